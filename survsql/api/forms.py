"""Work out which preparing step is asked for, and make an estimator's call on its rows."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from survsql.arrays.basics import as_tuple
from survsql.calls.call import Call
from survsql.declare.estimator import Estimator
from survsql.errors import SurvsqlError
from survsql.prepare.dates import DAY, iso
from survsql.prepare.durations import Durations
from survsql.prepare.snapshots import Snapshots
from survsql.prepare.spells import Spells
from survsql.prepare.step import Step
from survsql.prepare.stitching import Stitched
from survsql.warnings import warn


def step_asked_by(keys: Collection[str]) -> str:
    """Name the preparing step that takes the arguments with these names."""
    if "kind" in keys or ("timestamp" in keys and "start" in keys):
        return "spells"
    if "silence" in keys:
        return "activity_spells"
    if "timestamp" not in keys:
        return "stitched_spells" if "subject" in keys else "durations"
    if not {"event", "age", "period"} & {*keys}:
        raise SurvsqlError(
            "A timestamp needs silence if the rows are activity, or period if they are snapshots."
        )
    return "snapshot_spells"


def call_after(step: Step | None, estimator: Estimator, given: Mapping[str, Any]) -> Call:
    """Make a call on the columns that a step gives. `given` may hold the step's arguments too."""
    if estimator.outcome.reads == "dates":
        return _call_on_dates(step, estimator, given)
    if step is not None and estimator.outcome.reads == "counts":
        raise SurvsqlError(f"{estimator.name} takes counts, and not the rows of {step.name}.")
    has_causes = any(role.kind == "cause" for role in estimator.outcome.leading)
    if has_causes:
        given = {**given, "event_value": None}  # A report gives it for its other estimators.
    if step is None:
        return Call.of(estimator, given)
    made: dict[str, Any] = {"time": "duration", "subject": _subject(step)}
    made |= {
        name: name
        for name in ("entry", "observable")
        if name in {*step.added()} & {*estimator.roles}
    }
    for role, column in made.items():
        if given.get(role) not in (None, column, vars(step).get(role)):
            warn(
                f"{role}={given[role]!r} is not read, since {step.name} makes the rows. Leave it "
                "out; or write those rows first, and estimate from their columns."
            )
    ending = _causes(step, estimator, given) if has_causes else _event(step, given)
    return Call.of(estimator, {**given, **made, **ending})


def _causes(step: Step, estimator: Estimator, given: Mapping[str, Any]) -> dict[str, Any]:
    """Give the arguments by which an estimator of competing risks reads a step's rows."""
    if isinstance(step, Spells):
        return {"event": "cause", "censored": None}
    if not isinstance(step, Durations):
        raise SurvsqlError(f"{step.name} gives no cause, which {estimator.name} needs.")
    return {"censored": given.get("censored")}  # With dates its default is None, and not 0.


def _event(step: Step, given: Mapping[str, Any]) -> dict[str, Any]:
    """Choose the event column: the step's own, or with event_value the reasons for ending."""
    event, has_values = given.get("event"), bool(as_tuple(given.get("event_value")))
    if has_values and isinstance(step, Durations | Spells):
        return {"event": "cause" if isinstance(step, Spells) else event}
    if has_values and isinstance(step, Snapshots):
        raise SurvsqlError(
            "snapshot_spells takes no event_value. Give it a column of 0/1 or true/false that "
            "marks the event, such as one made with status = 'failed'."
        )
    if has_values or event not in (None, vars(step).get("event")):
        some = ", or say which ends count, as in event_value='failed'" * isinstance(step, Durations)
        raise SurvsqlError(
            f"With dates, the event is that a subject has ended. Leave event out{some}."
        )
    return {"event": "event"}


def keeping(step: Step, names: Collection[str]) -> Step:
    """Make the step keep these columns of its input in its result."""
    if step.shown is None:
        return step
    keep = tuple(name for name in names if name not in (step.shown[0], *step.tracked))
    return replace(step, keep=keep)  # type: ignore[call-arg]


def _subject(step: Step) -> str | None:
    """Name the subject's column, if the step gives a subject several rows on one time scale."""
    if not isinstance(step, Stitched) or not step.track:
        return None
    if step.every:
        raise SurvsqlError(
            "With both every and track, a subject's spells overlap in time. Write the rows with "
            "stitched_spells first, then pass subject a column that tells spells apart."
        )
    return step.subject


def _call_on_dates(step: Step | None, estimator: Estimator, given: Mapping[str, Any]) -> Call:
    """Pass the dates of `durations` on to an estimator that reads dates itself."""
    if not isinstance(step, Durations) or step.observed_from is not None:
        raise SurvsqlError(
            f"{estimator.name} needs start and end dates, one row for each subject, and no "
            "observed_from: a cohort must be seen whole."
        )
    if given.get("event_value") is not None:
        raise SurvsqlError(f"{estimator.name} counts every end, so it takes no event_value.")
    dates = {"start": step.start, "end": step.end, "as_of": iso(step.as_of)}
    no_end = [iso(day * DAY) for day in step.no_end.days]
    return Call.of(estimator, {**given, **dates, "no_end": no_end})
