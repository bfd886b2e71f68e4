"""A fitted model for each stratum that has events."""

from functools import cached_property

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, Numbers, distinct_pairs, totals
from survsql.arrays.matrices import Columns, diagonals, inverses, run_sums
from survsql.arrays.segments import Segments
from survsql.count.tallies import Tallies
from survsql.estimators.models.cox.likelihood import Likelihood
from survsql.estimators.models.cox.newton import ROUNDED_AWAY, maximum, with_ridge
from survsql.estimators.models.cox.sample import Sample, in_order
from survsql.estimators.models.cox.terms import Terms
from survsql.warnings import warn

COLLINEAR = 1e-10  # a term that adds less than this share to those before it adds nothing
_UNBOUNDED = 1e6  # a variance that has grown this much from the start has no limit


class Model:
    """Arrays are models × terms, on a scale where each term lies within ±1."""

    def __init__(self, tallies: Tallies, terms: Terms, is_efron: bool, penalty: float) -> None:
        """Some stratum has an event."""
        self.tallies, self.terms = tallies, terms
        rows, survival = in_order(tallies, is_efron)
        design = terms.design(tallies.stratum, self._covariates, rows.tally)
        self._centre, self.unit = _standardise(design, rows.weight, rows.level, rows.stratum)
        self.sample = sample = Sample(rows, design, tallies.weight_kind == "sampling")
        self.survival_before = survival.take(sample.time)  # of each slot
        del survival
        self.strata, zeros = sample.strata, np.zeros(self.unit.shape)
        self.ridge = penalty * self._variances() / self.unit**2 if penalty else zeros

        self.null = null = Likelihood(sample, zeros).point()
        matrix, scale = null.information
        least = np.where(diagonals(matrix) > COLLINEAR * scale, COLLINEAR * scale, np.inf)
        null_inverse, self.kept = inverses(with_ridge(matrix, self.ridge), least)
        coefficients, is_rising = maximum(sample, null, self.kept, self.ridge)
        self.coefficients = np.nan_to_num(coefficients)

        self.likelihood = Likelihood(sample, self.coefficients)
        self.information = self.likelihood.information()
        least = np.where(self.kept, ROUNDED_AWAY * diagonals(matrix), np.inf)
        self.inverse, is_known = inverses(with_ridge(self.information.matrix, self.ridge), least)
        has_failed = (np.isnan(coefficients) | (is_known != self.kept)).any(axis=1, keepdims=True)
        is_loose = diagonals(self.inverse) > _UNBOUNDED * diagonals(null_inverse)
        is_rising |= is_loose & is_rising.any(axis=1, keepdims=True)
        self.is_finite = self.kept & ~is_rising & ~has_failed
        self.has_maximum = (self.is_finite == self.kept).all(axis=1)
        self._is_rising, self._has_failed = is_rising, has_failed

    def warn_of_fit(self) -> None:
        for name in self._named(self._is_rising):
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
        for name in self._named(~self.kept):
            warn(
                f"The term {name!r} is constant, or follows from the terms before it, among those "
                "at risk together. It is null there, and the others are unaffected. Leave it out."
            )

    def log_risk(self, stratum: Ints, covariates: list[Numbers]) -> Floats:
        """Against the mean of a model with no `stratify`. Equal rows get the very same value."""
        model = np.searchsorted(self.strata, stratum).clip(max=len(self.strata) - 1)
        design = self.terms.design(stratum, covariates, np.arange(len(stratum)))
        slopes, total = self.coefficients / self.unit, np.zeros(len(stratum))
        for values, centre, slope in zip(design, self._centre.T, slopes.T, strict=True):
            total += (values - centre.take(model)) * slope.take(model)
        return total

    def robust_score_variance(self, residuals: Floats) -> Floats:
        """The sum over subjects of the squares of their parts in a score."""
        sample, multiplicity = self.sample, self._multiplicity
        if "subject" not in self.tallies.keys:
            return Columns(residuals, sample.models).squares(multiplicity)
        subject = self.tallies.keys["subject"].take(sample.rows.tally)
        model, _, place = distinct_pairs(sample.models.ids, subject)
        scale = np.sqrt(multiplicity)
        sums = np.array([totals(place, each * scale, len(model)) for each in residuals])
        subjects = Segments.of_ids(model, sample.models.count)
        return Columns(sums, subjects).squares(np.ones(len(model)))

    @cached_property
    def mean_weight(self) -> Floats:
        """How much larger than the information a robust spread of scores is to be expected."""
        models = self.sample.models
        return (models.sum(self._multiplicity) / models.sum(self.sample.rows.weight))[:, None]

    @property
    def _multiplicity(self) -> Floats:
        rows, multiplicity = self.sample.rows, self.tallies.multiplicity
        return rows.weight if multiplicity is None else multiplicity.take(rows.tally)

    @property
    def _covariates(self) -> list[Numbers]:
        return [self.tallies.keys[each.key] for each in self.tallies.covariates]

    def _variances(self) -> Floats:
        """Of the terms as given, over all rows, as R's ridge takes them."""
        tallies, stratum = self.tallies, self.tallies.stratum
        is_sampled = tallies.weight_kind == "sampling"
        count = tallies.sums.get("rows", tallies.weights) if is_sampled else tallies.weights
        n, variances = totals(stratum, count, tallies.n_strata), []
        for values in self.terms.design(stratum, self._covariates, np.arange(len(tallies))):
            values -= (totals(stratum, count * values, len(n)) / n).take(stratum)
            variances.append(totals(stratum, count * values**2, len(n)) / np.maximum(n - 1, n / 2))
        return np.array(variances).T[self.strata]

    def _named(self, which: Flags) -> list[str]:
        """The first such term, since one line is enough to act on."""
        codes = self.terms.codes[self.strata][which]
        return [self.terms.names[code] for code in np.sort(codes[codes >= 0])[:1]]


def _standardise(
    design: Floats, weight: Floats, level: Ints, stratum: Ints
) -> tuple[Floats, Floats]:
    """In place. Gives each level's centre and each model's unit."""
    levels, models = Segments.of_runs(level), Segments.of_runs(stratum)
    share = weight / levels.spread(levels.sum(weight))

    def standardise(values: Floats) -> tuple[Floats, Floats]:
        size = np.maximum(models.max(values), -models.min(values))
        centre = run_sums(values[None], share, levels)[0]
        values -= levels.broadcast(centre)
        unit = np.maximum(models.max(values), -models.min(values))
        varies = unit > 1e-14 * size  # by more than rounding
        values *= models.broadcast(np.where(varies, 1 / unit, 0.0))
        return centre, np.where(varies, unit, 1.0)

    found = parallel.each(standardise, list(design), parallel.is_long(*design.shape[::-1]))
    centres, units = zip(*found, strict=True)
    return np.array(centres).T, np.array(units).T
