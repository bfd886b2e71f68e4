"""Turn a polars frame of rows, or of an engine's counts, into tallies."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from survsql.arrays.arrow import unpacked
from survsql.arrays.basics import Flags, Floats, Ints, Numbers
from survsql.arrays.codes import encode, label_texts
from survsql.count import labels
from survsql.count.tallies import Tallies, narrowed
from survsql.errors import SurvsqlError
from survsql.plan import polars_count, rules
from survsql.plan.plan import (
    ARM,
    CAUSE,
    ENTRY,
    EVENT,
    EVENTS,
    LAYER_PREFIX,
    LOSSES,
    MARKS,
    MOMENT,
    TIME,
    WEIGHT,
    Plan,
)

_MANY_ROWS = 100_000  # fewer are quicker to check one by one


def take_in(
    frame: pl.DataFrame, stratum: Ints, n_strata: int, plan: Plan, in_order: bool = False
) -> Tallies:
    """`frame` has working names, and `stratum` numbers each of its rows.

    Rows that are `in_order` are those of the user's table, so an error can say which.
    """
    if EVENTS in frame.columns:
        rows = _from_counts(frame, stratum, n_strata, plan)
    else:
        plan = polars_count.fitted(frame.schema, plan)
        rows = _from_rows(frame, stratum, n_strata, plan, in_order)
    if plan.paired and rows.entry is not None:
        rows = replace(rows, marks=_marks_of(rows, rows.entry))
    return rows.with_marks(
        lambda part: replace(part, time=narrowed(part.time), tolerance=plan.tolerance)
    )


def check_finite(counted: Floats) -> None:
    if not np.isfinite(counted).all():
        raise SurvsqlError(
            "NaN got past the check of the rows, or the weights are too large to add up. DuckDB "
            "can miss NaN in a Parquet file: read it with read_parquet(..., can_have_nan := true)."
        )


def _from_rows(
    given: pl.DataFrame, stratum: Ints, n_strata: int, plan: Plan, in_order: bool
) -> Tallies:
    frame = given
    if (
        "event" in plan.columns
        and frame[EVENT].dtype == pl.Boolean
        and not frame[EVENT].has_nulls()
    ):
        frame = frame.with_columns(pl.Series(EVENT, unpacked(frame[EVENT]).view(np.int8)))
    frame = polars_count.standardise(frame, plan)
    usable = _usable(frame, plan, partial(_example, given, plan, in_order))
    if usable is not None:
        frame, stratum = frame.filter(usable), stratum[usable.to_numpy()]

    rows = _with_labels(frame, stratum, n_strata, plan)
    event = rows.event if CAUSE in frame.columns else _flags(frame[EVENT].to_numpy())
    rows = replace(rows, event=event, weight=_floats(frame, WEIGHT))
    if plan.mark is not None:
        rows = replace(rows, marks=_marks_of(rows, frame[plan.mark].to_numpy()))
    if plan.paired:
        squares = None if rows.weight is None else rows.weight**2
        return replace(rows, entry=_floats(frame, ENTRY), moment=squares)
    if plan.moment == "rows":
        return replace(rows, moment=np.ones(len(rows)))
    if (bins := plan.bins) is not None:
        return rows.with_marks(
            lambda part: replace(
                part,
                time=(bins.of_exits if part is rows else bins.of_entries)(
                    part.time, plan.tolerance
                ),
                moment=part.weights * part.time,
            )
        )
    return rows


def _usable(frame: pl.DataFrame, plan: Plan, example: Callable[[int], str]) -> pl.Series | None:
    """Which rows are valid and have some weight, or None if all are."""
    usable = pl.Series([True])
    if len(frame) < _MANY_ROWS or not polars_count.plainly_valid(frame, plan):
        valid, fault = polars_count.validity(frame.schema, plan)
        usable = frame.select(valid).to_series()
        if not usable.all() and not plan.drop_invalid:
            faults = frame.select(fault).to_series().fill_null(-len(rules.RULES) - 1).to_numpy()
            broken = np.flatnonzero(faults == faults.max())
            raise rules.refusal(-int(faults.max()), plan, len(broken), example(int(broken[0])))
    if WEIGHT in frame.columns:
        usable &= frame[WEIGHT] > 0
    return None if usable.all() else usable


def _example(rows: pl.DataFrame, plan: Plan, in_order: bool, index: int) -> str:
    values = {
        source if isinstance(source, str) else role: rows[name][index]
        for role, name, source in plan.inputs()
    }
    return rules.an_example(values, index if in_order else None)


def _from_counts(frame: pl.DataFrame, stratum: Ints, n_strata: int, plan: Plan) -> Tallies:
    faulty = frame[TIME] < 0
    if faulty.any():
        if not plan.drop_invalid:
            first = frame.filter(faulty).filter(pl.col(TIME) == pl.col(TIME).max())
            raise rules.refusal(-int(first[TIME][0]), plan, int(first[LOSSES].sum()))
        frame, stratum = frame.filter(~faulty), stratum[(~faulty).to_numpy()]

    events, losses, marks = (_sums(frame, name) for name in (EVENTS, LOSSES, MARKS))
    check_finite(np.array([frame[TIME].to_numpy().max(initial=0), events.sum() + losses.sum()]))
    counts = replace(
        _with_labels(frame, stratum, n_strata, plan),
        moment=_floats(frame, MOMENT) if plan.moment else None,
        entry=_floats(frame, ENTRY) if "entry" in plan.columns and plan.paired else None,
    )
    died, lost = np.flatnonzero(events), np.flatnonzero(losses)
    rows = replace(
        counts.take(np.concatenate([died, lost])),
        weight=np.concatenate([events[died], losses[lost]]),
    )
    if CAUSE not in frame.columns:
        rows = replace(rows, event=np.arange(len(rows)) < len(died))
    if plan.mark is None:
        return rows
    marked = np.flatnonzero(marks)
    return replace(rows, marks=replace(counts.take(marked), weight=marks[marked]))


def _with_labels(frame: pl.DataFrame, stratum: Ints, n_strata: int, plan: Plan) -> Tallies:
    """Tallies with everything that rows and counts hold in the same form."""
    fields: dict[str, Any] = {"event": np.zeros(len(frame), np.bool_)}
    for name in {ARM, CAUSE}.intersection(frame.columns):
        codes = encode([frame[name]], len(frame))
        (values,) = codes.decode(np.arange(codes.size))
        fields.update(label=codes.of_row, names=label_texts(values))
        if name == CAUSE:
            fields["event"] = labels.is_a_cause(values, plan)[codes.of_row]
    if layers := [frame[name] for name in frame.columns if name.startswith(LAYER_PREFIX)]:
        fields["layer"] = encode(layers, len(frame)).of_row
    return Tallies(n_strata, stratum, frame[TIME].to_numpy(), **fields)


def _marks_of(rows: Tallies, time: Numbers) -> Tallies:
    return replace(rows, time=time, event=np.zeros(len(rows), np.bool_), moment=None, entry=None)


def _flags(zero_or_one: Numbers) -> Flags:
    return zero_or_one.view(np.bool_) if zero_or_one.itemsize == 1 else zero_or_one != 0


def _floats(frame: pl.DataFrame, name: str) -> Floats | None:
    return frame[name].cast(pl.Float64).to_numpy() if name in frame.columns else None


def _sums(frame: pl.DataFrame, name: str) -> Floats:
    if name not in frame.columns:
        return np.zeros(0)
    sums = frame[name].cast(pl.Float64)
    return (sums.fill_null(0) if sums.has_nulls() else sums).to_numpy()
