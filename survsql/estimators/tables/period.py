"""The period life table: Chiang's, with Silcocks's variance for the open last band."""

import numpy as np

from survsql.arrays.basics import Numbers, ratio
from survsql.count.tallies import Tallies
from survsql.count.timeline import Timeline, count
from survsql.declare.columns import LIFE_EXPECTANCY, Column, errors_of, key
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.outcomes import COUNTS_BY_AGE
from survsql.estimators.common.confidence import normal_critical, normal_errors
from survsql.plan.tolerance import earliest
from survsql.warnings import warn

_OLDEST = 150  # No age in years reaches this.
_CODES = (888, 998, 999, 9998, 9999, 99999)  # Statistical offices use these for "all" or "unknown".


def _warn_of_mistakes(rows: Tallies, _options: Options, _is_whole_table: bool) -> None:
    _warn_of_missing_bands(rows)
    ages, band = np.unique(rows.time, return_inverse=True)
    deaths, exposure = (np.bincount(band, rows.sums[name]) for name in ("deaths", "exposure"))
    _warn_of_totals(ages, deaths, exposure)
    # At a rate of 2 per width of a band, nobody outlives it.
    width = ages[1] - ages[0] if len(ages) > 1 else np.inf
    if deaths.sum() > exposure.sum() > 0 and deaths[0] > 2 / width * exposure[0]:
        warn(
            f"There are {deaths.sum():,.0f} deaths in an exposure of only {exposure.sum():,.0f}. "
            "Check that deaths and exposure are not swapped, and that exposure is not in thousands."
        )


def _warn_of_totals(ages: Numbers, deaths: Numbers, exposure: Numbers) -> None:
    """Warn if the last age is a code, such as 999, for all ages or for an unknown one."""
    if len(ages) < 2:
        return
    # A real band can equal one or two others by chance, above all in a small example.
    adds_up = len(ages) > 3 and all(
        each[-1] > 0 and np.isclose(each[-1], each[:-1].sum(), rtol=1e-3)
        for each in (deaths, exposure)
    )
    if adds_up or (ages[-1] in _CODES and ages[-2] < _OLDEST):
        warn(
            f"The age {ages[-1]:g} looks like a code for a total or an unknown age, but it is "
            "taken as the start of the last band. If it is a code, leave its rows out."
        )


def _warn_of_missing_bands(rows: Tallies) -> None:
    """Warn of the first age band that some strata have and others lack."""
    groups, age, *_ = count(rows)
    ages, n_strata = np.unique(age, return_counts=True)
    firsts = np.flatnonzero(np.append(True, ages[:-1] < earliest(ages[1:], rows.tolerance)))
    lacking = np.count_nonzero(groups.lengths) - np.add.reduceat(n_strata, firsts)
    for place in np.flatnonzero(lacking > 0)[:1]:
        effect = "the band before it takes in those ages" if place else "the table starts later"
        warn(
            f"The band from age {ages[firsts[place]]:g} is missing in {lacking[place]:,} of the "
            f"strata, where {effect}. Add its rows, even with 0 "
            "deaths; or if the strata have different bands, estimate them in separate calls."
        )


@estimator(
    key("age", "The age at which the band starts."),
    Column("age_end", "The age at which the band ends. For the last band it is infinite."),
    Column("deaths", "The number of deaths in the band."),
    Column("exposure", "The time lived in the band, added up over all people."),
    Column("rate", "The number of deaths per unit of time lived."),
    Column("event_prob", "The chance of dying in the band, for those who reach it."),
    Column("survival_start", "The chance of reaching the band, from the first age."),
    Column("person_years", "The time lived in the band, per person at the first age."),
    LIFE_EXPECTANCY,
    *errors_of("life_expectancy"),
    outcome=COUNTS_BY_AGE,
    check_tallies=_warn_of_mistakes,
)
def period_life_table(
    rows: Tallies, *, infant_fraction: float = 0.1, conf_level: float = 0.95
) -> Table:
    """Estimate life expectancy at each age from deaths and population by age.

    It tells you how long people would live if the death rates of one period held for their whole
    lives. Rows with the same age are added up into a band. Each band ends where the next begins,
    and the last has no end. life_expectancy is for the start of the band.

    This is Chiang's life table.

    Examples:
        >>> rows = pl.DataFrame({"age": [0, 50], "died": [0, 4], "people": [900, 100]})
        >>> survsql.period_life_table(rows, "age", "died", "people")["life_expectancy"].to_list()
        [75.0, 25.0]
    """
    timeline = Timeline(rows)
    groups, age = timeline.counts.groups, timeline.counts.time
    deaths, exposure = (timeline.total(timeline.rows.sums[name]) for name in ("deaths", "exposure"))
    age_end, rate = groups.following(age, np.inf), ratio(deaths, exposure)
    is_open, width = np.isinf(age_end), age_end - age
    # Those who die in a band live this share of it.
    lived = np.where((age == 0) & (age_end == 1), infant_fraction, 0.5)
    q = np.where(is_open, 1.0, np.minimum(width * rate / (1 + width * (1 - lived) * rate), 1))
    years = np.where(is_open, ratio(np.ones(len(age)), rate), width * (1 - q + lived * q))

    is_unknown = np.isnan(years)
    for at in np.flatnonzero(is_unknown)[:1]:
        lacking = "deaths" if exposure[at] else "exposure"
        warn(
            f"In some strata the band from age {age[at]:g} has no {lacking}, so life expectancy "
            "is null up to there. Join that band to its neighbour, or pool years or strata."
        )
    p = np.nan_to_num(1 - q)
    expectancy = groups.recurrence(np.nan_to_num(years), p)
    gain = (1 - lived) * width + groups.following(expectancy, 0.0)
    terms = np.where(is_open, years**2, gain**2 * q**2 * p) * ratio(np.ones(len(age)), deaths, 0.0)
    variance = groups.recurrence(np.nan_to_num(terms), p**2)
    expectancy[groups.sum_onward(1.0 * is_unknown) > 0] = np.nan
    survival_start = groups.previous(groups.cumprod(1 - q), 1.0)
    columns = {
        "age": age,
        "age_end": age_end,
        "deaths": deaths,
        "exposure": exposure,
        "rate": rate,
        "event_prob": q,
        "survival_start": survival_start,
        "person_years": survival_start * years,
        "life_expectancy": expectancy,
    }
    errors = normal_errors(expectancy, variance, normal_critical(conf_level), floor=0)
    return Table(groups, columns | errors)
