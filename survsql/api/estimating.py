"""Each estimator as a Python function that answers in the kind of data it was given."""

import os
import sys
from collections.abc import Callable
from typing import Any

import polars as pl
import pyarrow as pa

from survsql.calls.arguments import arguments, docstring, signature
from survsql.calls.binding import bind, described
from survsql.calls.call import Call, as_tuple
from survsql.doubts import as_one_warning
from survsql.engines.polars import frames
from survsql.engines.polars.forks import refuse_if_stuck
from survsql.errors import SurvsqlError
from survsql.estimate.declaration import Estimator
from survsql.sources import Source


def python_function(estimator: Estimator) -> Callable[..., Any]:
    shape = signature(["data"], arguments(estimator), "Data")

    def function(*values: Any, **named: Any) -> Any:
        refuse_if_stuck()
        given = bind(estimator, shape, values, named)
        data = given["data"]
        if isinstance(data, pl.DataFrame | pl.LazyFrame):
            given |= {role: _expanded(data, given[role]) for role in {"by", "stratify"} & {*given}}
        with as_one_warning():
            return estimate(data, Call.of(estimator, given))

    return described(function, estimator, shape, "survsql", docstring(estimator))


def _expanded(frame: pl.DataFrame | pl.LazyFrame, columns: Any) -> list[Any]:
    """With each selector replaced by the names that it picks."""
    expanded: list[Any] = []
    for column in as_tuple(columns):
        is_selector = (
            isinstance(column, pl.Expr)
            and column.meta.has_multiple_outputs()
            and column.meta.is_column_selection()
        )
        expanded += (
            frame.lazy().select(column).collect_schema().names() if is_selector else [column]
        )
    return expanded


def estimate(data: Any, call: Call) -> Any:
    # Each engine's module is imported on use, so that only its users pay for the engine.
    if isinstance(data, pl.DataFrame):
        return frames.from_polars(data, call)
    if isinstance(data, pl.LazyFrame):
        return frames.from_lazy(data, call)
    if isinstance(data, pa.Table | pa.RecordBatch):
        return frames.from_arrow(pa.table(data), call)
    if is_a(data, "pandas", "DataFrame"):
        return frames.from_pandas(data, call)
    if is_a(data, "duckdb", "DuckDBPyRelation"):
        from survsql.engines.duckdb import relations

        return relations.from_relation(data, call)
    if is_a(data, "pyspark.sql", "DataFrame"):
        from survsql.engines import spark

        return spark.from_spark(data, call)
    if isinstance(data, str | os.PathLike | Source):
        from survsql.engines import database

        return database.from_source(data, call)
    raise unsupported(data)


def unsupported(data: Any) -> SurvsqlError:
    return SurvsqlError(
        "data must be a polars or pandas frame, a DuckDB relation, an Arrow table, a Spark "
        f"frame, a path, survsql.File or survsql.Postgres, not {type(data).__name__}."
    )


def is_a(data: Any, module: str, class_name: str) -> bool:
    """`isinstance` without the import: data cannot come from a module that is not loaded."""
    return isinstance(data, getattr(sys.modules.get(module), class_name, ()))
