"""How many are under observation: the exits to come, less the entries to come.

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
    def __init__(self, exits: Flow, entries: Flow) -> None:
        unit = np.ldexp(1.0, np.frexp(exits.groups.sum(exits.weight))[1] - 52)
        self._exits, self._entries = _Onward(exits, unit), _Onward(entries, unit)
        self._lightest = exits.groups.min(np.where(exits.weight > 0, exits.weight, np.inf))
        strata = np.arange(exits.groups.count)
        self._total = self._exits.read(strata, exits.groups.starts)
        # Everyone who enters also exits, so this is what rounding within the tallies has left.
        self._drift = _less(self._total, self._entries.read(strata, entries.groups.starts))

    def at(self, stratum: Ints, next_exit: Ints, next_entry: Ints) -> Floats:
        """Just before these rows of the exits and of the entries."""
        exits = self._exits.read(stratum, next_exit)
        entries = self._entries.read(stratum, next_entry)
        gone = _less([total[stratum] for total in self._total], exits)
        waiting = entries[0] + entries[1]
        # Without the drift this counts up from the start. Take the side with less to cancel.
        present = _less(exits, entries) - np.where(gone < waiting, self._drift[stratum], 0.0)
        rounding = np.minimum(RESIDUE * np.minimum(gone, waiting), self._lightest[stratum] / 2)
        return np.where(present > rounding, present, 0.0)


def staying(groups: Segments, exits: Floats, entries: Floats, rounded: bool) -> Floats:
    """Those who have entered by each row of one timeline, and exit at a later row."""
    if not rounded:
        return groups.following(groups.sum_onward(exits - entries), 0.0)
    following = np.arange(1, groups.size + 1)
    return Balance(Flow(groups, exits), Flow(groups, entries)).at(groups.ids, following, following)


class _Onward:
    """Sums from each row on, in two parts: whole units, which add up exactly, and the rest."""

    def __init__(self, flow: Flow, unit: Floats) -> None:
        self._groups, units = flow.groups, flow.groups.spread(unit)
        coarse = np.floor(flow.weight / units) * units
        self._sums = [flow.groups.sum_onward(part) for part in (coarse, flow.weight - coarse)]

    def read(self, stratum: Ints, position: Ints) -> list[Floats]:
        return [self._groups.at(sums, stratum, position, 0.0) for sums in self._sums]


def _less(first: list[Floats], second: list[Floats]) -> Floats:
    return (first[0] - second[0]) + (first[1] - second[1])
