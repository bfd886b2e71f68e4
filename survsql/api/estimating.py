"""Make each estimator a Python function that answers in the kind of data it was given."""

from collections.abc import Callable
from typing import Any

import polars as pl

from survsql.api.after_step import call_of
from survsql.arrays.basics import as_tuple
from survsql.calls.row_function import RowFunction
from survsql.calls.signatures import bind, described, docstring, function_arguments, signature
from survsql.declare.estimator import Estimator
from survsql.engines import engine_for
from survsql.engines.models import with_model_read
from survsql.warnings import as_one_warning


def python_function(estimator: Estimator) -> Callable[..., Any]:
    shape = signature(estimator, ["data"], function_arguments(estimator), "Data")
    several = {role.argument for role in estimator.roles.values() if role.several}

    def function(*values: Any, **named: Any) -> Any:
        given = bind(estimator, shape, values, named)
        data = given["data"]
        if isinstance(data, pl.DataFrame | pl.LazyFrame):
            given |= {name: _expanded(data, given[name]) for name in several & {*given}}
        with as_one_warning():
            call = call_of(estimator, with_model_read(given))
            engine = engine_for(data, call.no_end_words())
            if call.step is not None:
                engine = engine.after_step_of(call)
            return (
                engine.map_batches(RowFunction(call))
                if estimator.per_row
                else engine.estimate(call)
            )

    return described(function, estimator, shape, "survsql", docstring(estimator))


def _expanded(frame: pl.DataFrame | pl.LazyFrame, columns: Any) -> list[Any]:
    """Replace each polars selector by the names of the columns that it picks."""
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
