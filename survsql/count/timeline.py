"""Sort tallies by stratum and time, and add up those that tie."""

from dataclasses import replace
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

_STEP_ROWS = 1 << 17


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
        length = len(self.time)
        cuts = [
            _next_opening(self.opens, at.start)
            for at in parallel.steps(slice(0, length), _STEP_ROWS)
        ]
        steps = [slice(*ends) for ends in pairwise([*cuts, length])]
        ties = Segments.of_lengths(np.array([np.count_nonzero(self.opens[at]) for at in steps]))
        time, n_event, n_censor, n_exit = columns = [np.empty(ties.size) for _ in range(4)]

        def add_up(share: slice) -> None:
            for at, start, end in zip(
                steps[share], ties.starts[share], ties.ends[share], strict=True
            ):
                weight = None if self.weight is None else np.asarray(self.weight[at], np.float64)
                rows = self.opens[at], self.time[at], np.ascontiguousarray(self.event[at]), weight
                _add_up_ties(*rows, *(column[start:end] for column in columns))

        parallel.each(add_up, parallel.even_shares(len(steps)), parallel.is_long(length))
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

    def __init__(self, rows: Tallies, events_first: bool = False, needs_order: bool = True) -> None:
        """With `events_first`, the events at each time come before the censored tallies.

        If nothing `needs_order`, that attribute may be left out, which makes the sort faster.
        """
        if not (needs_order or events_first) and (widths := _widths_in_a_byte(rows)) is not None:
            self.rows, exits = _sorted_in_a_byte(rows, widths)
            self.counts, self._opens = exits.counts(), exits.opens
            return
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


def _widths_in_a_byte(rows: Tallies) -> dict[str, int] | None:
    """Give the bits of each label, if one byte holds all of a tally but its stratum and time."""
    are_labels = all(codes.dtype.kind in "iu" for codes in rows.keys.values())
    if rows.sums or rows.weight is not None or rows.entry is not None or not are_labels:
        return None
    widths = {role: int(codes.max()).bit_length() for role, codes in rows.keys.items()}
    return widths if sum(widths.values()) < 8 else None


def _sorted_in_a_byte(rows: Tallies, widths: dict[str, int]) -> tuple[Tallies, Exits]:
    """Send the event and the labels through the sort. Fetching them afterwards would cost more."""
    byte: Ints = rows.event.astype(np.uint8)
    for role, width in widths.items():
        byte *= 1 << width
        byte += rows.keys[role].astype(np.uint8)
    strata, time, byte = sorted_with(rows.stratum, rows.n_strata, rows.time, byte)
    opens, keys = _opens(strata, time, rows.tolerance), {}
    for role, width in reversed(widths.items()):
        byte, keys[role] = byte >> width, byte & ((1 << width) - 1)
    stratum, event = strata.spread(np.arange(rows.n_strata, dtype=np.int32)), byte.view(np.bool_)
    time = time.astype(np.float64, copy=False)
    rows = replace(rows, stratum=stratum, time=time, event=event, keys=keys, entries=None)
    return rows, Exits(strata, time, event, None, opens)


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
    found = start + int(opens[start:].argmax())
    return found if opens[found] else len(opens)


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
