"""Make each estimator a polars expression, and a method of the `.surv` namespace."""

import re
from collections.abc import Callable
from itertools import chain
from typing import Any

import polars as pl

from survsql.arrays.segments import Segments
from survsql.calls.call import Call
from survsql.calls.results import as_lists, as_polars, polars_schema
from survsql.calls.row_function import RowFunction
from survsql.calls.signatures import bind, described, expression_arguments, signature
from survsql.declare.estimator import Estimator
from survsql.engines.models import with_model_read
from survsql.plan.roles import ANY_COLUMN
from survsql.sources import refuse_words_for_no_end


def expression_function(estimator: Estimator) -> Callable[..., pl.Expr]:
    shape = signature(estimator, [], expression_arguments(estimator), "pl.Expr")

    def function(*values: Any, **named: Any) -> pl.Expr:
        given = with_model_read(bind(estimator, shape, values, named))
        return _expression(Call.of(estimator, given))

    return described(function, estimator, shape, "survsql.expr", expression_doc(estimator))


def namespace_method(estimator: Estimator) -> Callable[..., pl.Expr]:
    first = estimator.outcome.leading[0]
    arguments = [each for each in expression_arguments(estimator) if each.role != first]
    shape = signature(estimator, ["self"], arguments, "pl.Expr")

    def method(*values: Any, **named: Any) -> pl.Expr:
        given = with_model_read(bind(estimator, shape, values, named))
        return _expression(Call.of(estimator, {**given, first.argument: given["self"].time}))

    return described(method, estimator, shape, "survsql.expr", expression_doc(estimator))


def expression_doc(estimator: Estimator) -> str:
    result = "a struct" if estimator.one_row else "a list of structs"
    result += " per group"
    if estimator.per_row:
        result = f"a {'struct' if len(estimator.column_names) > 1 else 'number'} per row"
    return f"{estimator.summary}\n\nGives {result}. See `survsql.{estimator.name}`."


def per_row_expression(function: RowFunction, is_whole_table: bool) -> pl.Expr:
    def added(rows: pl.Series) -> pl.Series:
        return function(rows.struct.unnest(), is_whole_table).to_struct()

    kind, inputs = pl.Struct(polars_schema(function.columns)), _inputs(function.call)
    return inputs.map_batches(added, kind, is_elementwise=function.reach == "row")


def _expression(call: Call) -> pl.Expr:
    if call.estimator.per_row:
        if not call.plan.inputs:
            call = call.with_plan(call.plan.with_role(ANY_COLUMN, pl.first()))
        added, (first, *others) = per_row_expression(RowFunction(call), False), call.columns
        return added.alias(call.estimator.name) if others else added.struct.field(first.name)
    refuse_words_for_no_end(chain(*call.no_end_words().values()))
    row = pl.Struct(polars_schema(call.estimator.columns))
    one_row = call.estimator.one_row

    def estimate(groups: pl.Series) -> pl.Series:
        lengths = groups.list.len().fill_null(0)
        filled = groups.filter(lengths > 0)
        flat = filled.list.explode() if len(filled) else pl.Series(dtype=groups.dtype.inner)  # type: ignore[attr-defined]
        strata = Segments.of_lengths(lengths.to_numpy())
        result = call.estimate(
            flat.struct.unnest(), strata.ids, len(groups), every_stratum=False, in_one_piece=True
        )
        lists = pl.Series(as_lists(result.lengths, as_polars(result).to_arrow()))
        return lists.list.first() if one_row else lists

    # Once imploded, each element is a whole group. That makes the function elementwise,
    # which lets polars hand it many groups in one call.
    groups = _inputs(call).implode()
    estimates = groups.map_batches(estimate, row if one_row else pl.List(row), is_elementwise=True)
    return estimates.alias(call.estimator.name)


def _inputs(call: Call) -> pl.Expr:
    return pl.struct([_as_expression(source).alias(name) for _, name, source in call.plan.inputs])


def _as_expression(source: str | pl.Expr) -> pl.Expr:
    """Select a column by name, even one such as "*" that polars would read as a pattern."""
    if isinstance(source, pl.Expr):
        return source
    is_pattern = source == "*" or (source.startswith("^") and source.endswith("$"))
    escaped = re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", source)
    return pl.col(f"^{escaped}$" if is_pattern else source)
