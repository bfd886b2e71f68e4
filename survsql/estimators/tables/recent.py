"""The events of the last days, against those that the time before leads one to expect."""

from collections.abc import Collection
from typing import Annotated, Any, TypeAlias

import numpy as np

from survsql.arrays.basics import Floats, Ints, ratio, totals
from survsql.arrays.segments import Segments
from survsql.count.tallies import Tallies
from survsql.declare.columns import Column, key, limits_of
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.options import Option, Time, parse_width
from survsql.declare.outcomes import DATED_BACK
from survsql.errors import SurvsqlError
from survsql.estimators.common.confidence import normal_critical
from survsql.estimators.tables.calendar_days import keeps_to_a_day
from survsql.estimators.tables.equal_tenure import Cells, Counts, Stays, trials_of
from survsql.estimators.tables.rate_ratio import Excess, excess
from survsql.estimators.tables.recent_checks import check_tallies
from survsql.warnings import warn_of_count
from survsql.zones import UNSTATED

MAX_DAYS = 36_525
MAX_WINDOWS = 1_000
_ON_ONE_DAY = (
    "of the strata, since their events pile up on one day of the month, such as its first or last. "
    "No alert can fire for them. As the end, give the date on which each was decided, such as that "
    "of the cancellation notice."
)


def _days(name: str, value: Any, _unit: str) -> float:
    days = parse_width(name, value, "day")
    if days % 1 or days > MAX_DAYS:
        raise SurvsqlError(
            f"{name} must be a whole number of days, from 1 to {MAX_DAYS:,}, not {days:g} days."
        )
    return days


def _windows(name: str, value: Any, _unit: str) -> int:
    number = parse_width(name, value, None)
    if number % 1 or number > MAX_WINDOWS:
        raise SurvsqlError(
            f"{name} must be a whole number from 1 to {MAX_WINDOWS:,}, not {value!r}."
        )
    return int(number)


Window: TypeAlias = Annotated[
    Time,
    Option(
        "Count the events in this many days up to as_of. Whole weeks even out the weekdays. "
        'In a DuckDB macro, quote its name: `"window" := 14`.',
        "number",
        _days,
    ),
]
Baseline: TypeAlias = Annotated[
    Time, Option("Learn what to expect from this many days before each window.", "number", _days)
]
Windows: TypeAlias = Annotated[
    int, Option("Give this many windows, one after another, up to as_of.", "number", _windows)
]


def _check_options(_options: Options, inputs: Collection[str]) -> None:
    if "sampling" in inputs:
        raise SurvsqlError(
            "recent_events tests counts of events, so it takes no sampling weights. Leave out "
            "weight and weight_kind to test the sample itself."
        )


@estimator(
    Column("window_start", "The window holds the events after this date.", "date"),
    key("window_end", "The window holds the events up to and including this date.", "date"),
    Column("n_event", "The number of events in the window, at tenures that the baseline saw."),
    Column("expected", "The number that the baseline's hazard at the same tenures would give."),
    Column("ratio", "`n_event` divided by `expected`."),
    *limits_of("ratio"),
    Column("p_value", "The chance of a ratio this far from 1, either way, if nothing had changed."),
    outcome=DATED_BACK,
    check_options=_check_options,
    check_tallies=check_tallies,
)
def recent_events(
    rows: Tallies,
    *,
    as_of: Any,
    window: Window = 7,
    baseline: Baseline = 365,
    windows: Windows = 1,
    no_end: Any = None,
    conf_level: float = 0.95,
    time_zone: str = UNSTATED,
    inclusive_end: bool = False,
) -> Table:
    """Compare the number of events in the last days with the number that was to be expected.

    It tells you whether more subjects are leaving than usual. Each subject in the window is
    compared with those who had the same tenure during the baseline, so a new cohort or a renewal
    date is no surprise. Tenures that the baseline never saw count on neither side.

    The window holds the ends after `as_of` less `window` days, up to and including `as_of`. A date
    means the start of its day. The test and the limits hold for a handful of events, and allow for
    chance in the baseline. The last day may not be fully recorded yet, so a fall counts only as far
    as it also shows without that day.

    Examples:
        >>> joined = [date(2025, 1, 1)] * 4 + [date(2025, 6, 24)] * 8
        >>> left = [date(2025, 1, 3), None, None, None] + [date(2025, 6, 26)] * 6 + [None] * 2
        >>> rows = pl.DataFrame({"from": joined, "to": left})
        >>> found = survsql.recent_events(rows, "from", "to", as_of="2025-06-27")
        >>> found.select("n_event", "expected", "ratio").row(0)
        (6.0, 2.0, 3.0)
    """
    del as_of, no_end, time_zone, inclusive_end  # Counting has already applied them.
    stays, critical = Stays.of(rows).merged(), normal_critical(conf_level)
    days_before = int(window) * np.arange(windows)[::-1]
    ended = stays.where(stays.event).during(0, int(window) * windows + int(baseline))
    trials = trials_of(ended, rows.n_strata)
    found = [
        _compare(stays, trials, newest, int(window), int(baseline), critical)
        for newest in days_before
    ]
    columns = {name: np.stack([each[name] for each in found], axis=1).ravel() for name in found[0]}
    has_started = rows.keys["days_seen"] >= 0
    last_day = np.full(rows.n_strata, -np.inf)
    np.maximum.at(last_day, rows.stratum[has_started], rows.keys["last_day"][has_started])
    is_shown = np.isfinite(last_day)
    if is_shown.any():
        is_untested = keeps_to_a_day(stays, rows.n_strata, trials, int(last_day.max()))
        for name in ("conf_low", "conf_high", "p_value"):
            columns[name][np.repeat(is_untested, windows)] = np.nan
        if is_untested.any():
            warn_of_count("p_value and the limits are null in", is_untested.sum(), _ON_ONE_DAY)
    ends = (last_day[is_shown].astype(np.int64)[:, None] - days_before).ravel()
    columns = {name: values[np.repeat(is_shown, windows)] for name, values in columns.items()}
    dates = {"window_start": ends - int(window), "window_end": ends}
    return Table(Segments.of_lengths(is_shown * windows), dates | columns)


def _compare(
    stays: Stays, trials: Ints, newest: int, window: int, baseline: int, critical: float
) -> dict[str, Floats]:
    """Compare one window, whose last day is `newest` days before as_of, with its baseline."""
    stays, n_strata = stays.during(newest, window + baseline), trials.shape[1]
    cells, recent = Cells(stays, n_strata, trials), stays.during(newest, window)
    earlier = stays.during(newest + window, baseline)
    now, before = cells.count(recent), cells.count(earlier)
    is_seen = before.at_risk > 0
    n_event = totals(cells.stratum, now.events * is_seen, n_strata)
    hazard = before.events / np.where(is_seen, before.at_risk, 1)
    expected = totals(cells.stratum, now.at_risk * hazard, n_strata)

    # Around a leap year, the baseline may have seen a tenure, but never as the day of a renewal.
    # Those events did happen, and nothing says that they are too many, so they count as expected.
    unmatched = np.flatnonzero(~is_seen & (now.events > 0))
    unmatched = unmatched[cells.reached_by(earlier, unmatched)]
    unjudged = totals(cells.stratum[unmatched], now.events[unmatched], n_strata)
    n_event, expected = n_event + unjudged, expected + unjudged
    share_judged = 1 - np.nan_to_num(ratio(unjudged, expected))

    def of_all(limit: Floats) -> Floats:
        return np.where(share_judged < 1, 1 + share_judged * (limit - 1), limit)

    def exceeds(own: Counts, other: Counts) -> Excess:
        both = np.flatnonzero((own.at_risk > 0) & (other.at_risk > 0))
        odds = own.at_risk[both] / other.at_risk[both]
        events = own.events[both], other.events[both]
        return excess(cells.stratum[both], n_strata, *events, odds, critical)

    more, fewer = exceeds(now, before), exceeds(before, now)
    if window > 1:
        settled = exceeds(before, cells.count(recent.during(newest + 1, window - 1)))
        fewer = Excess(
            np.maximum(fewer.p_value, settled.p_value), np.minimum(fewer.low, settled.low)
        )
    # The test weighs a tenure by what both periods know of it, and the ratio by the window alone.
    # Where that makes them disagree, the limits stretch to the ratio, and the test finds nothing.
    times = ratio(n_event, expected)
    one_sided = np.select(
        [n_event > expected, n_event < expected], [more.p_value, fewer.p_value], 0.5
    )
    is_empty = (n_event == 0) & (expected == 0)
    return {
        "n_event": n_event,
        "expected": expected,
        "ratio": times,
        "conf_low": np.where(is_empty, np.nan, np.fmin(of_all(more.low), times)),
        "conf_high": np.maximum(of_all(ratio(np.ones(n_strata), fewer.low)), times),
        "p_value": np.where(is_empty, np.nan, 2 * one_sided),
    }
