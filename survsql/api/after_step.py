"""Work out which preparing step is asked for, and make an estimator's call on its rows."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import polars as pl

from survsql.api import stays
from survsql.arrays.basics import as_tuple
from survsql.arrays.codes import text_of
from survsql.calls.call import Call, censored_or, values_to_find
from survsql.declare.estimator import Estimator
from survsql.declare.outcomes import DATED_BACK
from survsql.errors import SurvsqlError
from survsql.plan import roles
from survsql.plan.plan import columns_read_by
from survsql.plan.roles import Role
from survsql.plan.working_names import START, working_name
from survsql.prepare.causes import spellings, with_numbers
from survsql.prepare.dates import DAY, Moment, iso, microseconds_per
from survsql.prepare.details import DETAILS
from survsql.prepare.durations import Durations
from survsql.prepare.no_end import NoEnd
from survsql.prepare.snapshots import Snapshots
from survsql.prepare.spells import Spells
from survsql.prepare.states import States
from survsql.prepare.step import Step, name_taken
from survsql.prepare.stitching import Stitched
from survsql.warnings import warn

# A log's times are exact, and the usual tolerance would leave a stay of milliseconds no length.
_STAYS_TOLERANCE = 1e-14


def step_asked_by(keys: Collection[str]) -> str:
    """Name the preparing step that takes the arguments with these names."""
    if "state" in keys or "final" in keys:
        return "state_spells"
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


def call_of(estimator: Estimator, given: Mapping[str, Any]) -> Call:
    """Make the call of a Python function, whose first column may be a preparing step."""
    first = estimator.outcome.leading[0].argument
    if not isinstance(step := given.get(first), Step):
        return Call.of(estimator, given)
    for name in ("end", "as_of", "no_end", "inclusive_end", "time_zone"):
        if given.get(name) is not None:
            raise SurvsqlError(f"With a step, {estimator.name} takes no {name}. The step says it.")
    if given.get("unit", step.unit) != step.unit:
        raise SurvsqlError(
            f"unit={given['unit']!r} differs from the step's {step.unit!r}. Give unit to "
            f"{step.name} alone, which passes it on."
        )
    if step.given_as_of and step.given_as_of.is_today:  # A step may be kept for days.
        today = Moment.of("as_of", "today")
        step = replace(step, as_of=today.local_time(step.time_zone), given_as_of=today)
    if given.get("on_invalid") == "drop":
        step = replace(step, drop_invalid=True)
    return call_after(step, estimator, {**given, first: None})


def call_after(step: Step | None, estimator: Estimator, given: Mapping[str, Any]) -> Call:
    """Make a call on the rows that a step gives. `given` may hold the step's arguments too.

    The step passes on all that it knows of its rows, so that none of it can be forgotten: the time,
    the event, any entry and subject, the limit of observation and the unit.
    """
    leading = estimator.as_asked(given).outcome.leading
    has_causes = any(role.kind == "cause" for role in leading)
    if has_causes or estimator.gives == "scores":
        given = {**given, "event_value": None}  # A report gives it for its other estimators.
    if step is None:
        if estimator.outcome.reads == "dates":
            raise SurvsqlError(f"{estimator.name} needs start and end dates, and not times.")
        return Call.of(estimator, given)
    if estimator.outcome.reads == "counts":
        raise SurvsqlError(f"{estimator.name} takes counts, and not the rows of {step.name}.")
    if estimator.outcome.reads == "stays":
        return _call_on_states(step, estimator, given)
    if isinstance(step, States):
        _check_prediction(step, estimator, given)
        step = _until_final(step, estimator)
    if isinstance(step, Spells | States) and (values := as_tuple(given.get("event_value"))):
        # The step's causes are text, whatever its log holds.
        given = {**given, "event_value": spellings(with_numbers(values, step.causes))}
    if estimator.outcome.reads == "dates":
        return _call_on_dates(step, estimator, given)

    if roles.VALUE.name in estimator.roles:
        step = _following_value(step, given)
    made = _made_by(step, estimator, given)
    ending = _causes(step, estimator, given) if has_causes else _event(step, given)
    call = Call.of(estimator, {**given, **made, **ending, "unit": step.unit})
    plan = call.plan
    if plan.cause or plan.event_values:
        plan = plan.with_reasons(ended="event")
    if isinstance(step, Stitched) and step.track and step.every and "subject" in plan.columns:
        # Each spell starts again from time 0, so each is a subject of its own.
        plan = plan.with_role(replace(roles.SUBJECT, several=True), (step.subject, "spell"))
    call = replace(call, plan=plan, step=step, unit_warning="")
    if "horizons" in call.options:
        _warn_of_early_start(step, min(call.options["horizons"]))
    return _with_active(call, step) if roles.ACTIVE.name in estimator.roles else call


def _call_on_states(step: Step, estimator: Estimator, given: Mapping[str, Any]) -> Call:
    """Give an estimator of several states the stays that `state_spells` makes."""
    if not isinstance(step, States):
        raise SurvsqlError(f"{step.name} gives no states. {estimator.name} needs state_spells.")
    made = {"time": "duration", "entry": "entry", "event": "next_state", "state": "state"}
    made["subject"] = step.subject
    _warn_of_replaced(step, made, given)
    # Null marks an open stay. The user may name more, such as a loan that was sold.
    named = (text_of(each) for each in as_tuple(given.get("censored")) if each is not None)
    censored = [None, *named]
    settings = {"tolerance": _STAYS_TOLERANCE, **given, "censored": censored, "unit": step.unit}
    return replace(Call.of(estimator, settings | made), step=step, unit_warning="")


def _until_final(step: States, estimator: Estimator) -> States:
    """Give one row for each subject to an estimator that would take each stay for a subject."""
    # Every report has a summary, which without final states only counts the subjects.
    if not step.final and estimator.name != "survival_summary":
        raise SurvsqlError(
            f"With state_spells, the event of {estimator.name} is to reach a final state. Name "
            "those in final, or use state_probabilities."
        )
    return replace(step, is_whole=True)


def _check_prediction(step: States, estimator: Estimator, given: Mapping[str, Any]) -> None:
    """Check what a prediction reads from a log of states."""
    values = as_tuple(given.get("event_value"))
    if estimator.outcome.with_causes is not None:  # It says what will happen to subjects.
        if given.get("active") is not None:
            raise SurvsqlError(
                "With state_spells, active would be read from each subject's first row. Leave it "
                "out, since the step knows who has not reached a final state."
            )
        if step.state in _columns_read(given, "by", "covariates", "stratify"):
            warn(
                f"{step.state!r} is read from each subject's first row, so it is the state in "
                "which the subject started, and not its state now. Leave it out."
            )
        if values and not {*spellings(step.final)} <= {*spellings(values)}:
            warn(
                "With event_value, subjects count as if they could still have the event after "
                "another final state, so its chance comes out too high. Give it as cause."
            )


def _columns_read(given: Mapping[str, Any], *arguments: str) -> list[str]:
    sources = (each for argument in arguments for each in as_tuple(given.get(argument)))
    columns = (each for each in sources if isinstance(each, str | pl.Expr))
    return [name for each in columns for name in columns_read_by(each)]


def _warn_of_early_start(step: Step, horizon: float) -> None:
    """Warn if a forecast starts so long before as_of that it matters at this horizon."""
    lag = step.as_of - step.followed_until
    if 10 * lag > horizon * microseconds_per(step.unit):
        wait = "gap" if isinstance(step, Stitched) else "silence"
        warn(
            f"The forecast runs from {iso(step.followed_until)}, which is as_of less the {wait}, "
            "and leaves out those who have joined since. To start nearer to as_of, give a shorter "
            f"{wait}. Otherwise count the horizons from that date."
        )


def _following_value(step: Step, given: Mapping[str, Any]) -> Step:
    """Make the step follow each change of the value, since a first price is not what was paid."""
    known = (*step.tracked, *step.added(), vars(step).get("subject"))
    lost = [name for name in dict.fromkeys(_columns_read(given, "value")) if name not in known]
    if isinstance(step, Stitched):
        step = replace(step, paid=tuple(_columns_read(given, "value")))
    if isinstance(step, Durations) or not lost:
        return step
    if not isinstance(step, Stitched):
        raise SurvsqlError(
            f"{step.name} keeps only one value of {lost[0]!r} for each spell, and would miss any "
            "change. Use stitched_spells on rows with a start and an end. If the value never "
            f"changes, run survsql.{step.name} with keep={lost[0]!r} first, and give its rows."
        )
    for name in (name for name in lost if name in _columns_read(given, "by")):
        raise SurvsqlError(
            f"value and by both read {name!r}, but value must follow its changes. To group by the "
            "first value, give by a copy of the column. To let subjects change strata, track it."
        )
    keep = tuple(name for name in step.keep if name not in lost)
    return replace(step, track=(*step.track, *lost), keep=keep)


def _with_active(call: Call, step: Step) -> Call:
    """Let the step say who is still there, unless the user has."""
    plan, read = (
        call.plan,
        [name for each in call.plan.inputs for name in columns_read_by(each.source)],
    )
    if isinstance(step, Durations):  # Whoever has not ended is there.
        is_known = "event" in plan.columns or plan.has_reasons
        return call if is_known else call.with_plan(plan.with_role(roles.ENDED, "event"))
    own = [*read, *(step.shown or ())]
    is_taken = not step.details and any(name.lower() in DETAILS for name in own)
    if roles.ACTIVE.name in plan.columns or is_taken:
        return call
    return replace(
        call,
        plan=plan.with_role(plan.roles[roles.ACTIVE.name], "active"),
        step=replace(step, details=True),
        hidden=() if step.details else DETAILS,
    )


def _made_by(step: Step, estimator: Estimator, given: Mapping[str, Any]) -> dict[str, Any]:
    """Name the step's columns for the estimator's roles, and warn of any that they replace."""
    has_stretches = isinstance(step, Stitched) and bool(step.track)
    made = {"time": "duration", "subject": vars(step)["subject"] if has_stretches else None}
    made |= {role: role for role in ("entry", "observable") if role in step.added()}
    made = {role: column for role, column in made.items() if role in estimator.roles}
    _warn_of_replaced(step, made, given)
    return made


def _warn_of_replaced(step: Step, made: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    for role, column in made.items():
        own = given.get(role)
        if isinstance(own, pl.Expr) or own not in (None, column, vars(step).get(role)):
            warn(
                f"{role}={own!r} is not read, since {step.name} makes the rows. Leave it "
                "out; or write those rows first, and estimate from their columns."
            )


def _causes(step: Step, estimator: Estimator, given: Mapping[str, Any]) -> dict[str, Any]:
    """Give the arguments by which an estimator of competing risks reads a step's rows."""
    if not isinstance(step, Durations | Spells | States):
        raise SurvsqlError(f"{step.name} gives no cause, which {estimator.name} needs.")
    # The step says which rows are censored, so the default is None, and not 0.
    return {"event": _reasons(step, given), "censored": censored_or(given, None)}


def _event(step: Step, given: Mapping[str, Any]) -> dict[str, Any]:
    """Choose the event column: the step's own, or with event_value the reasons for ending."""
    event, has_values = given.get("event"), bool(as_tuple(given.get("event_value")))
    if has_values and isinstance(step, Durations | Spells | States):
        return {"event": _reasons(step, given)}
    if has_values and isinstance(step, Snapshots):
        raise SurvsqlError(
            "snapshot_spells takes no event_value. Give it a column of 0/1 or true/false that "
            "marks the event, such as one made with status = 'failed'."
        )
    is_own = event is None or (
        isinstance(event, str) and event in ("event", vars(step).get("event"))
    )
    if has_values or not is_own:
        some = ", or say which ends count, as in event_value='failed'" * isinstance(step, Durations)
        raise SurvsqlError(
            f"With dates, the event is that a subject has ended. Leave event out{some}."
        )
    return {"event": "event"}


def _reasons(step: Durations | Spells | States, given: Mapping[str, Any]) -> Any:
    """Name the column that says why each row ended."""
    event = given.get("event")
    if isinstance(step, Durations):
        if isinstance(event, str) and event in step.added():
            raise SurvsqlError(name_taken(repr(event), step.name))
        return event
    own, what = (
        (step.kind, "kind of the end") if isinstance(step, Spells) else (step.state, "final state")
    )
    if event is not None and not (isinstance(event, str) and event in ("cause", own)):
        raise SurvsqlError(f"With {step.name}, the cause is the {what}. Leave event out.")
    return "cause"


def _call_on_dates(step: Step, estimator: Estimator, given: Mapping[str, Any]) -> Call:
    """Give an estimator that reads dates the start and the end of each of the step's spells."""
    reads_stays, event_values = estimator.outcome is DATED_BACK, given.get("event_value")
    if vars(step).get("observed_from") is not None and not reads_stays:
        raise SurvsqlError(f"{estimator.name} takes no observed_from: a cohort must be seen whole.")
    if event_values is not None and not reads_stays:
        raise SurvsqlError(f"{estimator.name} counts every end, so it takes no event_value.")
    assert step.given_as_of is not None
    as_of = step.given_as_of.earlier_by(step.as_of - step.followed_until)
    dates: dict[str, Any] = {"as_of": as_of, "time_zone": step.time_zone}
    if isinstance(step, Durations):
        no_end = [iso(day * DAY) for day in step.no_end.days]
        dates |= {"start": step.start, "end": step.end, "no_end": no_end}
        dates["inclusive_end"] = step.inclusive_end
    else:
        dates |= {"start": "spell_start", "end": "spell_end"}
        dates |= {"no_end": None, "inclusive_end": False}
    call = Call.of(estimator, {**given, **dates, "event_value": None})
    if reads_stays:
        call = stays.of_stays(call, step)
        if event_values is None:
            return call
        reasons = _event(step, given)["event"]
        return stays.with_reasons(call, reasons, values_to_find(event_values, reasons is not None))
    if isinstance(step, Durations):
        return replace(call, step=step)
    if isinstance(step, Stitched):  # A cohort's members are whole spells, with their first values.
        step = replace(step, track=(), keep=(*step.track, *step.keep))
    if isinstance(step, Snapshots):
        step, call = replace(step, age=None), _until_last_snapshot(call, step)
    return replace(call, step=replace(step, details=True))


def _until_last_snapshot(call: Call, step: Step) -> Call:
    """End follow-up where the snapshots end, which only the prepared rows can tell."""
    limit = Role("limit", "How long the subject could be seen.", "number", counted_as=None)
    as_of = f"({START} + {working_name(limit.name)} * {step.per_unit} + 1)"
    assert call.estimator.outcome.formulas is not None
    plan = replace(call.plan, derived=call.estimator.outcome.formulas(as_of, NoEnd(), ""))
    return call.with_plan(plan.with_role(limit, "observable"))
