"""Estimates from data frames: polars, Arrow and pandas."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
import pyarrow as pa

from survsql.arrays.arrow import to_polars
from survsql.arrays.basics import Ints
from survsql.arrays.codes import Codes, encode
from survsql.calls.call import Call
from survsql.calls.results import as_arrow, as_polars, polars_schema
from survsql.count import labels
from survsql.doubts import as_one_warning
from survsql.engines.polars import scans
from survsql.errors import SurvsqlError, missing_column
from survsql.estimate.run import Result
from survsql.plan import polars_count

if TYPE_CHECKING:
    import pandas as pd


def from_polars(frame: pl.DataFrame, call: Call) -> pl.DataFrame:
    call.doubt_missing_event(frame.columns)
    return from_inputs(polars_count.select_inputs(frame, call.plan), call)


def from_lazy(frame: pl.LazyFrame, call: Call) -> pl.LazyFrame:
    call.doubt_missing_event(frame.collect_schema())
    inputs = polars_count.select_inputs(frame, call.plan)
    call = call.with_plan(polars_count.fitted(inputs.collect_schema(), call.plan))
    rows = polars_count.standardise(inputs, call.plan)
    types = rows.collect_schema()
    strata = {
        name: types[working]
        for name, working in zip(call.strata, call.plan.strata_names, strict=True)
    }
    # A filter or slice of the result must not reach the counts, where it would change them.
    return scans.count(rows, call.plan).map_batches(
        lambda counts: from_inputs(counts, call),
        schema={**strata, **polars_schema(call.estimator.columns)},
        predicate_pushdown=False,
        projection_pushdown=False,
        slice_pushdown=False,
        streamable=False,
    )


def from_inputs(frame: pl.DataFrame, call: Call) -> pl.DataFrame:
    """From rows or counts under working names."""
    codes, result = _estimate(frame, call)
    shown = np.flatnonzero(result.lengths)
    strata = [
        _repeated(values, result.lengths[shown]).alias(name)
        for name, values in zip(call.strata, codes.decode(shown), strict=True)
    ]
    return pl.DataFrame([*strata, *as_polars(result)])


def _repeated(values: pl.Series, times: Ints) -> pl.Series:
    if values.dtype in (pl.Int32, pl.Int64) and not values.has_nulls():
        return pl.Series(np.repeat(values.to_numpy(), times))
    return values.gather(pl.Series(np.repeat(np.arange(len(values), dtype=np.uint32), times)))


def from_arrow(table: pa.Table, call: Call) -> pa.Table:
    call.doubt_missing_event(table.column_names)
    inputs = {
        name: table[column_place(role, source, table.column_names)]
        for role, name, source in call.plan.inputs()
    }
    return from_arrow_inputs(pa.table(inputs), call, enums=False)


def from_arrow_inputs(
    table: pa.Table, call: Call, enums: bool = True, every_stratum: bool = True
) -> pa.Table:
    """From rows or counts under working names. Strata keep their Arrow types."""
    frame = to_polars(dict(zip(table.column_names, table.columns, strict=True)), enums)
    codes, result = _estimate(frame, call, every_stratum)
    estimates = as_arrow(result)
    if call.strata:
        examples, place = _example_rows(codes, result)
        for name, working in reversed(list(zip(call.strata, call.plan.strata_names, strict=True))):
            estimates = estimates.add_column(0, name, _take(table[working], examples, place))
    return estimates


def from_pandas(frame: "pd.DataFrame", call: Call) -> "pd.DataFrame":
    names = list(frame.columns)
    call.doubt_missing_event(names)
    series = {
        name: frame.iloc[:, column_place(role, source, names)]
        for role, name, source in call.plan.inputs()
    }
    codes, result = _estimate(pandas_to_polars(series), call)
    estimates = as_arrow(result).to_pandas()
    if call.strata:
        examples, place = _example_rows(codes, result)
        for at, (name, working) in enumerate(zip(call.strata, call.plan.strata_names, strict=True)):
            estimates.insert(at, name, series[working].iloc[examples[place]].reset_index(drop=True))
    return estimates


def pandas_to_polars(series: Mapping[str, "pd.Series"]) -> pl.DataFrame:
    arrays = {}
    for name, values in series.items():
        try:
            arrays[name] = pa.array(_with_plain_labels(values), from_pandas=True)
        except (pa.ArrowInvalid, pa.ArrowTypeError) as error:
            raise SurvsqlError(
                f"Column {values.name!r} mixes types ({error}). Convert it to one, with astype."
            ) from error
    return to_polars(arrays, enums=True)


def _with_plain_labels(values: "pd.Series") -> "pd.Series":
    """Periods and intervals as ordered text. Arrow stores them as bare numbers."""
    import pandas as pd

    labels = values.cat.categories if isinstance(values.dtype, pd.CategoricalDtype) else values
    if not isinstance(labels.dtype, pd.PeriodDtype | pd.IntervalDtype):
        return values
    return values.astype("category").cat.as_ordered().cat.rename_categories(str)


def _estimate(frame: pl.DataFrame, call: Call, every_stratum: bool = True) -> tuple[Codes, Result]:
    codes = encode([frame[name] for name in call.plan.strata_names], len(frame))
    with as_one_warning():
        result = call.estimate(frame, codes.of_row, codes.size, every_stratum)
        if any(polars_count.kind_of(frame.schema[n]) == "text" for n in call.plan.strata_names):
            strata = codes.decode(np.flatnonzero(result.lengths))
            for name, values in zip(call.strata, strata, strict=True):
                labels.doubt_strata(name, values)
    return codes, result


def _example_rows(codes: Codes, result: Result) -> tuple[Ints, Ints]:
    """An input row of each stratum that is shown, and the stratum of each result row."""
    example = np.zeros(codes.size, np.int64)
    example[codes.of_row] = np.arange(len(codes.of_row))
    shown = np.flatnonzero(result.lengths)
    return example[shown], np.repeat(np.arange(len(shown)), result.lengths[shown])


def _take(column: pa.ChunkedArray, examples: Ints, place: Ints) -> pa.ChunkedArray:
    if pa.types.is_string_view(column.type):  # Arrow cannot take from views
        return _take(column.cast(pa.large_string()), examples, place).cast(column.type)
    return column.take(examples).take(place)


def column_name(role: str, source: Any) -> Any:
    if isinstance(source, pl.Expr):
        raise SurvsqlError(f"{role}: polars expressions need polars data. Pass a column's name.")
    return source


def column_place(role: str, source: Any, names: list[Any]) -> int:
    if column_name(role, source) not in names:
        raise missing_column(role, source, map(str, names))
    if names.count(source) > 1:
        raise SurvsqlError(f"{role}: several columns are named {source!r}. Rename all but one.")
    return names.index(source)
