"""Describe tables that stay in an SQL engine, and classify DuckDB's column types."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl
import pyarrow as pa

from survsql.errors import SurvsqlError, missing_column
from survsql.kinds import Kind
from survsql.sql.dialects import DUCKDB, Dialect

DUCKDB_TYPES: dict[Kind, str] = {
    "number": r'^(U?[A-Z]*INT(EGER)?|FLOAT|DOUBLE|DECIMAL\(.*\)|"NULL")$',
    "boolean": "^BOOLEAN$",
    "duration": "^INTERVAL$",
    "text": r"^(VARCHAR|ENUM\(.*\))$",
    "date": r"^(DATE|TIMESTAMP[A-Z_ ]*)$",
}

LOCAL_TIMESTAMP, ZONED_TIMESTAMP = pl.Datetime("us"), pl.Datetime("us", "UTC")


def has_zone(date_type: pl.DataType | None) -> bool:
    return isinstance(date_type, pl.Datetime) and date_type.time_zone is not None


@dataclass(frozen=True)
class SqlTable:
    """A table that stays in an SQL engine.

    Attributes:
        dialect: The engine's dialect.
        source: The SQL that follows FROM.
        kinds: The kind of value in each column.
        floats: The width in bits of each floating-point column.
        date_types: The polars type of each column of dates or timestamps.
        partly_zoned: The columns of a text file in which only some cells have a time zone.
    """

    dialect: Dialect
    source: str
    kinds: Mapping[str, Kind]
    floats: Mapping[str, int]
    date_types: Mapping[str, pl.DataType] = field(default_factory=dict, kw_only=True)
    partly_zoned: Collection[str] = field(default=(), kw_only=True)

    def column(self, argument: str, name: Any) -> str:
        """Return a column's quoted name. If it is missing, the error names `argument`."""
        if not isinstance(name, str) or name not in self.kinds:
            raise missing_column(argument, name, self.kinds)
        return self.dialect.quote(name)

    def label(self, argument: str, name: Any) -> str:
        """Return SQL for a column of arms, causes or subjects, with NaN read as null."""
        column = self.column(argument, name)
        return self.dialect.without_nan.format(column) if name in self.floats else column

    def instant(self, argument: str, name: Any) -> str:
        """Return SQL for a column of dates or timestamps as microseconds since 1970."""
        return self.dialect.microseconds.format(self.column(argument, name))

    def needs_conversion(self, argument: str, name: Any, zone: str) -> bool:
        """Say whether a column's clock differs from the zone's. Raise if it cannot be converted."""
        if zone == "UTC" or not has_zone(self.date_types.get(name)):
            return False
        if name in self.partly_zoned:
            raise SurvsqlError(
                f"{argument} (column {name!r}) has values with a time zone and values without, "
                "which time_zone cannot tell apart. Write them all in one way."
            )
        if not self.dialect.to_local:
            raise SurvsqlError(
                f"{argument} (column {name!r}) has a time zone, which survsql cannot convert to "
                f"{zone} in {self.dialect.name}. Convert it to local dates or times in a query."
            )
        return True

    def local_time(self, argument: str, name: Any, zone: str) -> str:
        """Return SQL for a column as microseconds since 1970 on the zone's clock."""
        value = self.instant(argument, name)
        if self.needs_conversion(argument, name, zone):
            return self.dialect.steady_local(value, self.dialect.string(zone))
        return value


@dataclass(frozen=True)
class OpenTable(SqlTable):
    """A table in an SQL engine, with a connection that can query it.

    Attributes:
        fetch: Runs a query and returns its result.
        every_name: The names of all the source's columns, even those that are not read.
        skipped: The number of rows that were skipped as not being data, by reason.
        stream: Runs a query and returns batches of rows. It is set if the engine runs in this
            process, where fetching rows is faster than counting them in SQL.
        scan: The same rows as a polars scan, if polars reads them alike.
    """

    fetch: Callable[[str], pa.Table]
    every_name: tuple[str, ...]
    skipped: Mapping[str, int] = field(default_factory=dict)
    stream: Callable[[str], pa.RecordBatchReader] | None = None
    scan: pl.LazyFrame | None = None


def boolean_as_number(value: str, type_name: str) -> str:
    # DuckDB 2 pushes a plain cast into its CSV reader, which then cannot read "true".
    return f"(1 - CAST(NOT {value} AS {type_name}))"


def duckdb_kinds(relation: Any) -> dict[str, Kind]:
    """Return the kind of value in each column of a DuckDB relation."""

    def kind(name: str) -> Kind:
        return next(
            (kind for kind, shape in DUCKDB_TYPES.items() if re.match(shape, name)), "other"
        )

    return {
        name: kind(str(type_)) for name, type_ in zip(relation.columns, relation.types, strict=True)
    }


def duckdb_floats(relation: Any) -> dict[str, int]:
    """Return the width in bits of each floating-point column of a DuckDB relation."""
    bits = {"FLOAT": 32, "DOUBLE": 64}
    types = zip(relation.columns, map(str, relation.types), strict=True)
    return {name: bits[type_name] for name, type_name in types if type_name in bits}


def duckdb_date_types(relation: Any) -> dict[str, pl.DataType]:
    """Return the polars type of each column of dates or timestamps in a DuckDB relation."""
    known = {"DATE": pl.Date(), "TIMESTAMP WITH TIME ZONE": ZONED_TIMESTAMP}
    return {
        name: known.get(type_name, LOCAL_TIMESTAMP)
        for name, type_name in zip(relation.columns, map(str, relation.types), strict=True)
        if re.match(DUCKDB_TYPES["date"], type_name)
    }


def duckdb_bytewise(source: str, relation: Any) -> str:
    """Return SQL for the source with its text compared byte for byte.

    A collation would merge different spellings in some operations and not in others.
    """
    types = zip(map(DUCKDB.quote, relation.columns), map(str, relation.types), strict=True)
    texts = [f'{name} COLLATE "binary" AS {name}' for name, kind in types if kind == "VARCHAR"]
    return f"(SELECT * REPLACE ({', '.join(texts)}) FROM {source})" if texts else source


def is_kind(value: str, kind: Kind) -> str:
    """Return a DuckDB condition that a value is of this kind. It folds to a constant."""
    return f"regexp_matches(typeof({value}), {DUCKDB.string(DUCKDB_TYPES[kind])})"
