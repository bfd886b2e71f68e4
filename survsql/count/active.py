"""Find the tallies whose subjects are still there, for an estimator that adds up their futures."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from survsql.arrays.basics import Flags, Ints, Numbers, distinct_pairs
from survsql.arrays.sorting import sort_order
from survsql.count.tallies import Tallies, narrowed
from survsql.errors import listing
from survsql.plan.plan import Plan
from survsql.plan.roles import ACTIVE, ENDED, EXIT
from survsql.plan.tolerance import earliest
from survsql.warnings import warn


def flagged(rows: Tallies, plan: Plan) -> Tallies:
    """Fold all that says who is still there into the key "active", which holds 0 or 1.

    The key is left out if every censored tally is active. The subjects must still have the same
    codes in all strata.
    """
    keys, flags = dict(rows.keys), list[Flags]()
    if ACTIVE.name in keys:
        flags.append(keys.pop(ACTIVE.name) == 1)
    if ENDED.name in keys:
        flags.append(keys.pop(ENDED.name) != 1)
    if "subject" in keys:
        flags.append(_is_latest(rows, plan))
    if flags and not np.all((is_active := np.logical_and.reduce(flags)) | rows.event):
        keys[ACTIVE.name] = (is_active & ~rows.event).view(np.int8)
    return replace(rows, keys=keys)


def without_exits(rows: Tallies, plan: Plan) -> Tallies:
    """Drop any key that says how the tallies ended, once it has been looked at."""
    if EXIT.name not in rows.keys:
        return rows
    keys, levels = dict(rows.keys), dict(rows.levels)
    codes = np.flatnonzero(np.bincount(keys.pop(EXIT.name)[~rows.event]))
    names = levels.pop(EXIT.name).names
    warn_of_other_exits([names[code] for code in codes], plan)
    return replace(rows, keys=keys, levels=levels)


def warn_of_other_exits(others: Sequence[str], plan: Plan) -> None:
    """Warn if the rows that event_value leaves are of several kinds, since some may have left."""
    if len(others) > 1:
        otherwise = (
            "if none of them has left, give event as a flag"
            if plan.fits_model
            else "flag the rows that are still there with active"
        )
        warn(
            f"{plan.describe('event')} also holds {listing(others, 5)}, and all those rows count "
            "as if they could still have the event. In place of event_value, name the one that is "
            f"still there as censored, and ask for the event as cause; or {otherwise}."
        )


def as_flag(column: pl.Series) -> np.ndarray:
    """Read a column of 0, 1 and null as small integers, which a grid of tallies can hold."""
    return (column == 1).fill_null(False).cast(pl.Int8).to_numpy()


def latest_of_subjects(
    subject: Ints, stratum: Ints, entry: Numbers | None, time: Numbers, tolerance: float
) -> Flags:
    """Flag each subject's last row, which is where the subject is now.

    A subject may move from one stratum to another. But if any subject is in two strata at once,
    then each stratum has subjects of its own under the same names.
    """
    order = sort_order(subject, int(subject.max()) + 1, time)
    moves = (np.diff(subject[order]) == 0) & (np.diff(stratum[order]) != 0)
    entered = 0.0 if entry is None else entry[order[1:]]
    if np.any(moves & (entered < earliest(time[order[:-1]], tolerance))):
        _, _, subject = distinct_pairs(stratum, subject)
    return _is_last(subject, time)


def _is_latest(rows: Tallies, plan: Plan) -> Flags:
    subject = rows.keys["subject"]
    if "by" not in plan.columns:
        # It is not known which of an aggregate's groups arrive together, so each stands alone.
        return _is_last(distinct_pairs(rows.stratum, subject)[2], rows.time)
    time = narrowed(rows.time)
    return latest_of_subjects(subject, rows.stratum, rows.entry, time, plan.tolerance)


def _is_last(subject: Ints, time: Numbers) -> Flags:
    time, last = time.astype(np.float64, copy=False), np.zeros(int(subject.max()) + 1)
    np.maximum.at(last, subject, time)
    is_last: Flags = time == last[subject]
    return is_last
