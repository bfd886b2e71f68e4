"""Count the pairs behind Harrell's concordance, in time n log n.

A pair is an event and a row that is at risk then and outlasts it. It counts by the product of the
two weights. It agrees if the event has the higher score, and half agrees if the scores are equal.
The concordance is the share of pairs that agree.

A row's turn is the number of its group's event times that it has outlasted. So it outlasts an event
exactly if its turn is higher. Sort the rows by score. The pairs that agree are then those of an
event and an earlier row with a higher turn. That is a count of inversions, which needs no loop over
pairs.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from survsql import loops
from survsql.arrays import parallel
from survsql.arrays.basics import Flags, Floats, Ints, totals
from survsql.arrays.segments import Segments
from survsql.arrays.sorting import sort_order, sorted_with

_CACHE_ROWS = 1 << 15  # The passes over a piece of this length stay in a core's cache.
_PASSES = 8  # A count costs at least this many plain passes over the rows, so threads pay sooner.


class Ranking(NamedTuple):
    """The order that sorts rows by group and score, and the runs of equal scores in that order."""

    order: Ints
    ties: Segments


def ranked(group: Ints, n_groups: int, score: Floats, same: float = 0.0) -> Ranking:
    """Rank the scores within each group. Neighbours that differ by at most `same` are equal."""
    # Adding a constant would round tiny scores together. So negative ones are sorted apart by their
    # size, and then reversed.
    side = 2 * group.astype(np.int64) + (score >= 0)
    sides, ordered, order = sorted_with(side, 2 * n_groups, np.abs(score), np.arange(len(score)))
    negative = Segments.of_lengths(sides.lengths[::2])
    places = negative.spread(sides.starts[::2]) + negative.ranks
    mirrored = negative.spread(sides.ends[::2] - 1) - negative.ranks
    order[places], ordered[places] = order.take(mirrored), -ordered.take(mirrored)
    opens = np.append(True, np.diff(ordered) > same)
    firsts = sides.starts[::2]
    opens[firsts[firsts < len(opens)]] = True
    return Ranking(order, Segments.opening_at(opens))


def as_shares(strata: Segments, weight: Floats) -> Floats:
    """Scale each stratum's weights, without rounding, so that they add up to about 1.

    Running totals cross strata, and a heavy stratum would otherwise swamp a light one.
    """
    return weight * strata.spread(np.ldexp(1.0, -np.frexp(strata.sum(weight))[1]))


class Partners(NamedTuple):
    """For each row, the weight of those that it makes a pair with, and of those that agree."""

    every: Floats
    agreeing: Floats


def partners(
    groups: Segments,
    ranking: Ranking,
    event: Flags,
    weight: Floats,
    turn: Ints,
    entry_turn: Ints | None,
    both_sides: bool = False,
) -> Partners:
    """Weigh each row's partners within its group.

    `entry_turn` is the number of event times before the row is at risk. A pair counts for its
    event, and with `both_sides` also for the row that outlasts it.
    """
    n_rows, (row, ties), sign = len(turn), ranking, None
    turn, event, weight = turn.take(row), event.take(row), weight.take(row)
    if entry_turn is not None:
        # A late entrant counts as a row from the start, minus a row that ends at its entry.
        copies = Segments.of_lengths(1 + (entry_turn.take(row) > 0))
        groups, ties = (Segments(copies.offsets.take(each.offsets)) for each in (groups, ties))
        row, is_entry = copies.spread(row), copies.ranks == 1
        turn = np.where(is_entry, entry_turn.take(row), copies.spread(turn))
        sign = np.where(is_entry, -1.0, 1.0)
        event, weight = copies.spread(event) & ~is_entry, copies.spread(weight) * sign

    def of_events() -> Floats:
        found = _weigh_lower(groups, ties, groups.broadcast(groups.max(turn)) - turn, weight)
        found *= event
        return found

    def of_outlasting() -> Floats:
        """The events with higher scores come earlier if the rows are taken backwards."""
        rows, scores = (Segments(each.size - each.offsets[::-1]) for each in (groups, ties))
        found = _weigh_lower(rows, scores, turn[::-1].copy(), weight[::-1] * event[::-1])[:, ::-1]
        return found if sign is None else found * sign

    sides = [of_events, of_outlasting] if both_sides else [of_events]
    found = reduce(np.add, parallel.together(*sides, rows=_PASSES * n_rows))
    return Partners(*(totals(row, each, n_rows) for each in found))


def share_agreeing(strata: Segments, weight: Floats, event: Flags, found: Partners) -> Floats:
    """Give each stratum's concordance, or NaN if it has no pairs."""
    agreeing, pairs, events = (
        strata.sum(weight * each) for each in (found.agreeing, found.every, event)
    )
    # With delayed entry, rounding may leave a little weight where there are no pairs.
    return np.where(pairs > 1e-12 * events, np.clip(agreeing / pairs, 0, 1), np.nan)


@loops.twin_of("models")
def _weigh_lower(groups: Segments, ties: Segments, place: Ints, weight: Floats) -> Floats:
    """Weigh, for each row, the rows of its group that have a lower place.

    The result has two rows. The first counts them all. The second counts those in earlier ties, and
    half of those in the row's own.
    """
    order, bits = sort_order(ties.ids, ties.count, place), int(place.max()).bit_length()
    place, weight, found = place.take(order), weight.take(order), np.empty((2, len(order)))
    places = Segments.of_lengths(groups.max(place) + 1)
    cell = groups.broadcast(places.starts) + place
    found[0, order] = _before(places, totals(cell, weight, places.size)).take(cell)
    so_far, alike = _before(ties, weight), Segments.of_runs(ties.ids << bits | place)
    in_own_tie = alike.spread(so_far.take(alike.starts))
    found[1, order] = _lower_before(groups.ids << bits | place, bits, weight) - in_own_tie / 2
    return found


def _lower_before(key: Ints, bits: int, weight: Floats) -> Floats:
    """Weigh, for each row, the earlier rows that have a lower place.

    The place is the lowest `bits` bits of the key. Only rows that are alike in the other bits
    count, and those rows are consecutive. This call counts the rows whose places differ in their
    top bit. It then splits the rows by that bit, keeping their order, and counts the rest.
    """
    if bits == 0 or len(key) < 2:
        return np.zeros(len(key))
    is_high = (key & (1 << (bits - 1))) != 0
    found = _before(Segments.of_runs(key >> bits), weight * ~is_high) * is_high
    halves = np.flatnonzero(~is_high), np.flatnonzero(is_high)
    for rows in halves if len(key) > _CACHE_ROWS else [np.concatenate(halves)]:
        np.add.at(found, rows, _lower_before(key.take(rows), bits - 1, weight.take(rows)))
    return found


def _before(groups: Segments, values: Floats) -> Floats:
    """Add up the values before each row in its group."""
    so_far = np.zeros(len(values))
    np.cumsum(values[:-1], out=so_far[1:])
    so_far -= groups.broadcast(so_far.take(groups.starts))
    return so_far
