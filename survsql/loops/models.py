"""The loops of regression models: products by segment, sums over risk sets, and pairs."""

from typing import Any

import cython
import numpy as np
from cython.cimports.survsql.loops.types import Floats, FloatsOut, Index, Ints, Matrix, MatrixOut

_STEP = cython.declare(Index, 256)  # So many columns stay in the cache.


def combined(columns: Any, coefficients: Matrix) -> Any:
    x: Matrix = columns.values
    offsets: Ints = columns.groups.offsets
    found = np.empty(x.shape[1])
    out: FloatsOut = found
    segment: Index
    term: Index
    at: Index
    with cython.nogil:
        for segment in range(len(offsets) - 1):
            for at in range(offsets[segment], offsets[segment + 1]):
                out[at] = 0
            for term in range(x.shape[0]):
                coefficient: float = coefficients[segment, term]
                for at in range(offsets[segment], offsets[segment + 1]):
                    out[at] += coefficient * x[term, at]
    return found


def moments(columns: Any, of_sums: Floats | None, of_squares: Floats | None) -> Any:
    x: Matrix = columns.values
    offsets: Ints = columns.groups.offsets
    size: Index = x.shape[0]
    count = len(offsets) - 1
    found = np.zeros((count, size)), np.zeros((count, size, size))
    sums: MatrixOut = found[0]
    squares: MatrixOut = found[1].reshape(count, size * size)
    weighted: FloatsOut = np.empty(_STEP)
    segment: Index
    term: Index
    other: Index
    at: Index
    with cython.nogil:
        for segment in range(len(offsets) - 1):
            start: Index = offsets[segment]
            while start < offsets[segment + 1]:
                length: Index = min(_STEP, offsets[segment + 1] - start)
                for term in range(size):
                    if of_sums is not None:
                        sums[segment, term] += _dot(x, term, start, of_sums, start, length)
                    if of_squares is None:
                        continue
                    for at in range(length):
                        weighted[at] = of_squares[start + at] * x[term, start + at]
                    for other in range(term + 1):
                        cell: Index = term * size + other
                        squares[segment, cell] += _dot(x, other, start, weighted, 0, length)
                        squares[segment, other * size + term] = squares[segment, cell]
                start += length
    return found


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _dot(x: Matrix, term: Index, start: Index, y: Floats, y_start: Index, length: Index) -> float:
    """Keep eight sums side by side, so that no addition waits for the one before."""
    sums = cython.declare(cython.double[8], [0, 0, 0, 0, 0, 0, 0, 0])
    step: Index
    lane: Index
    at: Index
    for step in range(length // 8):
        for lane in range(8):
            sums[lane] += x[term, start + 8 * step + lane] * y[y_start + 8 * step + lane]
    total: float = 0
    for at in range(length - length % 8, length):
        total += x[term, start + at] * y[y_start + at]
    for lane in range(8):
        total += sums[lane]
    return total


def average_onward(
    sample: Any, weight: Floats, x: Matrix, means: MatrixOut, tied_means: MatrixOut
) -> Any:
    level_runs: Ints = sample.level_runs.offsets
    runs: Ints = sample.runs.offsets
    tied: Ints = sample.tied
    size: Index = x.shape[0]
    found = np.empty(len(runs) - 1), np.empty(len(tied))
    totals: FloatsOut = found[0]
    tied_totals: FloatsOut = found[1]
    sums: FloatsOut = np.empty(size)
    tie: Index = len(tied) - 1
    level: Index
    run: Index
    row: Index
    term: Index
    with cython.nogil:
        for level in range(len(level_runs) - 2, -1, -1):
            total: float = 0
            for term in range(size):
                sums[term] = 0
            for run in range(level_runs[level + 1] - 1, level_runs[level] - 1, -1):
                start: Index = runs[run]
                length: Index = runs[run + 1] - start
                is_tie: bool = tie >= 0 and tied[tie] == run
                own_total: float = 0
                if is_tie or length >= 16:
                    for row in range(start, start + length):
                        own_total += weight[row]
                    for term in range(size):
                        own_sum: float = _dot(x, term, start, weight, start, length)
                        sums[term] += own_sum
                        if is_tie:
                            tied_means[term, tie] = own_sum / own_total
                else:
                    for row in range(start, start + length):
                        row_weight: float = weight[row]
                        own_total += row_weight
                        for term in range(size):
                            sums[term] += row_weight * x[term, row]
                if is_tie:
                    tied_totals[tie] = own_total
                    tie -= 1
                total += own_total
                totals[run] = total
                inverse: float = 1 / total
                for term in range(size):
                    means[term, run] = sums[term] * inverse
    return found


def weigh_lower(groups: Any, ties: Any, place: Ints, weight: Floats) -> Any:
    """Keep the weight seen so far in a Fenwick tree, whose node i has places i & (i + 1) to i."""
    group_ties: Ints = np.searchsorted(ties.offsets, groups.offsets)
    tie_rows: Ints = ties.offsets
    sizes: Ints = groups.max(np.asarray(place)) + 1
    tree: FloatsOut = np.empty(np.max(sizes))
    found = np.empty((2, len(place)))
    every: FloatsOut = found[0]
    earlier: FloatsOut = found[1]
    group: Index
    tie: Index
    row: Index
    node: Index
    with cython.nogil:
        for group in range(len(sizes)):
            for node in range(sizes[group]):
                tree[node] = 0
            for tie in range(group_ties[group], group_ties[group + 1]):
                start: Index = tie_rows[tie]
                stop: Index = tie_rows[tie + 1]
                for row in range(start, stop):
                    earlier[row] = _below(tree, place[row])
                for row in range(start, stop):
                    node = place[row] if weight[row] else sizes[group]
                    while node < sizes[group]:
                        tree[node] += weight[row]
                        node |= node + 1
                if stop - start > 1:
                    for row in range(start, stop):
                        earlier[row] = (earlier[row] + _below(tree, place[row])) / 2
            # This turns the tree into running sums.
            for node in range(sizes[group]):
                if node & (node + 1):
                    tree[node] += tree[(node & (node + 1)) - 1]
            for row in range(tie_rows[group_ties[group]], tie_rows[group_ties[group + 1]]):
                every[row] = tree[place[row] - 1] if place[row] else 0
    return found


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _below(tree: FloatsOut, place: Index) -> float:
    total: float = 0
    while place > 0:
        total += tree[place - 1]
        place &= place - 1
    return total
