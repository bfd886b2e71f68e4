"""Read columns of text as dates or timestamps, in whatever usual spelling they have."""

import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta
from uuid import uuid4

import duckdb

from survsql.errors import SurvsqlError, listing
from survsql.sql.dialects import DUCKDB
from survsql.warnings import warn

_CLOCK = r"'(?:[ T,]+)(\d?\d:\d\d.*|\d?\d ?[AaPp]\.?[Mm]\b.*)$'"
_YEARS_AHEAD = 20  # A two-digit year further ahead than this belongs to the last century.
_SET_FORMAT = 'Give its format with date_format (--date-format), such as "%d/%m/%Y".'

# For dates that are stored as numbers, these are the microseconds per unit and the date of 0.
_COUNTS = {
    "epoch-s": (10**6, "1970-01-01"),
    "epoch-ms": (10**3, "1970-01-01"),
    "epoch-us": (1, "1970-01-01"),
    "excel": (86_400 * 10**6, "1899-12-30"),
}

# These formats are unambiguous. They are tried after all separators have become dashes.
_PLAIN = (
    "%Y-%m-%d",
    "%Y%m%d",
    "%d-%b-%Y",
    "%d-%B-%Y",
    "%b-%d-%Y",
    "%B-%d-%Y",
    "%Y-%b-%d",
    "%d-%b-%y",
    "%d%b%Y",
)
# A month stands for its first day.
_MONTHS = ("%Y-%m", "%m-%Y", "%b-%Y", "%B-%Y", "%Y-%b", "%Y-%B", "%YM%m", "%b%Y")
# These formats are ambiguous, so one order of day, month and year must fit the whole file.
_ORDERS = (("%d-%m-%Y", "%d-%m-%y"), ("%m-%d-%Y", "%m-%d-%y"), ("%y-%m-%d",))


def parsed(
    con: duckdb.DuckDBPyConnection,
    source: str,
    texts: Mapping[str, str],
    date_format: str | None,
    others: Sequence[str],
) -> dict[str, str]:
    """Map each column's name to SQL for its dates, given SQL for its text. Times are in UTC.

    `others` are queries for more of the file's dates, as `cell`. They are read only if the order of
    day and month is in question.
    """
    if not texts:
        return {}
    if date_format in _COUNTS:
        return {
            name: _from_count(con, source, name, text, str(date_format))
            for name, text in texts.items()
        }
    # The distinct days are few, so Python reads those, and DuckDB the times of day.
    days = {name: f"regexp_replace({text}, {_CLOCK}, '')" for name, text in texts.items()}
    spelt = {name: _distinct(con, sql, source) for name, sql in days.items()}
    column_of = {day: name for name in spelt for day in spelt[name]}
    bare_day = f"regexp_replace(cell, {_CLOCK}, '')"
    more_days = (day for query in others for day in _distinct(con, bare_day, f"({query})"))
    readings = _read_days(column_of, date_format, more_days)
    for name in spelt if date_format is None else ():
        _warn_of_months(name, {day: readings[day] for day in spelt[name]})
    _warn_of_centuries(readings, column_of)
    # A join would be as quick, but can reorder the rows.
    spellings = ", ".join(map(DUCKDB.string, readings or [""]))
    lookup = f"__days_{uuid4().hex}"  # An earlier lookup may still be in use, by a condition.
    con.execute(f"CREATE TEMP TYPE {lookup} AS ENUM ({spellings})")
    listed = DUCKDB.string(str([str(day) for day in readings.values()]))
    con.execute(f"SET VARIABLE {lookup} = CAST({listed} AS DATE[])")

    values = {}
    for name, text in texts.items():
        day = f"getvariable('{lookup}')[CAST(enum_code(CAST({days[name]} AS {lookup})) AS INT) + 1]"
        clock = f"regexp_extract({text}, {_CLOCK}, 1)"
        values[name] = day
        if con.sql(f"SELECT 1 FROM {source} WHERE {clock} <> '' LIMIT 1").fetchall():
            values[name] = f"({day} + {_since_midnight(clock)})"
            failed = f"SELECT {text} FROM {source} WHERE {_since_midnight(clock)} IS NULL"
            for (example,) in con.sql(f"{failed} AND {clock} <> '' LIMIT 1").fetchall():
                raise SurvsqlError(
                    f"Column {name!r} has {example!r}, whose time of day cannot be read. "
                    "Write it as 14:30:00, with any time zone as an offset such as +02:00."
                )
    return values


def zones_shown(
    con: duckdb.DuckDBPyConnection, source: str, text: str, date_format: str | None
) -> set[bool]:
    """Return whether each of a column's filled cells is an instant, and not a local time."""
    if date_format in _COUNTS:
        return {date_format != "excel"}
    shows = f"regexp_matches(regexp_extract({text}, {_CLOCK}, 1), '(?i)[z+-]|utc|gmt')"
    found = con.sql(f"SELECT DISTINCT {shows} FROM {source} WHERE {text} IS NOT NULL")
    return {each for (each,) in found.fetchall()}


def _distinct(con: duckdb.DuckDBPyConnection, text: str, source: str) -> list[str]:
    found = con.sql(f"SELECT DISTINCT {text} FROM {source} ORDER BY 1").fetchall()
    return [cell for (cell,) in found if cell is not None]


def _from_count(
    con: duckdb.DuckDBPyConnection, source: str, name: str, text: str, unit: str
) -> str:
    """Return SQL for dates that are stored as a count of days or seconds from an origin.

    A cell that is not a number is read as a timestamp, since a workbook can mix the two.
    """
    scale, origin = _COUNTS[unit]
    number = f"TRY_CAST(replace({text}, ',', '.') AS DOUBLE)"
    # A day's fraction is stored to within a few microseconds.
    elapsed = f"round({number} * {scale}, {-3 if unit == 'excel' else 0})"
    value = f"""CASE WHEN {number} IS NULL THEN TRY_CAST({text} AS TIMESTAMP)
        WHEN abs({elapsed}) < 2.56e17 THEN
            TIMESTAMP '{origin}' + to_microseconds(CAST({elapsed} AS BIGINT)) END"""
    ((misfit, farthest, has_times),) = con.sql(
        f"""SELECT min({text}) FILTER ({value} IS NULL), max(abs({number})),
            bool_or({value} <> CAST({value} AS DATE)) FROM {source}"""
    ).fetchall()
    # In a unit a thousand times too small, every date falls in the first weeks of 1970.
    if unit != "excel" and 1 < (farthest or 0) < 100 * 86_400e6 / scale:
        misfit = f"{farthest:.0f}"
    if misfit is not None:
        raise SurvsqlError(
            f"Column {name!r} has {misfit!r}, which is no likely date as {unit}. Correct it, or "
            f"date_format (--date-format): one of {listing(_COUNTS)}."
        )
    return f"({value})" if has_times else f"CAST({value} AS DATE)"


def looks_like_date(text: str, date_format: str | None = None) -> bool:
    day = re.sub(_CLOCK.strip("'"), "", text)
    if date_format is not None and _parse_exactly(day, _without_clock(date_format)):
        return True
    return _parse_day(day, [*_PLAIN, *(form for order in _ORDERS for form in order)]) is not None


def _since_midnight(clock: str) -> str:
    """Return SQL for the time since midnight UTC, which an offset can push into another day."""
    tidy = rf"regexp_replace(upper({clock}), '[\s\pZ]+|Z$|UTC|GMT', '', 'g')"
    meridiem = r"([AP])\.?M\.?"
    bare = f"regexp_replace({tidy}, '{meridiem}', '')"
    # A clock of twelve hours may leave out its minutes too.
    with_minutes = rf"regexp_replace({bare}, '^(\d+)([+-]|$)', '\1:00\2')"
    hour = rf"TRY_CAST(regexp_extract({tidy}, '^\d+') AS INT)"
    hours_later = f"""CASE WHEN {hour} <= 12 THEN {hour} % 12 - {hour}
        + CASE WHEN contains({tidy}, 'P') THEN 12 ELSE 0 END END"""

    def instant(time: str) -> str:
        with_seconds = rf"regexp_replace({time}, '^(\d+:\d\d)([+-]|$)', '\1:00\2')"
        return f"CAST(TRY_CAST('1970-01-01 ' || {with_seconds} AS TIMESTAMPTZ) AS TIMESTAMP)"

    # A zone's name is refused: its offset depends on the date.
    return f"""(CASE WHEN {clock} = '' THEN TIMESTAMP '1970-01-01'
        WHEN NOT regexp_matches({tidy}, '[A-Z]') THEN {instant(tidy)}
        WHEN NOT regexp_matches({bare}, '[A-Z]') THEN
            {instant(with_minutes)} + to_hours({hours_later})
        END - TIMESTAMP '1970-01-01')"""


def _without_clock(date_format: str) -> str:
    return re.sub(r"[ T,]*%[HI].*", "", date_format)


def _read_days(
    column_of: Mapping[str, str], date_format: str | None, more_days: Iterable[str]
) -> dict[str, date | None]:
    """Parse every spelling of a day, or raise unless exactly one reading fits them all.

    `column_of` maps each spelling to a column that has it, for error messages. If several
    readings fit, the one that fits most of `more_days` is taken.
    """
    if date_format is not None:
        day_format = _without_clock(date_format)
        candidates = [{text: _parse_exactly(text, day_format) for text in column_of}]
    else:
        candidates = [
            {text: _parse_day(text, [*_PLAIN, *order]) for text in column_of} for order in _ORDERS
        ]
    fitting = [reading for reading in candidates if None not in reading.values()]
    if not fitting:
        nearest = min(candidates, key=lambda reading: list(reading.values()).count(None))
        text = next(text for text, day in nearest.items() if day is None)
        raise SurvsqlError(f"Column {column_of[text]!r} has {text!r}, {_fault(text, date_format)}")
    if any(other != fitting[0] for other in fitting):
        more = set(more_days)
        scores = [
            (sum(_parse_day(text, order) is not None for text in more), reading)
            for order, reading in zip(_ORDERS, candidates, strict=True)
            if reading in fitting
        ]
        fitting = [reading for n, reading in scores if n == max(n for n, _ in scores)]
    for other in fitting[1:]:
        for text in (text for text in column_of if other[text] != fitting[0][text]):
            raise SurvsqlError(
                f"Column {column_of[text]!r} has {text!r}, which could be {fitting[0][text]} or "
                f"{other[text]}, and no other date settles it. {_SET_FORMAT}"
            )
    return fitting[0]


def _warn_of_months(name: str, readings: Mapping[str, date | None]) -> None:
    """Warn of a bare month in a column whose other dates have days."""
    firsts = [text for text, day in readings.items() if day and day.day == 1]
    for text in firsts if len(firsts) < len(readings) else ():
        if _parse_day(text, ()):
            warn(
                f"Column {name!r} has {text!r}, which has no day and was read as {readings[text]}. "
                "If the day matters, fill it in."
            )
            return


def _warn_of_centuries(readings: Mapping[str, date | None], column_of: Mapping[str, str]) -> None:
    """Warn if a two-digit year was read as more than a year in the future."""
    soon = date.today() + timedelta(days=366)
    for text, day in readings.items():
        if day and day > soon and str(day.year) not in text:
            warn(
                f"Column {column_of[text]!r} has {text!r}, which was read as {day}. If that is a "
                "century too late, write the years with four digits."
            )
            return


def _fault(text: str, date_format: str | None) -> str:
    """Return the end of the error message for a text that could not be read as a date."""
    if date_format is not None:
        return f"which does not fit {date_format!r}. Correct it, or date_format (--date-format)."
    if re.fullmatch(r"\d{5}([.,]\d+)?|\d{9,}([.,]\d+)?", text):
        return (
            "which looks like a count of days or seconds. Say which with date_format "
            f"(--date-format): one of {listing(_COUNTS)}."
        )
    if not re.search("[1-9]", text):
        return "which is not a date. Correct it, or leave the cell blank."
    return f"which is not a date in the format of the others. Correct it, or: {_SET_FORMAT}"


def _parse_day(text: str, formats: Iterable[str]) -> date | None:
    """Parse a day by the first format that fits, ignoring weekdays, ordinals and separators.

    If none fits, the formats of a bare month are tried.
    """
    bare = re.sub(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+|(?<=\d)(st|nd|rd|th)\b", "", text)
    dashed = re.sub(r"[\s,./-]+", "-", re.sub(r"(?i)\bsept\b", "Sep", bare))
    if dashed.isdigit() and len(dashed) != len("20250131"):
        return None
    is_decimal = re.fullmatch(r"\d+[.,]\d+", text)  # 2024.5 is not May.
    tried = formats if is_decimal else (*formats, *_MONTHS)
    return next(filter(None, (_parse_exactly(dashed, form) for form in tried)), None)


def _parse_exactly(text: str, form: str) -> date | None:
    """Parse a day in exactly this format, or return None."""
    try:
        day = datetime.strptime(text, form).date()
    except (ValueError, re.error):
        return None
    if "%y" in form and day.year > date.today().year + _YEARS_AHEAD:
        return day.replace(year=day.year - 100)
    return day
