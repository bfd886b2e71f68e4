"""The table of risk sets, and the Kaplan-Meier curve with its errors."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from survsql.arrays import parallel
from survsql.arrays.basics import Floats
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.columns import RISK_SET, SURVIVAL, errors_of
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.options import ConfType, Time, Times
from survsql.declare.outcomes import RECURRENT
from survsql.declare.refusals import refuse_robust
from survsql.errors import SurvsqlError
from survsql.estimators.common.confidence import survival_errors
from survsql.estimators.common.influence import log_variance
from survsql.estimators.common.readout import Readout, keep_rows
from survsql.plan.tolerance import latest


@estimator(*RISK_SET, outcome=RECURRENT)
def risk_set(rows: Tallies, *, at: Times | None = None) -> Table:
    """Count the subjects at risk, the events and the censored subjects at each time.

    Use it to see how much data stands behind each part of a curve. With `at`, n_risk is the number
    at risk at each requested time, and n_event and n_censor are counted since the previous one.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 2, 5], "died": [1, 1, 0, 1]})
        >>> survsql.risk_set(rows, "t", "died").rows()
        [(1.0, 4.0, 1.0, 0.0), (2.0, 3.0, 1.0, 1.0), (5.0, 1.0, 1.0, 0.0)]
    """
    return Readout(RiskSets.for_reading(rows, at, joins_events=True), at).table()


def _check(options: Options, inputs: Collection[str]) -> None:
    if options["variance_method"] == "aalen":
        refuse_robust(inputs, "variance_method='aalen'", "the default")
    if options["variance_method"] == "robust" and "frequency" in inputs:
        raise SurvsqlError(
            'variance_method="robust" is for sampling weights. Leave it out, or weight_kind.'
        )


@estimator(*RISK_SET, SURVIVAL, *errors_of("survival"), check_options=_check)
def kaplan_meier(
    rows: Tallies,
    *,
    at: Times | None = None,
    given: Time | None = None,
    conf_type: ConfType = "log-log",
    variance_method: Literal["greenwood", "aalen", "robust"] = "greenwood",
    conf_level: float = 0.95,
) -> Table:
    """Estimate the chance of having no event by each time: the Kaplan-Meier curve.

    It tells you what share of the subjects lasts beyond each time, and assumes no shape for the
    curve. After a stratum's last time the curve is null, unless it has reached 0. With `given`, the
    curve is for those who had no event by that time, and starts after it.

    See Kaplan and Meier (1958), section 2.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 0]})
        >>> survsql.kaplan_meier(rows, "t", "died", at=[0, 2, 4, 6])["survival"].to_list()
        [1.0, 0.75, 0.375, None]
    """
    observed = rows
    if given is not None:
        # Events up to `given` become censored, so that they move neither curve nor variance.
        given = latest(given, rows.tolerance).item()
        rows = replace(rows, event=rows.event & (rows.time > given))
    risk = RiskSets.for_reading(rows, at if given is None else None, variance_method != "aalen")
    variance = partial(_aalen_variance if variance_method == "aalen" else log_variance, risk)
    curve, variance_of_log = parallel.together(risk.survival, variance, rows=risk.groups.size)

    counted = risk if given is None or at is None else RiskSets.of(observed)
    readout = Readout(counted, at)
    survival = readout.read_survival(curve)
    if given is not None:
        survival[readout.groups.spread(risk.max_time <= given)] = np.nan
    errors = survival_errors(survival, readout.read(variance_of_log, 0.0), conf_type, conf_level)
    table = readout.table(survival=survival, **errors)
    return table if given is None or at is not None else keep_rows(table, risk.time > given)


def _aalen_variance(risk: RiskSets) -> Floats:
    return risk.groups.cumsum(risk.n_event / risk.n_risk**2)
