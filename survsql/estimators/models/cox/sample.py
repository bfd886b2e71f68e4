"""The rows that bear on the partial likelihood, in order, and sums over their risk sets."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, totals
from survsql.arrays.matrices import Columns, run_sums
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.count.timeline import Timeline


class Rows(NamedTuple):
    """By stratum, level of `stratify` and time, with deaths first. Each is at risk at a death."""

    tally: Ints  # its place among the tallies
    stratum: Ints
    level: Ints
    last: Ints  # its exit, as a row of the levels' risk sets
    first: Ints | None  # likewise its entry
    event: Flags
    weight: Floats
    n_tied: Floats | None  # the rows that it counts for in Efron's ties; None for Breslow's

    def take(self, wanted: Flags) -> "Rows":
        def taken(values: Any) -> Any:
            if values is None or wanted.all():
                return values
            is_constant = values.strides == (0,)  # as absent weights are, to take no room
            return values[: np.count_nonzero(wanted)] if is_constant else values[wanted]

        return Rows(*map(taken, self))


def without_keys_and_sums(rows: Tallies) -> Tallies:
    """Without what risk sets do not need, and would be slow to sort."""
    return rows.with_entries(lambda part: replace(part, keys={}, sums={}, is_robust=False))


def in_order(tallies: Tallies, is_efron: bool) -> tuple[Rows, Floats]:
    """With the stratum's curve just before each row of the levels' risk sets."""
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


class Sample:
    """A slot is a run of rows that are at risk up to the same death, and share its hazard.

    Efron gives tied deaths less of it, so those who outlast a tie get a slot with no deaths.
    """

    def __init__(self, rows: Rows, design: Floats, is_sampled: bool) -> None:
        """Strata with no rows are left out. Those that remain are the models."""
        self.rows, self._is_sampled = rows, is_sampled
        self.models, self.levels = Segments.of_runs(rows.stratum), Segments.of_runs(rows.level)
        self.x, self.event_weight = Columns(design, self.models), rows.weight * rows.event

        opens = rows.event & np.append(True, rows.last[1:] != rows.last[:-1])
        if rows.n_tied is not None:
            times = Segments.opening_at(opens)
            n_tied = _sums(times, rows.n_tied * rows.event)
            # A row leaves at a time, or a subject if rows stand for several.
            n_tied = n_tied if is_sampled else np.maximum(n_tied, _sums(times, self.event_weight))
            ties = np.flatnonzero(n_tied > 1)
            outlasting = (times.starts + times.sum(rows.event))[ties]
            opens[outlasting[outlasting < len(opens)]] = True
        self.runs = runs = Segments.opening_at(opens)
        self.tied, self.n_tied = np.empty(0, np.int64), np.empty(0)
        if rows.n_tied is not None:
            self.tied, self.n_tied = np.searchsorted(runs.starts, times.starts[ties]), n_tied[ties]
        self.n_event, self.time = _sums(runs, self.event_weight), rows.last.take(runs.starts)
        self.model_runs = Segments(np.searchsorted(runs.offsets, self.models.offsets))
        self._level_runs = Segments(np.searchsorted(runs.offsets, self.levels.offsets))
        self.first_run = None if rows.first is None else np.searchsorted(self.time, rows.first)

    @property
    def strata(self) -> Ints:
        return self.rows.stratum.take(self.models.starts)

    @cached_property
    def model_ties(self) -> Segments:
        return Segments(np.searchsorted(self.tied, self.model_runs.offsets))

    def only(self, models: Flags) -> "Sample":
        wanted = self.models.spread(models)
        return Sample(
            self.rows.take(wanted), self.x.values.compress(wanted, axis=1), self._is_sampled
        )

    def at_risk(self, weight: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Each variable's weighted sum over each slot's risk set, and over each tie's deaths."""
        if self.first_run is None and self.runs.size < 3 * self.runs.count:
            return self._at_risk_row_by_row(weight, values)
        present, runs = run_sums(values, weight, self.runs), self._level_runs
        tied_sums = present.take(self.tied, axis=1)

        def accumulate(row: int) -> None:
            if self.first_run is None:
                runs.accumulate(np.add, present[row], direction=-1, out=present[row])
                return
            present[row] = 0
            for part in _in_two_parts(self.levels, weight * values[row]):
                entering = totals(self.first_run, part, runs.size)
                present[row] += runs.sum_onward(_sums(self.runs, part) - entering) + entering

        parallel.each(accumulate, range(len(values)), parallel.is_long(len(weight), len(values)))
        return present, tied_sums

    def _at_risk_row_by_row(self, weight: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Where slots are short, adding up each one first costs more than it saves."""
        present = np.empty((len(values), self.runs.count))

        def accumulate(variables: Ints) -> None:
            terms = np.empty(len(weight))
            for row in variables:
                np.multiply(weight, values[row], out=terms)
                self.levels.accumulate(np.add, terms, direction=-1, out=terms)
                terms.take(self.runs.starts, out=present[row], mode="clip")

        n_threads = len(parallel.shares(len(weight), len(values)))
        parallel.each(accumulate, np.array_split(np.arange(len(values)), n_threads))
        ties = Segments.of_lengths(self.runs.ends[self.tied] - self.runs.starts[self.tied])
        tied_rows = ties.spread(self.runs.starts[self.tied]) + ties.ranks
        return present, run_sums(values[:, tied_rows], weight.take(tied_rows), ties)

    def while_at_risk(self, per_run: Floats, for_tied: Floats) -> Floats:
        """For each row, the sum over its slots. Tied deaths get `for_tied` more in their last."""
        runs = self._level_runs
        if self.first_run is None:
            so_far = runs.cumsum(per_run)
            so_far[self.tied] += for_tied
            return self.runs.spread(so_far)
        sums = np.zeros(runs.size)
        sums[self.tied] = for_tied
        sums = self.runs.spread(sums)
        for part in _in_two_parts(runs, per_run):
            so_far = runs.cumsum(part)
            sums += self.runs.spread(so_far) - runs.previous(so_far, 0.0).take(self.first_run)
        return sums


def _sums(groups: Segments, values: Floats) -> Floats:
    """Of segments that are not empty."""
    return np.add.reduceat(values, groups.starts)


def _in_two_parts(groups: Segments, values: Floats) -> tuple[Floats, Floats]:
    """Whole units, which add and cancel exactly, and the rest: as in count/balance.py."""
    unit = groups.spread(np.ldexp(1.0, np.frexp(_sums(groups, np.abs(values)))[1] - 51))
    coarse = np.rint(values / unit) * unit
    return coarse, values - coarse
