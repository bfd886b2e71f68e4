"""The intervals of a life table, and the number of the interval that a time falls in."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from survsql.arrays.basics import Floats, Ints, Numbers
from survsql.plan.tolerance import earliest, latest

MAX_INTERVALS = 100_000
# 0.3 / 0.1 is 2.9999999999999996, yet 0.3 is on the third break even with no tolerance.
DIVISION_ERROR = 5e-16
WHOLE_REACH = 0.75  # A time counts as on a multiple of a whole width only if it is this near.
# An exit on the last finite break gets this number, where intervals are closed on the right. It
# belongs to the interval before, but it shows that follow-up has reached that break.
ON_LAST_BREAK = 0


@dataclass(frozen=True)
class Bins:
    """Intervals are numbered from 1. An entry before the first break has number 0."""

    breaks: tuple[float, ...] | None = None
    width: float | None = None
    closed: str = "left"

    @property
    def finite_breaks(self) -> list[float]:
        return [edge for edge in self.breaks or () if math.isfinite(edge)]

    @property
    def closing_break(self) -> float | None:
        """The last finite break, if intervals are closed on the right and an exit can lie on it."""
        finite = self.finite_breaks
        return finite[-1] if self.closed == "right" and len(finite) > 1 else None

    def of_exits(self, time: Numbers, tolerance: float) -> Floats:
        """Give the number of the interval in which each exit falls."""
        if self.closed == "left":
            return self._breaks_passed(time, tolerance, inclusive=True)
        # A first interval that starts at 0 holds time 0, as in Kaplan and Meier, 6.1.
        number = np.maximum(self._breaks_passed(time, tolerance, inclusive=False), 1)
        if (last := self.closing_break) is not None:
            on_it = (time >= earliest(last, tolerance)) & (time <= latest(last, tolerance))
            number[on_it] = ON_LAST_BREAK
        return number

    def of_entries(self, time: Numbers, tolerance: float) -> Floats:
        """Give each entry's interval. One who enters on a break is at risk in all of the next."""
        return self._breaks_passed(time, tolerance, inclusive=False)

    def edge(self, number: Ints) -> Floats:
        """Give the end of each interval, which is the start of the next."""
        if self.breaks is not None:
            return np.array(self.breaks)[number]
        numerator, denominator = self.width_as_fraction()
        return number * numerator / denominator

    def width_as_fraction(self) -> tuple[float, float]:
        """Give the width as a fraction, so that three widths of 0.1 make exactly 3 / 10."""
        assert self.width is not None
        simple = Fraction(self.width).limit_denominator(1_000_000)
        if float(simple) != self.width:
            return self.width, 1.0
        return float(simple.numerator), float(simple.denominator)

    def limits_reach(self, tolerance: float) -> bool:
        """Say whether the tolerance alone could carry one whole number onto another, a break."""
        assert self.width is not None
        return self.width % 1 == 0 and self.width * MAX_INTERVALS * tolerance > WHOLE_REACH

    def _breaks_passed(self, time: Numbers, tolerance: float, inclusive: bool) -> Floats:
        """Count the breaks below each time. With `inclusive`, a break that it lies on counts."""
        if self.width is None:
            edges = (earliest if inclusive else latest)(np.array(self.finite_breaks), tolerance)
            return np.searchsorted(edges, time, "right" if inclusive else "left").astype(np.float64)
        share, sign = tolerance + DIVISION_ERROR, 1 if inclusive else -1
        if self.limits_reach(tolerance):
            widths = (time + sign * np.minimum(time * share, WHOLE_REACH)) / self.width
        else:
            widths = np.multiply(time, (1 + sign * share) / self.width, dtype=np.float64)
        return np.floor(widths) + 1 if inclusive else np.ceil(widths) + 0.0
