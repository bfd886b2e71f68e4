"""Quantiles of the Kaplan-Meier curve, and the one-line summary built on the median."""

from functools import partial

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Floats, pick, ratio
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.columns import QUANTILE, TOTALS, Column
from survsql.declare.estimator import Table, estimator
from survsql.declare.options import ConfType, Times
from survsql.declare.outcomes import RECURRENT
from survsql.estimators.common.confidence import normal_critical, probability_limits
from survsql.estimators.common.influence import log_variance
from survsql.estimators.common.readout import repeat_for_strata

# A curve this close to a level counts as equal to it. Even a product of ten million factors has
# less rounding than this.
LEVEL_TOLERANCE = 1e-10


@estimator(*QUANTILE)
def survival_quantile(
    rows: Tallies,
    *,
    probs: Times = (0.25, 0.5, 0.75),
    conf_type: ConfType = "log-log",
    conf_level: float = 0.95,
) -> Table:
    """Estimate the time by which each given share of the subjects has had the event.

    It tells you how long a typical, a short or a long lifetime is. The result is the first time at
    which the Kaplan-Meier curve falls to 1 - `prob` or below. If the curve stays exactly at that
    level for a while, the result is the middle of that stretch, as in R. It is null if the curve
    never gets that low.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4]})
        >>> survsql.survival_quantile(rows, "t", probs=[0.5, 0.6])["time"].to_list()
        [2.5, 3.0]
    """
    risk = RiskSets.for_reading(rows, at=())
    groups, prob = repeat_for_strata(rows.n_strata, probs)
    time, low, high = (
        np.stack([_crossing(risk, curve, 1 - prob) for prob in probs], axis=1).ravel()
        for curve in _curve_and_limits(risk, conf_type, conf_level)
    )
    return Table(groups, {"prob": prob, "time": time, "conf_low": low, "conf_high": high})


@estimator(
    *TOTALS,
    Column("n_censor", "The number of subjects who were censored."),
    Column("time_at_risk", "The time under observation, added up over all subjects."),
    Column("event_rate", "The number of events per unit of time at risk."),
    Column("median", "The time by which half of the subjects have had the event."),
    Column("median_low", "The lower confidence limit of the median."),
    Column("median_high", "The upper confidence limit of the median."),
    Column("median_follow_up", "The median time under observation, if nobody had the event."),
    Column("max_time", "The largest time in the stratum."),
    outcome=RECURRENT,
    gives="one row",
)
def survival_summary(
    rows: Tallies, *, conf_type: ConfType = "log-log", conf_level: float = 0.95
) -> Table:
    """Summarize each stratum in one row: counts, event rate, median survival and follow-up.

    Start here to see how much data there is, and how long a typical lifetime is. The median is null
    if the Kaplan-Meier curve never falls to one half. median_follow_up is the median of the curve
    in which events and censoring change places.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "died": [1, 0, 1, 0]})
        >>> survsql.survival_summary(rows, "t", "died").select("event_rate", "median").row(0)
        (0.2, 3.0)
    """
    risk = RiskSets.of(rows)
    groups = risk.groups
    n_event = groups.sum(risk.n_event)
    time_at_risk = groups.sum(risk.time * (risk.n_event + risk.n_censor))
    if risk.entries is not None:
        time_at_risk -= risk.entries.groups.sum(risk.entries.time * risk.entries.number)
    median, low, high = (
        _crossing(risk, curve, 0.5) for curve in _curve_and_limits(risk, conf_type, conf_level)
    )
    still_followed = groups.cumprod(1 - risk.n_lost / risk.n_risk)
    columns = {
        "n": risk.n_total,
        "n_event": n_event,
        "n_censor": groups.sum(risk.n_lost),
        "time_at_risk": time_at_risk,
        "event_rate": ratio(n_event, time_at_risk),
        "median": median,
        "median_low": low,
        "median_high": high,
        "median_follow_up": _crossing(risk, still_followed, 0.5),
        "max_time": risk.max_time,
    }
    return Table(Segments.uniform(groups.count, 1), columns)


def _curve_and_limits(risk: RiskSets, conf_type: str, conf_level: float) -> list[Floats]:
    critical = normal_critical(conf_level)

    def limits(survival: Floats, variance: Floats) -> tuple[Floats, Floats]:
        spread = np.where(survival > 0, critical * np.sqrt(variance), np.nan)
        return probability_limits(survival, spread, conf_type)

    variance = partial(log_variance, risk)
    curves = parallel.together(risk.survival, variance, rows=risk.groups.size)
    return [curves[0], *parallel.elementwise(limits, *curves)]


def _crossing(risk: RiskSets, curve: Floats, level: float) -> Floats:
    """Find the time at which each stratum's curve crosses a level, or NaN if it never gets there.

    That is midway between reaching the level and falling below it. If the curve stays on the level,
    the end of follow-up takes the place of the fall.
    """
    groups = risk.groups
    reached = groups.first_where(curve <= level + LEVEL_TOLERANCE)
    first_time = pick(risk.time, reached, reached < groups.ends, np.nan)
    if not np.any(pick(curve, reached, reached < groups.ends, 0.0) >= level - LEVEL_TOLERANCE):
        return first_time
    passed = np.minimum(groups.first_where(curve < level - LEVEL_TOLERANCE), groups.ends - 1)
    return (first_time + risk.time[passed]) / 2
