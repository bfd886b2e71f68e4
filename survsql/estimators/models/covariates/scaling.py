"""Put all terms on one scale, so that a covariate's unit and origin cannot upset a fit."""

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Floats
from survsql.arrays.segments import Segments

COLLINEAR = 1e-10  # A term is collinear if earlier terms explain all but this share of it.
UNBOUNDED = 1e6  # A variance that grows by this factor during a fit is taken as infinite.


def standardise(
    design: Floats, event_weight: Floats, models: Segments, levels: Segments | None = None
) -> tuple[Floats, Floats]:
    """Centre the design in place, and scale it to lie within ±1. Return the centres and the units.

    The centre is the mean of the events. The rows that matter at the maximum lie around it, even
    if a censored row has a wild value, so their sums of squares lose nothing to cancellation.

    Each of the `levels` has a centre of its own. Without levels, each model has one, and an
    intercept. A term that runs from 0 to 1 is then left as it is, so that the intercept stays
    finite if that term's coefficient does not.
    """
    groups = models if levels is None else levels
    model_groups = Segments(np.searchsorted(groups.offsets, models.offsets))
    share = event_weight / groups.broadcast(groups.sum(event_weight))

    def of_term(values: Floats) -> tuple[Floats, Floats]:
        least, most, centre = groups.min(values), groups.max(values), groups.sum(values * share)
        if levels is None:
            centre[(least == 0) & (most == 1)] = 0
        values -= groups.broadcast(centre)
        unit = model_groups.max(np.maximum(most - centre, centre - least))
        size = model_groups.max(np.maximum(most, -least))
        varies = unit > 1e-14 * size  # A smaller spread is only rounding.
        values *= models.broadcast(np.where(varies, 1 / unit, 0.0))
        return centre, np.where(varies, unit, 1.0)

    found = parallel.each(of_term, list(design), parallel.is_long(*design.shape[::-1]))
    centres, units = ([each[part] for each in found] for part in range(2))
    return np.reshape(centres, (-1, groups.count)).T, np.reshape(units, (-1, models.count)).T
