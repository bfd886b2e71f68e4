"""Fetch a stored model from wherever the user keeps it."""

import csv
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa

from survsql.arrays.arrow import from_sql
from survsql.engines import is_a
from survsql.errors import SourceError, SurvsqlError
from survsql.estimators.predictions.reading import damaged, read_model
from survsql.sources import Source, any_column


def with_model_read(given: Mapping[str, Any]) -> Mapping[str, Any]:
    """Replace the argument `model`, if there is one, by the model that it holds or names."""
    if given.get("model") is None:
        return given
    return {**given, "model": read_model(_table_of(given["model"]))}


def _table_of(model: Any) -> pl.DataFrame:
    if isinstance(model, str | os.PathLike | Source):
        return _read(model)
    if isinstance(model, pl.DataFrame | pl.LazyFrame):
        return model.lazy().collect()
    if is_a(model, "pandas", "DataFrame"):
        from survsql.engines.pandas import pandas_to_polars

        return pandas_to_polars({str(name): values for name, values in model.items()})
    if is_a(model, "pyspark.sql", "DataFrame"):
        return from_sql(model.toArrow())
    if is_a(model, "duckdb", "DuckDBPyRelation"):
        return from_sql(model.to_arrow_table())
    if hasattr(model, "__arrow_c_stream__"):
        return from_sql(pa.table(model))
    raise SurvsqlError(
        f"model must be a table that fit_survival gave, or its path, not {type(model).__name__}."
    )


def _read(location: str | os.PathLike[str] | Source) -> pl.DataFrame:
    """Read a model from a file or a database."""
    from survsql.engines.sources import open_table  # That module imports this one.

    if not isinstance(location, Source) and (text := _as_written(Path(location))) is not None:
        return text
    try:
        with open_table(location, {"format_version": "number"}, {}, any_column) as table:
            return from_sql(table.fetch(f"SELECT * FROM {table.source}"))
    except SourceError as error:
        raise SourceError(f"model: {error}") from error


def _as_written(path: Path) -> pl.DataFrame | None:
    """Read a CSV file as survsql, polars or DuckDB wrote it, or give None for any other file.

    The usual reader would take a cause or a stratum named NA for a missing value.
    """
    if path.suffix.lower() != ".csv" or not path.is_file():
        return None
    content = path.read_bytes()
    header, newline, _ = content.partition(b"\n")
    if b"format_version," not in header or b", " in header or not newline:
        return None
    if not content.endswith(b"\n") and not _is_whole(header, content.rpartition(b"\n")[2]):
        raise damaged(f"the last line of {path} is cut short")
    try:
        table = pl.read_csv(content, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    return table.filter(pl.any_horizontal(pl.all().str.strip_chars() != ""))


def _is_whole(header: bytes, line: bytes) -> bool:
    """Say whether a line has all its fields, and ends as only a whole `vector` can."""
    names, fields = (next(csv.reader([each.decode(errors="replace")])) for each in (header, line))
    return names[-1] == "vector" and len(fields) == len(names) and fields[-1][-1:] in ("", "]")
