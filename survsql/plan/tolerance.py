"""Times that differ only by rounding are one time.

They may differ by `tolerance` times the later one, but two whole numbers are never one time.
"""

from typing import Any

import numpy as np

from survsql.arrays.basics import Flags, Floats, Ints
from survsql.arrays.segments import Segments
from survsql.sql.literals import float_literal

DEFAULT = 1e-9
# This is enough to match a number with its 32-bit float, and too little to merge two such floats.
SINGLE_PRECISION = 5.96e-8
# Near neighbours chain, as in R. A chain longer than this many tolerances is dense data, which
# rounding cannot explain, and is left as it is.
LONGEST_CHAIN = 1_000


def for_single_precision(tolerance: float) -> float:
    """Widen a tolerance for times that are 32-bit floats. A tolerance of 0 stays exact."""
    return max(tolerance, SINGLE_PRECISION) if tolerance else 0.0


def earliest(time: Any, tolerance: float) -> Floats:
    """Give the least value that still counts as each time."""
    bound: Floats = np.multiply(time, 1 - tolerance, dtype=np.float64)
    if not _reaches_a_whole_number(time, tolerance):
        return bound
    above_previous = np.minimum(np.nextafter(time - 1.0, np.inf), time)
    return np.where(_is_whole(time), np.maximum(bound, above_previous), bound)


def latest(time: Any, tolerance: float) -> Floats:
    """Give the greatest value that still counts as each time."""
    bound: Floats = np.divide(time, 1 - tolerance, dtype=np.float64)
    if not _reaches_a_whole_number(time, tolerance):
        return bound
    below_next = np.maximum(np.nextafter(time + 1.0, -np.inf), time)
    return np.where(_is_whole(time), np.minimum(bound, below_next), bound)


def earliest_literal(time: float, tolerance: float) -> str:
    return float_literal(earliest(time, tolerance).item())


def latest_literal(time: float, tolerance: float) -> str:
    return float_literal(latest(time, tolerance).item())


def distinct(times: tuple[float, ...], tolerance: float) -> tuple[float, ...]:
    """Drop from sorted times those that are one time with the one before."""
    values = np.array(times)
    return (times[0], *values[1:][values[:-1] < earliest(values[1:], tolerance)].tolist())


def are_one_time(stratum: Ints, before: Floats, after: Floats, tolerance: float) -> Flags:
    """Say which pairs of neighbouring times to merge. The pairs come sorted by stratum and time."""
    merged = (before >= after * (1 - tolerance)) & ~(_is_whole(before) & _is_whole(after))
    links = np.flatnonzero(merged)
    if len(links) == 0:
        return merged
    stratum, before, after = stratum[links], before[links], after[links]
    opens = np.append(True, (before[1:] != after[:-1]) | (stratum[1:] != stratum[:-1]))
    chains = Segments.opening_at(opens)
    first = before[chains.starts]
    is_dense = first < chains.last(after) * (1 - LONGEST_CHAIN * tolerance)
    several_whole = chains.sum(_is_whole(after)) + _is_whole(first) > 1
    straddles = np.floor(before + 0.5) != np.floor(after + 0.5)
    merged[links] = ~(chains.spread(is_dense) | (chains.spread(several_whole) & straddles))
    return merged


def _is_whole(time: Any) -> Flags:
    return np.floor(time) == time


def _reaches_a_whole_number(time: Any, tolerance: float) -> bool:
    """Say whether any time is so large that its tolerance spans half a unit."""
    return bool(tolerance and np.max(time, initial=0) * tolerance >= 0.5 * (1 - tolerance))
