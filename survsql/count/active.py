"""Find the tallies whose subjects are still there, for an estimator that adds up their futures."""

from dataclasses import replace

import numpy as np
import polars as pl

from survsql.arrays.basics import Flags, distinct_pairs
from survsql.arrays.keys import sort_order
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
    keys, levels, flags = dict(rows.keys), dict(rows.levels), list[Flags]()
    if EXIT.name in keys:
        codes = np.flatnonzero(np.bincount(keys.pop(EXIT.name)[~rows.event]))
        names = levels.pop(EXIT.name).names
        _warn_of_other_exits([names[code] for code in codes], plan)
    if ACTIVE.name in keys:
        flags.append(keys.pop(ACTIVE.name) == 1)
    if ENDED.name in keys:
        flags.append(keys.pop(ENDED.name) != 1)
    if "subject" in keys:
        flags.append(_is_latest(rows, plan))
    if flags and not np.all((is_active := np.logical_and.reduce(flags)) | rows.event):
        keys[ACTIVE.name] = (is_active & ~rows.event).view(np.int8)
    return replace(rows, keys=keys, levels=levels)


def as_flag(column: pl.Series) -> np.ndarray:
    """Read a column of 0, 1 and null as small integers, which a grid of tallies can hold."""
    return (column == 1).fill_null(False).cast(pl.Int8).to_numpy()


def _is_latest(rows: Tallies, plan: Plan) -> Flags:
    """Flag each subject's last tally, which is where the subject is now.

    A subject may move from one stratum to another. But if any subject is in two strata at once,
    then each stratum has subjects of its own under the same names. So have an aggregate's groups,
    since it is not known which of those arrive together.
    """
    subject = rows.keys["subject"]
    if "by" not in plan.columns or _is_in_two_strata(rows, plan):
        _, _, subject = distinct_pairs(rows.stratum, subject)
    time, last = rows.time.astype(np.float64, copy=False), np.zeros(int(subject.max()) + 1)
    np.maximum.at(last, subject, time)
    is_latest: Flags = time == last[subject]
    return is_latest


def _is_in_two_strata(rows: Tallies, plan: Plan) -> bool:
    subject = rows.keys["subject"]
    order = sort_order(subject, rows.levels["subject"].size, narrowed(rows.time))
    moves = (np.diff(subject[order]) == 0) & (np.diff(rows.stratum[order]) != 0)
    entry = 0.0 if rows.entry is None else rows.entry[order[1:]]
    return bool(np.any(moves & (entry < earliest(rows.time[order[:-1]], plan.tolerance))))


def _warn_of_other_exits(others: list[str], plan: Plan) -> None:
    if len(others) > 1:
        warn(
            f"{plan.describe('event')} also holds {listing(others, 5)}, and all those rows are "
            "counted as if they were still there. Name the one that is as censored, and the event "
            "as cause, in place of event_value; or flag the rows that are still there with active."
        )
