"""The cumulative hazard, and the survival curve that follows from it."""

from collections.abc import Collection
from dataclasses import replace
from typing import Literal

import numpy as np

from survsql.arrays.basics import Floats, ratio
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.count.timeline import count
from survsql.declare.columns import RISK_SET, SURVIVAL, errors_of, estimate
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.options import ConfType, Times
from survsql.declare.outcomes import RECURRENT
from survsql.declare.refusals import refuse_robust
from survsql.estimators.common.confidence import (
    normal_critical,
    normal_errors,
    survival_errors,
    tie_correction,
)
from survsql.estimators.common.influence import Influence
from survsql.estimators.common.readout import Readout

VarianceMethod = Literal["aalen", "binomial", "unbiased", "greenwood"]
Ties = Literal["discrete", "fleming-harrington", "product-limit"]


def _check(options: Options, inputs: Collection[str]) -> None:
    if options["variance_method"] != "aalen":
        refuse_robust(inputs, f"variance_method={options['variance_method']!r}", "the default")


@estimator(
    *RISK_SET,
    *estimate("cum_hazard", "The hazard, added up from the start to this time."),
    outcome=RECURRENT,
    check_options=_check,
)
def nelson_aalen(
    rows: Tallies,
    *,
    at: Times | None = None,
    conf_type: Literal["plain", "log"] = "log",
    variance_method: VarianceMethod = "aalen",
    ties: Ties = "discrete",
    conf_level: float = 0.95,
) -> Table:
    """Estimate the cumulative hazard, which is the risk added up from the start to each time.

    Use it to see how the risk changes: the curve is steep where the hazard is high. It is the sum,
    over the times so far, of the events divided by the number at risk. With `subject` and repeated
    events, it is the mean number of events per subject.

    After a stratum's last time it is null, if someone was censored at that time. With
    `ties="product-limit"` it is -log S, for the Kaplan-Meier curve S, and is null where S is 0.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 0]})
        >>> survsql.nelson_aalen(rows, "t", "died")["cum_hazard"].to_list()
        [0.25, 0.25, 0.75, 0.75]
    """
    readout, hazard, variance = _cumulative_hazard(rows, at, variance_method, ties)
    critical = normal_critical(conf_level)
    errors = normal_errors(hazard, variance, critical, floor=0)
    if conf_type == "log":
        factor = np.exp(ratio(critical * errors["std_error"], hazard, 0.0))
        errors.update(conf_low=hazard / factor, conf_high=hazard * factor)
    return readout.table(cum_hazard=hazard, **errors)


@estimator(*RISK_SET, SURVIVAL, *errors_of("survival"), check_options=_check)
def nelson_aalen_survival(
    rows: Tallies,
    *,
    at: Times | None = None,
    conf_type: ConfType = "log-log",
    variance_method: VarianceMethod = "aalen",
    ties: Ties = "discrete",
    conf_level: float = 0.95,
) -> Table:
    """Estimate survival as exp(-H), where H is the Nelson-Aalen cumulative hazard.

    It answers the same question as `kaplan_meier`. With the default `ties` it lies a little above
    that curve, and never reaches 0.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2], "died": [1, 0]})
        >>> survsql.nelson_aalen_survival(rows, "t", "died")["survival"].round(4).to_list()
        [0.6065, 0.6065]
    """
    readout, hazard, variance = _cumulative_hazard(rows, at, variance_method, ties)
    survival = np.exp(-hazard)
    return readout.table(
        survival=survival, **survival_errors(survival, variance, conf_type, conf_level)
    )


def _cumulative_hazard(
    rows: Tallies, at: Times | None, variance_method: VarianceMethod, ties: Ties
) -> tuple[Readout, Floats, Floats]:
    """Return the result's rows, and the cumulative hazard and its variance in each."""
    risk = RiskSets.for_reading(rows, None if ties == "fleming-harrington" else at)
    n, d = risk.n_risk, risk.n_event
    hazard = d / n
    variance = hazard / n
    if ties == "fleming-harrington":
        from scipy.special import digamma, zeta

        # Tied events leave one row at a time, or one subject at a time if that makes more steps.
        n_rows = (
            count(replace(rows, weight=rows.sums["rows"])).n_event if "rows" in rows.sums else d
        )
        leaving = n_rows if rows.weight_kind == "sampling" else np.maximum(d, n_rows)
        tied = np.flatnonzero(leaving > 1)
        each = d[tied] / leaving[tied]
        # Digamma gives 1/n + ... + 1/(n - d + 1), and zeta its squares, for fractional counts too.
        before, after = n[tied] / each + 1, risk.n_survive[tied] / each + 1
        hazard[tied] = digamma(before) - digamma(after)
        if variance_method == "aalen":
            variance[tied] = (zeta(2, after) - zeta(2, before)) / each
    elif ties == "product-limit":
        hazard = -np.log1p(-hazard)
        hazard[np.isinf(hazard)] = np.nan
    if variance_method == "greenwood" or (rows.is_robust and ties == "product-limit"):
        variance = risk.greenwood_terms()
    elif variance_method == "binomial":
        variance *= risk.n_survive / n
    elif variance_method == "unbiased":
        variance *= tie_correction(n, d)

    if rows.is_robust:
        # Here variance × n / d is the derivative of a time's step by d, such as 1/n for d/n.
        influence = Influence(risk)
        variance = influence.variance(influence.event_residuals(ratio(variance * n, d, 0.0)))
    else:
        variance = risk.groups.cumsum(variance)

    readout = Readout(risk, at)
    ends_in_events = risk.groups.last(risk.n_censor) == 0
    return (
        readout,
        readout.read(risk.groups.cumsum(hazard), 0.0, settled=ends_in_events),
        readout.read(variance, 0.0),
    )
