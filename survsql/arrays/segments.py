"""Operations on a flat array that is cut into consecutive segments, one per stratum."""

from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np

from survsql import loops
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
        # Numbers of another type would make NumPy convert every row.
        kind = np.promote_types(sorted_ids.dtype, np.min_scalar_type(-count - 1))
        return cls(np.searchsorted(sorted_ids, np.arange(count + 1, dtype=kind)))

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
        if not self._worth_a_loop:
            return Segments.of_lengths(self.sum(wanted))
        counts = [np.count_nonzero(wanted[a:b]) for a, b in pairwise(self.offsets.tolist())]
        return Segments.of_lengths(np.array(counts, np.int64))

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
        # Only the first of a run of wanted rows can be the answer, and there are few of those.
        is_first, starts = wanted.copy(), self.starts[self.lengths > 0]
        is_first[1:] &= ~wanted[:-1]
        is_first[starts] = wanted[starts]
        rows = np.append(np.flatnonzero(is_first), self.size)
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
        offsets, segment = (
            np.ascontiguousarray(each, np.int64) for each in (self.offsets, segment)
        )
        values, wanted = (np.ascontiguousarray(each, np.float64) for each in (values, wanted))
        return _bisect(offsets, values, segment, wanted, side == "right")

    def cumsum(self, values: Floats, out: Floats | None = None) -> Floats:
        return self.accumulate(np.add, values, out=out)

    def cumprod(self, values: Floats, out: Floats | None = None) -> Floats:
        return self.accumulate(np.multiply, values, out=out)

    def sum_onward(self, values: Floats, out: Floats | None = None) -> Floats:
        """Return the sum of each row and the later rows of its segment."""
        return self.accumulate(np.add, values, -1, out)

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
        """Keep a running sum, product, maximum or minimum, backwards if `direction` is -1."""
        result = np.empty(self.size) if out is None else out
        offsets, values = (
            np.ascontiguousarray(self.offsets, np.int64),
            np.ascontiguousarray(values, np.float64),
        )
        if not len(values) == len(result) == self.size:
            raise ValueError("There must be one value for each row of the segments.")
        _running(offsets, values, operation, direction, result)
        return result

    def batches(self) -> list[slice]:
        """Cut the segments into runs whose rows fit the cache, unless one alone is longer."""
        firsts = np.searchsorted(
            self.starts, [at.start for at in parallel.steps(slice(0, self.size))]
        )
        return [slice(*ends) for ends in pairwise(np.unique([*firsts, self.count]).tolist())]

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


@loops.twin_of("counting")
def _running(
    offsets: Ints, values: Floats, operation: np.ufunc, direction: int, result: Floats
) -> None:
    """Accumulate each long segment by itself, and all short ones together, a row at a time."""
    lengths = np.diff(offsets)
    is_long = lengths > min(_LOOP_LENGTH, len(lengths))
    for start, end in zip(
        offsets[:-1][is_long].tolist(), offsets[1:][is_long].tolist(), strict=True
    ):
        operation.accumulate(values[start:end][::direction], out=result[start:end][::direction])
    is_short = ~is_long & (lengths > 0)
    row, left = (offsets[:-1] if direction == 1 else offsets[1:] - 1)[is_short], lengths[is_short]
    result[row] = values[row]
    while np.any(goes_on := left > 1):
        row, left = row[goes_on] + direction, left[goes_on] - 1
        result[row] = operation(result[row - direction], values[row])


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
    low, high = values.searchsorted([np.fmin.reduce(wanted), wanted.max()], side)
    position: Ints = values[low:high].searchsorted(wanted, side) + low
    return position


@loops.twin_of("counting")
def _bisect(offsets: Ints, values: Floats, segment: Ints, wanted: Floats, after_ties: bool) -> Ints:
    """Halve the range of each wanted value's segment until its place is found."""
    low, high = offsets[segment], offsets[segment + 1]
    for _ in range(int(np.max(high - low, initial=0)).bit_length()):
        middle = (low + high) >> 1
        met = values.take(middle, mode="clip")
        is_past = (wanted < met if after_ties else wanted <= met) | (low == high)
        low, high = np.where(is_past, low, middle + 1), np.where(is_past, middle, high)
    return low
