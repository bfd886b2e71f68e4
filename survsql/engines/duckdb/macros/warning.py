"""Raise errors and warnings from inside a query, which calls its UDFs batch by batch."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import pyarrow as pa

from survsql.engines.duckdb.macros.spelling import in_sql
from survsql.errors import SurvsqlError
from survsql.plan import age_bands
from survsql.warnings import collected, warn

_TELLING = threading.Lock()


def warn_udf(message: Any, query: Any) -> pa.Array:
    with once_in(query):
        warn(*message.unique().to_pylist())
    return pa.repeat(True, len(message))


def check_bands_udf(bands: Any, query: Any) -> pa.Array:
    """Warn if a list of age bands overlaps or leaves a gap."""
    with once_in(query):
        age_bands.warn_of_misfits("age", filter(None, bands[0].as_py()))
    return pa.repeat(True, len(bands))


@contextmanager
def once_in(query: Any) -> Iterator[None]:
    """Give each warning of the block once in a query. `query` is a column that identifies it."""
    try:
        with collected() as heard:
            yield
    except SurvsqlError as error:
        raise SurvsqlError(in_sql(str(error))) from None
    with _TELLING:
        told = _told_in(query[0].as_py())
        fresh = [message for message in heard if message not in told]
        told.update(fresh)
    warn(*map(in_sql, fresh))


@lru_cache(maxsize=256)
def _told_in(_query: int) -> set[str]:
    """Give the set of warnings that a query has given so far."""
    return set()
