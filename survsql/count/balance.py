"""Find the weight under observation, as the exits to come less the entries to come.

With weights that is a difference of two rounded sums. Taken plainly, heavy rows at other times
would swamp the light ones present, and an empty risk set would not come to exactly 0.
"""

from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import RESIDUE, Floats, Ints
from survsql.arrays.segments import Segments


class Flow(NamedTuple):
    """The weight that exits, or that enters, at each time of each stratum."""

    groups: Segments
    weight: Floats


class Balance:
    """The weight that has entered and not yet exited, at any point of each stratum."""

    def __init__(self, exits: Flow, entries: Flow) -> None:
        # Multiples of this power of two add up to the stratum's total with no rounding.
        unit = np.ldexp(1.0, np.frexp(exits.groups.sum(exits.weight))[1] - 52)
        self._exits, self._entries = _Onward(exits, unit), _Onward(entries, unit)
        self._lightest = exits.groups.min(np.where(exits.weight > 0, exits.weight, np.inf))
        strata = np.arange(exits.groups.count)
        self._total = self._exits.read(strata, exits.groups.starts)
        # Everyone who enters also exits, so this is what rounding within the tallies has left.
        self._drift = _less(self._total, self._entries.read(strata, entries.groups.starts))

    def at(self, stratum: Ints, next_exit: Ints, next_entry: Ints) -> Floats:
        """Give the weight present just before these rows of the exits and of the entries."""
        exits = self._exits.read(stratum, next_exit)
        entries = self._entries.read(stratum, next_entry)
        gone = _less([total[stratum] for total in self._total], exits)
        waiting = entries[0] + entries[1]
        # Without the drift this counts up from the start. Take the side with less to cancel.
        present = _less(exits, entries) - np.where(gone < waiting, self._drift[stratum], 0.0)
        rounding = np.minimum(RESIDUE * np.minimum(gone, waiting), self._lightest[stratum] / 2)
        return np.where(present > rounding, present, 0.0)


def staying(groups: Segments, exits: Floats, entries: Floats, rounded: bool) -> Floats:
    """Give the weight that has entered by each time of a timeline, and that exits later.

    `rounded` says that the weights are not whole, so that their sums need care.
    """
    if not rounded:
        return groups.following(groups.sum_onward(exits - entries), 0.0)
    following = np.arange(1, groups.size + 1)
    return Balance(Flow(groups, exits), Flow(groups, entries)).at(groups.ids, following, following)


class _Onward:
    """The sums from each row on, kept as whole units, which add up exactly, and the rest."""

    def __init__(self, flow: Flow, unit: Floats) -> None:
        self._groups, units = flow.groups, flow.groups.spread(unit)
        coarse = np.floor(flow.weight / units) * units
        self._sums = [flow.groups.sum_onward(part) for part in (coarse, flow.weight - coarse)]

    def read(self, stratum: Ints, position: Ints) -> list[Floats]:
        return [self._groups.at(sums, stratum, position, 0.0) for sums in self._sums]


def _less(first: list[Floats], second: list[Floats]) -> Floats:
    """Subtract one sum in two parts from another, so that the whole units cancel exactly."""
    return (first[0] - second[0]) + (first[1] - second[1])
