"""Infinitesimal-jackknife variances, in time linear in the number of tallies.

A subject's influence on an estimate is the sum, over its rows, of weight × ∂estimate/∂weight. The
variance is the sum of the squared influences.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats, Ints, distinct_pairs, ratio, totals
from survsql.arrays.keys import sort_order
from survsql.arrays.segments import Segments
from survsql.count.balance import staying
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies


class Steps(NamedTuple):
    """What a unit of weight adds to its influence."""

    drift: Floats  # taken off in each slot in which it is at risk
    on_exit: Floats | float  # for each tally
    on_entry: Floats | float = 0.0


class Process(NamedTuple):
    """The running sum of such steps. It is at_entry - drift while at risk, and then final."""

    drift: Floats
    at_entry: Floats | float
    final: Floats
    carried: Floats | float = 0.0  # the part of those two that is from the subject's earlier rows


class GridInfluence:
    """The slots (times, or intervals) from first to last in which each tally is at risk."""

    def __init__(self, rows: Tallies, groups: Segments, first: Ints | None, last: Ints) -> None:
        """With no `first`, all are at risk from the start, so no subject has two rows."""
        self.rows, self.groups, self.first, self.last = rows, groups, first, last
        self._subject = None if first is None else rows.keys.get("subject")

    def reversed(self) -> "GridInfluence":
        """For sums from each slot onward. Slot k becomes slot size - 1 - k."""
        end = self.groups.size - 1
        groups = Segments(self.groups.size - self.groups.offsets[::-1])
        return GridInfluence(self.rows, groups, end - self.last, end - self._firsts)

    def process(self, steps: Steps) -> Process:
        drift, at_entry = self.groups.cumsum(steps.drift), steps.on_entry
        if self.first is not None:
            at_entry = at_entry + self.groups.previous(drift, 0.0)[self.first]
        final = at_entry + steps.on_exit - drift[self.last]
        if self._subject is None:
            return Process(drift, at_entry, final)
        histories, own = self._histories(1), (final * self._scale)[self._order]
        carried = np.empty(len(own))
        carried[self._order] = histories.previous(histories.cumsum(own), 0.0)
        carried /= self._scale
        return Process(drift, at_entry + carried, final + carried, carried)

    def total(self, steps: Steps) -> Floats:
        """Each row's own influence, after its exit."""
        process = self.process(steps)
        return (process.final - process.carried) * self._scale

    def variance(self, steps: Steps) -> Floats:
        """Up to each slot."""
        process = self.process(steps)
        return np.maximum(self.product(process, process), 0)

    def product(self, one: Process, other: Process) -> Floats:
        """The sum over subjects of the product of two influences, at every slot at once."""
        groups = self.groups
        exited = totals(self.last, self._weighted(one.final * other.final), groups.size)
        if self._subject is not None:  # a row takes the place of its subject's earlier ones
            exited -= totals(self._firsts, self._weighted(one.carried * other.carried), groups.size)
        products = groups.cumsum(exited)
        products += one.drift * other.drift * self._n_staying
        if self.first is not None:
            products += self._staying(self._weighted(one.at_entry * other.at_entry))
            products -= one.drift * self._staying(self._weighted(other.at_entry))
            products -= other.drift * self._staying(self._weighted(one.at_entry))
        return products

    def covariance_with(self, steps: Steps, influence: Floats) -> Floats:
        """Up to each slot, with an estimate that a unit of each tally's weight moves this much."""
        return self._sum(self.process(steps), self._of_subject(influence * self._scale, 1))

    def variance_at_each_point(self, steps: Steps) -> Floats:
        """Of what each slot adds by itself."""
        first, last, size = self._firsts, self.last, self.groups.size
        is_long = first < last
        at_first = steps.on_entry - steps.drift[first] + steps.on_exit * ~is_long
        at_last = (steps.on_exit - steps.drift[last]) * is_long
        point, ends = np.append(first, last), np.append(at_first, at_last) * np.tile(self._scale, 2)
        if self._subject is not None:
            _, point, place = distinct_pairs(np.tile(self._subject, 2), point)
            ends = totals(place, ends, len(point))
        through = self._n_staying - totals(first, is_long * self._scale**2, size)
        return totals(point, ends**2, size) + np.maximum(through, 0) * steps.drift**2

    def covariances(
        self, steps: Steps, points: Ints, factors: Floats, together: int = 1, full: bool = True
    ) -> Floats:
        """Between the sums up to a few slots of each stratum (-1 for none), each times its factor.

        `slots` and `factors` have a row for each stratum. Strata are added up `together` at a
        time, and may then share subjects. Unless `full`, it gives only the diagonals.
        """
        process, stratum = self.process(steps), self.rows.stratum
        found = []
        for point, factor in zip(points.T, factors.T, strict=True):
            own = self._at(process, point[stratum]) * factor[stratum]
            whole = self._of_subject(own, together)
            if full:
                found.append(np.where(points < 0, 0, self._sum(process, whole)[points]) * factors)
            else:
                found.append(totals(stratum, own * whole, len(points)))
        apart = np.stack(found, axis=1)
        return apart.reshape(-1, together, *apart.shape[1:]).sum(axis=1)

    def _at(self, process: Process, point: Ints) -> Floats:
        """Each row's own influence by a slot of its own."""
        value = np.where(point < self.last, process.at_entry - process.drift[point], process.final)
        has_begun = (point >= self._firsts) & (self.groups.ids[point] == self._group)
        return np.where(has_begun, (value - process.carried) * self._scale, 0.0)

    def _sum(self, process: Process, factor: Floats) -> Floats:
        """Of each row's own influence times its factor, at every slot."""
        factor = factor * self._scale
        exited = totals(self.last, factor * (process.final - process.carried), self.groups.size)
        entered = self._staying(factor * (process.at_entry - process.carried), signed=True)
        drifted = process.drift * self._staying(factor, signed=True)
        return self.groups.cumsum(exited) + entered - drifted

    def _of_subject(self, values: Floats, together: int) -> Floats:
        """For each row, the sum over its subject's rows."""
        if self._subject is None:
            return values
        histories, sums = self._histories(together), np.empty(len(values))
        sums[self._order] = histories.spread(histories.sum(values[self._order]))
        return sums

    def _histories(self, together: int) -> Segments:
        """Each subject's rows, in `_order`."""
        assert self._subject is not None
        group = self._group if together == 1 else self.rows.stratum // together
        subject, group = self._subject[self._order], group[self._order]
        opens = np.append(True, (subject[1:] != subject[:-1]) | (group[1:] != group[:-1]))
        return Segments.opening_at(opens)

    @cached_property
    def _order(self) -> Ints:
        assert self._subject is not None
        return sort_order(self._subject, int(self._subject.max()) + 1, self._firsts + self.last)

    @cached_property
    def _group(self) -> Ints:
        return self.groups.ids[self.last]

    @cached_property
    def _firsts(self) -> Ints:
        return self.groups.starts[self._group] if self.first is None else self.first

    @cached_property
    def _scale(self) -> Floats:
        multiplicity = self.rows.multiplicity
        return np.ones(len(self.last)) if multiplicity is None else np.sqrt(multiplicity)

    @cached_property
    def _n_staying(self) -> Floats:
        return self._staying(self.rows.multiplicity)

    def _weighted(self, values: Floats | float) -> Floats | float:
        return values if self.rows.multiplicity is None else values * self.rows.multiplicity

    def _staying(self, values: Floats | float | None, signed: bool = False) -> Floats:
        """The sum of a value (None: of 1) over those at risk in each slot who outlast it."""
        exits = totals(self.last, values, self.groups.size)
        if self.first is None:
            return self.groups.following(self.groups.sum_onward(exits), 0.0)
        entries = totals(self.first, values, self.groups.size)
        # Only sums of positive terms can be cleared of their rounding.
        is_positive = not signed and values is not None and np.min(values) >= 0
        rounded = bool(is_positive) and self.rows.multiplicity is not None
        return staying(self.groups, exits, entries, rounded)


class Influence(GridInfluence):
    """On estimates from risk sets, whose times are the slots."""

    def __init__(self, risk: RiskSets, groups: Segments | None = None) -> None:
        """`groups` may cut the strata further, at times that no row outlasts."""
        assert risk.timeline is not None
        self.risk, rows, last = risk, risk.timeline.rows, risk.timeline.time_index
        first = None
        if rows.entry is not None:
            first = np.minimum(risk.first_at_risk(rows.stratum, rows.entry), last)
        super().__init__(rows, groups or risk.groups, first, last)

    def per_survivor(self, values: Floats | float) -> Floats:
        return ratio(values, self.risk.n_survive, 0.0)

    def steps(self, *terms: tuple[Floats, Flags, Floats]) -> Steps:
        """Of Σ coefficient(t) × (dN(t) - Y(t) × hazard(t)), summed over terms.

        A term is its coefficient, which tallies have its event, and their count at each time.
        """
        drift = sum(factor * count for factor, _, count in terms) / self.risk.n_risk
        return Steps(drift, sum(happened * factor[self.last] for factor, happened, _ in terms))

    def event_residuals(self, coefficient: Floats) -> Steps:
        return self.steps((coefficient, self.rows.event, self.risk.n_event))

    def on_minus_log_survival(self) -> Steps:
        """With the sign turned."""
        return self.event_residuals(self.per_survivor(1.0))


def log_variance(risk: RiskSets) -> Floats:
    """Of log S at each time: Greenwood's sum, or the robust one."""
    if not risk.is_robust:
        return risk.groups.cumsum(risk.greenwood_terms())
    influence = Influence(risk)
    return influence.variance(influence.on_minus_log_survival())
