"""Threads for NumPy work, which releases the GIL."""

import operator
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import reduce
from typing import Any, TypeVar

import numpy as np
import polars as pl

from survsql.arrays.basics import Floats, Ints, Numbers

Item = TypeVar("Item")
Result = TypeVar("Result")

_CACHE_ROWS = 1 << 16  # temporaries of this length stay in a core's cache
_THREAD_ROWS = 1 << 20


def thread_count() -> int:
    """Follows POLARS_MAX_THREADS, so that one setting limits both libraries."""
    return pl.thread_pool_size()


def stream(
    function: Callable[[Item], Result], items: Sequence[Item], worthwhile: bool = True
) -> Iterator[Result]:
    """Map in order. Undefined values are NaN by design, so NumPy's warnings are off."""

    def quietly(item: Item) -> Result:
        with np.errstate(all="ignore"):
            return function(item)

    def primed(item: Item) -> Result:
        _prime_heap()
        return context.copy().run(quietly, item)

    if not worthwhile or len(items) < 2 or thread_count() < 2:
        yield from map(quietly, items)
        return
    context = copy_context()  # it holds the call's warnings
    # A pool per call survives a fork and cannot deadlock when calls nest.
    with ThreadPoolExecutor(min(thread_count(), len(items))) as pool:
        yield from pool.map(primed, items)


def each(
    function: Callable[[Item], Result], items: Sequence[Item], worthwhile: bool = True
) -> list[Result]:
    return list(stream(function, items, worthwhile))


def is_long(length: int, width: int = 1) -> bool:
    """Whether work on an array of this length, or on so many, repays starting threads."""
    return length * min(width, 3) > _THREAD_ROWS  # a block of strata has a thread already


def shares(length: int, width: int = 1) -> list[slice]:
    """One slice of an array, or of so many, for each thread that is worth starting."""
    count = thread_count() if is_long(length, width) else 1
    return [slice(length * part // count, length * (part + 1) // count) for part in range(count)]


def steps(share: slice, rows: int | None = None) -> list[slice]:
    rows = rows or _CACHE_ROWS
    return [slice(at, min(at + rows, share.stop)) for at in range(share.start, share.stop, rows)]


def elementwise(function: Callable[..., Sequence[Any]], *arrays: Numbers) -> Sequence[Numbers]:
    """Apply a row-by-row formula in cache-sized steps. It returns several arrays."""
    length = len(arrays[0])
    if not is_long(length):
        return function(*arrays)
    outputs = [np.empty(length, part.dtype) for part in function(*(array[:1] for array in arrays))]

    def fill(share: slice) -> None:
        for step in steps(share):
            parts = function(*(array[step] for array in arrays))
            for output, part in zip(outputs, parts, strict=True):
                output[step] = part

    each(fill, shares(length))
    return outputs


def tally(
    cells: Callable[[slice], Ints], length: int, size: int, weights: Sequence[Floats | None]
) -> list[Numbers]:
    """For each of the weights, its sum (for None, the count) in each cell below `size`."""

    def add_up(share: slice) -> list[Numbers]:
        sums: list[Any] = [0] * len(weights)
        for step in steps(share, max(8 * _CACHE_ROWS, 2 * size)):
            cell = cells(step)
            for place, values in enumerate(weights):
                sums[place] += np.bincount(cell, None if values is None else values[step], size)
        return sums

    return [
        reduce(operator.iadd, parts) for parts in zip(*each(add_up, shares(length)), strict=True)
    ]


def extreme(operation: np.ufunc, values: Ints) -> int:
    """The least value for `np.minimum`, the greatest for `np.maximum`."""
    parts = each(lambda share: operation.reduce(values[share]), shares(len(values)))
    return int(operation.reduce(parts))


def together(*tasks: Callable[[], Result], rows: int) -> list[Result]:
    """Run tasks that are independent, each on arrays of about this many rows."""
    return each(lambda task: task(), tasks, worthwhile=is_long(rows))


def sort(keys: Numbers) -> None:
    """Sort in place: split at the median, then sort each half on its own thread."""
    if len(shares(len(keys))) == 1:
        keys.sort()
        return
    middle = len(keys) // 2
    keys.partition(middle)
    each(np.ndarray.sort, [keys[:middle], keys[middle:]])


def _prime_heap() -> None:
    """Spare a thread's temporaries and results most of their page faults, on Linux.

    NumPy asks for huge pages only for a large array, and smaller ones then take its place. glibc
    also keeps free memory up to twice the largest allocation below 32 MiB that it has seen freed.
    """
    np.empty(31 << 20, np.uint8)
