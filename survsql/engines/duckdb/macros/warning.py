"""Warnings from inside a query, which calls its UDFs batch by batch. Each is given once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import pyarrow as pa

from survsql.doubts import collected, warn

_TELLING = threading.Lock()


def warn_udf(doubt: Any, query: Any) -> pa.Array:
    with once_in(query):
        warn(*doubt.unique().to_pylist())
    return pa.repeat(True, len(doubt))


@contextmanager
def once_in(query: Any) -> Iterator[None]:
    """`query` is the column that `__survsql_query` gives."""
    with collected() as heard:
        yield
    with _TELLING:
        told = _told_in(query[0].as_py())
        fresh = [doubt for doubt in heard if doubt not in told]
        told.update(fresh)
    warn(*fresh)


@lru_cache(maxsize=256)
def _told_in(_query: int) -> set[str]:
    return set()
