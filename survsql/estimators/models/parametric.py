"""The estimators of a fitted distribution: its parameters, its curve and its quantiles."""

import numpy as np

from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.columns import QUANTILE, SURVIVAL, TIME, Column, errors_of
from survsql.declare.estimator import Table, estimator
from survsql.declare.options import Times
from survsql.estimators.common.confidence import normal_critical
from survsql.estimators.common.readout import Readout, repeat_for_strata
from survsql.estimators.models.families import FAMILIES, Distribution
from survsql.estimators.models.fitting import Fit, fit
from survsql.warnings import warn


def _fit_or_warn(risk: RiskSets, distribution: Distribution) -> Fit:
    found = fit(risk, distribution)
    is_null, has_events = np.isnan(found.location), risk.groups.sum(risk.n_event) > 0
    if np.any(is_null & ~has_events):
        warn(
            "Some strata have no events, so no distribution can be fitted and their results are "
            "null. Check the event column, or pool strata."
        )
    if np.any(is_null & has_events) and distribution == "exponential":
        warn(
            "Some strata have no time at risk, so no distribution can be fitted and their results "
            "are null. If times are rounded down, add half a unit to them."
        )
    elif np.any(is_null & has_events):
        warn(
            f"The {distribution} likelihood has no maximum in some strata, so their results are "
            "null. Either all their events are at the last time, or the hazard after delayed entry "
            "falls too fast for this distribution. Try another, such as "
            "distribution='exponential', or pool strata."
        )
    return found


@estimator(
    Column("scale", "The scale of the distribution, in units of time."),
    Column("scale_std_error", "The standard error of `scale`."),
    Column("shape", "The shape. For a Weibull, a value above 1 means that the hazard rises."),
    Column("shape_std_error", "The standard error of `shape`. It is null for the exponential."),
    Column("log_likelihood", "The log-likelihood at its maximum."),
    Column("aic", "Akaike's information criterion. Among fits to the same rows, lower is better."),
    Column("median", "The median lifetime of the fitted distribution."),
    Column("mean", "The mean lifetime of the fitted distribution."),
    gives="one row",
)
def parametric_fit(rows: Tallies, *, distribution: Distribution = "weibull") -> Table:
    """Fit a distribution, such as the Weibull, to the lifetimes by maximum likelihood.

    It describes each stratum by a scale and a shape. Use it to learn whether the hazard rises with
    age, or to choose among distributions by `aic`. The model is log T = log(scale) + W / shape, as
    in R's survreg, where W has a standard extreme-value, normal or logistic distribution.

    A stratum whose likelihood has no maximum, such as one with no events, gets nulls. An infinite
    mean is null too. Both come with a warning.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 6], "died": [1, 0, 1, 0]})
        >>> fitted = survsql.parametric_fit(rows, "t", "died", distribution="exponential")
        >>> round(fitted["mean"].item(), 9)
        6.0
    """
    found, family = _fit_or_warn(RiskSets.of(rows), distribution), FAMILIES[distribution]
    scale, shape, has_shape = (
        np.exp(found.location),
        1 / found.spread,
        distribution != "exponential",
    )
    columns = {
        "scale": scale,
        "scale_std_error": scale * np.sqrt(found.covariance[0, 0]),
        "shape": shape,
        "shape_std_error": shape * (np.sqrt(found.covariance[1, 1]) if has_shape else np.nan),
        "log_likelihood": found.log_likelihood,
        "aic": 2 * (1 + has_shape - found.log_likelihood),
        "median": scale * np.exp(found.spread * family.quantile(np.array(0.5))),
        "mean": scale * family.mean(found.spread),
    }
    is_endless = ~np.isnan(shape) & ~np.isfinite(columns["mean"])
    if is_endless.any():
        columns["mean"][is_endless] = np.nan
        warn(
            f"The fitted {distribution} distribution has no finite mean in some strata, because "
            "its hazard falls too fast, so their mean is null. Use the median, or restricted_mean "
            "with a tau."
        )
    return Table(Segments.uniform(rows.n_strata, 1), columns)


@estimator(TIME, SURVIVAL, *errors_of("survival"))
def parametric_survival(
    rows: Tallies,
    *,
    distribution: Distribution = "weibull",
    at: Times | None = None,
    conf_level: float = 0.95,
) -> Table:
    """Estimate the chance of having no event by each time, from a fitted distribution.

    Use it for a smooth curve, or for times after the end of follow-up. There the result is right
    only if the distribution is, which the data cannot show. By default it is given at each distinct
    time in the data.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 6], "died": [1, 0, 1, 0]})
        >>> survsql.parametric_survival(rows, "t", "died", at=[0])["survival"].to_list()
        [1.0]
    """
    risk = RiskSets.of(rows)
    found, readout = _fit_or_warn(risk, distribution), Readout(risk, at)
    stratum, hazard, is_later = readout.groups.ids, FAMILIES[distribution].hazard, readout.time > 0
    spread = found.spread[stratum]
    z = (np.log(np.where(is_later, readout.time, 1.0)) - found.location[stratum]) / spread
    error = np.sqrt(found.variance(stratum, 1 / spread, z))
    margin, here = normal_critical(conf_level) * error, hazard(z)
    survival, low, high = (
        np.exp(np.where(is_later, each.log_survival, 0 * z))
        for each in (here, hazard(z + margin), hazard(z - margin))
    )
    std_error = np.exp(here.log_survival + here.log_rate) * error * is_later
    errors = {"variance": std_error**2, "std_error": std_error, "conf_low": low, "conf_high": high}
    return Table(readout.groups, {"time": readout.time, "survival": survival, **errors})


@estimator(*QUANTILE)
def parametric_quantile(
    rows: Tallies,
    *,
    distribution: Distribution = "weibull",
    probs: Times = (0.25, 0.5, 0.75),
    conf_level: float = 0.95,
) -> Table:
    """Estimate the time by which each share has had the event, from a fitted distribution.

    It answers questions such as "When will 10% have failed?", even if fewer have failed so far.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 6], "died": [1, 0, 1, 0]})
        >>> survsql.parametric_quantile(rows, "t", "died", probs=[0.5])["time"].round(1).to_list()
        [4.1]
    """
    found = _fit_or_warn(RiskSets.of(rows), distribution)
    groups, prob = repeat_for_strata(rows.n_strata, probs)
    offset = found.spread[groups.ids] * FAMILIES[distribution].quantile(
        np.where(prob < 1, prob, np.nan)
    )
    time = np.exp(found.location[groups.ids] + offset)
    error = np.sqrt(found.variance(groups.ids, np.ones(len(prob)), offset))
    factor = np.exp(normal_critical(conf_level) * error)
    return Table(
        groups, {"prob": prob, "time": time, "conf_low": time / factor, "conf_high": time * factor}
    )
