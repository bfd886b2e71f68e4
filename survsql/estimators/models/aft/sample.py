"""Lay out the tallies of an accelerated failure time model, on scales that suit the fit."""

from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Floats, Ints, totals
from survsql.arrays.segments import Segments
from survsql.arrays.sorting import sort_order
from survsql.count.inspections import interval_starts, refuse_events_at_zero
from survsql.count.tallies import Tallies
from survsql.estimators.models.aft.likelihood import Likelihood, Rows
from survsql.estimators.models.covariates.scaling import standardise
from survsql.estimators.models.covariates.terms import Terms
from survsql.estimators.models.log_time_families import FAMILIES, Distribution
from survsql.estimators.models.observed import NARROW

_LOG_OF_ZERO = -1_000.0  # exp of this is exactly 0, and unlike infinity it can be multiplied by 0.


class Sample(NamedTuple):
    """The models of the strata that have events. Their variables are 1, the terms and log time.

    Attributes:
        strata: The stratum of each model.
        order: The tally of each of the likelihood's rows.
        centre: What was taken from each term and from log time, with the shape (models, terms + 1).
        unit: What each was then divided by.
    """

    strata: Ints
    order: Ints
    centre: Floats
    unit: Floats
    likelihood: Likelihood

    @classmethod
    def of(cls, tallies: Tallies, terms: Terms, distribution: Distribution) -> "Sample":
        """Lay out tallies, of which at least one must be an event."""
        has_sigma, at_zero = distribution != "exponential", tallies.time == 0
        if has_sigma and np.any(at_zero & tallies.event):
            refuse_events_at_zero(distribution)
        n_event = totals(tallies.stratum, tallies.weights * tallies.event, tallies.n_strata)
        # A row that is censored at time 0 tells nothing.
        order = np.flatnonzero((n_event > 0).take(tallies.stratum) & (tallies.event | ~at_zero))
        if tallies.n_strata > 1:
            zeros = np.zeros(len(order), np.int32)
            order = order.take(sort_order(tallies.stratum.take(order), tallies.n_strata, zeros))
        strata, models = np.flatnonzero(n_event), Segments.of_runs(tallies.stratum.take(order))

        design = np.zeros((terms.codes.shape[1] + 2, len(order)))
        design[0] = 1
        covariates = [tallies.keys[each.key] for each in tallies.covariates]
        x = terms.design(tallies.stratum, covariates, order, design[1:-1])
        weight, event = tallies.weights.take(order), tallies.event.take(order)
        centre, unit = standardise(x, weight * event, models)

        time = tallies.time.take(order).astype(np.float64, copy=False)
        y, width = np.log(time, out=design[-1]), _back_to(interval_starts(tallies), time, order)
        stay = _back_to(tallies.entry, time, order)
        y_centre, y_unit = _scale_of_log_time(y, width, weight, models, has_sigma)
        y -= models.broadcast(y_centre)
        for each in (y, width, stay):
            if each is not None:
                each /= models.broadcast(y_unit)
        y[time == 0] = _LOG_OF_ZERO
        if stay is not None:
            stay[np.isinf(stay)] = 0
        if width is not None:
            # Rounding would swamp a narrow interval's chance, so its event is put at its middle.
            shift = np.where(width < NARROW, width / 2, 0.0)
            y -= shift
            width[shift > 0] = 0
            event = event & (width == 0)
            stay = None if stay is None else np.maximum(stay - shift, 0)

        stay = stay if stay is not None and stay.any() else None
        rows = Rows(weight, event.astype(np.float64), width, stay)
        likelihood = Likelihood(FAMILIES[distribution], models, design, rows, n_event[strata])
        centre, unit = np.column_stack([centre, y_centre]), np.column_stack([unit, y_unit])
        return cls(strata, order, centre, unit, likelihood)


def _back_to(earlier: Floats | None, time: Floats, order: Ints) -> Floats | None:
    """Give how far back each row's earlier time lies in log time, or 0 for one that has none."""
    if earlier is None:
        return None
    earlier = earlier.take(order)
    return np.where(earlier < time, np.log1p((time - earlier) / earlier), 0.0)


def _scale_of_log_time(
    y: Floats, width: Floats | None, weight: Floats, models: Segments, has_sigma: bool
) -> tuple[Floats, Floats]:
    """Give each model's mean of log time, and its standard deviation if sigma is to be fitted."""
    if not has_sigma:
        weight, y = weight * np.isfinite(y), np.where(np.isfinite(y), y, 0.0)
    total = models.sum(weight)
    centre = np.nan_to_num(models.sum(weight * y) / total)
    if not has_sigma:
        return centre, np.ones(models.count)
    centred = y - models.broadcast(centre)
    squares = centred**2 if width is None else centred**2 + np.nan_to_num(width / 2, posinf=0) ** 2
    unit = np.sqrt(models.sum(weight * squares) / total)
    # No row may start so far out in a tail that its chance underflows.
    unit = np.maximum.reduce([unit, models.max(centred) / 5, models.min(centred) / -20])
    return centre, np.where(unit > 1e-13 * np.maximum(np.abs(centre), 1), unit, 1.0)
