"""Infinitesimal-jackknife variances, in time linear in the number of tallies."""

from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats, ratio, totals
from survsql.count.balance import staying
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.count.timeline import Timeline


class Process(NamedTuple):
    """A subject's influence: it drifts down while at risk, jumps at exit, and then stays."""

    drift: Floats  # cumulative, at each time of the risk sets
    at_entry: Floats | float  # the drift that each tally missed
    final: Floats  # each tally's influence after its exit


class Influence:
    """Sums over subjects of products of influence processes, at every time at once."""

    def __init__(self, timeline: Timeline, risk: RiskSets) -> None:
        self.risk = risk
        self.rows = rows = timeline.rows
        self.slot = timeline.slot
        # A row that stands for w subjects counts w times. One sampled with weight w counts w².
        self._multiplicity = rows.sums.get("squared_weight", rows.weight)
        self._first_at_risk = None
        if rows.entry is not None:
            self._first_at_risk = np.minimum(
                risk.first_at_risk(rows.stratum, rows.entry), self.slot
            )
        self._n_staying = self._staying(None)

    def per_survivor(self, values: Floats | float) -> Floats:
        return ratio(values, self.risk.n_survive, 0.0)

    def process(self, *terms: tuple[Floats, Flags, Floats]) -> Process:
        """Σ coefficient(t) × (dN(t) - Y(t) × hazard(t)), summed over terms.

        A term is its coefficient, which tallies have its event, and their count at each time.
        """
        groups = self.risk.groups
        drift = groups.cumsum(sum(factor * count for factor, _, count in terms) / self.risk.n_risk)
        final = -drift[self.slot]
        for factor, happened, _ in terms:
            final += happened * factor[self.slot]
        if self._first_at_risk is None:
            return Process(drift, 0.0, final)
        at_entry = groups.before(drift, self.rows.stratum, self._first_at_risk, 0.0)
        return Process(drift, at_entry, final + at_entry)

    def on_log_survival(self) -> Process:
        """With the sign turned."""
        return self.process((self.per_survivor(1.0), self.rows.event, self.risk.n_event))

    def product(self, first: Process, second: Process) -> Floats:
        groups = self.risk.groups
        exited = totals(self.slot, self._weighted(first.final * second.final), groups.size)
        products = groups.cumsum(exited)
        products += first.drift * second.drift * self._n_staying
        if self._first_at_risk is not None:
            products += self._staying(first.at_entry * second.at_entry)
            products -= first.drift * self._staying(second.at_entry)
            products -= second.drift * self._staying(first.at_entry)
        return products

    def _weighted(self, values: Floats | float | None) -> Floats | float | None:
        if values is None or self._multiplicity is None:
            return self._multiplicity if values is None else values
        return values * self._multiplicity

    def _staying(self, values: Floats | float | None) -> Floats:
        """The sum of a value (None: of 1) over those at risk at each time who outlast it."""
        groups, weighted = self.risk.groups, self._weighted(values)
        exits = totals(self.slot, weighted, groups.size)
        if self._first_at_risk is None:
            return groups.following(groups.sum_onward(exits), 0.0)
        entries = totals(self._first_at_risk, weighted, groups.size)
        return staying(groups, exits, entries, rounded=self._multiplicity is not None)


def robust_log_variance(rows: Tallies) -> tuple[RiskSets, Floats]:
    """The variance of log S under sampling weights, as R's `survfit(robust=TRUE)`."""
    timeline = Timeline(rows)
    influence = Influence(timeline, RiskSets(timeline.counts, rows))
    process = influence.on_log_survival()
    return influence.risk, np.maximum(influence.product(process, process), 0)
