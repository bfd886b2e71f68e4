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
added up over its levels.

In the code dF is `f_step`, 1 - F is `f_complement`, dΓ is `gamma_step`, and j is `arm`.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from survsql.arrays.basics import Flags, Floats, ratio, totals, without_residue
from survsql.arrays.matrices import Columns, diagonals
from survsql.arrays.segments import Segments
from survsql.count.tallies import Tallies
from survsql.count.timeline import Timeline
from survsql.declare.columns import CAUSE_OF_EVENT, CHI_SQUARE_TEST
from survsql.declare.estimator import Labels, Options, Table, estimator
from survsql.declare.outcomes import WITH_CAUSES
from survsql.declare.refusals import refuse_entry, refuse_robust
from survsql.estimators.common.confidence import tie_correction
from survsql.estimators.comparisons.arms import split_arms
from survsql.estimators.comparisons.score_test import quadratic_form
from survsql.estimators.curves.cumulative_incidence import causes_by_stratum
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
    causes, cause_code, cause_rank = causes_by_stratum(rows)
    arms = _Arms(rows)
    statistic, df = np.full((2, causes.size), np.nan)
    for place in range(causes.lengths.max()):
        score, covariance = arms.scores((cause_rank == place) & rows.event)
        tested = quadratic_form(score, covariance, diagonals(covariance) > 0)
        has_cause = causes.lengths > place
        own = causes.starts[has_cause] + place
        statistic[own], df[own] = (values[has_cause] for values in tested)
    columns = {"statistic": statistic, "df": df, "p_value": chdtrc(df, statistic)}
    return Table(causes, {"cause": Labels(cause_code, rows.names("cause")), **columns})


class _Arms:
    """Each arm's counts and curves, in arrays with the shape (arms, times).

    The times are those of every level of `stratify` in every stratum, end to end.
    """

    def __init__(self, rows: Tallies) -> None:
        arms = split_arms(rows, by_pairs=True)
        levels = rows.split("stratify").rows if "stratify" in rows.keys else rows
        self._timeline = timeline = Timeline(replace(levels, keys={}))
        self._levels = groups = timeline.counts.groups
        stratum = np.empty(groups.size, np.int64)
        stratum[timeline.time_index] = rows.stratum[timeline.order]
        self._strata = Segments.of_ids(stratum, rows.n_strata)
        self._shape = int(arms.groups.lengths.max()), groups.size
        arm = arms.groups.ranks[arms.rows.stratum]
        self._cell = arm[timeline.order] * groups.size + timeline.time_index

        self._at_risk = n = np.array(
            list(map(groups.sum_onward, self._count(np.ones_like(rows.event))))
        )
        self._all_events = self._count(rows.event)
        factors = np.where(n > 0, without_residue(n - self._all_events, n) / n, 1.0)
        self._survival = np.array(list(map(groups.cumprod, factors)))
        self._before = np.array([groups.previous(curve, 1.0) for curve in self._survival])
        self._h = np.where(n > 0, n / self._before, 0.0)

    def scores(self, happened: Flags) -> tuple[Floats, Floats]:
        """Return each stratum's scores and their covariance, for the cause flagged `happened`."""
        groups, n, h = self._levels, self._at_risk, self._h
        own = self._count(happened)
        competing, events = (
            without_residue(self._all_events - own, self._all_events),
            own.sum(axis=0),
        )
        incidences = map(groups.cumsum, ratio(self._before * own, n, 0.0))
        r = h * [1 - groups.previous(curve, 0.0) for curve in incidences]
        surplus = own - events * ratio(r, r.sum(axis=0) + 0 * n, 0.0)
        score = np.array(list(map(self._strata.sum, surplus))).T

        h_total = h.sum(axis=0)
        f_step = events / h_total
        f_complement = 1 - groups.cumsum(f_step)
        gamma_step = ratio(f_step, groups.previous(f_complement, 1.0), 0.0)
        covariance = np.zeros((self._strata.count, len(n), len(n)))
        for arm, (before, at_risk) in enumerate(zip(self._before, n, strict=True)):
            a = -h * (h[arm] / h_total)
            a[arm] = h[arm] * without_residue(h_total - h[arm], h_total) / h_total
            c = np.array([groups.following(groups.sum_onward(x), 0.0) for x in a * gamma_step])
            q = ratio(f_complement, self._survival[arm], 0.0)
            # The correction for ties is 1 - (d - 1) / (h S_j(t-) - 1). The floor matters only for
            # fractional weights, which could otherwise bring the divisor to 0.
            others = np.maximum(h_total * before - 1, before * np.maximum(events - 1, 1))
            ties = 1 - ratio(np.maximum(events - 1, 0), others, 0.0)
            ties[np.abs(ties) < 1e-6] = 0  # Everyone has the event, and the rest is rounding.
            own_variance = ties * ratio(before * f_step, at_risk, 0.0)
            competing_variance = tie_correction(at_risk, competing[arm]) * competing[arm]
            competing_variance *= ratio(before, at_risk, 0.0) ** 2
            covariance += Columns(a + (1 - q) * c, self._strata).squares(own_variance)
            covariance += Columns(q * c, self._strata).squares(competing_variance)
        return score, covariance

    def _count(self, wanted: Flags) -> Floats:
        """Add up the weights of the flagged tallies, for each arm and time."""
        weight = wanted[self._timeline.order] * self._timeline.rows.weights
        return totals(self._cell, weight, self._shape[0] * self._shape[1]).reshape(self._shape)
