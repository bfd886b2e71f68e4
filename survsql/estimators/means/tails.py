"""Fit an exponential or a Weibull tail to late follow-up, to carry a curve past its end.

The fit uses only what was observed after some time: everyone who is at risk then counts as entering
then. By default the tail takes over later than that, where few are left at risk. The fit gives a
location and a spread, and so the cumulative hazard

    H(t) = (t / scale)^shape,  where scale = exp(location) and shape = 1 / spread.

The chance to last from x to t is exp(H(x) - H(t)). With a discount at the continuous `rate`, the
mean time left at x is the integral of exp(H(x) - H(t) - rate × (t - x)) over t from x to tau. For
the exponential, whose shape is 1, that is

    (1 - exp(-k (tau - x))) / k,  where k = 1 / scale + rate.

For the Weibull with no discount, substituting u = H(t) gives

    scale × Γ(1 + 1 / shape) × exp(H(x)) × (Q(1 / shape, H(x)) - Q(1 / shape, H(tau))),

where Q is the regularized upper incomplete gamma function. Otherwise the integral is computed
numerically. Its derivatives by location and log spread, which the delta method needs, are central
differences.

One more event at t adds the gradient of the log hazard to the likelihood's score. That is
u(t) = [-1 / spread, -log H(t) - 1], and it moves the two parameters by their covariance times u(t).
Where a Weibull's times are counted in whole steps, u(t) is the gradient for the step up to t.
"""

import math
from collections.abc import Collection

import numpy as np

from survsql.arrays.basics import Floats, Ints, ratio, totals
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.estimator import Options
from survsql.errors import SurvsqlError
from survsql.estimators.common.headcounts import headcounts, is_sample, subject_weight
from survsql.estimators.models.fitting import fit
from survsql.estimators.models.rounding import event_terms, width_of
from survsql.warnings import warn

# By default a tail is fitted to this share of the events, but to at least this many.
_EVENTS_TO_FIT = {"exponential": (0.25, 50), "weibull": (0.5, 200)}
FITTED_TAILS = tuple(_EVENTS_TO_FIT)
_ENOUGH_AT_RISK = 20  # By default the observed curve is kept while this many are at risk.
# A discount is suspect if it shrinks a typical time by more than exp(this), which is about 400.
# Even 7% a year over 80 years stays below that.
_STEEP = 6.0

_NUDGE = 1e-5  # A parameter is moved this far to each side, to find a derivative.
NEGLIGIBLE = 40.0  # After this much more cumulative hazard, the area left is below rounding.
# This is the tanh-sinh rule on (0, 1), which copes with a hazard that is infinite at 0.
_SINH = np.pi / 2 * np.sinh(_STEPS := np.arange(-100, 101) / 32)
NODES, WEIGHTS = 1 / (1 + np.exp(-2 * _SINH)), np.pi / 128 * np.cosh(_STEPS) / np.cosh(_SINH) ** 2


def check_tail(options: Options, _inputs: Collection[str]) -> None:
    if options["tail_from"] is not None and options["tail"] not in FITTED_TAILS:
        raise SurvsqlError("tail_from needs a tail to fit. Add tail='exponential' or 'weibull'.")


def check_tail_start(rows: Tallies, options: Options, is_whole_table: bool) -> None:
    if is_whole_table and (start := options["tail_from"]) and start >= (last := rows.time.max()):
        raise SurvsqlError(
            f"tail_from={start:g} is past the data, which end at {last:g}. Give a time that has "
            "events after it, or leave it out."
        )


def check_tail_and_discount(rows: Tallies, options: Options, is_whole_table: bool) -> None:
    check_tail_start(rows, options, is_whole_table)
    if options["discount"]:
        typical_time = float(np.average(rows.time, weights=rows.weight))
        warn_if_discount_is_steep(options["discount"], options["discount_per"], typical_time)


def warn_of_no_tail(family: str) -> None:
    """Say why an answer that needs the fitted tail is null."""
    if family == "weibull":
        warn(
            "The weibull tail has no best fit or no finite mean in some strata, so what needs it "
            "is null. Either there are too few late events, or the hazard falls too fast, as when "
            "some never have the event. Set a tau within follow-up, or try an earlier tail_from or "
            "tail='exponential'. If the rest never have the event, use tail='flat' with a tau."
        )
    else:
        warn(
            f"The {family} tail has no events to be fitted to in some strata, so what needs it is "
            "null. Set a tau within follow-up, or try an earlier tail_from or fewer strata. If the "
            "rest never have the event, use tail='flat' with a tau."
        )


def warn_if_discount_is_steep(discount: float, discount_per: float, typical_time: float) -> None:
    """Warn if the discount is most likely a yearly rate that is applied to a shorter unit."""
    if discount_per == 1 and math.log1p(discount) * typical_time > _STEEP:
        warn(
            f"discount={discount:g} is taken for each unit of time, which leaves almost nothing of "
            "a typical lifetime in these data. If it is a yearly rate, give the length of a year "
            "as discount_per, such as discount_per=365.25 for times in days."
        )


def join_times(rows: Tallies, risk: RiskSets, start: float | None) -> Floats:
    """Give each stratum's time at which the tail takes over from the observed curve.

    It is `start`, or else the last exit at which enough are at risk, or 0 if there is none. In a
    small stratum, half of its largest risk set is enough.
    """
    if start is not None:
        return np.full(rows.n_strata, float(start))
    counted = headcounts(rows, risk)
    groups, size = counted.groups, counted.n_risk
    enough = np.clip(groups.max(size) / 2, 2, _ENOUGH_AT_RISK) * (1 - 1e-9)
    if counted.entries is not None:
        # Late entries can keep a small risk set going through many events, which all count.
        size = np.maximum(size, groups.sum_onward(counted.n_event))
    last = groups.last_where(size >= groups.broadcast(enough))
    return np.where(last >= groups.starts, counted.time[last], 0.0)


def fit_start(rows: Tallies, risk: RiskSets, family: str, start: float | None) -> Floats:
    """Give each stratum's time after which the data are used to fit the tail.

    It is `start`, or else the last event time that leaves enough events after it, or else 0.
    """
    if start is not None:
        return np.full(rows.n_strata, float(start))
    (share, least), groups = _EVENTS_TO_FIT[family], risk.groups
    one_event = np.ones(groups.count)
    if is_sample(rows):
        # Sampling weights have no scale of their own, so one event counts as their mean.
        weight, number = (
            totals(rows.stratum, each * rows.event, groups.count)
            for each in (rows.weights, rows.sums["rows"])
        )
        one_event = ratio(weight, number, 1.0)
    to_come = groups.following(groups.sum_onward(risk.n_event), 0.0)
    enough = np.maximum(share * groups.sum(risk.n_event), least * one_event) * (1 - 1e-9)
    last = groups.last_where((to_come >= groups.spread(enough)) & (risk.n_event > 0))
    return np.where(last >= groups.starts, risk.time[last], 0.0)


class Tail:
    """Each stratum's fitted tail, which takes over from the curve at `start`.

    `rate` is the continuous rate of the discount, per unit of time.
    """

    def __init__(
        self, rows: Tallies, risk: RiskSets, family: str, start: float | None, rate: float
    ) -> None:
        self.start = join_times(rows, risk, start)
        after = fit_start(rows, risk, family, start)
        self.fit = fit(risk, family, after)
        self._is_fitted = risk.is_after(risk.time, risk.groups.broadcast(after))
        self._rows, self._risk, self._rate, self._family = rows, risk, rate, family

    @property
    def n_event(self) -> Floats:
        """The events that each stratum's tail was fitted to."""
        return self._risk.groups.sum(self._risk.n_event * self._is_fitted)

    def pull(self, gradient: Floats) -> Floats:
        """Return how far one more event at each time moves an estimate with this gradient."""
        risk, groups, found = self._risk, self._risk.groups, self.fit
        by_location, by_log_spread = np.einsum("ijs,js->is", found.covariance, gradient)
        pull = groups.spread(-by_location / found.spread)
        if self._family == "weibull":
            z = (np.log(risk.time) - groups.broadcast(found.location)) / groups.broadcast(
                found.spread
            )
            if (rounding := found.rounding) is None:
                pull -= groups.broadcast(by_log_spread) * (z + 1)
            else:
                width = width_of(risk.time, groups.spread(rounding.step))
                _, p, q = event_terms(z, width / groups.spread(found.spread), rounding.load)
                pull = p * (pull - groups.broadcast(by_log_spread) * (z + q))
        return np.where(self._is_fitted & np.isfinite(pull), pull, 0.0)

    def chance(self, stratum: Ints, time: Floats, until: Floats) -> Floats:
        """Return the chance to last from `time` to `until`."""
        scale, shape = np.exp(self.fit.location[stratum]), 1 / self.fit.spread[stratum]
        return np.exp((time / scale) ** shape - (until / scale) ** shape)

    def time_left(self, stratum: Ints, time: Floats, tau: Floats) -> tuple[Floats, Floats]:
        """Return the mean time left up to tau, and its derivatives by location and log spread."""
        location, spread = self.fit.location[stratum], self.fit.spread[stratum]

        def mean(by_location: float, by_log_spread: float) -> Floats:
            moved = location + by_location, spread * np.exp(by_log_spread)
            return tail_time_left(self._family, *moved, time, tau, self._rate)

        changes = [mean(*nudge) - mean(*-nudge) for nudge in _NUDGE * np.eye(2)]
        return mean(0, 0), np.array(changes) / (2 * _NUDGE)

    def excess(self, stratum: Ints, time: Floats, tau: Floats, critical: float) -> Floats:
        """Return how far the limits of the mean time left lie below and above its normal limits.

        The parameters are nearer to normal than the mean is. So the limits are the means at the two
        points of their confidence ellipse toward which the mean changes fastest. Its size
        comes from Student's t, since the fit may rest on few events.
        """
        from scipy.special import ndtr, stdtrit

        found, one = self.fit, subject_weight(self._rows)
        freedom = np.maximum(self.n_event / one - (self._family == "weibull"), 1)
        mean, gradient = self.time_left(stratum, time, tau)
        margin = critical * np.sqrt(found.variance(stratum, *gradient))
        step = np.einsum("ijs,js->is", found.covariance[:, :, stratum], gradient)
        if found.model_covariance is not None:
            # A robust covariance from few subjects can be as small as 0, so the larger is used.
            other = np.einsum("ijs,js->is", (found.model_covariance * one)[:, :, stratum], gradient)
            step = np.where(np.sum((other - step) * gradient, axis=0) > 0, other, step)
        error = np.sqrt(np.sum(step * gradient, axis=0))
        step *= ratio(stdtrit(freedom, ndtr(critical))[stratum], error, 0.0)
        location, spread = found.location[stratum], found.spread[stratum]
        low, high = (
            tail_time_left(
                self._family, location + by[0], spread * np.exp(by[1]), time, tau, self._rate
            )
            for by in (-step, step)
        )
        high[np.isnan(high)] = np.inf
        return np.fmax(np.array([mean - low, high - mean]) - margin, 0)


def tail_time_left(
    family: str, location: Floats, spread: Floats, time: Floats, tau: Floats, rate: float
) -> Floats:
    """Return the mean time left from each time to tau, or NaN where it is unknown or infinite."""
    location, spread, time, tau = np.broadcast_arrays(location, spread, time, tau)
    if family == "weibull":
        mean = _weibull_time_left(np.exp(location), 1 / spread, time, tau, rate)
    else:
        mean = discounted(tau - time, np.exp(-location) + rate)
    return np.where(np.isfinite(mean), mean, np.nan)


def continuous_rate(discount: float, discount_per: float) -> float:
    """Turn an interest rate for each `discount_per` into a continuous rate per unit of time."""
    return math.log1p(discount) / discount_per


def discounted(length: Floats, rate: Floats | float) -> Floats:
    """Return what a stretch of time of this length is worth at its start, at a continuous rate."""
    return -np.expm1(-rate * length) / rate if np.any(rate) else length


def _weibull_time_left(
    scale: Floats, shape: Floats, time: Floats, tau: Floats, rate: float
) -> Floats:
    from scipy.special import gamma, gammaincc

    so_far, by_tau = (time / scale) ** shape, (tau / scale) ** shape
    tails = gammaincc(1 / shape, so_far), gammaincc(1 / shape, by_tau)
    mean = scale * gamma(1 + 1 / shape) * np.exp(so_far) * (tails[0] - tails[1])
    # The closed form has no discount, overflows at late times, and loses precision when tau is
    # near. Those cases are integrated numerically.
    hard = np.flatnonzero((rate > 0) | (so_far > 500) | (tails[1] > 0.5 * tails[0]))
    scale, shape, time, so_far = scale[hard], shape[hard], time[hard], so_far[hard]
    span = np.minimum(scale * (so_far + NEGLIGIBLE) ** (1 / shape), tau[hard]) - time
    span = np.minimum(span, NEGLIGIBLE / rate) if rate else span
    mean[hard] = span * sum(
        weight * np.exp(so_far - ((time + node * span) / scale) ** shape - rate * node * span)
        for node, weight in zip(NODES, WEIGHTS, strict=True)
    )
    return mean
