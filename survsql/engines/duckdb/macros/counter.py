"""A counter is the private macro that checks and counts rows for the table macros.

Estimators with the same roles share one, since DuckDB takes time to define each.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from survsql.declare.estimator import Estimator
from survsql.plan import roles, rules
from survsql.plan.counting import Counting, decide
from survsql.plan.roles import ZERO_OR_ONE, Role, Rule
from survsql.plan.working_names import TIME, working_name
from survsql.sql.conditions import Condition, either
from survsql.sql.dialects import DUCKDB

# Every counter has these. An estimator that lacks one passes NULL for it.
_ALWAYS = (roles.TIME, roles.ENTRY, roles.WEIGHT, roles.SUBJECT)
_UNITS = (roles.SUBJECT, roles.CLUSTER)


class Counter(NamedTuple):
    declared: tuple[Role, ...]  # These are the estimator's roles, which number its rules.
    needed: tuple[Role, ...]
    derives_event: bool
    can_bin: bool

    @classmethod
    def of(cls, estimator: Estimator) -> "Counter":
        declared, is_derived = tuple(estimator.roles.values()), bool(estimator.outcome.formulas)
        return cls(declared, estimator.needed_roles, is_derived, "breaks" in estimator.options)

    @property
    def roles(self) -> list[Role]:
        """The roles that are the counter's parameters. Dates are turned into times before it."""
        every = (*_ALWAYS, *[roles.EVENT] * self.derives_event, *self.declared)
        by_name = {role.name: role for role in every if role.kind != "date" and role != roles.BY}
        return list(by_name.values())

    def of_kind(self, kind: str) -> list[Role]:
        return [role for role in self.roles if role.kind == kind]

    @property
    def margin(self) -> str:
        """The working name of the times that are tallied apart from the exits."""
        margins = [role for role in self.roles if role.counted_as == "margin"]
        return working_name(margins[-1].name)

    @property
    def optional(self) -> list[Role]:
        """The roles whose rules do not apply if they are left out. The others have defaults."""
        has_default = ("time", "event", "weight")
        left_out = (role for role in self.roles if role not in self.needed or role in _ALWAYS)
        return [role for role in left_out if role.all_rules and role.name not in has_default]

    @property
    def silently_absent(self) -> list[Role]:
        """The needed roles that may be null, so that no rule would notice if one were left out."""
        nullable = (role for role in self.roles if role.if_null is None and not role.several)
        return [role for role in nullable if role in self.needed]

    @property
    def keys(self) -> list[Role]:
        """The roles to group by. The subject and the cluster travel in __history instead."""
        return [role for role in self.roles if role.counted_as == "key" and role not in _UNITS]

    @property
    def units(self) -> list[Role]:
        """The subject, and the cluster if the estimator takes one."""
        return [role for role in self.roles if role in _UNITS]

    @property
    def collated(self) -> list[Role]:
        """The keys that may be text under a collation, which would merge some spellings."""
        return [role for role in self.keys if role.is_label and not role.several]

    @property
    def counted(self) -> list[Role]:
        """The roles by which the count is decided. What the units need travels in __history."""
        return [role for role in self.roles if role not in _UNITS]

    @property
    def sums(self) -> list[str]:
        """Every sum that a call may ask for. Each costs DuckDB some time to plan."""
        possible = decide(self.counted, lambda _option, _value: "unknown", self.can_bin)
        return [name for name, is_needed in possible.sums.items() if is_needed]

    @property
    def working_names(self) -> list[str]:
        """The columns that the counter makes from each row."""
        names = [name for role in self.roles for name in (role.name, f"given_{role.name}")]
        names += [*(f"no_{role.name}" for role in self.optional), "event"]
        return list(map(working_name, dict.fromkeys([*names, "types", "continuous"])))

    def conditions(self, tolerance: str) -> dict[int, str]:
        """Give SQL for each rule, by number. `tolerance` is SQL for that share."""
        first_break = f"""(coalesce(breaks[1], 0) = 0 OR CASE WHEN right_closed
            THEN {TIME} > __survsql_latest(breaks[1], {tolerance})
            ELSE {TIME} >= __survsql_earliest(breaks[1], {tolerance}) END)"""
        optional = {role.name for role in self.optional}
        unused = ("event_value",) if self.can_bin else ("event_value", "breaks")

        def condition(rule: Rule) -> str:
            excuses = [f"__no_{name}" for name in rule.roles if name in optional]
            excuses += ["__survsql_has_null(censored)"] * (rule.needs == "censored")
            return f"({' OR '.join([*excuses, rules.spelt_out(rule, tolerance, first_break)])})"

        return {
            number: condition(rule)
            for number, (role, rule) in rules.numbered(self.declared).items()
            # The number of covariates is not known here, so Python checks them after the count.
            if role in self.roles and rule.needs not in unused and role.kind != "covariate"
        }

    def valid(self, holds: Mapping[int, str]) -> str:
        """Give SQL for whether a row is valid. Rules that an argument's type settles fold away."""
        settled, numbered = defaultdict(list), rules.numbered(self.declared)
        for number, condition in holds.items():
            settled[self._settled_by(*numbered[number])].append(condition)
        return " AND ".join(f"({by} OR {' AND '.join(each)})" for by, each in settled.items())

    def _settled_by(self, role: Role, rule: Rule) -> str:
        if role in (*self.optional, roles.WEIGHT):
            return f"__survsql_absent(__given_{role.name})"
        if (role.name, rule.needs) == ("time", "float"):
            return "NOT __survsql_is_float(__given_time)"
        return "typeof(__given_event) = 'BOOLEAN'" if rule.holds == ZERO_OR_ONE else "false"


def counting_of(estimator: Estimator) -> Counting:
    """Decide what to count, as SQL in the parameters of the estimator's table macro.

    A macro must choose its columns before it knows whether a column was given. So it always counts
    weights, and it decides as if there were no subject or cluster.
    """
    taken = {argument.name: argument for argument in estimator.arguments()}

    def chose(option: str, value: str) -> Condition:
        is_allowed = option in taken and value in taken[option].choices
        return is_allowed and f"{option} IS NOT DISTINCT FROM {DUCKDB.string(value)}"

    has_bins = either(
        "breaks" in taken and "coalesce(len(breaks) > 0, false)",
        "width" in taken and "width IS NOT NULL",
    )
    are_needed = roles.COVARIATES in estimator.needed_roles
    has_covariates = are_needed or "len(__survsql_names(covariates)) > 0"
    return decide(Counter.of(estimator).counted, chose, has_bins, has_covariates)
