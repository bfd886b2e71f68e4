"""Further results about the product-limit estimate: covariance, sample size and mass."""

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
    """The covariance of the Kaplan-Meier estimate between each pair of times.

    Kaplan and Meier (1958), equation 6j. Like the variance, it is null where the curve is 0.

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
        influence, slots = Influence(risk), readout.time_indexes()
        of_logs = influence.covariances(
            influence.on_log_survival(), slots, np.ones(slots.shape)
        ).ravel()
    else:
        of_logs = readout.read(log_variance(risk), 0.0)[np.minimum(first, second)]
    covariance = survival[first] * survival[second] * of_logs
    times = {"time": readout.time[first], "other_time": readout.time[second]}
    return Table(pairs, {**times, "covariance": covariance})


@estimator(
    TIME,
    SURVIVAL,
    Column("n_effective", "The size of an uncensored sample that is as precise."),
    Column("n_effective_low", "A lower bound for n_effective, from the counts alone."),
    Column("n_effective_high", "An upper bound for n_effective, from the counts alone."),
)
def effective_sample_size(rows: Tallies, *, at: Times | None = None) -> Table:
    """How many subjects, with no losses, would estimate survival as precisely.

    Kaplan and Meier (1958), equation 2j, with the bounds 2k. All three are null where the
    curve is 0 or 1. The bounds assume that nobody enters after the first death, and are
    null in a stratum where someone does, and with sampling weights.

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
    deaths = readout.read(groups.cumsum(risk.n_event), 0.0)
    alive = readout.n_risk() - readout.exactly_at(risk.n_event)
    late = groups.sum((risk.n_event > 0) & (risk.n_risk < risk.yet_to_exit * (1 - RESIDUE))) > 0
    late |= rows.weight_kind == "sampling"
    bounded = np.where(readout.groups.spread(late), np.nan, interior)
    columns = {
        "time": readout.time,
        "survival": survival,
        "n_effective": (1 - interior) / (interior * greenwood),
        "n_effective_low": alive / bounded,
        "n_effective_high": deaths / (1 - bounded),
    }
    return Table(readout.groups, columns)


@estimator(
    TIME,
    Column("n_event", "The events at this time."),
    Column("mass", "The drop in the Kaplan-Meier curve at this time."),
    Column("event_weight", "The number of subjects that each of these events stands for."),
)
def redistributed_mass(rows: Tallies) -> Table:
    """The probability on each death time once losses pass theirs on to later subjects.

    This is Efron's redistribution to the right. mass is the drop in the Kaplan-Meier curve,
    and event_weight is the number of subjects that each death stands for.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 1]})
        >>> survsql.redistributed_mass(rows, "t", "died")["event_weight"].to_list()
        [1.0, 1.5, 1.5]
    """
    risk = RiskSets.of(rows)
    per_death = _mass_per_death(risk)
    columns = {
        "time": risk.time,
        "n_event": risk.n_event,
        "mass": per_death * risk.n_event,
        "event_weight": per_death * risk.groups.spread(risk.n_total),
    }
    return keep_rows(Table(risk.groups, columns), risk.n_event > 0)


@estimator(
    Column("redistributed_weight", "The number of subjects that the row stands for."),
    gives="columns for event rows",
)
def redistributed_weights(rows: Tallies, asked: Asked) -> dict[str, Floats]:
    """Each row with its weight once losses have passed theirs on to later subjects: 0 for a loss.

    The deaths alone, with these weights, give the Kaplan-Meier curve. What the last losses hold
    has nobody to go to, and is in no row.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 1]})
        >>> survsql.redistributed_weights(rows, "t", "died")["redistributed_weight"].to_list()
        [1.0, 0.0, 1.5, 1.5]
    """
    risk = RiskSets.of(rows)
    weight = _mass_per_death(risk) * risk.groups.spread(risk.n_total)
    position = risk.search(asked.stratum, asked.time, "right")
    return {"redistributed_weight": risk.groups.before(weight, asked.stratum, position, 0.0)}


def _mass_per_death(risk: RiskSets) -> Floats:
    return risk.groups.previous(risk.survival(), 1.0) / risk.n_risk
