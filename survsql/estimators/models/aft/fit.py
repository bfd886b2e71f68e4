"""Fit log T = intercept + xᵀβ + sigma × W to every stratum, and find what cannot be estimated.

The search is in θ, for which z = θ₀ + Σ θ_j x_j + slope × y. There each term x_j and the log time y
has had a centre taken from it, and has been divided by a unit. Solving for log T gives

    sigma     = unit_y / slope
    β_j       = -sigma θ_j / unit_j
    intercept = centre_y - sigma θ₀ - Σ β_j centre_j.

The delta method carries the covariance over from θ to these.
"""

from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats
from survsql.arrays.matrices import diagonals, inverses
from survsql.count.tallies import Tallies
from survsql.estimators.models.aft.likelihood import Likelihood
from survsql.estimators.models.aft.misfit import warn_of_misfit
from survsql.estimators.models.aft.sample import Sample
from survsql.estimators.models.covariates.rare_levels import warn_of_rare_levels
from survsql.estimators.models.covariates.sandwich import Sandwich
from survsql.estimators.models.covariates.scaling import COLLINEAR, UNBOUNDED
from survsql.estimators.models.covariates.terms import Terms
from survsql.estimators.models.log_time_families import Distribution
from survsql.estimators.models.optimiser import ROUNDED_AWAY, Maximum, maximum
from survsql.warnings import warn

_STEEPEST = COLLINEAR**-0.5  # Beyond this slope the terms all but fix the time, and sigma is 0.
_MANY_ROWS, _ONE_IN = 100_000, 23  # A prime is unlikely to match a pattern in the rows' order.


class Fit(NamedTuple):
    """Each stratum's model. Its parameters are the terms, then the intercept, then log sigma.

    Attributes:
        estimates: The parameters on the covariates' own scale, as (strata, parameters). One that is
            not `kept` is 0. One that runs to infinity is NaN, as are all in a stratum with no fit.
        covariance: Their covariance, as (strata, parameters, parameters). It is 0 and NaN in the
            same places, and is robust if the tallies are.
        kept: Whether a parameter was free. A term that is constant or collinear is not, and nor is
            the exponential's log sigma.
        has_events: Whether a stratum has an event.
        has_fit: Whether it has any estimates. If it has events and no fit, it has no maximum.
    """

    distribution: Distribution
    terms: Terms
    estimates: Floats
    covariance: Floats
    kept: Flags
    has_events: Flags
    has_fit: Flags

    def warn(self, rows: Tallies) -> None:
        """Say why anything is null, and warn of a misfit, or of errors that rest on too little."""
        if not self.has_events.all():
            warn("A stratum has no events, so its model is null. Check event, or use fewer strata.")
        if np.any(self.has_events & ~self.has_fit):
            warn(_no_maximum(self.distribution, rows))
        strata = np.flatnonzero(self.has_fit)
        for name in self.terms.first_named(strata, ~self.kept[strata, :-2]):
            warn(
                f"The term {name!r} is constant, or follows from the terms before it. It is null "
                "there, and the others are unaffected. Leave it out."
            )
        for name in self.terms.first_named(strata, np.isnan(self.estimates[strata, :-2])):
            warn(
                f"The coefficient of {name!r} runs to infinity, so what depends on it is null: a "
                "level has no events, or the term parts events from survivors. Merge rare levels."
            )
        if rows.is_robust:
            warn_of_rare_levels(rows, self.has_fit)
        if self.has_fit.any():
            warn_of_misfit(rows, self.terms, self.distribution, self.estimates)


def fit(rows: Tallies, distribution: Distribution) -> Fit:
    """Fit each stratum's model. There need be no covariates. Entries must be paired with exits."""
    assert rows.entries is None or rows.entry is not None
    terms = Terms(rows)
    shape = rows.n_strata, terms.codes.shape[1] + 2
    estimates, covariance = np.full(shape, np.nan), np.full((*shape, shape[1]), np.nan)
    kept, has_events = np.zeros(shape, np.bool_), np.zeros(rows.n_strata, np.bool_)
    if rows.event.any():
        sample = Sample.of(rows, terms, distribution)
        found = _fitted(rows, sample, distribution != "exponential")
        estimates[sample.strata], covariance[sample.strata], kept[sample.strata] = found
        has_events[sample.strata] = True
    has_fit = ~np.isnan(estimates[:, -1])
    return Fit(distribution, terms, estimates, covariance, kept, has_events, has_fit)


def _fitted(rows: Tallies, sample: Sample, has_sigma: bool) -> tuple[Floats, Floats, Flags]:
    """Give the estimates, their covariance and which were free, for the sample's models."""
    likelihood = sample.likelihood
    usual, free = _usual_covariance(likelihood, has_sigma)
    start = _start(likelihood)
    start[has_sigma & ~free[:, -1]] = np.nan
    point, is_rising = _search(likelihood, start, free)

    information, scale = likelihood.at(point).information
    inverse, is_known = inverses(information, np.where(free, ROUNDED_AWAY * scale, np.inf))
    estimates, jacobian = _on_own_scale(sample, point)

    def carried_over(covariance: Floats) -> Floats:
        # A NaN of the robust covariance must spoil only the parameters that depend on it.
        is_lost = (jacobian != 0) @ np.isnan(diagonals(covariance))[:, :, None]
        return np.where(
            is_lost | is_lost.mT, np.nan, jacobian @ np.nan_to_num(covariance) @ jacobian.mT
        )

    covariance = carried_over(inverse)
    is_loose = diagonals(covariance) > UNBOUNDED * diagonals(carried_over(usual))
    if is_loose.any():
        # The likelihood can be so flat that the search ends with no sign of rising. A wild value
        # in a censored row also makes a term look loose, but not on the scale of the events.
        of_events = _squares_of_events(likelihood) * sample.unit[:, :-1] ** 2
        relative = diagonals(covariance)[:, :-2] * of_events / np.exp(2 * estimates[:, -1:])
        is_rising[:, 1:-1] |= is_loose[:, :-2] & (relative > UNBOUNDED)
    is_infinite = is_loose & is_rising.any(axis=1, keepdims=True)
    is_infinite[:, :-2] |= is_rising[:, 1:-1]
    has_failed = (is_known != free).any(axis=1) | is_rising[:, -1] | is_infinite[:, -1]
    has_failed |= covariance[:, -1, -1] * likelihood.n_event > UNBOUNDED  # Nothing tells sigma.
    has_failed |= is_rising.any(axis=1) & ~is_infinite[:, :-2].any(axis=1)
    is_null = is_infinite | np.isnan(point[:, :1]) | has_failed[:, None]

    if rows.is_robust:
        sandwich = Sandwich(rows, sample.order, likelihood.models)
        covariance = carried_over(sandwich.covariance(inverse, likelihood.residuals(point), free))
    estimates[is_null] = np.nan
    covariance[is_null[:, :, None] | is_null[:, None, :]] = np.nan
    return estimates, covariance, np.column_stack([free[:, 1:-1], free[:, 0], free[:, -1]])


def _search(likelihood: Likelihood, start: Floats, free: Flags) -> Maximum:
    """Find each maximum. Large models take their first steps on a share of their rows."""
    farthest = np.append(np.full(free.shape[1] - 1, np.inf), _STEEPEST)
    if likelihood.n_rows.min() >= _MANY_ROWS:
        found = Maximum(start, np.zeros_like(free))
        for each in (likelihood.thinned(_ONE_IN), likelihood):
            found = maximum(each, found.parameters, free, farthest=farthest)
            if found.is_rising.any() or np.isnan(found.parameters).any():
                break  # The share may have misled, as it does if it lacks a level's events.
        else:
            return found
    return maximum(likelihood, start, free, farthest=farthest)


def _usual_covariance(likelihood: Likelihood, has_sigma: bool) -> tuple[Floats, Flags]:
    """Give θ's covariance if all rows told alike, and flag the parameters that can be told apart.

    The slope cannot be if the terms fix the time of every row, and no interval has two ends.
    """
    models, (weight, _, width, _) = likelihood.models, likelihood.rows
    squares = likelihood.v.squares(weight)
    if width is not None:
        squares[:, -1, -1] += models.sum(weight * np.nan_to_num(width, posinf=0) ** 2)
    squares *= (likelihood.n_event / squares[:, 0, 0])[:, None, None]
    least = COLLINEAR * diagonals(squares)
    least[:, -1] = np.maximum(least[:, -1], COLLINEAR * likelihood.n_event) if has_sigma else np.inf
    return inverses(squares, least)


def _squares_of_events(likelihood: Likelihood) -> Floats:
    """Add up each scaled term's weighted squares over the rows that have the event."""
    weight, exact, width, _ = likelihood.rows
    is_event = exact if width is None else exact + (width > 0)
    return diagonals(likelihood.v.squares(weight * is_event))[:, 1:-1]


def _start(likelihood: Likelihood) -> Floats:
    """Start with no effects and a slope of 1, where a Weibull would expect the events seen."""
    models, (weight, _, _, stay) = likelihood.models, likelihood.rows
    exposure = weight * np.exp(likelihood.v.values[-1])
    if stay is not None:
        exposure *= np.where(stay > 0, -np.expm1(-stay), 1.0)
    start = np.zeros((models.count, len(likelihood.v.values)))
    start[:, 0], start[:, -1] = np.log(likelihood.n_event / models.sum(exposure)), 1
    return start


def _on_own_scale(sample: Sample, point: Floats) -> tuple[Floats, Floats]:
    """Give the coefficients, the intercept and log sigma, and their derivatives by θ."""
    centre, unit, slope = sample.centre[:, :-1], sample.unit[:, :-1], point[:, -1:]
    sigma, terms = sample.unit[:, -1:] / slope, np.arange(unit.shape[1])
    jacobian = np.zeros((*point.shape, point.shape[1]))
    jacobian[:, terms, terms + 1] = -sigma / unit
    jacobian[:, -2, :-1] = sigma * np.column_stack([-np.ones(len(point)), centre / unit])
    # Apart from centre_y, the coefficients and the intercept are linear in θ, and go as 1 / slope.
    estimates = np.einsum("sij,sj->si", jacobian, point) + 0.0
    jacobian[:, :, -1] = -estimates / slope
    jacobian[:, -1, -1:] = -1 / slope
    estimates[:, -2] += sample.centre[:, -1]
    estimates[:, -1:] = np.log(sigma)
    return estimates, jacobian


def _no_maximum(distribution: Distribution, rows: Tallies) -> str:
    causes = ["there is no time at risk"]
    if distribution != "exponential":
        causes = ["the events are too few or too alike to tell sigma"]
        causes += ["the hazard after delayed entry falls too fast"] * (rows.entry is not None)
    causes += ["the inspections tell too little"] * ("after" in rows.keys)
    causes += ["a covariate has a wild value"] * bool(rows.covariates)
    instead = ", or distribution='exponential'" * (distribution != "exponential")
    return (
        f"The {distribution} likelihood has no maximum in a stratum, so its model is null. It may "
        f"be that {', or '.join(causes)}. Try fewer strata or covariates{instead}."
    )
