"""The SQL that reads and checks rows for the table macros.

A macro is one fixed query, so what `Plan` decides in Python is decided here by constant
expressions, which DuckDB folds before it runs anything. The table is read once: it may be a
stream, or a view that gives other rows each time.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from survsql.count import rules
from survsql.count.plan import (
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
from survsql.count.sql_count import checked_time, widths_passed
from survsql.estimate.declaration import Estimator
from survsql.surface.duckdb_macros.values import text_list

LAYER = "CAST(__survsql_label(stratify, 'stratify') AS VARCHAR) COLLATE \"binary\""

# Under a collation, GROUP BY would keep one spelling at each time. This key tells them apart.
_SPELLING = "CASE WHEN typeof({0}) = 'VARCHAR' THEN hash(encode(CAST({0} AS VARCHAR))) END"

_OWN_INPUTS = {
    "observable": (OBSERVABLE, "__survsql_time(observable, 'observable', unit)"),
    "arm": (ARM, "__survsql_label(arm, 'arm')"),
    "cause": (CAUSE, "__survsql_label(event, 'event')"),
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
        values = ["tbl", strata, '"time"', "event", "entry", "weight", "unit", paired]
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
        parameters = ["tbl", "strata", "t", "event", "entry", "weight", "unit", "paired"]
        parameters += self._own_parameters()
        parameters += ["binned", "breaks", "width", "right_closed"] if self.can_bin else []
        inputs, holds = self._inputs(), self._conditions()
        selected = ", ".join(f"{sql} AS {name}" for name, sql in inputs.items())
        labels = [name for name in inputs if name in (ARM, CAUSE, LAYER_PREFIX)]
        spelling = ["__spelling"] if "__spelling" in inputs else []
        detailed = "paired OR binned" if self.can_bin else "paired"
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
        FROM (SELECT *, {selected} FROM query_table(tbl))
    )
)
FROM __survsql_tally(
    '__rows', strata, {text_list([*labels, *spelling])}, {exit_keys}, {fields},
    {self._interval(mark, is_exit=False)}, {has_mark}, paired, {plain}
)"""

    def _own_parameters(self) -> list[str]:
        return ["censored" if role == "cause" else role for role in self.roles]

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
            **dict(_OWN_INPUTS[role] for role in self.roles),
            **({"__spelling": _SPELLING.format("arm")} if "arm" in self.roles else {}),
            **({"__spelling": _SPELLING.format("event")} if "cause" in self.roles else {}),
        }

    def _conditions(self) -> dict[int, str]:
        excuses = {"entry": "__no_entry OR ", "cause": "censored IS NULL OR "}
        roles = ("time", "event", "entry", "weight", *self.roles)
        holds = {
            number: f"({excuses.get(rule.role, '')}{rule.holds})"
            for number, rule in enumerate(rules.RULES, start=1)
            if rule.role in roles and rule.needs != "breaks"
        }
        if self.can_bin:
            reaches = rules.reaches_first_break("breaks[1]", "right_closed")
            holds[len(rules.RULES)] = f"(breaks[1] IS NULL OR {reaches})"
        return holds

    def _interval(self, time: str, is_exit: bool) -> str:
        """The time, or the number of its interval: see `Bins`."""
        if not self.can_bin:
            return time
        inclusive, least = ("NOT right_closed", 1) if is_exit else ("false", 0)
        return f"""CASE WHEN NOT binned OR width <= 0 THEN {time}
            WHEN width IS NULL THEN greatest(__survsql_passed({time}, breaks, {inclusive}), {least})
            WHEN {inclusive} THEN {widths_passed(time, "width", inclusive=True)}
            ELSE greatest({widths_passed(time, "width", inclusive=False)}, {least}) END"""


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
