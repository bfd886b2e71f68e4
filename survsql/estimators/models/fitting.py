"""Fit a distribution to every stratum at once, by maximum likelihood on the risk sets' counts.

The model is log T = location + spread × W, where W has the survival S and the hazard λ. At a time
t, let z = (log t - location) / spread. Then T has the survival S(z) and the hazard
λ(z) / (spread × t). Each row adds log S at its exit, takes away log S at its entry, and adds the
log hazard if it has the event. So with d events at t, and e exits less entries, the log-likelihood
is

    Σ d log λ(z) + e log S(z) - d log(spread × t).

For the exponential this is -D × location - E exp(-location), where D = Σ d and E = Σ e t is the
exposure. Its maximum is at location = log(E / D), with the variance 1 / D.

The other families use Newton's method. With y = (log t - centre) / unit, they are fitted as
z = slope × y - shift, since without delayed entry the log-likelihood is concave in these two
parameters. Up to a constant it is Σ [d log λ(z) + e log S(z)] + D log slope. As (log S)' = -λ, the
bracket's first derivative by z, and minus its second, are

    first  = d (log λ)' - e λ
    second = e λ (log λ)' - d (log λ)''.

The derivatives by slope and shift follow:

    gradient    = [Σ first × y + D / slope,  -Σ first]
    information = [[Σ second × y² + D / slope²,  -Σ second × y],  [-Σ second × y,  Σ second]].

At the maximum, spread = unit / slope and location = centre + shift × spread. The delta method turns
the inverse of the information into the covariance of location and log spread.

For the robust covariance, one row's score by those two is [-first / spread, -first × z - d] at its
exit, less the same at its entry. There e is 1, and d is 1 only for an event. The covariance times
the score is the row's influence, and the subjects' squared influences are added up.

In the code d and D are `n_event`, and e is `net_exits`.
"""

from typing import NamedTuple

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, totals
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.errors import SurvsqlError
from survsql.estimators.common.clusters import by_unit
from survsql.estimators.models.families import FAMILIES, Family
from survsql.estimators.models.rounding import (
    Rounding,
    corrections,
    event_terms,
    rounding_of,
    width_of,
)

_MOST_STEPS = 100
_SETTLED = 1e-7  # Newton's method squares the error, so a step this short leaves none.
_ROUNDING = 1e-12  # A log-likelihood may be off by this share of its size.


class Fit(NamedTuple):
    """Each stratum's fitted distribution. The values are NaN if its likelihood has no maximum.

    Attributes:
        covariance: The covariance of location and log spread, with shape (2, 2, strata).
        influence: How far a unit of weight in each of the timeline's tallies moves those two, with
            shape (2, tallies). It is None unless the fit is robust.
        model_covariance: In a robust fit, the covariance that the model alone would give.
        rounding: The steps in which times are counted, if the fit has allowed for any.
    """

    location: Floats
    spread: Floats
    log_likelihood: Floats
    covariance: Floats
    influence: Floats | None
    model_covariance: Floats | None = None
    rounding: Rounding | None = None

    def variance(self, stratum: Ints, by_location: Floats, by_log_spread: Floats) -> Floats:
        """Return the variance of an estimate with these derivatives, by the delta method."""
        (first, both), (_, second) = self.covariance[:, :, stratum]
        variance = by_location**2 * first + by_log_spread * (
            2 * by_location * both + by_log_spread * second
        )
        return np.maximum(variance, 0)


class _Terms(NamedTuple):
    """The terms of the log-likelihood: the events, and the exits less the entries, at each time."""

    groups: Segments
    time: Floats
    n_event: Floats
    net_exits: Floats

    def only(self, strata: Flags) -> "_Terms":
        rows = self.groups.spread(strata)
        return _Terms(
            Segments.of_lengths(self.groups.lengths[strata]), *(each[rows] for each in self[1:])
        )


class _Rounded(NamedTuple):
    """The events that are known only to lie in the step that ends at their time."""

    groups: Segments
    time: Floats
    n_event: Floats
    width: Floats
    load: Floats

    @classmethod
    def of(cls, risk: RiskSets, rounding: Rounding, after: Floats | None) -> "_Rounded":
        step = risk.groups.spread(rounding.step)
        start = 0.0 if after is None else risk.groups.spread(after)
        at = (step > 0) & (risk.n_event > 0) & risk.is_after(risk.time, start)
        width = width_of(risk.time[at], step[at])
        return cls(risk.groups.keep(at), risk.time[at], risk.n_event[at], width, rounding.load[at])

    def scaled(self, centre: Floats, unit: Floats) -> "_Rounded":
        """Give the times and widths on the scale of y."""
        centre, unit = self.groups.spread(centre), self.groups.spread(unit)
        return self._replace(time=(np.log(self.time) - centre) / unit, width=self.width / unit)

    def corrections(self, strata: Ints, point: Floats) -> Floats:
        """Add up the events' corrections in these strata, each at its own slope and shift."""
        everywhere = np.ones((2, self.groups.count))
        everywhere[:, strata] = point
        each = corrections(self.time, self.width, self.load, *everywhere[:, self.groups.ids])
        return np.array([self.groups.sum(self.n_event * row)[strata] for row in each])


def fit(risk: RiskSets, distribution: str, after: Floats | None = None) -> Fit:
    """Fit the distribution to each stratum.

    With `after`, which has a time for each stratum, fit a tail to what was observed after that
    time. A Weibull tail allows for coarse times, and its log-likelihood is then off by a constant.
    """
    rounding = None
    if after is not None and distribution == "weibull" and (rounding := rounding_of(risk, after)):
        after = rounding.floor(after)
    terms, family = _terms(risk, after), FAMILIES[distribution]
    n_event = terms.groups.sum(terms.n_event)
    if distribution == "exponential":
        exposure = terms.groups.sum(terms.net_exits * terms.time)
        location = np.where((n_event > 0) & (exposure > 0), np.log(exposure / n_event), np.nan)
        covariance = np.zeros((2, 2, len(n_event))) + 0 * location
        covariance[0, 0] += 1 / n_event
        found = Fit(location, 1 + 0 * location, -n_event * (location + 1), covariance, None)
    elif terms.n_event[terms.time == 0].any():
        raise SurvsqlError(
            f"Some events are at time 0, where the {distribution} distribution has no density. If "
            "times are rounded down, add half a unit to them; or use distribution='exponential'."
        )
    else:
        lived = terms.time > 0
        terms = _Terms(terms.groups.keep(lived), *(each[lived] for each in terms[1:]))
        rounded = None if rounding is None else _Rounded.of(risk, rounding, after)
        found = _maximum(terms, family, n_event, rounded)._replace(rounding=rounding)
    return _robust(found, risk, family, after) if risk.is_robust else found


def _terms(risk: RiskSets, after: Floats | None) -> _Terms:
    """Gather the exits and entries. Whoever is at risk just past `after` enters then."""
    exits = _Terms(risk.groups, risk.time, risk.n_event, risk.n_event + risk.n_censor)
    parts = [exits]
    if (entries := risk.entries) is not None:
        parts.append(_Terms(entries.groups, entries.time, 0 * entries.number, -entries.number))
    if after is not None:
        strata = np.arange(risk.groups.count)
        for at, part in enumerate(parts):
            later = risk.is_after(part.time, part.groups.spread(after))
            parts[at] = _Terms(part.groups.keep(later), *(each[later] for each in part[1:]))
        present = risk.at_risk(strata, after, "right")
        parts.append(_Terms(Segments.uniform(len(strata), 1), after, 0 * after, -present))
    if len(parts) == 1:
        return exits
    order = np.argsort(np.concatenate([part.groups.ids for part in parts]), kind="stable")
    columns = (
        np.concatenate(each)[order] for each in zip(*(part[1:] for part in parts), strict=True)
    )
    return _Terms(Segments(np.sum([part.groups.offsets for part in parts], axis=0)), *columns)


def _maximum(terms: _Terms, family: Family, n_event: Floats, rounded: _Rounded | None) -> Fit:
    """Find each stratum's maximum by Newton's method, in the parameters slope and shift."""
    groups, logs, size = terms.groups, np.log(terms.time), np.abs(terms.net_exits)
    centre = groups.sum(size * logs) / groups.sum(size)
    log_times = groups.sum(terms.n_event * logs)
    centred = logs - groups.spread(centre)
    unit = np.sqrt(np.maximum(groups.sum(size * centred**2) / groups.sum(size), 1e-300))
    last = np.full(groups.count, -np.inf)
    np.maximum.at(last, groups.ids, centred)
    # If all events are at the last time, the best slope is infinite and there is no maximum.
    has_earlier = groups.sum((terms.n_event > 0) & (centred < groups.spread(last))) > 0
    unit = np.maximum(unit, last / 5)  # This keeps exp(y) from overflowing at the first step.
    terms = terms._replace(time=centred / groups.spread(unit))
    rounded = None if rounded is None else rounded.scaled(centre, unit)
    slope, shift = (
        np.ones(groups.count),
        np.log(groups.sum(terms.net_exits * np.exp(terms.time)) / n_event),
    )

    # The rows are slope, shift, the log-likelihood, and the information's three entries.
    found = np.full((6, groups.count), np.nan)
    active = np.flatnonzero(is_open := has_earlier & np.isfinite(shift))
    point, terms = np.stack([slope, shift])[:, active], terms.only(is_open)
    step, best = np.zeros_like(point), np.full(len(active), -np.inf)
    is_open = np.ones(len(active), np.bool_)
    for _ in range(_MOST_STEPS):
        if not is_open.any():
            break
        if 2 * is_open.sum() <= len(is_open):
            terms, active, best = terms.only(is_open), active[is_open], best[is_open]
            point, step, is_open = point[:, is_open], step[:, is_open], is_open[is_open]
        trial = point + step
        value, gradient, information = _evaluate(terms, family, trial, n_event[active])
        if rounded is not None:
            more = rounded.corrections(active, trial)
            value, gradient, information = (
                value + more[0],
                gradient + more[1:3],
                information + more[3:],
            )
        is_better = value >= best - _ROUNDING * (np.abs(value) + n_event[active])
        is_better &= np.isfinite(value + information.sum(axis=0))
        newton, is_concave = _newton_step(gradient, information)
        point, best = np.where(is_better, trial, point), np.where(is_better, value, best)
        step = np.where(is_better, newton, step / 4)
        is_small = np.all(
            np.abs(step) < _SETTLED * np.abs([point[0], np.abs(point[1]) + 1]), axis=0
        )
        settled = is_open & is_better & is_concave & is_small
        found[:, active[settled]] = np.vstack([point + step, value, information])[:, settled]
        is_open &= ~settled

    slope, shift, value, of_slope, both, of_shift = found
    inverse = np.array([[of_shift, -both], [-both, of_slope]]) / (of_slope * of_shift - both**2)
    spread = unit / slope
    jacobian = np.array([[-shift * spread / slope, spread], [-1 / slope, 0 * slope]])
    covariance = np.einsum("ias,abs,jbs->ijs", jacobian, inverse, jacobian)
    value -= n_event * np.log(unit) + log_times
    return Fit(centre + shift * spread, spread, value, covariance, None)


def _evaluate(
    terms: _Terms, family: Family, point: Floats, n_event: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the log-likelihood, its gradient, and the three entries of its information matrix."""
    groups, (slope, shift) = terms.groups, point

    def parts(
        y: Floats, d: Floats, net_exits: Floats, slope: Floats, shift: Floats
    ) -> list[Floats]:
        at = family.hazard(slope * y - shift)
        expected = net_exits * at.rate
        first, second = d * at.slope - expected, expected * at.slope - d * at.bend
        second_y = second * y
        return [
            d * at.log_rate + net_exits * at.log_survival,
            first,
            first * y,
            second,
            second_y,
            second_y * y,
        ]

    sums = parallel.elementwise(parts, *terms[1:], groups.spread(slope), groups.spread(shift))
    value, first, first_y, second, second_y, second_yy = map(groups.sum, sums)
    gradient = np.array([first_y + n_event / slope, -first])
    information = np.array([second_yy + n_event / slope**2, -second_y, second])
    return value + n_event * np.log(slope), gradient, information


def _newton_step(gradient: Floats, information: Floats) -> tuple[Floats, Flags]:
    """Return Newton's step, and whether the log-likelihood is concave at this point.

    With delayed entry it need not be. A ridge then bends the step toward the gradient.
    """
    first, both, second = information
    middle, radius = (first + second) / 2, np.hypot((first - second) / 2, both)
    is_concave = middle - radius > 1e-14 * np.abs(middle)
    ridge = np.where(is_concave, 0, 2 * (radius - middle) + 1e-6 * radius)
    first, second = first + ridge, second + ridge
    step = np.array(
        [second * gradient[0] - both * gradient[1], first * gradient[1] - both * gradient[0]]
    )
    return step / (first * second - both**2), is_concave


def _robust(found: Fit, risk: RiskSets, family: Family, after: Floats | None) -> Fit:
    """Replace the fit's covariance by the sandwich estimate, and add each tally's influence."""
    assert risk.timeline is not None
    rows = risk.timeline.rows
    location, spread = found.location[rows.stratum], found.spread[rows.stratum]
    start = np.zeros(len(rows)) if rows.entry is None else rows.entry
    counts = np.ones(len(rows), np.bool_)
    if after is not None:
        start, counts = (
            np.maximum(start, after[rows.stratum]),
            risk.is_after(rows.time, after[rows.stratum]),
        )

    def score(time: Floats, event: Flags | bool) -> Floats:
        z = (np.log(time) - location) / spread
        at = family.hazard(np.where(time > 0, z, 0.0))
        by_z = event * at.slope - np.where(time > 0, at.rate, 0.0)
        return np.array([-by_z / spread, -by_z * np.where(time > 0, z, 0.0) - event])

    scores = np.where(counts, score(rows.time, rows.event) - score(start, False), 0.0)
    if (rounding := found.rounding) is not None:
        z = (np.log(rows.time) - location) / spread
        _, p, q = event_terms(z, width_of(rows.time, rounding.step[rows.stratum]) / spread, 1.0)
        more = [(1 - p) / spread, (1 - p) * z + (1 - p * q)]
        scores += np.where(counts & rows.event, more, 0.0)
    influence = np.einsum("ijr,jr->ir", found.covariance[:, :, rows.stratum], scores)
    stratum, whole = by_unit(rows, influence)
    squares = [[totals(stratum, one * other, rows.n_strata) for other in whole] for one in whole]
    return found._replace(
        covariance=np.array(squares), influence=influence, model_covariance=found.covariance
    )
