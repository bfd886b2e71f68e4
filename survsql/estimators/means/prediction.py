"""What each subject that is still there can expect."""

import numpy as np

from survsql.arrays.basics import Floats, Ints
from survsql.count.tallies import Tallies
from survsql.estimate.declaration import estimator
from survsql.estimate.options import Time
from survsql.estimators.means.outlook import Outlook, TailKind
from survsql.estimators.means.tails import check_tail, inspect_tail


@estimator(
    "event_prob", "life_expectancy", per_row="survivors", check=check_tail, inspect=inspect_tail
)
def predict_survival(
    rows: Tallies,
    stratum: Ints,
    time: Floats,
    *,
    horizon: Time | None = None,
    tau: Time | None = None,
    tail: TailKind = "undefined",
    tail_from: Time | None = None,
    discount: float = 0.0,
) -> dict[str, Floats]:
    """Each row with its chance of the event within the horizon, and its mean time left up to tau.

    Both come from the curve of the row's stratum. They are null for a row that has had its event,
    for all but a subject's latest row, and where the data cannot say. event_prob needs `horizon`.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 4], "died": [0, 1, 1]})
        >>> survsql.predict_survival(rows, "t", "died", horizon=2).row(0)
        (1, 0, 0.5, 2.0)
    """
    outlook = Outlook(rows, tau, tail, tail_from, discount)
    position = outlook.risk.search(stratum, time, "right")
    chance = np.full(len(time), np.nan)
    if horizon is not None:
        chance = outlook.chance(stratum, time, position, time + horizon)
    return {"event_prob": 1 - chance, "life_expectancy": outlook.left(stratum, time, position).mean}
