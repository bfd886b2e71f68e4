"""Harrell's concordance, counted in time n log n.

A pair is an event and a row that is at risk then and outlasts it. It counts by the product of the
two weights. The concordance is

    (pairs in which the event has the higher risk + ½ pairs with equal risks) / all pairs.

Each row gets a whole number, its turn, such that a row outlasts an event exactly if its turn is
higher. With the rows sorted by risk and then by turn, the first count is that of the pairs of an
event and an earlier row with a higher turn. That is a count of inversions, which needs no loop over
pairs.
"""

import numpy as np

from survsql.arrays.basics import Floats, Ints, totals
from survsql.arrays.keys import sort_order
from survsql.arrays.segments import Segments
from survsql.estimators.models.cox.sample import Sample

_SAME_RISK = 1e-10


def concordance(sample: Sample, coefficients: Floats) -> Floats:
    """Return each model's concordance. A pair lies within one level of `stratify`."""
    rows, levels, runs = sample.rows, sample.levels, sample.runs
    # Running totals cross strata. As shares, a heavy stratum's weights cannot swamp a light one's.
    weight = rows.weight / sample.models.spread(sample.models.sum(rows.weight))
    first_run = runs.ids.take(levels.starts).take(levels.ids)
    # A censored row takes the turn just after that of the events of its run.
    turn = 2 * (runs.ids - first_run) + ~rows.event
    level, event_weight, log_risk = levels.ids, weight * rows.event, sample.x.times(coefficients)
    if sample.first_run is not None:
        # A late entrant counts as a row from the start, minus a row that ends at its entry.
        late = np.flatnonzero(sample.first_run > first_run)
        turn = np.append(turn, 2 * (sample.first_run - first_run)[late] - 1)
        weight, event_weight = (
            np.append(weight, -weight[late]),
            np.append(event_weight, np.zeros(len(late))),
        )
        level, log_risk = np.append(level, level[late]), np.append(log_risk, log_risk[late])

    of_level = Segments.of_lengths(np.bincount(level))
    order = sort_order(level, levels.count, log_risk - log_risk.min())
    is_higher = np.append(True, np.diff(log_risk.take(order)) > _SAME_RISK)
    is_higher[of_level.starts] = True
    rank = np.cumsum(is_higher) - 1
    order = order.take(sort_order(rank, int(rank[-1]) + 1, turn.take(order)))
    turn, event_weight, weight, level = (
        turn.take(order),
        event_weight.take(order),
        weight.take(order),
        of_level.ids,
    )

    equal = _outlasting(Segments.of_runs(rank), turn, event_weight, weight)
    by_turn = sort_order(level, levels.count, turn)
    pairs = _outlasting(of_level, *(each.take(by_turn) for each in (turn, event_weight, weight)))
    lower = _outlasting_before(level, levels.count, turn, event_weight, weight)
    model = sample.models.ids.take(levels.starts)
    agreeing, pairs, all_events = (
        totals(model, each, sample.models.count)
        for each in (
            lower + of_level.sum(equal) / 2,
            of_level.sum(pairs),
            of_level.sum(event_weight),
        )
    )
    return np.where(pairs > 1e-12 * all_events, np.clip(agreeing / pairs, 0, 1), np.nan)


def _outlasting(groups: Segments, turn: Ints, event_weight: Floats, weight: Floats) -> Floats:
    """Weigh each event's pairs within its group. Each group's rows must be in order of turn."""
    turns = Segments.of_runs(groups.ids * (int(turn.max()) + 1) + turn)
    so_far = np.cumsum(weight)
    return event_weight * (groups.spread(groups.last(so_far)) - turns.spread(turns.last(so_far)))


def _outlasting_before(
    level: Ints, n_levels: int, turn: Ints, event_weight: Floats, weight: Floats
) -> Floats:
    """Weigh, for each level, the pairs of an event and an earlier row with a higher turn.

    Two different turns have a highest bit in which they differ. Each pass counts the pairs for one
    bit, and then splits the rows by that bit, keeping their order.
    """
    bits = int(turn.max()).bit_length()
    key, found = level << bits | turn, np.zeros(n_levels)
    for bit in reversed(range(bits)):
        is_set = (key & (1 << bit)) != 0
        alike = Segments.of_runs(key >> (bit + 1))
        higher = np.cumsum(weight * is_set)
        higher -= alike.spread(np.append(0.0, alike.last(higher)[:-1]))
        higher *= event_weight * ~is_set
        found += totals(
            key.take(alike.starts) >> bits, np.add.reduceat(higher, alike.starts), n_levels
        )
        order = np.argsort(is_set, kind="stable")
        key, event_weight, weight = key.take(order), event_weight.take(order), weight.take(order)
    return found
