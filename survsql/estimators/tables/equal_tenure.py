"""Count events and days at risk in stretches of the calendar, in cells of equal tenure.

A cell is one day of tenure in one stratum. Only cells with an event are made, since no other adds
to an expected count or to a test. So the work follows the tallies, and not the days.

A renewal on a calendar anniversary comes after 28 to 31 days, or after 365 or 366, whereas a trial
may end after exactly 30. So where events pile up, a day of tenure is cut further, by the tenure at
which the nearby anniversary falls. Those in one cell are then alike on both counts.

Billing may begin after a free trial, and anniversaries then run from the trial's end. The trials
are not in the data, so they are found as the lengths that make a stratum's piles sharpest.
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
_TRIALS = (*range(32), 42, 45, 56, 60, 90)  # These lengths of a trial are tried, in days.
_MAX_TRIALS = 3  # A stratum may mix so many lengths.
_DRIFTS = 2 * _DRIFT + 1
_KINDS = _DRIFTS**_MAX_TRIALS + 1  # A kind is a drift for each trial, or 0 for a tenure not cut.
_PLACES = 64  # This is more than the days that belong to one anniversary, with their drift.
# Events pile up on a day that has this many times its share, if chance would hardly give so many.
PILE, PILE_CHANCE = 1.25, 1e-6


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

    def during(self, newest: Ints | int, days: int) -> "Stays":
        """Cut the stays down to so many days, of which the last is `newest` days before as_of."""
        last = np.minimum(self.last, self.seen - newest)
        first = np.maximum(self.first, self.seen - newest - days + 1)
        cut = self._replace(first=first, last=last, event=self.event & (last == self.last))
        return cut.where(first <= last)

    def after(self, trial: Ints) -> "Stays":
        """Count tenure from the end of a trial, which has a length for each stratum."""
        days = trial[self.stratum]
        tenures = {name: getattr(self, name) - days for name in ("seen", "first", "last")}
        return self._replace(start=self.start + days, **tenures)


class Counts(NamedTuple):
    """The events and the days at risk in each cell."""

    events: Floats
    at_risk: Floats


class Cells:
    """The cells in which some of these stays have their event. `trials_of` gives `trials`."""

    def __init__(self, stays: Stays, n_strata: int, trials: Ints) -> None:
        self._span = int(stays.last.max(initial=0)) + 1
        ended = stays.where(stays.event)
        self._trials = trials
        self._piles = [_Piles(ended.after(trial), self._span) for trial in trials]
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
        is_cut = np.zeros(len(ended.last), bool)
        for trial, piles in zip(self._trials, self._piles, strict=True):
            is_cut |= piles.are_near(ended.stratum, ended.last - trial[ended.stratum])
        cut = ended.where(is_cut)
        kind[is_cut], _ = self._kind(cut, cut.last)
        return self._code(ended.stratum, kind, ended.last)

    def _kind(self, stays: Stays, tenure: Ints) -> tuple[Ints, Ints]:
        """Give each stay's kind at a tenure, and the next tenure at which it may have another."""
        kind, following = np.zeros_like(tenure), np.full_like(tenure, self._span)
        for trial in self._trials:
            days = trial[stays.stratum]
            month = np.maximum(_month_of(tenure - days), 0)
            drift = np.clip(_drift(stays.start + days, month), -_DRIFT, _DRIFT)
            kind = kind * _DRIFTS + drift + _DRIFT
            following = np.minimum(following, days + _nominal(month + 1) - _LEAD)
        return kind + 1, following

    def _parts(self, stays: Stays) -> Iterator[tuple[Stays, Ints | int]]:
        """Give whole stays for the cells that are not cut, and each month for those that are."""
        yield stays, 0
        stays = stays.where(self._has_cuts[stays.stratum])
        while len(stays.first):
            kind, following = self._kind(stays, stays.first)
            yield stays._replace(last=np.minimum(stays.last, following - 1)), kind
            stays = stays._replace(first=following).where(following <= stays.last)


def trials_of(stays: Stays, n_strata: int) -> Ints:
    """Give the days from a start to the date that renewals run from, in a column for each stratum.

    The first row explains a stratum's largest pile, and each later row the largest that is left.
    A stratum with no piles has 0, and one with no more piles repeats its first row.
    """
    ended, span = stays.where(stays.event), int(stays.last.max(initial=0)) + 1
    trials = [np.zeros(n_strata, np.int64)]
    for row in range(_MAX_TRIALS):
        piled = ended.where(_Piles(ended, span).are_near(ended.stratum, ended.last))
        if len(piled.last) == 0:
            break
        trial, place = _sharpest(piled, n_strata)
        ended = ended.where(
            (place[ended.stratum] >= 0) & (_true_place(ended.after(trial)) != place[ended.stratum])
        )
        if row == 0:
            trials = [trial]
        elif ((trial := np.where(place >= 0, trial, trials[0])) != trials).all(axis=0).any():
            trials.append(trial)
    return np.array(trials)


def _sharpest(ended: Stays, n_strata: int) -> tuple[Ints, Ints]:
    """Give the shortest trial that puts most events on one place, and that place, or else -1."""
    trial, place, most = np.zeros(n_strata, np.int64), np.full(n_strata, -1), np.zeros(n_strata)
    for days in _TRIALS:
        places = _true_place(ended.after(np.full(n_strata, days)))
        code, weight = ended.stratum * _PLACES + np.maximum(places, 0), ended.weight * (places >= 0)
        events = totals(code, weight, n_strata * _PLACES).reshape(n_strata, _PLACES)
        wins = np.flatnonzero(events.max(axis=1) > most)
        trial[wins], place[wins], most[wins] = days, events[wins].argmax(1), events[wins].max(1)
    return trial, place


class _Piles:
    """The days, counted from an anniversary, on which a stratum's events pile up.

    They are looked for in each month of tenure. The months that have none are then pooled, since a
    small stratum shows its monthly renewals only so.
    """

    def __init__(self, ended: Stays, span: int) -> None:
        self._n_months = n_months = int(_month_of(np.array(span))) + 1
        ended = ended.where(_month_of(ended.last) > 0)  # The start itself does not drift.
        month, place = _month_of(ended.last), _true_place(ended)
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
    allowed = PILE * totals(own, events, len(blocks))[own] / MEAN_MONTH
    high = np.flatnonzero(events > np.maximum(allowed, 2))
    return codes[high[gammainc(events[high], allowed[high]) < PILE_CHANCE]]


def _nominal(month: Ints) -> Ints:
    """Give the whole days in so many mean months."""
    return np.ceil(month * MEAN_MONTH - 0.5).astype(np.int64)


def _month_of(tenure: Ints) -> Ints:
    """Give the number of the anniversary that each tenure belongs to."""
    return np.floor((tenure + _LEAD + 0.5) / MEAN_MONTH).astype(np.int64)


def _place(tenure: Ints) -> Ints:
    """Number the tenures that belong to one anniversary, with room for drift on both sides."""
    return tenure - _nominal(_month_of(tenure)) + _LEAD + _DRIFT


def _true_place(ended: Stays) -> Ints:
    """Give each end's place with its drift taken out, or -1 before the first anniversary."""
    month = np.maximum(_month_of(ended.last), 0)
    return np.where(month > 0, _place(ended.last) - _drift(ended.start, month), -1)


def _drift(start: Ints, month: Ints) -> Ints:
    """Give the days by which each start's anniversary is later than so many mean months."""
    if len(start) == 0:
        return start
    earliest, latest = np.array([start.min(), start.max()], "datetime64[D]").astype("datetime64[M]")
    months = np.arange(earliest, latest + np.timedelta64(int(month.max()) + 2, "M"))
    firsts = months.astype("datetime64[D]").astype(np.int64)
    own = np.repeat(np.arange(len(firsts) - 1), np.diff(firsts))[start - firsts[0]]
    anniversary = np.minimum(firsts[own + month] + start - firsts[own], firsts[own + month + 1] - 1)
    return anniversary - start - _nominal(month)
