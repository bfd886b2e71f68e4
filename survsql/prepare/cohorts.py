"""Derive the whole days that cohort retention counts from start and end dates.

Whole days are precise enough, because anniversaries are a whole number of days apart.
"""

from survsql.plan.working_names import END, START
from survsql.prepare.dates import DAY
from survsql.prepare.no_end import NoEnd

_DAY = f"{DAY}.0e0"
# polars divides by multiplying, which can just miss a whole number. This many microseconds make up
# for that.
_SLACK = 500


def in_whole_days(as_of: str, no_end: NoEnd) -> dict[str, str]:
    """Return portable SQL for each column that is counted, from instants in microseconds."""
    end = no_end.nulled(END)
    has_ended = f"CASE WHEN {end} <= {as_of} THEN"
    return {
        "end": end,
        "time": f"{has_ended} CEIL(({END} - {START} - {_SLACK}) / {_DAY}) ELSE 0 END",
        "event": f"{has_ended} 1 ELSE 0 END",
        "start_day": f"FLOOR(({START} + {_SLACK}) / {_DAY})",
        "days_seen": f"FLOOR(({as_of} - {START} + {_SLACK}) / {_DAY})",
    }
