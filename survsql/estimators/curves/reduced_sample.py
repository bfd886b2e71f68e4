"""The reduced-sample estimate, for subjects whose limits of observation are all known."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from survsql.arrays.basics import Floats, Numbers, ratio, totals, without_residue
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets, SortedTimes
from survsql.count.tallies import Tallies
from survsql.count.timeline import count
from survsql.declare.columns import SURVIVAL, TAU, TIME, Column, errors_of, estimate
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.options import ConfType, Time, Times
from survsql.declare.refusals import refuse_entry
from survsql.estimators.common.clusters import Clusters, Course, by_unit
from survsql.estimators.common.confidence import normal_critical, normal_errors, survival_errors
from survsql.estimators.common.readout import Readout
from survsql.plan.roles import OBSERVABLE
from survsql.plan.tolerance import earliest, latest


def _check(_options: Options, inputs: Collection[str]) -> None:
    refuse_entry(inputs, "The reduced sample", "kaplan_meier or restricted_mean")


@estimator(
    TIME,
    Column("n_observable", "The number who could have been followed up to this time."),
    Column("n_surviving", "The number of those who have had no event by this time."),
    SURVIVAL,
    *errors_of("survival"),
    needs=[OBSERVABLE],
    check_options=_check,
)
def reduced_sample(
    rows: Tallies,
    *,
    at: Times | None = None,
    conf_type: ConfType = "log-log",
    conf_level: float = 0.95,
) -> Table:
    """Estimate survival from only the subjects who could have been followed that long.

    Use it when you will average the curves of many tiny strata, because it is unbiased at any size.
    It needs `observable`: how long each subject could have been followed, even one who had the
    event earlier. Unlike the Kaplan-Meier curve, it can rise from one time to the next.

    See Kaplan and Meier (1958), equations 3a and 3b.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 1, 3], "died": [1, 1, 0], "limit": [1, 3, 3]})
        >>> survsql.reduced_sample(rows, "t", "died", observable="limit", at=[2])["survival"][0]
        0.5
    """
    readout, n_observable, n_surviving, n_failed = _observed(rows, at)
    survival = ratio(n_surviving, n_surviving + n_failed)
    log_variance = n_failed / (n_observable * n_surviving)
    if "cluster" in rows.keys:
        log_variance = _clustered_squares(rows, readout, survival) / n_surviving**2
    elif rows.is_robust:
        squared = rows.with_entries(lambda part: replace(part, weight=part.multiplicity))
        *_, surviving_squares, failed_squares = _observed(squared, at)
        log_variance = (
            surviving_squares * (n_failed / n_surviving) ** 2 + failed_squares
        ) / n_observable**2
    errors = survival_errors(survival, log_variance, conf_type, conf_level)
    columns = {"time": readout.time, "n_observable": n_observable, "n_surviving": n_surviving}
    return Table(readout.groups, {**columns, "survival": survival, **errors})


def _clustered_squares(rows: Tallies, readout: Readout, survival: Floats) -> Floats:
    """Return the sum over clusters of (surviving - survival × observable)², at each time.

    A row counts 1 - survival up to its limit. If it has the event, a second row takes that 1 away.
    """
    times, stratum, failed = readout.groups, rows.stratum, np.flatnonzero(rows.event)
    # Each stratum gets one more point, at which the rows that outlast its times can exit.
    grid = Segments.of_lengths(times.lengths + 1)
    shown = np.arange(times.size) + times.ids
    limit, exit_time = latest(rows.keys["observable"], rows.tolerance), rows.time + 0.0
    ends = times.search(readout.time, stratum, limit, "right") + stratum
    fails = times.search(readout.time, stratum, earliest(exit_time, rows.tolerance), "left")
    fails = (fails + stratum)[failed]
    drift = np.zeros(grid.size)
    drift[shown] = np.nan_to_num(survival)
    clusters = Clusters(
        np.append(rows.keys["cluster"], rows.keys["cluster"][failed]),
        np.append(rows.weights, rows.weights[failed]),
        groups=grid,
        first=np.append(grid.starts[stratum], fails),
        last=np.append(ends, fails),
    )
    course = Course(drift, 1.0, np.append(rows.event, np.full(len(failed), -1.0)))
    return np.maximum(clusters.product(course, course)[shown], 0)


def _observed(rows: Tallies, at: Times | None) -> tuple[Readout, Floats, Floats, Floats]:
    """Return the result's rows and, at each time, the number who were observable.

    Also return how many of those had not had the event by then, and how many had.
    """
    risk = RiskSets(replace(rows, entries=None))
    readout = Readout(risk, at)
    limits, stratum = SortedTimes(rows.limits), readout.groups.ids
    n_observable = limits.from_position(stratum, limits.search(stratum, readout.time))
    # A subject is censored only at its limit, so the observable survivors are those still at risk.
    n_surviving = readout.n_risk() - readout.exactly_at(risk.n_event)
    return (
        readout,
        n_observable,
        n_surviving,
        without_residue(n_observable - n_surviving, n_observable),
    )


@estimator(
    TAU,
    *estimate("mean", "The mean lifetime up to tau."),
    needs=[OBSERVABLE],
    gives="one row",
    check_options=_check,
)
def reduced_sample_mean(
    rows: Tallies, *, tau: Time | None = None, conf_level: float = 0.95
) -> Table:
    """Estimate the mean lifetime up to tau, as the area under the reduced-sample curve.

    Use it in place of `restricted_mean` when you will average the means of many tiny strata. By
    default `tau` is the stratum's largest value of `observable`. For a later `tau` the mean is
    null.

    See Kaplan and Meier (1958), equation 3c and the variance below it.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 3], "died": [1, 0], "limit": [3, 3]})
        >>> survsql.reduced_sample_mean(rows, "t", "died", observable="limit")["mean"].to_list()
        [2.0]
    """
    limits = rows.limits
    # Count exits and limits on one timeline. The event flag tells the limits from the exits.
    groups, time, n_limit, n_exit, _ = count(
        replace(
            rows.take(slice(0)),
            keys={},
            sums={},
            stratum=np.concatenate([rows.stratum, limits.stratum]),
            time=np.concatenate([rows.time, limits.time]),
            event=np.arange(len(rows) + len(limits)) >= len(rows),
            weight=None
            if rows.weight is None and limits.weight is None
            else np.concatenate([rows.weights, limits.weights]),
        )
    )
    end = groups.last(time) if tau is None else np.full(groups.count, tau)
    capped = np.minimum(time, groups.spread(end))
    width = capped - groups.previous(capped, 0.0)
    n_observable = groups.sum_onward(n_limit)
    # This is the curve on the step that ends at each time.
    survival = np.minimum(groups.sum_onward(n_exit) / n_observable, 1)
    area = groups.sum_onward(survival * width)
    mean = np.where(end > latest(groups.last(time), rows.tolerance), np.nan, area[groups.starts])
    # The area that remains falls linearly over a step, so its mean is at the step's middle.
    failed_share = without_residue(1 - survival, survival)
    terms = failed_share / n_observable * width * (area - survival * width / 2)
    variance = 2 * groups.sum(terms)
    if rows.is_robust:

        def integral(values: Floats, until: Numbers) -> Floats:
            """Integrate a step function from 0 to each tally's own time in `until`."""
            position = groups.search(time, rows.stratum, until, "right")
            return groups.before(groups.cumsum(values * width), rows.stratum, position, 0.0)

        influence = integral(1 / n_observable, rows.time)
        influence -= integral(survival / n_observable, rows.keys["observable"])
        stratum, (sums,) = by_unit(rows, influence[None])
        variance = totals(stratum, sums**2, groups.count)
    errors = normal_errors(mean, variance, normal_critical(conf_level), floor=0)
    return Table(Segments.uniform(groups.count, 1), {"tau": end, "mean": mean, **errors})
