"""Convert dates and timestamps to and from instants, which are microseconds since 1970.

A value with no time zone is taken to be in UTC, unless it is a `Moment`.
"""

from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from survsql import zones
from survsql.errors import SurvsqlError
from survsql.kinds import Kind
from survsql.plan import column_types
from survsql.units import SECONDS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def microseconds_per(unit: str) -> int:
    return SECONDS[unit] * 1_000_000


DATE_ARGUMENTS = ("start", "end", "timestamp")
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


class Moment(NamedTuple):
    """A date or timestamp that a user gave, which is placed once the time zone is known.

    Attributes:
        microseconds: The time since 1970, in UTC if it `has_zone` and else on the local clock.
        is_today: Whether it stands for the start of the day that has this instant.
        before_today: How long before that start it lies.
    """

    microseconds: int
    has_zone: bool = False
    is_today: bool = False
    before_today: int = 0

    @classmethod
    def of(cls, argument: str, value: Any) -> "Moment":
        if isinstance(value, Moment):
            return value
        if isinstance(value, str) and value.lower() == "today":
            return cls(instant(argument, datetime.now(UTC)), has_zone=True, is_today=True)
        microseconds = instant(argument, value)
        parsed = datetime.fromisoformat(value) if isinstance(value, str) else value
        return cls(microseconds, getattr(parsed, "tzinfo", None) is not None)

    def earlier_by(self, microseconds: int) -> "Moment":
        if self.is_today:
            return self._replace(before_today=self.before_today + microseconds)
        return self._replace(microseconds=self.microseconds - microseconds)

    def local_time(self, zone: str) -> int:
        """Return the microseconds since 1970 on the zone's clock."""
        local = self.microseconds
        if self.has_zone and zone != "UTC":
            local = zones.local_time(local, zone)
        return local // DAY * DAY - self.before_today if self.is_today else local

    def instant(self, zone: str) -> int:
        """Return the microseconds since 1970 in UTC."""
        if self.has_zone and not self.is_today:
            return self.microseconds
        local = self.local_time(zone)
        return local if zone == "UTC" else zones.instant_of(local, zone)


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
