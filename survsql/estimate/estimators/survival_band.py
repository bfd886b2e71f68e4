"""Bands that cover a whole stretch of the survival curve at once."""

from functools import partial
from typing import Literal

import numpy as np

from survsql.count import parallel
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.estimate import critical
from survsql.estimate.confidence import probability_limits
from survsql.estimate.declaration import Table, estimator
from survsql.estimate.options import ConfType, Times
from survsql.estimate.readout import keep_rows


@estimator("time", "survival", "band_low", "band_high")
def survival_band(
    rows: Tallies,
    *,
    method: Literal["equal-precision", "hall-wellner"] = "equal-precision",
    time_range: Times | None = None,
    conf_type: ConfType = "log-log",
    conf_level: float = 0.95,
) -> Table:
    """A band that covers the Kaplan-Meier curve at all times in a range jointly.

    The range defaults to the first death through the last, and leaves out times at which
    the curve is 1 or 0. A stratum with no such time keeps its rows, with a null band.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4, 5], "died": [0, 1, 0, 1, 0]})
        >>> survsql.survival_band(rows, "t", "died")["time"].to_list()
        [2.0, 3.0, 4.0]
    """
    risk = RiskSets.of(rows)
    groups, survival = risk.groups, risk.survival()
    greenwood = groups.cumsum(risk.greenwood_terms())
    start, end = time_range or (0.0, np.inf)
    in_range = (risk.time >= start) & (risk.time <= end)
    covered = in_range & (survival > 0) & (survival < 1)
    if time_range is None:
        covered &= groups.sum_onward(risk.n_event) > 0
    stretch = groups.keep(covered)
    banded = stretch.lengths > 0

    # On the scale a = nG / (1 + nG), the curve's error is a Brownian bridge.
    n = groups.spread(risk.n_total)
    bridge_time = n * greenwood / (1 + n * greenwood)
    strata = np.flatnonzero(banded)
    at_start = groups.search(risk.time, strata, np.full(len(strata), start), "right")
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
    columns = {
        "time": risk.time,
        "survival": survival,
        "band_low": band_low,
        "band_high": band_high,
    }
    return keep_rows(Table(groups, columns), covered | (in_range & ~groups.spread(banded)))
