"""The infinitesimal jackknife of the Aalen-Johansen estimate, with no table of subjects by times.

The estimate is p(k) = p(k - 1) T(k), and n(k) has the number at risk in each state. A unit is a
subject or a cluster. Its influence U(k) is a row with an entry for each state, and the variances
are the diagonal of Σ U'U over the units.

Let c(k) = p(k - 1) / n(k), state by state, and let e[s] be the row that has 1 for the state s. The
weight of a row that is at risk in s adds to n[s], and to d[s, t] if it moves to t. So

    U(k) = U(k - 1) T(k) - y(k - 1) B(k) + jump(k),

where y(k - 1) has the unit's weight in each state that is at risk at k, B(k) = diag(c) (T - I), and
jump = Σ weight c[s] (e[t] - e[s]) over the unit's moves at k. Every unit at risk changes at every
point, but they all change alike. That common drift is

    D(k) = D(k - 1) T(k) + B(k).

Write U(k) = H(k) - y(k) D(k). What the unit holds of its own then follows

    H(k) = H(k - 1) T(k) + gain(k),   where gain = jump + (y(k) - y(k - 1)) D(k).

The gain is 0 but at the unit's changes: the points at which one of its rows enters or exits. From
one change to the next, H is only multiplied by the product of the T between them. So H is found at
each change, with at most two of those for each row. Finally

    Σ U'U = Σ H'H - D' Σ y'H - (Σ y'H)' D + D' (Σ y'y) D.

From one point to the next, Σ H'H becomes T' (Σ H'H) T, Σ y'H becomes (Σ y'H) T, and Σ y'y stays.
Each also grows by the terms of the units that change there: those after the change, less those
before it. These are recurrences along the points, as D is.

At the start, p holds the shares of the N who are at risk at the first move. The weight of one in s
moves them by (e[s] - p) / N. So there H is 0, and the row s of D is (p - e[s]) / N.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Floats, Ints, ratio, totals, without_residue
from survsql.arrays.chains import on_both_sides, products_between, scan
from survsql.arrays.segments import Segments
from survsql.arrays.sorting import sort_order
from survsql.count.blocks import is_oversized
from survsql.estimators.states.transitions import Transitions

_PIECE_CELLS = 1 << 19  # The matrices of this many cells stay in a core's cache.


class _Growth(NamedTuple):
    """What the units' changes add to the three sums at each point. y has only the held states."""

    hh: Floats
    yh: Floats
    yy: Floats


def variances(fit: Transitions, wanted: Ints) -> Floats:
    """Give the variance of each state's probability at the wanted points."""
    jackknife = _Jackknife(fit)
    pieces = parallel.stream(jackknife.growth, jackknife.pieces(), is_oversized(fit.rows))
    hh, yh, yy = sums = next(pieces)
    for piece in pieces:
        for total, part in zip(sums, piece, strict=True):
            total += part
    own = scan(hh, fit.matrix, on_both_sides).diagonal(0, 1, 2)[wanted]
    yh = scan(yh, fit.matrix)[wanted]
    for column in (column for column in yy.reshape(len(yy), -1).T if column.any()):
        # It ends at 0, and is summed from there, so that early sums do not swamp the late ones.
        column[:] = -fit.points.following(fit.points.sum_onward(column), 0.0)
    drift = jackknife.drift[wanted]
    squares = own + np.einsum("kst,kst->kt", drift, yy[wanted] @ drift)
    return without_residue(squares - 2 * np.einsum("kst,kst->kt", drift, yh), np.abs(squares))


class _Jackknife:
    def __init__(self, fit: Transitions) -> None:
        self._fit, rows, starts = fit, fit.rows, fit.points.starts
        held = np.flatnonzero(fit.is_held.any(0))
        self._place = np.cumsum(fit.is_held.any(0)) - 1  # This is a state's place among the held.
        self._c = ratio(np.roll(fit.probability, 1, axis=0), fit.n_risk, 0.0)
        e = np.eye(fit.n_states)[held]
        terms = fit.matrix.take(held, axis=1)
        terms -= e
        terms *= self._c[:, held, None]
        n_first = fit.n_risk[starts + 1].sum(1)
        terms[starts] = (fit.probability[starts, None] - e) / n_first[:, None, None]
        self.drift = scan(terms, fit.matrix)
        self._is_start = fit.points.ranks == 0
        assert rows.units is not None
        self._unit, multiplicity = rows.units, rows.multiplicity
        # A squared influence then counts as often as its tally does.
        self._weight = np.ones(len(rows)) if multiplicity is None else np.sqrt(multiplicity)

    def pieces(self) -> list[Ints]:
        """Cut the tallies that are ever at risk into pieces of whole units."""
        fit = self._fit
        seen = np.flatnonzero(fit.after < fit.until)
        if "cluster" in fit.rows.keys:
            seen = seen[np.argsort(self._unit[seen], kind="stable")]
        unit = self._unit[seen]
        # Each piece takes a pass over all points, which must not outweigh its own work.
        step = max(_PIECE_CELLS // fit.n_states**2, 4 * fit.points.size)
        cuts = np.unique(np.searchsorted(unit, unit[::step])).tolist()
        return [seen[start:end] for start, end in pairwise([*cuts, len(seen)])]

    def growth(self, tallies: Ints) -> _Growth:
        """Follow the units of these tallies through their changes."""
        fit, n_held = self._fit, self.drift.shape[1]
        units, point, on_entry, on_exit = self._changes(tallies)
        state, next_state = fit.state.take(tallies), fit.next_state.take(tallies)
        weight, place = self._weight.take(tallies), self._place.take(state)

        def by_state(change: Ints, column: Ints, values: Floats, width: int) -> Floats:
            return totals(change * width + column, values, len(point) * width).reshape(-1, width)

        step = by_state(on_entry, place, weight, n_held) - by_state(on_exit, place, weight, n_held)
        y = np.cumsum(step, axis=0)
        y -= np.repeat(y[units.starts] - step[units.starts], units.lengths, axis=0)
        gain = np.einsum("ms,mst->mt", step, self.drift.take(point, 0))
        gain[self._is_start.take(point)] = 0
        moved = weight * self._c[point.take(on_exit), state] * (state != next_state)
        gain += by_state(on_exit, next_state, moved, fit.n_states)
        gain -= by_state(on_exit, state, moved, fit.n_states)
        between = products_between(fit.matrix, units.previous(point, point[units.starts]), point)
        h = scan(gain[:, None].copy(), between)[:, 0]
        now_h, now_y = (h.T.copy(), (h - gain).T.copy()), (y.T.copy(), (y - step).T.copy())
        pairs = (now_h, now_h), (now_y, now_h), (now_y, now_y)
        return _Growth(*(_grown(point, fit.points.size, *pair) for pair in pairs))

    def _changes(self, tallies: Ints) -> tuple[Segments, Ints, Ints, Ints]:
        """List each unit's changes in order.

        Give their segments by unit, their points, and the change at which each tally enters and
        the one at which it exits.
        """
        fit, unit = self._fit, np.repeat(self._unit.take(tallies), 2)
        point = np.stack([fit.after.take(tallies), fit.until.take(tallies)], axis=1).ravel()
        order: Ints | slice = slice(None)
        if np.any((point[1:] < point[:-1]) & (unit[1:] == unit[:-1])):
            order = sort_order(unit, int(unit[-1]) + 1, point)
        point, opens = point[order], np.append(True, unit[1:] != unit[:-1])
        is_new = opens | np.append(True, point[1:] != point[:-1])
        change = np.empty(len(point), np.intp)
        change[order] = np.cumsum(is_new) - 1
        return Segments.opening_at(opens[is_new]), point[is_new], change[::2], change[1::2]


def _grown(
    point: Ints, n_points: int, left: tuple[Floats, Floats], right: tuple[Floats, Floats]
) -> Floats:
    """Add up left' right after each change, less that before it, at each point.

    Each side has its values after the changes and before them, with the shape (states, changes).
    """
    sums = np.empty((len(left[0]), len(right[0]), n_points))
    for s, t in np.ndindex(sums.shape[:2]):
        if left is right and t < s:
            sums[s, t] = sums[t, s]
        else:
            growth = left[0][s] * right[0][t] - left[1][s] * right[1][t]
            sums[s, t] = totals(point, growth, n_points)
    return np.ascontiguousarray(sums.transpose(2, 0, 1))
