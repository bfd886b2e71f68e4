"""What one call asks the count for. Every engine reads the same plan."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import polars as pl

from survsql.plan.bins import Bins
from survsql.plan.roles import ENTRY, OBSERVABLE, ROLES, WEIGHT, working_name
from survsql.plan.tolerance import for_single_precision

# A counted table has the keys, TIME, EVENT, this sum of the weights, and the plan's further sums.
COUNT = "__count"
ENTERS = -1  # the EVENT of a tally of entries, or of limits of observation
FRACTIONAL = 4  # added to the EVENT of exits whose weight is not whole, which a sum could hide
IS_FRACTIONAL = f"{WEIGHT} <> FLOOR({WEIGHT})"

# What estimators can ask to have added up, besides roles.
SUMS = {
    "weighted_time": "{weight} * {time}",
    "squared_weight": "{weight} * {weight}",
    "rows": "SIGN({weight})",
}


def sum_name(name: str) -> str:
    return f"__sum_{name}"


def sum_formula(name: str) -> str:
    """Portable SQL for one row's term, with blanks for its weight and its time."""
    return SUMS.get(name, f"{{weight}} * {working_name(name)}")


def name_given_by(source: str | pl.Expr) -> str:
    return source if isinstance(source, str) else source.meta.output_name()


@dataclass(frozen=True)
class Plan:
    # The column, or expression, that plays each role; a tuple where a role takes several.
    # Roles that were not given are absent.
    columns: Mapping[str, Any]
    event_values: tuple[Any, ...] | None = None
    censored: Any = None  # the cause that stands for a loss
    unit: str = "day"
    drop_invalid: bool = False
    bins: Bins | None = None
    weight_kind: str | None = None
    paired: bool = False  # keep each entry, or limit of observation, with its exit
    as_levels: bool = False  # covariates are so even if they are numbers
    sums: tuple[str, ...] = ()  # of `SUMS`, and roles
    tolerance: float = 0.0
    # Portable SQL for roles that are worked out from the given ones.
    derived: Mapping[str, str] = field(default_factory=dict)
    given_as: Mapping[str, str] = field(default_factory=dict)  # arguments that play another role
    aliases: Mapping[str, str] = field(default_factory=dict)  # what messages call a role's column

    def inputs(self) -> list[tuple[str, str, Any]]:
        """The role, working name and source of every column that the count reads."""
        found = []
        for role, source in self.columns.items():
            name = working_name(role)
            if ROLES[role].several:
                found += [(role, f"{name}{place}", each) for place, each in enumerate(source)]
            else:
                found.append((role, name, source))
        return found

    def names_of(self, role: str) -> list[str]:
        given = [name for each, name, _ in self.inputs() if each == role]
        return given or [working_name(role)] * (role in self.derived)

    @property
    def key_roles(self) -> list[str]:
        return [role for role in (*self.columns, *self.derived) if ROLES[role].counted_as == "key"]

    @property
    def strata_names(self) -> list[str]:
        return self.names_of("by")

    @property
    def covariate_names(self) -> list[str]:
        return list(map(name_given_by, self.columns.get("covariates", ())))

    @property
    def keys(self) -> list[str]:
        """What rows are grouped by, besides their time and event."""
        keys = [name for role in self.key_roles for name in self.names_of(role)]
        return [*keys, self.other_time] if self.paired and self.other_time else keys

    @property
    def other_time(self) -> str | None:
        """The working column of the limits of observation, or of the entries."""
        if "observable" in self.columns:
            return OBSERVABLE
        return ENTRY if "entry" in self.columns else None

    @property
    def second_time(self) -> str | None:
        """The same, where those times are tallied apart from the exits."""
        return None if self.paired else self.other_time

    @property
    def counted_bins(self) -> Bins | None:
        """Paired times stay exact in the count, and go into their intervals after it."""
        return None if self.paired else self.bins

    @property
    def is_robust(self) -> bool:
        return self.weight_kind == "sampling" or "subject" in self.columns

    @property
    def warns_of_fractions(self) -> bool:
        return self.weight_kind is None and "weight" in self.columns

    def at_precision(self, single: Collection[str]) -> Self:
        """For rows in which the roles in `single` are 32-bit floats."""
        if {"time", "entry", "observable"}.isdisjoint(single):
            return self
        return replace(self, tolerance=for_single_precision(self.tolerance))

    def name_of(self, role: str) -> str | None:
        """The role's column, where its name is known."""
        source = self.aliases.get(role, self.columns.get(role))
        if isinstance(source, pl.Expr) and source.meta.is_column():
            return source.meta.output_name()
        return source if isinstance(source, str) else None

    def describe(self, role: str) -> str:
        """The argument, with its column where that is known."""
        argument, name = self.given_as.get(role, role), self.name_of(role)
        argument = "a covariate" if role == "covariates" else argument
        return argument if name is None else f"{argument} (column {name!r})"
