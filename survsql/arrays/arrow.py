"""Convert between Arrow, polars and NumPy where their own conversions fail or are slow."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import polars as pl
import pyarrow as pa

from survsql.arrays import parallel
from survsql.arrays.basics import Flags
from survsql.units import SECONDS

_NUMPY_NUMBERS = (pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.Float32, pl.Float64)
_INTERVAL_FIELDS = np.dtype([("months", "i4"), ("days", "i4"), ("nanoseconds", "i8")])


def to_polars(
    columns: Mapping[str, pa.Array | pa.ChunkedArray], enums: bool, levels: Collection[str] = ()
) -> pl.DataFrame:
    """Build a polars frame from Arrow columns.

    With `enums`, a dictionary column sorts in its dictionary's order, like SQL's ENUM. In the
    columns named in `levels`, a dictionary of numbers stands for categories.
    """
    return pl.DataFrame(
        [
            _to_series(_as_levels(column) if name in levels else column, enums).alias(name)
            for name, column in columns.items()
        ]
    )


def _as_levels(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Turn a dictionary of numbers, such as a pandas category, into text in its own order."""
    values = column.type.value_type if pa.types.is_dictionary(column.type) else pa.null()
    if not (pa.types.is_integer(values) or pa.types.is_floating(values)):
        return column
    coded = single_chunk(column)
    texts = coded.dictionary.cast(pa.string())
    return pa.DictionaryArray.from_arrays(coded.indices, texts, ordered=True)


def from_sql(table: pa.Table) -> pl.DataFrame:
    """Convert the result of an SQL query to polars, keeping the order of its ENUM values."""
    return to_polars(dict(zip(table.column_names, table.columns, strict=True)), enums=True)


def single_chunk(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.Array):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def unpacked(flags: pl.Series) -> Flags:
    """Convert booleans with no nulls to NumPy, which unpacks bits ten times faster than polars."""
    packed = flags.to_arrow()
    bits = np.frombuffer(packed.buffers()[1] or b"", np.uint8)
    return np.unpackbits(bits, bitorder="little")[packed.offset :][: len(flags)].view(np.bool_)


def extremes_of(frame: pl.DataFrame, names: Sequence[str]) -> list[pl.Series]:
    """Return the minimum and maximum of each column, which are NaN if the column holds a NaN."""
    return [_extremes(frame[name]) for name in names]


def _extremes(column: pl.Series) -> pl.Series:
    if column.dtype not in _NUMPY_NUMBERS or column.has_nulls() or column.is_empty():
        ends = (
            column.alias("x")
            .to_frame()
            .select(low=pl.col("x").nan_min(), high=pl.col("x").nan_max())
        )
        return ends["low"].append(ends["high"]).alias(column.name)
    # NumPy is several times faster, the more so if the second pass finds its rows in the cache.
    chunks = (chunk.to_numpy() for chunk in column.get_chunks())
    pieces = (rows[at] for rows in chunks for at in parallel.steps(slice(0, len(rows)), 1 << 18))
    found = np.array([(piece.min(), piece.max()) for piece in pieces])
    return pl.Series(column.name, np.array([found.min(), found.max()]))


def _to_series(column: pa.Array | pa.ChunkedArray, enums: bool) -> pl.Series:
    """Convert one column, even if it has one of the DuckDB types that polars cannot import."""
    kind = column.type
    if isinstance(kind, pa.BaseExtensionType):
        stored = _to_series(single_chunk(column).storage, enums)
        return _decoded(stored, getattr(kind, "type_name", kind.extension_name))
    if kind == pa.month_day_nano_interval():
        return pl.Series(_as_duration(single_chunk(column)))
    if pa.types.is_struct(kind) and "" in kind.names:  # An SQL tuple has unnamed fields.
        fields = [_to_series(field, enums) for field in single_chunk(column).flatten()]
        return pl.DataFrame({f"v{at}": field for at, field in enumerate(fields, 1)}).to_struct()
    if pa.types.is_dictionary(kind):
        coded = single_chunk(column)
        values = pl.Series(coded.dictionary)
        if (enums or kind.ordered) and values.dtype == pl.String and not values.has_nulls():
            values = values.cast(pl.Enum(values))
        return values.gather(pl.Series(coded.indices).cast(pl.Int64))
    return pl.Series(column)


def _decoded(stored: pl.Series, extension: str) -> pl.Series:
    """Convert the storage of an Arrow extension type to the values that it stands for."""
    if extension == "arrow.bool8":
        return stored != 0
    if extension == "arrow.uuid":
        return stored.bin.encode("hex").str.replace("(.{8})(.{4})(.{4})(.{4})", "$1-$2-$3-$4-")
    return stored.bin.reinterpret(dtype=pl.Int128) if extension == "hugeint" else stored


def _as_duration(intervals: pa.Array) -> pa.Array:
    """Convert calendar intervals to durations, counting a month as a twelfth of a year."""
    if len(intervals) == 0:
        return pa.array([], pa.duration("us"))
    parts = np.frombuffer(
        intervals.buffers()[1], _INTERVAL_FIELDS, intervals.offset + len(intervals)
    )
    parts = parts[intervals.offset :]
    seconds = parts["months"] * np.int64(SECONDS["month"]) + parts["days"] * np.int64(
        SECONDS["day"]
    )
    nulls = intervals.is_null().to_numpy(zero_copy_only=False)
    return pa.array(
        seconds * 1_000_000 + parts["nanoseconds"] // 1000, pa.duration("us"), mask=nulls
    )
