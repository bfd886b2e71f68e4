"""Linear algebra on one small symmetric matrix per segment: sums of products, and inverses."""

from itertools import pairwise

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats
from survsql.arrays.segments import Segments

_CACHE_CELLS = 1 << 15
_LOOP_CELLS = 1 << 13  # With this many cells per segment, a Python loop costs almost nothing.


class Columns:
    """A matrix with a row for each variable, whose columns are cut into segments.

    Long segments are multiplied one by one. Short ones are padded and multiplied in batches.
    """

    def __init__(self, values: Floats, groups: Segments) -> None:
        self.values, self.groups = values, groups
        self._blocks = self._laid_out(values) if values.size < _LOOP_CELLS * groups.count else []

    def times(self, coefficients: Floats) -> Floats:
        """Return the dot product of each column with the coefficients of its segment."""
        if not self._blocks:
            combined = np.empty(self.groups.size)

            def fill(share: slice) -> None:
                for segment, step in self._steps(share):
                    np.matmul(coefficients[segment], self.values[:, step], out=combined[step])

            parallel.each(fill, parallel.shares(*self.values.shape[::-1]))
            return combined
        cells, _, order = self.groups.padded
        parts = np.split(coefficients[order], np.cumsum([len(block) for block in self._blocks]))
        products = (part[:, None] @ block for part, block in zip(parts, self._blocks, strict=False))
        return np.concatenate([product.ravel() for product in products]).take(cells)

    def sums(self, weight: Floats) -> Floats:
        """Return Σ weight × x, with shape (segments, variables)."""
        return self._products(weight, False)[:, :, 0]

    def squares(self, weight: Floats) -> Floats:
        """Return Σ weight × x xᵀ, with shape (segments, variables, variables)."""
        return self._products(weight, True)

    def _products(self, weight: Floats, squared: bool) -> Floats:
        def product(x: Floats, weight: Floats) -> Floats:
            return (x * weight) @ x.mT if squared else x @ weight.mT

        size = len(self.values)
        shape = self.groups.count, size, size if squared else 1
        if self._blocks:
            found = np.empty(shape)
            pairs = zip(self._blocks, self._laid_out(weight[None]), strict=True)
            found[self.groups.padded[2]] = np.concatenate([product(*pair) for pair in pairs])
            return found

        def add_up(share: slice) -> Floats:
            found = np.zeros(shape)
            for segment, step in self._steps(share):
                found[segment] += product(self.values[:, step], weight[None, step])
            return found

        return np.sum(parallel.each(add_up, parallel.shares(self.groups.size, size)), axis=0)

    def _steps(self, share: slice) -> list[tuple[int, slice]]:
        """Cut a range of columns into (segment, slice) pieces that each fit the cache."""
        edges = np.clip(self.groups.offsets, share.start, share.stop).tolist()
        rows = max(_CACHE_CELLS // len(self.values), 256)
        return [
            (segment, step)
            for segment in range(self.groups.count)
            for step in parallel.steps(slice(*edges[segment : segment + 2]), rows)
        ]

    def _laid_out(self, values: Floats) -> list[Floats]:
        """Stack segments of similar length, so that one matrix product serves each stack."""
        cells, matrices, _ = self.groups.padded
        buffer = np.zeros((len(values), matrices[-1][1]))
        for row, variable in zip(buffer, values, strict=True):
            row[cells] = variable
        return [
            buffer[:, start:end].reshape(len(values), -1, width).transpose(1, 0, 2)
            for start, end, width in matrices
        ]


def run_sums(values: Floats, weight: Floats, runs: Segments) -> Floats:
    """Return Σ weight × x with shape (variables, segments). No segment may be empty."""
    if runs.size > _CACHE_CELLS * runs.count:
        return Columns(values, runs).sums(weight).T.copy()
    sums = np.empty((len(values), runs.count))
    cuts = np.searchsorted(runs.starts, np.arange(0, runs.size, _CACHE_CELLS))

    def add_up(span: tuple[int, int]) -> None:
        first, past = span
        edges = runs.offsets[first : past + 1]
        rows, starts = slice(edges[0], edges[-1]), edges[:-1] - edges[0]
        for variable, found in zip(values, sums, strict=True):
            np.add.reduceat(variable[rows] * weight[rows], starts, out=found[first:past])

    spans = list(pairwise(np.unique(np.append(cuts, runs.count)).tolist()))
    parallel.each(add_up, spans, parallel.is_long(runs.size, len(values)))
    return sums


def diagonals(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=1, axis2=2)


def transformed(matrices: Floats, vectors: Floats) -> Floats:
    """Return the product A v of each segment's matrix and vector."""
    return np.einsum("sij,sj->si", matrices, vectors)


def quadratic(matrices: Floats, vectors: Floats) -> Floats:
    """Return the quadratic form vᵀ A v of each segment's matrix and vector."""
    return np.einsum("si,si->s", transformed(matrices, vectors), vectors)


def inverses(matrices: Floats, least: Floats) -> tuple[Floats, Flags]:
    """Invert each symmetric matrix by the sweep operator, skipping collinear variables.

    A variable is kept if its pivot exceeds `least`. Returns the inverses, in which the rows and
    columns of skipped variables are 0, and a flag for each variable that was kept.
    """
    swept = matrices.transpose(1, 2, 0).copy()  # NumPy is fastest along the last axis.
    kept = np.zeros(least.shape, np.bool_)
    for place in range(len(swept)):
        kept[:, place] = keeps = swept[place, place] > least[:, place]
        reciprocal = np.where(keeps, 1 / swept[place, place], 0.0)
        column = np.where(keeps, swept[place], 0.0)
        scaled = column * reciprocal
        swept -= scaled[:, None] * column
        swept[place] = swept[:, place] = scaled
        swept[place, place] = -reciprocal
    return -swept.transpose(2, 0, 1), kept
