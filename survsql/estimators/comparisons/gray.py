"""Gray's test that arms have the same cumulative incidence of a cause."""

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
from survsql.estimators.comparisons.score_test import quadratic_form, split_arms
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

    del censored  # the count has already told losses from causes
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
    """Arrays are arms × the times of every level of `stratify`. The formulas are Gray's (1988)."""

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
        self._h = np.where(n > 0, n / self._before, 0.0)  # had nobody had an event

    def scores(self, happened: Flags) -> tuple[Floats, Floats]:
        """Strata × arms, and their covariances, for the tallies that have one cause."""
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
        f_complement = 1 - groups.cumsum(f_step)  # of this cause, if all arms share one incidence
        gamma_step = ratio(f_step, groups.previous(f_complement, 1.0), 0.0)
        covariance = np.zeros((self._strata.count, len(n), len(n)))
        for arm, (before, at_risk) in enumerate(zip(self._before, n, strict=True)):
            a = -h * (h[arm] / h_total)
            a[arm] = h[arm] * without_residue(h_total - h[arm], h_total) / h_total
            c = np.array([groups.following(groups.sum_onward(x), 0.0) for x in a * gamma_step])
            q = ratio(f_complement, self._survival[arm], 0.0)
            # The floor binds only for fractional weights, which would else meet a pole.
            others = np.maximum(h_total * before - 1, before * np.maximum(events - 1, 1))
            ties = 1 - ratio(np.maximum(events - 1, 0), others, 0.0)
            ties[np.abs(ties) < 1e-6] = 0  # all die, but for rounding
            own_variance = ties * ratio(before * f_step, at_risk, 0.0)
            competing_variance = tie_correction(at_risk, competing[arm]) * competing[arm]
            competing_variance *= ratio(before, at_risk, 0.0) ** 2
            covariance += Columns(a + (1 - q) * c, self._strata).squares(own_variance)
            covariance += Columns(q * c, self._strata).squares(competing_variance)
        return score, covariance

    def _count(self, wanted: Flags) -> Floats:
        weight = wanted[self._timeline.order] * self._timeline.rows.weights
        return totals(self._cell, weight, self._shape[0] * self._shape[1]).reshape(self._shape)
