"""Critical values for bands and simultaneous intervals, computed for any level.

B is a Brownian motion, and B° a Brownian bridge. SciPy is imported only on use, because it would
double the time that `import survsql` takes.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from survsql.arrays.basics import Floats
from survsql.estimators.common.confidence import normal_critical

_DIRECTIONS = 1 << 14
_RADII = 256


def scheffe(conf_level: float, df: Floats) -> Floats:
    """Return the root of the chi-square quantile, for each number of degrees of freedom."""
    from scipy.special import chdtri

    distinct, place = np.unique(df, return_inverse=True)
    return np.asarray(np.sqrt(chdtri(distinct, 1 - conf_level))[place])


def bonferroni(conf_level: float, comparisons: int) -> float:
    return normal_critical(1 - (1 - conf_level) / comparisons)


def brownian_supremum(conf_level: float) -> float:
    """Return the quantile of sup |B| on [0, 1], by the reflection series."""
    from scipy.special import ndtr

    term = np.arange(200)

    def excess(bound: Floats) -> Floats:
        tails = (-1.0) ** term * ndtr(-np.multiply.outer(bound, 2 * term + 1))
        return np.asarray(4 * tails.sum(axis=-1) - (1 - conf_level))

    return float(_root(excess, 0.05, 10.0))


def equal_precision(conf_level: float, low: Floats, high: Floats) -> Floats:
    """Approximate the quantile of sup |B°(a)| / √(a (1 - a)) for a in [low, high].

    This is Miller and Siegmund's formula, which is behind Nair's tables. It errs on the wide side.
    """

    def excess(bound: Floats, log_odds_ratio: Floats) -> Floats:
        density = np.exp(-(bound**2) / 2) / math.sqrt(2 * math.pi)
        return density * (4 / bound + (bound - 1 / bound) * log_odds_ratio) - (1 - conf_level)

    log_odds_ratio = np.log(high * (1 - low) / (low * (1 - high)))
    # Below 1 the formula stops being monotone; at 1 it still exceeds 0.96.
    return np.fmax(_root(excess, 1.0, 12.0, log_odds_ratio), 1.0)


def hall_wellner(conf_level: float, low: Floats, high: Floats) -> Floats:
    """Return the exact quantile of sup |B°| on [low, high], by the method of images."""
    from scipy.special import kolmogi

    whole_bridge = float(kolmogi(1 - conf_level))
    images = math.ceil(3 / whole_bridge)

    def excess(bound: Floats, low: Floats, high: Floats) -> Floats:
        low_sd, high_sd = np.sqrt(low * (1 - low)), np.sqrt(high * (1 - high))
        correlation = np.minimum(low * (1 - high) / (low_sd * high_sd), 1 - 1e-12)
        inside = np.zeros_like(bound)
        for image in range(images + 1):
            first, second = -2 * image * low, 2 * image * (1 - high)
            rectangle = sum(
                x
                * y
                * _bivariate_normal(
                    bound * (x - first) / low_sd, bound * (y - second) / high_sd, correlation
                )
                for x in (1, -1)
                for y in (1, -1)
            )
            sign = (-1) ** image * (2 if image else 1)
            inside += sign * np.exp(-2 * (image * bound) ** 2) * rectangle
        return conf_level - inside

    widest = np.clip(0.5, low, high)
    pointwise = normal_critical(conf_level) * np.sqrt(widest * (1 - widest))
    ceiling = np.minimum(1.01 * whole_bridge, 1.01 * brownian_supremum(conf_level) * np.sqrt(high))
    floor = 0.99 * np.maximum(pointwise, whole_bridge * np.sqrt(high - low))
    return _root(excess, floor, ceiling, low, high)


def max_t(conf_level: float, covariance: Floats) -> float:
    """Return the quantile of max |Z|, for the standardized normal vector Z with this covariance.

    Z is a direction times a chi-distributed radius. The radius is integrated exactly, and the
    directions over a fixed Sobol set, so the answer is the same on every run.
    """
    varying = np.diag(covariance) > 0
    size = int(varying.sum())
    if size < 2:
        return normal_critical(conf_level)
    scale = np.sqrt(np.diag(covariance)[varying])
    correlation = covariance[np.ix_(varying, varying)] / np.outer(scale, scale)
    # Two times with no event between them make the correlation singular, hence the small ridge.
    factor = np.linalg.cholesky(correlation + 1e-9 * np.eye(size))
    reach = np.abs(factor @ _directions(size)).max(axis=0) * (_RADII - 1)
    below = reach.astype(np.int64)
    share = np.bincount(below, 1 - (reach - below), _RADII + 1)
    share += np.bincount(below + 1, reach - below, _RADII + 1)
    bounds, tails = _radial_tails(conf_level, size)
    log_missed = np.log(tails @ share / _DIRECTIONS)
    return float(np.interp(-math.log(1 - conf_level), -log_missed, bounds))


@lru_cache(maxsize=8)
def _directions(size: int) -> Floats:
    """Return unit vectors that are spread evenly over the sphere, one in each column."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    normal = ndtri(Sobol(size, scramble=False).random(_DIRECTIONS) + 0.5 / _DIRECTIONS)
    return np.ascontiguousarray((normal / np.linalg.norm(normal, axis=1, keepdims=True)).T)


@lru_cache(maxsize=64)
def _radial_tails(conf_level: float, size: int) -> tuple[Floats, Floats]:
    """Return candidate bounds, and the chance to exceed each along a direction of each reach.

    A direction's reach is max |Z| at a radius of 1.
    """
    from scipy.special import chdtrc

    bounds = np.linspace(normal_critical(conf_level), bonferroni(conf_level, size), 64)
    reach = np.maximum(np.arange(_RADII + 1) / (_RADII - 1), 1e-9)
    return bounds, chdtrc(size, np.divide.outer(bounds, reach) ** 2)


def _bivariate_normal(x: Floats, y: Floats, correlation: Floats) -> Floats:
    """Return P(X <= x, Y <= y) for standard normal X and Y, by Owen's T function."""
    from scipy.special import ndtr, owens_t

    x, y = (np.where(value == 0, 1e-150, value) for value in (x, y))
    slope = np.sqrt(1 - correlation**2)
    wedges = owens_t(x, (y / x - correlation) / slope) + owens_t(y, (x / y - correlation) / slope)
    return np.asarray((ndtr(x) + ndtr(y) - ((x < 0) != (y < 0))) / 2 - wedges)


def _root(
    excess: Callable[..., Floats], low: Floats | float, high: Floats | float, *arguments: Floats
) -> Floats:
    """Find where `excess` is 0 between `low` and `high`, for each element of the arguments."""
    from scipy.optimize.elementwise import find_root

    found = find_root(excess, (low, high), args=arguments, tolerances={"xrtol": 1e-10})
    return np.asarray(found.x)
