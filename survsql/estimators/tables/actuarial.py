"""The chance to outlast each interval, and its variance, by each of the life table's methods."""

from typing import Literal, NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats, ratio
from survsql.count.risk_sets import RISK_SET_EMPTIED
from survsql.count.tallies import Tallies
from survsql.declare.options import Closed, Time, Times
from survsql.estimators.common.influence import GridInfluence, Steps
from survsql.estimators.tables import interval_influence
from survsql.estimators.tables.intervals import Intervals
from survsql.plan.bins import Bins
from survsql.warnings import warn

Method = Literal[
    "actuarial",
    "censor-last",
    "censor-first",
    "joint-risk",
    "constant-hazard",
    "mean-age",
    "mean-age-geometric",
]

# This share of an interval's censored subjects is taken to leave before its events.
CENSORED_FIRST = {"actuarial": 0.5, "censor-last": 0.0, "censor-first": 1.0}

CODED_AT_START = (
    "Every exit is at the very start of its interval, so constant-hazard counts no time lived "
    "in it. Code counts at their period's middle, such as 0.5 for the period from 0 to 1, or use "
    "method='actuarial'."
)


class _Variances(NamedTuple):
    """The variances of a life table's figures, with one value for each interval."""

    log_survival: Floats
    q: Floats
    density: Floats  # This is the variance of S q divided by S², for S at the interval's start.
    rate: Floats  # This is the variance of the events divided by the exposure.


class Estimates(NamedTuple):
    """What every life table is built from, with one value for each interval.

    Attributes:
        q: The chance of an event in the interval. It is NaN if nobody is at risk there.
        factors: The chance 1 - q to outlast the interval, or 1 where q is NaN.
        survival: The product of the factors, up to the interval's end.
        followed: Whether anyone is observed in the interval, or after it.
    """

    table: Intervals
    q: Floats
    n_effective: Floats
    variances: _Variances
    factors: Floats
    survival: Floats
    followed: Flags


def estimates(
    rows: Tallies, breaks: Times | None, width: Time | None, method: Method, closed: Closed
) -> Estimates:
    """Count the tallies into intervals, and estimate each one's chances by the method."""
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
        warn(RISK_SET_EMPTIED)
    return Estimates(table, q, n_effective, variances, factors, survival, followed)


def _event_probability(table: Intervals, method: Method) -> tuple[Floats, Floats]:
    """Return each interval's chance q of an event, and the size for which q = d / size."""
    d, w, through = table.n_event, table.n_censor, table.n_through
    n = through + d + w
    censored_first = CENSORED_FIRST.get(method, 0.5)
    if method.startswith("mean-age"):
        lead = (table.event_age / d - table.censor_age / w) / table.width
        censored_first = np.where(d * w > 0, np.clip(0.5 + lead, 0, 1), 0.5)  # type: ignore[assignment]
    n_effective = through + d + (1 - censored_first) * w

    # These methods compute log p, so that a small chance of an event keeps its precision.
    if method == "joint-risk":
        log_p = d / (d + w) * np.log1p(-(d + w) / n)
    elif method == "constant-hazard":
        # With no exposure, everyone left at the interval's first instant, where events come first.
        at_once = np.log1p(-d / (d + w))
        log_p = np.where(table.exposure > 0, -d * table.width / table.exposure, at_once)
    elif method == "mean-age-geometric":
        first = np.where(censored_first > 0, censored_first * np.log1p(-d / (through + d)), 0.0)
        last = np.where(censored_first < 1, (1 - censored_first) * np.log1p(-d / n), 0.0)
        log_p = first + last
    else:
        return d / n_effective, n_effective
    observed = table.exposure > 0 if method == "constant-hazard" else n > 0
    q = np.where(d > 0, -np.expm1(log_p), np.where(observed, 0.0, np.nan))
    return q, np.where(d > 0, d / q, n_effective)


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
    """Return the robust variances, with NaN wherever the `plain` ones are NaN."""
    groups, p, width = table.groups, 1 - q, table.finite_width
    grid, steps = influence_of(table, method)
    so_far, own = (
        grid.variance(steps)[table.inner],
        grid.variance_at_each_point(steps)[table.inner],
    )
    if method == "constant-hazard":
        own[_has_no_rate(table, q)] = np.nan
        so_far[np.isnan(groups.cumsum(own))] = np.nan
    before = groups.previous(so_far, 0.0)
    density = np.maximum(q**2 * before + p**2 * own - q * p * (so_far - before - own), 0)
    robust = so_far, p**2 * own, density, own / width**2
    pairs = zip(plain, robust, strict=True)
    return _Variances(*(np.where(np.isnan(old), np.nan, new) for old, new in pairs))


def influence_of(table: Intervals, method: Method) -> tuple[GridInfluence, Steps]:
    """Return each row's influence on -log p, in the form that suits the method."""
    if method == "constant-hazard":
        return interval_influence.on_exposure(table)
    return interval_influence.on_counts(table, CENSORED_FIRST.get(method))


def _has_no_rate(table: Intervals, q: Floats) -> Flags:
    """Flag the intervals that have events and survivors, but no exposure."""
    return (table.n_event > 0) & (table.exposure == 0) & (q < 1)


def _all_at_start(table: Intervals) -> bool:
    """Tell whether every exit is at the very start of its interval."""
    return not (table.event_age.any() or table.censor_age.any())
