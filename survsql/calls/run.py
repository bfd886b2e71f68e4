"""Run an estimator over blocks of strata."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Ints
from survsql.arrays.segments import Segments
from survsql.calls.joining import joined
from survsql.count import grid
from survsql.count.blocks import Blocks
from survsql.count.tallies import Tallies
from survsql.declare.columns import Column
from survsql.declare.estimator import Estimator, Options, Table, TableOfTerms
from survsql.errors import SurvsqlError
from survsql.estimators.common.readout import MAX_REQUESTED_ROWS
from survsql.plan.bins import MAX_INTERVALS


class Result(NamedTuple):
    """An estimator's result for all strata, before the strata's own values are put beside it."""

    lengths: Ints  # Each stratum has this many rows, or none if it had no usable input.
    columns: dict[Column, list[Any]]  # Each column is in the pieces that the blocks gave.
    references: tuple[str, ...] = ()  # These are the reference levels on which all strata agree.


def run(
    estimator: Estimator, options: Options, rows: Tallies, in_one_piece: bool = False
) -> Result:
    """Estimate block by block. With `in_one_piece`, the blocks' results are also joined."""
    lengths = np.zeros(rows.n_strata, np.int64)
    if len(rows) == 0:
        return Result(lengths, {column: [] for column in estimator.columns})
    blocks = Blocks(rows.with_entries(grid.collapse))
    _check_size(estimator, options, rows, int(blocks.present.sum()))

    references: set[tuple[str, str]] = set()

    def compute(block: int) -> Table:
        groups, columns = table = estimator.compute(blocks[block], **options)
        if isinstance(table, TableOfTerms):
            references.update(table.references)
        return Table(Segments(groups.offsets), columns)  # This frees the arrays that groups cached.

    computed = parallel.stream(compute, range(len(blocks)))
    must_join = in_one_piece and len(blocks) > 1
    tables = [joined(computed, len(blocks), len(rows))] if must_join else list(computed)
    lengths[blocks.present] = np.concatenate([table.groups.lengths for table in tables])
    n_levels = Counter(name for name, _ in references)
    return Result(
        lengths,
        {each: [table.columns[each.name] for table in tables] for each in estimator.columns},
        tuple(f"{name}={level}" for name, level in sorted(references) if n_levels[name] == 1),
    )


def _check_size(estimator: Estimator, options: Options, rows: Tallies, n_strata: int) -> None:
    """Refuse options that ask for an absurd result, before any of it is allocated."""
    asked = {
        name: len(options[name])
        for name in ("at", "breaks", "probs", "horizons")
        if options.get(name)
    }
    if "other_time" in estimator.column_names:
        asked["at"] **= 2
    if options.get("width"):
        if (intervals := float(rows.time.max())) > MAX_INTERVALS:
            raise SurvsqlError(
                f"width={options['width']:g} makes {intervals:,.0f} intervals, and the limit is "
                f"{MAX_INTERVALS:,}. Use a greater width, or breaks that end in infinity."
            )
        asked["width"] = int(intervals)
    for name, per_stratum in asked.items():
        if per_stratum * n_strata > MAX_REQUESTED_ROWS:
            raise SurvsqlError(
                f"{name} asks for {per_stratum:,} rows in each of {n_strata:,} strata, and the "
                f"limit is {MAX_REQUESTED_ROWS:,} in all. Ask for fewer times or fewer strata."
            )
