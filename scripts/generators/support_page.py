"""Write docs/support.md, which says where each function runs and how each dialect is tested."""

from scripts.generators.markdown import function_link, page, table
from survsql.api.preparing import STEPS
from survsql.engines.warehouse import COVERED, NOT_RUN
from survsql.estimators import FUNCTIONS
from survsql.sql.dialects import DIALECTS

# The tests run these dialects on something other than the engine's own server.
_RUN_ON = {
    "clickhouse": "The real engine, embedded in chDB",
    "mysql": "A substitute: MariaDB",
    "bigquery": "A substitute: ZetaSQL, Google's reference for its SQL",
}


def has_aggregate(name: str) -> bool:
    return name in FUNCTIONS and not FUNCTIONS[name].per_row


def has_plain_sql(name: str) -> bool:
    return name in (*COVERED, *STEPS)


def support_page() -> dict[str, str]:
    text = page(
        "the estimators' declarations",
        "# What runs where",
        "Every function below runs in Python on every kind of data, including a `Database`. Each "
        "is also a registered DuckDB table macro and a command, and can be used in a report. The "
        "table shows where else it runs. [Plain SQL](sql.md) means printed queries, installed "
        "macros and the dbt package.",
        table(
            ["Function", "polars expression", "DuckDB aggregate", "Plain SQL"],
            map(_function_row, [*sorted(FUNCTIONS), *STEPS]),
        ),
        "A step from [`survsql.steps`](functions/steps.md) works in the Python functions and in "
        "`to_sql`, but not in polars expressions, macros or `period_life_table`.",
        "## What the tests run",
        "The tests check that each engine gives the same results as Python, and that it refuses "
        "invalid rows. They build the dbt package with real dbt, on DuckDB and PostgreSQL.",
        "A dialect that is not run was written from its documentation. Check its results on a "
        "small table first.",
        table(
            ["Dialect", "Plain SQL is tested on", "`Database` is tested on"],
            map(_dialect_row, DIALECTS),
        ),
    )
    return {"docs/support.md": text}


def _function_row(name: str) -> list[str]:
    marks = (name in FUNCTIONS, has_aggregate(name), has_plain_sql(name))
    return [function_link(name), *("yes" if mark else "no" for mark in marks)]


def _dialect_row(name: str) -> list[str]:
    plain = "**Not run**" if name in NOT_RUN else _RUN_ON.get(name, "The real engine")
    connected = "**Not run**, but Spark DataFrames are tested" if name == "spark" else plain
    return [f"`{name}`", plain, connected]
