"""Operations on a flat array that is cut into consecutive segments, one per stratum."""

from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, Numbers, pick

Side = Literal["left", "right"]

_LOOP_LENGTH = 400  # From this mean length, a Python loop over segments costs almost nothing.


class Segments:
    """The boundaries that cut a flat array into consecutive segments.

    Segment i holds rows offsets[i] up to offsets[i + 1], as in an Arrow list. `count` is the number
    of segments and `size` is the number of rows.

    Floats are accumulated within each segment. Subtracting offsets from one running total would let
    one stratum's rounding error leak into the next.
    """

    def __init__(self, offsets: Ints) -> None:
        self.offsets = offsets
        self.starts = offsets[:-1]
        self.ends = offsets[1:]
        self.count = len(offsets) - 1
        self.size = int(offsets[-1])

    @classmethod
    def of_lengths(cls, lengths: Ints) -> Self:
        return cls(np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]))

    @classmethod
    def of_ids(cls, sorted_ids: Ints, count: int) -> Self:
        """Build `count` segments from the segment number of each row."""
        return cls(np.searchsorted(sorted_ids, np.arange(count + 1, dtype=sorted_ids.dtype)))

    @classmethod
    def uniform(cls, count: int, length: int) -> Self:
        return cls(np.arange(count + 1) * length)

    @classmethod
    def opening_at(cls, opens: Flags) -> Self:
        """Start a segment at each marked row."""
        return cls(np.append(np.flatnonzero(opens), len(opens)))

    @classmethod
    def of_runs(cls, values: Numbers) -> Self:
        """Make a segment of each run of equal values."""
        opens = np.flatnonzero(values[1:] != values[:-1]) + 1
        return cls(np.concatenate([[0], opens, [len(values)]]))

    @cached_property
    def lengths(self) -> Ints:
        return self.ends - self.starts

    @cached_property
    def ids(self) -> Ints:
        """The segment of each row."""
        return self.spread(np.arange(self.count))

    @cached_property
    def ranks(self) -> Ints:
        """The position of each row within its segment, counted from 0."""
        return np.arange(self.size) - self.spread(self.starts)

    def spread(self, per_segment: Numbers) -> Numbers:
        """Repeat each segment's value for each of its rows."""
        return np.repeat(per_segment, self.lengths)

    def broadcast(self, per_segment: Numbers) -> Numbers:
        """Return each segment's value in a shape that broadcasts against the rows."""
        return per_segment if self.count == 1 else self.spread(per_segment)

    def rows_of(self, wanted: Flags) -> Flags | slice:
        """Return a mask or a slice that selects the rows of the wanted segments."""
        if np.count_nonzero(wanted) != 1:
            return self.spread(wanted)
        return slice(self.starts[wanted].item(), self.ends[wanted].item())

    def keep(self, wanted: Flags) -> "Segments":
        """Return the segments of `array[wanted]`."""
        return Segments.of_lengths(self.sum(wanted))

    def sum(self, values: Numbers) -> Numbers:
        filled = self.lengths > 0
        sums = np.zeros(self.count, np.result_type(values, np.int64))
        sums[filled] = np.add.reduceat(values, self.starts[filled], dtype=sums.dtype)
        return sums

    def min(self, values: Numbers) -> Numbers:
        return np.minimum.reduceat(values, self.starts)

    def max(self, values: Numbers) -> Numbers:
        return np.maximum.reduceat(values, self.starts)

    def last(self, values: Numbers) -> Numbers:
        return values[self.ends - 1]

    def first_where(self, wanted: Flags) -> Ints:
        """Return the first wanted row of each segment, or the segment's end if it has none."""
        rows = np.append(np.flatnonzero(wanted), self.size)
        return np.minimum(rows[np.searchsorted(rows, self.starts)], self.ends)

    def last_where(self, wanted: Flags) -> Ints:
        """Return each segment's last wanted row, or the row before its start if it has none."""
        rows = np.append(-1, np.flatnonzero(wanted))
        return np.maximum(rows[np.searchsorted(rows, self.ends) - 1], self.starts - 1)

    def previous(self, values: Floats, first: Any) -> Floats:
        """Return each row's previous value, or `first` in the first row of a segment."""
        shifted = np.roll(values, 1)
        shifted[self.starts] = first
        return shifted

    def following(self, values: Floats, last: Any) -> Floats:
        """Return each row's next value, or `last` in the last row of a segment."""
        shifted = np.roll(values, -1)
        shifted[self.ends - 1] = last
        return shifted

    def before(self, values: Numbers, segment: Ints, position: Ints, first: float) -> Floats:
        """Return the value in the row before each position, or `first` at a segment's start."""

        def read(segment: Ints, position: Ints) -> list[Floats]:
            return [pick(values, position - 1, position > self.starts.take(segment), first)]

        return parallel.elementwise(read, segment, position)[0]

    def at(self, values: Numbers, segment: Ints, position: Ints, past_end: float) -> Floats:
        """Return the value at each position, or `past_end` at a segment's end."""

        def read(segment: Ints, position: Ints) -> list[Floats]:
            return [pick(values, position, position < self.ends.take(segment), past_end)]

        return parallel.elementwise(read, segment, position)[0]

    def search(self, values: Floats, segment: Ints, wanted: Numbers, side: Side) -> Ints:
        """Run `np.searchsorted` for each wanted value within its own segment of `values`.

        The positions that are returned index the whole array.
        """
        if self.count == 1:
            return parallel.elementwise(lambda part: [_search(values, part, side)], wanted)[0]
        if not self._worth_a_loop or np.any(segment[1:] < segment[:-1]):
            return np.searchsorted(_pairs(self.ids, values), _pairs(segment, wanted), side)
        position = np.empty(len(wanted), np.int64)
        asked = pairwise(Segments.of_ids(segment, self.count).offsets.tolist())
        for (start, end), (first, last) in zip(pairwise(self.offsets.tolist()), asked, strict=True):
            position[first:last] = values[start:end].searchsorted(wanted[first:last], side) + start
        return position

    def cumsum(self, values: Floats) -> Floats:
        return self.accumulate(np.add, values)

    def cumprod(self, values: Floats) -> Floats:
        return self.accumulate(np.multiply, values)

    def sum_onward(self, values: Floats) -> Floats:
        """Return the sum of each row and the later rows of its segment."""
        return self.accumulate(np.add, values, direction=-1)

    def recurrence(self, terms: Floats, factors: Floats) -> Floats:
        """Solve x[i] = terms[i] + factors[i] × x[i + 1] backwards from each segment's end.

        Neighbours are folded in pairs, which leaves the same problem at half the length.
        """
        factors = factors.copy()
        factors[self.ends - 1] = 0
        return _solved_backwards(terms, factors)

    def accumulate(
        self, operation: np.ufunc, values: Floats, direction: int = 1, out: Floats | None = None
    ) -> Floats:
        """Accumulate within each segment: forwards, or backwards if `direction` is -1."""
        if self._worth_a_loop:
            result = np.empty(self.size) if out is None else out
            for start, end in pairwise(self.offsets.tolist()):
                part = slice(start, end)
                operation.accumulate(values[part][::direction], out=result[part][::direction])
            return result
        cells, matrices, _ = self.padded
        buffer = np.full(matrices[-1][1], operation.identity or 0, np.float64)
        buffer[cells] = values
        for start, end, width in matrices:
            matrix = buffer[start:end].reshape(-1, width)[:, ::direction]
            operation.accumulate(matrix, axis=1, out=matrix)
        return buffer.take(cells, out=out, mode="clip")

    @property
    def _worth_a_loop(self) -> bool:
        return self.count <= 4 or self.size >= _LOOP_LENGTH * self.count

    @cached_property
    def padded(self) -> tuple[Ints, list[tuple[int, int, int]], Ints]:
        """A layout of segments of similar length as the rows of a few padded matrices.

        It holds each row's cell in one flat buffer, each matrix's start, end and width in that
        buffer, and the segments in the buffer's order.
        """
        step = np.left_shift(1, np.maximum(np.frexp(self.lengths)[1] - 3, 0), dtype=np.int64)
        widths = np.maximum(-(-self.lengths // step), 1) * step  # At most a quarter is padding.
        order = np.argsort(widths, kind="stable")
        layout = Segments.of_lengths(widths[order])
        first_cell = np.empty(self.count, np.int64)
        first_cell[order] = layout.starts
        distinct, firsts = np.unique(widths[order], return_index=True)
        edges = [*layout.starts[firsts].tolist(), layout.size]
        matrices = list(zip(edges, edges[1:], distinct.tolist(), strict=False))
        return np.arange(self.size) + self.spread(first_cell - self.starts), matrices, order


def _solved_backwards(terms: Floats, factors: Floats) -> Floats:
    """Solve x[i] = terms[i] + factors[i] × x[i + 1], where the last factor is 0."""
    if len(terms) < 2:
        return terms.copy()
    pairs = len(terms) // 2
    even_terms, even_factors = terms[::2].copy(), factors[::2].copy()
    even_terms[:pairs] += even_factors[:pairs] * terms[1::2]
    even_factors[:pairs] *= factors[1::2]
    solved = terms.copy()
    solved[::2] = _solved_backwards(even_terms, even_factors)
    solved[1:-1:2] += factors[1:-1:2] * solved[2::2]
    return solved


def _search(values: Floats, wanted: Numbers, side: Side) -> Ints:
    """Search only between the least and greatest wanted value, a range that may fit the cache."""
    if len(wanted) < 2:
        return values.searchsorted(wanted, side)
    low, high = values.searchsorted([wanted.min(), wanted.max()], side)
    position: Ints = values[low:high].searchsorted(wanted, side) + low
    return position


def _pairs(segment: Ints, values: Numbers) -> Numbers:
    # Complex numbers sort by their real part first, which makes them a two-column key.
    pairs = np.empty(len(values), np.complex128)
    pairs.real = segment
    pairs.imag = values
    return pairs
