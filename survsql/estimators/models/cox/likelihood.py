"""The partial likelihood at given coefficients, its derivatives, and each row's part in them.

The information is Xᵀ diag(v) X, for v each row's expected deaths, less a sum over the times. So
nothing has the size of rows × terms × terms.
"""

from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Floats
from survsql.arrays.matrices import Columns, diagonals, run_sums
from survsql.estimators.models.cox.efron import tie_sums
from survsql.estimators.models.cox.sample import Sample


class Information(NamedTuple):
    matrix: Floats
    scale: Floats  # of each diagonal before the subtraction, which sets its rounding


class Point(NamedTuple):
    value: Floats
    score: Floats
    information: Information


class Likelihood:
    """Methods that take a `factor` for each slot answer for the terms times that factor."""

    def __init__(self, sample: Sample, coefficients: Floats) -> None:
        self.sample, tied, deaths = sample, sample.tied, sample.deaths
        log_risk = sample.x.times(coefficients)
        log_risk -= sample.levels.broadcast(sample.levels.max(log_risk))  # so that none overflows
        observed = run_sums(log_risk[None], sample.died, sample.models)[0]
        self._weighted = weighted = np.exp(log_risk, out=log_risk)
        weighted *= sample.rows.weight
        (at_risk,), (dying,) = sample.at_risk(weighted, np.broadcast_to(1.0, (1, len(weighted))))
        at_risk[deaths == 0] = 1
        self.hazard, logs = deaths / at_risk, deaths * np.log(at_risk)

        # Tied deaths leave one by one, each with their mean weight and their mean risk.
        self._outlasting, self._dying = np.maximum(at_risk[tied] - dying, 0), dying
        each, weight = dying / sample.n_tied, deaths[tied] / sample.n_tied
        log_sum, sum_, square_sum = tie_sums(self._outlasting / each, sample.n_tied)
        logs[tied] = deaths[tied] * np.log(each) + weight * log_sum
        self.hazard[tied] = tie_hazard = weight * sum_ / each
        self._spared = (deaths[tied] - self._outlasting * tie_hazard) / dying - tie_hazard
        self._tie_spread = weight * (square_sum - sum_**2 / sample.n_tied)
        self.value = observed - sample.model_slots.sum(logs)

        # Each term's mean over the risk set, and how far that lies from its mean among the tied.
        means, of_dying = sample.at_risk(weighted, sample.x.values)
        of_dying /= dying
        gaps = (means.take(tied, axis=1) - at_risk[tied] * of_dying) / each
        means /= at_risk
        means[:, tied] = of_dying + sum_ / sample.n_tied * gaps
        self._means, self._gaps = (
            Columns(means, sample.model_slots),
            Columns(gaps, sample.model_ties),
        )
        self._expected = self._expected_deaths(None)

    def point(self) -> Point:
        return Point(self.value, self.score(), self.information())

    def score(self, factor: Floats | None = None) -> Floats:
        sample = self.sample
        died = sample.died if factor is None else sample.died * sample.slots.spread(factor)
        return sample.x.sums(died - self._expected_with(factor))

    def information(self, factor: Floats | None = None) -> Information:
        sample = self.sample
        matrix = sample.x.squares(self._expected_with(factor))
        scale = diagonals(matrix).copy()
        factor = np.ones(len(sample.deaths)) if factor is None else factor
        matrix -= self._means.squares(sample.deaths * factor)
        if len(sample.tied):
            matrix -= self._gaps.squares(self._tie_spread * factor[sample.tied])
        return Information(matrix, scale)

    def residuals(self, factor: Floats | None = None) -> Floats:
        """Terms × rows: what a unit of each row's weight adds to the score."""
        sample, tied, deaths = self.sample, self.sample.tied, self.sample.deaths
        factor = np.ones(len(deaths)) if factor is None else factor
        own = sample.rows.event * sample.slots.spread(factor)
        surprise = own - self._expected_with(factor) / sample.rows.weight
        each = self._dying / sample.n_tied
        risk = self._weighted / sample.rows.weight
        residuals = np.empty_like(sample.x.values)
        for term, (mean, gap) in enumerate(zip(self._means.values, self._gaps.values, strict=True)):
            drift = self.hazard * mean
            drift[tied] += self._tie_spread * gap / each
            spared = (deaths[tied] * mean[tied] - self._outlasting * drift[tied]) / self._dying
            total = sample.while_at_risk(drift * factor, (spared - drift[tied]) * factor[tied])
            residuals[term] = sample.x.values[term] * surprise + risk * total
            residuals[term] -= own * sample.slots.spread(mean)
        return residuals

    def _expected_with(self, factor: Floats | None) -> Floats:
        return self._expected if factor is None else self._expected_deaths(factor)

    def _expected_deaths(self, factor: Floats | None) -> Floats:
        hazard, spared = self.hazard, self._spared
        if factor is not None:
            hazard, spared = hazard * factor, spared * factor[self.sample.tied]
        expected = self.sample.while_at_risk(hazard, spared)
        expected *= self._weighted
        return expected
