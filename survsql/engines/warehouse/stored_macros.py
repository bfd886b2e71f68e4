"""Write table macros in pure SQL, with the arguments of the registered ones.

The templates get each option as SQL for the macro's parameter, whose value is known only at run
time.
"""

import re
from functools import cache
from typing import Any

from survsql.declare.arguments import ON_INVALID, UNIT, Argument
from survsql.declare.estimator import Estimator
from survsql.engines.duckdb.macros.inlining import definitions, inlined
from survsql.engines.duckdb.macros.render import part
from survsql.engines.duckdb.macros.spelling import in_sql
from survsql.engines.warehouse import COVERED, context
from survsql.engines.warehouse.library import macros
from survsql.engines.warehouse.steps import step_templates
from survsql.estimators import FUNCTIONS
from survsql.plan.roles import Role
from survsql.sql.dialects import DUCKDB

_TIMES = ("at", "breaks", "given", "tau", "width", "horizon", "tail_from")
_IF_LEFT_OUT = {"entry": 0, "time": 0, "horizon": 0, "active": 1}


@cache
def stored_macros() -> dict[str, str]:
    """Give the text that follows each macro's name in CREATE MACRO."""
    texts = {name: _estimator(FUNCTIONS[name]) for name in COVERED}
    texts |= {name: definitions()[name] for name in step_templates()}
    return {name: inlined(text) for name, text in texts.items()}


def _estimator(estimator: Estimator) -> str:
    given = estimator.arguments(without=("event_value",))
    q = {**context.constants(), **context.blank(), **context.of_estimator(estimator)}
    q |= {"d": context.of_dialect(DUCKDB), "at_run_time": True, "table": "__survsql_table"}
    q |= {"drop": "on_invalid = 'drop'", "has_entry": "FALSE"}
    q["ways_out"] |= {"event is neither 0 nor 1": ". Pass a condition such as status = 2"}
    q["by"] = ["""struct_pack(*COLUMNS(__survsql_names("by") || ['__all']))"""]
    for argument in (each for each in given if each.shape != "model"):
        if role := argument.role or (
            q["takes_model"]
            and argument.name in estimator.options
            and estimator.option(argument.name).role
        ):
            _bind_column(q, role)
        else:
            q[argument.name] = _option(argument)
            if not (argument.may_be_null or argument.required or argument.shape == "zone"):
                why = f"{argument.name} is null or empty. Give a value, or leave it out."
                q["refusals"].append((f"{q[argument.name]} IS NULL", why))
    q["choices"] |= {each.name: each.choices for each in (UNIT, ON_INVALID) if each.name in q}
    if q["tolerance"]:
        times = [DUCKDB.quote(q["called"][role]) for role in q["time_roles"]]
        q["tolerance"] = f"__survsql_tolerance(tolerance, row({', '.join(times)}))"
    q["described"] = {role: q["called"].get(role, role) for role in q["source"]}

    query = macros()["part_finished"](q, macros()[f"sql_{estimator.name}"](q))
    refusals = (
        f"WHEN {condition} THEN error({DUCKDB.string(in_sql(why))})"
        for condition, why in q["refusals"]
    )
    columns = (
        part(
            "unless_taken",
            "true",
            [c.name for c in estimator.columns if not c.only_with],
            estimator.name,
        )
        if estimator.per_row
        else "*"
    )
    table = (
        f"(SELECT {columns}, true AS __all FROM query_table(tbl) "
        f"WHERE CASE {' '.join(refusals)} ELSE true END)"
    )
    query = re.sub(r"(?m)(^| )-- .*", "", query).replace(q["table"], table)
    parameters = part("parameters", estimator, given)
    return f"(tbl, {parameters}) AS TABLE SELECT * EXCLUDE (__all) FROM ({query})"


def _bind_column(q: dict[str, Any], role: Role) -> None:
    """Tell the templates how to read a role's column from the macro's parameter."""
    name, is_given = role.name, f"NOT __survsql_absent({DUCKDB.quote(role.argument)})"
    if q["takes_model"] and name == "covariates":
        return
    if name in q["given_roles"]:
        q["given_roles"][name] = is_given
    elif name == "stratify":
        q[name] = [part("labels", name).strip()]
    elif name == "start":
        q["source"][name] = """__survsql_instant("start", 'start', false)"""
    elif name == "end":
        q["source"][name] = (
            '__survsql_read_end("end", stop, no_end, inclusive_end, false, time_zone)'
        )
    elif name in _IF_LEFT_OUT and (name != "time" or role.is_optional):
        read = part("read", role).strip()
        q["source"][name] = f"CASE WHEN {is_given} THEN {read} ELSE {_IF_LEFT_OUT[name]} END"
        q[f"has_{name}"] = is_given
    elif name != "by":
        q["source"][name] = part("read", role).strip()


def _option(argument: Argument) -> str:
    """Give SQL that reads an option from the macro's parameter, as the templates need it."""
    name = DUCKDB.quote(argument.name)
    if argument.shape == "date":
        return f"__survsql_read_as_of({name}, false, time_zone)"
    if not argument.shape.startswith("number"):
        return name
    # The cast goes by way of text, which takes one value or a list, of numbers or intervals.
    values = f"__survsql_names({name})"
    numbers = f"CAST({values} AS DOUBLE[])"
    if argument.name in _TIMES:
        lengths = f"__survsql_times(CAST({values} AS INTERVAL[]), unit)"
        numbers = (
            f"CASE WHEN starts_with(typeof({name}), 'INTERVAL') THEN {lengths} ELSE {numbers} END"
        )
    if argument.shape != "numbers":
        return f"({numbers})[1]"
    return (
        f"nullif({numbers}, [])"
        if argument.name == "breaks"
        else f"nullif(list_sort(list_distinct({numbers}), 'ASC'), [])"
    )
