"""Mean lifetime, and life expectancy at every age."""

from collections.abc import Collection

import numpy as np

from survsql.arrays.basics import Floats, Ints, ratio
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.estimate import critical
from survsql.estimate.confidence import normal_critical, normal_errors
from survsql.estimate.declaration import EST, Options, Table, estimator
from survsql.estimate.options import Time, Times
from survsql.estimate.readout import check_matrix_size, repeat_for_strata, time_pairs
from survsql.estimate.refusals import refuse_sampling
from survsql.estimators.means.areas import Areas, Tail
from survsql.plan.tolerance import earliest, latest


def _check_mean(options: Options, inputs: Collection[str]) -> None:
    if options["small_sample"]:
        refuse_sampling(inputs, "small_sample", "the default")


def _check_band(_options: Options, inputs: Collection[str]) -> None:
    instead = "life_expectancy, whose intervals hold at each time"
    refuse_sampling(inputs, "life_expectancy_band", instead)


@estimator("tau", "survival_at_tau", "mean", *EST, one_row=True, check=_check_mean)
def restricted_mean(
    rows: Tallies,
    *,
    tau: Time | None = None,
    tail: Tail = "undefined",
    small_sample: bool = False,
    conf_level: float = 0.95,
) -> Table:
    """The mean lifetime up to tau: the area under the Kaplan-Meier curve.

    tau defaults to the stratum's largest time. Where survival_at_tau is above 0, the mean
    is restricted. Kaplan and Meier (1958), section 2.3.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 0]})
        >>> survsql.restricted_mean(rows, "t", "died", tau=4)["mean"].to_list()
        [2.875]
    """
    risk = RiskSets.of(rows)
    areas = Areas(risk, tau, tail)
    mean, variance = areas.whole()
    if small_sample:
        so_far = risk.groups.cumsum(risk.n_event)
        deaths = risk.groups.before(so_far, areas.strata, areas.tau_position, 0.0)
        variance = np.where(
            deaths > 1 + 1e-9, variance * deaths / np.maximum(deaths - 1, 1), np.nan
        )
    columns = {"tau": areas.tau, "survival_at_tau": areas.survival_at_tau, "mean": mean}
    errors = normal_errors(mean, variance, normal_critical(conf_level), floor=0)
    return Table(Segments.uniform(rows.n_strata, 1), columns | errors)


@estimator("time", "n_alive", "tau", "survival_at_tau", "life_expectancy", *EST)
def life_expectancy(
    rows: Tallies,
    *,
    at: Times | None = None,
    tau: Time | None = None,
    tail: Tail = "undefined",
    conf_level: float = 0.95,
) -> Table:
    """The mean time left, up to tau, for those who have survived beyond each time.

    By default it is given at 0 and at each distinct time below tau. Without censoring this
    is the estimator of Yang (1978).

    Examples:
        >>> rows = pl.DataFrame({"t": [2, 3, 5, 7, 11, 13]})
        >>> survsql.life_expectancy(rows, "t", at=[4])["life_expectancy"].round(9).to_list()
        [5.0]
    """
    ages = _Expectancy(rows, at, tau, tail)
    groups, areas = ages.groups, ages.areas
    columns = {
        "time": ages.time,
        "n_alive": areas.risk.at_risk(groups.ids, ages.time, "right", ages.position),
        "tau": groups.spread(areas.tau),
        "survival_at_tau": groups.spread(areas.survival_at_tau),
        "life_expectancy": ages.expectancy,
    }
    errors = normal_errors(ages.expectancy, ages.variance, normal_critical(conf_level), floor=0)
    return Table(groups, columns | errors)


@estimator("time", "other_time", "covariance", check=check_matrix_size)
def life_expectancy_covariance(rows: Tallies, *, at: Times, tau: Time | None = None) -> Table:
    """The covariance of the estimated life expectancy between each pair of times.

    Without censoring this is equation 3.2 of Yang (1978).

    Examples:
        >>> rows = pl.DataFrame({"t": [2, 3, 5, 7, 11, 13]})
        >>> survsql.life_expectancy_covariance(rows, "t", at=[0, 4])["covariance"].round(3)[1]
        1.667
    """
    ages = _Expectancy(rows, at, tau, "undefined")
    pairs, first, second = time_pairs(ages.groups, len(at))
    earlier, later = np.minimum(first, second), np.maximum(first, second)
    if rows.is_robust:
        position = ages.position.reshape(-1, len(at))
        covariance = ages.areas.covariances(position, np.ones(position.shape)).ravel()
    else:
        covariance = ages.variance[later] * ages.chance_to_last(earlier, later)
    covariance[np.isnan(ages.variance[earlier] + ages.variance[later])] = np.nan
    times = {"time": ages.time[first], "other_time": ages.time[second]}
    return Table(pairs, {**times, "covariance": covariance})


@estimator("time", "life_expectancy", "band_low", "band_high", check=_check_band)
def life_expectancy_band(
    rows: Tallies, *, at: Times | None = None, conf_level: float = 0.95
) -> Table:
    """A band that covers the whole life expectancy curve at once.

    Its half-width is a × std_error(e(0)) / S(x), for a the quantile of the supremum of
    Brownian motion. Under censoring it covers the expectancy up to the largest time.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 3]})
        >>> survsql.life_expectancy_band(rows, "t", at=[0])["band_high"].round(3).to_list()
        [3.585]
    """
    ages = _Expectancy(rows, at, None, "undefined")
    risk = ages.areas.risk
    risk.doubt_dying_out()
    at_birth = ages.areas.beyond(ages.areas.strata, np.zeros(rows.n_strata))
    survival = risk.groups.before(ages.areas.survival, ages.groups.ids, ages.position, 1.0)
    reach = critical.brownian_supremum(conf_level) * ages.groups.spread(np.sqrt(at_birth.variance))
    margin = np.where(np.isnan(ages.variance), np.nan, ratio(reach, survival))
    columns = {
        "time": ages.time,
        "life_expectancy": ages.expectancy,
        "band_low": np.maximum(ages.expectancy - margin, 0),
        "band_high": ages.expectancy + margin,
    }
    return Table(ages.groups, columns)


class _Expectancy:
    """Life expectancy at the result's times. `position` is the next row of the risk sets."""

    def __init__(self, rows: Tallies, at: Times | None, tau: Time | None, tail: Tail) -> None:
        risk = RiskSets.of(rows)
        self.areas = areas = Areas(risk, tau, tail)
        if at is None:
            shown = (risk.time > 0) & (
                risk.time < risk.groups.spread(earliest(areas.tau, risk.tolerance))
            )
            observed = risk.groups.keep(shown)
            self.groups = Segments.of_lengths(observed.lengths + 1)
            self.time: Floats = np.insert(risk.time[shown], observed.starts, 0.0)
            after_zero = risk.groups.starts + (risk.time[risk.groups.starts] == 0)
            self.position = np.insert(np.flatnonzero(shown) + 1, observed.starts, after_zero)
        else:
            self.groups, self.time = repeat_for_strata(rows.n_strata, at)
            self.position = risk.search(self.groups.ids, self.time, "right")

        groups = self.groups
        risk.doubt_dying_out(since=self.position[groups.starts])
        mean, variance = areas.beyond(groups.ids, self.time, self.position)
        ended = self.position == groups.spread(risk.groups.ends)
        past_tau = self.time > groups.spread(latest(areas.tau, risk.tolerance))
        undefined = ended | past_tau | np.isnan(mean)
        mean[undefined] = variance[undefined] = np.nan
        # Once everyone has died there is no time left: Yang's equation 2.5.
        mean[ended & groups.spread(areas.last_died_out == risk.groups.ends - 1)] = 0
        self.expectancy, self.variance = mean, variance

    def chance_to_last(self, earlier: Ints, later: Ints) -> Floats:
        """From the time of one row to that of another, even if the curve has vanished before."""
        groups, factors = self.areas.risk.groups, self.areas.risk.factors()
        logs, zeros = (
            groups.before(groups.cumsum(terms), self.groups.ids, self.position, 0.0)
            for terms in (np.log(factors + (factors == 0)), (factors == 0).astype(np.float64))
        )
        return np.exp(logs[later] - logs[earlier]) * (zeros[later] == zeros[earlier])
