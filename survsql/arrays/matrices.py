"""Linear algebra on one small symmetric matrix per segment: sums of products, and inverses."""

from functools import cached_property

import numpy as np

from survsql import loops
from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats
from survsql.arrays.segments import Segments

_CACHE_CELLS = 1 << 15
_LOOP_CELLS = 1 << 13  # With this many cells per segment, a Python loop costs almost nothing.
_MOST_COLUMNS = 1 << 13  # For a longer dot product, OpenBLAS starts threads that compete with ours.


class Columns:
    """A matrix with a row for each variable, whose columns are cut into segments.

    Long segments go to BLAS one by one. Short ones are too many for a loop in Python.
    """

    def __init__(self, values: Floats, groups: Segments) -> None:
        self.values, self.groups = np.ascontiguousarray(values), groups
        self._are_short = values.size < _LOOP_CELLS * groups.count

    def times(self, coefficients: Floats) -> Floats:
        """Return the dot product of each column with the coefficients of its segment."""
        if self._are_short:
            return _combined(self, np.ascontiguousarray(coefficients))
        combined = np.empty(self.groups.size)

        def fill(share: slice) -> None:
            for segment, step in self._steps(share):
                np.matmul(coefficients[segment], self.values[:, step], out=combined[step])

        parallel.each(fill, parallel.shares(*self.values.shape[::-1]))
        return combined

    def sums(self, weight: Floats) -> Floats:
        """Return Σ weight × x, with shape (segments, variables)."""
        return self.moments(weight, None)[0]

    def squares(self, weight: Floats) -> Floats:
        """Return Σ weight × x xᵀ, with shape (segments, variables, variables)."""
        return self.moments(None, weight)[1]

    def moments(self, of_sums: Floats | None, of_squares: Floats | None) -> tuple[Floats, Floats]:
        """Return `sums` and `squares` from one reading. A weight of None counts as 0."""
        if self._are_short:
            weights = of_sums, of_squares
            return _moments(self, *(w if w is None else np.require(w, float, "C") for w in weights))

        def add_up(share: slice) -> tuple[Floats, Floats]:
            sums, squares = _zeros(self)
            for segment, step in self._steps(share):
                x = self.values[:, step]
                if of_sums is not None:
                    sums[segment] += x @ of_sums[step]
                if of_squares is not None:
                    squares[segment] += (x * of_squares[step]) @ x.T
            return sums, squares

        parts = parallel.each(add_up, parallel.shares(*self.values.shape[::-1]))
        sums, squares = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
        return sums, squares

    @cached_property
    def stacks(self) -> list[Floats]:
        return _stacked(self.values, self.groups)

    def _steps(self, share: slice) -> list[tuple[int, slice]]:
        """Cut a range of columns into (segment, slice) pieces that each fit the cache."""
        edges = np.clip(self.groups.offsets, share.start, share.stop).tolist()
        rows = min(max(_CACHE_CELLS // len(self.values), 256), _MOST_COLUMNS)
        return [
            (segment, step)
            for segment in range(self.groups.count)
            for step in parallel.steps(slice(*edges[segment : segment + 2]), rows)
        ]


@loops.twin_of("models")
def _combined(columns: Columns, coefficients: Floats) -> Floats:
    cells, _, order = columns.groups.padded
    parts = np.split(coefficients[order], np.cumsum([len(x) for x in columns.stacks]))
    products = (part[:, None] @ x for part, x in zip(parts, columns.stacks, strict=False))
    return np.concatenate([product.ravel() for product in products]).take(cells)


@loops.twin_of("models")
def _moments(
    columns: Columns, of_sums: Floats | None, of_squares: Floats | None
) -> tuple[Floats, Floats]:
    (sums, squares), groups = _zeros(columns), columns.groups
    if of_sums is not None:
        pairs = zip(columns.stacks, _stacked(of_sums[None], groups), strict=True)
        sums[groups.padded[2]] = np.concatenate([x @ weight.mT for x, weight in pairs])[:, :, 0]
    if of_squares is not None:
        pairs = zip(columns.stacks, _stacked(of_squares[None], groups), strict=True)
        squares[groups.padded[2]] = np.concatenate([(x * weight) @ x.mT for x, weight in pairs])
    return sums, squares


def _zeros(columns: Columns) -> tuple[Floats, Floats]:
    count, size = columns.groups.count, len(columns.values)
    return np.zeros((count, size)), np.zeros((count, size, size))


def _stacked(values: Floats, groups: Segments) -> list[Floats]:
    """Pad and stack segments of similar length, so that one matrix product serves each stack."""
    cells, matrices, _ = groups.padded
    buffer = np.zeros((len(values), matrices[-1][1]))
    for row, variable in zip(buffer, values, strict=True):
        row[cells] = variable
    return [
        buffer[:, start:end].reshape(len(values), -1, width).transpose(1, 0, 2)
        for start, end, width in matrices
    ]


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
