"""The SQL that reads and checks rows for the table macros.

A macro is one fixed query, so what `Plan` decides in Python is decided here by constant
expressions, which DuckDB folds before it runs anything. The table is read once: it may be a
stream, or a view that gives other rows each time.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from survsql.engines.duckdb.macros.tallying import TYPES
from survsql.engines.duckdb.macros.values import text_list
from survsql.estimate.declaration import Estimator
from survsql.plan import rules
from survsql.plan.bins import MAX_INTERVALS, ON_LAST_BREAK, WHOLE_REACH
from survsql.plan.dialects import DUCKDB
from survsql.plan.names import MARKS_LOSSES, loss_flag_doubt
from survsql.plan.plan import (
    ARM,
    CAUSE,
    ENTRY,
    EVENT,
    LAYER_PREFIX,
    MOMENT,
    OBSERVABLE,
    TIME,
    WEIGHT,
)
from survsql.plan.sql_count import checked_time, widths_passed

LAYER = "CAST(__survsql_label(stratify, 'stratify') AS VARCHAR) COLLATE \"binary\""
TOLERANCE = f"__survsql_tolerance(tolerance, {TYPES})"

# Under a collation, GROUP BY would keep one spelling at each time. This key tells them apart.
_SPELLING = "CASE WHEN typeof({0}) = 'VARCHAR' THEN hash(encode(CAST({0} AS VARCHAR))) END"

_OWN_INPUTS = {
    "observable": (OBSERVABLE, "__survsql_time(observable, 'observable', unit)"),
    "arm": (ARM, "__survsql_known(__survsql_label(arm, 'arm'))"),
    "cause": (CAUSE, "__survsql_known(__survsql_label(event, 'event'))"),
    "stratify": (LAYER_PREFIX, LAYER),
}


class Counter(NamedTuple):
    """A macro that gives each stratum's counts as lists. Like estimators share one."""

    roles: tuple[str, ...]
    can_bin: bool

    @classmethod
    def of(cls, estimator: Estimator) -> "Counter":
        roles = ("cause",) if estimator.has_causes else estimator.inputs
        return cls(roles, "breaks" in estimator.options)

    @property
    def name(self) -> str:
        return "_".join(["__survsql_count", *self.roles, *(["bins"] if self.can_bin else [])])

    def call(self, estimator: Estimator, strata: str) -> str:
        """The call of this macro from the estimator's own."""
        paired = str(estimator.has_causes)
        if "variance_method" in estimator.options:
            paired = "variance_method IS NOT DISTINCT FROM 'robust'"
        counts_rows = "false"
        if "ties" in estimator.options:
            counts_rows = "ties IS NOT DISTINCT FROM 'fleming-harrington'"
        values = ["tbl", strata, '"time"', "event", "entry", "weight", "unit", "tolerance"]
        values += [paired, counts_rows]
        values += self._own_parameters()
        if self.can_bin:
            width = "width" if "width" in estimator.options else "NULL"
            values += [
                f"coalesce(len(breaks) > 0, {width} IS NOT NULL)",
                "__survsql_times(breaks, unit)",
                f"__survsql_time({width}, 'width', unit)",
                "closed = 'right'" if "closed" in estimator.options else "false",
            ]
        return f"{self.name}({', '.join(values)})"

    def definition(self) -> str:
        parameters = ["tbl", "strata", "t", "event", "entry", "weight", "unit", "tolerance"]
        parameters += ["paired", "counts_rows"]
        parameters += self._own_parameters()
        parameters += ["binned", "breaks", "width", "right_closed"] if self.can_bin else []
        inputs, holds = self._inputs(), self._conditions()
        selected = ", ".join(f"{sql} AS {name}" for name, sql in inputs.items())
        labels = [name for name in inputs if name in (ARM, CAUSE, LAYER_PREFIX)]
        spelling = ["__spelling"] if "__spelling" in inputs else []
        detailed = "paired OR counts_rows" + " OR binned" * self.can_bin
        if "observable" in self.roles:
            # Entry is kept only so that the estimator can refuse it.
            entry_key, mark, has_mark = f"['{ENTRY}']", OBSERVABLE, "true"
        else:
            entry_key, mark = f"CASE WHEN paired THEN ['{ENTRY}'] ELSE [] END", ENTRY
            has_mark = f"NOT (paired OR __survsql_absent(__given_entry)) AND {ENTRY} IS NOT NULL"
        exit_keys = f"{entry_key} || CASE WHEN {detailed} THEN ['{EVENT}'] ELSE [] END"
        fields = f"{text_list(labels)} || {entry_key}"
        fields += f" || CASE WHEN {detailed} THEN ['{MOMENT}'] ELSE [] END"
        plain = "false" if self.roles else f"NOT ({detailed})"
        return f"""{self.name}({", ".join(parameters)}) AS TABLE
WITH __rows AS (
    SELECT * EXCLUDE (__given_event, __given_weight, __no_entry),
        {checked_time(self._interval(TIME, is_exit=True), "__valid", holds)} AS __key
    FROM (
        SELECT COLUMNS(strata || {text_list(inputs)}), {_valid(holds)} AS __valid
        FROM (SELECT *, {selected} FROM query_table(tbl) WHERE {self.doubt()})
    )
)
FROM __survsql_tally(
    '__rows', strata, {text_list([*labels, *spelling])}, {exit_keys}, {fields},
    {self._interval(mark, is_exit=False)}, {has_mark}, paired, counts_rows, {plain}
)"""

    def _own_parameters(self) -> list[str]:
        return ["censored" if role == "cause" else role for role in self.roles]

    def _types(self) -> str:
        """A value that is never computed. Its type says whether any time is a 32-bit float."""
        limit = ", observable" if "observable" in self.roles else ""
        return f"row(t, entry{limit})"

    def doubt(self) -> str:
        """A condition that always holds, and warns of an event that is named as its opposite."""
        way_out = "censored := 1" if "cause" in self.roles else "a condition such as cnsr = 0"
        doubt = DUCKDB.string(loss_flag_doubt("event", way_out))
        unnamed = "CAST(censored AS VARCHAR) = '0' AND " if "cause" in self.roles else ""
        name = f"""regexp_matches(lower(trim(alias(event), '"')), '{MARKS_LOSSES}')"""
        return f"CASE WHEN {unnamed}{name} THEN __survsql_warn({doubt}) ELSE true END"

    def _inputs(self) -> dict[str, str]:
        return {
            TIME: "__survsql_time(t, 'time', unit)",
            EVENT: "1.0::DOUBLE" if "cause" in self.roles else "__survsql_event(event)",
            ENTRY: "__survsql_time(entry, 'entry', unit)",
            WEIGHT: "CASE WHEN __survsql_absent(weight) THEN 1 ELSE __survsql_weight(weight) END",
            "__continuous": f"{'NOT binned AND ' * self.can_bin}__survsql_is_continuous(t)",
            # These are here for their types, which let later steps fold away. DuckDB 1
            # gives an untyped NULL a type on the way, so there only the flag is left to tell.
            "__given_time": "t",
            "__given_event": "event",
            "__given_entry": "entry",
            "__given_weight": "weight",
            "__no_entry": "__survsql_absent(entry)",
            TYPES: self._types(),
            **dict(_OWN_INPUTS[role] for role in self.roles),
            **({"__spelling": _SPELLING.format("arm")} if "arm" in self.roles else {}),
            **({"__spelling": _SPELLING.format("event")} if "cause" in self.roles else {}),
        }

    def _conditions(self) -> dict[int, str]:
        excuses = {"entry": "__no_entry OR ", "cause": "censored IS NULL OR "}
        roles = ("time", "event", "entry", "weight", *self.roles)
        holds = {
            number: f"({excuses.get(rule.role, '')}{rules.spelt_out(rule, TOLERANCE)})"
            for number, rule in enumerate(rules.RULES, start=1)
            if rule.role in roles and rule.needs not in ("breaks", "event_value")
        }
        if self.can_bin:
            holds[len(rules.RULES)] = f"""(coalesce(breaks[1], 0) = 0 OR CASE WHEN right_closed
                THEN {TIME} > __survsql_latest(breaks[1], {TOLERANCE})
                ELSE {TIME} >= __survsql_earliest(breaks[1], {TOLERANCE}) END)"""
        return holds

    def _interval(self, time: str, is_exit: bool) -> str:
        """The time, or the number of its interval: see `Bins`."""
        if not self.can_bin:
            return time
        inclusive, least = ("NOT right_closed", 1) if is_exit else ("false", 0)
        finite = "list_filter(breaks, lambda __edge: isfinite(__edge))"
        edges = f"""list_transform({finite}, lambda __edge: CASE WHEN {inclusive}
            THEN __survsql_earliest(__edge, {TOLERANCE})
            ELSE __survsql_latest(__edge, {TOLERANCE}) END)"""
        on_last_break = f"""WHEN right_closed AND len({finite}) > 1
            AND {time} >= __survsql_earliest({finite}[-1], {TOLERANCE})
            AND {time} <= __survsql_latest({finite}[-1], {TOLERANCE}) THEN {ON_LAST_BREAK}"""

        def by_width(limited: bool) -> str:
            left, right = (
                widths_passed(time, "width", TOLERANCE, side, limited) for side in (True, False)
            )
            return f"CASE WHEN {inclusive} THEN {left} ELSE greatest({right}, {least}) END"

        return f"""CASE WHEN NOT binned OR width <= 0 THEN {time}
            {on_last_break if is_exit else ""}
            WHEN width IS NULL
                THEN greatest(__survsql_passed({time}, {edges}, {inclusive}), {least})
            WHEN width % 1 = 0 AND width * {MAX_INTERVALS} * {TOLERANCE} > {WHOLE_REACH}
                THEN {by_width(limited=True)}
            ELSE {by_width(limited=False)} END"""


def _valid(holds: Mapping[int, str]) -> str:
    """Whether a row is valid. Rules that an argument's type settles fold away."""
    settled = defaultdict(list)
    for number, condition in holds.items():
        settled[_settled_by(rules.RULES[number - 1])].append(condition)
    return " AND ".join(f"({by} OR {' AND '.join(each)})" for by, each in settled.items())


def _settled_by(rule: rules.Rule) -> str:
    if rule.role in ("entry", "weight"):
        return f"__survsql_absent(__given_{rule.role})"
    if (rule.role, rule.needs) == ("time", "float"):
        return "NOT __survsql_is_float(__given_time)"
    return "typeof(__given_event) = 'BOOLEAN'" if rule.holds == rules.ZERO_OR_ONE else "false"
