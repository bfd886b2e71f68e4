"""Dates that databases and spreadsheets write where they have none."""

from survsql.prepare.checks import Fault
from survsql.prepare.dates import instant, microseconds_per

YEAR = microseconds_per("year")

_ZONES = 14 * microseconds_per("hour")  # how far a local midnight can be from that in UTC
# The first and last day of each. Real dates among them are old enough to be rare.
_OLD = [
    ("1753-01-01", "1753-01-01"),
    ("1899-12-30", "1900-01-01"),
    ("1901-01-01", "1901-01-01"),
    ("1904-01-01", "1904-01-01"),
]
# The zeros of SAS and Unix, which many real people have as birthdays.
_RECENT = [("1960-01-01", "1960-01-01"), ("1970-01-01", "1970-01-01")]


def is_placeholder(date: str, old_only: bool = False) -> str:
    """From SQL for microseconds."""
    spans = (
        f"{date} BETWEEN {instant('', first) - _ZONES} AND {instant('', last) + _ZONES}"
        for first, last in _OLD + ([] if old_only else _RECENT)
    )
    return f"({date} < {instant('', '1000-01-02')} OR {' OR '.join(spans)})"


def unknown_start(name: str, start: str, condition: str) -> Fault:
    return Fault(
        condition,
        f"{name} looks like a placeholder",
        {name: start},
        "If it stands for an unknown date, correct those rows or leave them out",
        is_invalid=False,
        warns=True,
    )


def start_long_ago(name: str, start: str, stop: str, wanted: str = "TRUE") -> Fault:
    """What one row can show by itself."""
    is_old = f"{stop} - {start} > {100 * YEAR} AND {is_placeholder(start, old_only=True)}"
    return unknown_start(name, start, f"{wanted} AND {is_old}")
