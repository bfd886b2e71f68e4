"""Array type aliases, and small NumPy helpers that counting and estimating share."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Ints: TypeAlias = NDArray[Any]  # These have any width, since inputs are not widened.
Numbers: TypeAlias = NDArray[Any]  # These are integers if all are whole, and otherwise floats.

# Sums of the same weights in two orders differ by less than this share of their size.
RESIDUE = 1e-11


def ratio(numerator: Any, denominator: Any, otherwise: float = np.nan) -> Floats:
    """Divide, giving `otherwise` where the denominator is zero."""
    quotient: Floats = np.divide(numerator, denominator)
    quotient[denominator == 0] = otherwise
    return quotient


def without_residue(difference: Floats, scale: Floats) -> Floats:
    """Set a difference of two sums of size `scale` to zero where it is only rounding error."""
    return np.where(difference > RESIDUE * scale, difference, 0.0)


def totals(index: Ints, weight: Any, size: int) -> Floats:
    """Sum `weight` at each index below `size`. If `weight` is None, count the rows instead."""
    return np.bincount(index, weight, size).astype(np.float64, copy=False)


def ranks_of_runs(opens: Flags) -> Ints:
    """Number each row's run from 0, where a marked row opens a run."""
    ranks = opens.astype(np.intp)  # NumPy adds up far faster if it need not convert as it goes.
    ranks[:1] -= 1
    return np.cumsum(ranks, out=ranks)


def pick(values: Numbers, index: Ints, present: Flags, otherwise: float) -> Numbers:
    """Return `values[index]` where `present`, and `otherwise` elsewhere.

    The index may be out of range where `present` is false.
    """
    if len(values) == 0:
        return np.full(len(index), otherwise)
    return np.where(present, values.take(index, mode="clip"), otherwise)


def dense_codes(key: Ints, bound: int) -> tuple[Ints, Ints]:
    """Return the sorted distinct values of keys in [0, bound), and each key's index in them."""
    if bound > 4 * len(key) + 1024:
        distinct, place = np.unique(key, return_inverse=True)
        return distinct.astype(np.int64, copy=False), place
    seen = np.zeros(bound, np.bool_)
    seen[key] = True
    distinct = np.flatnonzero(seen)
    return distinct, key if len(distinct) == bound else (np.cumsum(seen) - 1)[key]


def distinct_pairs(major: Ints, minor: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the major and minor codes of the sorted distinct pairs, and each row's pair."""
    radix = int(minor.max(initial=0)) + 1
    key = major.astype(np.int64) * radix + minor
    distinct, place = dense_codes(key, (int(major.max(initial=0)) + 1) * radix)
    return distinct // radix, distinct % radix, place


def as_tuple(value: Any) -> tuple[Any, ...]:
    """Turn None, a single value or a collection into a tuple. A string is a single value."""
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
