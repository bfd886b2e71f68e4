"""The three sums that Efron's method needs for a tie, at a cost that does not grow with its size.

They are the sums of f(x) = log x, 1 / x and 1 / x², over x = m + 1, ..., m + d. Each is a
difference of one special function at m + d + 1 and at m + 1: of log Γ, of digamma, and of minus
Hurwitz's ζ(2, x). That also defines them when d is not a whole number.

For a large m the two values nearly cancel. The Euler-Maclaurin formula for midpoints is then used,
with low = m + ½ and high = m + d + ½:

    Σ f(x) = ∫ f from low to high + C(high) - C(low),
    C = -f⁽¹⁾ / 24 + 7 f⁽³⁾ / 5760 - 31 f⁽⁵⁾ / 967680 + 127 f⁽⁷⁾ / 154828800.
"""

import numpy as np

from survsql.arrays.basics import Floats

_FAR = 24  # From this m on, the series is exact to rounding.


def tie_sums(m: Floats, d: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the sums of log x, 1/x and 1/x² over x = m + 1, ..., m + d."""
    from scipy.special import digamma, gammaln, zeta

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
    """Return the correction C of each of the three sums, at x = 1 / r."""
    s = r * r
    return np.array(
        [
            r * (-1 / 24 + s * (7 / 2880 + s * (-31 / 40320 + s * 127 / 215040))),
            s * (1 / 24 + s * (-7 / 960 + s * (31 / 8064 - s * 127 / 30720))),
            r * s * (1 / 12 + s * (-7 / 240 + s * (31 / 1344 - s * 127 / 3840))),
        ]
    )
