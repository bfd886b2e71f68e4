"""Sort tallies by stratum and time, and add up those that tie."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from survsql import loops
from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, Numbers, ranks_of_runs, totals
from survsql.arrays.segments import Segments
from survsql.arrays.sorting import sort_order, sorted_with
from survsql.count.tallies import Tallies
from survsql.plan.tolerance import are_one_time


class Counts(NamedTuple):
    """One row for each distinct time of each stratum, in order."""

    groups: Segments
    time: Floats
    n_event: Floats
    n_censor: Floats
    remaining: Floats  # These are the exits at this time or a later one.


class Exits(NamedTuple):
    """Tallies in the order of stratum and time. `opens` marks the first of each distinct time."""

    strata: Segments
    time: Floats
    event: Flags
    weight: Floats | None
    opens: Flags

    @classmethod
    def of(cls, rows: Tallies) -> "Exits":
        cargo: Ints = rows.event if rows.weight is None else np.arange(len(rows))
        strata, time, cargo = sorted_with(rows.stratum, rows.n_strata, rows.time, cargo)
        opens = _opens(strata, time, rows.tolerance)
        time = time.astype(np.float64, copy=False)
        if rows.weight is None:
            return cls(strata, time, cargo, None, opens)
        weight = rows.weight
        event, weight = parallel.elementwise(lambda at: [rows.event[at], weight[at]], cargo)
        return cls(strata, time, event, weight, opens)

    def counts(self) -> Counts:
        """Add up the tallies from each one that `opens` to the next."""
        cuts = [_next_opening(self.opens, share.start) for share in parallel.shares(len(self.time))]
        shares = [slice(*ends) for ends in pairwise([*cuts, len(self.time)])]
        ties = Segments.of_lengths(np.array([np.count_nonzero(self.opens[at]) for at in shares]))
        time, n_event, n_censor, n_exit = columns = [np.empty(ties.size) for _ in range(4)]

        def add_up(number: int) -> None:
            at, filled = shares[number], slice(ties.starts[number], ties.ends[number])
            weight = None if self.weight is None else self.weight[at]
            rows = self.opens[at], self.time[at], self.event[at]
            _add_up_ties(*rows, weight, *(column[filled] for column in columns))

        parallel.each(add_up, range(len(shares)))
        groups = self.strata.keep(self.opens)
        return Counts(groups, time, n_event, n_censor, groups.sum_onward(n_exit, out=n_exit))


def count(rows: Tallies) -> Counts:
    """Add up the tallies at each distinct time."""
    return Exits.of(rows).counts()


class Timeline:
    """Tallies sorted by stratum and time, with their `counts` at each distinct time.

    Unlike `count`, it keeps track of where each tally went: `rows` has the sorted tallies, and
    `order` has their places before the sort.
    """

    def __init__(self, rows: Tallies, events_first: bool = False) -> None:
        """With `events_first`, the events at each time come before the censored tallies."""
        last = ~rows.event if events_first else None
        self.order = sort_order(rows.stratum, rows.n_strata, rows.time, last)
        self.rows = rows = rows.take(self.order)
        strata = Segments.of_ids(rows.stratum, rows.n_strata)
        self._opens = _opens(strata, rows.time, rows.tolerance)
        if events_first:
            self._put_events_first()
        time = rows.time + 0.0  # This turns -0.0 into 0.0.
        self.counts = Exits(strata, time, rows.event, rows.weight, self._opens).counts()

    def _put_events_first(self) -> None:
        """Finish what the sort could not, among times that were merged."""
        event, is_tied = self.rows.event, ~self._opens
        if not np.any(event[1:] & ~event[:-1] & is_tied[1:]):
            return
        tied = np.flatnonzero(is_tied | np.roll(is_tied, -1))
        moved = tied[np.lexsort((~event[tied], np.cumsum(self._opens[tied])))]
        self.order[tied] = self.order[moved]
        self.rows.rearrange(tied, moved)

    def total(self, values: Floats) -> Floats:
        """Add up a value of each of the sorted `rows`, at each distinct time."""
        if len(values) == self.counts.groups.size:
            return values
        return totals(self.time_index, values, self.counts.groups.size)

    @cached_property
    def time_index(self) -> Ints:
        """The row of `counts` that each of the sorted `rows` went to."""
        return ranks_of_runs(self._opens)


def _opens(strata: Segments, time: Numbers, tolerance: float) -> Flags:
    """Mark the sorted rows that are not one time with the row before."""
    share = 1 - tolerance if time.dtype.kind == "f" else 1

    def compared(time: Numbers, previous: Numbers) -> list[Flags]:
        differs = previous != time
        return [differs, differs & (previous >= time * share)] if share < 1 else [differs]

    opens = np.ones(len(time), np.bool_)
    opens[1:], *is_near = parallel.elementwise(compared, time[1:], time[:-1])
    if is_near:
        rows = np.flatnonzero(is_near[0]) + 1
        stratum = np.searchsorted(strata.ends, rows, "right")
        within = rows > strata.starts[stratum]
        rows, stratum = rows[within], stratum[within]
        opens[rows[are_one_time(stratum, time[rows - 1], time[rows], tolerance)]] = False
    opens[strata.starts[strata.lengths > 0]] = True
    return opens


def _next_opening(opens: Flags, start: int) -> int:
    """Find the first row from `start` on that opens a tie, or the end if there is none."""
    later = opens[start:]
    return start + int(later.argmax()) if later.any() else len(opens)


@loops.twin_of("counting")
def _add_up_ties(
    opens: Flags,
    time: Floats,
    event: Flags,
    weight: Floats | None,
    first_time: Floats,
    n_event: Floats,
    n_censor: Floats,
    n_exit: Floats,
) -> None:
    """Fill the last four arrays, which have a place for each run that `opens` marks."""
    tie = ranks_of_runs(opens)
    first_time[:] = time[opens]
    for flags, sums in ((event, n_event), (~event, n_censor)):
        sums[:] = totals(tie, flags if weight is None else flags * weight, len(sums))
    np.add(n_event, n_censor, out=n_exit)
