"""Confidence limits for probabilities and means."""

from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Floats

_ERRORS = ("variance", "std_error", "conf_low", "conf_high")


def normal_critical(conf_level: float) -> float:
    """Return the number of standard errors from an estimate to each two-sided limit."""
    return -NormalDist().inv_cdf((1 - conf_level) / 2)


def tie_correction(n: Floats, d: Floats) -> Floats:
    """Return (n - d) / (n - 1), the factor by which d tied events among n shrink a variance.

    It is written so that fractional counts also give a value from 0 to 1.
    """
    return np.where(d > 1, (np.maximum(n, 2) - d) / np.maximum(n - 1, 1), 1.0)


def probability_limits(p: Floats, spread: Floats, conf_type: str) -> tuple[Floats, Floats]:
    """Return the confidence limits of a probability p, which lie from 0 to 1.

    `spread` is the critical value times the standard error of log p.
    """
    if conf_type == "plain":
        low, high = np.maximum(p * (1 - spread), 0), np.minimum(p * (1 + spread), 1)
    elif conf_type == "log":
        factor = np.exp(spread)
        low, high = p / factor, np.minimum(p * factor, 1)
    elif conf_type == "log-log":
        log_p = np.log(p)
        power = np.exp(exponent := spread / log_p, out=exponent)
        low, high = log_p / power, np.multiply(log_p, power, out=power)
        low, high = np.exp(low, out=low), np.exp(high, out=high)
    elif conf_type == "logit":
        factor, odds_against = np.exp(spread / (1 - p)), (1 - p) / p
        low, high = 1 / (1 + odds_against * factor), 1 / (1 + odds_against / factor)
    else:
        angle, margin = np.arcsin(np.sqrt(p)), spread * np.sqrt(p / (1 - p)) / 2
        low = np.sin(np.maximum(angle - margin, 0)) ** 2
        high = np.sin(np.minimum(angle + margin, np.pi / 2)) ** 2
    certain = p == 1
    low[certain] = high[certain] = 1
    return low, high


def survival_errors(
    survival: Floats, log_variance: Floats, conf_type: str, conf_level: float
) -> dict[str, Floats]:
    """Build the columns for variance, standard error and limits from the variance of log S.

    They are NaN where S is 0.
    """
    errors = partial(_probability_errors, conf_type=conf_type, conf_level=conf_level)
    return dict(zip(_ERRORS, parallel.elementwise(errors, survival, log_variance), strict=True))


def share_errors(
    share: Floats, variance: Floats, conf_type: str, conf_level: float
) -> dict[str, Floats]:
    """Build the columns for variance, standard error and limits. All are 0 at a share of 0."""

    def errors(share: Floats, variance: Floats) -> tuple[Floats, ...]:
        columns = _probability_errors(share, variance / share**2, conf_type, conf_level)
        nobody = np.flatnonzero(share == 0)
        for values in columns:
            values[nobody] = 0
        return columns

    return dict(zip(_ERRORS, parallel.elementwise(errors, share, variance), strict=True))


def _probability_errors(
    p: Floats, log_variance: Floats, conf_type: str, conf_level: float
) -> tuple[Floats, ...]:
    relative = np.sqrt(log_variance)
    relative[p == 0] = np.nan
    std_error = p * relative
    relative *= normal_critical(conf_level)
    return std_error**2, std_error, *probability_limits(p, relative, conf_type)


def normal_errors(
    estimate: Floats, variance: Floats, critical: Any, floor: float = -np.inf
) -> dict[str, Floats]:
    """Build the columns for variance, standard error and the limits estimate ± critical × error.

    The lower limit is at least `floor`.
    """

    def errors(estimate: Floats, variance: Floats, critical: Floats) -> list[Floats]:
        variance = np.where(np.isnan(estimate), np.nan, variance)
        std_error = np.sqrt(variance)
        margin = critical * std_error
        return [variance, std_error, np.maximum(estimate - margin, floor), estimate + margin]

    columns = parallel.elementwise(errors, *np.broadcast_arrays(estimate, variance, critical))
    return dict(zip(_ERRORS, columns, strict=True))
