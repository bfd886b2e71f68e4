"""Risk sets say how many are at risk, have the event and are censored at each time of exit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, Numbers, totals, without_residue
from survsql.arrays.segments import Segments, Side
from survsql.count.balance import Balance, Flow
from survsql.count.tallies import Tallies
from survsql.count.thinning import thinned
from survsql.count.timeline import Counts, Exits, Timeline, count
from survsql.plan.tolerance import earliest, latest
from survsql.warnings import warn

RISK_SET_EMPTIED = (
    "Everyone at risk had the event before others entered, so survival stays at 0 and says "
    "nothing of those who entered later. Start after the time at which it reaches 0: pass that "
    "time to kaplan_meier as given, or to life_expectancy as at."
)


class SortedTimes:
    """The entry times, or the observation limits, of each stratum."""

    def __init__(self, rows: Tallies) -> None:
        self.groups, self.time, _, self.number, self._onward = count(replace(rows, tolerance=0.0))
        self._tolerance = rows.tolerance

    def search(self, stratum: Ints, time: Floats, side: Side = "left") -> Ints:
        """Find the first of these at or after each time, or with side "right" after it."""
        return self.groups.search(self.time, stratum, _reach(time, self._tolerance, side), side)

    def from_position(self, stratum: Ints, position: Ints) -> Floats:
        """Give the weight of the times from each position to the end of its stratum."""
        return self.groups.at(self._onward, stratum, position, 0.0)


class RiskSets:
    """The counts at each distinct time of exit, as flat arrays that `groups` cuts into strata.

    No stratum is empty. A row is at risk on (entry, time], and at 0 too if its entry is 0. At a
    tie, events come before censoring. Compare any other time with these through the methods, which
    allow for rounding.
    """

    def __init__(
        self, rows: Tallies, timeline: Timeline | None = None, counts: Counts | None = None
    ) -> None:
        """Count the tallies, unless their `timeline` or their `counts` are given.

        A timeline is kept, for robust variances.
        """
        self.timeline, self.is_robust, self.rows = timeline, rows.is_robust, rows
        counts = counts or (count(rows) if timeline is None else timeline.counts)
        self.groups: Segments = counts.groups
        self.time = counts.time
        self.n_event = counts.n_event
        self.n_censor = counts.n_censor
        self.tolerance = rows.tolerance
        self.yet_to_exit = self.n_risk = counts.remaining
        self.entries, self._balance = None, None
        if rows.entries is None:
            return
        self.entries = entries = SortedTimes(rows.entries)
        groups, next_entry = self.groups, self._next_entry(self.groups.ids, self.time, "left")
        if rows.cancels_exactly:
            waiting = entries.from_position(groups.ids, next_entry)
            arrays = self.yet_to_exit, waiting, self.n_event, self.n_censor
            (self.n_risk,) = parallel.elementwise(_entered, *arrays)
        else:
            exits = self.n_event + self.n_censor
            self._balance = Balance(Flow(groups, exits), Flow(entries.groups, entries.number))
            rest = groups.ids, np.arange(1, groups.size + 1), next_entry
            self.n_risk = exits + self._present(*rest)

    @classmethod
    def of(cls, rows: Tallies) -> "RiskSets":
        """Count the tallies, with a timeline only if robust variances will need one."""
        return cls(rows, Timeline(rows) if rows.is_robust else None)

    @classmethod
    def for_reading(
        cls, rows: Tallies, at: Sequence[float] | None, joins_events: bool = False
    ) -> "RiskSets":
        """Count only as finely as is needed to read a curve and the counts at these times.

        None asks for every time. With `joins_events`, the curve must be Kaplan-Meier's, with
        Greenwood's variance, and is right only at these times.
        """
        if at is None or rows.is_robust or rows.entries is not None:
            return cls.of(rows)
        return cls(rows, counts=thinned(Exits.of(rows), at, rows.tolerance, joins_events).counts())

    @cached_property
    def n_survive(self) -> Floats:
        return self.n_risk - self.n_event

    @property
    def n_total(self) -> Floats:
        """The number of subjects in each stratum."""
        if "first" in self.rows.sums:
            return totals(self.rows.stratum, self.rows.sums["first"], self.groups.count)
        return self.yet_to_exit[self.groups.starts]

    @property
    def n_lost(self) -> Floats:
        """The censored subjects. Unlike `n_censor`, it omits rows that a next row continues."""
        if self.timeline is None or "continued" not in self.rows.sums:
            return self.n_censor
        continued = self.timeline.total(self.timeline.rows.sums["continued"])
        return without_residue(self.n_censor - continued, self.n_censor)

    @property
    def max_time(self) -> Floats:
        return self.groups.last(self.time)

    def is_after(self, time: Any, other: Any) -> Flags:
        """Say whether a time lies after another by more than rounding."""
        return np.greater(time, latest(other, self.tolerance))

    def search(self, stratum: Ints, time: Numbers, side: Side) -> Ints:
        """Find the first row at or after each time, or with side "right" after it."""
        return self.groups.search(self.time, stratum, _reach(time, self.tolerance, side), side)

    def first_at_risk(self, stratum: Ints, entry: Numbers) -> Ints:
        """Find the first row at which someone with each entry time is at risk."""
        after = self.search(stratum, np.where(entry > 0, entry, -1.0), "right")
        return np.minimum(after, self.groups.ends[stratum] - 1)

    def at_risk(
        self, stratum: Ints, time: Floats, side: Side = "left", position: Ints | None = None
    ) -> Floats:
        """Give the number at risk at any times, or with side "right" just after them.

        `position` is the result of `search` for those times, if the caller has it.
        """
        if position is None:
            position = self.search(stratum, time, side)
        if self.entries is None:
            return self.groups.at(self.yet_to_exit, stratum, position, 0.0)
        return self._present(stratum, position, self._next_entry(stratum, time, side))

    def factors(self) -> Floats:
        """Give the chance of outlasting each time, for those who reach it."""
        factors = self.n_risk - self.n_event
        factors /= self.n_risk
        return factors

    def survival(self) -> Floats:
        """Give the Kaplan-Meier estimate just after each time."""
        self.warn_if_emptied()
        return self.groups.cumprod(factors := self.factors(), out=factors)

    def warn_if_emptied(self, since: Ints | None = None) -> None:
        """Warn if the curve falls to 0 before its end, counting from these rows of each stratum."""
        if self.entries is not None:
            all_end = self.n_risk == self.n_event
            all_end[self.groups.ends - 1] = False
            since = self.groups.starts if since is None else since
            if np.any(self.groups.last_where(all_end) >= since):
                warn(RISK_SET_EMPTIED)

    def greenwood_terms(self) -> Floats:
        """Give d / (n (n - d)) for d events among n at risk, or 0 where all have the event."""
        products = self.n_risk - self.n_event
        products *= self.n_risk
        products[products == 0] = np.inf
        return np.divide(self.n_event, products, out=products)

    def _next_entry(self, stratum: Ints, time: Floats, side: Side) -> Ints:
        """Find the first entry that is not yet at risk at each time."""
        assert self.entries is not None
        position = self.entries.search(stratum, time, side)
        if len(at_zero := np.flatnonzero(time == 0)):  # An entry of 0 is no delay.
            position[at_zero] = self.entries.search(stratum[at_zero], time[at_zero], "right")
        return position

    def _present(self, stratum: Ints, next_exit: Ints, next_entry: Ints) -> Floats:
        """Give the weight that has entered before one position and exits from another on."""
        assert self.entries is not None
        if balance := self._balance:
            positions = stratum, next_exit, next_entry
            return parallel.elementwise(lambda *part: [balance.at(*part)], *positions)[0]
        remaining = self.groups.at(self.yet_to_exit, stratum, next_exit, 0.0)
        return np.maximum(remaining - self.entries.from_position(stratum, next_entry), 0)


def _reach(time: Numbers, tolerance: float, side: Side) -> Numbers:
    """Move each time to the end of its tolerance on this side."""
    if not tolerance:
        return time
    bound = earliest if side == "left" else latest
    return parallel.elementwise(lambda part: [bound(part, tolerance)], time)[0]


def _entered(
    yet_to_exit: Floats, waiting: Floats, events: Floats, censored: Floats
) -> list[Floats]:
    """Give the number at risk. Whoever exits counts, even if merged times left it no length."""
    return [np.maximum(yet_to_exit - waiting, events + censored)]
