"""Forecast how many of those who are still there will have the event."""

from collections.abc import Collection, Sequence
from typing import Annotated, Any, TypeAlias

import numpy as np

from survsql.arrays.basics import Floats, as_tuple, ratio
from survsql.count.tallies import Tallies
from survsql.declare.columns import Column, key
from survsql.declare.estimator import Options, Table, estimator
from survsql.declare.options import NOT_GIVEN, CensoredIfCauses, Option, Time, parse_width
from survsql.declare.outcomes import MAYBE_CAUSES
from survsql.declare.refusals import refuse_sampling
from survsql.errors import SurvsqlError
from survsql.estimators.common.confidence import normal_critical
from survsql.estimators.common.mean_limits import FEW_EVENTS
from survsql.estimators.common.readout import repeat_for_strata
from survsql.estimators.means.extended_curve import TailKind
from survsql.estimators.means.tails import check_tail, check_tail_start
from survsql.estimators.predictions.causes import check_cause
from survsql.estimators.predictions.outlook import Expected, Outlook
from survsql.plan.roles import COUNTED_ACTIVE
from survsql.warnings import warn_of_count

_MAX_HORIZONS = 1_000  # Each takes a pass over the active rows.


def _horizons(name: str, value: Any, unit: str) -> tuple[float, ...]:
    horizons = sorted({parse_width(name, each, unit) for each in as_tuple(value)})
    if not 1 <= len(horizons) <= _MAX_HORIZONS:
        raise SurvsqlError(f"{name} takes from 1 to {_MAX_HORIZONS:,} times, such as [30, 90].")
    return tuple(horizons)


Horizons: TypeAlias = Annotated[
    Sequence[float],
    Option("Count the events within each of these times from now.", "numbers", _horizons),
]


def _check_options(options: Options, inputs: Collection[str]) -> None:
    check_tail(options, inputs)
    refuse_sampling(inputs, "forecast_events", "predict_survival, and add up its event_prob")


def _check_tallies(rows: Tallies, options: Options, is_whole_table: bool) -> None:
    check_tail_start(rows, options, is_whole_table)
    check_cause(rows, options["cause"], is_whole_table)


@estimator(
    key("horizon", "The time from now."),
    Column("n_active", "The number of subjects who are still there now."),
    Column("n_event", "How many of those are expected to have the event within the horizon."),
    Column(
        "conf_low", "The lower limit for the number of events that will come.", limit_of="n_event"
    ),
    Column(
        "conf_high", "The upper limit for the number of events that will come.", limit_of="n_event"
    ),
    Column("n_left", "How many of them are expected to remain, after events of every cause."),
    outcome=MAYBE_CAUSES,
    takes=[COUNTED_ACTIVE],
    check_options=_check_options,
    check_tallies=_check_tallies,
)
def forecast_events(
    rows: Tallies,
    *,
    horizons: Horizons,
    tail: TailKind = "undefined",
    tail_from: Time | None = None,
    censored: CensoredIfCauses = NOT_GIVEN,
    cause: Any = None,
    conf_level: float = 0.95,
) -> Table:
    """Forecast how many of those who are still there will have the event, by each horizon.

    It tells you how many of today's customers will leave, or how many parts will fail. n_event is
    the sum of the event_prob that `predict_survival` gives them. The limits are for the number that
    will come, so they allow both for chance and for the error of the curve.

    A row is still there if it has had no event, is `active`, and is its subject's latest. An
    aggregate sees only its own group, so give it `active` if subjects move between groups.

    After a step with a `gap` or a `silence`, "now" is that long before `as_of`, since no later end
    is known to be final. The horizons run from then, and those who have joined since are left out.

    The oldest subjects will soon be older than anyone in the data, so a forecast usually needs a
    `tail`. If any of them has no answer, the forecast is null.

    If you give `cause` or `censored`, then `event` holds causes that compete.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 1, 2, 4], "died": [0, 0, 1, 1]})
        >>> survsql.forecast_events(rows, "t", "died", horizons=[2, 3])["n_event"].to_list()
        [1.0, 2.0]
    """
    del censored  # Counting has already used it.
    outlook, critical = Outlook(rows, tail, tail_from, cause), normal_critical(conf_level)
    n_active, found, unanswered = outlook.n_active, [], []
    for horizon in horizons:
        expected = outlook.within(horizon)
        low, high = _limits(expected, n_active, _leverage(outlook, expected, horizon), critical)
        found.append([expected.n_event, low, high, expected.n_left])
        unanswered.append(expected.n_unanswered.sum())
    outlook.warn_of_doubtful_tails()
    if (first := np.flatnonzero(unanswered)).size:
        _warn_of_unanswered(unanswered[first[0]], horizons[first[0]], tail)
    groups, times = repeat_for_strata(rows.n_strata, horizons)
    figures = np.transpose(found, (1, 2, 0)).reshape(4, -1)
    columns = dict(zip(("n_event", "conf_low", "conf_high", "n_left"), figures, strict=True))
    return Table(groups, {"horizon": times, "n_active": groups.spread(n_active), **columns})


def _leverage(outlook: Outlook, expected: Expected, horizon: float) -> Floats:
    """Give how far one more event in the data would move the forecast.

    If d events among n give the forecast N d / n, the curve's variance is N / n times that of
    chance. With few events that ratio is itself unsure, and with none it is unknown. It is then
    taken to be at least what the numbers at risk imply.
    """
    binomial = expected.n_event * ratio(outlook.n_active - expected.n_event, outlook.n_active, 0.0)
    binomial[binomial < 1e-9 * outlook.n_active] = 0
    seen = ratio(expected.curve_variance, binomial, 0.0)
    has_few = (seen == 0) | (binomial < FEW_EVENTS * seen)
    if not np.any(has_few & (outlook.n_active > 0)):
        return seen
    return np.where(has_few, np.maximum(seen, outlook.active_per_subject(horizon)), seen)


def _limits(
    expected: Expected, n_active: Floats, leverage: Floats, critical: float
) -> tuple[Floats, Floats]:
    """Give the limits of a count that lies between 0 and `n_active`.

    They are normal on the scale of arcsin √(count / n_active), on which such a count is nearly
    symmetric. As in Clopper and Pearson's limits, the upper one imagines one more event in the
    data, and the lower one one more survivor. Half a subject is added since counts are whole.
    """
    mean, variance = expected.n_event, expected.chance_variance + expected.curve_variance
    pull = ratio(leverage, n_active + leverage, 0.0)

    def limit(sign: int, room: Floats) -> Floats:
        shift = room * pull
        share = np.clip(ratio(mean + sign * shift, n_active, 0.0), 0, 1)
        spread = 2 * n_active * np.sqrt(share * (1 - share))
        error = ratio(np.sqrt(variance + shift * (1 - pull) * (1 + shift)), spread, 0.0)
        angle = np.clip(np.arcsin(np.sqrt(share)) + sign * critical * error, 0, np.pi / 2)
        count: Floats = np.clip(n_active * np.sin(angle) ** 2 + sign / 2, 0, n_active)
        return count

    return limit(-1, mean), limit(1, n_active - mean)


def _warn_of_unanswered(count: float, horizon: float, tail: str) -> None:
    way_out = {
        "undefined": "Add a tail, such as tail='exponential'",
        "zero": "A tail of zero does not say the cause. Use tail='exponential'",
        "exponential": "The tail has no events to be fitted to. Try an earlier tail_from, fewer "
        "strata or tail='flat'",
        "weibull": "The tail has no best fit. Try an earlier tail_from or tail='exponential'",
        "lomax": "The tail has no best fit. Try an earlier tail_from, fewer strata or tail='cure'",
        "cure": "The curve shows no plateau for the tail to be fitted to. Try tail='lomax'",
    }
    warn_of_count(
        f"The curve does not reach the horizon {horizon:g} for",
        count,
        "of those who are still there, so the forecast of their strata is null. "
        f"{way_out[tail]}, or give a shorter horizon.",
    )
