"""Put each subject's rows in order, refuse those that overlap, and join those that continue."""

from dataclasses import replace

import numpy as np

from survsql.arrays.basics import Flags, distinct_pairs
from survsql.arrays.sorting import sort_order
from survsql.count.tallies import Tallies, narrowed
from survsql.errors import SurvsqlError, rows_phrase
from survsql.plan import rules
from survsql.plan.plan import Plan
from survsql.plan.roles import ACTIVE, AFTER, NEXT_STATE, STATE
from survsql.plan.tolerance import earliest, latest
from survsql.warnings import warn


def histories(rows: Tallies, plan: Plan) -> Tallies:
    """Sort the tallies by subject and time, and give a subject its own code in each stratum.

    The result has two more sums. "first" is the weight of a subject's first row. "continued" is
    that of a censored row which the next one continues, with another weight or arm.
    """
    _, old_codes, subject = distinct_pairs(rows.stratum, rows.keys["subject"])
    order = sort_order(subject, len(old_codes), narrowed(rows.time))
    levels = {**rows.levels, "subject": rows.levels["subject"].recoded(old_codes)}
    rows = replace(rows.with_key("subject", subject), levels=levels).take(order)
    if (overlaps := _overlapping(rows, plan)).any():
        rows = _without_overlaps(rows, plan, overlaps)
    if plan.has_states and len(rows):
        rows = _without_jumps(rows, plan)
    if len(rows) == 0:
        return rows
    _check_weights(rows, plan)
    rows = _joined(rows, plan)
    sums = {**rows.sums, "first": rows.weights * ~np.roll(_has_next(rows), 1)}
    if (continued := _is_continued(rows, plan)).any():
        sums["continued"] = rows.weights * continued
    return replace(rows, sums=sums)


def has_repeated_events(rows: Tallies) -> bool:
    """Say whether a subject is at risk again after an event. The tallies are sorted by subject."""
    return "subject" in rows.keys and bool(np.any(rows.event & _has_next(rows)))


def _has_next(rows: Tallies) -> Flags:
    """Say whether the next of the sorted tallies is of the same subject."""
    subject = rows.keys["subject"]
    return np.append(subject[1:] == subject[:-1], False)


def _overlapping(rows: Tallies, plan: Plan) -> Flags:
    """Mark the tallies that overlap another of their subject's, or that hold several rows."""
    with_next = _has_next(rows)
    if rows.entry is not None:
        starts_early = np.roll(rows.entry, -1) < earliest(rows.time, plan.tolerance)
        with_next &= starts_early | (np.roll(rows.time, -1) == rows.time)
    return with_next | np.roll(with_next, 1) | (_n_rows(rows) > 1)


def _n_rows(rows: Tallies) -> np.ndarray:
    return np.round(rows.sums.get("rows", rows.weights))


def _without_overlaps(rows: Tallies, plan: Plan, overlaps: Flags) -> Tallies:
    """Refuse overlapping rows, or drop all rows of their subjects if the plan says so."""
    if plan.drop_invalid:
        return _without_their_subjects(rows, overlaps, "rows overlap")
    way_out = "Make each row's entry at least the time of the subject's row before it"
    if rows.entry is None:
        way_out = (
            "With no entry, every row starts at 0. Pass each row's start as entry; or if the "
            "rows are copies, or of different endpoints, keep one for each subject"
        )
    raise SurvsqlError(
        rules.invalid_rows(
            f"{plan.describe('subject')} has rows that overlap in time,",
            way_out,
            int(_n_rows(rows)[overlaps].sum()),
            rules.an_example({"subject": _subject_at(rows, int(overlaps.argmax()))}),
        )
    )


def _without_jumps(rows: Tallies, plan: Plan) -> Tallies:
    """Refuse or drop the subjects that change state with no move, which no count would see."""
    state, ended_in = rows.keys[STATE.name], np.roll(rows.keys[NEXT_STATE.name], 1)
    jumps = np.roll(_has_next(rows), 1) & (state != ended_in)
    if not jumps.any():
        return rows
    if plan.drop_invalid:
        return _without_their_subjects(rows, jumps, "state changes with no move")
    at, names = int(jumps.argmax()), rows.names(STATE.name)
    raise SurvsqlError(
        rules.invalid_rows(
            f"{plan.describe(STATE.name)} is not the state that the subject's row before ended in,",
            f"Put each move in {plan.describe(NEXT_STATE.name)}, spelt as the state is, and name "
            "no state as censored. state_spells makes such rows from a log",
            int(jumps.sum()),
            f"The subject {_subject_at(rows, at)!r} was in {names[ended_in[at]]!r} at "
            f"{rows.time[at - 1]:g}, and its next row is in {names[state[at]]!r}. ",
        )
    )


def _subject_at(rows: Tallies, tally: int) -> object:
    return rows.levels["subject"].decode(rows.keys["subject"][tally : tally + 1])[0][0]


def _without_their_subjects(rows: Tallies, invalid: Flags, whose: str) -> Tallies:
    subject = rows.keys["subject"]
    dropped = np.isin(subject, subject[invalid])
    # No census sees these, since each row is valid by itself.
    lost = rows_phrase(int(_n_rows(rows)[dropped].sum()))
    warn(f'Subjects whose {whose} were dropped ({lost}). To see one, use on_invalid="raise".')
    return rows.take(np.flatnonzero(~dropped))


def _check_weights(rows: Tallies, plan: Plan) -> None:
    weight = rows.weights
    if plan.weight_kind != "sampling" and np.any(_has_next(rows) & (np.roll(weight, -1) != weight)):
        raise SurvsqlError(
            f"{plan.describe('weight')} changes within a subject, so it is not a number of like "
            'subjects. For a propensity, survey or revenue weight, pass weight_kind="sampling".'
        )


def _is_continued(rows: Tallies, plan: Plan) -> Flags:
    """Mark the censored tallies at whose end the subject's next one enters."""
    if rows.entry is None:
        return np.zeros(len(rows), np.bool_)
    goes_on = np.roll(rows.entry, -1) <= latest(rows.time, plan.tolerance)
    return _has_next(rows) & ~rows.event & goes_on


def _joined(rows: Tallies, plan: Plan) -> Tallies:
    """Join each row to the one that continues it, if nothing else changes between them."""
    if (entry := rows.entry) is None:
        return rows
    if AFTER.name in rows.keys:  # The subject had no event by the end of its earlier rows.
        rows = rows.with_key(AFTER.name, np.maximum(rows.keys[AFTER.name], entry))
    merges = _is_continued(rows, plan)
    # These belong to a row's exit, so the censored row and the one that continues it may differ.
    of_exit = (plan.cause and plan.cause.name, ACTIVE.name, AFTER.name)
    held = [values for role, values in rows.keys.items() if role not in of_exit]
    for values in (rows.weight, *held, *rows.sums.values()):
        if values is not None:
            merges &= np.roll(values, -1) == values
    return replace(rows.take(np.flatnonzero(~merges)), entry=entry[~np.roll(merges, 1)])
