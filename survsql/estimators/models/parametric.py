"""The estimators of a fitted distribution: its parameters, its curve and its quantiles."""

from collections.abc import Collection

import numpy as np

from survsql.arrays.basics import Floats
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.columns import QUANTILE, SURVIVAL, TIME, Column, errors_of, limits_of
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.options import Times
from survsql.errors import SurvsqlError
from survsql.estimators.common.confidence import normal_critical
from survsql.estimators.common.readout import repeat_for_strata
from survsql.estimators.models.distributions import (
    DISTRIBUTIONS,
    ON_LOG_TIME,
    AnyDistribution,
    Cure,
)
from survsql.estimators.models.fitting import Fit, fit_rows
from survsql.estimators.models.log_time_families import Distribution
from survsql.estimators.models.verdicts import warn_of_fit
from survsql.plan.roles import AFTER
from survsql.plan.tolerance import latest
from survsql.warnings import warn

_NO_LIMIT = 30  # A quantile that may be off by exp(this) has no upper limit worth the name.
_LOG_LIKELIHOOD = Column("log_likelihood", "The log-likelihood at its maximum.")
_AIC = Column(
    "aic", "Akaike's information criterion. Among fits to the same rows, lower is better."
)


def fit_or_warn(rows: Tallies, distribution: str, cure: bool = False) -> Fit:
    """Fit whole lifetimes, and warn of any stratum whose fit is null or is not to be trusted."""
    found = fit_rows(rows, Cure(ON_LOG_TIME[distribution]) if cure else DISTRIBUTIONS[distribution])
    warn_of_fit(found, rows)
    return found


def _summary(found: Fit) -> dict[str, Floats]:
    """Give the columns that describe any fit, and the errors of its scale and shape."""
    log_scale, log_shape = found.lifetime.log_scale_and_shape(found.jets())
    scale, shape = np.exp(log_scale.value), np.exp(log_shape.value)
    has_shape = found.lifetime.name != "exponential"
    log_median = found.lifetime.log_quantile(found.parameters, np.array(0.5))
    return {
        "scale": scale,
        "scale_std_error": scale * found.std_error(log_scale),
        "shape": shape,
        "shape_std_error": shape * (found.std_error(log_shape) if has_shape else np.nan),
        "log_likelihood": found.log_likelihood,
        "aic": 2 * (found.lifetime.n_free - found.log_likelihood),
        "median": found.lifetime.time_of(log_median),
    }


def _check_cure(options: Options, _inputs: Collection[str]) -> None:
    if options["cure"] and options["distribution"] not in ON_LOG_TIME:
        raise SurvsqlError(
            f"cure does not go with distribution={options['distribution']!r}, whose own hazard "
            "fades away. Leave out cure, or use a distribution such as 'weibull' or 'lognormal'."
        )


@estimator(
    Column("scale", "The scale of the distribution, in units of time."),
    Column("scale_std_error", "The standard error of `scale`."),
    Column("shape", "The shape. For a Weibull, a value above 1 means that the hazard rises."),
    Column("shape_std_error", "The standard error of `shape`. It is null for the exponential."),
    _LOG_LIKELIHOOD,
    _AIC,
    Column("median", "The median lifetime of the fitted distribution."),
    Column("mean", "The mean lifetime of the fitted distribution."),
    takes=[AFTER],
    gives="one row",
    appended=["cluster", "after"],
)
def parametric_fit(rows: Tallies, *, distribution: AnyDistribution = "weibull") -> Table:
    """Fit a distribution, such as the Weibull, to the lifetimes by maximum likelihood.

    It describes each stratum by a scale and a shape. Use it to learn whether the hazard rises with
    age, or to choose among distributions by `aic`. The model is log T = log(scale) + W / shape, as
    in R's survreg, where W has a standard extreme-value, normal or logistic distribution. The Lomax
    has the survival (1 + t / scale)^-shape, and the beta-geometric has B(shape, scale + t) /
    B(shape, scale). If events are found only at inspections, give `after`.

    A stratum whose likelihood has no maximum, such as one with no events, gets nulls. An infinite
    mean is null too. Both come with a warning, and so does a fit that the data plainly contradict.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 6], "died": [1, 0, 1, 0]})
        >>> fitted = survsql.parametric_fit(rows, "t", "died", distribution="exponential")
        >>> round(fitted["mean"].item(), 9)
        6.0
    """
    found = fit_or_warn(rows, distribution)
    columns = _summary(found) | {"mean": found.lifetime.mean(found.parameters)}
    is_endless = ~found.is_null & ~np.isfinite(columns["mean"])
    if is_endless.any():
        columns["mean"][is_endless] = np.nan
        warn(
            f"The fitted {distribution} distribution has no finite mean in some strata, because "
            "its hazard falls too fast, so their mean is null. Use the median, or restricted_mean "
            "with a tau."
        )
    return Table(Segments.uniform(rows.n_strata, 1), columns)


@estimator(
    Column("share", "The share of subjects who ever have the event."),
    *limits_of("share"),
    Column("scale", "The scale of their time to the event, in units of time."),
    Column("shape", "The shape of their time to the event."),
    _LOG_LIKELIHOOD,
    _AIC,
    Column("median", "The median time to the event, among those who have it."),
    takes=[AFTER],
    gives="one row",
)
def cure_fit(
    rows: Tallies, *, distribution: Distribution = "weibull", conf_level: float = 0.95
) -> Table:
    """Estimate the share who ever have the event, and how long they take.

    Use it where most never have the event, as with visitors who never buy. The survival is
    1 - share + share × S₀(t), where S₀ is the `distribution`. For its curve, use
    `parametric_survival` with `cure`.

    Only a curve that levels off shows the share. Without such a plateau there is a warning, and if
    the best share is 1 the result is null.

    Examples:
        >>> rows = pl.DataFrame({"t": [*range(1, 21), *[120] * 80], "bought": [1] * 20 + [0] * 80})
        >>> survsql.cure_fit(rows, "t", "bought")["share"].round(6).to_list()
        [0.2]
    """
    from scipy.special import expit

    found = fit_or_warn(rows, distribution, cure=True)
    logit = found.jets()[2]
    margin = normal_critical(conf_level) * found.std_error(logit)
    share, low, high = (expit(logit.value + by) for by in (0, -margin, margin))
    columns = {"share": share, "conf_low": low, "conf_high": high}
    return Table(Segments.uniform(rows.n_strata, 1), columns | _summary(found))


@estimator(
    TIME,
    SURVIVAL,
    *errors_of("survival"),
    takes=[AFTER],
    appended=["cluster", "after", "cure"],
    check_options=_check_cure,
)
def parametric_survival(
    rows: Tallies,
    *,
    distribution: AnyDistribution = "weibull",
    at: Times | None = None,
    conf_level: float = 0.95,
    cure: bool = False,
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
    found = fit_or_warn(rows, distribution, cure)
    if at is None:
        risk = RiskSets(rows)
        groups, time = risk.groups, risk.time
    else:
        groups, time = repeat_for_strata(rows.n_strata, at)
    passed = np.floor(latest(time, rows.tolerance)) if found.lifetime.is_in_periods else time
    hazard, is_later = found.lifetime.link.hazard, passed > 0
    linked = found.lifetime.linked(found.jets(groups.ids), np.where(is_later, passed, 1.0))
    z, error = linked.value, found.std_error(linked, groups.ids)
    margin, here = normal_critical(conf_level) * error, hazard(z)
    survival, low, high = (
        np.exp(np.where(is_later, each.log_survival, 0 * z))
        for each in (here, hazard(z + margin), hazard(z - margin))
    )
    std_error = np.exp(here.log_survival + here.log_rate) * error * is_later
    errors = {"variance": std_error**2, "std_error": std_error, "conf_low": low, "conf_high": high}
    return Table(groups, {"time": time, "survival": survival, **errors})


@estimator(*QUANTILE, takes=[AFTER], appended=["cluster", "after"])
def parametric_quantile(
    rows: Tallies,
    *,
    distribution: AnyDistribution = "weibull",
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
    found = fit_or_warn(rows, distribution)
    groups, prob = repeat_for_strata(rows.n_strata, probs)
    logs = found.lifetime.log_quantile(found.jets(groups.ids), np.where(prob < 1, prob, np.nan))
    margin = normal_critical(conf_level) * found.std_error(logs, groups.ids)
    time, low, high = (found.lifetime.time_of(logs.value + by) for by in (0, -margin, margin))
    low[margin > _NO_LIMIT], high[margin > _NO_LIMIT] = 0, np.nan
    return Table(groups, {"prob": prob, "time": time, "conf_low": low, "conf_high": high})
