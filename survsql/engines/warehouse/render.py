"""Fill in the SQL templates, which are written for PostgreSQL, and translate the result."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import jinja2
import sqlglot
from sqlglot import exp

from survsql.arrays.basics import RESIDUE
from survsql.calls.call import Call
from survsql.errors import SurvsqlError
from survsql.estimate.confidence import normal_critical
from survsql.estimators.curves.quantiles import LEVEL_TOLERANCE
from survsql.estimators.means.tails import FITTED_TAILS
from survsql.estimators.tables.actuarial import CODED_AT_START, LOST_FIRST
from survsql.plan import rules
from survsql.plan.bins import MAX_INTERVALS
from survsql.plan.dialects import POSTGRES
from survsql.plan.reach import ColumnReach, Reach
from survsql.plan.sql_count import interval_of_entry, interval_of_exit, text_event
from survsql.plan.tolerance import LONGEST_CHAIN, for_single_precision

_NOT_RUN = ("snowflake", "bigquery", "trino")
_RAISE = {"duckdb": "ERROR", "spark": "RAISE_ERROR", "bigquery": "ERROR"}
_TYPE_OF = {"duckdb": "TYPEOF", "spark": "TYPEOF", "trino": "TYPEOF", "postgres": "PG_TYPEOF"}
_PYTHON_ONLY = {
    "variance_method": ("robust",),
    "ties": ("fleming-harrington", "product-limit"),
    "tail": FITTED_TAILS,
}


def render(call: Call, table: list[str], dialect: str) -> str:
    plan, options = call.plan, call.options
    asked = [
        f"{key}={options[key]!r}" for key in _PYTHON_ONLY if options.get(key) in _PYTHON_ONLY[key]
    ]
    if "ties" in options and options["variance_method"] == "greenwood":
        asked.append("variance_method='greenwood'")
    asked += ["discount"] * bool(options.get("discount"))
    asked += ['weight_kind="sampling"'] * (plan.weight_kind == "sampling")
    asked += ["subject"] * ("subject" in plan.columns)
    if asked:
        raise SurvsqlError(
            f"{asked[0]} has no plain SQL form. Use survsql.{call.estimator.name}, "
            "which also counts inside DuckDB, PostgreSQL and Spark."
        )

    def quoted(name: Any) -> str:
        if not isinstance(name, str) or not name:
            raise SurvsqlError(f"to_sql takes the names of tables and columns, not {name!r}.")
        return exp.to_identifier(_as_text(name, dialect), quoted=True).sql("postgres")

    def literal(value: Any) -> str:
        if isinstance(value, str):
            return exp.Literal.string(_as_text(value, dialect)).sql("postgres")
        return POSTGRES.number(value)

    if len({isinstance(value, str) for value in plan.event_values or ()}) > 1:
        raise SurvsqlError("event_value mixes text and numbers. Give values of the column's type.")
    source = {role: quoted(name) for role, name in plan.columns.items() if role != "by"}
    tolerance_by_type = _tolerance_by_type(plan.tolerance, source, dialect)
    reach = Reach(plan.tolerance)
    if tolerance_by_type:
        reach = ColumnReach(for_single_precision(plan.tolerance))
    tau = options.get("tau")
    # The rules are about working names, such as __time. Here columns have plain ones, with
    # their table's alias so that no engine takes them for the results of the same name.
    conditions = [
        (re.sub(r"\b__", "s.", condition), f"survsql: {rules.explain(number, plan)}")
        for number, condition in rules.conditions(plan, reach=reach).items()
    ]
    intervals = {}
    if bins := plan.bins:
        intervals = {
            "exit_interval": interval_of_exit("time", bins, reach, tells_last_break=False),
            "entry_interval": interval_of_entry("entry", bins, reach),
            "finite_breaks": bins.finite_breaks,
            "closing_break": bins.closing_break,
            "width_fraction": bins.width and bins.width_as_fraction(),
        }
    text = (
        _templates()
        .get_template(f"{call.estimator.name}.sql")
        .render(
            dict.fromkeys(["at", "given", "tau", "variance_method"]),
            **options,
            **intervals,
            table=".".join(map(quoted, table)),
            source=source,
            late="entry" in source,
            reach=reach,
            tolerance_by_type=tolerance_by_type,
            earliest_tau="max_time" if tau is None else reach.earliest(tau),
            latest_tau="max_time" if tau is None else reach.latest(tau),
            text_event=partial(text_event, dialect=replace(POSTGRES, string=literal)),
            by=[quoted(name) for name in call.plan.columns.get("by", ())],
            output=call.estimator.columns,
            event_values=plan.event_values,
            conditions=conditions,
            drop_invalid=plan.drop_invalid,
            raise_error=_RAISE.get(dialect, ""),
            infinity="inf" if dialect == "snowflake" else "Infinity",
            z=literal(normal_critical(options.get("conf_level", 0.95))),
            literal=literal,
        )
    )
    tree = sqlglot.parse_one(text, "postgres")
    if dialect == "spark":  # a setting makes this a reserved word
        for name in tree.find_all(exp.Identifier):
            name.set("quoted", name.quoted or name.name == "time")
    query = _formatted(tree, dialect) + _order(call, tree, dialect)
    caution = " Not run on this engine: check it on a small table." if dialect in _NOT_RUN else ""
    return f"-- {call.estimator.name} for {dialect}, from survsql.{caution}\n{query}"


def _tolerance_by_type(tolerance: float, source: Mapping[str, str], dialect: str) -> str | None:
    """SQL for the tolerance, where it depends on whether the times are 32-bit floats."""
    type_of, wider = _TYPE_OF.get(dialect), for_single_precision(tolerance)
    if type_of is None or wider == tolerance:
        return None
    types = ", ".join(f"{type_of}({source[role]})" for role in ("time", "entry") if role in source)
    return (
        f"CASE WHEN {type_of}(CAST(0 AS REAL)) IN ({types}) "
        f"THEN {POSTGRES.number(wider)} ELSE {POSTGRES.number(tolerance)} END"
    )


def _order(call: Call, tree: Any, dialect: str) -> str:
    """Not through sqlglot, which leaves out a default that a session can change."""
    rows = tree.find(exp.From).name
    keys = [f"{rows}.stratum_{place + 1} ASC NULLS LAST" for place in range(len(call.strata))]
    if not call.estimator.one_row:
        first = exp.to_identifier(call.estimator.columns[0], quoted=dialect == "spark")
        keys.append(f"{rows}.{first.sql(dialect)} ASC")
    return f"\nORDER BY {', '.join(keys)}" if keys else ""


def _formatted(tree: Any, dialect: str) -> str:
    # sqlglot would warn that BigQuery's windows cannot place nulls. Their keys are never null.
    level = sqlglot.ErrorLevel.IGNORE if dialect == "bigquery" else sqlglot.ErrorLevel.WARN
    query = tree.sql(dialect, pretty=True, max_text_width=100, unsupported_level=level)
    if any("\n" in node.name for node in tree.find_all(exp.Literal, exp.Identifier)):
        return query  # the tidying below must not reach into a user's text
    # sqlglot gives every pair of brackets three lines.
    changes = 1
    while changes:
        query, changes = re.subn(r"\(\n +(.{1,80})\n +\)", r"(\1)", query)
    return query


def _as_text(text: str, dialect: str) -> str:
    if dialect == "spark" and "${" in text:
        raise SurvsqlError(f"Spark would substitute a variable into {text!r}. Rename it.")
    return text


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader("survsql.engines.warehouse")
    environment = jinja2.Environment(loader=loader, undefined=jinja2.StrictUndefined)
    environment.globals.update(
        residue=RESIDUE,
        level_tolerance=LEVEL_TOLERANCE,
        lost_first=LOST_FIRST,
        max_intervals=MAX_INTERVALS,
        longest_chain=LONGEST_CHAIN,
        log_two=math.log(2),
        coded_at_start=CODED_AT_START,
    )
    return environment
