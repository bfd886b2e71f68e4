"""What makes a row invalid, and what to tell the user. Every engine runs these rules.

A count does not stop at an invalid row. It files the row under a negative time, minus the
number of the first rule broken, so one pass both counts and checks.
"""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from survsql.count.plan import ARM, CAUSE, ENTRY, EVENT, OBSERVABLE, TIME, WEIGHT, Plan
from survsql.errors import SurvsqlError, rows_phrase

Kind = Literal["number", "boolean", "duration", "text", "date", "other"]

ROLES_OF_ANY_TYPE = ("by", "stratify", "arm", "cause")

ZERO_OR_ONE = f"{EVENT} * (1 - {EVENT}) = 0"  # an OR would branch unpredictably on every row

_FIX = "Correct those rows"
_RECODE = (
    "name the values that count as the event with event_value=2, "
    "or in SQL pass a condition such as status = 2"
)


class Rule(NamedTuple):
    role: str
    holds: str  # portable SQL that is true of a valid row
    fault: str
    way_out: str
    needs: str  # the role, or other circumstance, without which the rule does not apply


def _amount(role: str, column: str, if_null: str) -> list[Rule]:
    return [
        Rule(role, f"{column} IS NOT NULL", "is null", if_null, role),
        Rule(role, f"{column} - {column} = 0", "is NaN or infinite", _FIX, "float"),
        Rule(role, f"{column} >= 0", "is negative", _FIX, role),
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
        ZERO_OR_ONE,
        "is neither 0 nor 1",
        f"For a status coded 1/2 or the like, {_RECODE}",
        "event",
    ),
    *_amount("weight", WEIGHT, _FIX),
    *_amount("entry", ENTRY, "Use 0 for subjects observed from the start"),
    Rule(
        "entry",
        f"{ENTRY} < {TIME}",
        "is not before time",
        f"A row is at risk on (entry, time], so it needs entry < time. {_FIX}",
        "entry",
    ),
    *_amount("observable", OBSERVABLE, _FIX),
    Rule(
        "observable",
        f"{OBSERVABLE} >= {TIME}",
        "is less than time",
        f"It must be the longest that the subject could have been followed. {_FIX}",
        "observable",
    ),
    Rule(
        "observable",
        f"({EVENT} = 1 OR {OBSERVABLE} = {TIME})",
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


def reaches_first_break(first_break: str, right_closed: str) -> str:
    """The condition for the last rule, from two SQL constants."""
    return (
        f"({TIME} > {first_break} OR "
        f"({TIME} = {first_break} AND (NOT {right_closed} OR {first_break} = 0)))"
    )


def conditions(plan: Plan, whole_roles: Sequence[str] = ()) -> dict[int, str]:
    """The rules that apply to a plan, by number. `whole_roles` cannot hold NaN."""
    breaks = plan.bins.breaks if plan.bins else None
    met = {*plan.columns, *(["censored"] if plan.censored is not None else [])}
    holds = {
        number: rule.holds
        for number, rule in enumerate(RULES, start=1)
        if rule.role in met
        and (rule.role not in whole_roles if rule.needs == "float" else rule.needs in met)
    }
    if plan.bins and breaks and breaks[0] > 0:
        right_closed = "TRUE" if plan.bins.closed == "right" else "FALSE"
        holds[len(RULES)] = reaches_first_break(f"{breaks[0]:.17e}", right_closed)
    return holds


def fault_code(holds: Mapping[int, str]) -> str:
    """SQL for minus the number of the first rule that a row breaks; null for a valid row."""
    cases = " ".join(
        f"WHEN NOT ({condition}) THEN -{number}" for number, condition in holds.items()
    )
    return f"CASE {cases} END"


def explain(number: int, plan: Plan, rows: int | None = None) -> str:
    rule = RULES[number - 1]
    return invalid_rows(f"{plan.describe(rule.role)} {rule.fault}", rule.way_out, rows)


def invalid_rows(fault: str, way_out: str = _FIX, rows: int | None = None) -> str:
    return (
        f"{fault} in {rows_phrase(rows)}. {way_out}. "
        'Only for rows that are beyond repair, use on_invalid="drop".'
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
