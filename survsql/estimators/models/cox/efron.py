"""Efron's sums over tied deaths, in a time that does not grow with their number."""

import numpy as np

from survsql.arrays.basics import Floats

_FAR = 24  # from here on the series is exact to rounding, where the special functions cancel


def tie_sums(m: Floats, d: Floats) -> tuple[Floats, Floats, Floats]:
    """Of log x, 1/x and 1/x², for x = m + 1, ..., m + d. Neither need be whole."""
    from scipy.special import digamma, gammaln, zeta

    # Euler and Maclaurin: the integral between midpoints, corrected by the odd derivatives.
    low, high = m + 0.5, m + d + 0.5
    integral = np.log1p(d / low)
    sums = np.array([d * (np.log(high) - 1) + low * integral, integral, d / (low * high)])
    sums += _corrections(1 / high) - _corrections(1 / low)
    near = np.flatnonzero(m < _FAR)
    first, past = m[near] + 1, m[near] + d[near] + 1
    sums[:, near] = (
        gammaln(past) - gammaln(first),
        digamma(past) - digamma(first),
        zeta(2, first) - zeta(2, past),
    )
    return sums[0], sums[1], sums[2]


def _corrections(r: Floats) -> Floats:
    """At x = 1/r."""
    s = r * r
    return np.array(
        [
            r * (-1 / 24 + s * (7 / 2880 + s * (-31 / 40320 + s * 127 / 215040))),
            s * (1 / 24 + s * (-7 / 960 + s * (31 / 8064 - s * 127 / 30720))),
            r * s * (1 / 12 + s * (-7 / 240 + s * (31 / 1344 - s * 127 / 3840))),
        ]
    )
