"""Gather a stream of rows in memory that follows its distinct stratum-time pairs.

Rows are held as they come, since the count is fastest on all at once. Only when they pile up,
and counting would shrink them, are they turned into counts.
"""

from collections.abc import Iterable

import numpy as np
import polars as pl

from survsql.arrays.basics import totals
from survsql.arrays.codes import encode
from survsql.count import polars_count
from survsql.count.intake import example_row, refuse_invalid
from survsql.plan.plan import Plan
from survsql.plan.working_names import COUNT, TIME

HELD_ROWS = 1 << 24
BATCH_ROWS = 1 << 20  # Engines send batches of this size, and read several ahead.


def gathered(batches: Iterable[pl.DataFrame], plan: Plan) -> tuple[pl.DataFrame, Plan]:
    """Join one or more batches into rows or counts, and give the plan that fits their types."""
    held: list[pl.DataFrame] = []
    room, n_held, counts = HELD_ROWS, 0, None
    for batch in batches:
        if n_held >= room and counts is None and _would_shrink(held, plan):
            counts = _Counts(held[0].clear(), plan)
        if n_held >= room and counts is not None:
            counts.add(held)
            held, room, n_held = [], HELD_ROWS // 2, 0  # The counts need room too.
        elif n_held >= room:
            room *= 2
        held.append(batch)
        n_held += len(batch)
    if counts is None:
        return _joined(held), plan
    counts.add(held)
    return counts.table(), counts.plan


def _joined(batches: list[pl.DataFrame]) -> pl.DataFrame:
    return (
        batches[0]
        if len(batches) == 1
        else pl.concat(batches, how="vertical_relaxed", rechunk=False)
    )


def _would_shrink(held: list[pl.DataFrame], plan: Plan) -> bool:
    """Estimate whether counting the held rows would at least halve them."""
    if plan.counted_bins is not None:
        return True
    if polars_count.kind_of(held[0].schema.get(TIME, pl.Null())) == "text":
        return False  # Age bands are checked against each other, and counts would lose their text.
    rows = _joined(held)
    keys = (polars_count.standardise(rows, plan) if plan.derived else rows).select(TIME, *plan.keys)
    return 2 * int(keys.hash_rows().to_frame().select(pl.all().approx_n_unique()).item()) < len(
        keys
    )


class _Counts:
    """The counts of all rows that have been added so far, with an example of each fault."""

    def __init__(self, empty: pl.DataFrame, plan: Plan) -> None:
        self.plan = polars_count.fitted(empty.schema, plan)
        self._totals = [_RunningTotal(part) for part in self._keyed(empty)]
        self._examples: dict[int, str] = {}

    def add(self, held: list[pl.DataFrame]) -> None:
        for rows in _joined(held).iter_slices(3 * HELD_ROWS // 4):
            parts = pl.collect_all(self._keyed(rows))
            time = parts[0][TIME]
            for code in time.filter(time < 0).unique():
                example = example_row(rows, self.plan, False, (time == code).arg_true()[0])
                self._examples.setdefault(-int(code), example)
            for total, part in zip(self._totals, parts, strict=True):
                total.add(part)

    def table(self) -> pl.DataFrame:
        parts = [total.merged().lazy() for total in self._totals]
        counts = polars_count.counted_table(parts).collect()
        refuse_invalid(counts, self.plan, self._examples)
        return counts

    def _keyed(self, rows: pl.DataFrame) -> list[pl.LazyFrame]:
        return polars_count.keyed(polars_count.standardise(rows.lazy(), self.plan), self.plan)


class _RunningTotal:
    """The counts of either the exits or the entries, merged as batches arrive."""

    def __init__(self, empty: pl.LazyFrame) -> None:
        self._parts = [polars_count.add_up(empty).collect()]
        self._groups_are_few = True

    def add(self, batch: pl.DataFrame) -> None:
        self._parts.append(self._add_up(batch))
        self._groups_are_few = len(self._parts[-1]) < HELD_ROWS // 4
        # Waiting for the counts to pile up keeps merging linear where it reduces nothing.
        if sum(map(len, self._parts)) > max(3 * len(self._parts[0]), HELD_ROWS // 4):
            self._parts = [self.merged()]

    def merged(self) -> pl.DataFrame:
        return self._add_up(_joined(self._parts))

    def _add_up(self, part: pl.DataFrame) -> pl.DataFrame:
        if self._groups_are_few and len(part):
            return _add_up_by_code(part)
        return polars_count.add_up(part.lazy()).collect(engine="streaming")


def _add_up_by_code(part: pl.DataFrame) -> pl.DataFrame:
    """Add up like rows in an array, which for few groups is far faster than a hash table."""
    summed = polars_count.summed_names(part.columns)
    keys = part.drop(summed)
    codes = encode(keys.get_columns(), len(part))
    # One thread adds up. The engine reads on the others, and each thread's heap adds to the peak.
    terms = {COUNT: None} | {name: part[name].to_numpy() for name in summed}
    sums = {name: totals(codes.of_row, values, codes.size) for name, values in terms.items()}
    used = np.flatnonzero(sums[COUNT] != 0)
    columns = dict(zip(keys.columns, codes.decode(used), strict=True))
    return pl.DataFrame(columns | {name: total[used] for name, total in sums.items()})
