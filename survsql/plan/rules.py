"""What makes a row invalid, and what to tell the user. Every engine runs these rules.

A count does not stop at an invalid row. It files the row under a negative time, minus the
number of the first rule broken, so one pass both counts and checks.
"""

from collections.abc import Collection, Mapping
from typing import Any

from survsql.errors import SurvsqlError, rows_phrase
from survsql.kinds import KIND_NOUNS, Kind
from survsql.plan.names import marks_censoring
from survsql.plan.plan import Plan, name_given_by
from survsql.plan.roles import (
    ENTRY,
    FIX,
    OBSERVABLE,
    RECODE,
    ROLES,
    TIME,
    ZERO_OR_ONE,
    Rule,
    working_name,
)
from survsql.plan.tolerance import earliest_literal, latest_literal
from survsql.sql.literals import float_literal


def numbered() -> dict[int, tuple[str, Rule]]:
    """Every rule, with its role."""
    return dict(enumerate(((role.name, rule) for role in ROLES.values() for rule in role.rules), 1))


def spelt_out(rule: Rule, tolerance: str | None, first_break: str = "") -> str:
    """A rule's condition, from SQL for the tolerance. With None, times are compared exactly."""

    def before(first: str, second: str) -> str:
        if tolerance is None:
            return f"({first} < {second})"
        return f"({first} < {second} * (1 - {tolerance}) OR {second} - {first} >= 1)"

    return rule.holds.format(
        entry_before_time=before(ENTRY, TIME),
        limit_before_time=before(OBSERVABLE, TIME),
        time_before_limit=before(TIME, OBSERVABLE),
        reaches_first_break=first_break,
    )


def conditions(plan: Plan, whole_roles: Collection[str] = ()) -> dict[int, str]:
    """The rules that apply to a plan, by number. `whole_roles` hold integers."""
    met: set[str | None] = {None} if plan.censored is None else {None, "censored"}
    if any(isinstance(value, str) for value in plan.event_values or ()):
        met.add("event_value")
    first_break = ""
    if plan.bins and plan.bins.breaks and (first := plan.bins.breaks[0]) > 0:
        met.add("breaks")
        closed_right = plan.bins.closed == "right"
        bound = (
            f"> {latest_literal(first, plan.tolerance)}"
            if closed_right
            else f">= {earliest_literal(first, plan.tolerance)}"
        )
        first_break = f"{TIME} {bound}"

    def tolerance(role: str) -> str | None:
        is_exact = not plan.tolerance or (role in whole_roles and "time" in whole_roles)
        return None if is_exact else float_literal(plan.tolerance)

    def condition(role: str, rule: Rule) -> str:
        holds = spelt_out(rule, tolerance(role), first_break)
        if not ROLES[role].several:
            return holds
        return " AND ".join(holds.replace(working_name(role), name) for name in plan.names_of(role))

    return {
        number: condition(role, rule)
        for number, (role, rule) in numbered().items()
        if role in plan.columns
        and (role not in whole_roles if rule.needs == "float" else rule.needs in met)
    }


def fault_code(holds: Mapping[int, str]) -> str:
    """SQL for minus the number of the first rule that a row breaks; null for a valid row."""
    cases = " ".join(
        f"WHEN NOT ({condition}) THEN -{number}" for number, condition in holds.items()
    )
    return f"CASE {cases} END"


class InvalidRows(SurvsqlError):
    """It keeps the rule and the count, so that a surface that can find an example may add it."""

    number: int
    rows: int


def refusal(number: int, plan: Plan, rows: int, example: str = "") -> InvalidRows:
    error = InvalidRows(explain(number, plan, rows, example))
    error.number, error.rows = number, rows
    return error


def explain(number: int, plan: Plan, rows: int | None = None, example: str = "") -> str:
    role, rule = numbered()[number]
    way_out = rule.way_out
    if rule.holds == ZERO_OR_ONE and marks_censoring(plan.name_of("event")):
        way_out = "If 0 marks an event and the other values a loss, pass event_value=0"
    return invalid_rows(f"{plan.describe(role)} {rule.fault}", way_out, rows, example)


def invalid_rows(fault: str, way_out: str = FIX, rows: int | None = None, example: str = "") -> str:
    return (
        f"{fault} in {rows_phrase(rows)}. {example}{way_out}. "
        'Only for rows that are beyond repair, use on_invalid="drop".'
    )


def an_example(values: Mapping[str, Any], index: int | None = None) -> str:
    """A sentence that shows one row."""
    shown = ", ".join(f"{name} = {_shown(value)}" for name, value in values.items())
    return f"{'One' if index is None else f'Row {index:,} (counting from 0)'} has {shown}. "


def _shown(value: Any) -> str:
    if value is None:
        return "null"
    text = str(value)[:60]
    return text if text.isprintable() and text.strip() == text != "" else repr(text)


def wrong_kind(role: str, kind: Kind, described: str) -> str | None:
    """Why a column of this kind cannot play the role, or None if it can."""
    needed = ROLES[role].kind
    if needed == "date":
        return None if kind == "date" else not_dates(described, kind)
    if needed == "label" or kind == "number":
        return None
    if needed == "covariate":
        return (
            None
            if kind in ("boolean", "duration", "text")
            else (
                f"{described} must be a number, text or boolean, but it is {KIND_NOUNS[kind]}. "
                "Make a number of it, such as a year or an age, or cast it to text for its levels."
            )
        )
    if needed == "event":
        if kind == "boolean":
            return None
        if kind == "date":
            return f"{described} holds dates. Pass whether it is filled in, or use durations."
        return f"{described} must be boolean or 0/1, but it is {KIND_NOUNS[kind]}. Either {RECODE}."
    if needed == "number":
        return f"{described} must be a number, but it is {KIND_NOUNS[kind]}. Cast it to a number."
    if kind == "duration":
        return None
    way_out = (
        "Subtract the start from it, or let durations do that."
        if kind == "date"
        else "Cast it to a number."
    )
    return f"{described} must be a number or a duration, but it is {KIND_NOUNS[kind]}. {way_out}"


def not_dates(described: str, kind: Kind) -> str:
    return (
        f"{described} must be a date or timestamp, but it is {KIND_NOUNS[kind]}. Convert it first."
        + " Given a file's path, Python and the command read dates in many forms."
        * (kind == "text")
    )


def check_kind(role: str, source: Any, kind: Kind, plan: Plan) -> None:
    is_one_of_many = role == "covariates"
    described = (
        f"The covariate {name_given_by(source)!r}" if is_one_of_many else plan.describe(role)
    )
    if kind == "text" and role == "time" and plan.given_as.get(role) == "age":
        raise SurvsqlError(
            f"{described} is text. Give the age at which each band starts, such as 1 for '1-4'. "
            "Given a file's path, survsql reads such bands itself."
        )
    if role == "event" and plan.event_values is not None:
        _check_event_values(kind, plan)
    elif fault := wrong_kind(role, kind, described):
        raise SurvsqlError(fault)


def _check_event_values(kind: Kind, plan: Plan) -> None:
    for value in plan.event_values or ():
        if kind not in (("text",) if isinstance(value, str) else ("number", "boolean")):
            raise SurvsqlError(
                f"event_value {value!r} cannot occur in {plan.describe('event')}, which is "
                f"{KIND_NOUNS[kind]}. Give a value of the column's own type."
            )
