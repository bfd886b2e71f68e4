"""Run a function that answers for each row, and give the columns to put beside the input."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, Numbers
from survsql.arrays.codes import encode
from survsql.arrays.keys import sort_order
from survsql.calls.call import Call
from survsql.count import covariates, grid, polars_count
from survsql.count.blocks import Blocks
from survsql.count.tallies import Tallies, narrowed
from survsql.declare.estimator import Asked
from survsql.errors import SurvsqlError
from survsql.plan.working_names import EVENT, TIME, WEIGHT
from survsql.prepare.step import name_taken
from survsql.warnings import as_one_warning


def check_names(call: Call, names: Iterable[object]) -> None:
    """Refuse a table that already has a column of a name that the function adds."""
    for name in (name for name in map(str, names) if name.lower() in call.estimator.column_names):
        raise SurvsqlError(name_taken(repr(name), call.estimator.name))


@as_one_warning()
def added_columns(frame: pl.DataFrame, call: Call, every_stratum: bool = True) -> pl.DataFrame:
    """Answer for each row of a frame under working names. A dropped row gets nulls."""
    codes = encode([frame[name] for name in call.plan.strata_names], len(frame))
    tallies = call.tallies(frame, codes.of_row, codes.size, every_stratum, in_order=every_stratum)
    rows, usable = _own_rows(frame, call, tallies, codes.of_row)
    is_for_events = call.estimator.gives == "columns for event rows"
    wanted = rows.event if is_for_events else ~rows.event
    columns = _answers(call, tallies, rows, wanted if usable is None else wanted & usable)
    if is_for_events:  # The answer is for each unit of weight.
        is_zero = (~rows.event | (rows.weights == 0)) & (True if usable is None else usable)
        columns = [np.where(is_zero, 0.0, values * rows.weights) for values in columns]
    series = parallel.each(
        lambda values: pl.Series(values, nan_to_null=True), columns, parallel.is_long(len(frame))
    )
    return pl.DataFrame(dict(zip(call.estimator.column_names, series, strict=True)))


def _own_rows(
    frame: pl.DataFrame, call: Call, tallies: Tallies, stratum: Ints
) -> tuple[Tallies, Flags | None]:
    """Give a tally for each input row, in order, and mark those that can have an answer.

    The marks are None if all can.
    """
    if len(tallies) == len(frame) and "subject" not in call.plan.columns:
        return tallies, None
    plan = polars_count.fitted(frame.schema, call.plan)
    frame = polars_count.standardise(frame, plan)
    valid, _ = polars_count.validity(frame.schema, plan)
    time = pl.when(valid).then(TIME)
    usable = valid
    if "subject" in plan.columns and call.estimator.gives == "columns for censored rows":
        usable &= time == time.max().over(
            plan.names_of("subject")
        )  # Only its last row is where a subject is.
    weight = pl.col(WEIGHT).cast(pl.Float64) if "weight" in plan.columns else pl.lit(1.0)
    read = frame.with_columns(
        time=time.otherwise(0),
        event=(pl.col(EVENT) == 1).fill_null(False),
        weight=weight,
        usable=usable.fill_null(False),
    )
    times, event, weights, is_usable = (
        column.to_numpy() for column in read.select("time", "event", "weight", "usable")
    )
    keys = covariates.coded_alike(frame, tallies.covariates)
    return Tallies(tallies.n_strata, stratum, narrowed(times), event, weights, keys=keys), is_usable


def _answers(call: Call, tallies: Tallies, rows: Tallies, wanted: Flags) -> Sequence[Floats]:
    """Give each column's values for the `wanted` rows, and NaN for the others."""
    if len(tallies) == 0:
        return list(np.full((len(call.estimator.column_names), len(rows)), np.nan))
    blocks = Blocks(tallies.with_entries(grid.collapse))
    n_times = (
        parallel.extreme(np.maximum, rows.time) + 1 if rows.time.dtype.kind == "i" else len(rows)
    )
    if 2 * rows.n_strata * n_times < len(rows) and not tallies.covariates:
        # Whole times fill a small grid, so each cell is answered once and the rows are looked up.
        cells = np.flatnonzero(np.repeat(blocks.present, n_times))
        tables = np.full((len(call.estimator.column_names), rows.n_strata * n_times + 1), np.nan)
        tables[:, cells + 1] = _in_order(call, blocks, *np.divmod(cells, n_times), [])

        def looked_up(stratum: Ints, time: Ints, wanted: Flags) -> list[Floats]:
            cell = (np.multiply(stratum, n_times, dtype=np.int64) + time + 1) * wanted
            return [table.take(cell) for table in tables]

        return parallel.elementwise(looked_up, rows.stratum, rows.time, wanted)
    asked = np.flatnonzero(wanted & blocks.present[rows.stratum])
    columns = np.full((len(call.estimator.column_names), len(rows)), np.nan)
    if len(asked):
        asked = asked[sort_order(rows.stratum[asked], rows.n_strata, rows.time[asked])]
        values = [rows.keys[each.key][asked] for each in tallies.covariates]
        answers = _in_order(call, blocks, rows.stratum[asked], rows.time[asked], values)
        for column, answer in zip(columns, answers, strict=True):
            column[asked] = answer
    return list(columns)


def _in_order(
    call: Call, blocks: Blocks, stratum: Ints, time: Numbers, values: list[Numbers]
) -> list[Floats]:
    """Call the function on each block, for rows that are sorted by stratum and time."""

    def compute(block: int) -> dict[str, Floats]:
        part, numbers = blocks.renumbered(block, stratum)
        asked = Asked(numbers, time[part].astype(np.float64), [each[part] for each in values])
        return call.estimator.compute(blocks[block], asked, **call.options)

    parts = parallel.each(compute, range(len(blocks)))
    return [np.concatenate([part[name] for part in parts]) for name in call.estimator.column_names]
