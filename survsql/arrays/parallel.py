"""Run NumPy work on several threads, which helps because NumPy releases the GIL."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

import numpy as np
import polars as pl

from survsql.arrays.basics import Numbers

Item = TypeVar("Item")
Result = TypeVar("Result")

_CACHE_ROWS = 1 << 16  # Temporary arrays of this length stay in a core's cache.
_THREAD_ROWS = 1 << 20


def thread_count() -> int:
    """Return the size of polars' thread pool, so that POLARS_MAX_THREADS limits both libraries."""
    return pl.thread_pool_size()


def stream(
    function: Callable[[Item], Result], items: Sequence[Item], worthwhile: bool = True
) -> Iterator[Result]:
    """Yield `function(item)` for each item in order, using threads if `worthwhile`.

    NumPy's floating-point warnings are off, because undefined values are meant to be NaN.
    """

    def quietly(item: Item) -> Result:
        with np.errstate(all="ignore"):
            return function(item)

    def primed(item: Item) -> Result:
        _prime_heap()
        return context.copy().run(quietly, item)

    if not worthwhile or len(items) < 2 or thread_count() < 2:
        yield from map(quietly, items)
        return
    context = copy_context()  # The context collects the call's warnings.
    # A pool per call survives a fork and cannot deadlock when calls nest.
    with ThreadPoolExecutor(min(thread_count(), len(items))) as pool:
        # Few results wait, so a slow reader does not make them pile up in memory.
        waiting: deque[Future[Result]] = deque()
        for item in items:
            waiting.append(pool.submit(primed, item))
            if len(waiting) > 2 * thread_count():
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


def each(
    function: Callable[[Item], Result], items: Sequence[Item], worthwhile: bool = True
) -> list[Result]:
    """Return the list of `function(item)` for each item, using threads if `worthwhile`."""
    return list(stream(function, items, worthwhile))


def is_long(length: int, width: int = 1) -> bool:
    """Return whether work on `width` arrays of this length repays starting threads."""
    # The width is capped because a block of strata already runs on its own thread.
    return length * min(width, 3) > _THREAD_ROWS


def shares(length: int, width: int = 1) -> list[slice]:
    """Split the rows of `width` arrays into one slice for each thread that is worth starting."""
    return even_shares(length) if is_long(length, width) else [slice(0, length)]


def even_shares(length: int) -> list[slice]:
    """Split `length` items into one slice for each thread."""
    count = thread_count()
    return [slice(length * part // count, length * (part + 1) // count) for part in range(count)]


def steps(share: slice, rows: int | None = None) -> list[slice]:
    """Cut a slice into pieces of `rows` rows. By default, each piece fits the cache."""
    rows = rows or _CACHE_ROWS
    return [slice(at, min(at + rows, share.stop)) for at in range(share.start, share.stop, rows)]


def elementwise(function: Callable[..., Sequence[Any]], *arrays: Numbers) -> Sequence[Numbers]:
    """Apply a row-by-row function that returns several arrays, in cache-sized steps."""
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


def together(*tasks: Callable[[], Result], rows: int) -> list[Result]:
    """Run independent tasks, on threads if arrays of `rows` rows are long enough to repay it."""
    return each(lambda task: task(), tasks, worthwhile=is_long(rows))


def _prime_heap() -> None:
    """Allocate and free one large array, which spares a thread most page faults on Linux.

    NumPy asks for huge pages only for a large array, and smaller arrays then reuse that memory.
    glibc also keeps free memory up to twice the largest freed allocation below 32 MiB.
    """
    np.empty(31 << 20, np.uint8)
