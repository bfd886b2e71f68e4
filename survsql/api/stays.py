"""Make a call on a step's rows for an estimator that needs each day at risk on the calendar.

Unlike a cohort's member, such a stay may begin late, and may end without the event.
"""

from dataclasses import replace
from typing import Any

from survsql.calls.call import Call
from survsql.plan import roles
from survsql.plan.plan import Plan
from survsql.plan.roles import Role
from survsql.plan.working_names import END, START, working_name
from survsql.prepare.cohorts import formula_arguments, in_days_before, tenure_after
from survsql.prepare.dates import DAY
from survsql.prepare.durations import Durations
from survsql.prepare.no_end import NoEnd
from survsql.prepare.snapshots import Snapshots
from survsql.prepare.step import Step

_FIRST_TENURE = Role("first_tenure", "The first day at risk.", "derived", if_null=None)
_SNAPSHOT_DAYS = Role("snapshot_days", "The period of the snapshots.", "derived", if_null=None)
_ENDED = working_name(roles.ENDED.name)


def with_reasons(call: Call, reasons: Any, event_values: tuple[Any, ...]) -> Call:
    """Count only the ends that have one of these reasons. The others leave the risk set."""
    plan = replace(call.plan.with_role(roles.EVENT, reasons), event_values=event_values)
    plan = plan.with_reasons(ended="event")
    return call.with_plan(replace(plan, derived={**call.plan.derived, **plan.derived}))


def of_stays(call: Call, step: Step) -> Call:
    """Follow a step's entries and stretches, given a call on the dates of its whole spells."""
    if isinstance(step, Snapshots):
        plan = _of_snapshots(call.plan, step)
        return replace(call, plan=plan, step=replace(step, age=None, details=True))
    plan, (as_of, *_) = call.plan, formula_arguments(call.options)
    if isinstance(step, Durations):
        step = replace(step, calendar=False)  # An entry must be in units of a fixed length.
    else:
        step = replace(step, details=True)
    if step.tracked:
        plan, stop = _instant(plan.with_role(roles.ENDED, "event"), step, "duration")
        end = f"(CASE WHEN {_ENDED} = 1 THEN {END} ELSE {stop} END)"
        plan = replace(plan, derived=in_days_before(as_of, NoEnd(), end=end) | {"event": _ENDED})
    if "entry" in step.added():
        plan, entry = _instant(plan, step, "entry")
        plan = _entering(plan, as_of, START, entry)
    return replace(call, plan=plan, step=step)


def _of_snapshots(plan: Plan, step: Snapshots) -> Plan:
    """End follow-up at the last snapshot, and date each event by the snapshot that shows it."""
    plan, limit = _instant(plan.with_role(roles.ENDED, "event"), step, "observable")
    as_of, start, end = f"({limit} - {step.period} + 1)", START, END
    if step.event is not None:
        plan, stop = _instant(plan, step, "duration")
        end = f"({stop} - {step.period})"
    else:  # A month that follows the calendar can end a little after the snapshot that missed it.
        end = f"(CASE WHEN {END} > {as_of} THEN {as_of} ELSE {END} END)"
    if step.age is not None:  # The step keeps this column as it was in the first snapshot.
        age = Role("age", "The age at the first snapshot.", "time", counted_as=None)
        plan = replace(plan.with_role(age, step.age), unit=step.unit)
        start = f"({START} - {working_name(age.name)} * {step.per_unit}.0e0)"
    formulas = in_days_before(as_of, NoEnd(), start=start, end=end) | {"event": _ENDED}
    # The estimator checks its window against this. Some engines cannot group by a bare constant.
    days = -(-step.period // DAY)
    formulas[_SNAPSHOT_DAYS.name] = f"CASE WHEN {START} <= {as_of} THEN {days} ELSE 0 END"
    plan = replace(plan, roles={**plan.roles, _SNAPSHOT_DAYS.name: _SNAPSHOT_DAYS})
    return _entering(replace(plan, derived=formulas), as_of, start, f"({START} - {DAY})")


def _instant(plan: Plan, step: Step, column: str) -> tuple[Plan, str]:
    """Read one of the step's times since the start, and give SQL for the instant that it marks."""
    role = Role(f"step_{column}", f"The step's {column}.", "number", counted_as=None)
    return plan.with_role(role, column), f"({START} + {working_name(role.name)} * {step.per_unit})"


def _entering(plan: Plan, as_of: str, start: str, entry: str) -> Plan:
    derived = {**plan.derived, _FIRST_TENURE.name: tenure_after(as_of, start, entry)}
    return replace(plan, roles={**plan.roles, _FIRST_TENURE.name: _FIRST_TENURE}, derived=derived)
