"""Each estimator as a Python function that answers in the kind of data it was given."""

import inspect
import os
import sys
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import polars as pl
import pyarrow as pa

from survsql.doubts import as_one_warning
from survsql.errors import SurvsqlError, suggestion
from survsql.estimate.declaration import Estimator
from survsql.sources import Source
from survsql.surface import frames
from survsql.surface.arguments import arguments, docstring, signature
from survsql.surface.call import Call, as_tuple
from survsql.surface.forks import refuse_if_stuck

Function = TypeVar("Function", bound=Callable[..., Any])

_IN_LIFELINES = {
    "durations": "time",
    "event_observed": "event",
    "timeline": "at",
    "alpha": "conf_level",
    "groups": "arm",
}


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
        from survsql.surface import relations

        return relations.from_relation(data, call)
    if is_a(data, "pyspark.sql", "DataFrame"):
        from survsql.surface import spark

        return spark.from_spark(data, call)
    if isinstance(data, str | os.PathLike | Source):
        from survsql.surface import stored

        return stored.from_source(data, call)
    raise unsupported(data)


def unsupported(data: Any) -> SurvsqlError:
    return SurvsqlError(
        "data must be a polars or pandas frame, a DuckDB relation, an Arrow table, a Spark "
        f"frame, a path, survsql.File or survsql.Postgres, not {type(data).__name__}."
    )


def is_a(data: Any, module: str, class_name: str) -> bool:
    """`isinstance` without the import: data cannot come from a module that is not loaded."""
    return isinstance(data, getattr(sys.modules.get(module), class_name, ()))


def bind(
    estimator: Estimator,
    shape: inspect.Signature,
    values: tuple[Any, ...],
    named: Mapping[str, Any],
) -> dict[str, Any]:
    """Arguments by name. Missing ones are left for `Call` to explain."""
    for name in named.keys() - shape.parameters.keys():
        hint = suggestion(_IN_LIFELINES.get(name, name), shape.parameters)
        if name == "by":
            hint = " Use the expression in group_by(...).agg(...), or follow it with .over(...)."
        raise TypeError(f"{estimator.name}() got an unexpected keyword argument {name!r}.{hint}")
    positional = [p.name for p in shape.parameters.values() if p.kind is not p.KEYWORD_ONLY]
    if len(values) > len(positional):
        raise TypeError(
            f"{estimator.name}() takes nothing by position after {positional[-1]}. "
            "Name the other arguments, as in weight=..."
        )
    return {"data": None, **shape.bind_partial(*values, **named).arguments}


def described(
    function: Function, estimator: Estimator, shape: inspect.Signature, module: str, doc: str
) -> Function:
    function.__name__ = function.__qualname__ = estimator.name
    function.__module__ = module
    function.__doc__ = doc
    function.__signature__ = shape  # type: ignore[attr-defined]
    return function
