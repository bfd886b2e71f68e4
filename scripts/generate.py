"""Write the files that follow from the estimators' declarations. A test keeps them current."""

import re
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import Any

import survsql
from survsql.api.preparing import STEPS
from survsql.calls.signatures import docstring, expression_arguments
from survsql.declare.arguments import Argument
from survsql.declare.estimator import Estimator
from survsql.declare.options import OPTIONS
from survsql.engines.polars.expressions import expression_doc
from survsql.engines.warehouse import COVERED, NOT_RUN
from survsql.estimators import FUNCTIONS
from survsql.sql.dialects import DIALECTS

ROOT = Path(__file__).parent.parent
NOTICE = "Written by `make generated` from the estimators' declarations. Do not edit."

_TIMES = {"time": "tenure_days", "event": "churned", "by": "plan"}
WAREHOUSE_EXAMPLES: dict[str, dict[str, Any]] = {
    **dict.fromkeys(("risk_set", "kaplan_meier", "nelson_aalen", "survival_quantile"), _TIMES),
    **dict.fromkeys(("restricted_mean", "life_expectancy"), _TIMES),
    "life_table": _TIMES | {"breaks": [0, 30, 90, 180, 365]},
}
# What the tests run each dialect on, where that is not the engine itself.
_RUN_ON = {
    "clickhouse": "Real: chDB, which embeds it",
    "mysql": "Stand-in: MariaDB",
    "bigquery": "Stand-in: ZetaSQL, Google's reference for its SQL",
}

_STUB_HEAD = f"""# {NOTICE}
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
{{0}}from typing import Literal, TypeAlias

import polars as pl
{{1}}
Column: TypeAlias = str | pl.Expr
Time: TypeAlias = float | timedelta
"""
_DATA = """
# The result is of the data's kind, and a polars DataFrame for a path or another source.
Data = TypeVar("Data", default=pl.DataFrame)
Location: TypeAlias = str | PathLike[str] | Source
"""


def generated() -> dict[str, str]:
    files = {
        "survsql/functions.pyi": _formatted(_functions_stub()),
        "survsql/expr.pyi": _formatted(_expressions_stub()),
        "docs/estimators.md": _estimators_page(),
        "docs/support.md": _support_page(),
        "docs/recipes.md": _recipes_page(),
    }
    for name, given in WAREHOUSE_EXAMPLES.items():
        query = survsql.to_sql(name, "subscriptions", **given, dialect="postgres")
        files[f"queries/warehouse/{name}.sql"] = f"-- {NOTICE}\n{query};\n"
    return files


def _functions_stub() -> str:
    imports = "from typing_extensions import TypeVar\n\nfrom survsql.sources import Source\n"
    definitions = [
        _definition(e, ["data: Data | Location"], e.arguments(), "Data", docstring(e))
        for e in FUNCTIONS.values()
    ]
    head = _STUB_HEAD.format("from os import PathLike\n", imports) + _DATA
    return f"{head}\n__all__ = {sorted(FUNCTIONS)}\n" + "".join(definitions)


def _expressions_stub() -> str:
    return _STUB_HEAD.format("", "") + "".join(
        _definition(e, [], expression_arguments(e), "pl.Expr", expression_doc(e))
        for e in FUNCTIONS.values()
    )


def _definition(
    of: Estimator, leading: list[str], rest: list[Argument], returns: str, doc: str
) -> str:
    written = [
        f"{a.name}: {a.annotation}" + ("" if a.required else f" = {a.default!r}") for a in rest
    ]
    parameters = ", ".join(
        [*leading, *written[: len(of.outcome.leading)], "*", *written[len(of.outcome.leading) :]]
    )
    body = textwrap.indent(f'"""{doc}\n"""', "    ")
    return f"def {of.name}({parameters}) -> {returns}:\n{body}\n"


def _formatted(stub: str) -> str:
    command = [sys.executable, "-m", "ruff", "format", "--stdin-filename", "stub.pyi"]
    return subprocess.check_output(command, input=stub, encoding="utf-8", cwd=ROOT)


def _estimators_page() -> str:
    meanings = "".join(f"| `{name}` | {option.help} |\n" for name, option in OPTIONS.items())
    return (
        f"<!-- {NOTICE} -->\n# Estimators\n\n"
        "Each also takes the [shared arguments](reference.md#shared-arguments). Results start with "
        "the strata.\nThe formulas are in [Methods](methods.md).\n\n"
        + "".join(map(_section, sorted(FUNCTIONS.values(), key=lambda e: e.name)))
        + f"## What the options mean\n\n| Option | Meaning |\n|---|---|\n{meanings}"
    )


def _support_page() -> str:
    def function_row(name: str) -> str:
        is_plain = name in (*COVERED, *STEPS)
        is_grouped = name in FUNCTIONS and not FUNCTIONS[name].per_row
        marks = (True, name in FUNCTIONS, is_grouped, is_plain)
        return f"| `{name}` | {' | '.join('yes' if mark else '' for mark in marks)} |\n"

    def dialect_row(name: str) -> str:
        plain = "**Not run**" if name in NOT_RUN else _RUN_ON.get(name, "Real")
        connected = "**Not run**; a DataFrame is" if name == "spark" else plain
        return f"| `{name}` | {plain} | {connected} |\n"

    return (
        f"<!-- {NOTICE} -->\n# What runs where\n\n"
        "| Function | Python on any data or `Database`, registered table macro, command, report "
        "| polars expression | DuckDB aggregate | Plain SQL, installed macro, dbt package |\n"
        "|---|---|---|---|---|\n"
        + "".join(map(function_row, [*sorted(FUNCTIONS), *STEPS]))
        + "\n## What the tests run\n\nOne suite holds each engine's results equal to Python's, and "
        "has it refuse invalid rows. A dialect that is\nnot run was written from its "
        "documentation: check it on a small table first. Real dbt builds the package\non DuckDB "
        "and PostgreSQL.\n\n| Dialect | Plain SQL | `Database` |\n|---|---|---|\n"
        + "".join(map(dialect_row, DIALECTS))
    )


def _recipes_page() -> str:
    def row(file: Path) -> str:
        comment = " ".join(re.findall(r"^-- (.*)", file.read_text("utf-8"), re.MULTILINE))
        return f"| [{file.stem}](../queries/{file.name}) | {comment} |\n"

    printed = ", ".join(f"[{n}](../queries/warehouse/{n}.sql)" for n in WAREHOUSE_EXAMPLES)
    return (
        "<!-- Written by `make generated` from the comments in queries/. Do not edit. -->\n"
        "# Recipes\n\nSQL to adapt, for a connection on which survsql is [registered](duckdb.md). "
        "`tenure_days` and `churned` are the\n`duration` and `event` that `durations` makes.\n\n"
        "| Query | What it does |\n|---|---|\n"
        + "".join(map(row, sorted((ROOT / "queries").glob("*.sql"))))
        + f"\n## For a warehouse\n\nAs `survsql sql` prints them for PostgreSQL: {printed}.\n"
    )


def _section(estimator: Estimator) -> str:
    def described(argument: Argument) -> str:
        default = " (required)" if argument.required else ""
        shown = (
            argument.name
            if default or argument.default is None
            else f"{argument.name}={argument.default!r}"
        )
        others = [choice for choice in argument.choices if choice != argument.default]
        return f"`{shown}`{default}" + (f" (or {', '.join(others)})" if others else "")

    first = () if estimator.outcome.reads == "times" else estimator.outcome.leading
    own = [
        a
        for a in estimator.arguments()
        if a.role in (*first, *estimator.own_roles) or a.name in estimator.options
    ]
    shape = (
        ", added to the input's"
        if estimator.per_row
        else ", one row per stratum" * estimator.one_row
    )
    lines = [f"- Arguments: {', '.join(map(described, own))}."] if own else []
    lines.append(f"- Columns{shape}: {', '.join(estimator.column_names)}.")
    wrapped = (
        textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False) for line in lines
    )
    text = estimator.doc.partition("\n\nExamples:")[0]
    return f"## {estimator.name}\n\n{text}\n\n" + "\n".join(wrapped) + "\n\n"


if __name__ == "__main__":
    for path, content in generated().items():
        (ROOT / path).write_text(content, encoding="utf-8")
