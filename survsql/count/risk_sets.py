"""Risk sets: how many are at risk, die and are lost at each distinct exit time."""

from functools import cached_property

import numpy as np

from survsql.count import parallel
from survsql.count.arrays import Floats, Ints, without_residue
from survsql.count.segments import Segments, Side
from survsql.count.tallies import Tallies
from survsql.count.timeline import Counts, count


class Marks:
    """The entry times, or the observation limits, of each stratum."""

    def __init__(self, rows: Tallies) -> None:
        self.groups, self.time, _, self.number, self._onward = count(rows)

    def from_time(self, stratum: Ints, time: Floats, side: Side = "left") -> Floats:
        """How many marks lie at or after each time (side "right": strictly after)."""
        position = self.groups.search(self.time, stratum, time, side)
        return self.groups.at(self._onward, stratum, position, 0.0)


class RiskSets:
    """Flat arrays over all strata, cut by `groups`. No stratum is empty.

    A row is at risk on (entry, time], and deaths precede losses at a tie.
    """

    def __init__(self, counts: Counts, entries: Tallies | None = None) -> None:
        self.groups: Segments = counts.groups
        self.time = counts.time
        self.n_event = counts.n_event
        self.n_censor = counts.n_censor
        self.entries = None if entries is None else Marks(entries)
        self.yet_to_exit = counts.remaining
        self.n_risk = self.yet_to_exit
        if self.entries is not None:
            waiting = self.entries.from_time(self.groups.ids, self.time)
            (self.n_risk,) = parallel.elementwise(_entered, self.yet_to_exit, waiting, self.n_event)

    @classmethod
    def of(cls, rows: Tallies) -> "RiskSets":
        return cls(count(rows), rows.marks)

    @cached_property
    def n_survive(self) -> Floats:
        return self.n_risk - self.n_event

    @property
    def n_total(self) -> Floats:
        """The number of subjects in each stratum."""
        return self.yet_to_exit[self.groups.starts]

    @property
    def max_time(self) -> Floats:
        return self.groups.last(self.time)

    def at_risk(
        self, stratum: Ints, time: Floats, side: Side = "left", position: Ints | None = None
    ) -> Floats:
        """The number at risk at any times (side "right": just after them).

        `position` is the first row that counts for each time, if known.
        """
        if position is None:
            position = self.groups.search(self.time, stratum, time, side)
        remaining = self.groups.at(self.yet_to_exit, stratum, position, 0.0)
        if self.entries is None:
            return remaining
        return without_residue(remaining - self.entries.from_time(stratum, time, side), remaining)

    def survival(self) -> Floats:
        """The product-limit estimate just after each time."""
        factors = self.n_risk - self.n_event
        factors /= self.n_risk
        return self.groups.cumprod(factors)

    def greenwood_terms(self) -> Floats:
        """d / (n (n - d)), and 0 where everyone at risk dies."""
        products = self.n_risk - self.n_event
        products *= self.n_risk
        return np.divide(self.n_event, products, out=products, where=products != 0)


def _entered(yet_to_exit: Floats, waiting: Floats, n_event: Floats) -> list[Floats]:
    """The number at risk, which rounding must not push below the number of deaths."""
    return [without_residue(yet_to_exit - waiting - n_event, yet_to_exit) + n_event]
