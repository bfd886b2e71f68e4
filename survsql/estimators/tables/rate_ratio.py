"""Test and bound the ratio of two rates, which is taken to be the same in each of many cells.

In a cell, one side has `odds` times the other's time at risk, and they have d events together. If
its rate is exp(b) times the other's, then given d its own events are binomial, with the chance

    p = odds exp(b) / (1 + odds exp(b)).

The cell's own rate has dropped out, so it does not matter how few events there are to estimate it.
The side's events in all cells, X, have the cumulant function K(b + s) - K(b), where

    K(b) = Σ d log(1 + odds exp(b)),    K'(b) = Σ d p,    K''(b) = Σ d p (1 - p).

Let `best` solve K'(best) = x for the observed x, and let s = best - b > 0. The saddlepoint
approximation for whole numbers (Daniels 1987, in Barndorff-Nielsen's form) is P(X ≥ x) = Φ(-z):

    z = r + log(u / r) / r,    r² = 2 (s x - K(best) + K(b)),    u = (1 - exp(-s)) √K''(best).

Its relative error stays small far out in the tail, and even for one event. If the side has every
event there is no `best`, and the chance is exactly Π p^d.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Floats, Ints, totals

_MAX_STEPS = 100
_PRECISION = 1e-11
_LEAST_SHIFT = 1e-2  # Within this many standard errors of `best`, z is lost to rounding.


class Excess(NamedTuple):
    """The evidence, in each stratum, that one side's rate is higher than the other's."""

    p_value: Floats  # It is one-sided, and never above a half.
    low: Floats  # This is the lower confidence limit of the ratio.


def excess(
    stratum: Ints, n_strata: int, own: Floats, other: Floats, odds: Floats, critical: float
) -> Excess:
    """Weigh one side's events against the other's, from the cells of all strata.

    `critical` is the normal deviate that the limit is to have.
    """
    x, rest = totals(stratum, own, n_strata), totals(stratum, other, n_strata)
    found = Excess(np.full(n_strata, 0.5), np.zeros(n_strata))
    for chosen, method in ((rest > 0, _saddlepoint), (rest == 0, _with_every_event)):
        chosen = chosen & (x > 0)
        if chosen.any():
            kept = chosen[stratum]
            place = (np.cumsum(chosen) - 1)[stratum[kept]]
            cells = _Cells(place, (own + other)[kept], odds[kept], x[chosen])
            p_value, log_low = method(cells, critical)
            found.p_value[chosen], found.low[chosen] = np.minimum(p_value, 0.5), np.exp(log_low)
    return found


class _Cells(NamedTuple):
    stratum: Ints
    d: Floats
    odds: Floats
    x: Floats  # It has one value for each stratum, as every b has.

    def odds_at(self, b: Floats) -> Floats:
        return self.odds * np.exp(b)[self.stratum]

    def over_events(self, values: Floats) -> Floats:
        return totals(self.stratum, self.d * values, len(self.x))


def _saddlepoint(cells: _Cells, critical: float) -> tuple[Floats, Floats]:
    from scipy.special import ndtr

    x = cells.x

    def surplus(b: Floats) -> Floats:
        odds = cells.odds_at(b)
        return np.log(cells.over_events(odds / (1 + odds)) / x)

    best = _root(surplus, np.zeros(len(x)), np.ones(len(x)))
    odds = cells.odds_at(best)
    p = odds / (1 + odds)
    spread = np.sqrt(cells.over_events(p / (1 + odds)))
    least = _LEAST_SHIFT / np.maximum(spread, 1)

    def z(s: Floats) -> Floats:
        shrink = np.expm1(-s)
        r = np.sqrt(2 * (s * x + cells.over_events(np.log1p(p * shrink[cells.stratum]))))
        return r + np.log(-shrink * spread / r) / r

    def short_of_critical(s: Floats) -> Floats:
        return z(np.maximum(s, least)) - critical + np.minimum(s - least, 0) * spread

    step = 1 / np.maximum(spread, 1)
    shift = _root(short_of_critical, critical * step, step)
    return np.where(best > least, ndtr(-z(np.maximum(best, least))), 0.5), best - shift


def _with_every_event(cells: _Cells, critical: float) -> tuple[Floats, Floats]:
    from scipy.special import log_ndtr

    def surprise(b: Floats) -> Floats:
        return cells.over_events(np.log1p(1 / cells.odds_at(b)))

    zero = np.zeros(len(cells.x))
    log_low = _root(lambda b: np.log(-log_ndtr(-critical) / surprise(b)), zero, zero + 1)
    return np.exp(-surprise(zero)), log_low


def _root(rising: Callable[[Floats], Floats], start: Floats, step: Floats) -> Floats:
    """Find where each value of a rising function is 0, by bracketing and the Illinois method."""
    a, at_a = start, rising(start)
    b, at_b, step = a, at_a, np.where(at_a > 0, -step, step)
    for _ in range(_MAX_STEPS):
        if not (is_short := at_a * at_b > 0).any():
            break
        a, at_a = np.where(is_short, b, a), np.where(is_short, at_b, at_a)
        b, step = np.where(is_short, b + step, b), np.clip(2 * step, -4, 4)
        at_b = rising(b)
    for _ in range(_MAX_STEPS):
        is_open = (at_a * at_b < 0) & (np.abs(at_b) > _PRECISION) & (np.abs(b - a) > _PRECISION)
        if not is_open.any():
            break
        c = np.where(is_open, b - at_b * (b - a) / np.where(is_open, at_b - at_a, 1), b)
        at_c = rising(c)
        has_crossed = at_c * at_b < 0
        a, at_a = np.where(has_crossed, b, a), np.where(has_crossed, at_b, at_a / 2)
        b, at_b = c, at_c
    return b
