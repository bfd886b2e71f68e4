"""What templates/count.sql needs to know of an estimator's roles."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from survsql.declare.estimator import Estimator
from survsql.plan import rules
from survsql.plan.plan import SUMS
from survsql.plan.roles import ROLES, TIME, ZERO_OR_ONE, Role, Rule, working_name


class Counter(NamedTuple):
    own: tuple[str, ...]  # its roles besides the shared ones
    can_bin: bool
    waived: tuple[str, ...]  # those that it can do without, though others need them

    @classmethod
    def of(cls, estimator: Estimator) -> "Counter":
        own = (*["cause"] * estimator.has_causes, *estimator.inputs)
        own += ("start_day", "days_seen") * estimator.is_dated
        own += tuple(role for role in estimator.leading if ROLES[role].counted_as)
        return cls(own, "breaks" in estimator.options, estimator.optional)

    @property
    def name(self) -> str:
        return "_".join(["__survsql_count", *self.own, *["bins"] * self.can_bin, *self.waived])

    @property
    def has_causes(self) -> bool:
        return "cause" in self.own

    @property
    def roles(self) -> list[Role]:
        return [r for r in ROLES.values() if (r.shared or r.name in self.own) and r.name != "by"]

    @property
    def arguments(self) -> list[str]:
        return [role.name for role in self.roles if role.name != "cause"]

    @property
    def optional(self) -> list[str]:
        """Roles whose rules do not apply if they are left out. The others have defaults."""
        checked = [role.name for role in self.roles if role.rules and not role.needed_as]
        checked += self.waived
        return [name for name in checked if name not in ("event", "weight", "cause")]

    @property
    def keys(self) -> list[str]:
        keys = (r.name for r in self.roles if r.counted_as == "key" and r.name != "subject")
        return list(map(working_name, keys))

    @property
    def spelt(self) -> list[str]:
        """The keys that may be text under a collation."""
        labels = (working_name(r.name) for r in self.roles if r.kind == "label" and not r.several)
        return [name for name in labels if name in self.keys]

    @property
    def summed_roles(self) -> list[str]:
        return [role.name for role in self.roles if role.counted_as == "sum"]

    @property
    def sums(self) -> list[str]:
        return [*SUMS, *self.summed_roles]

    @property
    def working_names(self) -> list[str]:
        names = [role.name for role in self.roles] + [f"given_{name}" for name in self.arguments]
        names += [*(f"no_{name}" for name in self.optional), "types", "continuous", "history"]
        return list(map(working_name, names))

    def conditions(self, tolerance: str) -> dict[int, str]:
        first_break = f"""(coalesce(breaks[1], 0) = 0 OR CASE WHEN right_closed
            THEN {TIME} > __survsql_latest(breaks[1], {tolerance})
            ELSE {TIME} >= __survsql_earliest(breaks[1], {tolerance}) END)"""
        excuses = {name: f"__no_{name} OR " for name in self.optional}
        excuses["cause"] = "censored IS NULL OR "
        unmet = ("event_value",) if self.can_bin else ("event_value", "breaks")
        return {
            number: f"({excuses.get(role, '')}{rules.spelt_out(rule, tolerance, first_break)})"
            for number, (role, rule) in rules.numbered().items()
            # How many covariates there are is not known here, so covariates.py checks them.
            if ROLES[role] in self.roles and rule.needs not in unmet and role != "covariates"
        }

    def valid(self, holds: Mapping[int, str]) -> str:
        """Whether a row is valid. Rules that an argument's type settles fold away."""
        settled = defaultdict(list)
        for number, condition in holds.items():
            settled[self._settled_by(*rules.numbered()[number])].append(condition)
        return " AND ".join(f"({by} OR {' AND '.join(each)})" for by, each in settled.items())

    def _settled_by(self, role: str, rule: Rule) -> str:
        if role in (*self.optional, "weight"):
            return f"__survsql_absent(__given_{role})"
        if (role, rule.needs) == ("time", "float"):
            return "NOT __survsql_is_float(__given_time)"
        return "typeof(__given_event) = 'BOOLEAN'" if rule.holds == ZERO_OR_ONE else "false"
