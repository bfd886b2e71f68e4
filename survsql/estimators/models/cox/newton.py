"""Maximize each model's penalized likelihood by Newton's method, or find that it has no maximum.

The function is value - ½ Σ ridge × β², so Newton's step from the coefficients β is

    newton = (information + diag(ridge))⁻¹ (score - ridge × β).

A step that lowers the function is halved and tried again. A model is done when its step is tiny.

If the maximum lies at infinity, the steps stay long while the gain that they promise vanishes. Such
a model is stopped as flat, and the terms that still move by a share of their size are marked as
rising. One wild value of a covariate looks the same for a while, until its row has no risk left and
the other rows take over. So a model is flat only once rounding leaves nothing more to gain.
"""

from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats
from survsql.arrays.matrices import applied, inverses, quadratic
from survsql.estimators.models.cox.likelihood import Likelihood, Point
from survsql.estimators.models.cox.sample import Sample

_MOST_STEPS = 100
# Terms are scaled to lie within ±1, so the next two are changes in a log hazard ratio.
_SETTLED = 3e-5  # Newton's method squares the error, so a step this short leaves almost none.
_LONGEST = 5.0  # A longer step from near 0 can land where the likelihood is flat.
_FLAT = 1e-13  # With less than this share of its first curvature, the likelihood is flat.
_NEARLY_FLAT = 1e-8  # This share is enough where the curvature is a difference of far larger sums.
_ROUNDING = 1e-12  # A log-likelihood may be off by this share of its size.
ROUNDED_AWAY = 1e-14  # An information below this share of its scale is only rounding.


class Maximum(NamedTuple):
    coefficients: Floats  # These are NaN for a model that did not converge.
    is_rising: Flags  # This marks the terms whose coefficients run to infinity.


def with_ridge(information: Floats, ridge: Floats) -> Floats:
    return information + ridge[:, :, None] * np.eye(ridge.shape[1])


def maximum(sample: Sample, null: Point, kept: Flags, ridge: Floats) -> Maximum:
    """Climb from `null`, the likelihood at coefficients of 0. Terms that are not `kept` stay 0."""
    found = Maximum(np.full(kept.shape, np.nan), np.zeros(kept.shape, np.bool_))
    value, score, (information, scale) = null
    start = with_ridge(information, ridge)
    is_open: Flags = np.ones(len(kept), np.bool_)
    active = np.flatnonzero(is_open)
    point, step, best = 0 * ridge, 0 * ridge, value - np.inf
    for _ in range(_MOST_STEPS):
        trial, penalty = point + step, ridge[active]
        value, score = value - (penalty * trial**2).sum(axis=1) / 2, score - penalty * trial
        curvature = with_ridge(information, penalty)
        inverse, is_known = inverses(
            curvature, np.where(kept[active], ROUNDED_AWAY * scale, np.inf)
        )
        newton = applied(inverse, score)
        length = np.abs(newton).max(axis=1)
        slack = _ROUNDING * (np.abs(value) + sample.model_runs.sum(sample.n_event))
        is_better = (value >= best - slack) & np.isfinite(value + length)
        is_better &= (is_known == kept[active]).all(axis=1)

        gain = (newton * score).sum(axis=1) * np.maximum(length, 1) ** 2
        cancels = quadratic(curvature, newton) < _NEARLY_FLAT * (scale * newton**2).sum(axis=1)
        is_flat = gain < np.where(cancels, _NEARLY_FLAT, _FLAT) * quadratic(start[active], newton)
        is_rising = is_flat[:, None] & (np.abs(newton) > 1e-3 * np.maximum(np.abs(trial), 1))
        is_done = is_open & is_better & ((length < _SETTLED) | is_flat)
        last_step = newton * ~is_rising.any(axis=1, keepdims=True)
        found.coefficients[active[is_done]] = (trial + last_step)[is_done]
        found.is_rising[active[is_done]] = is_rising[is_done]

        point, best = np.where(is_better[:, None], trial, point), np.where(is_better, value, best)
        reach = np.maximum(np.abs(point).max(axis=1), _LONGEST)
        newton *= np.minimum(reach / length, 1)[:, None]
        step = np.where(is_better[:, None], newton, step / 2)
        is_open &= ~is_done & (np.abs(step).max(axis=1) > _SETTLED / 100)
        if not is_open.any():
            break
        step[~is_open] = 0
        # Dropping finished models means a copy, which pays once they hold half of the rows.
        if 2 * sample.models.lengths[is_open].sum() <= sample.models.size:
            sample = sample.only(is_open)
            active, point, step = active[is_open], point[is_open], step[is_open]
            best, is_open = best[is_open], is_open[is_open]
        value, score, (information, scale) = Likelihood(sample, point + step).point()
    return found
