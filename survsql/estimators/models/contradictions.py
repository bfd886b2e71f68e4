"""Find fits that the data plainly contradict, such as a Weibull through a long plateau.

Over any stretch of time, a fit expects E events: its hazard, added up over the time at risk. The
number O that came is then nearly Poisson, and O log(O / E) - (O - E) is about minus the log of the
chance of a count so far from E. The stretches that are tried run from the start, or to the end.

An event in an interval is put at whichever end suits the fit better. For the same reason, a stretch
from the start that has too many events is taken to last until the next time in the data. Events
at the very last time are never too many, as the end of a fixed term can pile them up there.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from survsql.arrays.basics import Flags, Floats
from survsql.estimators.models.distributions import Lifetime
from survsql.estimators.models.fitting import Fit
from survsql.estimators.models.observed import Observed, Points

_SURPRISE = 7.0  # Over all strata, a right fit is this far off in under one call in a thousand.


class Sign(NamedTuple):
    """A kind of misfit. No distribution is exactly right, so with many rows it must also be large.

    Attributes:
        stretch: The stretch runs from the start ("early"), or to the end ("late").
        came: Whether the events in it are too "few" or too "many".
        factor: O and E must differ by this factor, and by `share` of all the stratum's events.
        latest: The stretch must start, or end, within this share of follow-up.
    """

    stretch: Literal["early", "late"]
    came: Literal["few", "many"]
    factor: float = 2.0
    share: float = 0.15
    latest: float = 1.0


# A plateau matters even if it is small. It must be long, or it may be the lull before a renewal.
_PLATEAU = Sign("late", "few", 10, 0.02, latest=2 / 3)
OF_A_FIT = (
    *(Sign("early", "few"), Sign("early", "many"), Sign("late", "few"), Sign("late", "many")),
    _PLATEAU,
)
OF_A_TAIL = (Sign("late", "few", 3), Sign("late", "many", 3), _PLATEAU)  # A tail is rougher.
STILL_COMING = Sign("late", "many", 2, 0.01)  # Events go on where a cure model has levelled off.


def is_contradicted(found: Fit, one_subject: Floats, signs: Sequence[Sign]) -> Flags:
    """Flag the strata that show any of these signs. `one_subject` is a subject's weight in each."""
    shown = signs_shown(found.lifetime, found.parameters, found.observed, one_subject, signs)
    return np.any(shown, axis=0)


def signs_shown(
    lifetime: Lifetime,
    parameters: Floats,
    observed: Observed,
    one_subject: Floats,
    signs: Sequence[Sign],
) -> Flags:
    """Flag where the terms contradict a distribution, with the shape (signs, strata)."""
    from scipy.special import xlogy

    early, late = _at_each_end(observed)
    groups, time = early.groups, early.time
    starts = groups.starts[groups.lengths > 0]
    shown = np.zeros((len(signs), groups.count), np.bool_)
    if groups.size == 0:
        return shown
    hazard = -lifetime.log_survival_from_zero([groups.broadcast(x) for x in parameters], time)
    rise = np.diff(hazard, prepend=0.0)
    rise[starts] = hazard[starts]

    def added_up(points: Points) -> tuple[Floats, Floats]:
        """Give O and E from the start, up to and including each time."""
        expected = rise * groups.sum_onward(points.net_exits)
        return groups.cumsum(points.n_event), groups.cumsum(expected)

    most_came, least = added_up(early)
    fewest_came, most = (most_came, least) if late is early else added_up(late)
    last = np.maximum(groups.ends - 1, 0)
    n_event = most_came[last]
    # A contradiction needs a wide gap on one side of its cut, which most fits have nowhere.
    bound = min(sign.share for sign in signs) * n_event
    bound = groups.broadcast(bound - np.abs([least[last], most[last]] - n_event).max(axis=0))
    at = np.flatnonzero((most - fewest_came > bound) | (most_came - least > bound))
    stratum = np.searchsorted(groups.ends, at, "right")
    # A stretch may not part rows that tie.
    is_cut = (at < last[stratum]) & (time[at] < time.take(at + 1, mode="clip"))
    at, stratum = at[is_cut], stratum[is_cut]
    end = last[stratum]
    before_end = groups.last_where(time < groups.broadcast(time[last]))[stratum]

    came_and_expected = {
        ("early", "few"): (most_came[at], least[at]),
        ("early", "many"): (fewest_came[at], most[at + 1]),
        ("late", "few"): (fewest_came[end] - fewest_came[at], least[end] - least[at]),
        ("late", "many"): (most_came[before_end] - most_came[at], most[end] - most[at]),
    }
    bar = (_SURPRISE + np.log(groups.count)) * one_subject
    for sign, is_shown in zip(signs, shown, strict=True):
        came, expected = came_and_expected[sign.stretch, sign.came]
        few, many = (came, expected) if sign.came == "few" else (expected, came)
        far = np.flatnonzero(
            (many > sign.factor * few) & (many - few > sign.share * n_event[stratum])
        )
        far = far[time[at[far]] <= sign.latest * time[end[far]]]
        came, expected = came[far], expected[far]
        surprise = xlogy(came, came / expected) - came + expected
        is_shown[stratum[far][surprise > bar[stratum[far]]]] = True
    return shown


def _at_each_end(observed: Observed) -> tuple[Points, Points]:
    """Give the points in order of time, with each interval's events at its start, and at its end.

    The two have the same times.
    """
    points, intervals, _ = observed
    if intervals.groups.size == 0:
        points = points.in_order()
        return points, points
    starts, ends = intervals.at(intervals.start), intervals.at(intervals.end)

    def emptied(part: Points) -> Points:
        return part._replace(n_event=0 * part.n_event, net_exits=0 * part.net_exits)

    early = Points.joined([points, starts, emptied(ends)])
    return early.in_order(), Points.joined([points, emptied(starts), ends]).in_order()
