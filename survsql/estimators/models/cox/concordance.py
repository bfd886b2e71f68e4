"""Harrell's concordance, in time n log n."""

import numpy as np

from survsql.arrays.basics import Floats, Ints, totals
from survsql.arrays.keys import sort_order
from survsql.arrays.segments import Segments
from survsql.estimators.models.cox.sample import Sample

_SAME_RISK = 1e-10


def concordance(sample: Sample, coefficients: Floats) -> Floats:
    """Of the pairs of a death and someone who outlasts it, the share where the death had more risk.

    Equal risks count half. A pair lies within one level of `stratify`.
    """
    rows, levels, runs = sample.rows, sample.levels, sample.runs
    # As shares, so that running totals over all strata carry no heavy one's rounding.
    weight = rows.weight / sample.models.spread(sample.models.sum(rows.weight))
    first_run = runs.ids.take(levels.starts).take(levels.ids)
    # Rows with a higher turn outlast a death. Other rows come just after their slot's deaths.
    turn = 2 * (runs.ids - first_run) + ~rows.event
    level, event_weight, log_risk = levels.ids, weight * rows.event, sample.x.times(coefficients)
    if sample.first_run is not None:  # a late row is one from the start, less one that ends early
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
    """For each death, its pairs within its group, which is in order of turn."""
    turns = Segments.of_runs(groups.ids * (int(turn.max()) + 1) + turn)
    so_far = np.cumsum(weight)
    return event_weight * (groups.spread(groups.last(so_far)) - turns.spread(turns.last(so_far)))


def _outlasting_before(
    level: Ints, n_levels: int, turn: Ints, event_weight: Floats, weight: Floats
) -> Floats:
    """In each level, the pairs of a death and an earlier row with a higher turn.

    Two turns first differ in one bit. Each pass counts the pairs for one, then parts rows by it.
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
