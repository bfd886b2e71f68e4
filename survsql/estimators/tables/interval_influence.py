"""Each row's influence on -log p, where p is the chance to outlast an interval of a life table.

Robust variances are sums of these influences squared. In an interval, d have the event, w are
censored, and `through` outlast it. A unit of a row's weight adds 1 to one of these three counts, so
its influence is minus the derivative of log p by that count.

If the share c of the censored leave before the events, then p = a / (a + d), where
a = through + (1 - c) w. The derivatives of log p are

    by_through = d / (a (a + d)),   by_event = -1 / (a + d),   by_censored = (1 - c) by_through.

For the joint risk, log p = s log(through / n), where n = through + d + w and s = d / (d + w). With
shift = log(through / n) / (d + w)², they are

    by_through = s (1 / through - 1 / n),   by_event = w shift - s / n,
    by_censored = -d shift - s / n.

For a constant hazard, -log p = width × d / exposure. A row adds its event to d, and its time in the
interval to the exposure. So its influence is

    per_event × (1 if it has the event) - per_time × (its time in the interval),

where per_event = width / exposure, and per_time = per_event × d / exposure.

The steps charge every row for outlasting each interval in which it is at risk. Their `on_exit` and
`on_entry` then correct that for its last interval and its first.
"""

import numpy as np

from survsql.arrays.basics import Floats
from survsql.estimators.common.influence import GridInfluence, Steps
from survsql.estimators.tables.intervals import Intervals


def on_counts(table: Intervals, censored_first: float | None) -> tuple[GridInfluence, Steps]:
    """Return the influences for a method that uses only the counts in each interval.

    `censored_first` is the share of the censored who leave before the events. None stands for the
    joint risk.
    """
    d, w, through = table.n_event, table.n_censor, table.n_through
    if censored_first is None:
        n, share = through + d + w, d / (d + w)
        shift = np.log(through / n) / (d + w) ** 2
        by_through = share * (1 / through - 1 / n)
        by_event, by_censored = w * shift - share / n, -d * shift - share / n
    else:
        alive = through + (1 - censored_first) * w
        by_through = d / (alive * (alive + d))
        by_event, by_censored = -1 / (alive + d), (1 - censored_first) * by_through
    drift, by_event, by_censored = (
        _in_cells(table, each) for each in (by_through, by_event, by_censored)
    )
    last = table.exit_cell
    on_exit = drift[last] - np.where(table.rows.event, by_event[last], by_censored[last])
    return GridInfluence(table.rows, table.cells, None, last), Steps(drift, on_exit)


def on_exposure(table: Intervals) -> tuple[GridInfluence, Steps]:
    """Return the influences for a constant hazard. An interval with no end gets a width of 1."""
    rows, last, width = table.rows, table.exit_cell, table.finite_width
    per_event = _in_cells(table, width / table.exposure)
    per_time = per_event * _in_cells(table, table.n_event / table.exposure)
    start, drift = _in_cells(table, table.start), per_time * _in_cells(table, width)
    age = rows.sums["weighted_time"] / rows.weights - start[last]
    on_exit = drift[last] + rows.event * per_event[last] - per_time[last] * age
    if rows.entry is None:
        return GridInfluence(rows, table.cells, None, last), Steps(drift, on_exit)
    number = table.bins.of_entries(rows.entry, rows.tolerance)
    first = np.minimum(table.cell_of(rows.stratum, number), last)
    on_entry = per_time[first] * (rows.entry - start[first])
    return GridInfluence(rows, table.cells, first, last), Steps(drift, on_exit, on_entry)


def onward_variance(table: Intervals, grid: GridInfluence, steps: Steps, factors: Floats) -> Floats:
    """Return the variance of the sum of factor × log p over each interval and those after it."""
    factor = _in_cells(table, factors)
    on_entry = 0.0 if grid.first is None else steps.on_entry * factor[grid.first]
    backward = Steps((steps.drift * factor)[::-1], on_entry, steps.on_exit * factor[grid.last])
    return grid.reversed().variance(backward)[::-1][table.inner]


def _in_cells(table: Intervals, values: Floats) -> Floats:
    """Place each interval's value in its cell. Outer cells and values that are not finite get 0."""
    cells = np.zeros(table.cells.size)
    cells[table.inner] = np.where(np.isfinite(values), values, 0.0)
    return cells
