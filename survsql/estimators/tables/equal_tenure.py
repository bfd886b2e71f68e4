"""Count events and days at risk in stretches of the calendar, in cells of equal tenure.

A cell is one day of tenure in one stratum. Only cells with an event are made, since no other adds
to an expected count or to a test. So the work follows the tallies, and not the days.

A renewal on a calendar anniversary comes after 28 to 31 days, or after 365 or 366, whereas a trial
may end after exactly 30. So where events pile up, a day of tenure is cut further, by the tenure at
which the nearby anniversary falls. Those in one cell are then alike on both counts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats, Ints, Numbers, distinct_pairs, totals
from survsql.arrays.segments import Segments
from survsql.count.tallies import Tallies
from survsql.prepare.anniversaries import MEAN_MONTH

# A tenure belongs to an anniversary from this many days before it. More days follow it, because
# periods of grace are common.
_LEAD = 10
_DRIFT = 3  # An anniversary is never more days than this from a whole number of mean months.
_KINDS = 2 * _DRIFT + 2  # There is one for each drift, and kind 0 is for tenures that are not cut.
_PLACES = 64  # This is more than the days that belong to one anniversary, with their drift.
# Events pile up on a day that has this many times its share, if chance would hardly give so many.
_PILE, _PILE_CHANCE = 1.25, 1e-6


class Stays(NamedTuple):
    """Tallies in whole days. A stay is at risk at each tenure from `first` to `last`."""

    stratum: Ints
    start: Ints  # This is in days since 1970.
    seen: Ints  # This is the tenure that it has, or would have, at as_of.
    first: Ints
    last: Ints
    event: Flags
    weight: Floats

    @classmethod
    def of(cls, rows: Tallies) -> "Stays":
        def whole(values: Numbers) -> Ints:
            return np.floor(values).astype(np.int64)

        start, seen = whole(rows.keys["start_day"]), whole(rows.keys["days_seen"])
        first = whole(rows.keys["first_tenure"]) if "first_tenure" in rows.keys else 0 * seen
        last, event = whole(rows.time), rows.event.astype(bool)
        first = np.where(event, np.minimum(first, last), first)  # It may end on its day of entry.
        stays = cls(rows.stratum.astype(np.int64), start, seen, first, last, event, rows.weights)
        return stays.where((seen >= 0) & (first <= last) & (stays.weight > 0))

    def merged(self) -> "Stays":
        """Add up like stays, and sort them, which makes every later search quick."""
        code, lag = self.stratum, self.start + self.seen
        for key in (
            self.seen,
            lag - lag.min(initial=2**62),
            self.first,
            2 * self.last + self.event,
        ):
            distinct, _, code = distinct_pairs(code, key)
        examples = np.empty(len(distinct), np.int64)
        examples[code] = np.arange(len(code))
        return self._at(examples)._replace(weight=totals(code, self.weight, len(distinct)))

    def where(self, kept: Flags) -> "Stays":
        return self._at(np.flatnonzero(kept))

    def _at(self, places: Ints) -> "Stays":
        columns: list[Numbers] = [values[places] for values in self]
        return Stays(*columns)

    def during(self, newest: int, days: int) -> "Stays":
        """Cut the stays down to so many days, of which the last is `newest` days before as_of."""
        last = np.minimum(self.last, self.seen - newest)
        first = np.maximum(self.first, self.seen - newest - days + 1)
        cut = self._replace(first=first, last=last, event=self.event & (last == self.last))
        return cut.where(first <= last)


class Counts(NamedTuple):
    """The events and the days at risk in each cell."""

    events: Floats
    at_risk: Floats


class Cells:
    """The cells in which some of these stays have their event."""

    def __init__(self, stays: Stays, n_strata: int) -> None:
        self._span = int(stays.last.max(initial=0)) + 1
        ended = stays.where(stays.event)
        self._piles = _Piles(ended, int(_month_of(np.array(self._span))) + 1)
        self._codes = np.unique(self._codes_of(ended))
        self.stratum = self._codes // (self._span * _KINDS)
        self._groups = Segments.of_ids(self.stratum, n_strata)
        is_cut = self._codes // self._span % _KINDS > 0
        self._has_cuts = totals(self.stratum[is_cut], None, n_strata) > 0

    def count(self, stays: Stays) -> Counts:
        """Count some part of the stays that the cells were made from."""
        size, ended = len(self._codes), stays.where(stays.event)
        events = totals(np.searchsorted(self._codes, self._codes_of(ended)), ended.weight, size)
        # Stays are also counted without weights, which may not cancel to exactly 0.
        entering, leaving = np.zeros((2, size)), np.zeros((2, size))
        for part, kind in self._parts(stays):
            first = np.searchsorted(self._codes, self._code(part.stratum, kind, part.first))
            last = np.searchsorted(self._codes, self._code(part.stratum, kind, part.last + 1)) - 1
            meets = np.flatnonzero(first <= last)
            for row, weight in enumerate((part.weight[meets], None)):
                entering[row] += totals(first[meets], weight, size)
                leaving[row] += totals(last[meets], weight, size)
        weight, number = (
            self._groups.cumsum(come - go) + go for come, go in zip(entering, leaving, strict=True)
        )
        return Counts(events, np.where(number > 0, np.maximum(weight, events), 0.0))

    def reached_by(self, stays: Stays, cells: Ints) -> Flags:
        """Say whether any stay is at risk at each of these cells' tenures, on whatever calendar."""
        if len(cells) == 0:
            return np.zeros(0, bool)
        wanted = self._code(self.stratum[cells], 0, self._codes[cells] % self._span)
        first, last = (np.sort(self._code(stays.stratum, 0, t)) for t in (stays.first, stays.last))
        return np.searchsorted(first, wanted, "right") > np.searchsorted(last, wanted, "left")

    def _code(self, stratum: Ints, kind: Ints | int, tenure: Ints) -> Ints:
        return (stratum * _KINDS + kind) * self._span + tenure

    def _codes_of(self, ended: Stays) -> Ints:
        kind = np.zeros(len(ended.last), np.int64)
        cut = np.flatnonzero(self._piles.are_near(ended.stratum, ended.last))
        kind[cut] = _kind(ended.start[cut], _month_of(ended.last[cut]))
        return self._code(ended.stratum, kind, ended.last)

    def _parts(self, stays: Stays) -> Iterator[tuple[Stays, Ints | int]]:
        """Give whole stays for the cells that are not cut, and each month for those that are."""
        yield stays, 0
        stays = stays.where(self._has_cuts[stays.stratum])
        while len(stays.first):
            month = _month_of(stays.first)
            following = _nominal(month + 1) - _LEAD
            part = stays._replace(last=np.minimum(stays.last, following - 1))
            yield part, _kind(stays.start, month)
            stays = stays._replace(first=following).where(following <= stays.last)


class _Piles:
    """The days, counted from an anniversary, on which a stratum's events pile up.

    They are looked for in each month of tenure. The months that have none are then pooled, since a
    small stratum shows its monthly renewals only so.
    """

    def __init__(self, ended: Stays, n_months: int) -> None:
        self._n_months = n_months
        ended = ended.where(_month_of(ended.last) > 0)  # The start itself does not drift.
        month = _month_of(ended.last)
        place = _place(ended.last) - _drift(ended.start, month)
        block = ended.stratum * n_months + month
        self._in_month = _piled(block, place, ended.weight)
        rest = ~np.isin(block, self._in_month // _PLACES)
        self._in_all = _piled(ended.stratum[rest], place[rest], ended.weight[rest])

    def are_near(self, stratum: Ints, tenure: Ints) -> Flags:
        """Say of each tenure whether it is on a pile for some start."""
        month, place = _month_of(tenure), _place(tenure)

        def near(piles: Ints, block: Ints) -> Flags:
            code = block * _PLACES + place
            return np.searchsorted(piles, code - _DRIFT) < np.searchsorted(piles, code + _DRIFT + 1)

        in_month = near(self._in_month, stratum * self._n_months + month)
        return (month > 0) & (in_month | near(self._in_all, stratum))


def _piled(block: Ints, place: Ints, weight: Floats) -> Ints:
    """Give the sorted codes of the places that have far more than their share of a block."""
    from scipy.special import gammainc

    codes, code = np.unique(block * _PLACES + place, return_inverse=True)
    events = totals(code, weight, len(codes))
    blocks, own = np.unique(codes // _PLACES, return_inverse=True)
    allowed = _PILE * totals(own, events, len(blocks))[own] / MEAN_MONTH
    high = np.flatnonzero(events > np.maximum(allowed, 2))
    return codes[high[gammainc(events[high], allowed[high]) < _PILE_CHANCE]]


def _nominal(month: Ints) -> Ints:
    """Give the whole days in so many mean months."""
    return np.ceil(month * MEAN_MONTH - 0.5).astype(np.int64)


def _month_of(tenure: Ints) -> Ints:
    """Give the number of the anniversary that each tenure belongs to."""
    return np.floor((tenure + _LEAD + 0.5) / MEAN_MONTH).astype(np.int64)


def _place(tenure: Ints) -> Ints:
    """Number the tenures that belong to one anniversary, with room for drift on both sides."""
    return tenure - _nominal(_month_of(tenure)) + _LEAD + _DRIFT


def _drift(start: Ints, month: Ints) -> Ints:
    """Give the days by which each start's anniversary is later than so many mean months."""
    if len(start) == 0:
        return start
    earliest, latest = np.array([start.min(), start.max()], "datetime64[D]").astype("datetime64[M]")
    months = np.arange(earliest, latest + np.timedelta64(int(month.max()) + 2, "M"))
    firsts = months.astype("datetime64[D]").astype(np.int64)
    own = np.searchsorted(firsts, start, side="right") - 1
    anniversary = np.minimum(firsts[own + month] + start - firsts[own], firsts[own + month + 1] - 1)
    return anniversary - start - _nominal(month)


def _kind(start: Ints, month: Ints) -> Ints:
    return np.clip(_drift(start, month), -_DRIFT, _DRIFT) + _DRIFT + 1
