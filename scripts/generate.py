"""Write the files that follow from the estimators' declarations. A test keeps them current."""

import subprocess
import sys
import textwrap
from pathlib import Path

import survsql
from survsql.calls.arguments import Argument, arguments, docstring, expression_arguments
from survsql.engines.polars.expressions import expression_doc
from survsql.engines.warehouse import COVERED
from survsql.estimate.declaration import Estimator
from survsql.estimate.options import OPTIONS
from survsql.estimators import FUNCTIONS

ROOT = Path(__file__).parent.parent
NOTICE = "Written by `make generated` from the estimators' declarations. Do not edit."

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
    }
    for name in COVERED:
        options = {"breaks": [0, 30, 90, 180, 365]} if name == "life_table" else {}
        query = survsql.to_sql(
            name,
            "subscriptions",
            "tenure_days",
            "churned",
            dialect="postgres",
            by="plan",
            **options,
        )
        files[f"queries/warehouse/{name}.sql"] = f"-- {NOTICE}\n{query};\n"
    return files


def _functions_stub() -> str:
    imports = "from typing_extensions import TypeVar\n\nfrom survsql.sources import Source\n"
    definitions = [
        _definition(e, ["data: Data | Location"], arguments(e), "Data", docstring(e))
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
        [*leading, *written[: len(of.leading)], "*", *written[len(of.leading) :]]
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

    first = () if estimator.is_timed else estimator.leading
    own = [
        a for a in arguments(estimator) if a.name in (*first, *estimator.inputs, *estimator.options)
    ]
    shape = (
        ", added to the input's"
        if estimator.per_row
        else ", one row per stratum" * estimator.one_row
    )
    lines = [f"- Arguments: {', '.join(map(described, own))}."] if own else []
    lines.append(f"- Columns{shape}: {', '.join(estimator.columns)}.")
    wrapped = (
        textwrap.fill(line, 100, subsequent_indent="  ", break_on_hyphens=False) for line in lines
    )
    text = estimator.doc.partition("\n\nExamples:")[0]
    return f"## {estimator.name}\n\n{text}\n\n" + "\n".join(wrapped) + "\n\n"


if __name__ == "__main__":
    for path, content in generated().items():
        (ROOT / path).write_text(content, encoding="utf-8")
