"""Sort tallies by stratum and time, and add up those that tie."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, Numbers, totals
from survsql.arrays.keys import KEY_LIMIT, TimeCode, sort_keys, sort_order
from survsql.arrays.segments import Segments
from survsql.count.tallies import Tallies
from survsql.plan.tolerance import are_one_time

_CELLS_PER_TALLY = 2  # a sparser grid is slower than sorting


class Counts(NamedTuple):
    """One row for each distinct time of each stratum, in order."""

    groups: Segments
    time: Floats
    n_event: Floats
    n_censor: Floats
    remaining: Floats  # These are the exits at this time or a later one.


def count(rows: Tallies) -> Counts:
    """Add up the tallies at each distinct time, by the fastest route that suits them."""
    if len(rows) == 0:
        return Counts(Segments.uniform(rows.n_strata, 0), *np.empty((4, 0)))
    code = TimeCode(rows.time)
    if code.whole and rows.n_strata << code.bits <= _CELLS_PER_TALLY * len(rows):
        return _count_on_grid(rows, code.bits)
    if rows.weight is None and rows.n_strata << (code.bits + 1) <= KEY_LIMIT:
        return _count_packed(rows, code)
    return Timeline(rows, code).counts


class Timeline:
    """Tallies sorted by stratum and time, with their `counts` at each distinct time.

    Unlike the faster routes of `count`, it keeps track of where each tally went: `rows` has the
    sorted tallies, and `order` has their places before the sort.
    """

    def __init__(
        self, rows: Tallies, code: TimeCode | None = None, events_first: bool = False
    ) -> None:
        """With `events_first`, the events at each time come before the censored tallies."""
        last = ~rows.event if events_first else None
        self.order = sort_order(rows.stratum, rows.n_strata, rows.time, code, last)
        self.rows = rows = rows.take(self.order)
        strata = Segments.of_ids(rows.stratum, rows.n_strata)
        self._fresh = np.append(True, rows.time[1:] != rows.time[:-1])
        self._fresh[strata.starts[strata.lengths > 0]] = True
        if rows.tolerance and rows.time.dtype.kind == "f":
            share = 1 - rows.tolerance
            (near,) = parallel.elementwise(
                lambda time, previous: [(previous >= time * share) & (previous < time)],
                *(rows.time[1:], rows.time[:-1]),
            )
            _merge_near(self._fresh, near, strata, rows.time.take, rows.tolerance)
        if events_first:
            self._put_events_first()
        self._ties = ties = _Ties(self._fresh)

        def split(time: Numbers, event: Flags, weight: Floats) -> list[Floats]:
            events = event * weight
            return [time + 0.0, events, weight - events]

        time, events, censored = parallel.elementwise(split, rows.time, rows.event, rows.weights)
        groups, n_event, n_censor = ties.groups(strata), ties.sum(events), ties.sum(censored)
        if rows.weight is None:
            remaining = ties.first(_rows_onward(strata))
        else:
            remaining = groups.sum_onward(n_event + n_censor)
        self.counts = Counts(groups, ties.first(time), n_event, n_censor, remaining)

    def _put_events_first(self) -> None:
        """Finish what the sort could not, among times that were merged or too near for one key."""
        event, is_tied = self.rows.event, ~self._fresh
        if not np.any(event[1:] & ~event[:-1] & is_tied[1:]):
            return
        tied = np.flatnonzero(is_tied | np.roll(is_tied, -1))
        moved = tied[np.lexsort((~event[tied], np.cumsum(self._fresh[tied])))]
        self.order[tied] = self.order[moved]
        self.rows.rearrange(tied, moved)

    def total(self, values: Floats) -> Floats:
        """Add up a value of each of the sorted `rows`, at each distinct time."""
        return self._ties.sum(values)

    @cached_property
    def time_index(self) -> Ints:
        """The row of `counts` that each of the sorted `rows` went to."""
        return np.cumsum(self._fresh) - 1


def _count_on_grid(rows: Tallies, time_bits: int) -> Counts:
    """Count whole times that nearly fill their range, which needs no sorting."""
    cell = np.left_shift(rows.stratum, time_bits, dtype=np.int64)
    cell += rows.time
    size, weight = rows.n_strata << time_bits, rows.weights
    events = rows.event * weight
    n_event, n_censor = totals(cell, events, size), totals(cell, weight - events, size)
    n_exit = n_event + n_censor
    cells = np.flatnonzero(n_exit != 0)
    groups = Segments.of_ids(cells >> time_bits, rows.n_strata)
    time = (cells & ((1 << time_bits) - 1)).astype(np.float64)
    remaining = groups.sum_onward(n_exit.take(cells))
    return Counts(groups, time, n_event.take(cells), n_censor.take(cells), remaining)


def _count_packed(rows: Tallies, code: TimeCode) -> Counts:
    """Count unweighted rows by packing stratum, time and event into one integer to sort."""
    key_type: Any = np.int32 if (rows.n_strata - 1).bit_length() + code.bits < 31 else np.int64

    def pack(stratum: Ints, time: Numbers, event: Flags) -> list[Ints]:
        keys = code.encode(time, key_type)
        if rows.n_strata > 1:
            keys |= np.left_shift(stratum, code.bits, dtype=key_type, casting="unsafe")
        keys += keys
        keys |= event
        return [keys]

    (keys,) = parallel.elementwise(pack, rows.stratum, rows.time, rows.event)
    sort_keys(keys)
    firsts = np.arange(rows.n_strata, dtype=key_type) << (code.bits + 1)
    strata = Segments(np.append(np.searchsorted(keys, firsts), len(keys)))

    # Floats within the tolerance of each other have at most this many others between them.
    tolerance = 0.0 if code.whole else rows.tolerance
    reach = min(2 * int(2**53 * tolerance / (1 - tolerance)) + 3, np.iinfo(key_type).max)

    def differ(keys: Ints, previous: Ints) -> list[Flags]:
        fresh = (keys ^ previous) > 1
        return [fresh, fresh & (keys - previous <= reach)] if tolerance else [fresh]

    def unpack(keys: Ints) -> list[Floats]:
        events = (keys & 1).astype(np.float64)
        return [code.decode((keys >> 1) & ((1 << code.bits) - 1)), events, 1 - events]

    fresh, *near = parallel.elementwise(differ, keys[1:], keys[:-1])
    fresh = np.append(True, fresh)
    if near:
        _merge_near(fresh, near[0], strata, lambda rows: unpack(keys[rows])[0], tolerance)
    ties = _Ties(fresh)
    time, n_event, n_censor = parallel.elementwise(unpack, ties.first(keys))
    _, events, censored = unpack(keys[ties.repeats])
    n_event, n_censor = ties.added(n_event, events), ties.added(n_censor, censored)
    return Counts(ties.groups(strata), time, n_event, n_censor, ties.first(_rows_onward(strata)))


def _merge_near(
    fresh: Flags, near: Flags, strata: Segments, time: Callable[[Ints], Floats], tolerance: float
) -> None:
    """Clear `fresh` for each row that is one time with the row before.

    `fresh` marks the rows that open a new time, and `near` the few that may be too close to.
    """
    rows = np.flatnonzero(near) + 1
    stratum = np.searchsorted(strata.ends, rows, "right")
    within = rows > strata.starts[stratum]
    rows, stratum = rows[within], stratum[within]
    fresh[rows[are_one_time(stratum, time(rows - 1), time(rows), tolerance)]] = False


def _rows_onward(strata: Segments) -> Floats:
    """Count the rows from each one to the end of its stratum."""
    onward = strata.spread(strata.ends.astype(np.float64))
    for step in parallel.steps(slice(0, strata.size)):
        onward[step] -= np.arange(step.start, step.stop, dtype=np.float64)
    return onward


class _Ties:
    """The runs of sorted rows that share a time. Merging them costs nothing if there are none."""

    def __init__(self, fresh: Flags) -> None:
        self._fresh = fresh
        self.repeats = np.flatnonzero(~fresh)
        self._merged_into = self.repeats - np.arange(1, len(self.repeats) + 1)

    def groups(self, strata: Segments) -> Segments:
        return Segments(strata.offsets - np.searchsorted(self.repeats, strata.offsets))

    def first(self, values: Numbers) -> Numbers:
        if len(self.repeats) == 0:
            return values
        firsts = np.empty(len(values) - len(self.repeats), values.dtype)

        def fill(share: slice) -> None:
            at = share.start - np.searchsorted(self.repeats, share.start)
            for step in parallel.steps(share):
                part = values[step][self._fresh[step]]
                firsts[at : at + len(part)] = part
                at += len(part)

        parallel.each(fill, parallel.shares(len(values)))
        return firsts

    def sum(self, values: Floats) -> Floats:
        return self.added(self.first(values), values[self.repeats])

    def added(self, firsts: Floats, repeats: Floats) -> Floats:
        """Add each repeat's value to that of the first row of its run, in place."""
        np.add.at(firsts, self._merged_into, repeats)
        return firsts
