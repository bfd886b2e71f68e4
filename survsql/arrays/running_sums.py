"""Keep the difference of two running sums accurate, however unequal the values are.

A running sum that has passed a huge value cannot tell small ones apart, so subtracting two such
sums gives noise. Values are therefore split into parts. Each part but the last is made of multiples
of one power of two, which add up with no rounding at all. The last part is too small for its
rounding to matter. Take the differences in each part, and only then add the parts.
"""

from collections.abc import Iterator

import numpy as np

from survsql.arrays.basics import Floats, Ints
from survsql.arrays.segments import Segments

_HARMLESS = 1e5  # A sum of up to this many times the least value has rounding of 1e-11 of it.


def least_positive(groups: Segments, values: Floats) -> Floats:
    """Give the least value above 0 in each segment. No segment may be empty."""
    return groups.min(np.where(values > 0, values, np.inf))


def summable_parts(groups: Segments, values: Floats, least: Floats) -> Iterator[Floats]:
    """Split values into parts that add up to them. `least` is each segment's size that matters."""
    while np.any((size := groups.sum(np.abs(values))) > _HARMLESS * least):
        unit = groups.broadcast(np.ldexp(1.0, np.maximum(np.frexp(size)[1] - 51, -1074)))
        coarse = np.rint(values / unit) * unit
        yield coarse
        values = values - coarse
    yield values


class RangeSums:
    """The sums of values over any range within a segment. No segment may be empty.

    `sizes` says which magnitudes matter, if not the values' own.
    """

    def __init__(self, groups: Segments, values: Floats, sizes: Floats | None = None) -> None:
        # A sum of the last part alone is then right to 1e-8 of the least size, which is enough.
        least = 1e3 * least_positive(groups, values if sizes is None else sizes)
        parts = summable_parts(groups, values, least)
        self._before = [groups.previous(groups.cumsum(part), 0.0) for part in parts]

    def between(self, start: Ints, stop: Ints) -> Floats:
        """Add up the values from each start to just before its stop, which is in its segment."""
        first, *others = (sums.take(stop) - sums.take(start) for sums in self._before)
        return sum(others, first)
