"""Estimators as plain SQL, for warehouses that cannot run Python."""

from collections.abc import Sequence
from typing import Any, Literal, get_args

from survsql.calls.arguments import arguments
from survsql.calls.call import Call
from survsql.errors import choose, suggestion
from survsql.estimators import ESTIMATORS

SqlDialect = Literal["duckdb", "postgres", "spark", "snowflake", "bigquery", "trino"]

COVERED = (
    "risk_set",
    "kaplan_meier",
    "nelson_aalen",
    "survival_quantile",
    "restricted_mean",
    "life_expectancy",
    "life_table",
)
NOT_IN_SQL = ("unit",)  # the query cannot know that a column is a duration


def to_sql(
    name: str,
    table: str | Sequence[str],
    time: str,
    event: str | None = None,
    *,
    dialect: SqlDialect = "duckdb",
    **options: Any,
) -> str:
    """One SELECT that computes an estimator with no Python, for a view, dbt model or BI tool.

    Its columns, order and numbers are those of the function of the same name. An invalid
    row fails the query. Tests run it on DuckDB, PostgreSQL and Spark; the other dialects
    have not been run.

    Args:
        name: risk_set, kaplan_meier, nelson_aalen, survival_quantile, restricted_mean,
            life_expectancy or life_table.
        table: "name" or "schema.name"; or a list of the parts, if one contains a dot.
        time: A column of numbers. Like every name here it is quoted, so its case matters.
        event: A boolean or 0/1 column, or any column with `event_value`.
        dialect: The engine that will run the query.
        options: The estimator's other arguments, such as by, weight, entry and at.

    Examples:
        >>> query = survsql.to_sql("restricted_mean", "disks", "days")
        >>> disks = pl.DataFrame({"days": [1, 3]})
        >>> duckdb.sql(query)["mean"].fetchall()
        [(2.0,)]
    """
    from survsql.engines.warehouse.render import render  # sqlglot is slow to import

    estimator = ESTIMATORS[choose("name", name, COVERED)]
    known = [argument.name for argument in arguments(estimator, without=NOT_IN_SQL)]
    for unknown in options.keys() - known:
        raise TypeError(f"{name} in SQL takes no {unknown!r}.{suggestion(unknown, known)}")
    call = Call.of(estimator, {"time": time, "event": event, **options})
    parts = table.split(".") if isinstance(table, str) else list(table)
    return render(call, parts, choose("dialect", dialect, get_args(SqlDialect)))
