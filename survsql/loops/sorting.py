"""Loops that sort by distribution.

The sort cuts the range of the keys into equal cells, counts the rows of each cell, and moves each
row to its cell. A crowded cell is then sorted in the same way, and the others by insertion. No step
lets a row pass an equal one, so the sort is stable.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.string import memcpy
from cython.cimports.survsql.loops.types import (
    Bytes,
    BytesOut,
    FlagsOrIntsOut,
    Index,
    Ints,
    IntsOut,
    Key,
    SmallInts,
)

_FEW_ROWS = cython.declare(Index, 24)  # So few rows are quickest to sort by insertion.
_CACHED_ROWS = cython.declare(Index, 1 << 15)  # So many rows fit the cache, with two cells each.
_MOST_STREAMS = cython.declare(Index, 1 << 10)  # More rows are dealt to only this many cells.
_MOST_ROUNDS = 17  # Each round settles at least 4 of a key's 63 bits.


def count_parts(part: SmallInts, n_parts: Index) -> Any:
    row: Index
    sizes: IntsOut = np.zeros(n_parts, np.int64)
    with cython.nogil:
        for row in range(len(part)):
            if not 0 <= part[row] < n_parts:
                raise IndexError("A row belongs to no part.")
            sizes[part[row]] += 1
    return np.asarray(sizes)


def scatter(part: SmallInts, first: Ints, columns: list[Any], grouped: list[Any]) -> None:
    row: Index
    for column, moved in zip(columns, grouped, strict=True):
        place: IntsOut = np.array(first)
        width: Index = column.itemsize
        source: Bytes = np.ascontiguousarray(column).view(np.uint8).reshape(-1, width)
        target: BytesOut = moved.view(np.uint8).reshape(-1, width)
        with cython.nogil:
            for row in range(len(part)):
                at: Index = place[part[row]]
                place[part[row]] = at + 1
                to, value = cython.address(target[at, 0]), cython.address(source[row, 0])
                # A copy of a width that is known beforehand is a single instruction.
                if width == 8:
                    memcpy(to, value, 8)
                elif width == 4:
                    memcpy(to, value, 4)
                elif width == 1:
                    memcpy(to, value, 1)
                else:
                    memcpy(to, value, width)


def sort_segments(offsets: Ints, keys: Any, cargo: Any) -> None:
    longest = np.diff(offsets).max(initial=0)
    cargo = cargo.view(np.uint8) if cargo.dtype == np.bool_ else cargo
    cell_ends = np.empty(_MOST_ROUNDS * (2 * min(longest, _CACHED_ROWS) + 1), np.int64)
    spares = np.empty(longest, np.int64), np.empty(longest, cargo.dtype)
    _sort_each(offsets, keys, cargo, *spares, cell_ends)


def _sort_each(
    offsets: Ints,
    keys: IntsOut,
    cargo: FlagsOrIntsOut,
    spare_keys: IntsOut,
    spare_cargo: FlagsOrIntsOut,
    cell_ends: IntsOut,
) -> None:
    segment: Index
    with cython.nogil:
        for segment in range(len(offsets) - 1):
            start: Index = offsets[segment]
            end: Index = offsets[segment + 1]
            if end - start <= _FEW_ROWS:
                _insert(keys, cargo, start, end)
            else:
                _distribute(keys, cargo, start, end, spare_keys, spare_cargo, cell_ends, 0)


@cython.cfunc
@cython.nogil
def _distribute(
    keys: IntsOut,
    cargo: FlagsOrIntsOut,
    start: Index,
    end: Index,
    spare_keys: IntsOut,
    spare_cargo: FlagsOrIntsOut,
    cell_ends: IntsOut,
    first: Index,
) -> Index:
    """Sort the rows from `start` to `end`. Earlier rounds are using the cells before `first`."""
    row: Index
    cell: Index
    least: Key = keys[start]
    most: Key = keys[start]
    for row in range(end - start):
        key: Key = keys[start + row]
        spare_keys[row], spare_cargo[row] = key, cargo[start + row]
        least, most = min(least, key), max(most, key)
    if least < 0:
        raise ValueError("The keys of a sort must be 0 or more.")
    if least == most:
        return 0
    shift: Index = 0
    room: Index = 2 * (end - start) if end - start <= _CACHED_ROWS else _MOST_STREAMS
    while (most - least) >> shift >= room:
        shift += 1
    last: Index = first + ((most - least) >> shift)

    # Each cell holds first its size, then its start, and once the rows have moved, its end.
    for cell in range(first, last + 1):
        cell_ends[cell] = 0
    for row in range(end - start):
        cell_ends[first + ((spare_keys[row] - least) >> shift)] += 1
    at: Index = start
    fullest: Index = 0
    for cell in range(first, last + 1):
        fullest = max(fullest, cell_ends[cell])
        cell_ends[cell], at = at, at + cell_ends[cell]
    for row in range(end - start):
        cell = first + ((spare_keys[row] - least) >> shift)
        at = cell_ends[cell]
        cell_ends[cell] = at + 1
        keys[at], cargo[at] = spare_keys[row], spare_cargo[row]
    if shift == 0:
        return 0

    at = start
    for cell in range(first, last + 1 if fullest > _FEW_ROWS else first):
        if cell_ends[cell] - at > _FEW_ROWS:
            _distribute(
                keys, cargo, at, cell_ends[cell], spare_keys, spare_cargo, cell_ends, last + 1
            )
        at = cell_ends[cell]
    return _insert(keys, cargo, start, end)


@cython.cfunc
@cython.inline
@cython.nogil
def _insert(keys: IntsOut, cargo: FlagsOrIntsOut, start: Index, end: Index) -> Index:
    """Sort by insertion, which is quick where no row is far from its place."""
    row: Index
    for row in range(start + 1, end):
        key: Key = keys[row]
        if key < keys[row - 1]:
            carried: Key = cargo[row]
            at: Index = row
            while at > start and key < keys[at - 1]:
                keys[at], cargo[at] = keys[at - 1], cargo[at - 1]
                at -= 1
            keys[at], cargo[at] = key, carried
    return 0
