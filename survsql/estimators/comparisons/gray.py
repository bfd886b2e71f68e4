"""Gray's (1988) test that all arms have the same cumulative incidence of a cause.

At each time, arm k has n_k at risk, d_k events of the cause, the incidence F_k, and the chance S_k
of no event of any cause. With no arm named, d, h and r are sums over the arms. Define

    h_k = n_k / S_k(t-)         how many would be under observation if nobody had had an event
    r_k = h_k (1 - F_k(t-))     how many of those would not yet have had an event of the cause.

The test compares the arms' hazards dΓ_k = d_k / r_k, which determine their incidences. As in the
log-rank test, an arm's score is its observed events less its expected ones:

    score_k = Σ_t d_k - d r_k / r.

If the arms share one incidence F, its steps are dF = d / h, and dΓ = dF / (1 - F(t-)). To first
order, an error in arm j's step dF_j(t) then moves score_k in two ways. It acts at once with the
factor a, and through every later r_j with the factor c:

    a(t) = h_k ([k = j] - h_j / h)        c(t) = Σ_{u > t} a(u) dΓ(u).

Let ε and η be the errors in arm j's counts at t, of the cause and of the competing causes, each
divided by h_j. Then ε is an error in dF_j(t). Both also shrink S_j, and so every later step, by the
share (ε + η) / S_j(t). Since Σ_{u > t} (a + c) dF = (1 - F(t)) c(t), the error of the score is

    Σ_j Σ_t (a + (1 - q) c) ε - q c η,  where q = (1 - F(t)) / S_j(t).

These errors are taken as uncorrelated. The variance of ε is dF / h_j, and that of η is the
competing events over h_j², each times a correction for ties. That gives the scores' covariance V,
and the statistic is scoreᵀ V⁻¹ score over all arms but one. With `stratify`, the scores and V are
added up over its levels. A time with no event adds nothing to either.

In the code dF is `f_step`, 1 - F is `f_complement`, dΓ is `gamma_step`, and j is `arm`.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from survsql import loops
from survsql.arrays import parallel
from survsql.arrays.basics import Floats, Ints, ratio, totals, without_residue
from survsql.arrays.matrices import Columns, diagonals
from survsql.arrays.segments import Segments
from survsql.count.blocks import is_oversized
from survsql.count.tallies import Tallies
from survsql.count.timeline import Timeline
from survsql.declare.columns import CAUSE_OF_EVENT, CHI_SQUARE_TEST
from survsql.declare.estimator import Labels, Options, Table, estimator
from survsql.declare.outcomes import WITH_CAUSES
from survsql.declare.refusals import refuse_entry, refuse_robust
from survsql.estimators.common.confidence import tie_correction
from survsql.estimators.comparisons.arms import split_arms, split_levels
from survsql.estimators.comparisons.score_test import quadratic_form
from survsql.estimators.curves.cumulative_incidence import Causes
from survsql.plan.roles import ARM, STRATIFY


def _check(_options: Options, inputs: Collection[str]) -> None:
    instead = "logrank_test on one cause, which compares its hazard"
    refuse_entry(inputs, "gray_test", instead)
    refuse_robust(inputs, "gray_test", instead)


@estimator(
    CAUSE_OF_EVENT,
    *CHI_SQUARE_TEST,
    outcome=WITH_CAUSES,
    needs=[ARM],
    takes=[STRATIFY],
    check_options=_check,
)
def gray_test(rows: Tallies, *, censored: Any = 0) -> Table:
    """Test whether all arms have the same cumulative incidence of each cause: Gray's test.

    Use it to compare the curves of `cumulative_incidence`. `event` holds the cause, as text or a
    number. With `stratify`, arms are compared only within its levels.

    A stratum with one arm gets nulls. A stratum with no events gets one row, with a null cause.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "why": [1, 2, 1, 0], "plan": list("abab")})
        >>> survsql.gray_test(rows, "t", "why", arm="plan").select("cause", "df").rows()
        [('1', 1.0), ('2', 1.0)]
    """
    from scipy.special import chdtrc

    del censored  # Counting has already used it to tell censored rows from causes.
    arms, (strata, levels) = split_arms(rows, by_pairs=True), split_levels(rows)
    place_of_arm = arms.groups.ranks.astype(np.int8).take(arms.rows.stratum)
    keys = {"arm": place_of_arm, "cause": rows.keys["cause"]}
    timeline = Timeline(replace(levels, keys=keys), needs_order=False)
    causes = Causes(timeline, strata)
    counts = _ArmCounts(timeline, causes, int(arms.groups.lengths.max()))
    del timeline  # The tests can then reuse its memory.
    statistic, df = np.full((2, causes.groups.size), np.nan)

    def test(place: int) -> None:
        """Test the cause that has this place among each stratum's causes."""
        score, covariance = _gray_scores(
            *(counts.times.offsets, strata.offsets, counts.n_risk, counts.h, counts.survival),
            *(counts.n_event, counts.of_events(causes.weight * causes.at_place(place))),
        )
        tested = quadratic_form(score, covariance, diagonals(covariance) > 0)
        has_cause = causes.groups.lengths > place
        own = causes.groups.starts[has_cause] + place
        statistic[own], df[own] = (values[has_cause] for values in tested)

    parallel.each(test, range(causes.groups.lengths.max()), worthwhile=is_oversized(rows))
    columns = {"statistic": statistic, "df": df, "p_value": chdtrc(df, statistic)}
    return Table(causes.groups, {"cause": Labels(causes.code, rows.names("cause")), **columns})


class _ArmCounts:
    """Each arm's counts, survival and h, in arrays with the shape (arms, times).

    `times` cuts the times into levels. A level has only its first time, and those with an event.
    """

    def __init__(self, timeline: Timeline, causes: Causes, n_arms: int) -> None:
        rows, counts = timeline.rows, timeline.counts
        is_kept = counts.n_event > 0
        is_kept[counts.groups.starts] = True
        self.times = counts.groups.keep(is_kept)
        self._shape = n_arms, self.times.size
        cell = np.multiply(rows.keys["arm"], self.times.size, dtype=np.intp)
        cell += (np.cumsum(is_kept) - 1).take(timeline.time_index)
        self._cell_of_event = cell.take(causes.events)
        self.n_event = self.of_events(causes.weight)
        self.n_risk = totals(cell, rows.weight, self.n_event.size).reshape(self._shape)
        self.survival, self.h = np.zeros((2, *self._shape))

        def follow(arm: int) -> None:
            n = self.times.sum_onward(self.n_risk[arm], out=self.n_risk[arm])
            factors = parallel.elementwise(_surviving, n, self.n_event[arm])[0]
            survival = self.times.cumprod(factors, out=self.survival[arm])
            np.divide(n, self.times.previous(survival, 1.0), out=self.h[arm], where=n > 0)

        parallel.each(follow, range(n_arms), worthwhile=is_oversized(rows))

    def of_events(self, weight: Floats) -> Floats:
        """Add up a weight of each event, for each arm and time."""
        size = self._shape[0] * self._shape[1]
        return totals(self._cell_of_event, weight, size).reshape(self._shape)


def _surviving(n: Floats, d: Floats) -> list[Floats]:
    return [np.where(n > 0, without_residue(n - d, n) / n, 1.0)]


@loops.twin_of("causes")
def _gray_scores(
    levels: Ints,
    strata: Ints,
    n: Floats,
    h: Floats,
    survival: Floats,
    all_events: Floats,
    own: Floats,
) -> tuple[Floats, Floats]:
    """Return each stratum's scores for one cause, and the upper triangle of their covariance.

    The offsets `levels` cut the times, and `strata` cut the levels. `own` has the cause's events.
    """
    groups, whole = Segments(levels), Segments(levels[strata])
    competing, events = without_residue(all_events - own, all_events), own.sum(axis=0)
    incidences = map(groups.cumsum, ratio(own, h, 0.0))
    r = h * [1 - groups.previous(curve, 0.0) for curve in incidences]
    surplus = own - events * ratio(r, np.broadcast_to(r.sum(axis=0), r.shape), 0.0)
    score = np.array(list(map(whole.sum, surplus))).T

    h_total = h.sum(axis=0)
    f_step = events / h_total
    f_complement = 1 - groups.cumsum(f_step)
    gamma_step = ratio(f_step, groups.previous(f_complement, 1.0), 0.0)
    covariance = np.zeros((whole.count, len(n), len(n)))
    for arm in range(len(n)):
        a = -h
        a[arm] = without_residue(h_total - h[arm], h_total)
        a *= h[arm] / h_total
        c = np.array([groups.following(groups.sum_onward(x), 0.0) for x in a * gamma_step])
        q = ratio(f_complement, survival[arm], 0.0)
        own_variance = _pooled_ties(h_total, groups.previous(survival[arm], 1.0), events) * f_step
        competing_variance = tie_correction(n[arm], competing[arm]) * competing[arm]
        covariance += Columns(a + (1 - q) * c, whole).squares(ratio(own_variance, h[arm], 0.0))
        covariance += Columns(q * c, whole).squares(ratio(competing_variance, h[arm] ** 2, 0.0))
    return score, np.triu(covariance)


def _pooled_ties(h_total: Floats, before: Floats, events: Floats) -> Floats:
    """Return the correction for tied events of the cause, 1 - (d - 1) / (h S_j(t-) - 1)."""
    # The floor matters only for fractional weights, which could otherwise bring the divisor to 0.
    others = np.maximum(h_total * before - 1, before * np.maximum(events - 1, 1))
    ties = 1 - ratio(np.maximum(events - 1, 0), others, 0.0)
    ties[np.abs(ties) < 1e-6] = 0  # Everyone has the event, and the rest is rounding.
    return ties
