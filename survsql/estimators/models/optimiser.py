"""Maximize many log-likelihoods at once by Newton's method, or find that one has no maximum.

Newton's step is information⁻¹ × score. A step that lowers the log-likelihood is halved and tried
again. A model is done when its step is tiny. Where a log-likelihood is not concave, that step can
lead downhill. It is then taken with the absolute values of the information's eigenvalues, which
keeps its length in each direction and makes it climb.

If the maximum lies at infinity, the steps stay long while the gain that they promise vanishes. Such
a model is stopped as flat, and the parameters that still move by a share of their size are marked
as rising. One wild value of a covariate looks the same for a while, until its row has no risk left
and the other rows take over. So a model is flat only once rounding leaves nothing more to gain.
"""

from typing import NamedTuple, Protocol, Self

import numpy as np

from survsql.arrays.basics import Flags, Floats, Ints
from survsql.arrays.matrices import inverses, quadratic, transformed

_MOST_STEPS = 100
_SETTLED = 3e-5  # Newton's method squares the error, so a step this short leaves almost none.
_FLAT = 1e-13  # With less than this share of its first curvature, the likelihood is flat.
_NEARLY_FLAT = 1e-8  # This share is enough where the curvature is a difference of far larger sums.
_ROUNDING = 1e-12  # A log-likelihood may be off by this share of its size.
ROUNDED_AWAY = 1e-14  # An information below this share of its scale is only rounding.


class Information(NamedTuple):
    """Each model's information matrix, and the size against which its rounding is judged."""

    matrix: Floats  # This is minus the second derivative, with the shape (models, terms, terms).
    scale: Floats  # This is the size of its diagonal, before anything is subtracted.


class Point(NamedTuple):
    """Each model's log-likelihood and its two derivatives, at one set of parameters."""

    value: Floats
    score: Floats
    information: Information


class Objective(Protocol):
    """The log-likelihoods of some models, in parameters for which 1 is a sizeable change."""

    @property
    def is_concave(self) -> bool:
        """Whether it is so everywhere. A singular information then marks a step too far."""

    @property
    def n_rows(self) -> Ints:
        """The rows of each model, which set the cost of a step."""

    @property
    def n_event(self) -> Floats:
        """The events of each model, which set the size of its rounding errors."""

    def at(self, parameters: Floats) -> Point:
        """Evaluate each model at its own parameters, which have the shape (models, terms)."""

    def only(self, models: Flags) -> Self:
        """Keep some of the models."""


class Maximum(NamedTuple):
    parameters: Floats  # These are NaN for a model that did not converge.
    is_rising: Flags  # This marks the parameters that run to infinity.


def maximum(
    objective: Objective,
    start: Floats,
    free: Flags | None = None,
    *,
    at_start: Point | None = None,
    longest: float = 5.0,
    farthest: Floats | float = np.inf,
) -> Maximum:
    """Climb from each model's `start`. A model whose start is NaN is left out.

    Args:
        free: It marks the parameters to fit. The others keep their start.
        at_start: The objective at the start, if the caller has it.
        longest: The longest step near 0. A longer one could land where the likelihood is flat.
        farthest: A parameter that climbs beyond this size counts as running to infinity.
    """
    found = Maximum(np.full(start.shape, np.nan), np.zeros(start.shape, np.bool_))
    free = np.ones(start.shape, np.bool_) if free is None else free
    value, score, (information, scale) = at_start or objective.at(start)
    first_information, is_open = information, np.isfinite(start).all(axis=1)
    active = np.arange(len(start))
    point, step, best = start, np.zeros(start.shape), np.full(len(start), -np.inf)
    for _ in range(_MOST_STEPS):
        trial = point + step
        inverse, is_known = inverses(
            information, np.where(free[active], ROUNDED_AWAY * scale, np.inf)
        )
        newton, is_concave = transformed(inverse, score), (is_known == free[active]).all(axis=1)
        is_better = value >= best - _ROUNDING * (np.abs(value) + objective.n_event)
        if objective.is_concave:
            is_better &= is_concave
        else:
            is_better &= np.isfinite(value + information.sum(axis=(1, 2)))
            bent = np.flatnonzero(is_open & is_better & ~is_concave)
            newton[bent] = _uphill(information[bent], score[bent], free[active[bent]])
        length = np.abs(newton).max(axis=1)
        is_better &= np.isfinite(value + length)

        gain = (newton * score).sum(axis=1) * np.maximum(length, 1) ** 2
        cancels = quadratic(information, newton) < _NEARLY_FLAT * (scale * newton**2).sum(axis=1)
        first_curvature = np.abs(quadratic(first_information[active], newton))
        is_flat = gain < np.where(cancels, _NEARLY_FLAT, _FLAT) * first_curvature
        is_rising = is_flat[:, None] & (np.abs(newton) > 1e-3 * np.maximum(np.abs(trial), 1))
        is_rising |= (np.abs(trial) > farthest) & (newton * trial > 0)
        has_settled = is_concave & ((length < _SETTLED) | is_flat)
        is_done = is_open & is_better & (has_settled | is_rising.any(axis=1))
        last_step = newton * ~is_rising.any(axis=1, keepdims=True)
        found.parameters[active[is_done]] = (trial + last_step)[is_done]
        found.is_rising[active[is_done]] = is_rising[is_done]

        point, best = np.where(is_better[:, None], trial, point), np.where(is_better, value, best)
        reach = np.maximum(np.abs(point).max(axis=1), longest)
        newton *= np.minimum(reach / length, 1)[:, None]
        step = np.where(is_better[:, None], newton, step / 2)
        is_open &= ~is_done & (np.abs(step).max(axis=1) > _SETTLED / 100)
        if not is_open.any():
            break
        step[~is_open] = 0
        # Dropping finished models means a copy, which pays once they hold half of the rows.
        if 2 * objective.n_rows[is_open].sum() <= objective.n_rows.sum():
            objective = objective.only(is_open)
            active, point, step = active[is_open], point[is_open], step[is_open]
            best, is_open = best[is_open], is_open[is_open]
        value, score, (information, scale) = objective.at(point + step)
    return found


def _uphill(information: Floats, score: Floats, free: Flags) -> Floats:
    """Give a step that climbs, although the information is not positive definite."""
    values, vectors = np.linalg.eigh(information * (free[:, :, None] & free[:, None, :]))
    sizes = np.abs(values)
    sizes = np.maximum(sizes, _NEARLY_FLAT * sizes.max(axis=1, keepdims=True))
    return transformed(vectors, transformed(vectors.mT, score * free) / sizes) * free
