"""Add up influences within clusters, whose rows may be at risk at the same time.

On a grid of points, a row's influence per unit of weight is 0 before its first point, then
at_entry - D(k), and `final` from its last point on. With weights w, a cluster's influence is

    held(k) - D(k) staying(k),

where `staying` is Σ w over its rows that have entered and not exited, and `held` is Σ w at_entry
over those rows plus Σ w final over the rows that have exited. For two estimates, the sum over
clusters of the product of their influences is then

    Σ held₁ held₂ - D₂ Σ held₁ staying - D₁ Σ held₂ staying + D₁ D₂ Σ staying².

Each cluster's terms change only where one of its rows enters or exits. So each sum is a running
sum of at most two changes for each row, and no table of clusters by points is needed.
"""

from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Floats, Ints, distinct_pairs, totals
from survsql.arrays.segments import Segments
from survsql.count.tallies import Tallies


class Course(NamedTuple):
    """A row's influence per unit of weight: at_entry - drift while it stays, and then final."""

    drift: Floats  # This is D, with a value for each point.
    at_entry: Floats | float
    final: Floats | float


class Clusters:
    """The points at which each cluster's rows enter and exit, on a grid that `groups` cuts."""

    def __init__(
        self, cluster: Ints, weight: Floats, groups: Segments, first: Ints, last: Ints
    ) -> None:
        self._weight, self._groups = weight, groups
        owner, self._point, place = distinct_pairs(np.tile(cluster, 2), np.append(first, last))
        self._on_entry, self._on_exit = np.split(place, 2)
        group = groups.ids[self._point]
        opens = np.append(True, (owner[1:] != owner[:-1]) | (group[1:] != group[:-1]))
        self._changes = changes = Segments.opening_at(opens)  # Each segment is one cluster's.
        self._staying = changes.following(changes.sum_onward(self._at_changes(-1.0, 1.0)), 0.0)
        self._squares = self._while_staying(self._staying)

    def product(self, one: Course, other: Course) -> Floats:
        """Return, at every point, the sum over clusters of the product of two influences."""
        held, other_held = (
            self._changes.cumsum(self._at_changes(each.at_entry, each.final - each.at_entry))
            for each in (one, other)
        )
        products = self._groups.cumsum(self._jumps(held * other_held))
        products -= other.drift * self._while_staying(held)
        products -= one.drift * self._while_staying(other_held)
        return products + one.drift * other.drift * self._squares

    def variance_at_each_point(
        self, drift: Floats, on_exit: Floats | float, on_entry: Floats | float
    ) -> Floats:
        """Return the variance of what each point adds by itself. `drift` is that point's alone."""
        size, at_risk = self._groups.size, self._staying + self._at_changes(0.0, 1.0)
        own = self._at_changes(on_entry, on_exit) - drift[self._point] * at_risk
        unchanged = self._squares - totals(self._point, self._staying**2, size)
        return totals(self._point, own**2, size) + np.maximum(unchanged, 0) * drift**2

    def _at_changes(self, on_entry: Floats | float, on_exit: Floats | float) -> Floats:
        """Add up the weighted values of the rows that enter, and that exit, at each change."""
        size = len(self._point)
        entering = totals(self._on_entry, self._weight * on_entry, size)
        return entering + totals(self._on_exit, self._weight * on_exit, size)

    def _jumps(self, values: Floats) -> Floats:
        """Return how far the sum of the clusters' values moves at each point."""
        return totals(self._point, values - self._changes.previous(values, 0.0), self._groups.size)

    def _while_staying(self, values: Floats) -> Floats:
        """Return Σ values × staying at each point.

        It ends at 0, and is summed from there, so that early sums do not swamp the small late ones.
        """
        groups = self._groups
        return -groups.following(groups.sum_onward(self._jumps(values * self._staying)), 0.0)


def by_unit(rows: Tallies, values: Floats) -> tuple[Ints, Floats]:
    """Weight influences, with the shape (estimates, tallies), and add them up in each unit.

    Return each unit's stratum too. A robust variance is the sum of these sums' squares.
    """
    if rows.multiplicity is not None:
        values = values * np.sqrt(rows.multiplicity)
    if rows.units is None:
        return rows.stratum, values
    stratum, _, place = distinct_pairs(rows.stratum, rows.units)
    return stratum, np.array([totals(place, each, len(stratum)) for each in values])
