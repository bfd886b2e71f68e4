"""Convert dates and timestamps to and from instants, which are microseconds since 1970.

A value with no time zone is taken to be in UTC.
"""

from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from survsql.errors import SurvsqlError
from survsql.kinds import Kind
from survsql.plan import column_types
from survsql.units import SECONDS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def microseconds_per(unit: str) -> int:
    return SECONDS[unit] * 1_000_000


DAY = microseconds_per("day")


def instant(argument: str, value: Any) -> int:
    """Convert a user's date, timestamp or ISO text to an instant. A date means its start."""
    given = value
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    try:
        if isinstance(value, str):
            value = datetime.fromisoformat(value)
        elif isinstance(value, date) and not isinstance(value, datetime):
            value = datetime(value.year, value.month, value.day)
        aware = value if value.tzinfo else value.replace(tzinfo=UTC)
        return int((aware - _EPOCH) // timedelta(microseconds=1))
    except (ValueError, AttributeError, TypeError):
        raise SurvsqlError(
            f"{argument} must be a date or timestamp, such as '2025-06-30', not {given!r}."
        ) from None


def with_today(as_of: Any) -> Any:
    """Replace "today", which suits scheduled jobs, with the current date in UTC."""
    return datetime.now(UTC).date() if as_of == "today" else as_of


def iso(microseconds: float | None) -> str | None:
    """Format an instant for a message, leaving out a time of midnight."""
    if microseconds is None:
        return None
    try:
        moment = _EPOCH + timedelta(microseconds=int(microseconds))
    except OverflowError:
        return "a date before year 1" if microseconds < 0 else "a date after year 9999"
    return moment.isoformat().removesuffix("T00:00:00+00:00")


def check_kind(argument: str, source: Any, kind: Kind) -> None:
    """Raise unless the column holds dates or timestamps."""
    if kind != "date":
        raise SurvsqlError(column_types.not_dates(f"{argument} (column {source!r})", kind))


def check_number(argument: str, source: Any, like_role: str, kind: Kind) -> None:
    """Raise unless the column's kind suits `like_role`, which is "time" or "event"."""
    if fault := column_types.wrong_kind(like_role, kind, f"{argument} (column {source!r})"):
        # The advice about event_value is cut off, since steps do not take it.
        raise SurvsqlError(fault.partition(" Either")[0])
