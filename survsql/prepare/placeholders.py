"""Detect the dates that databases and spreadsheets write where they have none."""

from survsql.prepare.checks import Fault
from survsql.prepare.dates import instant, microseconds_per

YEAR = microseconds_per("year")

_ZONES = 14 * microseconds_per("hour")  # A local midnight can be this far from UTC's.
# Each pair is the first and last day of a placeholder. Real dates this old are rare.
_OLD = [
    ("1753-01-01", "1753-01-01"),
    ("1899-12-30", "1900-01-01"),
    ("1901-01-01", "1901-01-01"),
    ("1904-01-01", "1904-01-01"),
]
# These are day 0 in SAS and in Unix, but many real people have them as birthdays.
_RECENT = [("1960-01-01", "1960-01-01"), ("1970-01-01", "1970-01-01")]


def is_placeholder(date: str, old_only: bool = False) -> str:
    """Return an SQL condition that the instant `date` is a usual placeholder."""
    spans = (
        f"{date} BETWEEN {instant('', first) - _ZONES} AND {instant('', last) + _ZONES}"
        for first, last in _OLD + ([] if old_only else _RECENT)
    )
    return f"({date} < {instant('', '1000-01-02')} OR {' OR '.join(spans)})"


def unknown_start(name: str, start: str, condition: str) -> Fault:
    """Return the fault that warns of a placeholder start in the rows that meet `condition`."""
    return Fault(
        condition,
        f"{name} looks like a placeholder",
        {name: start},
        "If it stands for an unknown date, correct those rows or leave them out",
        is_invalid=False,
        warns=True,
    )


def start_long_ago(name: str, start: str, stop: str, wanted: str = "TRUE") -> Fault:
    """Return the fault that warns of a placeholder start over 100 years before `stop`.

    This can be judged from one row alone. Only rows that meet the condition `wanted` are checked.
    """
    is_old = f"{stop} - {start} > {100 * YEAR} AND {is_placeholder(start, old_only=True)}"
    return unknown_start(name, start, f"{wanted} AND {is_old}")
