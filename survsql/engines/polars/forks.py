"""A forked process has none of its parent's threads, and polars would wait for them for ever."""

import os
import threading
from functools import cache

import polars as pl

from survsql.errors import SurvsqlError

_PATIENCE_SECONDS = 5
_IMPORTED_IN = os.getpid()


def refuse_if_stuck() -> None:
    if os.getpid() != _IMPORTED_IN and not _polars_answers(os.getpid()):
        raise SurvsqlError(
            "polars cannot run in a process that was forked after it had been used. Start workers "
            'with multiprocessing.get_context("spawn"), or pass by= to do all strata in one call.'
        )


@cache
def _polars_answers(_process: int) -> bool:
    """Try a small query in this process, and say whether it ends in time."""
    query = pl.LazyFrame({"key": [1, 2, 1]}).group_by("key").len().sort("key")
    trial = threading.Thread(target=query.collect, daemon=True)
    trial.start()
    trial.join(_PATIENCE_SECONDS)
    return not trial.is_alive()
