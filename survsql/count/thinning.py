"""Leave out of the risk sets the times that a result does not need.

A curve moves only at events. So a censored row can be counted with the time before it, where it is
still at risk for that time's events and gone by the next.

Kaplan-Meier needs even less. If d events come one after another among n at risk, with no censoring
between them, its factors and Greenwood's terms cancel in turn:

    Π (1 - 1 / (n - i)) = 1 - d / n    and    Σ 1 / ((n - i) (n - i - 1)) = d / (n (n - d)),

for i from 0 to d - 1. Those are the factor and the term of d tied events, so they can count as
one time. The same holds with weights. The curve is then right from the last of them on.

A stratum's first and last times are always kept, and nothing is joined across a time that is asked
for. So the curve, its variance and the counts are exact at those times.
"""

from collections.abc import Sequence

import numpy as np

from survsql.count.timeline import Exits
from survsql.plan.tolerance import earliest, latest

_MIN_ROWS = 10_000  # Fewer rows are counted as quickly in full.


def thinned(exits: Exits, at: Sequence[float], tolerance: float, joins_events: bool) -> Exits:
    """Join lone censored rows to the time before them, and with `joins_events` lone events too."""
    strata, time, event, _, opens = exits
    if len(time) < _MIN_ROWS or strata.count * len(at) > len(time) // 8:
        return exits
    is_alone = opens & np.append(opens[1:], True)
    may_join = ~event[1:] | event[:-1] if joins_events else ~event[1:]
    kept = opens.copy()
    kept[1:] ^= is_alone[1:] & is_alone[:-1] & may_join

    stratum, asked = np.repeat(np.arange(strata.count), len(at)), np.tile(at, strata.count)
    firsts = strata.search(time, stratum, earliest(asked, tolerance), "left")
    pasts = strata.search(time, stratum, latest(asked, tolerance), "right")
    needed = np.concatenate([strata.starts, strata.ends - 1, firsts, pasts]).clip(0, len(time) - 1)
    kept[needed] = opens[needed]
    return exits._replace(opens=kept)
