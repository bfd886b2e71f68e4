"""Robust variances by the infinitesimal jackknife, in time linear in the number of tallies.

A subject's influence on an estimate is the sum, over its rows, of weight × ∂estimate/∂weight. The
variance is the sum of the squared influences.

Take a time with n at risk and d events. For one row, let Y be 1 if it is at risk then, and dN be 1
if it has its event then. Its weight adds Y to n and dN to d, so with the residual M = dN - Y d / n,

    ∂(d / n)/∂weight = M / n    and    ∂(-log(1 - d / n))/∂weight = M / (n - d).

The influence on the cumulative hazard, on -log S, and on most other estimates is therefore a
running sum Σ c M over a grid of points, which are times or intervals. Only the coefficient c
differs. A row loses drift = c d / n at each point at which it is at risk, and gains on_exit = c dN
at its last. Some estimates also add on_entry at its first.

Let D(k) be the sum of drift up to point k. Per unit of weight, a row's influence at k is 0 before
its first point, and then

    at_entry - D(k)   before its last point,   where at_entry = on_entry + D(first - 1)
    final             from its last point on,  where final = at_entry + on_exit - D(last).

A tally's square counts m times, where its multiplicity m is Σ w for frequency weights, and Σ w² for
sampling weights. So the variance at k is

    Σ_exited m final² + Σ_staying m at_entry² - 2 D(k) Σ_staying m at_entry + D(k)² Σ_staying m.

Each of these is a running sum, so one pass gives the variance at every point. If a subject has
several rows, each row starts from what the earlier rows have `carried` to it, and takes their place
in the sums when it enters. The rows of a cluster may overlap, so `Clusters` adds those up instead.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats, Ints, distinct_pairs, ratio, totals
from survsql.arrays.segments import Segments
from survsql.arrays.sorting import sort_order
from survsql.count.balance import staying
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.estimators.common.clusters import Clusters, Course


class Steps(NamedTuple):
    """What one unit of a row's weight adds to its influence."""

    drift: Floats  # This has a value for each point, which is subtracted from the rows at risk.
    on_exit: Floats | float  # This has a value for each tally, which is added at its last point.
    on_entry: Floats | float = 0.0  # This is added at the tally's first point.


class Process(NamedTuple):
    """The running sum of `Steps`: a tally has at_entry - drift while at risk, and then final."""

    drift: Floats  # This is D, the steps' drift added up to each point.
    at_entry: Floats | float
    final: Floats
    carried: Floats | float = (
        0.0  # The subject's earlier rows gave this much of at_entry and final.
    )


class GridInfluence:
    """Sums of influences over a grid of points, which `groups` cuts by stratum.

    Each tally is at risk from its point `first` to its point `last`, both included. If `first` is
    None, all are at risk from the start, so no subject has two rows.
    """

    def __init__(self, rows: Tallies, groups: Segments, first: Ints | None, last: Ints) -> None:
        self.rows, self.groups, self.first, self.last = rows, groups, first, last
        self._has_clusters = "cluster" in rows.keys
        self._unit = rows.units if self._has_clusters or first is not None else None

    def reversed(self) -> "GridInfluence":
        """Reverse the grid, for sums from each point onward. Point k becomes point size - 1 - k.

        Entry and exit change places, so the caller must swap on_entry and on_exit in its steps.
        """
        end = self.groups.size - 1
        groups = Segments(self.groups.size - self.groups.offsets[::-1])
        return GridInfluence(self.rows, groups, end - self.last, end - self._firsts)

    def process(self, steps: Steps) -> Process:
        """Add up the steps along the grid, and along each subject's rows."""
        drift, at_entry = self.groups.cumsum(steps.drift), steps.on_entry
        if self.first is not None:
            at_entry = at_entry + self.groups.previous(drift, 0.0)[self.first]
        final = at_entry + steps.on_exit - drift[self.last]
        if self._unit is None or self._has_clusters:
            return Process(drift, at_entry, final)
        histories, own = self._histories(self._group), (final * self._scale)[self._order]
        carried = np.empty(len(own))
        carried[self._order] = histories.previous(histories.cumsum(own), 0.0)
        carried /= self._scale
        return Process(drift, at_entry + carried, final + carried, carried)

    def total(self, steps: Steps) -> Floats:
        """Return each row's own weighted influence after its exit."""
        process = self.process(steps)
        return (process.final - process.carried) * self._scale

    def variance(self, steps: Steps) -> Floats:
        """Return the variance of the sum up to each point."""
        process = self.process(steps)
        return np.maximum(self.product(process, process), 0)

    def product(self, one: Process, other: Process) -> Floats:
        """Return, at every point, the sum over units of the product of two influences."""
        if self._has_clusters:
            return self._clusters.product(Course(*one[:3]), Course(*other[:3]))
        groups = self.groups
        exited = totals(self.last, self._weighted(one.final * other.final), groups.size)
        if self._unit is not None:  # A row takes the place of its subject's earlier rows.
            exited -= totals(self._firsts, self._weighted(one.carried * other.carried), groups.size)
        products = groups.cumsum(exited)
        products += one.drift * other.drift * self._n_staying
        if self.first is not None:
            products += self._staying(self._weighted(one.at_entry * other.at_entry))
            products -= one.drift * self._staying(self._weighted(other.at_entry))
            products -= other.drift * self._staying(self._weighted(one.at_entry))
        return products

    def covariance_with(self, steps: Steps, influence: Floats) -> Floats:
        """Return the covariance of the sum up to each point with one other estimate.

        `influence` says how far a unit of each tally's weight moves that estimate.
        """
        return self._sum(self.process(steps), self._of_unit(influence * self._scale, 1))

    def variance_at_each_point(self, steps: Steps) -> Floats:
        """Return the variance of what each point adds by itself."""
        if self._has_clusters:
            return self._clusters.variance_at_each_point(*steps)
        first, last, size = self._firsts, self.last, self.groups.size
        is_long = first < last
        at_first = steps.on_entry - steps.drift[first] + steps.on_exit * ~is_long
        at_last = (steps.on_exit - steps.drift[last]) * is_long
        point, ends = np.append(first, last), np.append(at_first, at_last) * np.tile(self._scale, 2)
        if self._unit is not None:
            _, point, place = distinct_pairs(np.tile(self._unit, 2), point)
            ends = totals(place, ends, len(point))
        through = self._n_staying - totals(first, is_long * self._scale**2, size)
        return totals(point, ends**2, size) + np.maximum(through, 0) * steps.drift**2

    def covariances(
        self, steps: Steps, points: Ints, factors: Floats, together: int = 1, full: bool = True
    ) -> Floats:
        """Return the covariance matrices of the sums up to a few points, each times its factor.

        `points` and `factors` have a row for each stratum, and a point of -1 stands for an empty
        sum. Each `together` consecutive strata are added into one estimate, and may share units.
        Unless `full` is set, only the diagonals are returned.
        """
        process, stratum = self.process(steps), self.rows.stratum
        found = []
        for point, factor in zip(points.T, factors.T, strict=True):
            own = self._at(process, point[stratum]) * factor[stratum]
            whole = self._of_unit(own, together)
            if full:
                found.append(np.where(points < 0, 0, self._sum(process, whole)[points]) * factors)
            else:
                found.append(totals(stratum, own * whole, len(points)))
        apart = np.stack(found, axis=1)
        return apart.reshape(-1, together, *apart.shape[1:]).sum(axis=1)

    def _at(self, process: Process, point: Ints) -> Floats:
        """Return each row's own weighted influence up to the point that is given for that row."""
        value = np.where(point < self.last, process.at_entry - process.drift[point], process.final)
        has_begun = (point >= self._firsts) & (self.groups.ids[point] == self._group)
        return np.where(has_begun, (value - process.carried) * self._scale, 0.0)

    def _sum(self, process: Process, factor: Floats) -> Floats:
        """Return, at every point, the sum of each row's own influence times its factor."""
        factor = factor * self._scale
        exited = totals(self.last, factor * (process.final - process.carried), self.groups.size)
        entered = self._staying(factor * (process.at_entry - process.carried), signed=True)
        drifted = process.drift * self._staying(factor, signed=True)
        return self.groups.cumsum(exited) + entered - drifted

    def _of_unit(self, values: Floats, together: int) -> Floats:
        """Give each row the sum of the values of all its unit's rows."""
        if self._unit is None:
            return values
        histories, sums = self._histories(self.rows.stratum // together), np.empty(len(values))
        sums[self._order] = histories.spread(histories.sum(values[self._order]))
        return sums

    def _histories(self, group: Ints) -> Segments:
        """Cut the rows, as `_order` sorts them, into one segment for each unit and group."""
        assert self._unit is not None
        unit, group = self._unit[self._order], group[self._order]
        opens = np.append(True, (unit[1:] != unit[:-1]) | (group[1:] != group[:-1]))
        return Segments.opening_at(opens)

    @cached_property
    def _clusters(self) -> Clusters:
        rows = self.rows
        return Clusters(rows.keys["cluster"], rows.weights, self.groups, self._firsts, self.last)

    @cached_property
    def _order(self) -> Ints:
        """The order that sorts the rows by unit, and then along the grid."""
        assert self._unit is not None
        return sort_order(self._unit, int(self._unit.max()) + 1, self._firsts + self.last)

    @cached_property
    def _group(self) -> Ints:
        return self.groups.ids[self.last]

    @cached_property
    def _firsts(self) -> Ints:
        """Each tally's first point, which without delayed entry is the start of its group."""
        return self.groups.starts[self._group] if self.first is None else self.first

    @cached_property
    def _scale(self) -> Floats:
        """The root of each tally's multiplicity, so that a squared influence counts that often."""
        multiplicity = self.rows.multiplicity
        return np.ones(len(self.last)) if multiplicity is None else np.sqrt(multiplicity)

    @cached_property
    def _n_staying(self) -> Floats:
        return self._staying(self.rows.multiplicity)

    def _weighted(self, values: Floats | float) -> Floats | float:
        return values if self.rows.multiplicity is None else values * self.rows.multiplicity

    def _staying(self, values: Floats | float | None, signed: bool = False) -> Floats:
        """Add up values over the tallies that are at risk at each point and exit at a later one.

        If `values` is None, count those tallies.
        """
        exits = totals(self.last, values, self.groups.size)
        if self.first is None:
            return self.groups.following(self.groups.sum_onward(exits), 0.0)
        entries = totals(self.first, values, self.groups.size)
        # Only sums of positive terms can be cleared of their rounding.
        is_positive = not signed and values is not None and np.min(values) >= 0
        rounded = bool(is_positive) and self.rows.multiplicity is not None
        return staying(self.groups, exits, entries, rounded)


class Influence(GridInfluence):
    """Influences on an estimate that is made from risk sets, whose times are the grid's points."""

    def __init__(self, risk: RiskSets, groups: Segments | None = None) -> None:
        """`groups` may cut the strata further, at times that no row outlasts."""
        assert risk.timeline is not None
        self.risk, rows, last = risk, risk.timeline.rows, risk.timeline.time_index
        first = None
        if rows.entry is not None:
            first = np.minimum(risk.first_at_risk(rows.stratum, rows.entry), last)
        super().__init__(rows, groups or risk.groups, first, last)

    def per_survivor(self, values: Floats | float) -> Floats:
        """Divide by n - d at each time, giving 0 where everyone at risk has the event."""
        return ratio(values, self.risk.n_survive, 0.0)

    def steps(self, *terms: tuple[Floats, Flags, Floats]) -> Steps:
        """Return the steps of a sum of terms Σ c (dN - Y d / n), one for each kind of event.

        A term holds c at each time, the flags of the tallies with its event, and d at each time.
        """
        drift = sum(factor * count for factor, _, count in terms) / self.risk.n_risk
        return Steps(drift, sum(happened * factor[self.last] for factor, happened, _ in terms))

    def event_residuals(self, coefficient: Floats) -> Steps:
        """Return the steps of Σ coefficient × (dN - Y d / n), counting every event."""
        return self.steps((coefficient, self.rows.event, self.risk.n_event))

    def on_minus_log_survival(self) -> Steps:
        """Return the steps of the influence on -log S, for the Kaplan-Meier curve S."""
        return self.event_residuals(self.per_survivor(1.0))


def log_variance(risk: RiskSets) -> Floats:
    """Return the variance of log S at each time: Greenwood's sum, or the robust variance."""
    if not risk.is_robust:
        return risk.groups.cumsum(terms := risk.greenwood_terms(), out=terms)
    influence = Influence(risk)
    return influence.variance(influence.on_minus_log_survival())
