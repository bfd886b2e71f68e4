"""The ways in which the engines' SQL differs. Each is plain text, so that dbt can use it too."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

from survsql.arrays.codes import NO_BREAK_SPACE, folded, is_number, text_of
from survsql.sql.literals import float_literal
from survsql.units import SECONDS
from survsql.zones import HOUR

Swaps = tuple[tuple[str, str], ...]

# Engines count an interval's spare months as 30 days each. Ours are a twelfth of a year.
_MONTH_SHORTFALL = SECONDS["month"] - 30 * SECONDS["day"]
_BACKSLASH = ("\\", "\\\\")
_NAN_IS_UNEQUAL = "CASE WHEN {0} = {0} THEN {0} END"
# PostgreSQL's dates may be infinite, and an interval may not.
_IN_POSTGRES_ZONE = (
    "CASE WHEN ABS({0}) < 1e18 THEN EXTRACT(EPOCH FROM "
    "(TYPE 'epoch' + {0} * INTERVAL '1 microsecond') AT TIME ZONE {1}) * 1000000 ELSE {0} END"
)
_MYSQL_NUMBER = "CASE WHEN CAST({0} AS CHAR) REGEXP '^-?[0-9.]+(e[-+]?[0-9]+)?$' THEN {0} + 0e0 END"
_SQLITE_NUMBER = "CASE WHEN CAST({0} AS REAL) = {0} THEN CAST({0} AS REAL) END"
_ORDINARY_NAME = r"[a-z_][a-z0-9_$]*"
_NOT_A_DATE = "'survsql: a date column holds a value that is no date, such as 2025-06-30'"


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """The SQL fragments that differ between engines.

    {0} and {1} are blanks for `str.format`. The defaults follow the standard, or most engines.

    Attributes:
        name: The name that users give as `dialect`.
        double, text, int32, int64: The names of these types.
        infinity: Positive infinity.
        literal: Makes a float of a number that is written with an exponent.
        folds_names: Whether the engine stores a name without quotes in upper case, and then tells
            it from other spellings. `stored_name` says what follows from that.
        quote_mark: The mark that goes around a name.
        name_escapes, escapes: The replacements to make within a quoted name and within a string.
        with_backslash: The form of a string that holds a backslash.
        to_number: Casts a column of unknown type to a float. Most multiply by 1 first, which
            refuses the timestamps that some engines would cast to seconds.
        to_text: Casts to text that is compared byte for byte.
        try_number: Reads text as a float, and gives null if it is no number.
        joined: Joins two texts.
        has_booleans: Whether booleans are a type of their own, and not numbers.
        without_nan: Turns NaN into null.
        type_of: Gives the name of a value's type.
        is_numeric: Holds for a column of numbers or booleans, and not for one of text.
        is_single: Tests for a 32-bit float. It is empty where there is no such test.
        seconds: Gives the length of an interval. It is empty where intervals are not supported.
        microseconds: Converts a date or timestamp to microseconds since 1970. A value with no time
            zone is in UTC.
        timestamp, zoned_timestamp: Convert microseconds since 1970 to a timestamp without a time
            zone, and to one with.
        now: Gives the current time in seconds since 1970.
        to_local, from_local: Convert microseconds since 1970 in UTC to those on the clock of the
            time zone {1}, and back. They are empty where the engine may not know time zones.
        date_of_day: Converts days since 1970 to a date.
        days_in_months: Counts the days from the date {0} to the same day {1} months later, or to
            that month's last day if it is too short.
        day_of_month, month_of_year: Give these parts of a date.
        ascending: Sorts upwards, with nulls last.
        differs: Tests two values for inequality, treating null as a value.
        first_value: Gives a window's first value, even if that is null.
        row_number: Numbers the rows from 1 up, in any order.
        nth, nth_join: Repeat a row {0} times. `nth` selects the copy's number, from 0, and
            `nth_join` goes after the table in FROM.
        pack_row: Packs a row of survsql_source into one value, which `.*` unpacks again.
        complaint, refusal: Fail a query with a message. `complaint` wraps the message. `refusal`
            takes a complaint or null, and fails on the first and gives 0 for the second.
        functions: The replacements for function names in the plain SQL templates.
        settings: A clause that ends every query.
    """

    name: str
    double: str = "DOUBLE"
    text: str = "VARCHAR"
    int32: str = "INT"
    int64: str = "BIGINT"
    infinity: str = "CAST('Infinity' AS DOUBLE)"
    literal: str = "{0}"

    folds_names: bool = False
    quote_mark: str = '"'
    name_escapes: Swaps = (('"', '""'),)
    escapes: Swaps = (("'", "''"),)
    with_backslash: str = "'{0}'"

    to_number: str = "CAST({0} * 1 AS DOUBLE)"
    to_text: str = "CAST({0} AS VARCHAR)"
    try_number: str = "TRY_CAST({0} AS DOUBLE)"
    joined: str = "CONCAT({0}, {1})"
    has_booleans: bool = True
    without_nan: str = "CASE WHEN {0} <> CAST('NaN' AS DOUBLE) THEN {0} END"
    type_of: str = "TYPEOF({0})"
    is_numeric: str
    is_single: str = "TYPEOF({0}) = TYPEOF(CAST(0 AS REAL))"

    seconds: str = ""
    microseconds: str
    timestamp: str
    zoned_timestamp: str
    now: str
    to_local: str = ""
    from_local: str = ""
    date_of_day: str = "(DATE '1970-01-01' + CAST({0} AS INT))"
    days_in_months: str
    day_of_month: str = "EXTRACT(DAY FROM {0})"
    month_of_year: str = "EXTRACT(MONTH FROM {0})"

    ascending: str = "{0} ASC NULLS LAST"
    differs: str = "{0} IS DISTINCT FROM {1}"
    first_value: str = "FIRST_VALUE({0})"
    row_number: str = "ROW_NUMBER() OVER ()"
    nth: str
    nth_join: str = ""
    pack_row: str = ""

    complaint: str = "{0}"
    refusal: str = "CAST(COALESCE({0}, '0') AS DOUBLE)"

    functions: Swaps = ()
    settings: str = ""

    def finite(self, number: str) -> str:
        """Return SQL for the number, or null if it is NaN or infinite."""
        return f"CASE WHEN {number} - {number} = 0 THEN {number} END"

    def steady_local(self, instant: str, zone: str) -> str:
        """Return SQL for a local time that never runs backwards. `zone` is SQL too.

        In the hour before clocks go back the time stands still, so no end comes before its start.
        """
        local, later = (self.to_local.format(x, zone) for x in (instant, f"({instant} + {HOUR})"))
        on_the_hour = f"CAST(FLOOR({local} / {HOUR}e0) AS {self.int64}) * {HOUR}"
        runs = f"{later} > {local} OR ABS({instant}) > 1e18"  # An infinite date stays as it is.
        return f"CASE WHEN {runs} THEN {local} ELSE {on_the_hour} END"

    def stored_name(self, name: str) -> str:
        """Return the name under which the engine keeps the column or table that a user means.

        Where names are folded, an ordinary name in lower case means what it does in SQL without
        quotes. Any other is exact, and double quotes around a name make it so.
        """
        if not self.folds_names:
            return name
        if len(name) > 2 and name[0] == name[-1] == '"':
            return name[1:-1].replace('""', '"')
        return name.upper() if re.fullmatch(_ORDINARY_NAME, name) else name

    def parts_of(self, table: str) -> list[str]:
        """Split a table's name at its dots. Any part may be in the engine's quotes."""
        mark = self.quote_mark
        quoted = f"{mark}(?:[^{mark}]|{mark}{mark})+{mark}"
        parts = []
        for part in re.findall(rf"({quoted}|[^.]*)\.", f"{table}."):
            if self.folds_names or not re.fullmatch(quoted, part):
                parts.append(part)  # Where names are folded, the quotes have a meaning.
            elif self.name == "bigquery":  # One pair of its quotes may hold the whole path.
                parts += part[1:-1].split(".")
            else:
                parts.append(part[1:-1].replace(mark * 2, mark))
        return parts

    def typed_name(self, stored: str) -> str:
        """Return the simplest name that means a stored one, so that DAYS becomes days."""
        spellings = (stored.lower(), stored, self.exactly(stored))
        return next(name for name in spellings if self.stored_name(name) == stored)

    def exactly(self, stored: str) -> str:
        """Quote a name as the engine keeps it."""
        return self.quote_mark + _swapped(stored, self.name_escapes) + self.quote_mark

    def quote(self, name: str) -> str:
        """Quote the name of a column or table, as a user gives it."""
        return self.exactly(self.stored_name(name))

    def string(self, text: str) -> str:
        """Return the text as a string literal."""
        if self.name == "spark" and re.search(r"[${}'\\]", text):
            # Spark substitutes ${...} inside quotes, and PySpark {...}. Escapes need a setting.
            return f"CAST(X'{text.encode().hex()}' AS STRING)"
        form = self.with_backslash if "\\" in text else "'{0}'"
        return form.format(_swapped(text, self.escapes))

    def number(self, value: Any) -> str:
        """Return a float literal that no engine takes for a decimal."""
        return f"CAST({float_literal(value)} AS {self.double})"

    def list_of(self, texts: Iterable[str]) -> str:
        """Return a list of strings in DuckDB's syntax."""
        return f"[{', '.join(map(self.string, texts))}]"

    def is_among(self, text: str, labels: Collection[Any]) -> str:
        """Return an SQL condition that `text` is one of the labels. 1 finds 1, 1.00 and true."""
        spelt = f"{text} IN ({', '.join(self.string(text_of(each)) for each in labels)})"
        if not (numbers := [self.number(each) for each in labels if is_number(each)]):
            return spelt
        read = f"CASE LOWER({text}) WHEN 'true' THEN 1 WHEN 'false' THEN 0 ELSE"
        read = f"{read} {self.try_number.format(text)} END"
        return f"({spelt} OR COALESCE({read} IN ({', '.join(numbers)}), FALSE))"

    def is_like(self, text: str, values: Iterable[str]) -> str:
        """Return an SQL condition that `text` is one of the values, ignoring case and spaces."""
        # Under a byte-wise collation, LOWER changes only ASCII letters.
        spellings = {
            spelling.encode().lower().decode()
            for value in map(folded, values)
            for spelling in (value, value.upper(), value.title(), value.capitalize())
        }
        spaced = f"REPLACE({text}, {self.string(NO_BREAK_SPACE)}, {self.string(' ')})"
        return f"LOWER(TRIM({spaced})) IN ({', '.join(map(self.string, sorted(spellings)))})"


def _swapped(text: str, swaps: Swaps) -> str:
    for old, new in swaps:
        text = text.replace(old, new)
    return text


DUCKDB = Dialect(
    name="duckdb",
    to_text='(CAST({0} AS VARCHAR) COLLATE "binary")',
    is_numeric="regexp_matches(typeof({0}), '^([A-Z]*INT|FLOAT|DOUBLE|DECIMAL|BOOLEAN)')",
    seconds=f"(epoch({{0}}) + {_MONTH_SHORTFALL} * month({{0}}))",
    microseconds="epoch_us({0})",
    timestamp="make_timestamp({0})",
    zoned_timestamp="make_timestamptz({0})",
    now="epoch(now())",
    to_local="epoch_us(timezone({1}, make_timestamptz({0})))",
    from_local="epoch_us(timezone({1}, make_timestamp({0})))",
    days_in_months="(CAST({0} + to_months({1}) AS DATE) - {0})",
    nth="unnest(range({0}))",
    pack_row="survsql_source",
    complaint="error({0})",
    refusal="COALESCE({0}, 0)",
)
POSTGRES = Dialect(
    name="postgres",
    double="DOUBLE PRECISION",
    text="TEXT",
    infinity="CAST('Infinity' AS DOUBLE PRECISION)",
    escapes=(("'", "''"), _BACKSLASH),
    with_backslash="E'{0}'",
    to_number="CAST({0} * 1 AS DOUBLE PRECISION)",
    to_text="CAST({0} AS TEXT)",
    try_number="CASE WHEN {0} ~ '^ *[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9][0-9]?)? *$' "
    "THEN CAST({0} AS DOUBLE PRECISION) END",
    # COALESCE turns a domain into its base type.
    is_numeric="CAST(PG_TYPEOF(COALESCE({0}, NULL)) AS TEXT) IN "
    "('boolean', 'smallint', 'integer', 'bigint', 'numeric', 'real', 'double precision')",
    without_nan="CASE WHEN {0} <> CAST('NaN' AS DOUBLE PRECISION) THEN {0} END",
    type_of="CAST(PG_TYPEOF({0}) AS TEXT)",
    is_single="PG_TYPEOF({0}) = PG_TYPEOF(CAST(0 AS REAL))",
    seconds=f"(EXTRACT(EPOCH FROM {{0}}) + {_MONTH_SHORTFALL} * EXTRACT(MONTH FROM {{0}}))",
    microseconds="(EXTRACT(EPOCH FROM {0}) * 1000000)",
    timestamp="(TIMESTAMP 'epoch' + {0} * INTERVAL '1 microsecond')",
    zoned_timestamp="(TIMESTAMPTZ 'epoch' + {0} * INTERVAL '1 microsecond')",
    now="EXTRACT(EPOCH FROM CURRENT_TIMESTAMP)",
    to_local=_IN_POSTGRES_ZONE.replace("TYPE", "TIMESTAMPTZ"),
    from_local=_IN_POSTGRES_ZONE.replace("TYPE", "TIMESTAMP"),
    days_in_months="(CAST({0} + make_interval(months => {1}) AS DATE) - {0})",
    nth="generate_series(0, {0} - 1)",
    refusal="CAST(COALESCE({0}, '0') AS INT)",
)
# Spark's timestampdiff goes through the session's zone, and so moves the hour that a zone skips.
SPARK_LOCAL_TIME = (
    "CAST(CAST(CAST(CAST({0} AS TIMESTAMP_NTZ) - TIMESTAMP_NTZ '1970-01-01' AS INTERVAL SECOND) "
    "AS DECIMAL(20, 6)) * 1000000 AS BIGINT)"
)
SPARK = Dialect(
    name="spark",
    text="STRING",
    quote_mark="`",
    name_escapes=(("`", "``"),),
    escapes=(_BACKSLASH, ("'", "\\'"), ("$", "\\u0024")),
    to_text="CAST({0} AS STRING)",
    is_numeric="NOT (TYPEOF({0}) RLIKE 'string|char')",
    seconds="CAST(CAST({0} AS INTERVAL SECOND) AS DECIMAL(20, 6))",
    microseconds="CASE TYPEOF({0}) WHEN 'timestamp' THEN unix_micros(CAST({0} AS TIMESTAMP)) ELSE "
    f"{SPARK_LOCAL_TIME} END",
    timestamp="(TIMESTAMP_NTZ '1970-01-01' + {0} * INTERVAL '0.000001' SECOND)",
    zoned_timestamp="timestamp_micros({0})",
    now="unix_seconds(current_timestamp())",
    to_local="unix_micros(from_utc_timestamp(timestamp_micros({0}), {1}))",
    from_local="unix_micros(to_utc_timestamp(timestamp_micros({0}), {1}))",
    days_in_months="datediff(add_months({0}, {1}), {0})",
    row_number="monotonically_increasing_id() + 1",
    nth="explode(sequence(0, {0} - 1))",
    pack_row="struct(survsql_source.*)",
    complaint="raise_error({0})",
    refusal="COALESCE({0}, 0)",
)
# Snowflake reads every literal as a decimal, and rounds a quotient of decimals to as few as six
# places. So instants are floats, which hold the microseconds of any whole second exactly.
SNOWFLAKE = Dialect(
    name="snowflake",
    infinity="CAST('inf' AS DOUBLE)",
    literal="CAST('{0}' AS DOUBLE)",  # A decimal has no more than 38 digits, but text has any.
    folds_names=True,
    escapes=(_BACKSLASH, ("'", "''")),
    to_number="CAST({0} AS DOUBLE)",  # Multiplying by 1 would round text to five places.
    to_text="COLLATE(CAST({0} AS VARCHAR), '')",
    type_of="SYSTEM$TYPEOF({0})",
    is_numeric="LEFT(TO_JSON(TO_VARIANT({0})), 1) <> CHR(34)",  # JSON puts text in quotes.
    is_single="",
    microseconds="(CAST(DATE_PART(EPOCH_SECOND, {0}) AS DOUBLE) * 1000000)",
    timestamp="TO_TIMESTAMP_NTZ({0}, 6)",
    zoned_timestamp="TO_TIMESTAMP_LTZ({0}, 6)",
    now="CAST(DATE_PART(EPOCH_SECOND, CURRENT_TIMESTAMP()) AS DOUBLE)",
    date_of_day="DATEADD(DAY, CAST({0} AS INT), DATE '1970-01-01')",
    days_in_months="DATEDIFF(DAY, {0}, DATEADD(MONTH, {1}, {0}))",
    row_number="ROW_NUMBER() OVER (ORDER BY 1)",  # An order is required, and this 1 is a constant.
    nth="counter.index",
    nth_join=", LATERAL FLATTEN(INPUT => ARRAY_GENERATE_RANGE(0, {0})) AS counter",
)
BIGQUERY = Dialect(
    name="bigquery",
    double="FLOAT64",
    text="STRING",
    int32="INT64",
    int64="INT64",
    infinity="CAST('inf' AS FLOAT64)",
    quote_mark="`",
    name_escapes=(_BACKSLASH, ("`", "\\`")),
    escapes=(_BACKSLASH, ("'", "\\'"), ("\n", "\\n"), ("\r", "\\r")),
    to_number="CAST({0} * 1 AS FLOAT64)",
    to_text="CAST({0} AS STRING)",
    try_number="SAFE_CAST({0} AS FLOAT64)",
    without_nan=_NAN_IS_UNEQUAL,
    is_numeric="TYPEOF({0}) <> 'STRING'",
    is_single="",
    microseconds="UNIX_MICROS(TIMESTAMP({0}))",
    timestamp="DATETIME(TIMESTAMP_MICROS({0}))",
    zoned_timestamp="TIMESTAMP_MICROS({0})",
    now="UNIX_SECONDS(CURRENT_TIMESTAMP())",
    date_of_day="DATE_FROM_UNIX_DATE(CAST({0} AS INT64))",
    days_in_months="DATE_DIFF(DATE_ADD({0}, INTERVAL {1} MONTH), {0}, DAY)",
    ascending="{0} IS NULL, {0} ASC",  # BigQuery's windows do not take NULLS LAST.
    nth="counter",
    nth_join=" CROSS JOIN UNNEST(GENERATE_ARRAY(0, {0} - 1)) AS counter",
    pack_row="survsql_source",
    complaint="ERROR({0})",
    refusal="COALESCE({0}, 0)",
)
TRINO = Dialect(
    name="trino",
    infinity="infinity()",
    # A cast would spell the float 1 as 1.0E0.
    to_text="CASE WHEN typeof({0}) IN ('double', 'real') AND {0} IS NOT NULL "
    "THEN format('%s', {0}) ELSE CAST({0} AS VARCHAR) END",
    without_nan=_NAN_IS_UNEQUAL,
    is_numeric="typeof({0}) NOT LIKE '%char%'",
    # If only one of two timestamps has a zone, the other is placed in the session's.
    microseconds="(CASE WHEN typeof({0}) LIKE '%with time zone' "
    "THEN date_diff('millisecond', TIMESTAMP '1970-01-01 00:00:00 UTC', {0}) "
    "ELSE date_diff('millisecond', TIMESTAMP '1970-01-01 00:00:00', {0}) END * 1000)",
    timestamp="date_add('millisecond', {0} / 1000, TIMESTAMP '1970-01-01 00:00:00.000')",
    zoned_timestamp="date_add('millisecond', {0} / 1000, TIMESTAMP '1970-01-01 00:00:00.000 UTC')",
    now="to_unixtime(current_timestamp)",
    date_of_day="date_add('day', CAST({0} AS BIGINT), DATE '1970-01-01')",
    days_in_months="date_diff('day', {0}, date_add('month', {1}, {0}))",
    nth="counters.__counter",
    nth_join=" CROSS JOIN UNNEST(sequence(0, {0} - 1)) AS counters (__counter)",
)
# A cast to a type that is not Nullable fails on a null, and one to a Nullable type never fails.
CLICKHOUSE = Dialect(
    name="clickhouse",
    double="Nullable(Float64)",
    text="Nullable(String)",
    int32="Nullable(Int32)",
    int64="Nullable(Int64)",
    infinity="inf",
    quote_mark="`",
    name_escapes=(_BACKSLASH, ("`", "\\`")),
    escapes=(_BACKSLASH, ("'", "\\'")),
    to_number="CAST({0} * 1 AS Nullable(Float64))",
    to_text="CAST({0} AS Nullable(String))",
    without_nan=_NAN_IS_UNEQUAL,
    try_number="toFloat64OrNull({0})",
    type_of="toTypeName({0})",
    is_numeric="NOT match(toTypeName({0}), 'String|Enum')",
    is_single="toTypeName({0}) LIKE '%Float32%'",
    microseconds="toNullable(toUnixTimestamp64Micro(toDateTime64({0}, 6, 'UTC')))",
    timestamp="fromUnixTimestamp64Micro({0}, 'UTC')",
    zoned_timestamp="fromUnixTimestamp64Micro({0}, 'UTC')",
    now="toUnixTimestamp(now())",
    date_of_day="addDays(toDate32('1970-01-01'), CAST({0} AS Nullable(Int32)))",
    days_in_months="dateDiff('day', {0}, addMonths({0}, {1}))",
    first_value="first_value_respect_nulls({0})",
    nth="toInt32(arrayJoin(range(toUInt32(assumeNotNull({0})))))",
    refusal="toInt8(COALESCE({0}, '0'))",
    settings="SETTINGS prefer_column_name_to_alias = 1",
)
# MySQL and SQLite read any text as a number, and a date that they cannot read as null.
MYSQL = Dialect(
    name="mysql",
    text="CHAR",
    int32="SIGNED",
    int64="SIGNED",
    infinity="NULL",  # MySQL has no infinity.
    quote_mark="`",
    name_escapes=(("`", "``"),),
    escapes=(("'", "''"), ("\\", "', CHAR(92 USING utf8mb4), '")),
    with_backslash="CONCAT('{0}')",  # Whether a backslash escapes depends on a setting.
    to_number=_MYSQL_NUMBER,
    try_number=_MYSQL_NUMBER,
    to_text="(CONVERT({0} USING utf8mb4) COLLATE utf8mb4_bin)",
    has_booleans=False,
    without_nan="{0}",
    type_of="",
    is_numeric="CHARSET({0}) = 'binary'",
    is_single="",
    microseconds="COALESCE(TIMESTAMPDIFF(MICROSECOND, '1970-01-01', {0}), CASE WHEN "
    "CAST({0} AS CHAR) NOT REGEXP '^(0000-00-00.*)?$' "
    f"THEN EXP(1000 + LENGTH({_NOT_A_DATE}) + RAND()) > 0 END)",
    timestamp="(TIMESTAMP '1970-01-01 00:00:00' + INTERVAL {0} MICROSECOND)",
    zoned_timestamp="(TIMESTAMP '1970-01-01 00:00:00' + INTERVAL {0} MICROSECOND)",
    now="UNIX_TIMESTAMP()",
    date_of_day="(DATE '1970-01-01' + INTERVAL {0} DAY)",
    days_in_months="DATEDIFF({0} + INTERVAL {1} MONTH, {0})",
    ascending="{0} IS NULL, {0} ASC",
    differs="NOT ({0} <=> {1})",
    nth="CAST(counters.counter AS SIGNED) - 1",
    nth_join=", JSON_TABLE(CONCAT('[', REPEAT('0,', {0} - 1), '0]'), '$[*]' "
    "COLUMNS (counter FOR ORDINALITY)) AS counters",
    complaint="EXP(1000 + LENGTH({0}) + RAND())",  # The overflow error quotes the message.
    refusal="COALESCE({0}, 0)",
)
MARIADB = replace(
    MYSQL, name="mariadb", to_text="(CONVERT({0} USING utf8mb4) COLLATE utf8mb4_nopad_bin)"
)
SQLITE = Dialect(
    name="sqlite",
    double="REAL",
    text="TEXT",
    infinity="9e999",
    quote_mark="`",  # In double quotes, a misspelt name would be read as text.
    name_escapes=(("`", "``"),),
    to_number=_SQLITE_NUMBER,
    try_number=_SQLITE_NUMBER,
    is_numeric="TYPEOF({0}) <> 'text'",
    to_text="(CAST({0} AS TEXT) COLLATE BINARY)",
    joined="({0} || {1})",
    has_booleans=False,
    without_nan="{0}",
    is_single="",
    microseconds="CASE WHEN {0} <> '' THEN COALESCE(CASE WHEN {0} LIKE '____-__-__%' THEN "
    "CAST(ROUND((julianday({0}) - 2440587.5) * 86400000) AS INT) * 1000 END, "
    f"json_extract('0', {_NOT_A_DATE} || ': ' || {{0}})) END",
    timestamp="strftime('%Y-%m-%d %H:%M:%f', {0} / 1e6, 'unixepoch')",
    zoned_timestamp="strftime('%Y-%m-%d %H:%M:%f', {0} / 1e6, 'unixepoch')",
    now="CAST(strftime('%s', 'now') AS INT)",
    date_of_day="date({0} + 2440587.5)",
    days_in_months="(MIN(julianday({0}, ({1}) || ' months'), "
    "julianday({0}, 'start of month', ({1} + 1) || ' months', '-1 day')) - julianday({0}))",
    day_of_month="CAST(strftime('%d', {0}) AS INT)",
    month_of_year="CAST(strftime('%m', {0}) AS INT)",
    differs="{0} IS NOT {1}",
    nth="counters.key",
    nth_join=", json_each('[' || replace(hex(zeroblob({0} - 1)), '00', '0,') || '0]') AS counters",
    # The error quotes the message as a bad JSON path.
    refusal="json_extract('0', COALESCE({0}, '$'))",
    functions=(("LEAST(", "MIN("), ("GREATEST(", "MAX(")),
)

DIALECTS = {
    each.name: each
    for each in (
        DUCKDB,
        POSTGRES,
        SPARK,
        SNOWFLAKE,
        BIGQUERY,
        TRINO,
        CLICKHOUSE,
        MYSQL,
        MARIADB,
        SQLITE,
    )
}
