"""Bands that cover a whole stretch of the survival curve at once."""

from collections.abc import Collection
from functools import partial
from typing import Literal

import numpy as np

from survsql.arrays import parallel
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.columns import SURVIVAL, TIME, band_of
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.options import ConfType, Times
from survsql.declare.refusals import refuse_sampling
from survsql.estimators.common import critical
from survsql.estimators.common.confidence import probability_limits
from survsql.estimators.common.readout import keep_rows
from survsql.plan.tolerance import earliest, latest

FEW_EVENTS = 5  # In simulations, this is the least that gives the default band its level.


def _check(_options: Options, inputs: Collection[str]) -> None:
    refuse_sampling(inputs, "survival_band", "kaplan_meier, whose intervals hold at each time")


@estimator(TIME, SURVIVAL, *band_of("survival"), check_options=_check)
def survival_band(
    rows: Tallies,
    *,
    method: Literal["equal-precision", "hall-wellner"] = "equal-precision",
    time_range: Times | None = None,
    conf_type: ConfType = "log-log",
    conf_level: float = 0.95,
) -> Table:
    """Give a confidence band that holds for the whole Kaplan-Meier curve at once.

    The limits of `kaplan_meier` hold at each time by itself. Use this wider band to judge the shape
    of the curve, or to check another curve against it.

    By default the band runs from the first event to the last. It leaves out the times at which the
    curve is 1 or 0. A stratum with no other times keeps its rows, with a null band. An
    equal-precision band from time 0, on the log-log or logit scale, reaches up to 1 until the fifth
    event.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4, 5], "died": [0, 1, 0, 1, 0]})
        >>> survsql.survival_band(rows, "t", "died")["time"].to_list()
        [2.0, 3.0, 4.0]
    """
    risk = RiskSets.of(rows)
    groups, survival = risk.groups, risk.survival()
    greenwood = groups.cumsum(risk.greenwood_terms())
    start, end = time_range or (0.0, np.inf)
    in_range = (risk.time >= earliest(start, risk.tolerance)) & (
        risk.time <= latest(end, risk.tolerance)
    )
    covered = in_range & (survival > 0) & (survival < 1)
    if time_range is None:
        covered &= groups.sum_onward(risk.n_event) > 0
    stretch = groups.keep(covered)
    banded = stretch.lengths > 0

    # For Greenwood's sum G, the curve's scaled error is a Brownian bridge in a = nG / (1 + nG).
    n = groups.spread(risk.n_total)
    bridge_time = n * greenwood / (1 + n * greenwood)
    strata = np.flatnonzero(banded)
    at_start = risk.search(strata, np.full(len(strata), start), "right")
    low = groups.before(bridge_time, strata, at_start, 0.0)
    low = np.where(low > 0, low, bridge_time[covered][stretch.starts[banded]])
    high = bridge_time[covered][stretch.ends[banded] - 1]
    bound = np.full(groups.count, np.nan)
    if method == "equal-precision":
        bound[banded] = critical.equal_precision(conf_level, low, high)
        spread = groups.spread(bound) * np.sqrt(greenwood)
    else:
        bound[banded] = critical.hall_wellner(conf_level, low, high)
        spread = groups.spread(bound) * (1 + n * greenwood) / np.sqrt(n)

    limits = partial(probability_limits, conf_type=conf_type)
    band_low, band_high = parallel.elementwise(limits, np.where(covered, survival, np.nan), spread)
    if method == "equal-precision" and start == 0 and conf_type in ("log-log", "logit"):
        # On these scales one early event would rule out a true curve that is still near 1.
        trusted = np.clip(groups.cumsum(risk.n_event) - (FEW_EVENTS - 1), 0, 1)
        band_high += (1 - trusted) * (1 - band_high)
    columns = {
        "time": risk.time,
        "survival": survival,
        "band_low": band_low,
        "band_high": band_high,
    }
    return keep_rows(Table(groups, columns), covered | (in_range & ~groups.spread(banded)))
