"""Write tables and other results so that a failure never leaves half a file."""

import codecs
import os
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO

import polars as pl

from survsql.errors import OutputError

FORMATS = ("csv", "parquet", "json", "jsonl")

# A spreadsheet would run such text as a formula, unless it is only a signed number.
_FORMULA = r"^(\s*[=+\-@]|[\t\r])"
_NUMBER = r"^[+-]\d+(\.\d+)?$"


def write_table(table: pl.DataFrame, stream: IO[bytes], file_format: str) -> None:
    if file_format == "csv":
        _inert(table).write_csv(stream)
    elif file_format == "parquet":
        table.write_parquet(stream)
    elif file_format == "json":
        stream.write(table.write_json().encode())
    else:
        table.write_ndjson(stream)


def save_table(table: pl.DataFrame, path: Path, file_format: str) -> None:
    """Write a table to a file atomically, in one of `FORMATS`."""

    def write(stream: IO[bytes]) -> None:
        texts = (text for column in table if column.dtype == pl.String for text in column.unique())
        if file_format == "csv" and not "".join([*table.columns, *filter(None, texts)]).isascii():
            stream.write(codecs.BOM_UTF8)  # Without this mark, Excel garbles accents.
            stream.flush()
        write_table(table, stream, file_format)

    save(path, write)


def save_parquet_parts(parts: Iterator[pl.DataFrame], path: Path) -> int:
    """Write frames as one Parquet file atomically, holding one at a time. Return its rows."""
    import pyarrow.parquet as pq

    first, n_rows = next(parts).to_arrow(), 0

    def write(stream: IO[bytes]) -> None:
        nonlocal n_rows
        with pq.ParquetWriter(stream, first.schema, compression="zstd") as writer:
            for table in chain([first], (part.to_arrow() for part in parts)):
                writer.write_table(table)
                n_rows += len(table)

    save(path, write)
    return n_rows


def save(path: Path, write: Callable[[IO[bytes]], object]) -> None:
    """Call `write` on a temporary file beside `path`, then rename that file into place."""
    with writing(path):
        if path.exists() and not path.is_file():  # A device or a pipe cannot be replaced.
            with path.open("wb") as stream:
                write(stream)
            return
        target = path.resolve()
        partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.partial")
        try:
            with partial.open("wb") as stream:
                write(stream)
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def save_bytes(path: Path, content: bytes) -> None:
    save(path, lambda stream: stream.write(content))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write within the block into an `OutputError` that names the path."""
    try:
        yield
    except (OSError, pl.exceptions.ComputeError) as error:  # polars wraps some write failures.
        raise OutputError(
            f"Could not write {path}: {getattr(error, 'strerror', None) or error}. Check that its "
            "folder exists, is writable and has room. Earlier output is as it was."
        ) from error


def unguarded(text: pl.Series) -> pl.Series:
    """Take away the apostrophes that were put before text when it was written as CSV."""
    bare = text.str.strip_prefix("'")
    return bare.zip_with(bare.str.contains(_FORMULA).fill_null(False), text)


def _inert(table: pl.DataFrame) -> pl.DataFrame:
    """Put an apostrophe before any text that a spreadsheet would otherwise run."""

    def guarded(text: pl.Series) -> pl.Series:
        risky = text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)
        return ("'" + text).zip_with(risky.fill_null(False), text) if risky.any() else text

    columns = (
        guarded(column.cast(pl.String))
        if column.dtype in (pl.String, pl.Categorical, pl.Enum)
        else column
        for column in table
    )
    names = guarded(pl.Series(table.columns, dtype=pl.String))
    return pl.DataFrame([column.alias(name) for column, name in zip(columns, names, strict=True)])
