"""Chi-square tests of a model: against no effect, and of proportional hazards."""

from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats, totals
from survsql.arrays.matrices import applied, diagonals, inverses, quadratic
from survsql.count.subjects import is_followed_by_more
from survsql.estimators.models.cox.likelihood import Likelihood
from survsql.estimators.models.cox.model import COLLINEAR, Model

_ROUNDING = 1e-7  # a variance that is this share of its parts has none of its own


class Proportionality(NamedTuple):
    of_terms: Floats  # the statistic of each, on one degree of freedom
    overall: Floats
    df: Floats


def against_no_effect(model: Model) -> tuple[Floats, Floats]:
    """The statistic and its degrees of freedom: by likelihood ratio, or the robust score test."""
    statistic = np.maximum(2 * (model.likelihood.value - model.null.value), 0)
    shrinkage = (diagonals(model.inverse) * model.ridge).sum(axis=1)
    df = model.kept.sum(axis=1) - shrinkage
    if (is_robust := _needs_robust_tests(model)).any():
        matrix, scale = model.null.information
        _, varies = inverses(matrix, np.where(model.kept, COLLINEAR * scale, np.inf))
        null = Likelihood(model.sample, 0 * model.coefficients)
        spread = model.robust_score_variance(null.residuals())
        robust = _overall(model.null.score, spread, varies, scale * model.mean_weight)
        statistic = np.where(is_robust, robust, statistic)
        df = np.where(is_robust, varies.sum(axis=1), df)
    return statistic, df


def proportionality(model: Model) -> Proportionality:
    """The score test of adding each term times 1 - S(t-), as R's cox.zph."""
    likelihood, factor = model.likelihood, _time_factor(model)
    matrix, scale = model.information
    least = np.where(model.is_finite, COLLINEAR * scale, np.where(model.kept, 0, np.inf))
    inverse, is_tested = inverses(matrix, least)
    cross, (square, scale) = (
        likelihood.information(factor).matrix,
        likelihood.information(factor**2),
    )
    # What the fitted coefficients do not already account for.
    explained = cross @ inverse
    score = likelihood.score(factor) - applied(explained, likelihood.score())
    variance = square - explained @ cross
    is_tested &= model.is_finite
    is_informative = diagonals(variance) > _ROUNDING * scale
    if (is_robust := _needs_robust_tests(model)).any():
        both = np.concatenate([likelihood.residuals(factor), likelihood.residuals()])
        identity = np.broadcast_to(np.eye(explained.shape[1]), explained.shape)
        contrast = np.concatenate([identity, -explained], axis=2)
        robust = contrast @ model.robust_score_variance(both) @ contrast.mT
        variance = np.where(is_robust[:, None, None], robust, variance)
        scale = np.where(is_robust[:, None], scale * model.mean_weight, scale)
        is_informative &= diagonals(variance) > _ROUNDING * scale
    of_terms = np.where(is_tested & is_informative, score**2 / diagonals(variance), np.nan)
    overall = _overall(score, variance, is_tested, scale)
    overall[(is_tested & ~is_informative).any(axis=1)] = np.nan
    return Proportionality(of_terms, overall, is_tested.sum(axis=1))


def _overall(score: Floats, variance: Floats, is_tested: Flags, scale: Floats) -> Floats:
    inverse, kept = inverses(variance, np.where(is_tested, _ROUNDING * scale, np.inf))
    is_defined = (kept == is_tested).all(axis=1) & kept.any(axis=1)
    return np.where(is_defined, quadratic(inverse, score), np.nan)


def _needs_robust_tests(model: Model) -> Flags:
    """Rows of a subject with one event at most are as good as independent."""
    tallies = model.tallies
    if tallies.weight_kind == "sampling" or "subject" not in tallies.keys:
        return np.full(len(model.strata), tallies.weight_kind == "sampling")
    repeats = tallies.event & is_followed_by_more(tallies)
    return (totals(tallies.stratum, repeats, tallies.n_strata) > 0)[model.strata]


def _time_factor(model: Model) -> Floats:
    """For each slot, by the curve of the whole stratum, and centred on the deaths."""
    sample, before = model.sample, model.survival_before
    runs = sample.model_runs
    factor = runs.spread(runs.sum(before * sample.n_event) / runs.sum(sample.n_event)) - before
    return np.where(np.abs(factor) > 1e-14, factor, 0.0)
