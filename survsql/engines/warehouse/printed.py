"""Write one query, for arguments that Python has checked."""

import textwrap
from collections.abc import Sequence
from typing import Any, NoReturn

from survsql.arrays.basics import as_tuple
from survsql.arrays.codes import is_number, label_of_text, text_of
from survsql.calls.call import Call, step_keeping
from survsql.engines.warehouse import context
from survsql.engines.warehouse.library import macros
from survsql.errors import SurvsqlError
from survsql.plan.roles import ACTIVE, ENDED
from survsql.prepare import dates
from survsql.prepare.anniversaries import MONTHS
from survsql.prepare.causes import ending_by_then, known_by_then, with_numbers
from survsql.prepare.durations import Durations
from survsql.prepare.no_end import NoEnd
from survsql.prepare.snapshots import Snapshots
from survsql.prepare.spells import Spells
from survsql.prepare.states import States
from survsql.prepare.step import Step
from survsql.sources import refuse_words_for_no_end
from survsql.sql.dialects import Dialect


def step_query(step: Step, table: Sequence[str], dialect: Dialect) -> str:
    q, columns = _of_step(step, table, dialect)
    return macros()["part_query"](q, macros()["part_step"](q, columns))


def estimator_query(
    call: Call, table: Sequence[str], dialect: Dialect, model: Sequence[str] = ()
) -> str:
    """Write an estimator's query, after that of its preparing step if it has one.

    `table` and `model` are the parts of the names of those tables.
    """
    plan, q = call.plan, _query(table, dialect)
    if len({isinstance(value, str) for value in plan.event_values or ()}) > 1:
        raise SurvsqlError("event_value mixes text and numbers. Give values of the column's type.")
    q |= {**context.of_estimator(call.estimator), **call.options, "tolerance": plan.tolerance}
    q |= {"weight_kind": plan.weight_kind, "event_values": plan.event_values}
    q |= {"drop": str(plan.drop_invalid).upper(), "no_end": _days(call.options.get("no_end"))}
    q["as_of"] = q["as_of"] and _as_of(q, q["as_of"])
    q["reference"] = _label(q["reference"])
    q["censored"] = list(map(_label, as_tuple(plan.censored))) or None
    columns = dict(plan.columns)
    if call.step is not None:
        q |= {"prepared": _prepared(call, table, dialect), "table": "prepared"}
        q["unit_of_step"] = call.step.unit
    q["model"] = ".".join(macros()["part_name"](q, part) for part in model)
    if (ended := columns.pop(ENDED.name, None)) and ACTIVE.name in plan.roles:
        # A row that has ended is not there, whatever its reason.
        flags = (columns.setdefault(ACTIVE.name, ended), ended)
        own, has_ended = (macros()["part_status"](q, macros()["part_name"](q, x)) for x in flags)
        there = f"1 - {has_ended}" + f") * ({own}" * (ACTIVE.name in plan.columns)
        q["formulas"][ACTIVE.name] = f"({there})"
    if ended and not q["takes_model"]:
        role = (plan.cause or plan.roles["event"]).name
        q["formulas"][role] = _reason(q, call, columns[role], dialect)
        if plan.event_values:
            q["event_values"] = tuple(map(text_of, plan.event_values))
        else:
            q["censored"] = None  # The formula has made those causes null.
    else:
        q["readings"] = _readings(plan.event_values, q["censored"], [q["reference"]])
    query = macros()["part_estimator"](q, columns)
    if call.hidden:
        step = step_keeping(call)
        names = [*(step.shown or ()), *step.always_added(), *(each.name for each in call.columns)]
        shown = ", ".join(macros()["part_name"](q, name) for name in names)
        query = f"SELECT {shown} FROM (\n{textwrap.indent(query, '  ')}\n) AS survsql_scored"
    return macros()["part_query"](q, query)


def _label(value: Any) -> Any:
    """Give an arm, a cause, a kind or a state as the templates take it: a number, text or None."""
    if isinstance(value, int | float | None):
        return value
    return float(value) if is_number(value) else text_of(value)


def _readings(*arguments: Sequence[Any] | None) -> dict[str, list[float]]:
    """Give the number that each label in text stands for, if its column turns out to hold numbers.

    An empty list fails the query on such a column. It is for an argument that could find no row.
    """
    readings: dict[str, list[float]] = {}
    for labels in filter(None, arguments):
        read = {each: label_of_text(each) for each in labels if isinstance(each, str)}
        numbers = {text: [float(each)] for text, each in read.items() if is_number(each)}
        readings |= numbers if numbers or any(map(is_number, labels)) else {x: [] for x in read}
    return readings


def _reason(q: dict[str, Any], call: Call, column: str, dialect: Dialect) -> str:
    """Write why each of a step's rows ended, as text. A label that is a number finds its value."""
    plan, name = call.plan, macros()["part_name"](q, column)
    argument = "event_value" if plan.event_values else "censored"
    labels = list(map(_label, plan.event_values or plan.censored_values))
    if plan.event_values:
        reason = ending_by_then(name, dialect)
        found = macros()["part_text"](q, text_of(plan.event_values[0]))
    else:
        reason, found = known_by_then(name, plan.censored_values, dialect), "NULL"
    if not isinstance(call.step, Spells | States):
        q = q | {"readings": _readings(labels)}
    elif plan.cause:  # The step's causes are text, whatever its log holds.
        labels = with_numbers(labels, call.step.causes)
    if any(is_number(each) or q["readings"].get(each) for each in labels):
        is_found = macros()["part_is_among"](q, dialect.to_text.format(name), name, labels)
        reason = f"CASE WHEN event AND {is_found} THEN {found} ELSE {reason} END"
    return macros()["part_if_possible"](q, reason, name, {argument: labels})


def _prepared(call: Call, table: Sequence[str], dialect: Dialect) -> str:
    """Write the CTE of the call's preparing step, with the columns that the call reads."""
    step = step_keeping(call)
    if isinstance(step, Snapshots) and call.estimator.outcome.reads == "dates":
        raise SurvsqlError(
            f"{call.estimator.name} of snapshots has no plain SQL form. Use Python, which counts "
            "in the database."
        )
    q, columns = _of_step(step, table, dialect)
    # The template of durations is told its columns here, since it has no argument keep.
    needed = columns.pop("keep") if isinstance(step, Durations) else ()
    rows = macros()["part_step"](q, columns, None if call.estimator.per_row else list(needed))
    return f"prepared AS (\n{textwrap.indent(rows, '  ')}\n),\n"


def _query(table: Sequence[str], dialect: Dialect) -> dict[str, Any]:
    q = {
        **context.constants(),
        **context.blank(),
        "d": context.of_dialect(dialect),
        "refuse": _refuse,
    }
    return q | {"table": ".".join(macros()["part_name"](q, part) for part in table)}


def _of_step(
    step: Step, table: Sequence[str], dialect: Dialect
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Give the dictionary `q` of a preparing step, and its columns by argument."""
    given = vars(step)
    columns = {each.argument: each.source for each in step.inputs().values()}
    columns |= {"whose": columns.pop("subject", None)}
    columns |= {name: given.get(name) for name in ("keep", "track")}
    q = _query(table, dialect) | {
        "name": step.name,
        "time_zone": step.time_zone,
        "inclusive_end": given.get("inclusive_end"),
        "per_unit": step.per_unit,
        "drop": str(step.drop_invalid).upper(),
        "no_end": _days(given.get("no_end")),
        "months": MONTHS.get(step.unit) if given.get("calendar") else None,
        "is_late": given.get("observed_from") is not None,
        "length": given.get("silence", given.get("period")),
        "gap": given.get("gap"),
        "every": given.get("every"),
        "final": list(map(_label, given.get("final", ()))),
        "is_whole": given.get("is_whole"),
        "details": step.details,
    }
    q["as_of"] = _as_of(q, step.given_as_of) if step.given_as_of else step.as_of
    if q["is_late"] and "observed_from" not in columns:
        q["observed_from"] = dates.instant("observed_from", given["observed_from"])
    if step.name == "spells":
        q |= {f"{name}s": list(map(_label, given[name])) for name in ("start", "end")}
    q["readings"] = _readings(q.get("starts"), q.get("ends"), q["final"])
    # This refuses names that are taken.
    step.shown_of([each.source for each in step.inputs().values()])
    return q, columns


def _as_of(q: dict[str, Any], as_of: dates.Moment) -> int | str:
    """Give as_of in microseconds since 1970. Today is the day on which the query runs."""
    if not as_of.is_today:
        return as_of.microseconds
    return macros()["part_today"](q) + f" - {as_of.before_today}" * bool(as_of.before_today)


def _days(no_end: NoEnd | None) -> tuple[int, ...]:
    refuse_words_for_no_end(no_end.words if no_end else ())
    return no_end.days if no_end else ()


def _refuse(message: str) -> NoReturn:
    raise SurvsqlError(message)
