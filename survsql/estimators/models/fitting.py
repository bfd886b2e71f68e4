"""Fit a distribution to every stratum at once, by maximum likelihood.

The covariance of the parameters is the inverse of the information. For the robust covariance, a
row's score is the gradient of its own term of the log-likelihood. The covariance times that score
is the row's influence, and the subjects' squared influences are added up.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, totals
from survsql.arrays.jets import Jet, variables
from survsql.arrays.matrices import diagonals, inverses
from survsql.arrays.segments import Segments
from survsql.count.inspections import interval_starts, refuse_events_at_zero
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.errors import SurvsqlError
from survsql.estimators.common.clusters import by_unit
from survsql.estimators.models.covariates.scaling import UNBOUNDED
from survsql.estimators.models.distributions import (
    DISTRIBUTIONS,
    Cure,
    Exponential,
    Guess,
    Lifetime,
    LogLocationScale,
    Lomax,
)
from survsql.estimators.models.observed import Observed
from survsql.estimators.models.optimiser import Information, Point, maximum
from survsql.estimators.models.rounding import Rounding, rounding_of

# The data do not tell a parameter from the others if those explain all but this share of it.
_COLLINEAR = 1e-11
_VAST = 1e7  # A cumulative hazard this large for each event leaves a log-likelihood few digits.


class Fit(NamedTuple):
    """Each stratum's fitted distribution. The values are NaN if its likelihood has no maximum.

    Attributes:
        parameters: Those of `lifetime`, with the shape (parameters, strata).
        covariance: Theirs, with the shape (parameters, parameters, strata).
        influence: How far a unit of weight in each tally moves them, with the shape (parameters,
            tallies). It is None unless the fit is robust. A tail's tallies are its timeline's.
        model_covariance: In a robust fit, the covariance that the model alone would give.
        rounding: The steps in which times are counted, if a tail has allowed for any.
        gain: How far a cure model's log-likelihood lies above that of the same model with no cure.
    """

    lifetime: Lifetime
    observed: Observed
    parameters: Floats
    log_likelihood: Floats
    covariance: Floats
    influence: Floats | None = None
    model_covariance: Floats | None = None
    rounding: Rounding | None = None
    gain: Floats | None = None

    @property
    def is_null(self) -> Flags:
        return np.isnan(self.log_likelihood)

    def jets(self, stratum: Ints | slice = slice(None)) -> list[Jet]:
        """Give these strata's parameters, so that what is made of them has its gradient."""
        return variables(self.parameters[:, stratum])

    def variance(self, stratum: Ints | slice, *gradient: Floats) -> Floats:
        """Return the variance of an estimate with these derivatives, by the delta method."""
        terms = (
            (1 + (i != j)) * gradient[i] * gradient[j] * self.covariance[i, j][stratum]
            for i, j in combinations_with_replacement(range(len(gradient)), 2)
        )
        return np.maximum(sum(terms), 0)

    def std_error(self, estimate: Jet, stratum: Ints | slice = slice(None)) -> Floats:
        return np.sqrt(self.variance(stratum, *estimate.gradient(len(self.parameters))))

    def without(self, strata: Flags) -> "Fit":
        """Make the fit of these strata null."""
        void = np.where(strata, np.nan, 0.0)
        return self._replace(
            parameters=self.parameters + void,
            log_likelihood=self.log_likelihood + void,
            covariance=self.covariance + void,
        )


def fit_rows(rows: Tallies, lifetime: Lifetime) -> Fit:
    """Fit the distribution to whole lifetimes, of which some may end within an interval."""
    start = interval_starts(rows)
    if lifetime.is_in_periods:
        start = _period_starts(rows, start)
    if start is None:
        observed = Observed.of(RiskSets(rows))
    else:
        observed = Observed.of_inspections(rows, start)
    found = fit_observed(lifetime, observed)
    if isinstance(lifetime, Lomax):
        found = found.without((found.parameters[1] == 0) | (found.covariance[0, 0] == 0))
    if not rows.is_robust:
        return found
    entry = np.zeros(len(rows)) if rows.entry is None else rows.entry
    return _robust(found, rows, entry, start)


def fit(risk: RiskSets, distribution: str, after: Floats) -> Fit:
    """Fit a tail to what was observed after each stratum's own time in `after`.

    All but the exponential allow for coarse times. A Lomax whose hazard does not fall is its limit,
    the exponential.
    """
    rounding = None if distribution == "exponential" else rounding_of(risk, after)
    after = after if rounding is None else rounding.floor(after)
    observed = Observed.of(risk, after)
    if rounding is not None:
        observed = rounding.applied_to(observed)
    found = fit_observed(DISTRIBUTIONS[distribution], observed)._replace(rounding=rounding)
    if not risk.is_robust:
        return found
    assert risk.timeline is not None
    rows = risk.timeline.rows
    since = after[rows.stratum]
    entry = since if rows.entry is None else np.maximum(rows.entry, since)
    start = None if rounding is None else rounding.starts(rows.stratum, rows.time, rows.event)
    return _robust(found, rows, entry, start, risk.is_after(rows.time, since))


def _period_starts(rows: Tallies, start: Floats | None) -> Floats:
    """Put each event that has no interval into the whole period that ends at its time."""
    for times in (rows.time, None if rows.entries is None else rows.entries.time, start):
        if times is not None and (odd := times[np.abs(times - np.round(times)) > 1e-6]).size:
            raise SurvsqlError(
                f"The beta-geometric distribution is for whole periods, and {odd[0]:g} is not "
                "whole. Give the number of the period, or use distribution='lomax'."
            )
    if np.any(rows.event & (rows.time < 0.5)):
        raise SurvsqlError(
            "Some events are at time 0, but the beta-geometric distribution counts periods from 1. "
            "Give an event the number of the period in which it came, by adding 1 to its time."
        )
    own = np.where(rows.event, np.round(rows.time) - 1.0, np.nan)
    return own if start is None else np.fmin(start, own)


def fit_observed(lifetime: Lifetime, observed: Observed) -> Fit:
    """Fit the distribution to these terms, with the covariance that the model itself gives."""
    points = observed.points
    if not lifetime.has_density_at_zero and (points.time == 0).any():
        if points.n_event[points.time == 0].any():
            refuse_events_at_zero(lifetime.name)
        observed = observed._replace(points=points.where(points.time > 0))
    if isinstance(lifetime, Lomax):
        return _lomax(lifetime, observed)
    guess = lifetime.guess(observed.as_points())
    if isinstance(lifetime, Exponential) and observed.intervals.groups.size == 0:
        # With D events, the log-likelihood is -D location - exposure × exp(-location).
        location, n_event = guess.parameters[0], observed.n_event
        covariance = np.multiply.outer([[1, 0], [0, 0]], 1 / n_event + 0 * location)
        value = observed.constant - n_event * (location + 1)
        return Fit(lifetime, observed, guess.parameters, value, covariance)
    parameters, is_rising = _climb(lifetime, observed, guess)
    parameters[:, is_rising.any(axis=0)] = np.nan
    found = _evaluated(lifetime, observed, parameters, guess.unit > 0)
    if not isinstance(lifetime, Cure):
        return found
    # The climb can end on a lesser peak than the one at a share of 1.
    gain = found.log_likelihood - fit_observed(lifetime.of_events, observed).log_likelihood
    return found.without(gain <= 0)._replace(gain=gain)


def _lomax(lomax: Lomax, observed: Observed) -> Fit:
    """Fit the Lomax, whose best point can lie on either edge of its parameters.

    If the hazard does not fall, it is the exponential. There the curvature need not be that of a
    peak, so the information is taken from the events: Σ d g gᵀ, for the gradient g of log h. If
    the hazard after entry falls too fast, the scale tends to 0, and is held where the climb ends.
    """
    plain = fit_observed(DISTRIBUTIONS["exponential"], observed).parameters
    points = observed.as_points()
    falls = _Likelihood(lomax, observed).natural(plain).score[:, 1] > 0
    guess = lomax.guess(points)
    guess.parameters[:, ~falls] = np.nan
    parameters, is_rising = _climb(lomax, observed, guess)
    is_flat = ~falls | (parameters[1] <= 0)
    parameters = np.where(is_flat, plain, parameters)
    found = _evaluated(lomax, observed, parameters, ~is_rising | is_flat, is_flat)
    return found.without(is_rising[1] & ~is_flat)


def _climb(lifetime: Lifetime, observed: Observed, guess: Guess) -> tuple[Floats, Flags]:
    """Give the best parameters, and flags for those that run to infinity."""
    origin, unit = guess.parameters.T, guess.unit.T
    moves, is_rising = maximum(
        _Likelihood(lifetime, observed, origin, unit),
        0 * origin * unit,
        unit > 0,
        longest=2.0,
        farthest=np.array(lifetime.farthest),
    )
    return (origin + moves * unit).T, is_rising.T


def _evaluated(
    lifetime: Lifetime,
    observed: Observed,
    parameters: Floats,
    free: Flags,
    is_on_edge: Flags | None = None,
) -> Fit:
    """Add the log-likelihood and the covariance. A ridge of equally good points is no maximum."""
    value, _, (information, _) = _Likelihood(lifetime, observed).natural(parameters)
    if is_on_edge is not None and is_on_edge.any():
        points = observed.only(is_on_edge).as_points()
        jets = variables(parameters[:, is_on_edge][:, points.groups.ids])
        gradient = lifetime.log_hazard(jets, points.time).gradient(len(parameters))
        sums = [[points.groups.sum(points.n_event * a * b) for a in gradient] for b in gradient]
        information[is_on_edge] = np.transpose(sums)
    least = np.where(free.T, _COLLINEAR * np.abs(diagonals(information)), np.inf)
    inverse, is_known = inverses(information, least)
    value = value + observed.constant
    found = Fit(lifetime, observed, parameters, value, inverse.transpose(1, 2, 0))
    is_null = (is_known != free.T).any(axis=1) | np.isnan(parameters).any(axis=0)
    if isinstance(lifetime, LogLocationScale | Cure):
        # As the spread runs to 0, the likelihood can get so flat that the climb seems to settle.
        is_null |= inverse[:, 1, 1] * observed.n_event > UNBOUNDED
    return found.without(is_null | _is_only_rounding(found))


def _is_only_rounding(found: Fit) -> Flags:
    """Flag the fits whose hazard at the entries is so vast that it cancels all the other terms.

    A climb toward a spread of 0 can end there, on a peak that rounding has made.
    """
    points = found.observed.points
    groups, time, _, net_exits = points.where(points.net_exits < 0)
    at_entry = found.lifetime.log_survival_from_zero(found.parameters[:, groups.ids], time)
    return groups.sum(net_exits * at_entry) > _VAST * found.observed.n_event


class _Likelihood(NamedTuple):
    """The log-likelihood of each stratum. The optimiser moves from `origin`, in steps of `unit`."""

    lifetime: Lifetime
    observed: Observed
    origin: Any = None
    unit: Any = None
    is_concave: bool = False

    @property
    def n_rows(self) -> Ints:
        return self.observed.points.groups.lengths + self.observed.intervals.groups.lengths

    @property
    def n_event(self) -> Floats:
        return self.observed.n_event

    def only(self, models: Flags) -> "_Likelihood":
        kept = self.observed.only(models), self.origin[models], self.unit[models]
        return _Likelihood(self.lifetime, *kept)

    def at(self, parameters: Floats) -> Point:
        unit = self.unit
        value, score, (information, scale) = self.natural((self.origin + parameters * unit).T)
        information *= unit[:, :, None] * unit[:, None, :]
        return Point(value, score * unit, Information(information, scale * unit**2))

    def natural(self, parameters: Floats) -> Point:
        """Evaluate at the distribution's own parameters, with the shape (parameters, strata)."""
        size, (points, intervals, _) = len(parameters), self.observed
        sums = _summed(self.lifetime.log_likelihood, parameters, *points)
        sums += _summed(self.lifetime.log_likelihood_within, parameters, *intervals)
        information = np.empty((sums.shape[1], size, size))
        for (i, j), second in zip(_pairs(size), sums[1 + size :], strict=True):
            information[:, i, j] = information[:, j, i] = -second
        scale = np.abs(diagonals(information))
        return Point(sums[0], sums[1 : 1 + size].T, Information(information, scale))


def _pairs(size: int) -> list[tuple[int, int]]:
    return list(combinations_with_replacement(range(size), 2))


def _summed(
    term: Callable[..., Jet], parameters: Floats, groups: Segments, *columns: Floats
) -> Floats:
    """Add up a term in each stratum. The rows are its value, and then its derivatives."""
    size, pairs = len(parameters), _pairs(len(parameters))

    def add_up(share: slice) -> Floats:
        sums = np.zeros((1 + size + len(pairs), groups.count))
        for step in parallel.steps(share):
            first, last = np.searchsorted(groups.ends, [step.start, step.stop - 1], "right")
            strata = slice(first, last + 1)
            part = Segments(
                np.clip(groups.offsets[first : last + 2], step.start, step.stop) - step.start
            )
            jets = variables([part.broadcast(each[strata]) for each in parameters], order=2)
            jet = term(jets, *(each[step] for each in columns))
            assert jet.second is not None
            every = [jet.value, *map(jet.first.get, range(size)), *map(jet.second.get, pairs)]
            for total, values in zip(sums, every, strict=True):
                total[strata] += 0 if values is None else part.sum(values)
        return sums

    return np.sum(parallel.each(add_up, parallel.shares(groups.size)), axis=0)


def _robust(
    found: Fit, rows: Tallies, entry: Floats, start: Floats | None, counts: Flags | bool = True
) -> Fit:
    """Replace the fit's covariance by the sandwich estimate, and add each tally's influence.

    `start` has the start of each tally's interval, or NaN. Only a tally that `counts` has a score.
    """
    lifetime, size = found.lifetime, len(found.parameters)
    jets, time = found.jets(rows.stratum), rows.time.astype(np.float64)
    scores = lifetime.log_likelihood(jets, time, 1.0 * rows.event, 1.0).gradient(size)
    scores[:, (time == 0) & ~rows.event] = 0
    if start is not None:
        at = np.flatnonzero(~np.isnan(start))
        within = lifetime.log_likelihood_within(found.jets(rows.stratum[at]), start[at], time[at])
        scores[:, at] = within.gradient(size)
    if entry.any():
        scores -= lifetime.log_survival_from_zero(jets, entry).gradient(size)
    scores = np.where(counts, scores, 0.0)
    influence = np.einsum("ijr,jr->ir", found.covariance[:, :, rows.stratum], scores)
    stratum, whole = by_unit(rows, influence)
    squares = [[totals(stratum, one * other, rows.n_strata) for other in whole] for one in whole]
    return found._replace(
        covariance=np.array(squares), influence=influence, model_covariance=found.covariance
    )
