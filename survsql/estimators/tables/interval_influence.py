"""Each row's influence on -log p, for p the chance to outlast an interval of a life table."""

import numpy as np

from survsql.arrays.basics import Floats
from survsql.estimators.common.influence import GridInfluence, Steps
from survsql.estimators.tables.intervals import Intervals


def on_counts(table: Intervals, censored_first: float | None) -> tuple[GridInfluence, Steps]:
    """`lost_first` is the share of losses that precede the deaths; None for the joint risk."""
    d, w, through = table.n_event, table.n_censor, table.n_through
    # The derivatives of log p by each of the three.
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
    """For a constant hazard. An open interval counts as one unit of time."""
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
    """Of the sum of factor × log p over each interval and those after it."""
    factor = _in_cells(table, factors)
    on_entry = 0.0 if grid.first is None else steps.on_entry * factor[grid.first]
    backward = Steps((steps.drift * factor)[::-1], on_entry, steps.on_exit * factor[grid.last])
    return grid.reversed().variance(backward)[::-1][table.inner]


def _in_cells(table: Intervals, values: Floats) -> Floats:
    """With 0 outside the table, and where an interval says nothing."""
    cells = np.zeros(table.cells.size)
    cells[table.inner] = np.where(np.isfinite(values), values, 0.0)
    return cells
