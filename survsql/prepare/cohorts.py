"""Derive the whole days that are counted from start and end dates.

Whole days are precise enough, because anniversaries are a whole number of days apart.
"""

from collections.abc import Mapping
from typing import Any

from survsql.plan.working_names import END, START
from survsql.prepare.dates import DAY
from survsql.prepare.no_end import NoEnd

_DAY = f"{DAY}.0e0"
# polars divides by multiplying, which can just miss a whole number. This many microseconds make up
# for that.
_SLACK = 500


def formula_arguments(options: Mapping[str, Any]) -> tuple[str, NoEnd, str]:
    """Return the arguments of `in_whole_days` for a call's options."""
    as_of = options["as_of"].local_time(options["time_zone"])
    return f"({as_of})", options["no_end"] or NoEnd(), f" + {DAY}" * options["inclusive_end"]


def in_whole_days(as_of: str, no_end: NoEnd, shift: str = "") -> dict[str, str]:
    """Return portable SQL for each column that is counted, from local times in microseconds.

    `shift` is SQL that follows the end, to make it later.
    """
    end = no_end.nulled(f"({END}{shift})", END)
    has_ended = f"CASE WHEN {end} <= {as_of} AND {START} <= {as_of} THEN"
    return {
        "end": f"CASE WHEN {START} <= {as_of} THEN {end} END",  # A later row cannot be invalid.
        "time": f"{has_ended} CEIL(({END}{shift} - {START} - {_SLACK}) / {_DAY}) ELSE 0 END",
        "event": f"{has_ended} 1 ELSE 0 END",
        "start_day": f"FLOOR(({START} + {_SLACK}) / {_DAY})",
        "days_seen": _days_between(START, as_of),
    }


def in_days_before(
    as_of: str, no_end: NoEnd, shift: str = "", start: str = START, end: str = END
) -> dict[str, str]:
    """Return the same columns, for days that are counted back from as_of, so that each is whole.

    The time is the number of days from the one that holds the start to the last one at risk.
    """
    has_started = f"CASE WHEN {START} <= {as_of} THEN"
    has_ended = f"CASE WHEN {no_end.nulled(f'({end}{shift})', end)} <= {as_of} THEN"
    seen, since_end = _days_between(start, as_of), _days_between(f"({end}{shift})", as_of)
    return in_whole_days(as_of, no_end, shift) | {
        "time": f"{has_started} {seen} - {has_ended} {since_end} ELSE 0 END ELSE 0 END",
        "days_seen": seen,
        "last_day": f"{has_started} {_days_between('0', as_of)} ELSE 0 END",
    }


def tenure_after(as_of: str, start: str, entry: str) -> str:
    """Return SQL for the first whole day after an entry, as `in_days_before` counts its time."""
    late = f"{_days_between(start, as_of)} - {_days_between(entry, as_of)} + 1"
    return f"CASE WHEN {entry} > {start} THEN {late} ELSE 0 END"


def _days_between(earlier: str, later: str) -> str:
    return f"FLOOR(({later} - {earlier} + {_SLACK}) / {_DAY})"
