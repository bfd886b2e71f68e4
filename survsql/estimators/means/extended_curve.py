"""The Kaplan-Meier curve S, extended past follow-up by the tail that the user chose.

A fitted tail takes over at c, which is its start, or tau if that comes first. Let a be the tail's
mean time left from c to tau. For a time x up to c, the mean time left is

    e(x) = (the area under S from x to c) / S(x) + reach × a,

where reach is S(c) / S(x), times the discount from x to c. Both S and a are estimates. Let g be the
gradient of a by the tail's parameters, and V their covariance. By the delta method,

    Var e(x) = (the variance from S, with a held fixed) + reach² gᵀ V g + 2 reach × C,

where C is the covariance of the two parts. S uses what happens up to c, and the fit what happens
after some time f. One more event at t, among n at risk with d events, moves e(x) by
-A(t) / (S(x) (n - d)), where A(t) is the area after t with the tail's. It moves a by some pull(t).
The number of events has the variance d (n - d) / n, so

    C = -Σ A(t) / S(x) × pull(t) × d / n,  over the times t after both x and f, up to c.

With `tail_from`, f is c and the sum is empty. In the robust variance, C is the sum over subjects of
their influence on e(x) through S, times their influence on a.

After c only the tail is used, and the variance is gᵀ V g for the gradient at that time. In the code
c is `_curve_end`, and a is `after`.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from survsql.arrays.basics import Floats, Ints
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.estimators.common.mean_limits import widen
from survsql.estimators.means.areas import Areas, TimeLeft
from survsql.estimators.means.tails import FITTED_TAILS, Tail, continuous_rate, warn_of_no_tail
from survsql.estimators.means.time_left import discounted
from survsql.plan.tolerance import latest

TailKind = Literal["undefined", "zero", "flat", "exponential", "weibull", "lomax", "cure"]


class ExtendedCurve:
    """Each stratum's chances and mean times left, by its curve and its tail.

    A `position` is the index of the first row of the risk sets after some time.
    """

    def __init__(
        self,
        rows: Tallies,
        tau: float | None,
        tail: TailKind,
        tail_from: float | None = None,
        discount: float = 0.0,
        discount_per: float = 1.0,
        at: Sequence[float] | None = None,
    ) -> None:
        """If the curve will be asked about only the times in `at`, and its start, pass those."""
        self.risk = risk = RiskSets.for_reading(rows, None if tail in FITTED_TAILS else at)
        self.kind, self.rate, self._tail = tail, continuous_rate(discount, discount_per), None
        self.is_fitted, self.after = tail in FITTED_TAILS, np.zeros(rows.n_strata)
        # Under these tails a mean is far from normal, however many events there are.
        self.is_lopsided = tail in ("lomax", "cure")
        if not self.is_fitted:
            self.areas = Areas(risk, tau, tail, self.rate)
            self.tau, self.survival_at_tau = self.areas.tau, self.areas.survival_at_tau
            return
        self._tail = Tail(rows, risk, tail, tail_from, self.rate)
        strata = np.arange(rows.n_strata)
        self.tau = np.full(rows.n_strata, np.inf if tau is None else tau)
        self._curve_end = np.minimum(self._tail.start, self.tau)
        is_used = risk.is_after(self.tau, self._curve_end)
        self._is_used = is_used
        after, gradient = self._tail.time_left(strata, self._curve_end, self.tau)
        self._is_unknown = is_used & np.isnan(after + gradient.sum(axis=0))
        self.after, self._gradient = (
            np.where(is_used & ~self._is_unknown, each, 0.0) for each in (after, gradient)
        )
        self.areas = Areas(risk, self._curve_end, "undefined", self.rate, self.after)
        at_curve_end = self.areas.survival_at_tau
        self._tail.warn_if_doubtful(is_used)
        chance = self._tail.chance(strata, self._curve_end, self.tau)
        self.survival_at_tau = at_curve_end * np.where(is_used & (at_curve_end > 0), chance, 1.0)

    def from_start(self) -> TimeLeft:
        """Return the mean lifetime from the start, which also counts the events at time 0."""
        self.risk.warn_if_emptied()
        strata = self.areas.strata
        return self._beyond(strata, np.zeros(len(strata)), self.risk.groups.starts)

    def time_left(self, stratum: Ints, time: Floats, position: Ints) -> TimeLeft:
        """Return the mean time left after each time, or NaN where the data do not reach."""
        mean, variance = self._beyond(stratum, time, position)
        ends = self.risk.groups.ends
        ended = (position == ends[stratum]) & (self._tail is None)
        undefined = ended | (time > latest(self.tau, self.risk.tolerance)[stratum]) | np.isnan(mean)
        mean[undefined] = variance[undefined] = np.nan
        # Once everyone has had the event, the time left is 0, as in Yang's equation 2.5.
        mean[ended & (self.areas.last_fall_to_zero == ends - 1)[stratum]] = 0
        return TimeLeft(mean, variance)

    def longest(self, stratum: Ints, time: Floats) -> Floats:
        """Return the time left after each time for one who lasts to tau, with the discount."""
        return discounted(np.maximum(self.tau[stratum] - time, 0), self.rate)

    def tail_excess(self, stratum: Ints, time: Floats, position: Ints, critical: float) -> Floats:
        """Return how far the tail's own limits move those of e(x), below and above."""
        if self._tail is None:
            return np.zeros((2, len(time)))
        excess = self._tail.excess(self.areas.strata, self._curve_end, self.tau, critical)[
            :, stratum
        ]
        later = np.flatnonzero(time > self._curve_end[stratum])
        excess[:, later] = self._tail.excess(
            stratum[later], time[later], self.tau[stratum[later]], critical
        )
        reach = self._reach(stratum, time, position)
        return np.where(self._is_used[stratum] & (reach > 0), reach * excess, 0.0)

    def _lowest(self, stratum: Ints, time: Floats, position: Ints, critical: float) -> Floats:
        """Return the lower limit of e(x) if the tail added nothing, which no tail can undercut."""
        mean, variance = self.areas.beyond(stratum, time, position)
        mean -= self._reach(stratum, time, position) * self.after[stratum]
        return np.fmax(mean - critical * np.sqrt(variance), 0)

    def widen_for_tail(
        self, errors: dict[str, Floats], stratum: Ints, time: Floats, position: Ints, z: float
    ) -> None:
        """Move normal limits to those of a lopsided tail. `z` is their critical value."""
        asked, known = (stratum, time, position, z), np.flatnonzero(~np.isnan(errors["conf_low"]))
        widen(errors, known, self.tail_excess(*asked)[:, known], self.longest(stratum, time))
        np.maximum(errors["conf_low"], self._lowest(*asked), out=errors["conf_low"])

    def _reach(self, stratum: Ints, time: Floats, position: Ints) -> Floats:
        """Return the chance to last from each time until the tail takes over, with the discount."""
        end_position = np.maximum(self.areas.tau_position[stratum], position)
        decay = np.exp(-self.rate * np.maximum(self._curve_end[stratum] - time, 0))
        return self.areas.chance_to_last(stratum, position, end_position) * decay

    def _beyond(self, stratum: Ints, time: Floats, position: Ints) -> TimeLeft:
        """Return e(x) and its variance, with the fitted tail's part added to that of the curve."""
        areas, tail = self.areas, self._tail
        mean, variance = areas.beyond(stratum, time, position)
        if tail is None:
            return TimeLeft(mean, variance)
        reach = self._reach(stratum, time, position)
        mean[(reach > 0) & self._is_unknown[stratum]] = np.nan
        tail_variance = np.nan_to_num(tail.fit.variance(areas.strata, *self._gradient))
        variance += reach**2 * tail_variance[stratum]
        if tail.fit.influence is None:
            covariance = areas.covariance_with(tail.pull(self._gradient))
        else:
            assert self.risk.timeline is not None
            gradient = self._gradient[:, self.risk.timeline.rows.stratum]
            covariance = areas.influence.covariance_with(
                np.nan_to_num((gradient * tail.fit.influence).sum(axis=0))
            )
        decay = np.exp(-self.rate * areas.wait(stratum, time, position))
        # Both covariances have their sign reversed, so this subtraction adds 2 reach × C.
        variance -= 2 * reach * decay * self.risk.groups.at(covariance, stratum, position, 0.0)
        is_asked = time <= self.tau[stratum]
        later = np.flatnonzero(is_asked & (time > self._curve_end[stratum]))
        mean[later], gradient = tail.time_left(
            stratum[later], time[later], self.tau[stratum[later]]
        )
        variance[later] = tail.fit.variance(stratum[later], *gradient)
        if np.any(is_asked & np.isnan(mean)):
            warn_of_no_tail(self.kind)
        return TimeLeft(mean, np.maximum(variance, 0))
