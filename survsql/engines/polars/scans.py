"""Count a polars scan in memory that follows its distinct stratum-time pairs, not its rows.

polars' streaming GROUP BY merges rows on the way only while the groups are few. Beyond that it
holds the rows until the input ends. So a long scan is grouped a batch at a time.
"""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np
import polars as pl

from survsql.arrays.arrow import unpacked
from survsql.arrays.basics import totals
from survsql.arrays.codes import encode
from survsql.plan import polars_count
from survsql.plan.plan import LOSSES, SUMS, Plan

BATCH_ROWS = 1 << 24
_CHUNKS = 16

# polars 1 can deadlock when a query starts another from one of its own threads.
QUERIES_CAN_NEST = not pl.__version__.startswith("1.")


def count(rows: pl.LazyFrame, plan: Plan) -> pl.LazyFrame:
    """Standardised rows to a counted table. Nothing is read until that is collected."""
    counts = polars_count.count(rows, plan)
    if not QUERIES_CAN_NEST or _estimated_rows(rows) <= 4 * BATCH_ROWS:
        return counts  # one native plan, which polars can explain and share with other queries
    return pl.defer(partial(_count_in_batches, rows, plan), schema=counts.collect_schema())


def _estimated_rows(rows: pl.LazyFrame) -> int:
    """polars' guess from the files' metadata, or 0. The counts are the same either way."""
    guesses = re.findall(r"ESTIMATED ROWS: (\d+)", rows.explain(optimized=False))
    return sum(map(int, guesses))


def _count_in_batches(rows: pl.LazyFrame, plan: Plan) -> pl.DataFrame:
    running = [_RunningTotal(part) for part in polars_count.keyed(rows.clear(), plan)]
    for batch in _batches(rows):
        for total, part in zip(running, polars_count.keyed(batch.lazy(), plan), strict=True):
            total.add(part.collect())
    return polars_count.counted_table([total.merged().lazy() for total in running]).collect()


def _batches(rows: pl.LazyFrame) -> Iterator[pl.DataFrame]:
    # polars reads several chunks ahead, so they are kept smaller than a batch.
    chunks = rows.collect_batches(chunk_size=BATCH_ROWS // _CHUNKS, engine="streaming")
    while batch := list(islice(chunks, _CHUNKS)):
        yield pl.concat(batch, rechunk=False)


class _RunningTotal:
    def __init__(self, empty: pl.LazyFrame) -> None:
        self._parts = [polars_count.add_up(empty).collect()]
        self._groups_are_few = True

    def add(self, batch: pl.DataFrame) -> None:
        self._parts.append(self._add_up(batch))
        self._groups_are_few = len(self._parts[-1]) < BATCH_ROWS // 4
        # Waiting for the counts to pile up keeps merging linear where it reduces nothing.
        if sum(map(len, self._parts)) > max(3 * len(self._parts[0]), BATCH_ROWS // 4):
            self._parts = [self.merged()]

    def merged(self) -> pl.DataFrame:
        return self._add_up(pl.concat(self._parts, rechunk=False))

    def _add_up(self, part: pl.DataFrame) -> pl.DataFrame:
        if self._groups_are_few and len(part):
            return _add_up_by_code(part)
        return polars_count.add_up(part.lazy()).collect(engine="streaming")


def _add_up_by_code(part: pl.DataFrame) -> pl.DataFrame:
    """As `polars_count.add_up`. For few groups, an array is far faster than a hash table."""
    keys = [name for name in part.columns if name not in SUMS]
    addends = part.drop(keys)
    codes = encode(part.select(keys).get_columns(), len(part))
    # On one thread: polars is reading on the others, and each thread's heap would add to the peak.
    if addends.dtypes == [pl.Boolean] * 2:  # each row is one death or one loss
        cell = np.left_shift(codes.of_row, 1, dtype=np.int64)
        cell += unpacked(part[LOSSES])
        sums = totals(cell, None, 2 * codes.size).reshape(-1, 2).T
    else:
        sums = np.array([totals(codes.of_row, column.to_numpy(), codes.size) for column in addends])
    used = np.flatnonzero(np.logical_or.reduce([row != 0 for row in sums]))
    return pl.DataFrame(dict(zip(part.columns, [*codes.decode(used), *sums[:, used]], strict=True)))
