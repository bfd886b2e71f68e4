"""Collapse rows with whole-number times onto a small grid, without sorting them."""

import math
import operator
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from survsql import loops
from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, Numbers
from survsql.count.tallies import Tallies, narrowed

_MIN_ROWS = 10_000  # Fewer rows are sorted as quickly.
_STEP_ROWS = 1 << 19


def collapse(rows: Tallies) -> Tallies:
    """Merge like tallies if there are far fewer grid cells than tallies; else change nothing."""
    if len(rows) < _MIN_ROWS or rows.time.dtype.kind != "i" or rows.entry is not None:
        return rows
    axes = {"stratum": rows.stratum, **rows.keys, "time": rows.time}
    if "after" in axes and axes["after"].dtype.kind == "f":
        # A null means the same as the row's own time, and that can lie on the grid.
        axes["after"] = narrowed(np.fmin(axes["after"], rows.time))
    if any(values.dtype.kind == "f" for values in axes.values()):
        return rows
    inner = list(axes.values())[1:]
    shape = [rows.n_strata, *(int(values.max()) + 1 for values in inner)]
    size = 2 * math.prod(shape)
    if 2 * size > len(rows) or len(rows) >= 2**31:
        return rows
    summed = [rows.weight, *rows.sums.values()]

    def add_up(share: slice) -> list[Numbers]:
        # Narrow counts keep more of the grid in the cache.
        sums = [np.zeros(size, np.int32 if each is None else np.float64) for each in summed]
        for step in parallel.steps(share, max(_STEP_ROWS, 2 * size)):
            line = np.ascontiguousarray(rows.stratum[step], np.int32)
            for values, length in zip(inner[:-1], shape[1:-1], strict=True):
                line = np.add(line * length, values[step], dtype=np.int32, casting="unsafe")
            time = np.ascontiguousarray(rows.time[step], np.int32)
            for weight, total in zip(summed, sums, strict=True):
                weight = None if weight is None else np.ascontiguousarray(weight[step], np.float64)
                _add_to_grid(line, time, rows.event[step], weight, shape[-1], total)
        return sums

    by_share = parallel.each(add_up, parallel.shares(len(rows)))
    sums = [reduce(operator.iadd, each) for each in zip(*by_share, strict=True)]
    cells = np.flatnonzero(sums[0] != 0)
    places: dict[str, Any] = {}
    rest: Ints = (cells >> 1).astype(np.int32)
    for name, length in reversed(list(zip(axes, shape, strict=True))):
        rest, whole = rest // length, rest
        places[name] = whole - rest * length  # This is many times faster than %.
    keys = {name: places.pop(name) for name in rows.keys}
    return replace(
        rows,
        event=(cells & 1).astype(np.bool_),
        weight=sums[0].take(cells).astype(np.float64, copy=False),
        sums={name: total.take(cells) for name, total in zip(rows.sums, sums[1:], strict=True)},
        keys=keys,
        **places,
    )


@loops.twin_of("counting")
def _add_to_grid(
    line: Ints, time: Ints, event: Flags, weight: Floats | None, n_times: int, sums: Numbers
) -> None:
    """Add each row's weight, or 1, to a flat grid of the shape (lines, `n_times`, 2)."""
    sums += np.bincount(2 * (line * n_times + time) + event, weight, len(sums))
