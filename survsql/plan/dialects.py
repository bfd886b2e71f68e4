"""The few ways in which the SQL of the engines that count for us differs."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl
import pyarrow as pa

from survsql.arrays.codes import NO_BREAK_SPACE, folded
from survsql.errors import missing_column
from survsql.plan.reach import float_literal
from survsql.plan.rules import Kind
from survsql.units import SECONDS

# Engines count an interval's spare months as 30 days each. Ours are a twelfth of a year.
_MONTH_SHORTFALL = SECONDS["month"] - 30 * SECONDS["day"]


@dataclass(frozen=True)
class Dialect:
    double: str
    text: str
    quote_mark: str
    string: Callable[[str], str]
    seconds: str  # the length of an interval
    days_in_months: str  # from a date to the same day, or the last, so many months later
    first_by: str = "MIN_BY({0}, {1})"  # the value in the row with the least key that is not null
    microseconds: str = ""  # a date or timestamp since 1970, with no time zone meaning UTC

    @property
    def not_a_number(self) -> str:
        return f"CAST('NaN' AS {self.double})"

    def finite(self, number: str) -> str:
        """The number, or null if it is NaN or infinite."""
        return f"CASE WHEN {number} - {number} = 0 THEN {number} END"

    def quote(self, name: str) -> str:
        mark = self.quote_mark
        return mark + name.replace(mark, mark * 2) + mark

    def number(self, value: Any) -> str:
        """A float literal that no engine takes for a decimal."""
        return f"CAST({float_literal(value)} AS {self.double})"

    def list_of(self, texts: Iterable[str]) -> str:
        """In DuckDB's syntax."""
        return f"[{', '.join(map(self.string, texts))}]"

    def is_like(self, text: str, values: Iterable[str]) -> str:
        """Whether text equals one of the values but for its case and spaces."""
        # Under a byte-wise collation, LOWER changes only ASCII letters.
        spellings = {
            spelling.encode().lower().decode()
            for value in map(folded, values)
            for spelling in (value, value.upper(), value.title(), value.capitalize())
        }
        spaced = f"REPLACE({text}, {self.string(NO_BREAK_SPACE)}, {self.string(' ')})"
        return f"LOWER(TRIM({spaced})) IN ({', '.join(map(self.string, sorted(spellings)))})"


def _standard_string(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _spark_string(text: str) -> str:
    # Inside a quoted literal Spark substitutes ${...}, and how to escape it depends on a setting.
    return f"CAST(X'{text.encode().hex()}' AS STRING)"


DUCKDB = Dialect(
    double="DOUBLE",
    text="VARCHAR",
    quote_mark='"',
    string=_standard_string,
    seconds=f"(epoch({{0}}) + {_MONTH_SHORTFALL} * month({{0}}))",
    days_in_months="(CAST({date} + to_months({months}) AS DATE) - {date})",
    microseconds="epoch_us({0})",
)
POSTGRES = Dialect(
    double="DOUBLE PRECISION",
    text="TEXT",
    quote_mark='"',
    string=lambda text: "E" + _standard_string(text.replace("\\", "\\\\")),
    seconds=f"(EXTRACT(EPOCH FROM {{0}}) + {_MONTH_SHORTFALL} * EXTRACT(MONTH FROM {{0}}))",
    days_in_months="(CAST({date} + make_interval(months => {months}) AS DATE) - {date})",
    first_by="(ARRAY_AGG({0} ORDER BY {1}) FILTER (WHERE {1} IS NOT NULL))[1]",
    microseconds="(EXTRACT(EPOCH FROM {0}) * 1000000)",
)
SPARK = Dialect(
    double="DOUBLE",
    text="STRING",
    quote_mark="`",
    string=_spark_string,
    seconds="CAST(CAST({0} AS INTERVAL SECOND) AS DECIMAL(20, 6))",
    days_in_months="datediff(add_months({date}, {months}), {date})",
)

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
        if name not in self.floats:
            return column
        return f"CASE WHEN {column} <> {self.dialect.not_a_number} THEN {column} END"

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
