"""Predict what each subject who has not had the event can expect."""

from collections.abc import Collection

import numpy as np

from survsql.arrays.basics import Floats
from survsql.count.tallies import Tallies
from survsql.declare.columns import Column
from survsql.declare.estimator import Asked, Options, estimator
from survsql.declare.options import Time
from survsql.errors import SurvsqlError
from survsql.estimators.predictions.scoring import CoxCurves
from survsql.estimators.means.extended_curve import ExtendedCurve, TailKind
from survsql.estimators.means.tails import check_tail, check_tail_start
from survsql.plan.roles import COVARIATES


def _check(options: Options, inputs: Collection[str]) -> None:
    check_tail(options, inputs)
    if options["penalty"] and "covariates" not in inputs:
        raise SurvsqlError("penalty needs covariates to act on. Name them, or leave it out.")


@estimator(
    Column("event_prob", "The chance of the event within the horizon, from the row's time on."),
    Column("life_expectancy", "The mean time left, from the row's time up to `tau`."),
    takes=[COVARIATES],
    gives="columns for censored rows",
    appended=["covariates", "penalty"],
    check_options=_check,
    check_tallies=check_tail_start,
)
def predict_survival(
    rows: Tallies,
    asked: Asked,
    *,
    horizon: Time | None = None,
    tau: Time | None = None,
    tail: TailKind = "undefined",
    tail_from: Time | None = None,
    discount: float = 0.0,
    penalty: float = 0.0,
) -> dict[str, Floats]:
    """Predict each row's chance of the event within the horizon, and its mean time left.

    It tells you what to expect of each subject who has not had the event yet. The prediction starts
    at the row's own time, and uses the Kaplan-Meier curve of its stratum. With `covariates`, each
    row gets its own curve from the stratum's Cox model.

    Both columns are null for a row that has had its event, for all but a subject's latest row, and
    where the data do not reach far enough. event_prob is null unless you give `horizon`.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 4], "died": [0, 1, 1]})
        >>> survsql.predict_survival(rows, "t", "died", horizon=2).row(0)
        (1, 0, 0.5, 2.0)
    """
    stratum, time, _ = asked
    chance = np.full(len(time), np.nan)
    if rows.covariates:
        curves = CoxCurves(rows, asked, penalty, tau, tail, tail_from, discount)
        chance = chance if horizon is None else curves.chance(time + horizon)
        return {"event_prob": 1 - chance, "life_expectancy": curves.time_left()}
    curve = ExtendedCurve(rows, tau, tail, tail_from, discount)
    position = curve.risk.search(stratum, time, "right")
    if horizon is not None:
        chance = curve.chance(stratum, time, position, time + horizon)
    return {
        "event_prob": 1 - chance,
        "life_expectancy": curve.time_left(stratum, time, position).mean,
    }
