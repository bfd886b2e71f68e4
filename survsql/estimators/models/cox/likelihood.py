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
        self.sample, tied, n_event = sample, sample.tied, sample.n_event
        log_risk = sample.x.times(coefficients)
        log_risk -= sample.levels.broadcast(sample.levels.max(log_risk))  # so that none overflows
        observed = run_sums(log_risk[None], sample.event_weight, sample.models)[0]
        self._weighted = weighted = np.exp(log_risk, out=log_risk)
        weighted *= sample.rows.weight
        (at_risk,), (tied_risk,) = sample.at_risk(
            weighted, np.broadcast_to(1.0, (1, len(weighted)))
        )
        at_risk[n_event == 0] = 1
        self.hazard, logs = n_event / at_risk, n_event * np.log(at_risk)

        # Tied deaths leave one by one, each with their mean weight and their mean risk.
        self._other_risk, self._tied_risk = np.maximum(at_risk[tied] - tied_risk, 0), tied_risk
        mean_risk, mean_weight = tied_risk / sample.n_tied, n_event[tied] / sample.n_tied
        log_sum, inverse_sum, inverse_square_sum = tie_sums(
            self._other_risk / mean_risk, sample.n_tied
        )
        logs[tied] = n_event[tied] * np.log(mean_risk) + mean_weight * log_sum
        self.hazard[tied] = tie_hazard = mean_weight * inverse_sum / mean_risk
        self._tie_adjustment = (
            n_event[tied] - self._other_risk * tie_hazard
        ) / tied_risk - tie_hazard
        self._gap_weight = mean_weight * (inverse_square_sum - inverse_sum**2 / sample.n_tied)
        self.value = observed - sample.model_runs.sum(logs)

        # Each term's mean over the risk set, and how far that lies from its mean among the tied.
        means, tied_means = sample.at_risk(weighted, sample.x.values)
        tied_means /= tied_risk
        gaps = (means.take(tied, axis=1) - at_risk[tied] * tied_means) / mean_risk
        means /= at_risk
        means[:, tied] = tied_means + inverse_sum / sample.n_tied * gaps
        self._means, self._gaps = (
            Columns(means, sample.model_runs),
            Columns(gaps, sample.model_ties),
        )
        self._expected = self._expected_events(None)

    def point(self) -> Point:
        return Point(self.value, self.score(), self.information())

    def score(self, factor: Floats | None = None) -> Floats:
        sample = self.sample
        event_weight = (
            sample.event_weight
            if factor is None
            else sample.event_weight * sample.runs.spread(factor)
        )
        return sample.x.sums(event_weight - self._expected_with(factor))

    def information(self, factor: Floats | None = None) -> Information:
        sample = self.sample
        matrix = sample.x.squares(self._expected_with(factor))
        scale = diagonals(matrix).copy()
        factor = np.ones(len(sample.n_event)) if factor is None else factor
        matrix -= self._means.squares(sample.n_event * factor)
        if len(sample.tied):
            matrix -= self._gaps.squares(self._gap_weight * factor[sample.tied])
        return Information(matrix, scale)

    def residuals(self, factor: Floats | None = None) -> Floats:
        """Terms × rows: what a unit of each row's weight adds to the score."""
        sample, tied, n_event = self.sample, self.sample.tied, self.sample.n_event
        factor = np.ones(len(n_event)) if factor is None else factor
        own = sample.rows.event * sample.runs.spread(factor)
        martingale = own - self._expected_with(factor) / sample.rows.weight
        mean_risk = self._tied_risk / sample.n_tied
        risk = self._weighted / sample.rows.weight
        residuals = np.empty_like(sample.x.values)
        for term, (mean, gap) in enumerate(zip(self._means.values, self._gaps.values, strict=True)):
            hazard_x = self.hazard * mean
            hazard_x[tied] += self._gap_weight * gap / mean_risk
            adjustment = (
                n_event[tied] * mean[tied] - self._other_risk * hazard_x[tied]
            ) / self._tied_risk
            total = sample.while_at_risk(
                hazard_x * factor, (adjustment - hazard_x[tied]) * factor[tied]
            )
            residuals[term] = sample.x.values[term] * martingale + risk * total
            residuals[term] -= own * sample.runs.spread(mean)
        return residuals

    def _expected_with(self, factor: Floats | None) -> Floats:
        return self._expected if factor is None else self._expected_events(factor)

    def _expected_events(self, factor: Floats | None) -> Floats:
        hazard, adjustment = self.hazard, self._tie_adjustment
        if factor is not None:
            hazard, adjustment = hazard * factor, adjustment * factor[self.sample.tied]
        expected = self.sample.while_at_risk(hazard, adjustment)
        expected *= self._weighted
        return expected
