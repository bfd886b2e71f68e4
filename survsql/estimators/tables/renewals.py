"""Notice events that lie on a life table's breaks, as lapses lie on a policy's anniversaries.

Most methods take events and censoring to be mixed evenly within an interval. If the events are all
at one end, those methods are biased, and rounding can split one anniversary between two intervals.

For a time t in the interval from a to b, let u = (t - a) / (b - a). The mean of u (1 - u) is 1/6 if
the times are spread evenly, and 0 if they all lie on the breaks. It follows from the sums of t and
of t², which the count keeps.
"""

import numpy as np

from survsql.arrays.basics import Flags, Floats
from survsql.count.tallies import Tallies
from survsql.declare.estimator import Options
from survsql.plan.bins import ON_LAST_BREAK, Bins
from survsql.warnings import warn

_ON_BREAKS, _SPREAD_OUT = 0.05, 0.1  # These bound the mean of u (1 - u).
_ON_ONE_SIDE = 0.001  # The mean of u is this near 0 or 1 if all lie on the same side.
# Times that are spread evenly come below the first bound less than once in a million tables.
_LEAST_EVENTS = 15
_LEAST_CENSORED = 5
_SAMPLE = 20_000  # This many tallies tell as much as all would, at a small part of the cost.


def warn_of_events_on_breaks(rows: Tallies, options: Options, _is_whole_table: bool) -> None:
    """Warn if the events lie on the breaks, censoring does not, and the method ignores that."""
    if len(rows) > _SAMPLE:
        rows = rows.take(np.random.default_rng(0).integers(len(rows), size=_SAMPLE))
    bins = Bins(options["breaks"], options["width"], options["closed"])
    number = rows.time.astype(np.int64)
    last = np.inf if bins.breaks is None else len(bins.finite_breaks) - 1
    number[number == ON_LAST_BREAK] = 0 if bins.breaks is None else last
    # Many events come just after the start in any table, so the first interval tells nothing.
    is_used = (number > 1) & (number <= last)
    start, end = bins.edge(number[is_used] - 1), bins.edge(number[is_used])
    weight, event = rows.weights[is_used], rows.event[is_used]
    times = rows.sums["weighted_time"][is_used]
    is_mixed = "weighted_square" in rows.sums  # Otherwise each tally has rows of one time only.
    squares = rows.sums["weighted_square"][is_used] if is_mixed else times**2 / weight
    u = (times - start * weight) / (end - start)
    u_squared = (squares - 2 * start * times + start**2 * weight) / (end - start) ** 2
    # Sampling weights have no scale of their own, so then rows are counted.
    size = rows.sums["rows"][is_used] if "rows" in rows.sums else weight
    if size[event].sum() < _LEAST_EVENTS or size[~event].sum() < _LEAST_CENSORED:
        return

    def mean(values: Floats, among: Flags) -> float:
        return float(values[among].sum() / weight[among].sum())

    if mean(u - u_squared, event) > _ON_BREAKS or mean(u - u_squared, ~event) < _SPREAD_OUT:
        return
    place, method = mean(u, event), options["method"]
    fitting = "censor-first" if place > 0.5 else "censor-last"
    if min(place, 1 - place) < _ON_ONE_SIDE and (method == fitting or "mean-age" in method):
        return
    warn(
        "The events lie on the breaks, as at renewals, while censoring does not. That biases this "
        'table. Pass closed="right" and method="censor-first", and measure months or years from '
        "dates with calendar=True."
    )
