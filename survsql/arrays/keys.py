"""Sort by several columns at once, by packing them into one integer.

NumPy sorts one key many times faster than several. A non-negative float sorts as its bits do.
"""

from typing import Any

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, Numbers

# A key below this is still a finite float when `sort_keys` reads it as one.
KEY_LIMIT = 2**63 - 2**53
_KEY_BITS = KEY_LIMIT.bit_length() - 1
_RADIX_KEYS = 1 << 16  # NumPy sorts keys of 16 bits by radix, in linear time.


class TimeCode:
    """A reversible map from non-negative times to integers that sort in the same order.

    The integers take `bits` bits, which is as few as the range of the times allows.
    """

    def __init__(self, time: Numbers) -> None:
        self.whole = time.dtype.kind == "i"
        self._offset, self._has_zero = 0, False
        if self.whole:
            self.bits = parallel.extreme(np.maximum, time).bit_length()
            return
        patterns = time.view(np.int64)
        least, most = (parallel.extreme(end, patterns) for end in (np.minimum, np.maximum))
        if least <= 0:
            # The bits of 0.0 and -0.0 are far from those of other times, so zero takes the code
            # just below the smallest positive time.
            self._has_zero = True
            least = int(patterns.min(where=patterns > 0, initial=max(most, 1))) - 1
        self._offset, self.bits = least, max(most - least, 0).bit_length()

    def encode(self, time: Numbers, key_type: Any) -> Ints:
        if self.whole:
            return time.astype(key_type)
        codes = time.view(np.int64)
        codes = (np.maximum(codes, self._offset) if self._has_zero else codes) - self._offset
        return codes.astype(key_type, copy=False)

    def decode(self, codes: Ints) -> Floats:
        if self.whole:
            return codes.astype(np.float64)
        time = np.add(codes, self._offset, dtype=np.int64).view(np.float64)
        if self._has_zero:
            time[codes == 0] = 0
        return time


def sort_order(
    stratum: Ints,
    n_strata: int,
    time: Numbers,
    known: TimeCode | None = None,
    last: Flags | None = None,
) -> Ints:
    """Return the order that sorts rows by stratum and then time, faster than `np.lexsort`.

    The stratum, the leading bits of the time and the row number are sorted as one key. `known` is
    the `TimeCode` of these times, if the caller has it. Among equal times, rows that are marked in
    `last` usually come after the others, but that is not guaranteed.
    """
    code = known or TimeCode(time)
    if code.whole and n_strata << (code.bits + 1) <= _RADIX_KEYS:
        short = (stratum.astype(np.uint16) << code.bits | time.astype(np.uint16)) << 1
        return np.argsort(short if last is None else short | last, kind="stable")
    index, index_bits = np.arange(len(time)), (len(time) - 1).bit_length()
    row_bits = index_bits + (last is not None)
    if last is not None:
        index |= np.left_shift(last, index_bits, dtype=np.int64)
    time_bits = _KEY_BITS - row_bits - (n_strata - 1).bit_length()
    lost_bits = max(code.bits - time_bits, 0)

    def pack(stratum: Ints, time: Numbers, row: Ints) -> list[Ints]:
        keys = code.encode(time, np.int64)
        keys >>= lost_bits
        if n_strata > 1:
            keys |= np.left_shift(stratum, time_bits, dtype=np.int64)
        keys <<= row_bits
        keys |= row
        return [keys]

    (keys,) = parallel.elementwise(pack, stratum, time, index)
    if np.any(keys[1:] < keys[:-1]):
        sort_keys(keys)
    order = keys & ((1 << index_bits) - 1)
    if lost_bits:
        # Neighbours that agree in the bits that were kept still need their exact order.
        keys >>= row_bits
        alike = keys[1:] == keys[:-1]
        unsure = np.flatnonzero(np.append(alike, False) | np.append(False, alike))
        rows = order[unsure]
        exact = time[rows]
        if np.any((exact[1:] < exact[:-1]) & alike[unsure[:-1]]):
            order[unsure] = rows[np.lexsort((exact, stratum[rows]))]
    return order


def sort_keys(keys: Ints) -> None:
    """Sort non-negative integers below `KEY_LIMIT` in place."""
    if keys.dtype != np.int64:
        parallel.sort(keys)
        return
    # Without AVX-512, NumPy sorts floats faster. The offset makes every key a normal float.
    keys += 1 << 52
    parallel.sort(keys.view(np.float64))
    keys -= 1 << 52
