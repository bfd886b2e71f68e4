"""Fit an exponential or a Weibull tail to late follow-up, to carry a curve past its end.

The fit uses only what was observed after the tail's start: everyone who is at risk then counts as
entering then. It gives a location and a spread, and so the cumulative hazard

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

Multiplying the hazard by a risk r is the same as lowering the location by spread × log r.
"""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from survsql.arrays.basics import Floats, Ints, totals
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.estimator import Options
from survsql.errors import SurvsqlError
from survsql.estimators.models.fitting import fit

# By default a tail is fitted to this share of the events, but to at least this many.
_EVENTS_TO_FIT = {"exponential": (0.25, 50), "weibull": (0.5, 200)}
FITTED_TAILS = tuple(_EVENTS_TO_FIT)

_NUDGE = 1e-5  # A parameter is moved this far to each side, to find a derivative.
_NEGLIGIBLE = 40.0  # After this much more cumulative hazard, the area left is below rounding.
# This is the tanh-sinh rule on (0, 1), which copes with a hazard that is infinite at 0.
_SINH = np.pi / 2 * np.sinh(_STEPS := np.arange(-100, 101) / 32)
_NODES, _WEIGHTS = 1 / (1 + np.exp(-2 * _SINH)), np.pi / 128 * np.cosh(_STEPS) / np.cosh(_SINH) ** 2


def check_tail(options: Options, _inputs: Collection[str]) -> None:
    if options["tail_from"] is not None and options["tail"] not in FITTED_TAILS:
        raise SurvsqlError("tail_from needs a tail to fit. Add tail='exponential' or 'weibull'.")


def check_tail_start(rows: Tallies, options: Options, is_whole_table: bool) -> None:
    if is_whole_table and (start := options["tail_from"]) and start >= (last := rows.time.max()):
        raise SurvsqlError(
            f"tail_from={start:g} is past the data, which end at {last:g}. Give a time that has "
            "events after it, or leave it out."
        )


class Tail:
    """Each stratum's fitted tail.

    If `start` is None, each stratum gets a start that leaves enough events to fit. `rate` is the
    continuous rate of the discount, per unit of time.
    """

    def __init__(
        self, rows: Tallies, risk: RiskSets, family: str, start: float | None, rate: float
    ) -> None:
        self.start = (
            _default_start(rows, risk, family) if start is None else np.full(rows.n_strata, start)
        )
        self.fit = fit(risk, family, self.start)
        self._rate, self._has_shape = rate, family == "weibull"

    def chance(self, stratum: Ints, time: Floats, until: Floats, log_risk: Any = 0.0) -> Floats:
        """Return the chance to last from `time` to `until`, with the hazard times exp(log_risk)."""
        scale, shape = np.exp(self.fit.location[stratum]), 1 / self.fit.spread[stratum]
        return np.exp(np.exp(log_risk) * ((time / scale) ** shape - (until / scale) ** shape))

    def time_left_at_risk(
        self, stratum: Ints, time: Floats, tau: Floats, log_risk: Floats
    ) -> Floats:
        """Return the mean time left up to tau, with the hazard multiplied by exp(log_risk)."""
        spread = self.fit.spread[stratum]
        return self._mean(self.fit.location[stratum] - spread * log_risk, spread, time, tau)

    def time_left(self, stratum: Ints, time: Floats, tau: Floats) -> tuple[Floats, Floats]:
        """Return the mean time left up to tau, and its derivatives by location and log spread."""
        location, spread = self.fit.location[stratum], self.fit.spread[stratum]

        def mean(by_location: float, by_log_spread: float) -> Floats:
            return self._mean(location + by_location, spread * np.exp(by_log_spread), time, tau)

        changes = [mean(*nudge) - mean(*-nudge) for nudge in _NUDGE * np.eye(2)]
        return mean(0, 0), np.array(changes) / (2 * _NUDGE)

    def _mean(self, location: Floats, spread: Floats, time: Floats, tau: Floats) -> Floats:
        if not self._has_shape:
            return discounted(tau - time, np.exp(-location) + self._rate)
        return _weibull_time_left(np.exp(location), 1 / spread, time, tau, self._rate)


def continuous_rate(discount: float, discount_per: float) -> float:
    """Turn an interest rate for each `discount_per` into a continuous rate per unit of time."""
    return math.log1p(discount) / discount_per


def discounted(length: Floats, rate: Floats | float) -> Floats:
    """Return what a stretch of time of this length is worth at its start, at a continuous rate."""
    return -np.expm1(-rate * length) / rate if np.any(rate) else length


def _default_start(rows: Tallies, risk: RiskSets, family: str) -> Floats:
    """Find each stratum's last event time that leaves enough events after it, or else 0."""
    (share, least), groups = _EVENTS_TO_FIT[family], risk.groups
    one_event = np.ones(groups.count)
    if rows.weight_kind == "sampling" and "rows" in rows.sums:
        # Sampling weights have no scale of their own, so one event counts as their mean.
        one_event = groups.sum(risk.n_event) / totals(
            rows.stratum, rows.sums["rows"] * rows.event, groups.count
        )
    to_come = groups.following(groups.sum_onward(risk.n_event), 0.0)
    enough = np.maximum(share * groups.sum(risk.n_event), least * one_event) * (1 - 1e-9)
    last = groups.last_where((to_come >= groups.spread(enough)) & (risk.n_event > 0))
    return np.where(last >= groups.starts, risk.time[last], 0.0)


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
    span = np.minimum(scale * (so_far + _NEGLIGIBLE) ** (1 / shape), tau[hard]) - time
    span = np.minimum(span, _NEGLIGIBLE / rate) if rate else span
    mean[hard] = span * sum(
        weight * np.exp(so_far - ((time + node * span) / scale) ** shape - rate * node * span)
        for node, weight in zip(_NODES, _WEIGHTS, strict=True)
    )
    return mean
