"""Turn a polars frame of rows, or of an engine's counts, into tallies."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from survsql.arrays.arrow import extremes_of, unpacked
from survsql.arrays.basics import Floats, Ints, Numbers
from survsql.arrays.codes import encode
from survsql.count import active, clusters, covariates, labels, polars_count, states, subjects
from survsql.count.tallies import Covariate, Levels, Tallies, narrowed
from survsql.errors import SurvsqlError
from survsql.plan import rules
from survsql.plan.counting import ENTERS, FRACTIONAL, IN_HUNDREDS
from survsql.plan.names import SAY_WEIGHT_KIND
from survsql.plan.plan import Plan, name_given_by
from survsql.plan.roles import AFTER
from survsql.plan.working_names import COUNT, EVENT, TIME, WEIGHT, sum_name
from survsql.warnings import warn

_MANY_ROWS = 100_000  # Fewer rows are quicker to check one by one.


def take_in(
    frame: pl.DataFrame, stratum: Ints, n_strata: int, plan: Plan, in_order: bool = False
) -> Tallies:
    """Check a frame under working names, and make tallies of it. `stratum` numbers each row.

    The plan must have been fitted to the types of the input's columns.
    Rows that are `in_order` are in the order of the user's table, so an error can say which is
    invalid.
    """
    if COUNT in frame.columns:
        rows = _from_counts(frame, stratum, n_strata, plan)
    else:
        rows = _from_rows(frame, stratum, n_strata, plan, in_order)
    if plan.paired:
        rows = _with_other_times(rows, plan)
    traits: dict[str, Any] = {"weight_kind": plan.weight_kind, "is_robust": plan.is_robust}
    traits["unit"] = plan.unit if plan.knows_unit or plan.has_durations else None
    return rows.with_entries(
        lambda part: replace(part, time=narrowed(part.time), tolerance=plan.tolerance, **traits)
    )


def _with_other_times(rows: Tallies, plan: Plan) -> Tallies:
    """Tally the entries apart and put times into intervals, which a paired count has not done."""
    if plan.margin and (other := rows.keys.get(plan.margin.name, rows.entry)) is not None:
        rows = replace(rows, entries=_entries_of(rows, other))
    if (bins := plan.bins) is None:
        return rows
    return rows.binned(
        lambda time: bins.of_exits(time, plan.tolerance),
        lambda time: bins.of_entries(time, plan.tolerance),
    )


def _from_rows(
    given: pl.DataFrame, stratum: Ints, n_strata: int, plan: Plan, in_order: bool
) -> Tallies:
    """Make each valid row a tally of its own."""
    frame = given
    if (
        "event" in plan.columns
        and frame[EVENT].dtype == pl.Boolean
        and not frame[EVENT].has_nulls()
    ):
        frame = frame.with_columns(pl.Series(EVENT, unpacked(frame[EVENT]).view(np.int8)))
    frame = polars_count.standardise(frame, plan)
    usable = usable_rows(frame, plan, partial(example_row, given, plan, in_order))
    if usable is not None:
        frame, stratum = frame.filter(usable), stratum[usable.to_numpy()]

    weight, bins = _floats(frame, WEIGHT), plan.counted_bins
    if weight is not None and plan.checks_weights:
        in_hundreds = not (np.any(weight[:64] % 100) or np.any(weight % 100))
        _warn_of_weights(plan, weight, bool(np.any(weight != np.floor(weight))), in_hundreds)

    def sums(time: str) -> dict[str, Floats]:
        terms = polars_count.sum_terms(plan, time)
        terms.pop(sum_name("weighted_square"), None)  # For one row it follows from weighted_time.
        return _sums(frame.select(**terms), plan) if terms else {}

    rows = _with_keys(frame, stratum, n_strata, plan, weight, sums(TIME))
    if second := plan.second_time:
        time = frame[second].to_numpy()
        time = bins.of_entries(time, plan.tolerance) if bins else time
        rows = replace(rows, entries=replace(_entries_of(rows, time), sums=sums(second)))
    return replace(rows, time=bins.of_exits(rows.time, plan.tolerance)) if bins else rows


def _warn_of_weights(plan: Plan, weight: Floats, has_fractions: bool, in_hundreds: bool) -> None:
    """Warn of weights that are unlikely to be numbers of subjects. `weight` has each tally's."""
    # A few round counts are common in examples, so fewer tallies must be rounder.
    is_money = in_hundreds and len(weight) >= (20 if np.any(weight % 1_000) else 4)
    if has_fractions or is_money:
        sign = "has fractions" if has_fractions else "has only round hundreds, as money would"
        warn(
            f"{plan.describe('weight')} {sign}, but is read as a number of subjects. "
            + SAY_WEIGHT_KIND
        )


def usable_rows(frame: pl.DataFrame, plan: Plan, example: Callable[[int], str]) -> pl.Series | None:
    """Say which rows are valid and have some weight, or give None if all do.

    An invalid row raises an error, unless the plan drops such rows.
    """
    usable = pl.Series([True])
    if len(frame) < _MANY_ROWS or not polars_count.plainly_valid(frame, plan):
        valid, fault = polars_count.validity(frame.schema, plan)
        usable = frame.select(valid).to_series()
        if not usable.all() and not plan.drop_invalid:
            faults = frame.select(fault).to_series().fill_null(np.iinfo(np.int16).min).to_numpy()
            broken = np.flatnonzero(faults == faults.max())
            raise rules.refusal(-int(faults.max()), plan, len(broken), example(int(broken[0])))
    if WEIGHT in frame.columns:
        usable &= frame[WEIGHT] > 0
    return None if usable.all() else usable


def example_row(rows: pl.DataFrame, plan: Plan, in_order: bool, index: int) -> str:
    """Write a sentence that shows the row at `index`, under the user's names for its columns."""
    values = {}
    for role, name, source in plan.inputs:
        is_named = isinstance(source, str) or role.kind == "covariate"
        values[name_given_by(source) if is_named else role.argument] = rows[name][index]
    return rules.an_example(values, index if in_order else None)


def refuse_invalid(counts: pl.DataFrame, plan: Plan, examples: Mapping[int, str]) -> None:
    """Raise an error for the first rule that any counted row broke.

    `examples` has a sentence that shows an invalid row, under the number of its rule.
    """
    first = counts.filter(pl.col(TIME) < 0).filter(pl.col(TIME) == pl.col(TIME).max())
    if len(first) and not plan.drop_invalid:
        number = -int(first[TIME][0])
        raise rules.refusal(number, plan, int(first[COUNT].sum()), examples.get(number, ""))


def _from_counts(frame: pl.DataFrame, stratum: Ints, n_strata: int, plan: Plan) -> Tallies:
    """Make tallies of an engine's counts, in which invalid rows have negative times."""
    (earliest, latest), (least, most) = extremes_of(frame, [TIME, COUNT])
    is_readable = not frame[TIME].has_nulls() and math.isfinite((latest or 0) + frame[COUNT].sum())
    if is_readable and len(frame) and not (earliest >= 0 and least > 0):
        refuse_invalid(frame, plan, {})
        usable = ~((frame[TIME] < 0) | (frame[COUNT] == 0))
        frame, stratum = frame.filter(usable), stratum[usable.to_numpy()]
    if not is_readable:
        raise SurvsqlError(
            "NaN got past the check of the rows, or the weights are too large to add up. DuckDB "
            "can miss NaN in a Parquet file: read it with read_parquet(..., can_have_nan := true)."
        )
    weight = None if least == most == 1 else _floats(frame, COUNT)
    if (frame[EVENT].max() or 0) >= FRACTIONAL:  # type: ignore[operator]
        event = frame[EVENT].to_numpy().astype(np.int8)
        is_exit = event != ENTERS
        marks = np.where(is_exit, event - event % FRACTIONAL, 0).astype(np.int8)
        frame = frame.with_columns(pl.Series(EVENT, event - marks))
        if plan.checks_weights:
            totals, marks = frame[COUNT].to_numpy()[is_exit], marks[is_exit]
            _warn_of_weights(plan, totals, FRACTIONAL in marks, bool(np.all(marks == IN_HUNDREDS)))
    counts = _with_keys(frame, stratum, n_strata, plan, weight, _sums(frame, plan))
    if plan.second_time is not None:
        enters = frame[EVENT].to_numpy() == ENTERS
        entries, exits = (counts.take(np.flatnonzero(part)) for part in (enters, ~enters))
        counts = replace(exits, entries=_entries_of(entries, entries.time))
    return counts.with_entries(_plain_if_few_tie)


def _plain_if_few_tie(counts: Tallies) -> Tallies:
    """Repeat the few tallies that hold several rows, since unweighted rows sort twice as fast."""
    if counts.weight is None or counts.sums or counts.weight.sum() > 1.25 * len(counts):
        return counts
    tied = np.flatnonzero(counts.weight != 1)
    repeats = counts.weight[tied] - 1
    if np.any((repeats < 0) | (repeats % 1 != 0)):
        return counts
    plain = replace(counts, time=narrowed(counts.time), weight=None)
    copies = plain.take(np.repeat(tied, repeats.astype(np.int64)))
    return Tallies.joined([(plain, slice(None)), (copies, slice(None))])


def _with_keys(
    frame: pl.DataFrame,
    stratum: Ints,
    n_strata: int,
    plan: Plan,
    weight: Floats | None,
    sums: Mapping[str, Floats],
) -> Tallies:
    """Make tallies from the columns that rows and counts hold in the same form."""
    event, keys, levels = frame[EVENT].to_numpy() == 1, dict[str, Numbers](), {}
    terms: tuple[Covariate, ...] = ()
    for role in (role for role in plan.key_roles if role.name != "by"):
        columns = [frame[name] for name in plan.names_of(role.name)]
        if role.kind == "covariate":
            terms, values = covariates.read(frame, plan)
            keys |= values
        elif role.is_label:
            codes = encode(columns, len(frame))
            names = plan.column_names(role.name) if role.is_named else ()
            keys[role.name] = codes.of_row
            levels[role.name] = Levels(codes.size, codes.decode, names)
        elif role.kind == "flag":
            keys[role.name] = active.as_flag(columns[0])
        elif role is AFTER and columns[0].dtype.is_integer() and not columns[0].has_nulls():
            keys[role.name] = narrowed(columns[0].to_numpy())
        else:
            keys[role.name] = columns[0].cast(pl.Float64).to_numpy()
    if (cause := plan.cause) and plan.has_reasons:
        new_codes, levels[cause.name] = labels.with_unknown_reason(levels[cause.name])
        keys[cause.name] = new_codes[keys[cause.name]]
        event &= ~labels.is_like(levels[cause.name], plan.censored_values)[keys[cause.name]]
    elif cause:
        is_event = labels.is_a_cause(
            levels[cause.name], plan.describe(cause.name), plan.censored_values
        )
        event = is_event[keys[cause.name]]
    time, entry = frame[TIME].to_numpy(), keys.pop("entry", None)
    rows = Tallies(n_strata, stratum, time, event, weight, entry, keys, levels, terms, sums)
    rows = active.without_exits(rows, plan)
    if plan.counts_active and len(rows):
        rows = active.flagged(rows, plan)
    if plan.has_states and len(rows):
        rows = states.with_shared_codes(rows, plan)
    if "subject" in plan.columns and len(rows):
        rows = subjects.histories(rows, plan)
    return clusters.numbered(rows, plan) if "cluster" in plan.columns and len(rows) else rows


def _entries_of(rows: Tallies, time: Numbers) -> Tallies:
    """Give the same tallies at these other times, and with no events."""
    return replace(rows, time=time, event=np.zeros(len(rows), np.bool_), entry=None)


def _floats(frame: pl.DataFrame, name: str) -> Floats | None:
    return frame[name].cast(pl.Float64).to_numpy() if name in frame.columns else None


def _sums(frame: pl.DataFrame, plan: Plan) -> dict[str, Floats]:
    return {name: frame[sum_name(name)].to_numpy() for name in plan.sums if sum_name(name) in frame}
