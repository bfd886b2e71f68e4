"""Estimate from some rows, and answer for each of the same rows."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, Numbers
from survsql.arrays.codes import encode, label_texts
from survsql.arrays.sorting import sort_order
from survsql.calls import asking
from survsql.calls.call import Call
from survsql.count import covariates, grid, labels, polars_count
from survsql.count.active import warn_of_other_exits
from survsql.count.blocks import Blocks
from survsql.count.intake import example_row
from survsql.count.tallies import Levels, Tallies, narrowed
from survsql.declare.estimator import Asked
from survsql.plan.roles import ACTIVE, ENDED, HORIZON
from survsql.plan.working_names import EVENT, TIME, WEIGHT, working_name


def refitted(frame: pl.DataFrame, call: Call, every_stratum: bool) -> dict[str, Floats]:
    """Answer for each row of a frame under working names. A dropped row gets NaN."""
    codes = encode([frame[name] for name in call.plan.strata_names], len(frame))
    tallies = call.tallies(frame, codes.of_row, codes.size, every_stratum, in_order=every_stratum)
    rows, usable = _own_rows(frame, call, tallies, codes.of_row)
    if call.estimator.gives == "columns for event rows":
        answers = _answers(call, tallies, rows, rows.event & usable)
        is_zero = (~rows.event | (rows.weights == 0)) & usable
        # The answer is for each unit of weight.
        answers = [np.where(is_zero, 0.0, values * rows.weights) for values in answers]
    else:
        answers = _answers(call, tallies, *_with_a_future(frame, call, rows, usable, every_stratum))
    return dict(zip(call.estimator.column_names, answers, strict=True))


def _with_a_future(
    given: pl.DataFrame, call: Call, rows: Tallies, usable: Flags, in_order: bool
) -> tuple[Tallies, Flags]:
    """Give the rows with any horizons of their own, and flag those that are still there."""
    wanted, plan = ~rows.event & usable, call.plan
    if plan.may_hide_exits:
        others = given[EVENT].filter(wanted).drop_nulls().unique().sort()
        warn_of_other_exits(label_texts(others), plan)
    if not plan.columns.keys() & {"subject", ACTIVE.name, ENDED.name, HORIZON.name}:
        return rows, wanted
    frame = polars_count.standardise(given, plan)
    if "subject" in plan.columns:
        wanted &= asking.is_latest(frame, plan, rows.stratum, rows.time, usable)
    if (is_active := asking.is_active(frame, plan)) is not None:
        wanted &= is_active
    example = partial(example_row, given, plan, in_order)
    if (has_horizon := asking.checked_horizon(frame, plan, wanted, example)) is None:
        return rows, wanted
    horizon = frame[working_name(HORIZON.name)].cast(pl.Float64).to_numpy()
    return rows.with_key(HORIZON.name, horizon), wanted & has_horizon


def _own_rows(
    frame: pl.DataFrame, call: Call, tallies: Tallies, stratum: Ints
) -> tuple[Tallies, Flags]:
    """Give a tally for each input row, in order, and flag those that are valid."""
    if len(tallies) == len(frame) and "subject" not in call.plan.columns:
        return tallies, np.broadcast_to(True, len(frame))
    plan = polars_count.fitted(frame.schema, call.plan)
    frame = polars_count.standardise(frame, plan)
    valid, _ = polars_count.validity(frame.schema, plan)
    weight = pl.col(WEIGHT).cast(pl.Float64) if "weight" in plan.columns else pl.lit(1.0)
    read = frame.with_columns(
        time=pl.when(valid).then(TIME).otherwise(0),
        event=(pl.col(EVENT) == 1).fill_null(False),
        weight=weight,
        usable=valid.fill_null(False),
    )
    times, event, weights, is_usable = (
        column.to_numpy() for column in read.select("time", "event", "weight", "usable")
    )
    if plan.cause and not plan.has_reasons:
        codes = encode([frame[working_name(plan.cause.name)]], len(frame))
        levels = Levels(codes.size, codes.decode)
        event = labels.is_a_cause(levels, plan.describe(plan.cause.name), plan.censored_values)[
            codes.of_row
        ]
    keys = covariates.coded_alike(frame, tallies.covariates)
    return Tallies(tallies.n_strata, stratum, narrowed(times), event, weights, keys=keys), is_usable


def _answers(call: Call, tallies: Tallies, rows: Tallies, wanted: Flags) -> Sequence[Floats]:
    """Give each column's values for the `wanted` rows, and NaN for the others."""
    if len(tallies) == 0:
        return list(np.full((len(call.estimator.column_names), len(rows)), np.nan))
    blocks = Blocks(tallies.with_entries(grid.collapse))
    n_times = int(rows.time.max()) + 1 if rows.time.dtype.kind == "i" else len(rows)
    keys = [each.key for each in tallies.covariates] + [HORIZON.name] * (HORIZON.name in rows.keys)
    if 2 * rows.n_strata * n_times < len(rows) and not keys:
        # Whole times fill a small grid, so each cell is answered once and the rows are looked up.
        cells = np.flatnonzero(np.repeat(blocks.present, n_times))
        tables = np.full((len(call.estimator.column_names), rows.n_strata * n_times + 1), np.nan)
        tables[:, cells + 1] = _in_order(call, blocks, *np.divmod(cells, n_times), {})

        def looked_up(stratum: Ints, time: Ints, wanted: Flags) -> list[Floats]:
            cell = (np.multiply(stratum, n_times, dtype=np.int64) + time + 1) * wanted
            return [table.take(cell) for table in tables]

        return parallel.elementwise(looked_up, rows.stratum, rows.time, wanted)
    asked = np.flatnonzero(wanted & blocks.present[rows.stratum])
    columns = np.full((len(call.estimator.column_names), len(rows)), np.nan)
    if len(asked):
        asked = asked[sort_order(rows.stratum[asked], rows.n_strata, rows.time[asked])]
        values = {key: rows.keys[key][asked] for key in keys}
        answers = _in_order(call, blocks, rows.stratum[asked], rows.time[asked], values)
        for column, answer in zip(columns, answers, strict=True):
            column[asked] = answer
    return list(columns)


def _in_order(
    call: Call, blocks: Blocks, stratum: Ints, time: Numbers, values: dict[str, Numbers]
) -> list[Floats]:
    """Call the function on each block, for rows that are sorted by stratum and time.

    `values` has the rows' covariates, and any horizons.
    """

    def compute(block: int) -> dict[str, Floats]:
        part, numbers = blocks.renumbered(block, stratum)
        own = {key: each[part] for key, each in values.items()}
        horizon = own.pop(HORIZON.name, call.options.get("horizon"))
        asked = Asked(numbers, time[part].astype(np.float64), list(own.values()), horizon)
        return call.estimator.compute(blocks[block], asked, **call.options)

    parts = parallel.each(compute, range(len(blocks)))
    return [np.concatenate([part[name] for part in parts]) for name in call.estimator.column_names]
