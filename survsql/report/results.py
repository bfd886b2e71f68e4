"""Match the rows of a table with those of the same table in another run."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import polars as pl

from survsql.arrays.codes import text_of
from survsql.calls.call import Call
from survsql.calls.noted import noted, noted_references
from survsql.figures import figure, stratum_name

Key = tuple[str | None, ...]


def key_columns(call: Call) -> list[str]:
    """Return the columns that identify a row of the call's result."""
    return [*call.strata, *call.estimator.row_keys]


def as_read(table: pl.DataFrame) -> pl.DataFrame:
    """Widen 32-bit floats by way of their text, so that 0.3 is not 0.30000001192092896."""
    widened = table.with_columns(pl.selectors.by_dtype(pl.Float32).cast(pl.String).cast(pl.Float64))
    return noted(widened, noted_references(table))


def keyed(table: pl.DataFrame, columns: list[str]) -> Iterator[tuple[Key, dict[str, Any]]]:
    """Yield each row with its key, which is its values in `columns` as text.

    Keys are text so that JSON can hold them. A leading apostrophe is dropped, since a CSV file has
    one before text that looks like a formula.
    """
    for row in table.iter_rows(named=True):
        values = (row[name] for name in columns)
        yield tuple(None if x is None else text_of(x).removeprefix("'") for x in values), row


def row_name(row: Mapping[str, Any], call: Call) -> str:
    """Name a row by its stratum and keys, such as "pro, time 365"."""
    parts = [stratum_name([row[name]]) for name in call.strata]
    return ", ".join([*parts, *(f"{name} {figure(row[name])}" for name in call.estimator.row_keys)])


def cast_if_exact(column: pl.Series, dtype: pl.DataType) -> pl.Series:
    """Cast a column to the type, or leave it as it is if that would lose a value."""
    with suppress(pl.exceptions.PolarsError):
        if column.dtype == pl.String:
            if isinstance(dtype, pl.Datetime):
                return column.str.to_datetime(time_zone=dtype.time_zone).cast(dtype)
            if dtype == pl.Time:
                return column.str.to_time()
            if dtype == pl.Boolean:
                return column.replace_strict({"true": True, "false": False}, return_dtype=dtype)
            if dtype == pl.Date:
                return column.str.to_date("%Y-%m-%d")
            if dtype.is_numeric():
                cast = column.cast(dtype)
                # The text 007 is not the stratum 7.
                return cast if dtype.is_float() or cast.cast(pl.String).equals(column) else column
        elif dtype.is_float() or (
            dtype.is_integer() and column.dtype.is_float() and (column % 1 == 0).all()
        ):
            return column.cast(dtype)
    return column
