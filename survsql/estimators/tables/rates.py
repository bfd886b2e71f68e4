"""Events per unit of time at risk."""

from collections.abc import Collection
from typing import Literal

import numpy as np

from survsql.arrays.basics import ratio
from survsql.count.tallies import Tallies
from survsql.declare.columns import INTERVAL_END, INTERVAL_EVENTS, INTERVAL_START, Column, limits_of
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.options import Closed, Time, Times
from survsql.declare.outcomes import RECURRENT
from survsql.declare.refusals import need_one_of, refuse_entry
from survsql.errors import SurvsqlError
from survsql.estimators.tables import interval_influence
from survsql.estimators.tables.intervals import Intervals
from survsql.plan.bins import Bins


def _check(options: Options, inputs: Collection[str]) -> None:
    if options["breaks"] or options["width"]:
        need_one_of(options, "breaks", "width")
    if options["method"] == "joint-risk":
        refuse_entry(inputs, "method='joint-risk'", "method='exposure'")
        if not (options["breaks"] or options["width"]):
            raise SurvsqlError(
                "method='joint-risk' works from counts by interval. Give breaks or width."
            )


@estimator(
    INTERVAL_START,
    INTERVAL_END,
    INTERVAL_EVENTS,
    Column("exposure", "The time at risk in the interval, added up over all subjects."),
    Column("rate", "The number of events divided by `exposure`, and multiplied by `per`."),
    *limits_of("rate"),
    outcome=RECURRENT,
    check_options=_check,
)
def event_rate(
    rows: Tallies,
    *,
    breaks: Times | None = None,
    width: Time | None = None,
    per: float = 1.0,
    method: Literal["exposure", "joint-risk"] = "exposure",
    closed: Closed = "left",
    conf_level: float = 0.95,
) -> Table:
    """Give the number of events per unit of time at risk, with exact Poisson limits.

    It tells you how often the event happens, such as 3 times per 100 years at risk. By default
    there is one rate for all of follow-up. Give `breaks` or `width` for a rate in each interval.

    `method="joint-risk"` needs only the counts in each interval, and reports the exposure that they
    imply. See Sawyer (2005), equation 7. For the rate of censoring, reverse the event column.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 4], "died": [1, 0, 1, 0]})
        >>> survsql.event_rate(rows, "t", "died", per=100)["rate"].to_list()
        [20.0]
    """
    from scipy.special import gammainccinv, gammaincinv

    if breaks is None and width is None:
        rows, breaks, closed = _in_one_interval(rows), (0.0, np.inf), "left"
    table = Intervals(rows, Bins(None if breaks is None else tuple(breaks), width, closed))
    d, exposure = table.n_event, table.exposure
    if method == "joint-risk":
        left = d + table.n_censor
        lived = np.where(
            left > 0, left / -np.log(table.n_through / (table.n_through + left)), table.n_through
        )
        exposure = np.where(np.isinf(table.width), np.nan, lived * table.width)
    rate = ratio(d, exposure)

    # The limits are those of a Poisson count, each event of which adds one step to the rate.
    count, step = d, ratio(np.ones(len(d)), exposure)
    if rows.is_robust:
        grid, steps = (
            interval_influence.on_exposure(table)
            if method == "exposure"
            else interval_influence.on_counts(table, None)
        )
        variance = grid.variance_at_each_point(steps)[table.inner] / table.finite_width**2
        count = np.where(d > 0, ratio(rate**2, variance), 0.0)
        step = np.where(d > 0, variance / rate, np.nan if rows.weight_kind == "sampling" else step)
    counts, place = np.unique(count, return_inverse=True)  # The gamma quantiles are slow.
    tail = (1 - conf_level) / 2
    low = np.where((count == 0) & (exposure > 0), 0.0, gammaincinv(counts, tail)[place] * step)
    high = gammainccinv(counts + 1, tail)[place] * step
    columns = {
        "interval_start": table.start,
        "interval_end": table.end,
        "n_event": d,
        "exposure": exposure,
    }
    rates = {"rate": rate, "conf_low": low, "conf_high": high}
    return Table(table.groups, columns | {name: per * values for name, values in rates.items()})


def _in_one_interval(rows: Tallies) -> Tallies:
    """Count every row into a single interval that starts at 0 and has no end."""
    return rows.binned(
        lambda time: np.ones(len(time), np.int32), lambda time: (time > 0).astype(np.int32)
    )
