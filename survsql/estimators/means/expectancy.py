"""The estimators of mean lifetime, of life expectancy, and of the total time lived."""

from collections.abc import Collection

import numpy as np

from survsql.arrays.basics import Floats, ratio
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.columns import (
    LIFE_EXPECTANCY,
    OTHER_TIME,
    SURVIVAL_AT_TAU,
    TAU,
    TIME,
    Column,
    band_of,
    errors_of,
    estimate,
)
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.options import Time, Times
from survsql.declare.refusals import refuse_sampling
from survsql.estimators.common import critical
from survsql.estimators.common.confidence import normal_critical
from survsql.estimators.common.headcounts import subject_weight
from survsql.estimators.common.mean_limits import bounded_errors
from survsql.estimators.common.readout import (
    Readout,
    check_matrix_size,
    repeat_for_strata,
    time_pairs,
)
from survsql.estimators.means.areas import TimeLeft
from survsql.estimators.means.expectancy_limits import ExpectancyLimits
from survsql.estimators.means.extended_curve import ExtendedCurve, TailKind
from survsql.estimators.means.tails import check_tail, check_tail_and_discount
from survsql.plan.tolerance import earliest, latest


def _check_mean(options: Options, inputs: Collection[str]) -> None:
    check_tail(options, inputs)
    if options["small_sample"]:
        refuse_sampling(inputs, "small_sample", "the default")


def _check_band(_options: Options, inputs: Collection[str]) -> None:
    instead = "life_expectancy, whose intervals hold at each time"
    refuse_sampling(inputs, "life_expectancy_band", instead)


@estimator(
    TAU,
    SURVIVAL_AT_TAU,
    *estimate("mean", "The mean lifetime up to tau."),
    gives="one row",
    check_options=_check_mean,
    appended=["tail_from", "discount", "discount_per"],
    check_tallies=check_tail_and_discount,
)
def restricted_mean(
    rows: Tallies,
    *,
    tau: Time | None = None,
    tail: TailKind = "undefined",
    tail_from: Time | None = None,
    discount: float = 0.0,
    discount_per: Time = 1.0,
    small_sample: bool = False,
    conf_level: float = 0.95,
) -> Table:
    """Estimate the mean lifetime up to tau, as the area under the Kaplan-Meier curve.

    It tells you how long a subject lasts on average, even when the median has not been reached. By
    default `tau` is the stratum's largest time. If survival_at_tau is above 0, some subjects last
    beyond `tau`, and their later time is not counted.

    With a fitted `tail`, `tau` is infinite by default. For the worth of that time in money, use
    `lifetime_value`.

    See Kaplan and Meier (1958), section 2.3.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 0]})
        >>> survsql.restricted_mean(rows, "t", "died", tau=4)["mean"].to_list()
        [2.875]
    """
    curve = ExtendedCurve(rows, tau, tail, tail_from, discount, discount_per, at=())
    risk, strata = curve.risk, curve.areas.strata
    mean, variance = curve.from_start()
    longest = curve.longest(strata, np.zeros(rows.n_strata))
    mean = np.minimum(mean, longest)  # A sum of steps can pass it by rounding.
    is_counted = risk.time <= risk.groups.broadcast(latest(curve.tau, risk.tolerance))
    n_event = risk.groups.sum(risk.n_event * is_counted)
    if small_sample:
        variance = np.where(
            n_event > 1 + 1e-9, variance * n_event / np.maximum(n_event - 1, 1), np.nan
        )
    columns = {"tau": curve.tau, "survival_at_tau": curve.survival_at_tau, "mean": mean}
    one, peak = subject_weight(rows), risk.groups.max(risk.n_risk)
    z = normal_critical(conf_level)
    errors = bounded_errors(mean, variance, longest, peak / one, n_event / one, z)
    if curve.is_lopsided:
        curve.widen_for_tail(errors, strata, np.zeros(rows.n_strata), risk.groups.starts, z)
    return Table(Segments.uniform(rows.n_strata, 1), columns | errors)


@estimator(
    TIME,
    Column("n_alive", "The number of subjects still at risk just after this time."),
    TAU,
    SURVIVAL_AT_TAU,
    LIFE_EXPECTANCY,
    *errors_of("life_expectancy"),
    check_options=check_tail,
    appended=["tail_from", "discount", "discount_per"],
    check_tallies=check_tail_and_discount,
)
def life_expectancy(
    rows: Tallies,
    *,
    at: Times | None = None,
    tau: Time | None = None,
    tail: TailKind = "undefined",
    tail_from: Time | None = None,
    discount: float = 0.0,
    discount_per: Time = 1.0,
    conf_level: float = 0.95,
) -> Table:
    """Estimate the mean time left, up to tau, for those who have had no event by each time.

    It tells you how much longer a subject of a given age can expect to last. By default it is given
    at 0 and at each distinct time below `tau`. By default `tau` is the stratum's largest time, or
    infinite with a fitted `tail`. Where fewer than 30 events are left, the limits are widened
    to allow for an early event or a long life that the sample happens to lack.

    Without censoring this is the estimator of Yang (1978).

    Examples:
        >>> rows = pl.DataFrame({"t": [2, 3, 5, 7, 11, 13]})
        >>> survsql.life_expectancy(rows, "t", at=[4])["life_expectancy"].round(9).to_list()
        [5.0]
    """
    curve = ExtendedCurve(rows, tau, tail, tail_from, discount, discount_per, at)
    ages = _Expectancy(curve, at)
    groups = ages.groups
    columns = {
        "time": ages.time,
        "n_alive": curve.risk.at_risk(groups.ids, ages.time, "right", ages.position),
        "tau": groups.spread(curve.tau),
        "survival_at_tau": groups.spread(curve.survival_at_tau),
        "life_expectancy": ages.expectancy,
    }
    return Table(groups, columns | ages.errors(rows, conf_level))


@estimator(
    TIME,
    OTHER_TIME,
    Column("covariance", "The covariance of the estimates of life expectancy at the two times."),
    check_options=check_matrix_size,
)
def life_expectancy_covariance(rows: Tallies, *, at: Times, tau: Time | None = None) -> Table:
    """Estimate the covariance of life expectancy between each pair of times.

    Use it to find the standard error of a figure that combines several times, such as the change in
    life expectancy from one age to another.

    Without censoring this is equation 3.2 of Yang (1978).

    Examples:
        >>> rows = pl.DataFrame({"t": [2, 3, 5, 7, 11, 13]})
        >>> survsql.life_expectancy_covariance(rows, "t", at=[0, 4])["covariance"].round(3)[1]
        1.667
    """
    ages = _Expectancy(ExtendedCurve(rows, tau, "undefined", at=at), at)
    pairs, first, second = time_pairs(ages.groups, len(at))
    earlier, later = np.minimum(first, second), np.maximum(first, second)
    if rows.is_robust:
        position = ages.position.reshape(-1, len(at))
        covariance = ages.areas.influence.covariances(position, np.ones(position.shape)).ravel()
    else:
        covariance = ages.variance[later] * ages.areas.chance_to_last(
            pairs.ids, ages.position[earlier], ages.position[later]
        )
    covariance[np.isnan(ages.variance[earlier] + ages.variance[later])] = np.nan
    times = {"time": ages.time[first], "other_time": ages.time[second]}
    return Table(pairs, {**times, "covariance": covariance})


@estimator(
    TIME, LIFE_EXPECTANCY, *band_of("life_expectancy"), appended=["tau"], check_options=_check_band
)
def life_expectancy_band(
    rows: Tallies, *, at: Times | None = None, conf_level: float = 0.95, tau: Time | None = None
) -> Table:
    """Give a confidence band that holds for the whole life expectancy curve at once.

    The limits of `life_expectancy` hold at each time by itself. Use this wider band to judge
    whether life expectancy really changes with age. Time is counted up to `tau`, which by default
    is the stratum's largest time.

    At time x, the band reaches a × s / S(x) to each side. Here s is the standard error of life
    expectancy at 0, S is survival, and a is a quantile of the largest absolute value of a Brownian
    motion on [0, 1]. The band always holds the limits of `life_expectancy`. If you give `tau`, it
    ends at tau - x.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 3]})
        >>> survsql.life_expectancy_band(rows, "t", at=[0])["band_high"].round(3).to_list()
        [3.585]
    """
    ages = _Expectancy(ExtendedCurve(rows, tau, "undefined"), at)
    risk = ages.areas.risk
    risk.warn_if_emptied()
    at_zero = ages.areas.beyond(ages.areas.strata, np.zeros(rows.n_strata))
    survival = risk.groups.before(ages.areas.survival, ages.groups.ids, ages.position, 1.0)
    reach = critical.brownian_supremum(conf_level) * ages.groups.spread(np.sqrt(at_zero.variance))
    margin = np.where(np.isnan(ages.variance), np.nan, ratio(reach, survival))
    pointwise = ages.errors(rows, conf_level)
    longest = np.inf if tau is None else ages.longest  # Yang's band is for the whole time left.
    columns = {
        "time": ages.time,
        "life_expectancy": ages.expectancy,
        "band_low": np.clip(ages.expectancy - margin, 0, pointwise["conf_low"]),
        "band_high": np.clip(ages.expectancy + margin, pointwise["conf_high"], longest),
    }
    return Table(ages.groups, columns)


class _Expectancy:
    """Life expectancy and its variance at the result's times.

    `position` holds the index of the first row of the risk sets after each of those times.
    """

    def __init__(self, curve: ExtendedCurve, at: Times | None) -> None:
        risk, self.areas, self._curve = curve.risk, curve.areas, curve
        if at is None:
            shown = (risk.time > 0) & (
                risk.time < risk.groups.spread(earliest(curve.tau, risk.tolerance))
            )
            observed = risk.groups.keep(shown)
            self.groups = Segments.of_lengths(observed.lengths + 1)
            self.time: Floats = np.insert(risk.time[shown], observed.starts, 0.0)
            after_zero = risk.groups.starts + (risk.time[risk.groups.starts] == 0)
            self.position = np.insert(np.flatnonzero(shown) + 1, observed.starts, after_zero)
        else:
            self.groups, self.time = repeat_for_strata(risk.groups.count, at)
            self.position = risk.search(self.groups.ids, self.time, "right")

        groups = self.groups
        risk.warn_if_emptied(since=self.position[groups.starts])
        self.expectancy, self.variance = curve.time_left(groups.ids, self.time, self.position)
        self.longest = curve.longest(groups.ids, self.time)
        # A sum of steps can pass the longest time by rounding.
        np.minimum(self.expectancy, self.longest, out=self.expectancy)

    def errors(self, rows: Tallies, conf_level: float) -> dict[str, Floats]:
        limits = ExpectancyLimits(rows, self._curve, normal_critical(conf_level))
        left = TimeLeft(self.expectancy, self.variance)
        return limits.errors(self.groups.ids, self.time, self.position, left, self.longest)


@estimator(
    TIME,
    Column("total_time", "The estimated lifetime up to this time, added up over all subjects."),
    Column("scaled", "The ratio of total_time to its value at the stratum's last time."),
)
def total_time_on_test(rows: Tallies, *, at: Times | None = None) -> Table:
    """Estimate the time that all subjects together have lasted, up to each time.

    It tells you whether the hazard rises or falls with age. Plot `scaled` against 1 - `survival`: a
    concave curve means a rising hazard, and a straight line a constant one. total_time is the
    number of subjects times the area under the Kaplan-Meier curve. After a stratum's last time both
    columns are null, unless the curve has reached 0.

    See Yang (1978), section 1.

    Examples:
        >>> survsql.total_time_on_test(pl.DataFrame({"t": [1, 3]}), "t").rows()
        [(1.0, 2.0, 0.5), (3.0, 4.0, 1.0)]
    """
    risk = RiskSets.of(rows)
    groups, survival, readout = risk.groups, risk.survival(), Readout(risk, at)
    area = groups.cumsum(
        groups.previous(survival, 1.0) * (risk.time - groups.previous(risk.time, 0.0))
    )
    since = np.maximum(readout.time - readout.read(risk.time, 0.0), 0)
    so_far = readout.read(area, 0.0) + readout.read_survival(survival) * since
    total, whole = (
        so_far * readout.groups.spread(risk.n_total),
        readout.groups.spread(groups.last(area)),
    )
    return Table(
        readout.groups, {"time": readout.time, "total_time": total, "scaled": ratio(so_far, whole)}
    )
