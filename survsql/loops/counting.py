"""Loops that add up rows: on a grid, where they tie, and from one row to the next."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, isnan
from cython.cimports.survsql.loops.types import (
    Flags,
    Floats,
    FloatsOut,
    Index,
    Ints,
    IntsOut,
    SmallInts,
    SumsOut,
)


def add_to_grid(
    line: SmallInts,
    time: SmallInts,
    event: Flags,
    weight: Floats | None,
    n_times: Index,
    sums: SumsOut,
) -> None:
    row: Index
    with cython.nogil:
        for row in range(len(time)):
            cell: Index = 2 * (line[row] * n_times + time[row]) + event[row]
            if not 0 <= cell < len(sums):
                raise IndexError("A row lies off the grid.")
            if SumsOut is FloatsOut and weight is not None:
                sums[cell] += weight[row]
            else:
                sums[cell] += 1


def add_up_ties(
    opens: Flags,
    time: Floats,
    event: Flags,
    weight: Floats | None,
    first_time: FloatsOut,
    n_event: FloatsOut,
    n_censor: FloatsOut,
    n_exit: FloatsOut,
) -> None:
    row: Index
    first: Index = 0
    tie: Index = -1
    events: float = 0
    censored: float = 0
    with cython.nogil:
        # Whether a row opens a tie is hard to predict, so flags are multiplied and not tested.
        for row in range(len(time)):
            tie += opens[row]
            first += opens[row] * (row - first)
            each: float = 1.0 if weight is None else weight[row]
            events = events * (1 - opens[row]) + each * event[row]
            censored = censored * (1 - opens[row]) + each * (1 - event[row])
            first_time[tie], n_exit[tie] = time[first], events + censored
            n_event[tie], n_censor[tie] = events, censored


def running(
    offsets: Ints, values: Floats, operation: object, direction: Index, result: FloatsOut
) -> None:
    segment: Index
    adds: cython.bint = operation is np.add
    multiplies: cython.bint = operation is np.multiply
    sign: float = 1 if operation is np.maximum else -1
    with cython.nogil:
        for segment in range(len(offsets) - 1):
            row: Index = offsets[segment] if direction == 1 else offsets[segment + 1] - 1
            stop: Index = offsets[segment + 1] if direction == 1 else offsets[segment] - 1
            so_far: float = -0.0 if adds else 1.0 if multiplies else -sign * INFINITY
            while row != stop:
                if adds:
                    so_far += values[row]
                elif multiplies:
                    so_far *= values[row]
                elif sign * values[row] > sign * so_far or isnan(values[row]):
                    so_far = values[row]
                result[row] = so_far
                row += direction


def bisect(
    offsets: Ints, values: Floats, segment: Ints, wanted: Floats, after_ties: cython.bint
) -> Any:
    asked: Index
    if len(segment) != len(wanted) or len(values) < offsets[len(offsets) - 1]:
        raise ValueError("The arrays of a search differ in length.")
    position: IntsOut = np.empty(len(wanted), np.int64)
    with cython.nogil:
        for asked in range(len(wanted)):
            low: Index = offsets[segment[asked]]
            high: Index = offsets[segment[asked] + 1]
            while low < high:
                middle: Index = (low + high) >> 1
                met: float = values[middle]
                is_past: cython.bint = wanted[asked] < met if after_ties else wanted[asked] <= met
                low, high = low if is_past else middle + 1, middle if is_past else high
            position[asked] = low
    return np.asarray(position)
