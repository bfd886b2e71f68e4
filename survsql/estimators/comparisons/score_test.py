"""The weighted log-rank test of equal hazards, for any number of arms in each stratum.

At each time, n are at risk and d have the event. Arm a has the share p_a of those at risk, and d_a
of the events. With the time's weight W, the arm's score is observed less expected:

    U_a = Σ W (d_a - d p_a).

If the hazards are equal, the events at each time are a draw without replacement from those at risk.
With the tie correction c = (n - d) / (n - 1), the scores' covariance is then

    V_ab = Σ W² d c p_a ([a = b] - p_b),

and the statistic is Uᵀ V⁻¹ U over all arms but one.

The robust covariance is built from each row's residual, which is the derivative of U_a by its
weight, with W held fixed. Let Y flag being at risk, dN the row's event, and z its being in arm a.
With M = dN - Y d / n,

    residual_a = Σ W (z - p_a) M = z Σ W M - Σ W p_a M.

The weighted residuals of each subject or cluster are added up, and V_ab is the sum of their
products. In the code W is `weight`, and p_a is `share`.
"""

from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Literal

import numpy as np

from survsql import loops
from survsql.arrays import parallel
from survsql.arrays.basics import (
    Flags,
    Floats,
    Ints,
    distinct_pairs,
    totals,
    without_residue,
)
from survsql.arrays.matrices import diagonals, quadratic
from survsql.arrays.segments import Segments
from survsql.count.balance import staying
from survsql.count.blocks import is_oversized
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Split, Tallies
from survsql.count.timeline import Timeline
from survsql.estimators.common.confidence import tie_correction
from survsql.estimators.common.influence import Influence
from survsql.estimators.comparisons.arms import split_arms, split_levels

Weighting = Literal["logrank", "gehan", "tarone-ware", "peto", "fleming-harrington"]

_SINGULAR = 1e-10  # A correlation matrix with a smaller eigenvalue counts as singular.


def score_test(
    rows: Tallies, weighting: Weighting, rho: float, gamma: float, trend: bool = False
) -> dict[str, Floats]:
    """Return the columns statistic, df and p_value, with a value for each stratum."""
    from scipy.special import chdtrc

    arms = split_arms(rows)
    observed, expected, covariance = scores(rows, arms, weighting, rho, gamma)
    statistic, df = np.full((2, rows.n_strata), np.nan)
    for size in np.unique(arms.groups.lengths[arms.groups.lengths > 1]):
        strata = np.flatnonzero(arms.groups.lengths == size)
        members = arms.groups.starts[strata, None] + np.arange(size)
        matrices = covariance[:size, members].transpose(1, 0, 2)
        score = (observed - expected)[members]
        statistic[strata], df[strata] = (
            _for_trend(score, matrices, _doses(rows, arms)[members])
            if trend
            else quadratic_form(score, matrices, expected[members] > 0)
        )
    return {"statistic": statistic, "df": df, "p_value": chdtrc(df, statistic)}


def scores(
    rows: Tallies, arms: Split, weighting: Weighting, rho: float, gamma: float
) -> tuple[Floats, Floats, Floats]:
    """Return each arm's weighted events, observed and expected, and the scores' covariance.

    The covariance has a row for each place that an arm can have in its stratum, and a column for
    each arm of each stratum. Only the upper triangle of a stratum's matrix is sure to be filled in.
    Each place takes one pass, so memory does not grow with arms × times.
    """
    strata, levels = split_levels(rows)
    units = {name: key for name, key in rows.keys.items() if name in ("subject", "cluster")}
    keys = {"arm": arms.rows.stratum, **units}
    timeline = Timeline(replace(levels, keys=keys), needs_order=rows.is_robust)
    risk = RiskSets(levels, timeline)
    groups, ranks = risk.groups, arms.groups.ranks
    time, exiting = timeline.time_index, timeline.rows.weights
    arm = timeline.rows.keys["arm"].astype(np.int32)
    weight = _time_weights(risk, weighting, rho, gamma)
    residuals = _Residuals(risk, weight, rows.stratum[timeline.order]) if rows.is_robust else None
    if (entries := levels.entries) is not None and arms.rows.entries is not None:
        entry_time = risk.first_at_risk(entries.stratum, entries.time)
        entry_arm, rounded = arms.rows.entries.stratum, not levels.cancels_exactly
    sums = np.zeros((3, arms.groups.size))
    covariance = np.zeros((arms.groups.lengths.max(), arms.groups.size))

    def add_arm(place: int) -> None:
        """Fill in the sums for the arm that has this place in each stratum."""
        is_member, at_risk = (ranks == place)[arm], None
        if entries is not None:
            exits = totals(time, exiting * is_member, groups.size)
            entering = entries.weights * (ranks == place).take(entry_arm)
            entered = totals(entry_time, entering, groups.size)
            at_risk = exits + staying(groups, exits, entered, rounded)
        elif residuals is not None:
            at_risk = groups.sum_onward(totals(time, exiting * is_member, groups.size))
        # The upper triangle needs only the last row's diagonal.
        needs_row = residuals is None and place < len(covariance) - 1
        by_level, overlaps, so_far = _arm_sums(
            *(groups.offsets, risk.n_risk, risk.n_event, weight, at_risk),
            *(time, timeline.rows.event, exiting, is_member, arm if needs_row else None),
            arms.groups.size,
        )
        has_arm = arms.groups.lengths > place
        sums[:, ranks == place] = [strata.sum(each)[has_arm] for each in by_level]
        covariance[place] -= overlaps
        if needs_row and entries is not None:
            missed = groups.before(so_far, entries.stratum, entry_time, 0.0)
            covariance[place] += totals(entry_arm, entries.weights * missed, arms.groups.size)
        if residuals is not None and at_risk is not None:
            residuals.add_arm(place, is_member, at_risk / risk.n_risk)

    parallel.each(add_arm, range(len(covariance)), worthwhile=is_oversized(rows))
    observed, score, covariance[ranks, np.arange(len(ranks))] = sums
    if residuals is not None:
        covariance = residuals.covariance(arms.groups)
    return observed, observed - score, covariance


@loops.twin_of("causes")
def _arm_sums(
    levels: Ints,
    n_risk: Floats,
    n_event: Floats,
    weight: Floats,
    at_risk: Floats | None,
    time: Ints,
    event: Flags,
    exiting: Floats,
    is_member: Flags,
    arm: Ints | None,
    n_arms: int,
) -> tuple[Floats, Floats, Floats]:
    """Add up the terms of the arm a, whose tallies are flagged in `is_member`.

    The offsets `levels` cut the next four arrays, which have a value for each time. Without
    `at_risk`, the arm's tallies are at risk from the start. The other arrays hold the tallies.

    The overlap W² d c p_a / n is what one subject at risk in another arm b takes from V_ab. Return
    the observed events, U_a and V_aa of each level; the overlap over all that each `arm` has at
    risk from the start, or zeros without `arm`; and the overlap's sum up to each time.
    """
    groups, members = Segments(levels), np.flatnonzero(is_member)
    exit_time, exits = time.take(members), exiting.take(members)
    own_events = totals(exit_time, exits * event.take(members), groups.size)
    if at_risk is None:
        at_risk = groups.sum_onward(totals(exit_time, exits, groups.size))
    *terms, overlap = parallel.elementwise(_arm_terms, at_risk, own_events, n_risk, n_event, weight)
    so_far, overlaps = groups.cumsum(overlap), np.zeros(n_arms)
    if arm is not None:
        overlaps = totals(arm, exiting * so_far.take(time), n_arms)
    return np.array(list(map(groups.sum, terms))), overlaps, so_far


class _Residuals:
    """Each unit's residual for each arm's score, as in R's robust score test."""

    def __init__(self, risk: RiskSets, weight: Floats, stratum: Ints) -> None:
        self._influence, self._weight = Influence(risk), weight
        self._stratum, self._unit = stratum, None
        if (unit := self._influence.rows.units) is not None:
            self._stratum, _, self._unit = distinct_pairs(stratum, unit)
        self._overall = self._influence.total(self._influence.event_residuals(weight))
        self._of_arm: dict[int, Floats] = {}

    def add_arm(self, place: int, is_member: Flags, share: Floats) -> None:
        expected = self._influence.total(self._influence.event_residuals(self._weight * share))
        own = is_member * self._overall - expected
        if self._unit is not None:
            own = totals(self._unit, own, len(self._stratum))
        self._of_arm[place] = own

    def covariance(self, arms: Segments) -> Floats:
        """Return the upper triangle of V, with a row for each place and a column for each arm."""
        covariance = np.zeros((len(self._of_arm), arms.size))
        for one, other in combinations_with_replacement(range(len(covariance)), 2):
            sums = totals(self._stratum, self._of_arm[one] * self._of_arm[other], arms.count)
            has_both = arms.lengths > other
            covariance[one, arms.starts[has_both] + other] = sums[has_both]
        return covariance


def _arm_terms(at_risk: Floats, own: Floats, n: Floats, d: Floats, weight: Floats) -> list[Floats]:
    """Return what each time adds to an arm's observed events, score, variance and overlap."""
    share = at_risk / n
    observed, expected = weight * own, weight * d * share
    # A time at which everyone has the event must add nothing. The second bound makes sure of that
    # for fractional weights.
    ties = np.fmin(tie_correction(n, d), without_residue(n - d, n) / np.minimum(d, 1))
    hypergeometric = weight * expected * ties
    variance = hypergeometric * without_residue(1 - share, share)
    return [observed, observed - expected, variance, hypergeometric / n]


def _time_weights(risk: RiskSets, weighting: Weighting, rho: float, gamma: float) -> Floats:
    if weighting == "gehan":
        return risk.n_risk
    if weighting == "tarone-ware":
        return np.sqrt(risk.n_risk)
    if weighting == "peto":
        return risk.groups.cumprod(1 - risk.n_event / (risk.n_risk + _one_subject(risk)))
    if weighting == "fleming-harrington":
        before = risk.groups.previous(risk.survival(), 1.0)
        return before**rho * (1 - before) ** gamma
    return np.ones(risk.groups.size)


def _one_subject(risk: RiskSets) -> Floats | float:
    """Return the weight of one subject: 1, or the mean weight if they are sampling weights."""
    assert risk.timeline is not None
    rows = risk.timeline.rows
    if rows.weight_kind != "sampling" or "rows" not in rows.sums:
        return 1.0
    weight, n_rows = (
        totals(rows.stratum, each, rows.n_strata) for each in (rows.weight, rows.sums["rows"])
    )
    return risk.groups.spread(weight / n_rows)


def _doses(rows: Tallies, arms: Split) -> Floats:
    """Return each arm's value for the test of trend: its number, or else its rank from 1."""
    if not rows.levels["arm"].are_numbers:
        return arms.groups.ranks + 1.0
    return np.array([float(name or "nan") for name in rows.names("arm")])[arms.code]


def _for_trend(score: Floats, upper: Floats, dose: Floats) -> tuple[Floats, Floats]:
    """Return the statistic (xᵀU)² / xᵀVx for the doses x, and its one degree of freedom.

    Only the upper triangle of each V is read.
    """
    own = diagonals(upper)
    dose = dose - ((dose * own).sum(axis=1) / own.sum(axis=1))[:, None]
    apart = (dose**2 * own).sum(axis=1)
    variance = apart + 2 * quadratic(np.triu(upper, 1), dose)
    defined = (variance > _SINGULAR * apart) & ((own > 0).sum(axis=1) > 1)
    statistic = (dose * score).sum(axis=1) ** 2 / variance
    return np.where(defined, statistic, np.nan), np.where(defined, 1.0, np.nan)


def quadratic_form(score: Floats, upper: Floats, informative: Ints) -> tuple[Floats, Floats]:
    """Return Uᵀ V⁻¹ U and its degrees of freedom, over all `informative` arms but one, as R does.

    Only the upper triangle of each V is read. Both results are NaN if V is singular.
    """
    variance = diagonals(upper)
    # The scores add up to 0, so any one arm can be dropped. Dropping the one with the largest
    # variance keeps V well conditioned.
    kept = informative.copy()
    kept[np.arange(len(kept)), np.argmax(np.where(informative, variance, -1), axis=1)] = False
    scale = np.where(kept & (variance > 0), 1 / np.sqrt(variance), 0)
    correlation = upper * scale[:, :, None] * scale[:, None, :]
    correlation += np.eye(kept.shape[1]) * ~kept[:, :, None]
    values, vectors = np.linalg.eigh(correlation, UPLO="U")
    components = np.einsum("sij,si->sj", vectors, score * scale)
    df = kept.sum(axis=1)
    defined = (df > 0) & (values[:, 0] > _SINGULAR)
    statistic = (components**2 / values).sum(axis=1)
    return np.where(defined, statistic, np.nan), np.where(defined, df, np.nan)
