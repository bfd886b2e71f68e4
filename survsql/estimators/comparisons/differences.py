"""Compare each arm's survival with a reference's, at several times together."""

from collections.abc import Collection
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.columns import PAIR, TIME, Column, estimate
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.options import Times
from survsql.declare.refusals import need_one_of, refuse_entry, refuse_robust
from survsql.errors import SurvsqlError
from survsql.estimators.common import critical
from survsql.estimators.common.confidence import normal_critical, normal_errors
from survsql.estimators.common.influence import GridInfluence, Influence
from survsql.estimators.common.readout import MAX_MATRIX_TIMES, Readout
from survsql.estimators.comparisons.arms import Pairs, arms_among, check_reference
from survsql.estimators.tables.actuarial import CENSORED_FIRST
from survsql.estimators.tables.interval_influence import on_counts
from survsql.estimators.tables.intervals import Intervals
from survsql.plan.bins import Bins
from survsql.plan.roles import ARM


def _check(options: Options, inputs: Collection[str]) -> None:
    need_one_of(options, "breaks", "at")
    if options["breaks"] is not None:
        refuse_entry(inputs, "The actuarial comparison with breaks", "at instead")
        if np.isinf(options["breaks"][-1]):
            raise SurvsqlError("breaks must be finite here: arms are compared at each break.")
    n_times = len(options["at"] or options["breaks"][1:])
    if (options["simultaneous"], options["joint"]) == ("max-t", "all"):
        refuse_robust(inputs, "max-t over all arms", "simultaneous='bonferroni'")
    if options["simultaneous"] == "max-t" and n_times > MAX_MATRIX_TIMES:
        raise SurvsqlError(
            f"max-t handles up to {MAX_MATRIX_TIMES:,} times, not {n_times:,}. "
            "Compare at fewer times, or use bonferroni."
        )


def _check_arms(rows: Tallies, options: Options, is_whole_table: bool) -> None:
    check_reference(rows, options, is_whole_table)
    if is_whole_table and len(arms := arms_among(rows)) < 2:
        raise SurvsqlError(
            f"arm has the single value {arms[0]!r}, so there is nothing to compare. "
            "Pass the column that holds two or more arms."
        )


class _Curves(NamedTuple):
    """The arms' curves, in arrays with the shape (arms, times)."""

    survival: Floats
    log_variance: Floats  # This is also the covariance of log S with its value at any later time.
    any_censored: Flags  # This has one flag for each arm.


@estimator(
    *PAIR,
    TIME,
    *estimate("difference", "The arm's survival minus the reference's."),
    Column("critical_value", "The number of standard errors from the difference to each limit."),
    needs=[ARM],
    appended=["joint"],
    check_options=_check,
    check_tallies=_check_arms,
)
def compare_survival(
    rows: Tallies,
    *,
    reference: Any = None,
    breaks: Times | None = None,
    at: Times | None = None,
    simultaneous: Literal["scheffe", "bonferroni", "max-t", "none"] = "scheffe",
    conf_level: float = 0.95,
    joint: Literal["pair", "all"] = "pair",
) -> Table:
    """Estimate how far each arm's survival is above or below the reference's, at chosen times.

    It tells you when the arms differ, and by how much. Give `at` to compare Kaplan-Meier curves, or
    `breaks` to compare actuarial curves, as Berger and Gold do.

    By default the confidence intervals of one pair of arms hold at all the times together. With
    `joint="all"` they also hold over all pairs in the stratum.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 4, 3, 4], "plan": ["a", "a", "b", "b"]})
        >>> survsql.compare_survival(rows, "t", arm="plan", at=[2]).row(0)[:4]
        ('b', 'a', 2.0, 0.5)
    """
    pairs = Pairs(rows, reference)
    if breaks is None:
        assert at is not None
        times, curves = at, _product_limit_curves(pairs.arms.rows, at)
    else:
        times, curves = breaks[1:], _actuarial_curves(pairs.arms.rows, breaks)
    survival = pairs.sides(curves.survival)
    log_variance = pairs.sides(np.where(curves.survival > 0, curves.log_variance, np.nan))
    difference = survival[0] - survival[1]
    variance = survival[0] ** 2 * log_variance[0] + survival[1] ** 2 * log_variance[1]
    robust = None
    if rows.is_robust:
        robust = _robust_covariances(pairs, survival, breaks, at, full=simultaneous == "max-t")
        diagonal = np.diagonal(robust, axis1=1, axis2=2) if robust.ndim == 3 else robust
        variance = np.where(np.isnan(variance), np.nan, np.maximum(diagonal, 0))

    # A family is a set of pairs whose intervals must hold together.
    families = pairs.groups if joint == "all" else Segments.uniform(len(difference), 1)
    bound = np.full(families.count, normal_critical(conf_level))
    if simultaneous == "bonferroni":
        sizes, place = np.unique(families.lengths * len(times), return_inverse=True)
        bound = np.array([critical.bonferroni(conf_level, size) for size in sizes])[place]
    elif simultaneous == "scheffe":
        df_per_time = families.lengths
        if breaks is not None:
            has_censored = np.add(*pairs.sides(curves.any_censored.astype(np.float64))) > 0
            df_per_time = (families.lengths + 1) * (1 + (families.sum(has_censored) > 0))
        bound = critical.scheffe(conf_level, 1.0 * df_per_time * len(times))
    elif simultaneous == "max-t":
        for family, (start, end) in enumerate(pairwise(families.offsets.tolist())):
            own = [curve[start:end] for curve in (*survival, *log_variance)]
            covariance = _covariance_of_differences(*own)
            if robust is not None:
                covariance = np.where(np.isnan(covariance), np.nan, robust[start])
            bound[family] = critical.max_t(conf_level, covariance)
    bound = families.spread(bound)
    bound[np.isnan(difference).all(axis=1)] = np.nan

    critical_value = np.repeat(bound, len(times))
    columns = {
        **pairs.labels(len(times)),
        "time": np.tile(np.array(times), len(bound)),
        "difference": difference.ravel(),
        **normal_errors(difference.ravel(), variance.ravel(), critical_value),
        "critical_value": critical_value,
    }
    return Table(pairs.rows(len(times)), columns)


def _covariance_of_differences(
    arms: Floats, reference: Floats, arms_log_variance: Floats, reference_log_variance: Floats
) -> Floats:
    """Return the covariance matrix over all pairs and times of a family with one reference."""
    n_pairs, n_times = arms.shape
    if n_pairs * n_times > MAX_MATRIX_TIMES:
        raise SurvsqlError(
            f"max-t handles up to {MAX_MATRIX_TIMES:,} differences at once, not "
            f"{n_pairs * n_times:,}. Compare at fewer times, or use bonferroni."
        )
    earlier = np.minimum.outer(*[np.arange(n_times)] * 2)
    shared = np.outer(reference[0], reference[0]) * reference_log_variance[0][earlier]
    covariance = np.tile(shared, (n_pairs, n_pairs))
    for pair, (curve, spread) in enumerate(zip(arms, arms_log_variance, strict=True)):
        own = slice(pair * n_times, (pair + 1) * n_times)
        covariance[own, own] += np.outer(curve, curve) * spread[earlier]
    return covariance


def _robust_covariances(
    pairs: Pairs,
    survival: tuple[Floats, Floats],
    breaks: Times | None,
    at: Times | None,
    full: bool,
) -> Floats:
    """Return the robust covariances of each pair's differences, or unless `full` their variances.

    A subject or cluster in both arms has an influence on both sides of a pair.
    """
    n_pairs, n_times = survival[0].shape
    found = np.full((n_pairs, *[n_times] * (1 + full)), np.nan)
    if not pairs.is_whole.any():
        return found
    sides = pairs.side_by_side()
    if breaks is None:
        influence = Influence(risk := RiskSets.of(sides))
        grid: GridInfluence = influence
        steps, points = influence.on_minus_log_survival(), Readout(risk, at).time_indexes()
    else:
        table = Intervals(sides, Bins(tuple(breaks)))
        grid, steps = on_counts(table, CENSORED_FIRST["actuarial"])
        points = table.inner.reshape(-1, n_times)
    signed = np.stack([survival[0], -survival[1]], axis=1)[pairs.is_whole].reshape(-1, n_times)
    found[pairs.is_whole] = grid.covariances(steps, points, np.nan_to_num(signed), 2, full)
    return found


def _product_limit_curves(arms: Tallies, at: Times) -> _Curves:
    risk = RiskSets(arms)
    readout = Readout(risk, at)
    greenwood = readout.read(risk.groups.cumsum(risk.greenwood_terms()), 0.0)
    return _Curves(
        readout.read_survival(risk.survival()).reshape(-1, len(at)),
        greenwood.reshape(-1, len(at)),
        risk.groups.sum(risk.n_censor) > 0,
    )


def _actuarial_curves(arms: Tallies, breaks: Times) -> _Curves:
    """Estimate actuarial curves, with the variance of Berger and Gold's equations 36 to 44.

    In each interval, the numbers of events, of censored subjects and of the rest are multinomial.
    """
    table = Intervals(arms, Bins(tuple(breaks)))
    n, d, w = (
        counts.reshape(arms.n_strata, -1)
        for counts in (table.n_risk, table.n_event, table.n_censor)
    )
    event_share, censored_share = d / n, w / n
    surviving_share = (table.n_through.reshape(n.shape) + w / 2) / n
    survival = np.cumprod(
        surviving_share / (surviving_share + event_share), axis=1, dtype=np.float64
    )
    survival[np.logical_or.accumulate(survival == 0, axis=1)] = 0
    per_event = 1 / surviving_share
    per_censored = per_event * event_share / (2 - censored_share)
    terms = (
        event_share * (1 - event_share) * per_event**2
        - 2 * event_share * censored_share * per_event * per_censored
        + censored_share * (1 - censored_share) * per_censored**2
    )
    return _Curves(survival, np.cumsum(terms / n, axis=1), np.any(w > 0, axis=1))
