"""Loops over the times of each stratum, for competing causes and for the tests of arms.

The twins' modules derive the formulas, in the same symbols.
"""

import math
from typing import Any

import cython
import numpy as np
from cython.cimports.survsql.loops.types import (
    Flags,
    Floats,
    FloatsOut,
    Index,
    Ints,
    Matrix,
    MatrixOut,
    SmallInts,
)


def incidences(
    times: Ints,
    n_risk: Floats,
    n_event: Floats,
    causes: Ints,
    wanted: Ints,
    last: Ints,
    cause: Ints,
    time: Ints,
    weight: Floats,
) -> Any:
    result = [np.empty(np.dot(np.diff(causes), np.diff(wanted))) for _ in range(3)]
    n_event_out: FloatsOut = result[0]
    incidence_out: FloatsOut = result[1]
    variance_out: FloatsOut = result[2]
    tied: FloatsOut = np.zeros(causes[len(causes) - 1])
    since: FloatsOut = np.zeros(len(tied))
    incidence: FloatsOut = np.zeros(len(tied))
    shared: FloatsOut = np.zeros(len(tied))
    running: FloatsOut = np.zeros(len(tied))
    variance: FloatsOut = np.zeros(len(tied))
    first_row: Index = 0
    event: Index = 0
    stratum: Index
    asked: Index
    own: Index
    each: Index
    with cython.nogil:
        for stratum in range(len(times) - 1):
            survival: float = 1
            greenwood: float = 0
            length: Index = wanted[stratum + 1] - wanted[stratum]
            while event < len(time) and time[event] < times[stratum]:
                event += 1
            for asked in range(wanted[stratum], wanted[stratum + 1]):
                while event < len(time) and time[event] <= last[asked]:
                    first: Index = event
                    while event < len(time) and time[event] == time[first]:
                        tied[cause[event]] += weight[event]
                        event += 1
                    n: float = n_risk[time[first]]
                    d: float = n_event[time[first]]
                    mass: float = survival / n
                    for each in range(first, event):
                        own = cause[each]
                        x: float = mass * tied[own]
                        w: float = x * (greenwood - 1 / n)
                        since[own] += tied[own]
                        tied[own] = 0
                        incidence[own] += x
                        shared[own] += w
                        running[own] += x * (mass + 2 * shared[own] - w)
                        variance[own] = _without_residue(running[own], incidence[own] * mass)
                    survival *= (n - d) / n
                    greenwood += _ratio(d, (n - d) * n)
                row: Index = first_row + asked - wanted[stratum]
                for own in range(causes[stratum], causes[stratum + 1]):
                    n_event_out[row], since[own] = since[own], 0
                    incidence_out[row], variance_out[row] = min(incidence[own], 1), variance[own]
                    row += length
            first_row += length * (causes[stratum + 1] - causes[stratum])
    return result


def gray_scores(
    levels: Ints,
    strata: Ints,
    n: Matrix,
    h: Matrix,
    survival: Matrix,
    all_events: Matrix,
    own: Matrix,
) -> Any:
    n_arms: Index = n.shape[0]
    n_strata: Index = len(strata) - 1
    result = _unshared(n_strata, n_arms), _unshared(n_strata, n_arms, n_arms)
    score: MatrixOut = result[0]
    covariance: MatrixOut = result[1].reshape(n_strata, -1)
    f_complement: FloatsOut = np.empty(n.shape[1])
    c: MatrixOut = _unshared(n_arms, n_arms)
    incidence: FloatsOut = _unshared(n_arms)
    r: FloatsOut = _unshared(n_arms)
    x: FloatsOut = _unshared(n_arms)
    stratum: Index
    level: Index
    time: Index
    arm: Index
    k: Index
    with cython.nogil:
        for stratum in range(n_strata):
            for level in range(strata[stratum], strata[stratum + 1]):
                start: Index = levels[level]
                f: float = 0
                incidence[:] = 0
                for time in range(start, levels[level + 1]):
                    events: float = 0
                    for k in range(n_arms):
                        events += own[k, time]
                    if events > 0:
                        h_total: float = 0
                        r_total: float = 0
                        for k in range(n_arms):
                            r[k] = h[k, time] * (1 - incidence[k])
                            h_total += h[k, time]
                            r_total += r[k]
                        for k in range(n_arms):
                            score[stratum, k] += own[k, time] - events * _ratio(r[k], r_total)
                            incidence[k] += _ratio(own[k, time], h[k, time])
                        f += events / h_total
                    f_complement[time] = 1 - f

                c[:, :] = 0
                for time in range(levels[level + 1] - 1, start - 1, -1):
                    events = h_total = 0
                    for arm in range(n_arms):
                        events += own[arm, time]
                        h_total += h[arm, time]
                        d: float = all_events[arm, time] - own[arm, time]
                        if _without_residue(d, all_events[arm, time]) > 0:
                            q: float = _ratio(f_complement[time], survival[arm, time])
                            for k in range(n_arms):
                                x[k] = q * c[arm, k]
                            variance: float = _tie_correction(n[arm, time], d) * d
                            _add_square(covariance, stratum, x, variance / h[arm, time] ** 2)
                    if events == 0:
                        continue
                    f_step: float = events / h_total
                    gamma_step: float = _ratio(
                        f_step, f_complement[time - 1] if time > start else 1
                    )
                    for arm in range(n_arms):
                        h_own: float = h[arm, time]
                        q = _ratio(f_complement[time], survival[arm, time])
                        share: float = h_own / h_total
                        others: float = _without_residue(h_total - h_own, h_total)
                        for k in range(n_arms):
                            a: float = share * (others if k == arm else -h[k, time])
                            x[k] = a + (1 - q) * c[arm, k]
                            c[arm, k] += a * gamma_step
                        before: float = survival[arm, time - 1] if time > start else 1
                        variance = _pooled_ties(h_total, before, events) * f_step
                        _add_square(covariance, stratum, x, _ratio(variance, h_own))
    return result


def arm_sums(
    levels: Ints,
    n_risk: Floats,
    n_event: Floats,
    weight: Floats,
    at_risk: Floats | None,
    time: Ints,
    event: Flags,
    exiting: Floats,
    is_member: Flags,
    arm: SmallInts | None,
    n_arms: Index,
) -> Any:
    result = _unshared(3, len(levels) - 1), _unshared(n_arms), np.empty(len(n_risk))
    sums: MatrixOut = result[0]
    overlaps: FloatsOut = result[1]
    so_far: FloatsOut = result[2]
    row: Index = len(time) - 1
    level: Index
    now: Index
    with cython.nogil:
        for level in range(len(levels) - 2, -1, -1):
            present: float = 0
            for now in range(levels[level + 1] - 1, levels[level] - 1, -1):
                exits: float = 0
                events: float = 0
                while row >= 0 and time[row] == now:
                    exits += exiting[row] * is_member[row]
                    events += exiting[row] * (is_member[row] & event[row])
                    row -= 1
                present = present + exits if at_risk is None else at_risk[now]
                n: float = n_risk[now]
                d: float = n_event[now]
                share: float = present / n
                expected: float = weight[now] * d * share
                ties: float = min(
                    _tie_correction(n, d), _ratio(_without_residue(n - d, n), min(d, 1))
                )
                hypergeometric: float = weight[now] * expected * ties
                sums[0, level] += weight[now] * events
                sums[1, level] += weight[now] * events - expected
                sums[2, level] += hypergeometric * _without_residue(1 - share, share)
                so_far[now] = hypergeometric / n
            for now in range(levels[level] + 1, levels[level + 1]):
                so_far[now] += so_far[now - 1]
        if arm is not None:
            for row in range(len(time)):
                overlaps[arm[row]] += exiting[row] * so_far[time[row]]
    return result


def _unshared(*shape: int) -> Any:
    """Make zeros that share no cache line with those of another thread, which would slow both."""
    size = math.prod(shape)
    return np.zeros(size + 32)[16 : size + 16].reshape(shape)


_RESIDUE = cython.declare(cython.double, 1e-11)  # This is the RESIDUE of the twins.


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _without_residue(difference: float, scale: float) -> float:
    return difference if difference > _RESIDUE * scale else 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator != 0 else 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _tie_correction(n: float, d: float) -> float:
    return (max(n, 2) - d) / max(n - 1, 1) if d > 1 else 1


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _pooled_ties(h_total: float, before: float, events: float) -> float:
    if events <= 1:
        return 1
    ties: float = 1 - _ratio(events - 1, max(h_total * before - 1, before * max(events - 1, 1)))
    return ties if abs(ties) >= 1e-6 else 0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(-1, check=False)
def _add_square(sums: MatrixOut, row: Index, x: FloatsOut, factor: float) -> cython.int:
    """Add the upper triangle of factor × x xᵀ to the matrix that is flattened in this row."""
    one: Index
    other: Index
    for one in range(len(x)):
        scaled: float = factor * x[one]
        for other in range(one, len(x)):
            sums[row, one * len(x) + other] += scaled * x[other]
    return 0
