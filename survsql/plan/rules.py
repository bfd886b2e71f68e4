"""What makes a row invalid, and what to tell the user. Every engine runs these rules.

A count does not stop at an invalid row. It files the row under a negative time, minus the
number of the first rule broken, so one pass both counts and checks.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from survsql.errors import SurvsqlError, rows_phrase
from survsql.plan.names import marks_censoring
from survsql.plan.plan import Plan
from survsql.plan.roles import FIX, ZERO_OR_ONE, Role, Rule
from survsql.plan.tolerance import earliest_literal, latest_literal
from survsql.plan.working_names import TIME, working_name
from survsql.sql.literals import float_literal


def numbered(roles: Iterable[Role]) -> dict[int, tuple[Role, Rule]]:
    """Number the rules of an estimator's roles from 1, in the order in which a row is blamed."""
    return dict(enumerate(((role, rule) for role in roles for rule in role.all_rules), 1))


def spelt_out(rule: Rule, tolerance: str | None, first_break: str = "") -> str:
    """Write a rule's condition in full.

    `tolerance` is SQL for that share, or None to compare times exactly. `first_break` is the
    condition that a row's time lies within a life table's intervals.
    """
    # Times that are at least 1 apart always differ, so large whole numbers are never merged.
    tolerant = rf"(\1 < \2 * (1 - {tolerance}) OR \2 - \1 >= 1)"
    holds = rule.holds.replace("{reaches_first_break}", first_break)
    return re.sub(r"BEFORE\((\w+), (\w+)\)", tolerant if tolerance else r"(\1 < \2)", holds)


def conditions(plan: Plan, whole_roles: Collection[str] = ()) -> dict[int, str]:
    """Give SQL for each rule that applies to a plan, by number. `whole_roles` hold integers."""
    first_break = _reaches_first_break(plan)
    in_use = {
        None: True,
        "censored": not (plan.null_is_censored or plan.has_reasons),
        "event_value": any(isinstance(value, str) for value in plan.event_values or ()),
        "breaks": bool(first_break),
    }
    present = {"event", *plan.columns}  # Without an event column, every row has an event of 1.

    def applies(role: Role, rule: Rule) -> bool:
        is_wanted = role.name not in whole_roles if rule.needs == "float" else in_use[rule.needs]
        return is_wanted and role.name in plan.columns and present.issuperset(rule.roles)

    def condition(role: Role, rule: Rule) -> str:
        is_exact = not plan.tolerance or {*rule.roles} <= {"event", *whole_roles}
        holds = spelt_out(rule, None if is_exact else float_literal(plan.tolerance), first_break)
        names = plan.names_of(role.name)
        return " AND ".join(holds.replace(working_name(role.name), name) for name in names)

    every = numbered(plan.roles.values())
    return {number: condition(*each) for number, each in every.items() if applies(*each)}


def _reaches_first_break(plan: Plan) -> str:
    """Give SQL for a time that is not before the intervals, or nothing if none can be."""
    if not (plan.bins and plan.bins.breaks and (first := plan.bins.breaks[0]) > 0):
        return ""
    if plan.bins.closed == "right":
        return f"{TIME} > {latest_literal(first, plan.tolerance)}"
    return f"{TIME} >= {earliest_literal(first, plan.tolerance)}"


def fault_code(holds: Mapping[int, str]) -> str:
    """Give SQL for minus the number of the first rule that a row breaks, or null if it is valid."""
    cases = " ".join(
        f"WHEN NOT ({condition}) THEN -{number}" for number, condition in holds.items()
    )
    return f"CASE {cases} END"


class InvalidRows(SurvsqlError):
    """Some rows break a rule. The error keeps which and how many, so an example can be added."""

    number: int
    rows: int


def refusal(number: int, plan: Plan, rows: int, example: str = "") -> InvalidRows:
    """Make the error for so many rows that break the rule with this number."""
    role, rule = numbered(plan.roles.values())[number]
    way_out = rule.way_out
    if rule.holds == ZERO_OR_ONE and marks_censoring(plan.name_of("event")):
        way_out = "If 0 marks an event and the other values censoring, pass event_value=0"
    fault = f"{plan.describe(role.name)} {rule.fault}"
    error = InvalidRows(invalid_rows(fault, way_out, rows, example))
    error.number, error.rows = number, rows
    return error


def invalid_rows(fault: str, way_out: str = FIX, rows: int | None = None, example: str = "") -> str:
    return (
        f"{fault} in {rows_phrase(rows)}. {example}{way_out}. "
        'Only for rows that are beyond repair, use on_invalid="drop".'
    )


def an_example(values: Mapping[str, Any], index: int | None = None) -> str:
    """Write a sentence that shows the values of one row."""
    shown = ", ".join(f"{name} = {_shown(value)}" for name, value in values.items())
    return f"{'One' if index is None else f'Row {index:,} (counting from 0)'} has {shown}. "


def _shown(value: Any) -> str:
    if value is None:
        return "null"
    text = str(value)[:60]
    return text if text.isprintable() and text.strip() == text != "" else repr(text)
