"""Search sorted segments for many values that come in no order.

A binary search for each value would miss the cache at almost every turn. So each segment's range is
cut into equal cells, which say where their values start. Most searches then need one comparison.
"""

import numpy as np

from survsql.arrays.basics import Floats, Ints
from survsql.arrays.segments import Segments

_CELLS_PER_VALUE = 2


class StepSearch:
    """A search in segments whose values rise from 0 or more, and end with infinity."""

    def __init__(self, groups: Segments, values: Floats) -> None:
        self._values = values
        cells = Segments.of_lengths(_CELLS_PER_VALUE * groups.lengths)
        greatest = groups.max(np.where(np.isinf(values), 0.0, values))
        self._last, self._start = cells.lengths - 1.0, cells.starts
        self._scale = self._last / np.maximum(greatest * (1 + 1e-9), 1e-200)
        in_cell = np.bincount(self._cell(groups.ids, values), minlength=cells.size)
        self._first = Segments.of_lengths(in_cell).offsets

    def after(self, segment: Ints, wanted: Floats) -> Ints:
        """Find the first value above each finite `wanted` one, in its own segment."""
        cell = self._cell(segment, wanted)
        low, high = self._first.take(cell), self._first.take(cell + 1)
        low += (is_past := self._values.take(low) <= wanted)
        unsure = np.flatnonzero(is_past & (low < high))
        high = high.take(unsure)
        while len(unsure):
            start = low.take(unsure)
            middle = (start + high) >> 1
            is_past = self._values.take(middle) <= wanted.take(unsure)
            low[unsure] = start = np.where(is_past, middle + 1, start)
            high = np.where(is_past, high, middle)
            unsure, high = unsure[start < high], high[start < high]
        return low

    def _cell(self, segment: Ints, values: Floats) -> Ints:
        segment = segment[:1] if len(self._start) == 1 else segment
        place = np.minimum(values * self._scale.take(segment), self._last.take(segment))
        cell: Ints = place.astype(np.int64) + self._start.take(segment)
        return cell
