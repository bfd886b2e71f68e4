"""Survival and life expectancy from events and censoring that are grouped into intervals."""

from collections.abc import Collection

import numpy as np

from survsql.arrays.basics import Floats, ratio
from survsql.count.tallies import Tallies
from survsql.declare.columns import (
    INTERVAL_END,
    INTERVAL_EVENTS,
    INTERVAL_START,
    LIFE_EXPECTANCY,
    SURVIVAL_AT_TAU,
    TAU,
    Column,
    errors_of,
    estimate,
)
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.options import Closed, ConfType, Time, Times
from survsql.declare.refusals import need_one_of, refuse_entry, refuse_robust
from survsql.estimators.common.confidence import normal_critical, survival_errors
from survsql.estimators.common.headcounts import subject_weight
from survsql.estimators.common.mean_limits import bounded_errors
from survsql.estimators.curves.quantiles import LEVEL_TOLERANCE
from survsql.estimators.tables import interval_influence
from survsql.estimators.tables.actuarial import Method, estimates, influence_of
from survsql.estimators.tables.intervals import Intervals
from survsql.estimators.tables.renewals import warn_of_events_on_breaks


def _check(options: Options, inputs: Collection[str]) -> None:
    need_one_of(options, "breaks", "width")
    if options["method"] != "constant-hazard":
        refuse_entry(inputs, f"method={options['method']!r}", "method='constant-hazard'")
    if options["method"].startswith("mean-age"):
        refuse_robust(inputs, f"method={options['method']!r}", "method='constant-hazard'")


@estimator(
    INTERVAL_START,
    INTERVAL_END,
    Column("n_risk", "The number at risk at the interval's start."),
    INTERVAL_EVENTS,
    Column("n_censor", "The number censored in the interval."),
    Column(
        "n_effective", "The number at risk, adjusted so that event_prob is n_event divided by it."
    ),
    Column("event_prob", "The chance of an event in the interval, for those who reach it."),
    Column("event_prob_std_error", "The standard error of event_prob."),
    Column(
        "survival_start",
        "The chance of having no event from the first break to the interval's start.",
    ),
    *estimate(
        "survival", "The chance of having no event from the first break to the interval's end."
    ),
    Column("density", "The drop in survival over the interval, per unit of time."),
    Column("density_std_error", "The standard error of `density`."),
    Column("hazard", "The rate of events per unit of time, among those at risk."),
    Column("hazard_std_error", "The standard error of hazard."),
    Column("median_residual", "The median time left at the interval's start."),
    Column(
        "life_expectancy",
        "The mean time left at the interval's start, up to the last finite break.",
    ),
    Column(
        "grouping_ratio", "A measure of the bias from grouping. Above 1, the interval is too wide."
    ),
    check_options=_check,
    check_tallies=warn_of_events_on_breaks,
)
def life_table(
    rows: Tallies,
    *,
    breaks: Times | None = None,
    width: Time | None = None,
    method: Method = "actuarial",
    closed: Closed = "left",
    conf_type: ConfType = "log-log",
    conf_level: float = 0.95,
) -> Table:
    """Estimate survival, hazard and life expectancy for each interval of time.

    Use it when you only have counts for each period, or want a short table in place of a curve.
    Give `breaks` or `width`. The last break may be infinite. For counts, give the number of
    subjects in each row as `weight`.

    `survival` is for the interval's end. median_residual and life_expectancy are for its start.

    See Kaplan and Meier (1958), section 4, and Sawyer (2005).

    Examples:
        >>> counts = pl.DataFrame({"year": [0, 0, 1], "died": [1, 0, 0], "n": [3, 4, 7]})
        >>> survsql.life_table(counts, "year", "died", weight="n", width=1)["survival"].to_list()
        [0.75, 0.75]
    """
    table, q, n_effective, variances, factors, survival, followed = estimates(
        rows, breaks, width, method, closed
    )
    groups, n, d, w, p = table.groups, table.n_risk, table.n_event, table.n_censor, 1 - q
    survival_start = groups.previous(survival, 1.0)
    span = np.where(np.isinf(table.width), np.nan, table.width)
    hazard = 2 * q / (span * (1 + p))
    hazard_std_error = 4 * np.sqrt(variances.q) / (span * (1 + p) ** 2)
    if method == "constant-hazard":
        hazard, hazard_std_error = ratio(d, table.exposure), np.sqrt(variances.rate)
    columns = {
        "interval_start": table.start,
        "interval_end": table.end,
        "n_risk": n,
        "n_event": d,
        "n_censor": table.n_lost,
        "n_effective": n_effective,
        "event_prob": q,
        "event_prob_std_error": np.sqrt(variances.q),
        "survival_start": survival_start,
        "survival": survival,
        **survival_errors(survival, variances.log_survival, conf_type, conf_level),
        "density": survival_start * q / span,
        "density_std_error": survival_start * np.sqrt(variances.density) / span,
        "hazard": hazard,
        "hazard_std_error": hazard_std_error,
        "median_residual": np.where(followed, _median_residual(table, factors, span), np.nan),
        "life_expectancy": _life_expectancy(table, factors, span, width is not None),
        "grouping_ratio": ratio(d * w**2, (d + w + 2 * table.n_through) ** 2),
    }
    return Table(groups, columns)


@estimator(
    INTERVAL_START,
    TAU,
    SURVIVAL_AT_TAU,
    LIFE_EXPECTANCY,
    *errors_of("life_expectancy"),
    check_options=_check,
    check_tallies=warn_of_events_on_breaks,
)
def grouped_life_expectancy(
    rows: Tallies,
    *,
    breaks: Times | None = None,
    width: Time | None = None,
    method: Method = "actuarial",
    closed: Closed = "left",
    conf_level: float = 0.95,
) -> Table:
    """Estimate a life table's life expectancy at each interval's start, with confidence limits.

    Use it in place of `life_expectancy` when you only have counts for each period. Time is counted
    up to `tau`, which is the last finite break.

    See Kaplan and Meier (1958), section 2.3.

    Examples:
        >>> rows = pl.DataFrame({"t": [0.5, 1.5]})
        >>> survsql.grouped_life_expectancy(rows, "t", width=1)["life_expectancy"].to_list()
        [1.0, 0.5]
    """
    table, _, _, variances, factors, survival, _ = estimates(rows, breaks, width, method, closed)
    groups, finite = table.groups, np.isfinite(table.width)
    span = np.where(finite, table.width, np.nan)
    expectancy = _life_expectancy(table, factors, span, width is not None)
    # Those who outlast an interval live this much longer than those who have the event in it.
    gain = np.nan_to_num(span / 2 + groups.following(np.nan_to_num(expectancy), 0.0))
    if rows.is_robust:
        curve = groups.cumprod(factors)
        variance = interval_influence.onward_variance(
            table, *influence_of(table, method), curve * gain
        )
        variance = ratio(variance, groups.previous(curve, 1.0) ** 2)
    else:
        variance = groups.recurrence(gain**2 * np.nan_to_num(variances.q), factors**2)
    last = np.maximum(groups.last_where(finite), groups.starts)
    columns = {
        "interval_start": table.start,
        "tau": groups.spread(np.where(finite[last], table.end[last], np.nan)),
        "survival_at_tau": groups.spread(np.where(finite[last], survival[last], np.nan)),
        "life_expectancy": expectancy,
    }
    one, longest = groups.spread(subject_weight(rows)), columns["tau"] - table.start
    n_event = groups.sum_onward(table.n_event * finite) / one
    n_risk = (table.n_through + table.n_event + table.n_censor) / one
    errors = bounded_errors(
        expectancy, variance, longest, n_risk, n_event, normal_critical(conf_level)
    )
    return Table(groups, columns | errors)


def _life_expectancy(table: Intervals, factors: Floats, span: Floats, by_width: bool) -> Floats:
    """Add up the area under the curve by trapezoids, from each interval to the last finite break.

    It is NaN unless follow-up reaches that break, or the curve reaches 0.
    """
    groups, finite = table.groups, ~np.isnan(span)
    last = np.maximum(groups.last_where(finite), groups.starts)
    reached = (table.n_through[last] > 0) | table.exits_on_last_break
    if by_width:
        # With a width, follow-up always ends inside the last interval. It counts as reaching the
        # last break if that interval's mean exit lies in the second half of the table.
        age = (table.event_age + table.censor_age)[last] / (table.n_event + table.n_censor)[last]
        reached = table.start[last] + age > table.end[last] / 2 * (1 + LEVEL_TOLERANCE)
    reaches_zero = np.arange(groups.size) <= groups.spread(
        groups.last_where(finite & (factors == 0))
    )
    years = groups.recurrence(np.where(finite, (1 + factors) / 2 * span, 0.0), factors)
    return np.where(finite & (groups.spread(reached) | reaches_zero), years, np.nan)


def _median_residual(table: Intervals, factors: Floats, span: Floats) -> Floats:
    """Find how long the curve, drawn straight between breaks, takes to halve from each start."""
    groups = table.groups
    # A factor below one half ends the search anyway. Raising it to 0.25 keeps its logarithm finite,
    # so that a fall to 0 does not affect later starts.
    fall = groups.cumsum(-np.log(np.maximum(factors, 0.25)))
    fall_before = groups.previous(fall, 0.0)
    position = groups.search(fall, groups.ids, fall_before + np.log(2) - LEVEL_TOLERANCE, "left")
    start, width, factor, fallen = (
        groups.at(values, groups.ids, position, np.nan)
        for values in (table.start, span, factors, fall_before)
    )
    top = np.exp(fall_before - fallen)
    return start - table.start + width * (top - 0.5) / (top * (1 - factor))
