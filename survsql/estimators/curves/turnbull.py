"""Turnbull's estimate of survival, for events that are known only to lie between inspections."""

from dataclasses import replace

import numpy as np

from survsql.arrays.basics import Floats
from survsql.count.risk_sets import RISK_SET_EMPTIED
from survsql.count.tallies import Tallies
from survsql.declare.columns import INTERVAL_START, Column, key
from survsql.declare.estimator import Table, estimator
from survsql.declare.outcomes import RIGHT_CENSORED
from survsql.estimators.curves.turnbull_cells import Cells
from survsql.estimators.curves.turnbull_hazards import Events, Spans, most_likely_hazards
from survsql.plan.roles import AFTER, SUBJECT
from survsql.warnings import warn

# There are no errors for a subject or a cluster to make robust.
_OUTCOME = replace(
    RIGHT_CENSORED, trailing=tuple(each for each in RIGHT_CENSORED.trailing if each != SUBJECT)
)
_NEGLIGIBLE = 1e-7  # A cell that holds less than this share of an event holds only rounding.


@estimator(
    INTERVAL_START._replace(is_key=False),
    key(
        "interval_end",
        "The time at which the interval ends. It equals the start for events at an exact time, and "
        "is infinite for those who outlast the data.",
        asides=(np.inf,),
    ),
    Column("mass", "The share of subjects who have the event in the interval."),
    Column("survival", "The chance of having no event up to and including `interval_end`."),
    outcome=_OUTCOME,
    takes=[AFTER],
)
def turnbull(rows: Tallies) -> Table:
    """Estimate the survival curve from inspections, without assuming a distribution.

    Use it where an event is known only to have come between two checks. `after` is the last check
    that found nothing, and `time` the one that found the event. With exact times it is the
    Kaplan-Meier curve.

    The result has a row for each interval that gets a share of the events. Survival is level
    between these intervals. The data cannot show how it falls within one. There are no confidence
    limits: for those, use `parametric_survival` with `after`.

    Examples:
        >>> rows = pl.DataFrame({"last_good": [0, 1, 4, 4], "found": [2, 3, 6, 8]})
        >>> survsql.turnbull(rows, "found", after="last_good").rows()
        [(1.0, 2.0, 0.5, 0.5), (4.0, 6.0, 0.5, 0.0)]
    """
    cells = Cells.of(rows)
    groups, hazard = cells.spans.cells, _hazards(cells)
    survival = np.exp(-groups.cumsum(hazard))
    columns = {
        "interval_start": cells.start,
        "interval_end": cells.end,
        "mass": groups.previous(survival, 1.0) * -np.expm1(-hazard),
        "survival": survival,
    }
    shown = hazard > 0
    return Table(groups.keep(shown), {name: each[shown] for name, each in columns.items()})


def _hazards(cells: Cells) -> Floats:
    """Give each cell's hazard. It is infinite where an event may lie and no row outlasts it."""
    groups, first, past = cells.spans
    may_hold = (cells.spans.cover(np.ones(len(first))) > 0) | np.isinf(cells.end)
    final = groups.first_where(may_hold & (cells.outlasting <= 0))
    if np.any(final < groups.ends - 1):
        warn(RISK_SET_EMPTIED)
    hazard = np.zeros(groups.size)
    hazard[final] = np.inf
    # An event that may lie in the final cell is certain once its row has come that far.
    is_open = past <= groups.spread(final).take(first)
    if not is_open.any():
        return hazard
    spans, weight = Spans(groups, first[is_open], past[is_open]), cells.weight[is_open]
    unknown = spans.cover(np.ones(len(weight))) > 0
    events, outlasting = Events.of(spans.among(unknown)[0], weight), cells.outlasting[unknown]
    found, has_converged = most_likely_hazards(events, outlasting)
    if not has_converged:
        warn(
            "Turnbull's estimate did not converge in a stratum, so its masses may be off. Round "
            "the times to a coarser unit, or use parametric_survival with after."
        )
    lightest = np.full(groups.size, np.inf)
    np.minimum.at(lightest, spans.first, weight)
    least = _NEGLIGIBLE * groups.spread(groups.min(lightest))[unknown]
    hazard[unknown] = np.where(np.expm1(found) * outlasting < least, 0.0, found)
    return hazard
