"""Read Parquet files with the types that their writer intended."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import duckdb
import polars as pl
import pyarrow as pa
from pyarrow.parquet import read_schema

from survsql.errors import SurvsqlError
from survsql.sources.files.folders import partitions
from survsql.sources.files.locations import Found
from survsql.sources.files.text.text_files import literal_path
from survsql.sql.dialects import DUCKDB

_PLAIN = (pa.bool_(), pa.float32(), pa.float64(), pa.date32())
_TEXTS = (pa.string(), pa.large_string(), pa.string_view())
_MICROSECONDS = {"s": "* 1000000", "ms": "* 1000", "us": "", "ns": "// 1000"}


class Parquet(NamedTuple):
    """The ways to read a set of Parquet files.

    Attributes:
        source: The SQL that follows FROM in DuckDB.
        untyped: The columns that are text only because they come from folder names, or because
            the files differ in their type.
        scan: A polars scan of the wanted columns, if polars reads them as DuckDB does.
    """

    source: str
    untyped: list[str]
    scan: pl.LazyFrame | None


def reader(
    con: duckdb.DuckDBPyConnection,
    found: Found,
    wanted: Mapping[str, str],
    mentioned: Iterable[str],
) -> Parquet:
    """Check that the files agree on the needed columns, and return the ways to read them."""
    paths = found.paths
    schemas = [read_schema(path, filesystem=found.store) for path in paths]
    mixed = check_columns(schemas, wanted, mentioned)
    source = _local(paths, schemas[0]) if found.store is None else _remote(con, found, schemas)
    stored = {name for schema in schemas for name in schema.names}
    untyped = [name for name in con.sql(f"FROM {source}").columns if name not in stored]
    return Parquet(source, untyped + mixed, None if found.store else _scan(paths, schemas, wanted))


def check_columns(
    schemas: list[pa.Schema], wanted: Iterable[str], mentioned: Iterable[str]
) -> list[str]:
    """Refuse files that disagree on a needed column, and list those that mix text and floats.

    The names that a condition has `mentioned` may be in any case.
    """
    folded = set(map(str.lower, mentioned))
    in_condition = {name for each in schemas for name in each.names if name.lower() in folded}
    mixed = []
    for name in (*wanted, *sorted(in_condition)):
        types = [field.type for schema in schemas for field in schema if field.name == name]
        if 0 < (n_files := sum(name in schema.names for schema in schemas)) < len(schemas):
            raise SurvsqlError(
                f"Column {name!r} is in only {n_files} of {len(schemas)} files. "
                "Add it to the others, or leave them out."
            )
        if any(map(pa.types.is_duration, types)) and len(set(types)) > 1:
            raise SurvsqlError(
                f"Column {name!r} has different units in different files. Cast it to one."
            )
        if any(map(pa.types.is_floating, types)) and any(each in _TEXTS for each in types):
            mixed.append(name)
    return mixed


def _local(paths: list[Path], schema: pa.Schema) -> str:
    """Return the SQL that reads local files."""
    # Without can_have_nan, DuckDB trusts statistics that leave NaN out.
    files = ", ".join(map(literal_path, paths))
    settings = "union_by_name = true, hive_types_autocast = false, can_have_nan = true"
    source = f"read_parquet([{files}], {settings})"
    # Parquet has no durations. Writers store integers, and their unit where DuckDB does not look.
    durations = [
        f"to_microseconds({column} {_MICROSECONDS[field.type.unit]}) AS {column}"
        for field in schema
        if pa.types.is_duration(field.type) and (column := DUCKDB.quote(field.name))
    ]
    return f"(SELECT * REPLACE ({', '.join(durations)}) FROM {source})" if durations else source


def _remote(con: duckdb.DuckDBPyConnection, found: Found, schemas: list[pa.Schema]) -> str:
    """Register files in a remote store as an Arrow dataset, and return its name in SQL."""
    from pyarrow import dataset

    schema = pa.unify_schemas(schemas, promote_options="permissive")
    keys = [(key, pa.string()) for key in _partition_keys(found.paths) if key not in schema.names]
    rows = dataset.dataset(
        found.paths,
        pa.schema([*schema, *keys]),
        filesystem=found.store,
        partitioning=dataset.partitioning(pa.schema(keys), flavor="hive"),
    )
    con.register("__remote", rows)
    return "__remote"


def _scan(
    paths: list[Path], schemas: list[pa.Schema], wanted: Mapping[str, str]
) -> pl.LazyFrame | None:
    """Return a polars scan of the wanted columns, or None if it might differ from DuckDB's.

    polars reads twice as fast. The two agree if the files share a schema and the types are plain.
    """
    schema = schemas[0]
    if any(other != schema for other in schemas) or wanted.keys() & _partition_keys(paths):
        return None
    columns = []
    for name, want in wanted.items():
        if schema.names.count(name) != 1 or (
            want == "date" and schema.field(name).type != pa.date32()
        ):
            return None
        kind = schema.field(name).type
        column = pl.nth(schema.names.index(name))
        if (
            want in ("label", "covariate")
            and getattr(kind, "value_type", kind) in _TEXTS
            and not pa.types.is_nested(kind)
        ):
            column = column.cast(pl.String)
        elif not (pa.types.is_integer(kind) or kind in _PLAIN):
            return None
        columns.append(column)
    return pl.scan_parquet(paths, glob=False, hive_partitioning=False).select(columns)


def _partition_keys(paths: Iterable[object]) -> list[str]:
    """Return the keys of the Hive-style folders, named key=value, in the paths."""
    return list(dict.fromkeys(key for path in paths for key in partitions(path)))
