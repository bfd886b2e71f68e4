"""The Aalen-Johansen estimate of the cumulative incidence of competing causes.

At each time, n are at risk, d have an event, and d_c of those are of the cause. With m = S(t-) / n,
which is `mass_per_event`, the incidence is F(t) = Σ m d_c over the times up to t.

Its variance is the sum of the subjects' squared influences. For one row, let Y flag being at risk,
dN its event and dN_c its event of the cause. Its residuals are M = dN - Y d / n and
M_c = dN_c - Y d_c / n. At a time u, its weight moves d_c / n by M_c / n. It also moves log S by
-M / (n - d), which rescales all the later incidence, F(t) - F(u). So its influence on F(t) is

    direct(t) - F(t) × overall(t),  where
    direct(t)  = Σ m M_c + F(u) M / (n - d)
    overall(t) = Σ M / (n - d),

and both sums are over the times u up to t. Expanding the square leaves three running sums.

Without delayed entry or robust errors, products of residuals at two times add up to 0 over the
subjects, so the variance needs only the counts. Let x = m d_c be a step of F, and G the sum of
Greenwood's terms d / (n (n - d)) over the times before it. Its variance is x m + x² (G - 1 / n),
and its covariance with a later step x' is x x' (G - 1 / n). With w = x (G - 1 / n), and W for the
sum of w up to and including each step, the variance of F(t) is then

    Σ x (m + 2 W - w).

So the curve and its variance move only at the cause's own events. In the code W is `shared`.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from survsql import loops
from survsql.arrays import parallel
from survsql.arrays.basics import (
    Flags,
    Floats,
    Ints,
    distinct_pairs,
    ratio,
    totals,
    without_residue,
)
from survsql.arrays.segments import Segments
from survsql.count.blocks import is_oversized
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.count.timeline import Timeline, count
from survsql.declare.columns import CAUSE_OF_EVENT, N_RISK, TIME, Column, estimate
from survsql.declare.estimator import Labels, Table, estimator
from survsql.declare.options import ConfType, Times
from survsql.declare.outcomes import WITH_CAUSES
from survsql.errors import SurvsqlError
from survsql.estimators.common.confidence import share_errors
from survsql.estimators.common.influence import Influence
from survsql.estimators.common.readout import Readout

MAX_CAUSES = 1_000


@estimator(
    CAUSE_OF_EVENT,
    TIME,
    N_RISK,
    Column(
        "n_event",
        "The number of events of this cause at this time. With `at`, the number since the previous "
        "row's time.",
    ),
    *estimate("incidence", "The chance of having had an event of this cause by this time."),
    outcome=WITH_CAUSES,
)
def cumulative_incidence(
    rows: Tallies,
    *,
    censored: Any = 0,
    at: Times | None = None,
    conf_type: ConfType = "log-log",
    conf_level: float = 0.95,
) -> Table:
    """Estimate the chance of an event of each cause by each time, when causes compete.

    Use it when a subject can leave in several ways, and one way rules out the others. `event` holds
    the cause, as text or a number. This is the Aalen-Johansen estimate.

    A stratum gets a curve for each cause that occurs in it. A stratum with no events gets a single
    curve at 0, with a null cause.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "why": ["price", "none", "moved", "none"]})
        >>> survsql.cumulative_incidence(rows, "t", "why", censored="none", at=[3])["incidence"][0]
        0.375
    """
    del censored  # Counting has already used it to tell censored rows from causes.
    groups, columns = _curves(rows, at)
    errors = share_errors(columns["incidence"], columns["variance"], conf_type, conf_level)
    return Table(groups, columns | errors)


def _curves(rows: Tallies, at: Times | None) -> Table:
    """Build the result up to its variances. The limits can then reuse the memory of the counts."""
    timeline = Timeline(rows, needs_order=rows.is_robust)
    risk, causes = RiskSets(rows, timeline), Causes(timeline)
    risk.warn_if_emptied()
    readout = Readout(risk, at)
    if at is None:
        last = np.arange(risk.groups.size)
    else:
        last = np.maximum.accumulate(readout.time_indexes().ravel())
    n_event, incidence, variance = _incidences(
        *(risk.groups.offsets, risk.n_risk, risk.n_event),
        *(causes.groups.offsets, readout.groups.offsets, last),
        *(causes.of_event, causes.time, causes.weight),
    )
    curves = Segments.of_lengths(causes.groups.spread(readout.groups.lengths))
    if rows.entry is not None or rows.is_robust:
        variance = _jackknife_variance(risk, causes, readout, curves)
    for_each_cause = partial(_repeated, readout.groups, causes.groups)
    if at is not None:
        settled = risk.groups.sum(risk.n_risk == risk.n_event) > 0
        incidence[np.isnan(for_each_cause(readout.read(risk.time, 0.0, settled)))] = np.nan
    columns = {
        "cause": Labels(curves.spread(causes.code), rows.names("cause")),
        "time": for_each_cause(readout.time),
        "n_risk": for_each_cause(readout.n_risk()),
        "n_event": n_event,
        "incidence": incidence,
        "variance": variance,
    }
    return Table(Segments(curves.offsets[causes.groups.offsets]), columns)


def _repeated(rows: Segments, copies: Segments, values: Floats) -> Floats:
    """Repeat each stratum's run of values, as many times as the stratum has `copies`."""
    if rows.count == 1:
        return np.tile(values, copies.size)
    runs = Segments.of_lengths(copies.spread(rows.lengths))
    return values.take(np.arange(runs.size) + runs.spread(copies.spread(rows.starts) - runs.starts))


class Causes:
    """The causes that occur in each stratum, and the sorted tallies that have an event.

    Attributes:
        groups: It cuts the causes into strata.
        code: The code of each cause. A stratum with no events gets one cause, with the code -1.
        events: The places of the events among the sorted tallies.
        of_event, time, weight: Each event's cause, the index of its time, and its weight.
    """

    def __init__(self, timeline: Timeline, strata: Segments | None = None) -> None:
        """`strata` joins the timeline's own strata, if those are the levels of `stratify`."""
        rows = timeline.rows
        self.events = events = np.flatnonzero(rows.event)
        self.time = timeline.time_index.take(events)
        self.weight = np.ones(len(events)) if rows.weight is None else rows.weight.take(events)
        strata = strata or Segments.uniform(rows.n_strata, 1)
        first_times = timeline.counts.groups.offsets[strata.offsets]
        stratum = Segments(np.searchsorted(self.time, first_times)).spread(
            np.arange(strata.count, dtype=np.int32)
        )
        stratum, code, pair = distinct_pairs(stratum, rows.keys["cause"].take(events))
        found = Segments.of_ids(stratum, strata.count)
        if (most := int(found.lengths.max())) > MAX_CAUSES:
            raise SurvsqlError(
                f"event has {most:,} causes in one stratum, and the limit is {MAX_CAUSES:,}. "
                "Group rare causes together."
            )
        self.groups = Segments.of_lengths(np.maximum(found.lengths, 1))
        code = np.insert(code, found.starts[found.lengths == 0], -1)
        self.code = code.astype(np.min_scalar_type(-1 - code.max(initial=0)))
        self.of_event = np.flatnonzero(self.code >= 0).take(pair)

    def at_place(self, place: int) -> Flags:
        """Flag the events whose cause has this place among those of its stratum."""
        return (self.groups.ranks == place).take(self.of_event)


@loops.twin_of("causes")
def _incidences(
    times: Ints,
    n_risk: Floats,
    n_event: Floats,
    causes: Ints,
    wanted: Ints,
    last: Ints,
    cause: Ints,
    time: Ints,
    weight: Floats,
) -> Sequence[Floats]:
    """Read the curve of each cause at the wanted times of its stratum.

    `times`, `causes` and `wanted` are offsets by stratum. `last` has the index of the last time up
    to each wanted one, and never falls. The last three arguments hold the events, in time order.

    Return each row's events since the row before, its incidence, and the variance from the counts.
    """
    strata, by_stratum, asked = Segments(times), Segments(causes), Segments(wanted)
    events = Tallies(by_stratum.size, cause, time, np.ones(len(time), np.bool_), weight)
    steps, time, d_c, _, _ = count(events)
    time, n_survive = time.astype(np.intp), n_risk - n_event
    n = n_risk.take(time)
    mass = strata.previous(strata.cumprod(n_survive / n_risk), 1.0).take(time) / n
    greenwood = strata.previous(strata.cumsum(ratio(n_event, n_survive * n_risk, 0.0)), 0.0)
    x = mass * d_c
    w = x * (greenwood.take(time) - 1 / n)
    incidence, shared = steps.cumsum(x), steps.cumsum(w)
    variance = without_residue(steps.cumsum(x * (mass + 2 * shared - w)), incidence * mass)

    curves = Segments.of_lengths(by_stratum.spread(asked.lengths))
    shift = curves.starts - by_stratum.spread(asked.starts)
    # A step counts from the first row that reaches it. One after its curve's end is left out.
    row = np.minimum(np.searchsorted(last, time) + steps.spread(shift), steps.spread(curves.ends))
    d_c = d_c * (row < steps.spread(curves.ends))
    reached = np.cumsum(np.bincount(row, minlength=curves.size + 1)[:-1])
    return (
        totals(row, d_c, curves.size + 1)[:-1],
        steps.before(np.minimum(incidence, 1), curves.ids, reached, 0.0),
        steps.before(variance, curves.ids, reached, 0.0),
    )


def _jackknife_variance(
    risk: RiskSets, causes: Causes, readout: Readout, curves: Segments
) -> Floats:
    """Build the variances from the tallies' influences, for delayed entry or robust errors."""
    influence, variance = Influence(risk), np.empty(curves.size)
    mass = risk.groups.previous(risk.groups.cumprod(risk.factors()), 1.0) / risk.n_risk
    overall = influence.process(influence.on_minus_log_survival())
    overall_square = influence.product(overall, overall)

    def square(f: Floats, direct: Floats, cross: Floats, overall: Floats) -> list[Floats]:
        squares = direct + f**2 * overall
        return [without_residue(squares - 2 * f * cross, np.abs(squares))]

    def fill(place: int) -> None:
        """Fill in the curve of the cause that has this place among each stratum's causes."""
        happened = np.zeros(len(influence.rows), np.bool_)
        happened[causes.events] = is_own = causes.at_place(place)
        d_c = totals(causes.time, is_own * causes.weight, risk.groups.size)
        incidence = np.minimum(risk.groups.cumsum(mass * d_c), 1)
        steps = influence.steps(
            (mass, happened, d_c),
            (influence.per_survivor(incidence), influence.rows.event, risk.n_event),
        )
        direct = influence.process(steps)
        sums = influence.product(direct, direct), influence.product(direct, overall), overall_square
        own = readout.read(parallel.elementwise(square, incidence, *sums)[0], 0.0)
        has_cause = readout.groups.rows_of(causes.groups.lengths > place)
        variance[curves.rows_of(causes.groups.ranks == place)] = own[has_cause]

    parallel.each(fill, range(causes.groups.lengths.max()), worthwhile=is_oversized(risk.rows))
    return variance
