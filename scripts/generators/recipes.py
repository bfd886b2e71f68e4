"""Write the example queries for a warehouse, and the page that lists all of queries/."""

import re
from pathlib import Path
from typing import Any

import survsql
from scripts.generators import NOTICE, ROOT
from scripts.generators.markdown import page, table

_TIMES = {"time": "tenure_days", "event": "churned", "by": "plan"}
WAREHOUSE_EXAMPLES: dict[str, dict[str, Any]] = {
    **dict.fromkeys(("risk_set", "kaplan_meier", "nelson_aalen", "survival_quantile"), _TIMES),
    **dict.fromkeys(("restricted_mean", "life_expectancy"), _TIMES),
    "life_table": _TIMES | {"breaks": [0, 30, 90, 180, 365]},
}


def recipes() -> dict[str, str]:
    files = {"docs/recipes.md": _recipes_page()}
    for name, given in WAREHOUSE_EXAMPLES.items():
        query = survsql.to_sql(name, "subscriptions", **given, dialect="postgres")
        files[f"queries/warehouse/{name}.sql"] = f"-- {NOTICE}\n{query};\n"
    return files


def _recipes_page() -> str:
    return page(
        "the comments in queries/",
        "# Recipes",
        "These are queries to adapt to your own tables. Run them on a connection on which survsql "
        "is [registered](duckdb.md). The columns `tenure_days` and `churned` correspond to the "
        "`duration` and `event` that [`durations`](functions/durations.md) makes. If your rows "
        "also have an `entry`, or several belong to one subject, pass "
        "[`entry` and `subject`](preparing.md#two-calls) to the estimator.",
        table(["Query", "What it does"], map(_row, sorted((ROOT / "queries").glob("*.sql")))),
        "## For a warehouse",
        "These queries need no Python. They are what `survsql sql` prints for PostgreSQL.",
        "\n".join(f"- [{name}](../queries/warehouse/{name}.sql)" for name in WAREHOUSE_EXAMPLES),
    )


def _row(file: Path) -> list[str]:
    comment = " ".join(re.findall(r"^-- (.*)", file.read_text("utf-8"), re.MULTILINE))
    return [f"[{file.stem}](../queries/{file.name})", comment]
