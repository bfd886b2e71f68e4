"""Rows that stay in an SQL engine, and what DuckDB's types say of them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl
import pyarrow as pa

from survsql.errors import missing_column
from survsql.kinds import Kind
from survsql.sql.dialects import DUCKDB, Dialect

DUCKDB_TYPES: dict[Kind, str] = {
    "number": r'^(U?[A-Z]*INT(EGER)?|FLOAT|DOUBLE|DECIMAL\(.*\)|"NULL")$',
    "boolean": "^BOOLEAN$",
    "duration": "^INTERVAL$",
    "text": r"^(VARCHAR|ENUM\(.*\))$",
    "date": r"^(DATE|TIMESTAMP[A-Z_ ]*)$",
}


@dataclass(frozen=True)
class SqlTable:
    """Rows that stay in an SQL engine."""

    dialect: Dialect
    source: str  # what follows FROM
    kinds: Mapping[str, Kind]
    floats: Mapping[str, int]  # the bits of each floating-point column

    def column(self, argument: str, name: Any) -> str:
        if not isinstance(name, str) or name not in self.kinds:
            raise missing_column(argument, name, self.kinds)
        return self.dialect.quote(name)

    def label(self, argument: str, name: Any) -> str:
        """A column of arms, causes or subjects, in which NaN is a missing value."""
        column = self.column(argument, name)
        return self.dialect.without_nan.format(column) if name in self.floats else column

    def instant(self, argument: str, name: Any) -> str:
        return self.dialect.microseconds.format(self.column(argument, name))


@dataclass(frozen=True)
class OpenTable(SqlTable):
    """The same, with a connection that can run queries about them."""

    fetch: Callable[[str], pa.Table]
    every_name: tuple[str, ...]  # of the source's columns, even those that are not read
    skipped: Mapping[str, int] = field(default_factory=dict)  # rows that are no data, by reason
    # Where the rows are at hand, it is faster to take them out than to count them in SQL.
    stream: Callable[[str], pa.RecordBatchReader] | None = None
    scan: pl.LazyFrame | None = None  # the same rows, where polars reads them alike


def boolean_as_number(value: str, type_name: str) -> str:
    # DuckDB 2 pushes a plain cast into its CSV reader, which then cannot read "true".
    return f"(1 - CAST(NOT {value} AS {type_name}))"


def duckdb_kinds(relation: Any) -> dict[str, Kind]:
    def kind(name: str) -> Kind:
        return next(
            (kind for kind, shape in DUCKDB_TYPES.items() if re.match(shape, name)), "other"
        )

    return {
        name: kind(str(type_)) for name, type_ in zip(relation.columns, relation.types, strict=True)
    }


def duckdb_floats(relation: Any) -> dict[str, int]:
    bits = {"FLOAT": 32, "DOUBLE": 64}
    types = zip(relation.columns, map(str, relation.types), strict=True)
    return {name: bits[type_name] for name, type_name in types if type_name in bits}


def duckdb_bytewise(source: str, relation: Any) -> str:
    """The source with no collations, which would merge spellings at some times and not others."""
    types = zip(map(DUCKDB.quote, relation.columns), map(str, relation.types), strict=True)
    texts = [f'{name} COLLATE "binary" AS {name}' for name, kind in types if kind == "VARCHAR"]
    return f"(SELECT * REPLACE ({', '.join(texts)}) FROM {source})" if texts else source


def is_kind(value: str, kind: Kind) -> str:
    """The same test in DuckDB's SQL, for macros. It folds to a constant."""
    return f"regexp_matches(typeof({value}), {DUCKDB.string(DUCKDB_TYPES[kind])})"
