"""The families of lifetimes T for which log T = location + spread × W, for a standard W.

The likelihood needs W's survival S(z), its hazard λ(z), and two derivatives of log λ:

    family       W               S(z)            λ(z)          (log λ)'   (log λ)''
    weibull      extreme-value   exp(-exp z)     exp z         1          0
    loglogistic  logistic        1/(1 + exp z)   1 - S         S          -λ S
    lognormal    normal          Φ(-z)           φ(z) / S      λ - z      λ (λ - z) - 1

The exponential is the Weibull with a spread of 1. The mean of exp(spread × W) is Γ(1 + spread) for
the Weibull, and exp(spread² / 2) for the lognormal. For the loglogistic it is
π spread / sin(π spread), and is infinite from a spread of 1 on.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from survsql.arrays.basics import Floats

Distribution = Literal["weibull", "exponential", "lognormal", "loglogistic"]


class HazardOfW(NamedTuple):
    """The survival and the hazard of W at some values z."""

    log_survival: Floats
    rate: Floats  # This is λ.
    log_rate: Floats
    slope: Any  # This is the first derivative of log λ.
    bend: Any  # This is its second derivative.


class Family(NamedTuple):
    """The functions that describe one distribution of W."""

    hazard: Callable[[Floats], HazardOfW]
    quantile: Callable[[Floats], Floats]  # It maps a probability to a value of W.
    mean: Callable[[Floats], Floats]  # It maps a spread to the mean of exp(spread × W).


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
