"""Counts and exposure in the intervals of a life table."""

from collections.abc import Collection

import numpy as np

from survsql.arrays.basics import Flags, Floats, Ints, totals, without_residue
from survsql.arrays.segments import Segments
from survsql.count.balance import staying
from survsql.count.tallies import Tallies
from survsql.errors import SurvsqlError
from survsql.estimate.declaration import Options
from survsql.plan.bins import ON_LAST_BREAK, Bins


def need_one_of(options: Options, first: str, second: str) -> None:
    if (options[first] is None) == (options[second] is None):
        raise SurvsqlError(f"Give exactly one of {first} and {second}.")


def refuse_entry(inputs: Collection[str], what: str, instead: str) -> None:
    if "entry" in inputs:
        raise SurvsqlError(f"{what} has no sound meaning with delayed entry. Use {instead}.")


class Intervals:
    """One row for each interval of each stratum, from tallies that are counted into `bins`."""

    def __init__(self, rows: Tallies, bins: Bins) -> None:
        number, on_last_break = rows.time, np.zeros(len(rows), np.bool_)
        if bins.closing_break is not None:
            on_last_break = number == ON_LAST_BREAK
            number = np.where(on_last_break, len(bins.finite_breaks) - 1, number)
        if bins.breaks is not None:
            self.groups = Segments.uniform(rows.n_strata, len(bins.breaks) - 1)
        else:
            last = np.zeros(rows.n_strata, number.dtype)
            np.maximum.at(last, rows.stratum, number)
            self.groups = Segments.of_lengths(last)
        self.start = bins.edge(self.groups.ranks)
        self.end = bins.edge(self.groups.ranks + 1)
        self.width = self.end - self.start
        self.exits_on_last_break = totals(rows.stratum[on_last_break], None, rows.n_strata) > 0

        # Each stratum also has a cell before its first interval, and one after its last.
        self._cells = Segments.of_lengths(self.groups.lengths + 2)
        self._inner = np.arange(self.groups.size) + 2 * self.groups.ids + 1
        # An age is the time from the interval's start, summed over those counted.
        died, self.event_age = self._count(rows, number, rows.event)
        lost, self.loss_age = self._count(rows, number, ~rows.event)
        entered: Floats = np.zeros(self._cells.size)
        entry_age: Floats | float = 0.0
        if rows.entries is not None:
            entered, entry_age = self._count(rows.entries, rows.entries.time, ~rows.entries.event)
        present = staying(self._cells, died + lost, entered, not rows.cancels_exactly)
        self.n_event, self.n_censor = died[self._inner], lost[self._inner]
        self.n_risk, self.n_through = present[self._inner - 1], present[self._inner]
        whole_intervals = np.where(self.n_through > 0, self.n_through * self.width, 0)
        lived = whole_intervals + self.event_age + self.loss_age
        self.exposure = without_residue(lived - entry_age, lived)

    def _count(self, rows: Tallies, number: Ints, wanted: Flags) -> tuple[Floats, Floats]:
        """The weight in each cell, and the age in each interval."""
        cells, stratum = self._cells, rows.stratum[wanted]
        cell = np.minimum(cells.starts[stratum] + number[wanted], cells.ends[stratum] - 1)
        weight = totals(cell, rows.weights[wanted], cells.size)
        times = totals(cell, rows.sums["weighted_time"][wanted], cells.size)[self._inner]
        return weight, without_residue(times - weight[self._inner] * self.start, times)
