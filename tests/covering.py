"""Choose a few cases of a cross-product that still cover it.

A case is a tuple with one value for each parameter of a test. The choice depends only on the
cases and their order, so every run makes the same one, and a new value is covered by itself.
"""

from collections import Counter
from itertools import combinations


def covering(cases, together=1, times=1):
    """Return the positions of some cases that hold each value `times` times, where that many do.

    With `together=2`, they hold each pair of values of two parameters.
    """
    held = [list(combinations(enumerate(case), min(together, len(case)))) for case in cases]
    seen, left, chosen = Counter(), list(range(len(cases))), set()

    def worth(position):
        """Prefer the case that adds most, and then the one whose values were used least."""
        counts = [seen[values] for values in held[position]]
        return sum(count < times for count in counts), -sum(counts)

    while left := [position for position in left if position not in chosen and worth(position)[0]]:
        chosen.add(best := max(left, key=worth))
        seen.update(held[best])
    return chosen
