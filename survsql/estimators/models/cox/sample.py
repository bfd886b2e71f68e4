"""Sort the rows that affect a Cox model's likelihood, and add up values over their risk sets."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from survsql import loops
from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, totals
from survsql.arrays.matrices import Columns
from survsql.arrays.running_sums import least_positive, summable_parts
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.count.timeline import Timeline


class Rows(NamedTuple):
    """The tallies that are at risk at some event, with one element for each in every array.

    They are sorted by stratum, level of `stratify` and time, with events first at a tie.

    Attributes:
        tally: The row's index among the original tallies.
        last: The index of its exit time in the risk sets of the levels.
        first: The index of the first time at which it is at risk. None means no delayed entry.
        n_tied: The number of rows that it counts as in Efron's ties. None means Breslow's ties.
    """

    tally: Ints
    stratum: Ints
    level: Ints
    last: Ints
    first: Ints | None
    event: Flags
    weight: Floats
    n_tied: Floats | None

    def take(self, wanted: Flags) -> "Rows":
        def taken(values: Any) -> Any:
            if values is None or wanted.all():
                return values
            is_constant = values.strides == (0,)  # Absent weights are a broadcast 1.
            return values[: np.count_nonzero(wanted)] if is_constant else values[wanted]

        return Rows(*map(taken, self))


def without_keys_and_sums(rows: Tallies) -> Tallies:
    """Drop the arrays that plain risk sets do not need, since sorting them would be slow."""
    return rows.with_entries(lambda part: replace(part, keys={}, sums={}, is_robust=False))


def in_order(tallies: Tallies, is_efron: bool) -> tuple[Rows, Floats]:
    """Sort the tallies, and drop those that are at risk at no event.

    Also return the stratum's Kaplan-Meier curve just before each time in the levels' risk sets.
    """
    levels = without_keys_and_sums(
        tallies.split("stratify").rows if "stratify" in tallies.keys else tallies
    )
    timeline = Timeline(levels, events_first=True)
    risk, ordered = RiskSets(levels, timeline), timeline.rows
    order, last, level = timeline.order, timeline.time_index, ordered.stratum

    first, since = None, risk.groups.starts.take(level)
    if ordered.entry is not None:
        since = first = np.minimum(risk.first_at_risk(level, ordered.entry), last)
    has_event = risk.n_event > 0
    next_event = np.append(np.flatnonzero(has_event), len(has_event)).take(
        np.cumsum(has_event) - has_event
    )
    is_seen = next_event.take(since) <= last

    weight = np.broadcast_to(1.0, len(order)) if ordered.weight is None else ordered.weight
    n_tied = tallies.sums["rows"].take(order) if "rows" in tallies.sums else weight
    stratum = tallies.stratum.take(order) if "stratify" in tallies.keys else level
    rows = Rows(
        order, stratum, level, last, first, ordered.event, weight, n_tied if is_efron else None
    )
    if "stratify" not in tallies.keys:
        return rows.take(is_seen), _survival_before(risk)
    pooled, survival = Timeline(without_keys_and_sums(tallies)), np.empty(risk.groups.size)
    own_row = np.empty(len(order), np.int64)
    own_row[order] = last
    survival[own_row[pooled.order]] = _survival_before(
        RiskSets(without_keys_and_sums(tallies), pooled)
    )[pooled.time_index]
    return rows.take(is_seen), survival


def _survival_before(risk: RiskSets) -> Floats:
    return risk.groups.previous(risk.groups.cumprod(risk.factors()), 1.0)


class AtRisk(NamedTuple):
    """The weight of each run's risk set and of each tie's events, and the terms' means in them."""

    total: Floats
    tied_total: Floats
    means: Floats  # These have the shape (terms, runs).
    tied_means: Floats


class Sample:
    """The sorted rows and their terms, cut into runs. Each stratum with rows is one model.

    A run is a stretch of rows whose last event time at risk is the same, so that they share their
    baseline hazard. Efron's method gives tied events less of that hazard than the rows that outlast
    them, so those rows get a run of their own, with no events.

    Attributes:
        x: The terms, with shape (terms, rows).
        event_weight: Each row's weight if it has the event, and otherwise 0.
        n_event: The weight of each run's events.
        idle: The indexes of the runs that have no events.
        time: The index of each run's time in the risk sets of the levels.
        tied: The indexes of the runs that are ties for Efron's method.
        n_tied: The number of steps in which each of those ties leaves.
        model_runs, level_runs: The runs of each model, and of each level of `stratify`.
        first_run: The first run in which each row is at risk. None means no delayed entry.
    """

    def __init__(self, rows: Rows, design: Floats, is_sampled: bool) -> None:
        self.rows, self._is_sampled = rows, is_sampled
        self.models, self.levels = Segments.of_runs(rows.stratum), Segments.of_runs(rows.level)
        self.x, self.event_weight = Columns(design, self.models), rows.weight * rows.event

        opens = rows.event & np.append(True, rows.last[1:] != rows.last[:-1])
        if rows.n_tied is not None:
            times = Segments.opening_at(opens)
            n_tied = _sums(times, rows.n_tied * rows.event)
            # Each step removes one row, or one subject if frequency weights make more steps.
            n_tied = n_tied if is_sampled else np.maximum(n_tied, _sums(times, self.event_weight))
            ties = np.flatnonzero(n_tied > 1)
            outlasting = (times.starts + times.sum(rows.event))[ties]
            opens[outlasting[outlasting < len(opens)]] = True
        self.runs = runs = Segments.opening_at(opens)
        self.tied, self.n_tied = np.empty(0, np.int64), np.empty(0)
        if rows.n_tied is not None:
            self.tied, self.n_tied = np.searchsorted(runs.starts, times.starts[ties]), n_tied[ties]
        self.n_event, self.time = _sums(runs, self.event_weight), rows.last.take(runs.starts)
        self.idle = np.flatnonzero(self.n_event == 0)
        self.model_runs = Segments(np.searchsorted(runs.offsets, self.models.offsets))
        self.level_runs = Segments(np.searchsorted(runs.offsets, self.levels.offsets))
        self.first_run = None if rows.first is None else np.searchsorted(self.time, rows.first)

    @property
    def strata(self) -> Ints:
        return self.rows.stratum.take(self.models.starts)

    @cached_property
    def model_ties(self) -> Segments:
        """The ties of each model, as segments of `tied`."""
        return Segments(np.searchsorted(self.tied, self.model_runs.offsets))

    def only(self, models: Flags) -> "Sample":
        """Return the sample of just the flagged models."""
        wanted = self.models.spread(models)
        return Sample(
            self.rows.take(wanted), self.x.values.compress(wanted, axis=1), self._is_sampled
        )

    def at_risk(self, weight: Floats) -> AtRisk:
        """Add up the rows' weights, and average their terms, over the risk sets and the ties."""
        x = self.x.values
        means, tied_means = np.empty((len(x), self.runs.count)), np.empty((len(x), len(self.tied)))
        average = _average_onward if self.first_run is None else _average_at_risk
        n_threads = len(parallel.shares(len(weight), len(x)))
        found = parallel.each(
            lambda terms: average(self, weight, x[terms], means[terms], tied_means[terms]),
            parallel.steps(slice(0, len(x)), -(-len(x) // n_threads)),
        )
        return AtRisk(*found[0], means, tied_means)

    def while_at_risk(self, per_run: Floats, for_tied: Floats) -> Floats:
        """Add up `per_run` for each row, over the runs in which it is at risk.

        An event in a tie also gets that tie's value of `for_tied`.
        """
        runs = self.level_runs
        if self.first_run is None:
            so_far = runs.cumsum(per_run)
            so_far[self.tied] += for_tied
            return so_far.take(self.runs.ids)
        sums = np.zeros(runs.size)
        sums[self.tied] = for_tied
        sums = self.runs.spread(sums)
        for part in summable_parts(runs, per_run, least_positive(runs, np.abs(per_run))):
            so_far = runs.cumsum(part)
            sums += self.runs.spread(so_far) - runs.previous(so_far, 0.0).take(self.first_run)
        return sums


def _average_at_risk(
    sample: Sample, weight: Floats, x: Floats, means: Floats, tied_means: Floats
) -> tuple[Floats, Floats]:
    """Fill in the means of some terms, and return the totals, of `AtRisk`."""
    runs, first_run = sample.level_runs, sample.first_run
    least = None if first_run is None else least_positive(sample.levels, weight)

    def add_up(values: Floats) -> tuple[Floats, Floats]:
        leaving = _sums(sample.runs, values)
        if first_run is None or least is None:
            return runs.sum_onward(leaving), leaving.take(sample.tied)
        # With delayed entry a risk set is a difference of two running sums.
        present = np.zeros(runs.size)
        for part in summable_parts(sample.levels, values, least):
            entering = totals(first_run, part, runs.size)
            present += runs.sum_onward(_sums(sample.runs, part) - entering) + entering
        return present, leaving.take(sample.tied)

    total, tied_total = add_up(weight)
    for term, values in enumerate(x):
        sums, tied_sums = add_up(weight * values)
        means[term], tied_means[term] = sums / total, tied_sums / tied_total
    return total, tied_total


@loops.twin_of("models")
def _average_onward(
    sample: Sample, weight: Floats, x: Floats, means: Floats, tied_means: Floats
) -> tuple[Floats, Floats]:
    """Do the same without delayed entry, where a risk set is the rest of its level."""
    return _average_at_risk(sample, weight, x, means, tied_means)


def _sums(groups: Segments, values: Floats) -> Floats:
    """Add up each segment. No segment may be empty."""
    if groups.size < 8 * groups.count:  # `reduceat` is slow to start a segment.
        return totals(groups.ids, values, groups.count)
    return np.add.reduceat(values, groups.starts)
