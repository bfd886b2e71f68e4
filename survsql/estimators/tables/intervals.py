"""Counts and exposure in the intervals of a life table."""

from functools import cached_property

import numpy as np

from survsql.arrays.basics import Flags, Floats, Ints, Numbers, totals, without_residue
from survsql.arrays.segments import Segments
from survsql.count.balance import staying
from survsql.count.tallies import Tallies
from survsql.plan.bins import ON_LAST_BREAK, Bins


class Intervals:
    """The counts in each interval of each stratum, from tallies that were counted into `bins`.

    Attributes:
        groups: The intervals of each stratum.
        cells: The same, with one more cell before a stratum's first interval and after its last.
        inner: The index of each interval among the cells.
        n_risk: The number at risk at the interval's start.
        n_through: The number who outlast the interval.
        n_lost: `n_censor` without the rows that the same subject's next row continues.
        event_age: The time from the interval's start to each event in it, added up.
        censor_age: The same sum for the rows that are censored in it.
        exposure: The time at risk in the interval, added up over all rows.
    """

    def __init__(self, rows: Tallies, bins: Bins) -> None:
        self.rows, self.bins = rows, bins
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

        self.cells = Segments.of_lengths(self.groups.lengths + 2)
        self.inner = np.arange(self.groups.size) + 2 * self.groups.ids + 1
        self._number = number
        events, self.event_age = self._count(rows, number, rows.event)
        censored, self.censor_age = self._count(rows, number, ~rows.event)
        entered: Floats = np.zeros(self.cells.size)
        entry_age: Floats | float = 0.0
        if rows.entries is not None:
            entered, entry_age = self._count(rows.entries, rows.entries.time, ~rows.entries.event)
        present = staying(self.cells, events + censored, entered, not rows.cancels_exactly)
        self.n_event, self.n_censor = events[self.inner], censored[self.inner]
        self.n_lost = self.n_censor
        if "continued" in rows.sums:
            continued = totals(self.exit_cell, rows.sums["continued"], self.cells.size)[self.inner]
            self.n_lost = without_residue(self.n_censor - continued, self.n_censor)
        self.n_risk, self.n_through = present[self.inner - 1], present[self.inner]
        whole_intervals = np.where(self.n_through > 0, self.n_through * self.width, 0)
        lived = whole_intervals + self.event_age + self.censor_age
        self.exposure = without_residue(lived - entry_age, lived)

    @property
    def finite_width(self) -> Floats:
        """Each interval's width, or 1 for an interval with no end."""
        return np.where(np.isinf(self.width), 1.0, self.width)

    @cached_property
    def exit_cell(self) -> Ints:
        """The cell in which each tally exits."""
        return self.cell_of(self.rows.stratum, self._number)

    def cell_of(self, stratum: Ints, number: Numbers) -> Ints:
        """Find the cell for an interval's number. The first interval has the number 1."""
        cell = np.minimum(self.cells.starts[stratum] + number, self.cells.ends[stratum] - 1)
        return cell.astype(np.int64, copy=False)

    def _count(self, rows: Tallies, number: Ints, wanted: Flags) -> tuple[Floats, Floats]:
        """Return the wanted rows' weight in each cell, and their summed time into each interval."""
        cells, cell = self.cells, self.cell_of(rows.stratum[wanted], number[wanted])
        weight = totals(cell, rows.weights[wanted], cells.size)
        times = totals(cell, rows.sums["weighted_time"][wanted], cells.size)[self.inner]
        return weight, without_residue(times - weight[self.inner] * self.start, times)
