"""Group rows by a number, and sort them by stratum and time. Rows that tie keep their order."""

from collections.abc import Sequence

import numpy as np

from survsql import loops
from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Ints, Numbers
from survsql.arrays.segments import Segments

_PIECE_ROWS = 1 << 18
_SPAN_ROWS = 1 << 13  # A long stratum is cut into spans of time of about this many rows.
MOST_PARTS = 1 << 10  # The cache can take rows for about this many parts at once.


def grouped(part: Ints, n_parts: int, columns: Sequence[Numbers]) -> tuple[Segments, list[Numbers]]:
    """Put the rows of each part together. Give the parts' boundaries, and the columns so moved."""
    if np.all(part[1:100] >= part[:100][:-1]) and np.all(part[1:] >= part[:-1]):
        return Segments.of_ids(part, n_parts), [column.copy() for column in columns]
    pieces, sizes = _pieces(len(part), n_parts), sizes_of_parts(part, n_parts)
    parts = Segments.of_lengths(sizes.sum(axis=0))
    # Within a part, each piece's rows follow those of the pieces before it.
    firsts = parts.starts + np.cumsum(sizes, axis=0) - sizes
    moved = [np.empty(len(part), column.dtype) for column in columns]

    def move(share: slice) -> None:
        for at, first in zip(pieces[share], firsts[share], strict=True):
            numbers = np.ascontiguousarray(part[at], np.int32)
            _scatter(numbers, first, [column[at] for column in columns], moved)

    parallel.each(move, parallel.even_shares(len(pieces)), parallel.is_long(len(part)))
    return parts, moved


def sizes_of_parts(part: Ints, n_parts: int) -> Ints:
    """Count the rows of each part. The result has a line for each of several pieces of the rows."""

    def count(at: slice) -> Ints:
        return _count_parts(np.ascontiguousarray(part[at], np.int32), n_parts)

    return np.array(parallel.each(count, _pieces(len(part), n_parts), parallel.is_long(len(part))))


def sorted_with(
    stratum: Ints, n_strata: int, time: Numbers, cargo: Numbers
) -> tuple[Segments, Numbers, Numbers]:
    """Sort times of 0 or more by stratum and time, and take along bytes or int64 `cargo`.

    Give the strata's boundaries, the times as 64-bit numbers, and the cargo.
    """
    if _is_sorted(stratum, time):
        return Segments.of_ids(stratum, n_strata), _widened(time.copy()), cargo
    n_spans = max(min(len(time) // _SPAN_ROWS, MOST_PARTS) // max(n_strata, 1), 1)
    part = stratum if n_spans == 1 else _with_spans(stratum, time, n_spans)
    parts, (time, cargo) = grouped(part, n_strata * n_spans, [time, cargo])
    time = _widened(time)

    def sort(batch: slice) -> None:
        _sort_segments(parts.offsets[batch.start : batch.stop + 1], time.view(np.int64), cargo)

    parallel.each(sort, parts.batches(), parallel.is_long(len(time)))
    return Segments(parts.offsets[::n_spans].copy()), time, cargo


def sort_order(stratum: Ints, n_strata: int, time: Numbers, last: Flags | None = None) -> Ints:
    """Give the order of `np.lexsort((last, time, stratum))`, for times of 0 or more."""
    rows = np.arange(len(time))
    if last is not None:
        _, (rows, stratum, time) = grouped(last.view(np.int8), 2, [rows, stratum, time])
    return sorted_with(stratum, n_strata, time, rows)[2]


def _is_sorted(stratum: Ints, time: Numbers) -> bool:
    def holds(rows: slice) -> bool:
        major, minor = stratum[rows], time[rows]
        rises = (major[1:] > major[:-1]) | (major[1:] == major[:-1]) & (minor[1:] >= minor[:-1])
        return bool(rises.all())

    return holds(slice(100)) and holds(slice(None))


def _widened(time: Numbers) -> Numbers:
    """Make times 64 bits wide, in place if they are. They then sort as their bits do."""
    if time.dtype.kind != "f":
        return time.astype(np.int64, copy=False)
    time = time.astype(np.float64, copy=False)
    time += 0.0  # This turns -0.0 into 0.0.
    return time


def _pieces(length: int, n_parts: int) -> list[slice]:
    return parallel.steps(slice(0, length), max(_PIECE_ROWS, 8 * n_parts)) or [slice(0, 0)]


def _with_spans(stratum: Ints, time: Numbers, n_spans: int) -> Ints:
    """Number the spans of time within each stratum, so that each fits the cache and a thread.

    A time t lies in the span 1 - m / (t + m) of the way along, for the typical time m. That rises
    with t even after rounding, and spreads a long tail as well as an even range.
    """
    sample = time[:: len(time) // 256 + 1]
    sample = np.sort(sample[(sample > 1e-300) & (sample < 1e300)])  # Others would round badly.
    typical = float(sample[len(sample) // 2]) if len(sample) else 1.0

    def parts(stratum: Ints, time: Numbers) -> list[Ints]:
        still_to_come = typical * (n_spans - 0.5) / (time + typical)
        part = np.multiply(stratum, n_spans, dtype=np.int32, casting="unsafe")
        part -= np.fmax(still_to_come, 0, out=still_to_come).astype(np.int32)
        part += n_spans - 1
        return [part]

    return parallel.elementwise(parts, stratum, time)[0]


@loops.twin_of("sorting")
def _count_parts(part: Ints, n_parts: int) -> Ints:
    return np.bincount(part, None, n_parts)


@loops.twin_of("sorting")
def _scatter(part: Ints, first: Ints, columns: list[Numbers], grouped: list[Numbers]) -> None:
    """Copy the rows of each part to consecutive places in `grouped`, from that part's `first`."""
    order = _stable_order(part)
    parts = Segments.of_lengths(np.bincount(part, None, len(first)))
    places = parts.spread(first) + parts.ranks
    for column, target in zip(columns, grouped, strict=True):
        target[places] = column[order]


@loops.twin_of("sorting")
def _sort_segments(offsets: Ints, keys: Ints, cargo: Numbers) -> None:
    """Sort the keys between each two offsets in place, and move the cargo with them."""
    rows = slice(offsets[0], offsets[-1])
    order = _stable_order(keys[rows])
    order = order[_stable_order(Segments(offsets - offsets[0]).ids[order])]
    keys[rows], cargo[rows] = keys[rows][order], cargo[rows][order]


def _stable_order(keys: Ints) -> Ints:
    """Sort integers of 0 or more. NumPy's stable sort is slow, unless they have up to 16 bits."""
    if keys.max(initial=0) < 1 << 16:
        return np.argsort(keys.astype(np.uint16), kind="stable")
    order = np.argsort(keys)
    return order if np.diff(keys[order]).all() else np.argsort(keys, kind="stable")
