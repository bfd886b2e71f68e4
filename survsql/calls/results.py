"""Convert a result to Arrow or polars, with null for NaN."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
import polars as pl
import pyarrow as pa

from survsql.arrays import parallel
from survsql.arrays.arrow import single_chunk
from survsql.arrays.basics import Ints
from survsql.arrays.segments import Segments
from survsql.calls.run import Result
from survsql.declare.columns import Column
from survsql.declare.estimator import Labels

Piece = TypeVar("Piece")


_ARROW_TYPES = {"number": pa.float64(), "text": pa.string(), "date": pa.date32()}
_POLARS_TYPES = {"number": pl.Float64(), "text": pl.String(), "date": pl.Date()}


def arrow_schema(columns: Iterable[Column]) -> pa.Schema:
    return pa.schema((column.name, _ARROW_TYPES[column.kind]) for column in columns)


def polars_schema(columns: Iterable[Column]) -> pl.Schema:
    return pl.Schema({column.name: _POLARS_TYPES[column.kind] for column in columns})


def as_arrow(result: Result) -> pa.Table:
    schema = arrow_schema(result.columns)
    pieces = _converted(result, _arrow_piece)
    return pa.table(list(map(pa.chunked_array, pieces, schema.types)), schema=schema)


def as_polars(result: Result) -> pl.DataFrame:
    """Convert a result directly. Arrow's buffers need the GIL to be freed, so pickling can hang."""
    schema = polars_schema(result.columns)
    return pl.DataFrame(
        pl.concat(pieces, rechunk=False).alias(name)
        if pieces
        else pl.Series(name, [], schema[name])
        for name, pieces in zip(schema, _converted(result, _polars_piece), strict=True)
    )


def as_lists(lengths: Ints, table: pa.Table) -> pa.ListArray:
    """Cut a result's table into one list of structs for each stratum."""
    offsets = pa.array(Segments.of_lengths(lengths).offsets, pa.int32())
    rows = pa.StructArray.from_arrays(list(map(single_chunk, table.columns)), table.column_names)
    return pa.ListArray.from_arrays(offsets, rows)


def _converted(result: Result, convert: Callable[[Any], Piece]) -> list[list[Piece]]:
    """Convert each piece of each column, on several threads if the result is long."""

    def converted(column: Column) -> list[Piece]:
        is_date, pieces = column.kind == "date", result.columns[column]
        return [
            convert(each.astype(np.int64).astype("datetime64[D]") if is_date else each)
            for each in pieces
        ]

    return parallel.each(
        converted,
        list(result.columns),
        worthwhile=parallel.is_long(int(result.lengths.sum())),
    )


def _arrow_piece(piece: Any) -> pa.Array:
    if isinstance(piece, Labels):
        codes = pa.array(piece.codes, pa.int64(), mask=piece.codes < 0)
        return pa.array(piece.names, pa.string()).take(codes)
    if piece.dtype.kind == "M":
        return pa.array(piece)
    values = np.ascontiguousarray(piece, np.float64)
    defined = values == values
    validity = None if defined.all() else pa.py_buffer(np.packbits(defined, bitorder="little"))
    return pa.Array.from_buffers(pa.float64(), len(values), [validity, pa.py_buffer(values)])


def _polars_piece(piece: Any) -> pl.Series:
    if isinstance(piece, Labels) or piece.dtype.kind == "M":
        return pl.Series(_arrow_piece(piece))
    return pl.Series(np.ascontiguousarray(piece, np.float64), nan_to_null=True)
