"""Further results about the Kaplan-Meier curve: its covariance, sample size and mass."""

import numpy as np

from survsql.arrays.basics import RESIDUE, Floats
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.columns import OTHER_TIME, SURVIVAL, TIME, Column
from survsql.declare.estimator import Asked, Table, estimator
from survsql.declare.options import Times
from survsql.estimators.common.influence import Influence, log_variance
from survsql.estimators.common.readout import Readout, check_matrix_size, keep_rows, time_pairs


@estimator(
    TIME,
    OTHER_TIME,
    Column("covariance", "The covariance of the estimates of survival at the two times."),
    check_options=check_matrix_size,
)
def survival_covariance(rows: Tallies, *, at: Times) -> Table:
    """Estimate the covariance of the Kaplan-Meier curve between each pair of times.

    Use it to find the standard error of a figure that combines several times, such as the drop from
    one time to another. Like the variance, it is null where the curve is 0.

    See Kaplan and Meier (1958), equation 6j.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4]})
        >>> survsql.survival_covariance(rows, "t", at=[1, 2])["covariance"].round(5).to_list()
        [0.04688, 0.03125, 0.03125, 0.0625]
    """
    risk = RiskSets.of(rows)
    readout = Readout(risk, at)
    survival = readout.read_survival(risk.survival())
    survival[survival == 0] = np.nan
    pairs, first, second = time_pairs(readout.groups, len(at))
    if rows.is_robust:
        influence, points = Influence(risk), readout.time_indexes()
        log_covariance = influence.covariances(
            influence.on_minus_log_survival(), points, np.ones(points.shape)
        ).ravel()
    else:
        log_covariance = readout.read(log_variance(risk), 0.0)[np.minimum(first, second)]
    covariance = survival[first] * survival[second] * log_covariance
    times = {"time": readout.time[first], "other_time": readout.time[second]}
    return Table(pairs, {**times, "covariance": covariance})


@estimator(
    TIME,
    SURVIVAL,
    Column("n_effective", "The size of an uncensored sample that would be just as precise."),
    Column(
        "n_effective_low", "A lower bound for n_effective: those still at risk, over `survival`."
    ),
    Column(
        "n_effective_high",
        "An upper bound for n_effective: the events so far, over 1 - `survival`.",
    ),
)
def effective_sample_size(rows: Tallies, *, at: Times | None = None) -> Table:
    """Find how many subjects, with no censoring, would estimate survival just as precisely.

    It tells you how much information censoring has cost at each time. The size and its bounds are
    null where the curve is 0 or 1. The bounds are also null with sampling weights, and in a stratum
    where someone enters after the first event.

    See Kaplan and Meier (1958), equations 2j and 2k.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4]})
        >>> survsql.effective_sample_size(rows, "t", at=[2])["n_effective"].round(9).to_list()
        [4.0]
    """
    risk = RiskSets.of(rows)
    groups, readout = risk.groups, Readout(risk, at)
    survival = readout.read_survival(risk.survival())
    interior = np.where((survival > 0) & (survival < 1), survival, np.nan)
    greenwood = readout.read(log_variance(risk), 0.0)
    events_so_far = readout.read(groups.cumsum(risk.n_event), 0.0)
    still_at_risk = readout.n_risk() - readout.exactly_at(risk.n_event)
    late = groups.sum((risk.n_event > 0) & (risk.n_risk < risk.yet_to_exit * (1 - RESIDUE))) > 0
    late |= rows.weight_kind == "sampling"
    bounded = np.where(readout.groups.spread(late), np.nan, interior)
    columns = {
        "time": readout.time,
        "survival": survival,
        "n_effective": (1 - interior) / (interior * greenwood),
        "n_effective_low": still_at_risk / bounded,
        "n_effective_high": events_so_far / (1 - bounded),
    }
    return Table(readout.groups, columns)


@estimator(
    TIME,
    Column("n_event", "The number of events at this time."),
    Column("mass", "The drop in the Kaplan-Meier curve at this time."),
    Column("event_weight", "The number of subjects that each of these events stands for."),
)
def redistributed_mass(rows: Tallies) -> Table:
    """Show how much probability the Kaplan-Meier curve puts on each event time.

    It explains why late events make larger steps. Each censored subject passes its weight on, in
    equal parts, to the subjects who are still at risk. This is Efron's redistribution to the right.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 1]})
        >>> survsql.redistributed_mass(rows, "t", "died")["event_weight"].to_list()
        [1.0, 1.5, 1.5]
    """
    risk = RiskSets.of(rows)
    per_event = _mass_per_event(risk)
    columns = {
        "time": risk.time,
        "n_event": risk.n_event,
        "mass": per_event * risk.n_event,
        "event_weight": per_event * risk.groups.spread(risk.n_total),
    }
    return keep_rows(Table(risk.groups, columns), risk.n_event > 0)


@estimator(
    Column("redistributed_weight", "The number of subjects that the row stands for."),
    gives="columns for event rows",
)
def redistributed_weights(rows: Tallies, asked: Asked) -> dict[str, Floats]:
    """Give each row the weight that it has in the Kaplan-Meier curve.

    Use it to allow for censoring in a tool that takes weights but knows nothing of censoring. Each
    censored row passes its weight on to the subjects who are still at risk, and keeps 0. The rows
    with an event, with these weights, then give the Kaplan-Meier curve. Rows that are censored
    after the last event have nobody to pass their weight to, so that weight is in no row.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 1]})
        >>> survsql.redistributed_weights(rows, "t", "died")["redistributed_weight"].to_list()
        [1.0, 0.0, 1.5, 1.5]
    """
    risk = RiskSets.of(rows)
    weight = _mass_per_event(risk) * risk.groups.spread(risk.n_total)
    position = risk.search(asked.stratum, asked.time, "right")
    return {"redistributed_weight": risk.groups.before(weight, asked.stratum, position, 0.0)}


def _mass_per_event(risk: RiskSets) -> Floats:
    """Return the drop in the curve that one event makes at each time, which is S(t-) / n."""
    return risk.groups.previous(risk.survival(), 1.0) / risk.n_risk
