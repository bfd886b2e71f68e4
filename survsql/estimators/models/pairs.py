"""Count the pairs behind Harrell's concordance, in time n log n.

A pair is an event and a row that is at risk then and outlasts it. It counts by the product of the
two weights. It agrees if the event has the higher score, and half agrees if the scores are equal.
The concordance is the share of pairs that agree.

A row's turn is the number of its group's event times that it has outlasted. So it outlasts an event
exactly if its turn is higher. Sort the rows by score and then by turn. The pairs that fully agree
are then those of an event and an earlier row with a higher turn. That is a count of inversions,
which needs no loop over pairs.
"""

from typing import NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats, Ints, totals
from survsql.arrays.segments import Segments
from survsql.arrays.sorting import sort_order

_CACHE_ROWS = 1 << 15  # The passes over a piece of this length stay in a core's cache.


class Ranking(NamedTuple):
    """The order that sorts rows by group and score, and the runs of equal scores in that order."""

    order: Ints
    ties: Segments


def ranked(group: Ints, n_groups: int, score: Floats, same: float = 0.0) -> Ranking:
    """Rank the scores within each group. Neighbours that differ by at most `same` are equal."""
    # Adding a constant would round tiny scores together. So negative ones are sorted apart, by the
    # bits of their size in reverse.
    size, is_negative = np.abs(score).view(np.int64), score < 0
    size = np.where(is_negative, size.max() - size, size)
    order = sort_order(2 * group.astype(np.int64) + ~is_negative, 2 * n_groups, size)
    is_new = (np.diff(score.take(order)) > same) | (np.diff(group.take(order)) != 0)
    return Ranking(order, Segments.opening_at(np.append(True, is_new)))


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
    group: Ints,
    ranking: Ranking,
    event: Flags,
    weight: Floats,
    turn: Ints,
    entry_turn: Ints | None,
    both_sides: bool = False,
) -> Partners:
    """Weigh each row's partners within its group. The rows must be sorted by group.

    `entry_turn` is the number of event times before the row is at risk. A pair counts for its
    event, and with `both_sides` also for the row that outlasts it.
    """
    n_rows, row, rank = len(turn), ranking.order, ranking.ties.ids
    turn, event, weight = turn.take(row), event.take(row), weight.take(row)
    sign = None
    if entry_turn is not None:
        # A late entrant counts as a row from the start, minus a row that ends at its entry.
        late = np.flatnonzero(entry_turn.take(row))
        sign = np.repeat([1.0, -1.0], [n_rows, len(late)])
        turn = np.append(turn, entry_turn.take(row[late]))
        event = np.append(event, np.zeros(len(late), np.bool_))
        weight = np.append(weight, -weight[late])
        row, rank, group = (np.append(each, each[late]) for each in (row, rank, group))

    has_ties = ranking.ties.count < len(row)
    if has_ties:
        order = sort_order(rank, ranking.ties.count, turn)
        row, rank, group, turn = (each.take(order) for each in (row, rank, group, turn))
        event, weight = event.take(order), weight.take(order)
        sign = None if sign is None else sign.take(order)

    turns = Segments.of_lengths(Segments.of_runs(group).max(turn) + 1)
    every = _by_turn(turns, turns.starts.take(group) + turn, event, weight, both_sides)
    bits = int(turn.max()).bit_length()
    key: Ints = group << bits | turn
    if turns.count << bits < 2**31:
        key = key.astype(np.int32)
    agreeing = _inversions(key, bits, event, weight, both_sides)
    if has_ties:
        cells = Segments.of_runs(rank << bits | turn)
        turns = Segments.of_runs(rank.take(cells.starts))
        agreeing += _by_turn(turns, cells.ids, event, weight, both_sides) / 2
    return Partners(
        *(totals(row, each if sign is None else each * sign, n_rows) for each in (every, agreeing))
    )


def share_agreeing(strata: Segments, weight: Floats, event: Flags, found: Partners) -> Floats:
    """Give each stratum's concordance, or NaN if it has no pairs."""
    agreeing, pairs, events = (
        strata.sum(weight * each) for each in (found.agreeing, found.every, event)
    )
    # With delayed entry, rounding may leave a little weight where there are no pairs.
    return np.where(pairs > 1e-12 * events, np.clip(agreeing / pairs, 0, 1), np.nan)


def _by_turn(turns: Segments, cell: Ints, event: Flags, weight: Floats, both_sides: bool) -> Floats:
    """Weigh each row's partners within a segment. `cell` places its turn among all of `turns`."""
    found = _after(turns, totals(cell, weight, turns.size)).take(cell) * event
    if both_sides:
        found += _before(turns, totals(cell, weight * event, turns.size)).take(cell)
    return found


def _inversions(key: Ints, bits: int, event: Flags, weight: Floats, both_sides: bool) -> Floats:
    """Weigh each row's partners in the pairs of an event and an earlier row with a higher turn.

    The turn is the lowest `bits` bits of the key. Only rows that are alike in the other bits make
    pairs, and those rows are consecutive. This call counts the pairs whose turns differ in their
    top bit. It then splits the rows by that bit, keeping their order, and counts the rest.
    """
    if bits == 0 or len(key) < 2:
        return np.zeros(len(key))
    alike, is_high = Segments.of_runs(key >> bits), (key & (1 << (bits - 1))) != 0
    is_low_event = event & ~is_high
    found = _before(alike, weight * is_high)
    found *= is_low_event
    if both_sides:
        found += _after(alike, weight * is_low_event) * is_high
    halves = np.flatnonzero(~is_high), np.flatnonzero(is_high)
    for rows in halves if len(key) > _CACHE_ROWS else [np.concatenate(halves)]:
        part = key.take(rows), bits - 1, event.take(rows), weight.take(rows)
        np.add.at(found, rows, _inversions(*part, both_sides))
    return found


def _before(groups: Segments, values: Floats) -> Floats:
    """Add up the values before each row in its group."""
    so_far = np.zeros(len(values))
    np.cumsum(values[:-1], out=so_far[1:])
    so_far -= groups.broadcast(so_far.take(groups.starts))
    return so_far


def _after(groups: Segments, values: Floats) -> Floats:
    """Add up the values after each row in its group."""
    so_far = np.cumsum(values)
    return np.subtract(groups.broadcast(groups.last(so_far)), so_far, out=so_far)
