"""Let a Weibull fit allow for times that are counted in whole steps, such as months.

An event counted at t happened in (t - step, t]. With the cumulative hazard H(t) = exp(z), its
chance is S(t - step) - S(t) = S(t) (exp(x) - 1), where x = H(t) - H(t - step). The fit already has
the factor S(t), so log(exp(x) - 1) takes the place of the log hazard. With the width
w = log(t / (t - step)) and the shape k,

    log x = z + log(1 - exp(-k w)).

The derivative of log(exp(x) - 1) by log x is p = x / (1 - exp(-x)), and its second derivative is
p (1 + x - p). The derivative of log x by log k, at a fixed z, is q = k w / (exp(k w) - 1). Both p
and q tend to 1 as the step shrinks, which gives the fit to exact times.

Those who end by another cause are also at risk for only a part of their last step, and in a Cox
model each row has a risk of its own. To allow for both, x is multiplied by the `load`: the total
risk of those who end at t, for each of the events that are fitted.
"""

from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Floats, ratio
from survsql.count.risk_sets import RiskSets

# Times are coarse if the fit spans this many steps, ends within so many steps of 0, and has this
# many events for each step. Otherwise the rounding is small beside the error of the fit.
_FEWEST_STEPS, _MOST_STEPS, _LATEST_STEP, _EVENTS_PER_STEP = 3, 99, 199, 5
_OFF_GRID = 1e-4  # A time may miss the grid by this share of a step, as a 32-bit float does.


class Rounding(NamedTuple):
    """Each stratum's step, which is 0 if its times are exact, and the load at each time of exit."""

    step: Floats
    load: Floats

    def floor(self, time: Floats) -> Floats:
        """Move each stratum's time back to the start of the step that it lies in."""
        steps = np.floor(ratio(time, self.step, 0.0) + _OFF_GRID)
        is_inside = (self.step > 0) & (time - steps * self.step > _OFF_GRID * self.step)
        return np.where(is_inside, steps * self.step, time)


def rounding_of(risk: RiskSets, after: Floats) -> Rounding | None:
    """Say how the times past `after` are rounded, or give None if no stratum's are coarse."""
    rows = risk._rows
    # Sampling weights have no scale, so they cannot tell that there are many events.
    if rows.weight_kind == "sampling" or not (step := _coarse_steps(risk, after)).any():
        return None
    # A tail's risk sets have the plain count of one cause, but their tallies have all that end.
    return Rounding(step, ratio(RiskSets(rows, risk.timeline).n_event, risk.n_event, 1.0))


def _coarse_steps(risk: RiskSets, after: Floats) -> Floats:
    """Give the step of each stratum whose times past `after` are plainly coarse, and else 0."""
    groups = risk.groups
    is_late = risk.is_after(risk.time, groups.broadcast(after))
    n_times, n_event = groups.sum(is_late), groups.sum(risk.n_event * is_late)
    is_coarse = (n_times <= _MOST_STEPS) & (n_event >= _EVENTS_PER_STEP * n_times) & (n_times > 1)
    if not is_coarse.any():
        return np.zeros(groups.count)
    gaps = np.where(is_late, risk.time - groups.previous(risk.time, 0.0), np.inf)
    n_to_last = np.round(risk.max_time / -groups.max(-gaps))
    step = ratio(risk.max_time, n_to_last, np.inf)
    n_steps = n_to_last - np.floor(after / step + _OFF_GRID)
    is_coarse &= (n_steps >= _FEWEST_STEPS) & (n_steps <= _MOST_STEPS) & (n_to_last <= _LATEST_STEP)
    is_coarse &= n_event >= _EVENTS_PER_STEP * n_steps * (1 - 1e-9)
    for each in (risk,) if risk.entries is None else (risk, risk.entries):
        place = each.time / each.groups.spread(step)
        is_off = np.abs(place - np.round(place)) > _OFF_GRID
        is_coarse &= each.groups.sum(is_off & (each.time > each.groups.spread(after))) == 0
    return np.where(is_coarse, step, 0.0)


def width_of(time: Floats, step: Floats) -> Floats:
    """Give w for the step that ends at each time. It is infinite for the first step."""
    return -np.log1p(-np.where(time > 1.5 * step, step / time, 1.0 * (step > 0)))


def event_terms(z: Floats, kw: Floats, load: Floats | float) -> tuple[Floats, Floats, Floats]:
    """Give x, p and q, from z and the product k w. Where w is 0, they are 0, 1 and 1."""
    x = np.where(kw == 0, 0.0, load * np.exp(z) * -np.expm1(-kw))
    q = np.where(np.isinf(kw), 0.0, np.where(kw == 0, 1.0, kw / np.expm1(kw)))
    return x, np.where(x == 0, 1.0, x / -np.expm1(-x)), q


def corrections(y: Floats, width: Floats, load: Floats, slope: Floats, shift: Floats) -> Floats:
    """Give what one event adds to a fit of z = slope × y - shift, beyond an event at an exact time.

    The rows are the log-likelihood, its gradient by slope and shift, and the information's three
    entries. `width` is in the unit of y.
    """
    z, kw = slope * y - shift, slope * width
    x, p, q = event_terms(z, kw, load)
    by_slope, bend = y + q / slope, p * (1 + x - p)
    curvature = np.where(q > 0, q * (q + kw), 0.0)  # This is -slope² times (log x)'' by slope.
    value = x + np.log(-np.expm1(-x)) - z - np.log(slope)
    gradient = [p * by_slope - y - 1 / slope, 1 - p]
    information = [(p * curvature - 1) / slope**2 - bend * by_slope**2, bend * by_slope, -bend]
    return np.array([value, *gradient, *information])
