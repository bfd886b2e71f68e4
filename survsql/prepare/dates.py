"""Dates and timestamps as microseconds since 1970, where no time zone means UTC."""

from datetime import UTC, date, datetime, timedelta
from typing import Any

import numpy as np

from survsql.errors import SurvsqlError
from survsql.kinds import Kind
from survsql.plan import rules
from survsql.units import SECONDS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def microseconds_per(unit: str) -> int:
    return SECONDS[unit] * 1_000_000


DAY = microseconds_per("day")


def instant(argument: str, value: Any) -> int:
    """A date stands for the midnight at which it starts."""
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
    """Scheduled jobs may write "today", which is the date in UTC."""
    return datetime.now(UTC).date() if as_of == "today" else as_of


def iso(microseconds: float | None) -> str | None:
    if microseconds is None:
        return None
    try:
        moment = _EPOCH + timedelta(microseconds=int(microseconds))
    except OverflowError:
        return "a date before year 1" if microseconds < 0 else "a date after year 9999"
    return moment.isoformat().removesuffix("T00:00:00+00:00")


def check_kind(argument: str, source: Any, kind: Kind) -> None:
    if kind != "date":
        raise SurvsqlError(rules.not_dates(f"{argument} (column {source!r})", kind))


def check_number(argument: str, source: Any, like_role: str, kind: Kind) -> None:
    if fault := rules.wrong_kind(like_role, kind, f"{argument} (column {source!r})"):
        raise SurvsqlError(fault.partition(" Either")[0])  # steps take no event_value
