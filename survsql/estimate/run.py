"""Run an estimator over blocks of strata, and hand the result over as Arrow."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from survsql.count import grid, parallel
from survsql.count.arrays import Ints
from survsql.count.bins import MAX_INTERVALS
from survsql.count.blocks import Blocks
from survsql.count.tallies import Tallies
from survsql.errors import SurvsqlError
from survsql.estimate.declaration import TEXT_COLUMNS, Estimator, Labels, Options, Table
from survsql.estimate.joining import joined

MAX_REQUESTED_ROWS = 100_000_000


class Result(NamedTuple):
    lengths: Ints  # the number of result rows of each stratum; 0 if it had no usable input
    table: pa.Table


def result_schema(estimator: Estimator) -> pa.Schema:
    return pa.schema(
        (name, pa.string() if name in TEXT_COLUMNS else pa.float64()) for name in estimator.columns
    )


def run(
    estimator: Estimator, options: Options, rows: Tallies, in_one_piece: bool = False
) -> Result:
    """The table has a chunk for each block, unless it is wanted `in_one_piece`, as for lists."""
    schema = result_schema(estimator)
    lengths = np.zeros(rows.n_strata, np.int64)
    if len(rows) == 0:
        return Result(lengths, schema.empty_table())
    blocks = Blocks(rows.with_marks(grid.collapse))
    _check_size(estimator, options, rows, int(blocks.present.sum()))

    def compute(block: int) -> Table:
        return estimator.compute(blocks[block], **options)

    def as_batch(table: Table) -> tuple[Ints, pa.RecordBatch]:
        conversions = (partial(_to_arrow, table.columns[name]) for name in estimator.columns)
        arrays = parallel.together(*conversions, rows=table.groups.size)
        return table.groups.lengths, pa.RecordBatch.from_arrays(arrays, schema=schema)

    numbers = range(len(blocks))
    if in_one_piece and len(blocks) > 1:
        pieces = [as_batch(joined(parallel.stream(compute, numbers), len(blocks), len(rows)))]
    else:
        pieces = parallel.each(lambda block: as_batch(compute(block)), numbers)
    block_lengths, batches = zip(*pieces, strict=True)
    lengths[blocks.present] = np.concatenate(block_lengths)
    return Result(lengths, pa.Table.from_batches(batches))


def check_arms(estimator: Estimator, options: Options, rows: Tallies) -> None:
    """For surfaces that see all strata at once: an arm can be missing from some, not all."""
    if estimator.check_arms and len(rows):
        present = np.flatnonzero(np.bincount(rows.labels))
        estimator.check_arms([rows.names[code] for code in present], options)


def _check_size(estimator: Estimator, options: Options, rows: Tallies, n_strata: int) -> None:
    """Refuse options that ask for an absurd result, before any of it is allocated."""
    asked = {name: len(options[name]) for name in ("at", "breaks", "probs") if options.get(name)}
    if "other_time" in estimator.columns:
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


def _to_arrow(column: Any) -> pa.Array:
    if isinstance(column, Labels):
        codes = pa.array(column.codes, pa.int64(), mask=column.codes < 0)
        return pa.array(column.names, pa.string()).take(codes)
    values = np.ascontiguousarray(column, np.float64)
    defined = values == values
    validity = None if defined.all() else pa.py_buffer(np.packbits(defined, bitorder="little"))
    return pa.Array.from_buffers(pa.float64(), len(values), [validity, pa.py_buffer(values)])
