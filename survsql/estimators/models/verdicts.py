"""Say why a fitted distribution is null, or is not to be trusted, and what to use instead."""

import numpy as np

from survsql.arrays.basics import Flags, Floats
from survsql.count.tallies import Tallies
from survsql.estimators.common.headcounts import subject_weight
from survsql.estimators.models.contradictions import (
    OF_A_FIT,
    STILL_COMING,
    is_contradicted,
    signs_shown,
)
from survsql.estimators.models.distributions import DISTRIBUTIONS, Cure, Lifetime
from survsql.estimators.models.fitting import Fit, fit_observed
from survsql.estimators.models.observed import Observed
from survsql.warnings import warn

# A plateau raises the log-likelihood by this much, which is a one-sided test at 2.5%. It also
# leaves no more than this share of the events to come after the end of follow-up.
_PLAIN_GAIN, _STILL_TO_COME = 1.92, 0.1
# Times look like inspections if each has this many events on average, and no two lie nearer than
# this share of the events' mean time.
_PILE, _COARSE = 15, 0.2


def warn_of_fit(found: Fit, rows: Tallies) -> None:
    has_events, one_subject = found.observed.n_event > 0, subject_weight(rows)
    if np.any(found.is_null & ~has_events):
        warn(
            "Some strata have no events, so no distribution can be fitted and their results are "
            "null. Check the event column, or pool strata."
        )
    if np.any(found.is_null & has_events):
        warn(_why_null(found))
    fitted = found.lifetime, found.parameters, found.observed
    is_cure = isinstance(found.lifetime, Cure)
    shown = signs_shown(*fitted, one_subject, [*OF_A_FIT, *[STILL_COMING] * is_cure])
    if is_cure and _has_unclear_share(found, one_subject, is_still_coming=shown[-1]).any():
        warn(
            "The curve shows no plateau in some strata, so the share who ever have the event is "
            f"not identified there: it rests on the {found.lifetime.name} distribution alone. "
            "Follow the subjects for longer, or give the share by a fixed time, with kaplan_meier."
        )
    if "after" not in rows.keys:
        warn_if_looks_inspected(*fitted, one_subject)
    if shown[: len(OF_A_FIT)].any():
        warn_of_contradiction(found.lifetime)


def lacks_plateau(found: Fit, one_subject: Floats) -> Flags:
    """Flag the cure models whose share the data do not show."""
    if not isinstance(found.lifetime, Cure):
        return np.zeros(len(one_subject), np.bool_)
    return _has_unclear_share(
        found, one_subject, is_contradicted(found, one_subject, [STILL_COMING])
    )


def _has_unclear_share(found: Fit, one_subject: Floats, is_still_coming: Flags) -> Flags:
    assert isinstance(found.lifetime, Cure)
    assert found.gain is not None
    points, end = found.observed.as_points(), np.zeros(len(one_subject))
    np.maximum.at(end, points.groups.ids, points.time)
    to_come = np.exp(found.lifetime.of_events.log_survival(found.parameters, end))
    bar = _PLAIN_GAIN * one_subject
    is_unclear = (found.gain < bar) | (to_come > _STILL_TO_COME) | is_still_coming
    if not np.all(is_unclear | found.is_null):
        # A hazard that only fades can look like a plateau to a Weibull, but suits the Lomax better.
        fading = fit_observed(DISTRIBUTIONS["lomax"], found.observed).log_likelihood
        is_unclear |= fading - found.log_likelihood > bar
    return is_unclear & ~found.is_null


def warn_if_looks_inspected(
    lifetime: Lifetime, parameters: Floats, observed: Observed, one_subject: Floats
) -> None:
    """Warn if the times of events are so coarse that the fit is biased."""
    points, n_event, has_fit = observed.points, observed.n_event, ~np.isnan(parameters[0])
    n_times = points.groups.sum(points.n_event > 0)
    is_piled = (n_event >= _PILE * n_times * one_subject) & (n_times > 1) & has_fit
    if not is_piled.any():
        return
    groups, time, number, _ = points.where(points.n_event > 0).in_order()
    step = np.full(groups.count, np.inf)
    np.minimum.at(step, groups.ids, np.where(groups.ranks > 0, time - np.roll(time, 1), np.inf))
    typical = groups.sum(number * time) / n_event
    if lifetime.name == "exponential":  # Only its total time at risk can be off.
        typical = np.exp(parameters[0])
    if np.any(is_piled & (step > _COARSE * typical)):
        warn(
            "In some strata the events pile up on a few times that lie far apart, as if they were "
            "found at inspections. Read as exact, such times bias the fit. Give after, the time of "
            "the last inspection that found no event. If the times are exact, give time as after."
        )


def warn_of_contradiction(lifetime: Lifetime) -> None:
    is_cure = isinstance(lifetime, Cure)
    plateau = "" if is_cure else "If the curve levels off, use cure_fit. "
    warn(
        f"The data plainly contradict the fitted {lifetime.name}{' cure model' * is_cure} in some "
        "strata: early or late in follow-up, it expects over twice or under half of the events "
        f"that came. {plateau}Try other distributions, or use a method that assumes none, such as "
        "kaplan_meier or cox_regression."
    )


def _why_null(found: Fit) -> str:
    name = found.lifetime.name
    null = f"The {name} likelihood has no maximum in some strata, so their results are null."
    if isinstance(found.lifetime, Cure):
        return (
            "The curve shows no plateau in some strata, or they have too few distinct event times, "
            "so the share who ever have the event is not identified and their results are null. "
            "Use a distribution with no cure, follow the subjects for longer, or pool strata."
        )
    if name in ("lomax", "beta-geometric"):
        return (
            f"{null} Their hazard does not fall, or falls faster than this distribution's can. Try "
            "distribution='weibull' or 'exponential', or cure_fit, or pool strata."
        )
    if found.observed.intervals.groups.lengths[found.is_null].any():
        return (
            f"{null} Their inspections are at too few distinct times, or one time lies in the "
            "intervals of all their events. Try distribution='exponential', or use turnbull, or "
            "pool strata."
        )
    if name == "exponential":
        return (
            "Some strata have no time at risk, so no distribution can be fitted and their results "
            "are null. If times are rounded down, add half a unit to them."
        )
    return (
        f"{null} Either all their events are at the last time, or the hazard after delayed entry "
        "falls too fast for this distribution. Try another, such as distribution='exponential', "
        "or pool strata."
    )
