"""Integrate along each row's own curve where causes compete, without visiting every step.

Let y be the vector of the causes' baseline hazards since a row's time, and r its vector of risks.
Both things that a row needs have the form ∫ exp(-r·y) dμ. For the chance of a cause, μ is that
cause's baseline hazard, and the result is multiplied by its risk. For the time left, μ is time.

Steps are grouped into aligned blocks of 1, 2, 4, ... steps. Within a block, μ has a `mass`, and y
has a `mean` and a `covariance` under μ. With m = r·mean and w² = 3 rᵀ covariance r, a block adds

    mass × exp(-m) × sinh(w) / w.

That is exact for one step, in which r·y is either constant or spread evenly over m ± w. For a
longer block it is right up to the third power of the block's hazard. So a row takes the longest
blocks whose hazard is at most 0.02, which keeps the error near 1e-7 or less. As its survival falls,
it can take longer ones. No row then needs more than some hundreds, however many steps there are.
"""

from typing import NamedTuple, Self

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Floats, Ints, ratio
from survsql.arrays.segments import Segments

_SMALL_HAZARD = 0.02
_NEGLIGIBLE = 40.0  # After this much hazard, what is left is below rounding.
_CACHE_ROWS = 1 << 13


class _Blocks(NamedTuple):
    """Blocks of steps, which are along the last axis of every array."""

    hazard: Floats  # This has a row for each cause.
    decay: Floats  # This is the discount over the block.
    mass: Floats
    mean: Floats
    covariance: Floats

    def paired(self) -> "_Blocks":
        """Join the blocks two by two. An odd one at the end is left out."""
        even = len(self.mass) // 2 * 2
        a, b = (_Blocks(*(each[..., start:even:2] for each in self)) for start in (0, 1))
        mass = a.mass + a.decay * b.mass
        share = ratio(a.decay * b.mass, mass, 0.0)
        gap = a.hazard + b.mean - a.mean
        covariance = (1 - share) * (
            a.covariance + share * gap * gap[:, None]
        ) + share * b.covariance
        return _Blocks(
            a.hazard + b.hazard, a.decay * b.decay, mass, a.mean + share * gap, covariance
        )


class Paths:
    def __init__(self, steps: _Blocks) -> None:
        levels = [steps]
        while len(levels[-1].mass) > 1:
            levels.append(levels[-1].paired())
        self._starts = Segments.of_lengths(np.array([len(each.mass) for each in levels])).starts
        self._blocks = _Blocks(
            *(np.concatenate(each, axis=-1) for each in zip(*levels, strict=True))
        )

    @classmethod
    def of_cause(cls, hazard: Floats, cause: int) -> Self:
        """Measure by one cause's hazard, which runs evenly through each step with the others."""
        covariance = hazard * hazard[:, None] / 12
        return cls(_Blocks(hazard, np.ones(hazard.shape[1]), hazard[cause], hazard / 2, covariance))

    @classmethod
    def of_time(cls, hazard: Floats, width: Floats, decay: Floats) -> Self:
        """Measure by the discounted time that follows each step."""
        return cls(_Blocks(hazard, decay, width, hazard, np.zeros((len(hazard), *hazard.shape))))

    def integral(self, risk: Floats, start: Ints, stop: Ints) -> Floats:
        """Integrate over each row's steps from `start` to just before `stop`."""
        pieces = parallel.steps(slice(0, len(start)), _CACHE_ROWS)
        found = parallel.each(lambda at: self._walk(risk[:, at], start[at], stop[at]), pieces)
        return np.concatenate([np.empty(0), *found])

    def _walk(self, risk: Floats, position: Ints, stop: Ints) -> Floats:
        found, blocks = np.zeros(len(position)), self._blocks
        rows, level = np.arange(len(position)), np.zeros(len(position), np.int64)
        so_far, discount = np.zeros(len(position)), np.ones(len(position))
        while (goes_on := (position < stop) & (so_far < _NEGLIGIBLE)).any():
            if not goes_on.all():
                state = rows, risk, position, stop, level, so_far, discount
                rows, risk, position, stop, level, so_far, discount = (
                    each.compress(goes_on, axis=-1) for each in state
                )
            # A block must start at a multiple of its length, and must not reach past the stop.
            room = np.minimum(np.where(position > 0, position & -position, stop), stop - position)
            level = np.minimum(level, np.frexp(room)[1] - 1)
            block = self._starts.take(level) + (position >> level)
            hazard = (risk * blocks.hazard.take(block, axis=-1)).sum(axis=0)
            allowed = _SMALL_HAZARD * np.exp(so_far / 4)
            fits = (hazard <= allowed) | (level == 0)

            m = (risk * blocks.mean.take(block, axis=-1)).sum(axis=0)
            spread = np.einsum("in,ijn,jn->n", risk, blocks.covariance.take(block, axis=-1), risk)
            w = np.sqrt(3 * np.maximum(spread, 0)) + 1e-300
            # The cap matters only for a late, long block, where it keeps the error negligible.
            mean = np.exp(np.minimum(w - m, 1) - so_far) * -np.expm1(-2 * w) / (2 * w)
            found[rows] += np.where(fits, discount * blocks.mass.take(block) * mean, 0.0)

            so_far = np.where(fits, so_far + hazard, so_far)
            discount = np.where(fits, discount * blocks.decay.take(block), discount)
            position = position + (fits << level)
            level = level + (2 * hazard <= allowed) - ~fits
        return found
