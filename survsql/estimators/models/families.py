"""Lifetimes for which log T = location + spread × W, by the distribution of W."""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from survsql.arrays.basics import Floats

Distribution = Literal["weibull", "exponential", "lognormal", "loglogistic"]


class HazardOfW(NamedTuple):
    """Of W, at some values z."""

    log_survival: Floats
    rate: Floats
    log_rate: Floats
    slope: Any  # the derivative of log_rate
    bend: Any  # and of that


class Family(NamedTuple):
    hazard: Callable[[Floats], HazardOfW]
    quantile: Callable[[Floats], Floats]  # of W
    mean: Callable[[Floats], Floats]  # of exp(spread × W)


def _extreme(z: Floats) -> HazardOfW:
    rate = np.exp(z)
    return HazardOfW(-rate, rate, z, 1.0, 0.0)


def _logistic(z: Floats) -> HazardOfW:
    log_survival = -np.logaddexp(0, z)
    log_rate, survival = z + log_survival, np.exp(log_survival)
    rate = np.exp(log_rate)
    return HazardOfW(log_survival, rate, log_rate, survival, -rate * survival)


def _normal(z: Floats) -> HazardOfW:
    from scipy.special import log_ndtr

    log_survival = log_ndtr(-z)
    log_rate = -(z**2) / 2 - math.log(2 * math.pi) / 2 - log_survival
    rate = np.exp(log_rate)
    return HazardOfW(log_survival, rate, log_rate, rate - z, rate * (rate - z) - 1)


def _gamma_of_one_plus(spread: Floats) -> Floats:
    from scipy.special import gamma

    return gamma(1 + spread)


def _normal_quantile(prob: Floats) -> Floats:
    from scipy.special import ndtri

    return ndtri(prob)


_EXTREME = Family(_extreme, lambda prob: np.log(-np.log1p(-prob)), _gamma_of_one_plus)
FAMILIES = {
    "weibull": _EXTREME,
    "exponential": _EXTREME,
    "lognormal": Family(_normal, _normal_quantile, lambda spread: np.exp(spread**2 / 2)),
    "loglogistic": Family(
        _logistic,
        lambda prob: np.log(prob / (1 - prob)),
        lambda spread: np.where(spread < 1, 1 / np.sinc(spread), np.nan),
    ),
}
