"""What makes a row invalid, and what to tell the user. Every engine runs these rules.

A count does not stop at an invalid row. It files the row under a negative time, minus the
number of the first rule broken, so one pass both counts and checks.
"""

from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

from survsql.errors import SurvsqlError, rows_phrase
from survsql.plan.names import marks_losses
from survsql.plan.plan import ARM, CAUSE, ENTRY, EVENT, OBSERVABLE, TIME, WEIGHT, Plan
from survsql.plan.reach import Reach

Kind = Literal["number", "boolean", "duration", "text", "date", "other"]

ROLES_OF_ANY_TYPE = ("by", "stratify", "arm", "cause")

ZERO_OR_ONE = f"{EVENT} * (1 - {EVENT}) = 0"  # an OR would branch unpredictably on every row

MISSPELT = 2  # the event of a row whose text differs from an event_value in case or spaces

FIX = "Correct those rows"
_RECODE = (
    "name the values that count as the event with event_value=2, "
    "or in SQL pass a condition such as status = 2"
)


class Rule(NamedTuple):
    role: str
    holds: str  # portable SQL that is true of a valid row, with the blanks of `spelt_out`
    fault: str
    way_out: str
    needs: str  # the role, or other circumstance, without which the rule does not apply


def _amount(role: str, column: str, if_null: str) -> list[Rule]:
    return [
        Rule(role, f"{column} IS NOT NULL", "is null", if_null, role),
        Rule(role, f"{column} - {column} = 0", "is NaN or infinite", FIX, "float"),
        Rule(role, f"{column} >= 0", "is negative", FIX, role),
    ]


_STILL_THERE = (
    "If these subjects have not left yet, give them their time so far and a false event "
    "(durations does this from dates); dropping them would bias the curve"
)

RULES: list[Rule] = [
    *_amount("time", TIME, _STILL_THERE),
    Rule(
        "event",
        f"{EVENT} IS NOT NULL",
        "is null",
        "If null means that the event has not happened, fill it with false",
        "event",
    ),
    Rule(
        "event",
        f"{EVENT} <> {MISSPELT}",
        "differs from an event_value only in case or spaces",
        "List every spelling in event_value, or spell them alike. If they do mean different "
        "things, pass a boolean column",
        "event_value",
    ),
    Rule(
        "event",
        ZERO_OR_ONE,
        "is neither 0 nor 1",
        f"For a status coded 1/2 or the like, {_RECODE}",
        "event",
    ),
    *_amount("weight", WEIGHT, FIX),
    *_amount("entry", ENTRY, "Use 0 for subjects observed from the start"),
    Rule(
        "entry",
        f"({{entry_before_time}} OR {ENTRY} = 0)",
        "is not before time",
        "A row is at risk on (entry, time], so it needs an entry of 0, or one below time by more "
        f"than the tolerance. {FIX}",
        "entry",
    ),
    *_amount("observable", OBSERVABLE, FIX),
    Rule(
        "observable",
        "NOT {limit_before_time}",
        "is less than time",
        f"It must be the longest that the subject could have been followed. {FIX}",
        "observable",
    ),
    Rule(
        "observable",
        f"({EVENT} = 1 OR NOT {{time_before_limit}})",
        "is greater than the time of a loss",
        "The reduced sample allows no loss before its limit. Use kaplan_meier",
        "observable",
    ),
    Rule("arm", f"{ARM} IS NOT NULL", "is null", "Give those rows an arm", "arm"),
    Rule(
        "cause",
        f"{CAUSE} IS NOT NULL",
        "is null",
        "If null marks a loss, pass censored=None (in SQL, censored := NULL)",
        "censored",
    ),
    Rule(
        "time",
        "{reaches_first_break}",
        "is before the first break",
        "Start the breaks at 0",
        "breaks",
    ),
]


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


def conditions(
    plan: Plan, whole_roles: Collection[str] = (), reach: Reach | None = None
) -> dict[int, str]:
    """The rules that apply to a plan, by number. `whole_roles` hold integers."""
    reach = reach or Reach(plan.tolerance)
    met = {*plan.columns, *(["censored"] if plan.censored is not None else [])}
    if any(isinstance(value, str) for value in plan.event_values or ()):
        met.add("event_value")
    first_break = ""
    if plan.bins and plan.bins.breaks and (first := plan.bins.breaks[0]) > 0:
        met.add("breaks")
        closed_right = plan.bins.closed == "right"
        bound = f"> {reach.latest(first)}" if closed_right else f">= {reach.earliest(first)}"
        first_break = f"{TIME} {bound}"

    def tolerance(role: str) -> str | None:
        is_exact = not plan.tolerance or (role in whole_roles and "time" in whole_roles)
        return None if is_exact else reach.share

    return {
        number: spelt_out(rule, tolerance(rule.role), first_break)
        for number, rule in enumerate(RULES, start=1)
        if rule.role in met
        and (rule.role not in whole_roles if rule.needs == "float" else rule.needs in met)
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
    rule = RULES[number - 1]
    way_out = rule.way_out
    if rule.holds == ZERO_OR_ONE and marks_losses(plan.name_of("event")):
        way_out = "If 0 marks an event and the other values a loss, pass event_value=0"
    return invalid_rows(f"{plan.describe(rule.role)} {rule.fault}", way_out, rows, example)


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
    text = str(value)[:60]
    return (
        "null"
        if value is None
        else text
        if text.isprintable() and text.strip() == text != ""
        else repr(text)
    )


def wrong_kind(role: str, kind: Kind, described: str) -> str | None:
    """Why a column of this kind cannot play the role, or None if it can."""
    if role in ROLES_OF_ANY_TYPE or kind == "number":
        return None
    if role == "event":
        if kind == "boolean":
            return None
        if kind == "date":
            return f"{described} holds dates. Pass whether it is filled in, or use durations."
        return (
            f"{described} must be boolean or 0/1, but it is {KIND_NOUNS[kind]}. Either {_RECODE}."
        )
    if role == "weight":
        return f"{described} must be a number, but it is {KIND_NOUNS[kind]}. Cast it to a number."
    if kind == "duration":
        return None
    way_out = (
        "Subtract the start from it, or let durations do that."
        if kind == "date"
        else "Cast it to a number."
    )
    return f"{described} must be a number or a duration, but it is {KIND_NOUNS[kind]}. {way_out}"


def check_kind(role: str, kind: Kind, plan: Plan) -> None:
    if role == "event" and plan.event_values is not None:
        _check_event_values(kind, plan)
    elif fault := wrong_kind(role, kind, plan.describe(role)):
        raise SurvsqlError(fault)


def _check_event_values(kind: Kind, plan: Plan) -> None:
    for value in plan.event_values or ():
        if kind not in (("text",) if isinstance(value, str) else ("number", "boolean")):
            raise SurvsqlError(
                f"event_value {value!r} cannot occur in {plan.describe('event')}, which is "
                f"{KIND_NOUNS[kind]}. Give a value of the column's own type."
            )


KIND_NOUNS: dict[Kind, str] = {
    "number": "a number",
    "boolean": "boolean",
    "duration": "a duration",
    "text": "text",
    "date": "a date or timestamp",
    "other": "of another type",
}
