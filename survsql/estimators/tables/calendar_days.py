"""Find the strata whose events keep to one day of the month, such as its last, at any tenure.

A window either holds that day or does not, so it is unlike its baseline even on steady data. Nor is
one such day like the next, since each gathers the events of 28 to 31 days.
"""

import numpy as np

from survsql.arrays.basics import Flags, Floats, Ints, totals
from survsql.estimators.tables.equal_tenure import PILE, PILE_CHANCE, Cells, Stays
from survsql.prepare.anniversaries import MEAN_MONTH

_YEAR = 365  # The habit is looked for in this many last days.
_ONE_OFFS = 2  # It must still show without so many of its busiest dates.
_CONFIRMING_CHANCE = 1e-3


def keeps_to_a_day(stays: Stays, n_strata: int, trials: Ints, last_day: int) -> Flags:
    """Say of each stratum whether one day of the month has more events than tenure explains."""
    ended, dates = stays.where(stays.event).during(0, _YEAR), _dates_by_day_of_month(last_day)
    ended = ended.where(ended.event)
    in_year = totals(ended.stratum, ended.weight, n_strata)
    by_day = _events_by_day_of_month(ended, n_strata, last_day)
    busiest = dates[by_day.argmax(axis=1)]
    is_piled = _exceeds(by_day.max(axis=1), in_year / MEAN_MONTH, PILE_CHANCE)
    if not is_piled.any():
        return is_piled

    # If most subjects start on the 1st, their renewals fall on it too, and tenure explains that.
    stays = stays.where(is_piled[stays.stratum]).during(0, _YEAR)
    cells = Cells(stays, n_strata, trials)
    whole = cells.count(stays)
    hazard = whole.events / whole.at_risk
    events, expected = np.zeros((2, busiest.shape[1], n_strata))
    for month, days_ago in enumerate(busiest.T):
        on_date = cells.count(stays.during(days_ago[stays.stratum], 1))
        events[month] = totals(cells.stratum, on_date.events, n_strata)
        expected[month] = totals(cells.stratum, on_date.at_risk * hazard, n_strata)
    usual = np.argsort(events - expected, axis=0)[:-_ONE_OFFS]
    events, expected = (np.take_along_axis(each, usual, 0).sum(0) for each in (events, expected))
    return is_piled & _exceeds(events, expected, _CONFIRMING_CHANCE)


def _events_by_day_of_month(ended: Stays, n_strata: int, last_day: int) -> Floats:
    """Give a row for each stratum. A month's last day also stands for the days that it lacks."""
    dates = (last_day + 1 - np.arange(_YEAR + 1)).astype("datetime64[D]")  # The first is tomorrow.
    day = (dates - dates.astype("datetime64[M]")).astype(np.int64)
    days_ago = ended.seen - ended.last
    code, is_last = ended.stratum * 31 + day[days_ago + 1], day[days_ago] == 0
    within, on_last = (
        totals(code, ended.weight * chosen, n_strata * 31).reshape(n_strata, 31)
        for chosen in (~is_last, is_last)
    )
    return within + on_last.cumsum(axis=1)


def _dates_by_day_of_month(last_day: int) -> Ints:
    """Give a row for each day of the month, with the days since it fell in each recent month.

    In a month that is too short it falls on the last day, so the last row has the months' ends.
    """
    months = np.datetime64(last_day, "D").astype("datetime64[M]") + np.arange(-12, 2)
    firsts = months.astype("datetime64[D]").astype(np.int64)
    return last_day - np.minimum(firsts[:-1] + np.arange(31)[:, None], firsts[1:] - 1)


def _exceeds(events: Floats, expected: Floats, chance: float) -> Flags:
    from scipy.special import gammainc

    return (events > np.maximum(PILE * expected, 2)) & (gammainc(events, PILE * expected) < chance)
