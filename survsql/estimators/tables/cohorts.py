"""Retention by calendar cohort, which is Kaplan and Meier's reduced sample in whole periods."""

from typing import Any, Literal

import numpy as np

from survsql.arrays.basics import Floats, Ints, dense_codes, totals
from survsql.arrays.segments import Segments
from survsql.count.tallies import Tallies
from survsql.declare.columns import Column, key, limits_of
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.outcomes import DATED
from survsql.errors import SurvsqlError
from survsql.estimators.common.confidence import normal_critical
from survsql.prepare.anniversaries import MONTHS, whole_months
from survsql.zones import UNSTATED

Period = Literal["day", "week", "month", "quarter", "year"]

_DAYS = {"day": 1, "week": 7}
_FIRST_MONDAY = 4  # This is 5 January 1970, in days since the start of that year.
MAX_CELLS = 30_000_000  # A triangle with this many rows already takes nearly 2 GB.


def _check_size(rows: Tallies, options: Options, _is_whole_table: bool) -> None:
    """Refuse a huge result before any block of strata has made its part."""
    period, longest = options["period"], max(float(rows.keys["days_seen"].max()), 0)
    most_periods = longest / _DAYS.get(period, 28) + 2
    if min(len(rows), rows.n_strata * most_periods) * most_periods <= MAX_CELLS:
        return  # The usual case needs no second count of the cohorts.
    *_, lengths = _cohorts(_started(rows), period)
    if lengths.sum() > MAX_CELLS:
        raise SurvsqlError(
            f"period={period!r} makes {lengths.sum():,} rows, and the limit is {MAX_CELLS:,}. "
            "Use a longer period or fewer strata, and check for very early starts."
        )


@estimator(
    key("cohort", "The first day of the period in which the members started.", "date"),
    key("period", "The number of whole periods since each member started."),
    Column("n", "The number of members of the cohort."),
    Column("n_retained", "The number of members who have not left after this many periods."),
    Column("retention", "The share of the members who have not left after this many periods."),
    *limits_of("retention"),
    outcome=DATED,
    appended=["time_zone", "inclusive_end"],
    check_tallies=_check_size,
)
def cohort_retention(
    rows: Tallies,
    *,
    as_of: Any,
    period: Period = "month",
    no_end: Any = None,
    conf_level: float = 0.95,
    time_zone: str = UNSTATED,
    inclusive_end: bool = False,
) -> Table:
    """Give the share of each calendar cohort that is still there after each whole period.

    It tells you whether newer subjects stay longer than older ones did. A cohort holds the subjects
    who started in the same period, such as one month.

    A subject is retained at period k if it has not ended on or before the day k periods after its
    own start. A cohort has a row for k only when all its members have reached that day. The
    confidence limits are Wilson's.

    Examples:
        >>> rows = pl.DataFrame({"from": [date(2025, 1, 9)] * 2, "to": [date(2025, 2, 3), None]})
        >>> survsql.cohort_retention(rows, "from", "to", as_of="2025-03-01")["retention"].to_list()
        [1.0, 0.5]
    """
    del as_of, no_end, time_zone, inclusive_end  # Counting has already applied them.
    rows = _started(rows)
    start = rows.keys["start_day"].astype(np.int64)
    cohort, strata_of, first_days, lengths = _cohorts(rows, period)
    # Each cohort has one more cell, for those who outlast its rows.
    cells = Segments.of_lengths(lengths + 1)
    ended = np.where(rows.event, _whole_periods(start, rows.time - 1, period) + 1, lengths[cohort])
    cell = cells.starts[cohort] + np.minimum(ended, lengths[cohort]).astype(np.int64)
    shown = np.flatnonzero(cells.ranks < cells.spread(lengths))

    def split(weight: Floats | None) -> tuple[Floats, Floats]:
        """Split each cohort's weight, at each period, into the retained and those who have left."""
        leaving = totals(cell, weight, cells.size)
        return cells.sum_onward(leaving)[shown + 1], cells.cumsum(leaving)[shown]

    retained, left = split(rows.weight)
    size = n = retained + left
    share = retained / n
    if rows.is_robust:
        size = _effective_size(share, n, *split(rows.multiplicity))
    columns = {
        "cohort": np.repeat(first_days, lengths),
        "period": cells.ranks[shown],
        "n": n,
        "n_retained": retained,
        "retention": share,
        **_wilson(share, size, normal_critical(conf_level)),
    }
    strata = Segments.of_ids(strata_of, rows.n_strata)
    return Table(Segments(Segments.of_lengths(lengths).offsets[strata.offsets]), columns)


def _started(rows: Tallies) -> Tallies:
    return rows.take(np.flatnonzero(rows.keys["days_seen"] >= 0))


def _cohorts(rows: Tallies, period: Period) -> tuple[Ints, Ints, Ints, Ints]:
    """Give each tally's cohort, and then each cohort's stratum, first day and number of rows."""
    start, seen = (
        np.floor(rows.keys[name]).astype(np.int64) for name in ("start_day", "days_seen")
    )
    first_day = _first_day(start, period)
    earliest, span = int(first_day.min(initial=0)), int(np.ptp(np.append(first_day, 0))) + 1
    packed = rows.stratum.astype(np.int64) * span + first_day - earliest
    distinct, cohort = dense_codes(packed, rows.n_strata * span)
    lengths = np.full(len(distinct), np.iinfo(np.int64).max)
    np.minimum.at(lengths, cohort, _whole_periods(start, seen, period) + 1)
    return cohort, distinct // span, distinct % span + earliest, lengths


def _first_day(day: Ints, period: Period) -> Ints:
    """Return the first day of the period that holds each day. Both count days since 1970."""
    if period in _DAYS:
        return day - (day - _FIRST_MONDAY) % _DAYS[period]
    month = day.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    first = month - month % MONTHS[period]
    return first.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def _whole_periods(start: Ints, days: Ints, period: Period) -> Ints:
    """Count the whole periods that pass in this many days from each start."""
    days = days.astype(np.int64)
    return days // _DAYS[period] if period in _DAYS else whole_months(start, days) // MONTHS[period]


def _effective_size(share: Floats, n: Floats, retained: Floats, left: Floats) -> Floats:
    """Return the size of an unweighted sample whose share would have the robust variance.

    `retained` and `left` are sums of squared weights. If the variance is 0, use Kish's size.
    """
    variance = (retained * (1 - share) ** 2 + left * share**2) / n**2
    return np.where(variance > 0, share * (1 - share) / variance, n**2 / (retained + left))


def _wilson(share: Floats, size: Floats, critical: float) -> dict[str, Floats]:
    """Return Wilson's score limits for a share of a sample of this size."""
    pull = critical**2 / size
    margin = np.sqrt(pull * share * (1 - share) + pull**2 / 4)
    low, high = ((share + pull / 2 + sign * margin) / (1 + pull) for sign in (-1, 1))
    return {"conf_low": np.clip(low, 0, share), "conf_high": np.clip(high, share, 1)}
