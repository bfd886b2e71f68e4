"""What a fitted distribution needs to know of the rows, added up by stratum.

With the survival S and the hazard h, a row adds log S at its exit to the log-likelihood, takes away
log S at its entry, and adds log h if it has the event. So a time with d events, and e exits less
entries, adds

    d log h + e log S.

An event that is known only to lie in (start, end] adds log(S(start) - S(end)) in place of its exit.
With the hazard x = log S(start) - log S(end) of that interval, this is

    log S(start) + log(1 - exp(-x)).

An interval's `load` multiplies both log S and x. It is 1 unless rows have risks of their own, or
other causes end them too. It is then the total risk of those who end there, for each fitted event.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from survsql.arrays.basics import Flags, Floats, Numbers, totals
from survsql.arrays.segments import Segments
from survsql.arrays.sorting import sort_order
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies

# The two ends of an interval that is shorter than this share of its time would cancel. Its chance
# is then its width times the density at its middle, with an error of the share's square.
NARROW = 1e-5


class Points(NamedTuple):
    """The events at exact times, and the exits less the entries. In the formulas, d and e."""

    groups: Segments
    time: Floats
    n_event: Floats
    net_exits: Floats

    def where(self, kept: Flags) -> "Points":
        return Points(self.groups.keep(kept), *(each[kept] for each in self[1:]))

    def in_order(self) -> "Points":
        """Sort each stratum by time."""
        groups, time = self.groups, self.time
        if np.isin(np.flatnonzero(time[1:] < time[:-1]) + 1, groups.starts).all():
            return self
        order = sort_order(groups.ids, groups.count, time)
        return Points(groups, *(each[order] for each in self[1:]))

    @staticmethod
    def joined(parts: Sequence["Points"]) -> "Points":
        """Put each stratum's points together, part after part."""
        if len(parts) == 1:
            return parts[0]
        order = np.argsort(np.concatenate([part.groups.ids for part in parts]), kind="stable")
        columns = zip(*(part[1:] for part in parts), strict=True)
        groups = Segments(np.sum([part.groups.offsets for part in parts], axis=0))
        return Points(groups, *(np.concatenate(each)[order] for each in columns))


class Intervals(NamedTuple):
    """The events that are known only to lie after `start` and by `end`."""

    groups: Segments
    start: Floats
    end: Floats
    n_event: Floats
    load: Floats

    def where(self, kept: Flags) -> "Intervals":
        return Intervals(self.groups.keep(kept), *(each[kept] for each in self[1:]))

    def at(self, time: Floats) -> Points:
        """Treat the events as if they came exactly at these times."""
        return Points(self.groups, time, self.n_event, self.n_event * self.load)


class Observed(NamedTuple):
    """All the terms of each stratum's log-likelihood. `constant` depends on no parameter."""

    points: Points
    intervals: Intervals
    constant: Floats | float = 0.0

    @classmethod
    def of(cls, risk: RiskSets, after: Floats | None = None) -> "Observed":
        """Gather exact exits and entries. With `after`, whoever is at risk then enters then."""
        parts = [Points(risk.groups, risk.time, risk.n_event, risk.n_event + risk.n_censor)]
        if (entries := risk.entries) is not None:
            parts.append(Points(entries.groups, entries.time, 0 * entries.number, -entries.number))
        strata = np.arange(risk.groups.count)
        if after is not None:
            parts = [p.where(risk.is_after(p.time, p.groups.broadcast(after))) for p in parts]
            present = risk.at_risk(strata, after, "right")
            parts.insert(0, Points(Segments.uniform(len(strata), 1), after, 0 * after, -present))
        none = Intervals(Segments.uniform(len(strata), 0), *np.empty((4, 0)))
        return cls(Points.joined(parts), none)

    @classmethod
    def of_inspections(cls, rows: Tallies, start: Floats) -> "Observed":
        """Add up like tallies. `start` has the start of each one's interval, or NaN for none."""
        groups, (start, time, event, weight) = _added_up(rows, start, rows.time, rows.event)
        width = time - start
        is_wide, is_narrow = width >= NARROW * time, width < NARROW * time
        exact = Points(groups, np.where(is_narrow, time - width / 2, time), event * weight, weight)
        parts = [exact.where(~is_wide)]
        if rows.entries is not None:
            entering, (entry, number) = _added_up(rows.entries, rows.entries.time)
            parts.append(Points(entering, entry, 0 * number, -number))
        intervals = Intervals(groups, start, time, weight, np.ones(len(time))).where(is_wide)
        log_widths = weight[is_narrow] * np.log(width[is_narrow])
        constant = totals(groups.ids[is_narrow], log_widths, rows.n_strata)
        return cls(Points.joined(parts), intervals, constant)

    @property
    def n_event(self) -> Floats:
        points, intervals, _ = self
        return points.groups.sum(points.n_event) + intervals.groups.sum(intervals.n_event)

    def as_points(self) -> Points:
        """Put each interval's events at its middle, which will do for a first guess."""
        if self.intervals.groups.size == 0:
            return self.points
        middle = (self.intervals.start + self.intervals.end) / 2
        return Points.joined([self.points, self.intervals.at(middle)])

    def only(self, strata: Flags) -> "Observed":
        """Keep some of the strata. The result has no constant."""

        def kept(groups: Segments, *columns: Floats) -> tuple[Any, ...]:
            rows = groups.spread(strata)
            return Segments.of_lengths(groups.lengths[strata]), *(each[rows] for each in columns)

        return Observed(Points(*kept(*self.points)), Intervals(*kept(*self.intervals)))


def _added_up(rows: Tallies, *keys: Numbers) -> tuple[Segments, list[Floats]]:
    """Give each stratum's distinct combinations of the keys, and then their total weights."""
    names = [f"key{place}" for place in range(len(keys))]
    frame = pl.DataFrame(
        [rows.stratum, *keys, rows.weights], ["stratum", *names, "weight"], orient="col"
    )
    sums = frame.group_by("stratum", *names, maintain_order=True).sum()
    stratum, *columns = sums.sort("stratum", maintain_order=True).get_columns()
    groups = Segments.of_ids(stratum.to_numpy(), rows.n_strata)
    return groups, [each.cast(pl.Float64).to_numpy() for each in columns]
