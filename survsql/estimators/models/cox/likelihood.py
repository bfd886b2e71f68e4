"""Cox's partial likelihood at given coefficients β, with its score, information and residuals.

A row has a weight w, terms x, a flag δ for its event, and the risk r = exp(xᵀβ). At each event
time, d is the weight of the events, and R = Σ w r over the rows at risk.

Breslow's ties. Each event is set against the whole risk set, so the log-likelihood is

    value = Σ_rows w δ xᵀβ - Σ_times d log R.

The derivative of log R is x̄ = Σ w r x / R, the mean of x over the risk set. Write h = d / R for
the step of the baseline hazard, and e = w r Σ h, over the times at which a row is at risk, for its
expected events. Differentiate twice, and swap the sums over times and over rows:

    score       = Σ_rows w δ x - Σ_times d x̄  =  Σ_rows (w δ - e) x
    information = Σ_rows e x xᵀ - Σ_times d x̄ x̄ᵀ.

In this form no array has the size of rows × terms × terms. A row's score residual is its part in
the score, per unit of weight. With h_x = h x̄ it is

    residual = δ (x - x̄) - r Σ (h x - h_x)  =  x (δ - e / w) + r Σ h_x - δ x̄.

Efron's ties. The n tied rows leave one by one, in an unknown order. Let D be their part of R, and
O = R - D the rest. Each step has the mean weight ω = d / n, and removes the mean risk μ = D / n.
While k of the tied rows are left, the risk set holds

    R_k = O + k μ = μ (m + k),  where m = O / μ.

So all sums over k = 1, ..., n reduce to three: s₀ = Σ log(m + k), s₁ = Σ 1 / (m + k) and
s₂ = Σ 1 / (m + k)². The mean of x at step k is x̄_k = x_D + g / (m + k), where x_D is the mean over
the tied rows and g = (Σ w r x - R x_D) / μ. With v = ω (s₂ - s₁² / n), Breslow's formulas hold
after these changes:

    d log R   becomes   Σ ω log R_k     = d log μ + ω s₀
    h         becomes   Σ ω / R_k       = ω s₁ / μ
    x̄         becomes   Σ x̄_k / n       = x_D + g s₁ / n
    d x̄ x̄ᵀ    becomes   Σ ω x̄_k x̄_kᵀ    = d x̄ x̄ᵀ + v g gᵀ
    h_x       becomes   Σ ω x̄_k / R_k   = h x̄ + v g / μ.

A tied row itself is at risk at step k only with the chance k / n. Since D k / n = R_k - O, it gets
(d - O h) / D in place of h at its own time, and (d x̄ - O h_x) / D in place of h_x.

The code has these names for the symbols:

    d  n_event    R  at_risk       n  n_tied         s₀  log_sum              x_D  tied_means
    h  hazard     D  tied_risk     ω  mean_weight    s₁  inverse_sum          h_x  hazard_x
    x̄  means      O  other_risk    μ  mean_risk      s₂  inverse_square_sum
    e  expected   g  gaps          v  gap_weight
"""

import numpy as np

from survsql.arrays.basics import Floats, ratio
from survsql.arrays.matrices import Columns, diagonals
from survsql.estimators.models.cox.efron import tie_sums
from survsql.estimators.models.cox.sample import Sample
from survsql.estimators.models.optimiser import Information, Point


class Likelihood:
    """The partial likelihood of every model in a sample.

    Some methods take a `factor`, with one value for each of the sample's runs. It multiplies what
    each event time adds to the result, as the test of proportional hazards needs.
    """

    def __init__(self, sample: Sample, coefficients: Floats) -> None:
        self.sample, tied, n_event = sample, sample.tied, sample.n_event
        self._weighted, self.greatest, observed = _weighted_risks(sample, coefficients)
        at_risk, tied_risk, means, tied_means = sample.at_risk(self._weighted)
        at_risk[sample.idle], means[:, sample.idle] = 1, 0  # Their risks may have underflowed.
        self.hazard, logs = n_event / at_risk, n_event * np.log(at_risk)

        # With Efron's ties, the tied rows leave one by one. With Breslow's, `tied` is empty.
        self._other_risk, self._tied_risk = np.maximum(at_risk[tied] - tied_risk, 0), tied_risk
        mean_risk, mean_weight = tied_risk / sample.n_tied, n_event[tied] / sample.n_tied
        log_sum, inverse_sum, inverse_square_sum = tie_sums(
            self._other_risk / mean_risk, sample.n_tied
        )
        logs[tied] = n_event[tied] * np.log(mean_risk) + mean_weight * log_sum
        self.hazard[tied] = tie_hazard = mean_weight * inverse_sum / mean_risk
        # This is what a tied row gets at its own time, less what the other rows get.
        self._tie_adjustment = (
            n_event[tied] - self._other_risk * tie_hazard
        ) / tied_risk - tie_hazard
        self._gap_weight = mean_weight * (inverse_square_sum - inverse_sum**2 / sample.n_tied)
        self.value = observed - sample.model_runs.sum(logs)

        gaps = (means.take(tied, axis=1) - tied_means) * (at_risk[tied] / mean_risk)
        means[:, tied] = tied_means + inverse_sum / sample.n_tied * gaps
        self._means, self._gaps = (
            Columns(means, sample.model_runs),
            Columns(gaps, sample.model_ties),
        )
        self._expected = self._expected_events(None)

    def point(self, factor: Floats | None = None) -> Point:
        """Return the value, the score and the information. The factor leaves the value as it is."""
        sample, expected = self.sample, self._expected_with(factor)
        observed = sample.event_weight
        if factor is not None:
            observed = observed * factor.take(sample.runs.ids)
        score, squares = sample.x.moments(observed - expected, expected)
        return Point(self.value, score, self._less_means(squares, factor))

    def information(self, factor: Floats) -> Information:
        return self._less_means(self.sample.x.squares(self._expected_events(factor)), factor)

    def _less_means(self, squares: Floats, factor: Floats | None) -> Information:
        """Turn Σ e x xᵀ into the information, in place."""
        n_event, gap_weight, tied = self.sample.n_event, self._gap_weight, self.sample.tied
        if factor is not None:
            n_event, gap_weight = n_event * factor, gap_weight * factor[tied]
        scale = diagonals(squares).copy()
        squares -= self._means.squares(n_event)
        if len(tied):
            squares -= self._gaps.squares(gap_weight)
        return Information(squares, scale)

    def residuals(self, factor: Floats | None = None) -> Floats:
        """Return the score residuals per unit of weight, with shape (terms, rows)."""
        sample, tied, n_event = self.sample, self.sample.tied, self.sample.n_event
        factor = np.ones(len(n_event)) if factor is None else factor
        own = sample.rows.event * sample.runs.spread(factor)
        martingale = own - self._expected_with(factor) / sample.rows.weight
        risk = self._weighted / sample.rows.weight
        residuals = np.empty_like(sample.x.values)
        for term, mean in enumerate(self._means.values):
            hazard_x = self.hazard_x(term)
            adjustment = (
                n_event[tied] * mean[tied] - self._other_risk * hazard_x[tied]
            ) / self._tied_risk
            total = sample.while_at_risk(
                hazard_x * factor, (adjustment - hazard_x[tied]) * factor[tied]
            )
            residuals[term] = sample.x.values[term] * martingale + risk * total
            residuals[term] -= own * sample.runs.spread(mean)
        return residuals

    def hazard_x(self, term: int) -> Floats:
        """Return h_x of one term, for each run."""
        sample, hazard_x = self.sample, self.hazard * self._means.values[term]
        mean_risk = self._tied_risk / sample.n_tied
        hazard_x[sample.tied] += self._gap_weight * self._gaps.values[term] / mean_risk
        return hazard_x

    def hazard_variance(self) -> Floats:
        """Return the variance of each run's h, with the coefficients held fixed.

        It is d / R², which in a tie becomes Σ ω / R_k² = h² / d + v / μ².
        """
        sample = self.sample
        variance = ratio(self.hazard**2, sample.n_event, 0.0)
        variance[sample.tied] += self._gap_weight * (sample.n_tied / self._tied_risk) ** 2
        return variance

    def _expected_with(self, factor: Floats | None) -> Floats:
        return self._expected if factor is None else self._expected_events(factor)

    def _expected_events(self, factor: Floats | None) -> Floats:
        """Return each row's expected events, e."""
        hazard, adjustment = self.hazard, self._tie_adjustment
        if factor is not None:
            hazard, adjustment = hazard * factor, adjustment * factor[self.sample.tied]
        expected = self.sample.while_at_risk(hazard, adjustment)
        expected *= self._weighted
        return expected


def _weighted_risks(sample: Sample, coefficients: Floats) -> tuple[Floats, Floats, Floats]:
    """Return w r for each row, each level's greatest log risk, and each model's Σ w δ log r.

    Risks are taken relative to the greatest of their level, which prevents overflow.
    """
    if not coefficients.any():
        weight = np.ascontiguousarray(sample.rows.weight, np.float64)
        return weight, np.zeros(sample.levels.count), np.zeros(sample.models.count)
    log_risk = sample.x.times(coefficients)
    greatest = sample.levels.max(log_risk)
    log_risk -= sample.levels.broadcast(greatest)
    observed = Columns(log_risk[None], sample.models).sums(sample.event_weight)[:, 0]
    weighted = np.exp(log_risk, out=log_risk)
    weighted *= sample.rows.weight
    return weighted, greatest, observed
