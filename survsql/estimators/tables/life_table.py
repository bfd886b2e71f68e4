"""Actuarial estimates: survival from deaths and losses grouped into intervals."""

from collections.abc import Collection
from typing import Literal, NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats, ratio
from survsql.count.risk_sets import DIED_OUT
from survsql.count.tallies import Tallies
from survsql.doubts import warn
from survsql.estimate.confidence import normal_critical, normal_errors, survival_errors
from survsql.estimate.declaration import EST, Options, Table, estimator
from survsql.estimate.influence import Spans, Steps
from survsql.estimate.options import Closed, ConfType, Time, Times
from survsql.estimate.refusals import need_one_of, refuse_entry, refuse_robust
from survsql.estimators.curves.quantiles import LEVEL_TOLERANCE
from survsql.estimators.tables import influence
from survsql.estimators.tables.intervals import Intervals
from survsql.plan.bins import Bins

Method = Literal[
    "actuarial",
    "censor-last",
    "censor-first",
    "joint-risk",
    "constant-hazard",
    "mean-age",
    "mean-age-geometric",
]

# The share of an interval's losses that counts as gone before its deaths.
LOST_FIRST = {"actuarial": 0.5, "censor-last": 0.0, "censor-first": 1.0}

CODED_AT_START = (
    "Every exit is at the very start of its interval, so constant-hazard counts no time lived "
    "in it. Code counts at their period's middle, such as 0.5 for the period from 0 to 1, or use "
    "method='actuarial'."
)


def _check(options: Options, inputs: Collection[str]) -> None:
    need_one_of(options, "breaks", "width")
    if options["method"] != "constant-hazard":
        refuse_entry(inputs, f"method={options['method']!r}", "method='constant-hazard'")
    if options["method"].startswith("mean-age"):
        refuse_robust(inputs, f"method={options['method']!r}", "method='constant-hazard'")


@estimator(
    *("interval_start", "interval_end", "n_risk", "n_event", "n_censor", "n_effective"),
    *("event_prob", "event_prob_std_error", "survival_start", "survival", *EST),
    *("density", "density_std_error", "hazard", "hazard_std_error"),
    *("median_residual", "life_expectancy", "grouping_ratio"),
    check=_check,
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
    """Survival, hazard and life expectancy by interval, from rows or from counts.

    survival is at the interval's end; median_residual and life_expectancy are at its start.
    The last break may be infinite. Kaplan and Meier (1958), section 4, and Sawyer (2005).

    Examples:
        >>> counts = pl.DataFrame({"year": [0, 0, 1], "died": [1, 0, 0], "n": [3, 4, 7]})
        >>> survsql.life_table(counts, "year", "died", weight="n", width=1)["survival"].to_list()
        [0.75, 0.75]
    """
    table, q, n_effective, variances, factors, survival, followed = _estimates(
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
    *("interval_start", "tau", "survival_at_tau", "life_expectancy", *EST),
    check=_check,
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
    """A life table's life expectancy at each interval's start, with its variance.

    It counts time up to tau, the last finite break. Kaplan and Meier (1958), section 2.3.

    Examples:
        >>> rows = pl.DataFrame({"t": [0.5, 1.5]})
        >>> survsql.grouped_life_expectancy(rows, "t", width=1)["life_expectancy"].to_list()
        [1.0, 0.5]
    """
    table, _, _, variances, factors, survival, _ = _estimates(rows, breaks, width, method, closed)
    groups, finite = table.groups, np.isfinite(table.width)
    span = np.where(finite, table.width, np.nan)
    expectancy = _life_expectancy(table, factors, span, width is not None)
    # What an interval's survivors live more than its dead.
    gain = np.nan_to_num(span / 2 + groups.following(np.nan_to_num(expectancy), 0.0))
    if rows.is_robust:
        curve = groups.cumprod(factors)
        variance = influence.onward_variance(table, *_influence(table, method), curve * gain)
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
    errors = normal_errors(expectancy, variance, normal_critical(conf_level), floor=0)
    return Table(groups, columns | errors)


class _Estimates(NamedTuple):
    table: Intervals
    q: Floats
    n_effective: Floats
    variances: "_Variances"
    factors: Floats
    survival: Floats
    followed: Flags  # whether anyone is seen in the interval, or after it


def _estimates(
    rows: Tallies, breaks: Times | None, width: Time | None, method: Method, closed: Closed
) -> _Estimates:
    table = Intervals(rows, Bins(None if breaks is None else tuple(breaks), width, closed))
    groups, (q, n_effective) = table.groups, _event_probability(table, method)
    if method == "constant-hazard" and table.n_event.any() and _all_at_start(table):
        warn(CODED_AT_START)
    variances = _variances(table, method, q, n_effective)
    if rows.is_robust:
        variances = _robust_variances(table, method, q, variances)

    # With delayed entry, the curve stays flat where nobody is at risk yet.
    informative = ~np.isnan(q)
    factors = np.where(informative, 1 - q, 1.0)
    survival = groups.cumprod(factors)
    followed = (groups.sum_onward(informative.astype(np.float64)) > 0) | (table.n_through > 0)
    survival[~followed & (survival > 0)] = np.nan
    if rows.entries is not None and np.any((groups.previous(survival, 1.0) == 0) & informative):
        warn(DIED_OUT)
    return _Estimates(table, q, n_effective, variances, factors, survival, followed)


def _event_probability(table: Intervals, method: Method) -> tuple[Floats, Floats]:
    """The chance to die in each interval, and the sample size that makes it d / size."""
    d, w, through = table.n_event, table.n_censor, table.n_through
    n = through + d + w
    lost_first = LOST_FIRST.get(method, 0.5)
    if method.startswith("mean-age"):
        lead = (table.event_age / d - table.loss_age / w) / table.width
        lost_first = np.where(d * w > 0, np.clip(0.5 + lead, 0, 1), 0.5)  # type: ignore[assignment]
    n_effective = through + d + (1 - lost_first) * w

    # These come as log p, so that a small chance of death keeps its precision.
    if method == "joint-risk":
        log_p = d / (d + w) * np.log1p(-(d + w) / n)
    elif method == "constant-hazard":
        # With no exposure, all left at the interval's first instant, and deaths come first.
        at_once = np.log1p(-d / (d + w))
        log_p = np.where(table.exposure > 0, -d * table.width / table.exposure, at_once)
    elif method == "mean-age-geometric":
        first = np.where(lost_first > 0, lost_first * np.log1p(-d / (through + d)), 0.0)
        last = np.where(lost_first < 1, (1 - lost_first) * np.log1p(-d / n), 0.0)
        log_p = first + last
    else:
        return d / n_effective, n_effective
    observed = table.exposure > 0 if method == "constant-hazard" else n > 0
    q = np.where(d > 0, -np.expm1(log_p), np.where(observed, 0.0, np.nan))
    return q, np.where(d > 0, d / q, n_effective)


class _Variances(NamedTuple):
    log_survival: Floats
    q: Floats
    density: Floats  # of S q, over S² at the interval's start
    rate: Floats  # of deaths over exposure


def _variances(table: Intervals, method: Method, q: Floats, n_effective: Floats) -> _Variances:
    groups, d, p = table.groups, table.n_event, 1 - q
    of_log_p, of_q = q / (n_effective * p), q * p / n_effective
    if method == "constant-hazard":
        of_log_p = np.where(_has_no_rate(table, q), of_log_p, ratio(np.log1p(-q) ** 2, d, 0.0))
        of_q = np.where(p == 0, np.nan, p**2 * of_log_p)
    greenwood = groups.cumsum(np.where(p > 0, of_log_p, 0.0))
    density = q**2 * groups.previous(greenwood, 0.0) + of_q
    return _Variances(greenwood, of_q, density, ratio(d, table.exposure**2))


def _robust_variances(table: Intervals, method: Method, q: Floats, plain: _Variances) -> _Variances:
    """They are undefined wherever the `plain` ones are."""
    groups, p, width = table.groups, 1 - q, table.finite_width
    spans, steps = _influence(table, method)
    so_far, own = (
        spans.variance(steps)[table.inner],
        spans.variance_within_slots(steps)[table.inner],
    )
    if method == "constant-hazard":
        own[_has_no_rate(table, q)] = np.nan
        so_far[np.isnan(groups.cumsum(own))] = np.nan
    before = groups.previous(so_far, 0.0)
    density = np.maximum(q**2 * before + p**2 * own - q * p * (so_far - before - own), 0)
    robust = so_far, p**2 * own, density, own / width**2
    pairs = zip(plain, robust, strict=True)
    return _Variances(*(np.where(np.isnan(old), np.nan, new) for old, new in pairs))


def _influence(table: Intervals, method: Method) -> tuple[Spans, Steps]:
    if method == "constant-hazard":
        return influence.on_exposure(table)
    return influence.on_counts(table, LOST_FIRST.get(method))


def _has_no_rate(table: Intervals, q: Floats) -> Flags:
    """Whether there are deaths and survivors, but no exposure."""
    return (table.n_event > 0) & (table.exposure == 0) & (q < 1)


def _all_at_start(table: Intervals) -> bool:
    return not (table.event_age.any() or table.loss_age.any())


def _life_expectancy(table: Intervals, factors: Floats, span: Floats, by_width: bool) -> Floats:
    """Trapezoids up to the last finite break, if follow-up gets there or nobody survives."""
    groups, finite = table.groups, ~np.isnan(span)
    last = np.maximum(groups.last_where(finite), groups.starts)
    reached = (table.n_through[last] > 0) | table.exits_on_last_break
    if by_width:
        # Follow-up always ends within the last interval. That must not be most of the table.
        age = (table.event_age + table.loss_age)[last] / (table.n_event + table.n_censor)[last]
        reached = table.start[last] + age > table.end[last] / 2 * (1 + LEVEL_TOLERANCE)
    dies_out = np.arange(groups.size) <= groups.spread(groups.last_where(finite & (factors == 0)))
    years = groups.recurrence(np.where(finite, (1 + factors) / 2 * span, 0.0), factors)
    return np.where(finite & (groups.spread(reached) | dies_out), years, np.nan)


def _median_residual(table: Intervals, factors: Floats, span: Floats) -> Floats:
    """The time until the curve, drawn straight between breaks, halves from each start."""
    groups = table.groups
    # As logarithms, and past any fall to 0, so that nothing before a start has any bearing.
    fall = groups.cumsum(-np.log(np.maximum(factors, 0.25)))
    fall_before = groups.previous(fall, 0.0)
    position = groups.search(fall, groups.ids, fall_before + np.log(2) - LEVEL_TOLERANCE, "left")
    start, width, factor, fallen = (
        groups.at(values, groups.ids, position, np.nan)
        for values in (table.start, span, factors, fall_before)
    )
    top = np.exp(fall_before - fallen)
    return start - table.start + width * (top - 0.5) / (top * (1 - factor))
