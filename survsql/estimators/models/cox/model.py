"""Fit a Cox model to each stratum that has events, and find the terms that cannot be estimated."""

from functools import cached_property

import numpy as np

from survsql.arrays.basics import Flags, Floats, Numbers, totals
from survsql.arrays.matrices import diagonals, inverses
from survsql.arrays.segments import Segments
from survsql.count.tallies import Tallies
from survsql.estimators.models.covariates.rare_levels import warn_of_rare_levels
from survsql.estimators.models.covariates.sandwich import Sandwich
from survsql.estimators.models.covariates.scaling import COLLINEAR, UNBOUNDED, standardise
from survsql.estimators.models.covariates.terms import Terms
from survsql.estimators.models.cox.likelihood import Likelihood
from survsql.estimators.models.cox.penalized import Penalized, with_ridge
from survsql.estimators.models.cox.sample import Sample, in_order
from survsql.estimators.models.optimiser import ROUNDED_AWAY, maximum
from survsql.warnings import warn


class Model:
    """The fitted models of the strata that have events. At least one stratum must have one.

    Arrays have the shape (models, terms). Each term is centred, and scaled to lie within ±1.

    Attributes:
        strata: The stratum of each model.
        unit: What each term was divided by. Divide a coefficient by it for the user's scale.
        ridge: The penalty on each squared coefficient.
        null: The likelihood and its derivatives at coefficients of 0.
        inverse: The inverse of the penalized information, at the fitted coefficients.
        kept: Whether a term is neither constant nor collinear.
        is_finite: Whether a term is kept, and has a finite estimate.
        has_maximum: Whether all of a model's kept terms have one.
        survival_before: The stratum's Kaplan-Meier curve just before each of the sample's runs.
    """

    def __init__(self, tallies: Tallies, terms: Terms, is_efron: bool, penalty: float) -> None:
        self.tallies, self.terms = tallies, terms
        rows, survival = in_order(tallies, is_efron)
        design = terms.design(tallies.stratum, self._covariates, rows.tally)
        models, levels = Segments.of_runs(rows.stratum), Segments.of_runs(rows.level)
        self._centre, self.unit = standardise(design, rows.weight * rows.event, models, levels)
        self.sample = sample = Sample(rows, design, tallies.weight_kind == "sampling")
        self.survival_before = survival.take(sample.time)
        del survival
        self.strata, zeros = sample.strata, np.zeros(self.unit.shape)
        self.ridge = penalty * self._variances() / self.unit**2 if penalty else zeros

        self.null = null = Likelihood(sample, zeros).point()
        matrix, scale = null.information
        least = np.where(diagonals(matrix) > COLLINEAR * scale, COLLINEAR * scale, np.inf)
        null_inverse, self.kept = inverses(with_ridge(matrix, self.ridge), least)
        penalized, start = Penalized(sample, self.ridge), np.zeros(self.kept.shape)
        at_start = penalized.applied_to(null, start)
        coefficients, is_rising = maximum(penalized, start, self.kept, at_start=at_start)
        self.coefficients = np.nan_to_num(coefficients)

        self.likelihood = Likelihood(sample, self.coefficients)
        _, self.score, self.information = self.likelihood.point()
        least = np.where(self.kept, ROUNDED_AWAY * self.information.scale, np.inf)
        self.inverse, is_known = inverses(with_ridge(self.information.matrix, self.ridge), least)
        has_failed = (np.isnan(coefficients) | (is_known != self.kept)).any(axis=1, keepdims=True)
        is_loose = diagonals(self.inverse) > UNBOUNDED * diagonals(null_inverse)
        is_rising |= is_loose & is_rising.any(axis=1, keepdims=True)
        self.is_finite = self.kept & ~is_rising & ~has_failed
        self.has_maximum = (self.is_finite == self.kept).all(axis=1)
        self._is_rising, self._has_failed = is_rising, has_failed

    def warn_of_fit(self) -> None:
        """Warn of an infinite coefficient, and of a model that did not converge."""
        for name in self.terms.first_named(self.strata, self._is_rising):
            warn(
                f"The coefficient of {name!r} runs to infinity, so what depends on it is null: a "
                "level has no events, or the term parts events from survivors. Merge rare "
                "levels, or pass penalty=1."
            )
        if self._has_failed.any():
            warn(
                "A model did not converge, so it is null. A covariate may foretell the order of "
                "events, or have a wild value. Check them, or pass penalty=1."
            )

    def warn_of_terms(self) -> None:
        """Warn of a term that is constant or collinear."""
        for name in self.terms.first_named(self.strata, ~self.kept):
            warn(
                f"The term {name!r} is constant, or follows from the terms before it, among those "
                "at risk together. It is null there, and the others are unaffected. Leave it out."
            )

    def baseline_log_risk(self) -> Floats:
        """Return, at each run, the log risk of the row whose hazard the likelihood gives."""
        sample = self.sample
        slopes = (self.coefficients / self.unit)[sample.models.ids.take(sample.levels.starts)]
        return sample.level_runs.spread(
            self.likelihood.greatest + (slopes * self._centre).sum(axis=1)
        )

    def means_at_risk(self) -> Floats:
        """Return each term's mean over those at risk, in its own unit, as (terms, runs)."""
        sample, likelihood = self.sample, self.likelihood
        means = np.array([likelihood.hazard_x(term) for term in range(self.unit.shape[1])])
        means *= self.unit[sample.model_runs.ids].T / likelihood.hazard
        return means + self._centre[sample.level_runs.ids].T

    @cached_property
    def is_robust(self) -> Flags:
        """Whether each model's errors and tests are robust.

        As in R, the rows of subjects with at most one event each are treated as independent.
        """
        tallies = self.tallies
        is_always = tallies.weight_kind == "sampling" or "cluster" in tallies.keys
        if is_always or "subject" not in tallies.keys:
            return np.full(len(self.strata), tallies.is_robust)
        subject, stratum = tallies.keys["subject"][tallies.event], tallies.stratum[tallies.event]
        repeats = np.bincount(subject).take(subject) > 1
        return np.isin(self.strata, stratum[repeats])

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the scaled coefficients, with the shape (models, terms, terms).

        A robust model has the sandwich estimate, with NaN for a term that it cannot measure.
        """
        if not self.is_robust.any():
            return self.inverse
        robust = self.sandwich.covariance(self.inverse, self.likelihood.residuals(), self.kept)
        return np.where(self.is_robust[:, None, None], robust, self.inverse)

    def warn_of_errors(self) -> None:
        """Warn of a level that has too few events for a robust standard error."""
        flagged = np.zeros(self.tallies.n_strata, np.bool_)
        flagged[self.strata] = self.is_robust & self.is_finite.any(axis=1)
        warn_of_rare_levels(self.tallies, flagged)

    @cached_property
    def sandwich(self) -> Sandwich:
        return Sandwich(self.tallies, self.sample.rows.tally, self.sample.models)

    @property
    def _covariates(self) -> list[Numbers]:
        return [self.tallies.keys[each.key] for each in self.tallies.covariates]

    def _variances(self) -> Floats:
        """Return the variance of each unscaled term over all rows, as R's ridge computes it."""
        tallies, stratum = self.tallies, self.tallies.stratum
        is_sampled = tallies.weight_kind == "sampling"
        count = tallies.sums.get("rows", tallies.weights) if is_sampled else tallies.weights
        n, variances = totals(stratum, count, tallies.n_strata), []
        for values in self.terms.design(stratum, self._covariates, np.arange(len(tallies))):
            values -= (totals(stratum, count * values, len(n)) / n).take(stratum)
            variances.append(totals(stratum, count * values**2, len(n)) / np.maximum(n - 1, n / 2))
        return np.array(variances).T[self.strata]
