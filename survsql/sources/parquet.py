"""Parquet files, read by DuckDB with the types that their writer meant."""

from collections.abc import Collection
from pathlib import Path

import duckdb
import pyarrow as pa
from pyarrow.parquet import read_schema

from survsql.errors import SurvsqlError
from survsql.plan.dialects import DUCKDB
from survsql.sources.text_files import literal_path

_MICROSECONDS = {"s": "* 1000000", "ms": "* 1000", "us": "", "ns": "// 1000"}


def reader(
    con: duckdb.DuckDBPyConnection, paths: list[Path], wanted: Collection[str]
) -> tuple[str, list[str]]:
    """What follows FROM, and the columns that come from folder names and so have no type."""
    schemas = [read_schema(path) for path in paths]
    for name in wanted:
        types = [schema.field(name).type for schema in schemas if name in schema.names]
        if 0 < len(types) < len(paths):
            raise SurvsqlError(
                f"Column {name!r} is in only {len(types)} of {len(paths)} files. "
                "Add it to the others, or leave them out."
            )
        if any(map(pa.types.is_duration, types)) and len(set(types)) > 1:
            raise SurvsqlError(
                f"Column {name!r} has different units in different files. Cast it to one."
            )

    # Without can_have_nan, DuckDB trusts statistics that leave NaN out.
    files = ", ".join(map(literal_path, paths))
    settings = "union_by_name = true, hive_types_autocast = false, can_have_nan = true"
    source = f"read_parquet([{files}], {settings})"
    # Parquet has no durations. Writers store integers, and their unit where DuckDB does not look.
    durations = [
        f"to_microseconds({column} {_MICROSECONDS[field.type.unit]}) AS {column}"
        for field in schemas[0]
        if pa.types.is_duration(field.type) and (column := DUCKDB.quote(field.name))
    ]
    if durations:
        source = f"(SELECT * REPLACE ({', '.join(durations)}) FROM {source})"
    stored = {name for schema in schemas for name in schema.names}
    return source, [name for name in con.sql(f"FROM {source}").columns if name not in stored]
