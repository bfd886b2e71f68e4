"""Time zones: which one a call means, and how its clock relates to UTC's.

Dates are held as microseconds since 1970, in one of two ways. An instant counts them in UTC. A
local time counts them on a zone's clock, as a date or a timestamp without a zone does.
"""

from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import polars as pl

from survsql.errors import SurvsqlError, suggestion
from survsql.units import SECONDS

HOUR, _DAY = (SECONDS[unit] * 1_000_000 for unit in ("hour", "day"))
UTC_NAMES = ("UTC", "ETC/UTC")
ONLY_UTC = (
    "Plain SQL takes no time_zone but UTC. Convert timestamps to local dates or times in a view, "
    "or use survsql in Python."
)
_EPOCH = datetime(1970, 1, 1)


class UnstatedZone(str):
    """The default of `time_zone`. It equals "UTC", but a call that names UTC gets no warning."""


UNSTATED: str = UnstatedZone("UTC")


def parse_zone(value: Any) -> str:
    """Check a time zone, and return its name."""
    if value is None or isinstance(value, UnstatedZone):
        return UNSTATED
    name = str(value)
    if name.upper() in UTC_NAMES:
        return "UTC"
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise SurvsqlError(
            f"time_zone {name!r} is unknown. Give a name such as 'Europe/Berlin'."
            f"{suggestion(name, sorted(available_timezones()))}"
        ) from None
    return name


def local_time(instant: int, zone: str) -> int:
    moment = _near(instant).replace(tzinfo=UTC).astimezone(ZoneInfo(zone))
    return instant + _offset(moment)


def instant_of(local: int, zone: str) -> int:
    return local - _offset(_near(local).replace(tzinfo=ZoneInfo(zone)))


def _near(microseconds: int) -> datetime:
    """Return a datetime, kept far enough from the years 1 and 9999 to be moved to any zone."""
    margin = timedelta(days=2)
    earliest, latest = datetime.min + margin - _EPOCH, datetime.max - margin - _EPOCH
    return _EPOCH + min(max(timedelta(microseconds=microseconds), earliest), latest)


def _offset(moment: datetime) -> int:
    return (moment.utcoffset() or timedelta()) // timedelta(microseconds=1)


def local_times(instants: pl.Expr, zone: str) -> pl.Expr:
    zoned = instants.cast(pl.Datetime("us", "UTC")).dt.convert_time_zone(zone)
    return zoned.dt.replace_time_zone(None).dt.epoch("us")


def steady_local_times(instants: pl.Expr, zone: str) -> pl.Expr:
    """Give local times that never run backwards, so that no end comes before its start.

    In the hour before clocks go back, the time stands still.
    """
    local = local_times(instants, zone)
    is_repeated = local_times(instants + HOUR, zone) <= local
    return pl.when(is_repeated).then(local // HOUR * HOUR).otherwise(local)


def instants_of(local: pl.Expr, zone: str) -> pl.Expr:
    """Give the instants of local times. One that the clocks skip keeps the day before's offset."""

    def read(times: pl.Expr) -> pl.Expr:
        naive = times.cast(pl.Datetime("us"))
        zoned = naive.dt.replace_time_zone(zone, ambiguous="latest", non_existent="null")
        return zoned.dt.epoch("us")

    return read(local).fill_null(read(local - _DAY) + _DAY)


# SQL engines forget a timestamp's zone, but a local midnight gives it away. These are the hours of
# UTC at which it is midnight in the Americas, in East Asia and Australia, in the rest of Asia, and
# in Europe and Africa. A row's mark says in which of them it starts. Marks are fractions, so that
# they can travel with a count of whole days.
_MIDNIGHTS = ((3, 4, 5, 6, 7, 8), (13, 14, 15, 16), (17, 18, 18.5, 19, 20), (21, 22, 23))
_MARK = 1 / 8
OTHER_ZONE, _OTHER_TIME = 5 * _MARK, 6 * _MARK

ZONE_IS_NEEDED = (
    "The starts belong to a time zone other than UTC, to judge by their type or their time of day. "
    "Cohorts and anniversaries follow UTC's calendar, in which a local midnight may be the day "
    "before. Name the calendar's zone, as in time_zone='Europe/Berlin' or time_zone='UTC'."
)


def midnight_mark(instant: str) -> str:
    """Return SQL for the mark of an instant's time of day, which is 0 at midnight in UTC."""
    # polars divides by multiplying, which can just miss a whole number.
    time = f"({instant} - FLOOR(({instant} + 500) / {_DAY}.0e0) * {_DAY})"
    regions = (
        f"WHEN {time} IN ({', '.join(f'{int(hour * HOUR)}.0e0' for hour in hours)}) "
        f"THEN {number * _MARK}e0"
        for number, hours in enumerate(_MIDNIGHTS, start=1)
    )
    return f"CASE WHEN {time} = 0 THEN 0.0e0 {' '.join(regions)} ELSE {_OTHER_TIME}e0 END"


def show_a_zone(marks: Any) -> bool:
    """Say whether an array of marks has one region's midnights, beside some of UTC's at most."""
    local = marks[marks > 0]
    return bool(3 * len(local) >= len(marks) > 0 and np.ptp(local) == 0 and local[0] < _OTHER_TIME)


def show_a_zone_sql(mark: str, over: str = "") -> str:
    """Return `show_a_zone` as SQL aggregates of a mark. `over` turns them into windows."""
    local = f"(NULLIF({mark}, 0)){over}"
    return (
        f"3 * COUNT{local} >= COUNT(*){over} AND MIN{local} = MAX{local} "
        f"AND MAX{local} < {_OTHER_TIME}e0"
    )
