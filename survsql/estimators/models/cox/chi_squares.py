"""The chi-square tests of a Cox model: that no term has an effect, and that no effect changes.

The test of proportional hazards asks whether the model would gain from a further term x g(t) beside
each term x. Here g(t) is 1 - S(t-), less its mean over the events. At the fitted coefficients, let
U and I be the score and the information. Let U_g, I_g and I_gg be the same sums with each time's
part multiplied by g, g and g². The further terms' score, less what the fitted terms explain, and
its variance are

    score    = U_g - I_g I⁻¹ U
    variance = I_gg - I_g I⁻¹ I_g.

One term's statistic is its score² / variance, and the statistic of all terms together is
scoreᵀ variance⁻¹ score. The robust variance applies the same subtraction to each subject's score
residuals, and adds up their squares. In the code g is `factor`, I_g is `cross` and I_gg is
`square`.
"""

from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats
from survsql.arrays.matrices import diagonals, inverses, quadratic, transformed
from survsql.estimators.models.covariates.scaling import COLLINEAR
from survsql.estimators.models.cox.likelihood import Likelihood
from survsql.estimators.models.cox.model import Model

_ROUNDING = 1e-7  # A variance below this share of the sums that it came from is only rounding.


class Proportionality(NamedTuple):
    """Each model's statistics for the test of proportional hazards."""

    of_terms: Floats  # Each term's statistic has one degree of freedom.
    overall: Floats
    df: Floats


def against_no_effect(model: Model) -> tuple[Floats, Floats]:
    """Return the statistic and degrees of freedom of the test that no term has an effect.

    It is the likelihood-ratio test, or the robust score test if the rows are not independent.
    """
    statistic = np.maximum(2 * (model.likelihood.value - model.null.value), 0)
    shrinkage = (diagonals(model.inverse) * model.ridge).sum(axis=1)
    df = model.kept.sum(axis=1) - shrinkage
    if (is_robust := model.is_robust).any():
        matrix, scale = model.null.information
        _, varies = inverses(matrix, np.where(model.kept, COLLINEAR * scale, np.inf))
        null = Likelihood(model.sample, 0 * model.coefficients)
        spread = model.sandwich.score_variance(null.residuals())
        robust = _overall(model.null.score, spread, varies, scale * model.sandwich.mean_weight)
        statistic = np.where(is_robust, robust, statistic)
        df = np.where(is_robust, varies.sum(axis=1), df)
    return statistic, df


def proportionality(model: Model) -> Proportionality:
    """Test proportional hazards, by the same score test as R's cox.zph."""
    likelihood, factor = model.likelihood, _time_factor(model)
    matrix, scale = model.information
    least = np.where(model.is_finite, COLLINEAR * scale, np.where(model.kept, 0, np.inf))
    inverse, is_tested = inverses(matrix, least)
    _, score, (cross, _) = likelihood.point(factor)
    square, scale = likelihood.information(factor**2)
    explained = cross @ inverse
    score -= transformed(explained, model.score)
    variance = square - explained @ cross
    is_tested &= model.is_finite
    is_informative = diagonals(variance) > _ROUNDING * scale
    if (is_robust := model.is_robust).any():
        both = np.concatenate([likelihood.residuals(factor), likelihood.residuals()])
        identity = np.broadcast_to(np.eye(explained.shape[1]), explained.shape)
        contrast = np.concatenate([identity, -explained], axis=2)
        robust = contrast @ model.sandwich.score_variance(both) @ contrast.mT
        variance = np.where(is_robust[:, None, None], robust, variance)
        scale = np.where(is_robust[:, None], scale * model.sandwich.mean_weight, scale)
        is_informative &= diagonals(variance) > _ROUNDING * scale
    of_terms = np.where(is_tested & is_informative, score**2 / diagonals(variance), np.nan)
    overall = _overall(score, variance, is_tested, scale)
    overall[(is_tested & ~is_informative).any(axis=1)] = np.nan
    return Proportionality(of_terms, overall, is_tested.sum(axis=1))


def _overall(score: Floats, variance: Floats, is_tested: Flags, scale: Floats) -> Floats:
    """Return scoreᵀ variance⁻¹ score over the tested terms, or NaN if the variance is singular."""
    inverse, kept = inverses(variance, np.where(is_tested, _ROUNDING * scale, np.inf))
    is_defined = (kept == is_tested).all(axis=1) & kept.any(axis=1)
    return np.where(is_defined, quadratic(inverse, score), np.nan)


def _time_factor(model: Model) -> Floats:
    """Return g(t) for each run, from the Kaplan-Meier curve of the whole stratum."""
    sample, before = model.sample, model.survival_before
    runs = sample.model_runs
    factor = runs.broadcast(runs.sum(before * sample.n_event) / runs.sum(sample.n_event)) - before
    return np.where(np.abs(factor) > 1e-14, factor, 0.0)
