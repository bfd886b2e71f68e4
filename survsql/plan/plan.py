"""A plan says what one call asks the count for. Every engine reads the same plan."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import polars as pl

from survsql.plan.bins import Bins
from survsql.plan.counting import Counting, decide
from survsql.plan.roles import Role
from survsql.plan.tolerance import for_single_precision
from survsql.plan.working_names import working_name


class Input(NamedTuple):
    """One column that the count reads."""

    role: Role
    name: str  # This is its working name.
    source: Any  # This is the user's name for it, or a polars expression.


def name_given_by(source: str | pl.Expr) -> str:
    return source if isinstance(source, str) else source.meta.output_name()


@dataclass(frozen=True)
class Plan:
    """The columns to count, and how to read them.

    Attributes:
        roles: Every role that the estimator takes, by name, whether or not it was given.
        columns: The column or expression of each role that was given, by the role's name. A role
            that takes several has a tuple.
        event_values: The values of the event column that count as the event, if it is no flag.
        censored: The cause that marks a censored row. None means that null does.
        bins: The intervals of a life table.
        as_levels: Treat numeric covariates as categories.
        derived: Portable SQL for the roles that are worked out from the given ones.
        aliases: The name that messages show for a role, where a working column has replaced the
            user's own.
    """

    roles: Mapping[str, Role]
    columns: Mapping[str, Any]
    event_values: tuple[Any, ...] | None = None
    censored: Any = None
    unit: str = "day"
    drop_invalid: bool = False
    bins: Bins | None = None
    weight_kind: str | None = None
    ties: str | None = None
    as_levels: bool = False
    tolerance: float = 0.0
    derived: Mapping[str, str] = field(default_factory=dict)
    aliases: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def given(self) -> list[Role]:
        return [self.roles[name] for name in self.columns]

    @cached_property
    def inputs(self) -> list[Input]:
        found = []
        for role in self.given:
            name, source = working_name(role.name), self.columns[role.name]
            if role.several:
                found += [Input(role, f"{name}{at}", each) for at, each in enumerate(source)]
            else:
                found.append(Input(role, name, source))
        return found

    def names_of(self, role: str) -> list[str]:
        """List the working names of a role's columns. The list is empty if it was not given."""
        given = [each.name for each in self.inputs if each.role.name == role]
        return given or [working_name(role)] * (role in self.derived)

    @property
    def strata_names(self) -> list[str]:
        return self.names_of("by")

    @property
    def covariate_names(self) -> list[str]:
        """The user's names for the covariates."""
        return list(map(name_given_by, self.columns.get("covariates", ())))

    @property
    def cause(self) -> Role | None:
        """The role whose labels tell events from censored rows, where no flag does."""
        return next((role for role in self.given if role.kind == "cause"), None)

    @cached_property
    def _counting(self) -> Counting:
        chosen = {"weight_kind": self.weight_kind, "ties": self.ties}
        return decide(self.given, lambda name, value: chosen.get(name) == value, bool(self.bins))

    @property
    def is_robust(self) -> bool:
        return bool(self._counting.robust)

    @property
    def paired(self) -> bool:
        """Whether each entry, or limit of observation, is counted together with its exit."""
        return bool(self._counting.paired)

    @property
    def sums(self) -> list[str]:
        """The names of what is added up in each tally, besides the weights."""
        return [name for name, is_needed in self._counting.sums.items() if is_needed]

    @property
    def counted_bins(self) -> Bins | None:
        """The intervals that the engine counts by. Paired times are binned after the count."""
        return self.bins if self._counting.binned else None

    @property
    def margin(self) -> Role | None:
        """The role of the entries, or of the limits of observation. No call has both."""
        return next((role for role in self.given if role.counted_as == "margin"), None)

    @property
    def second_time(self) -> str | None:
        """The working name of the margin, if it is tallied apart from the exits."""
        return working_name(self.margin.name) if self.margin and not self.paired else None

    @property
    def key_roles(self) -> list[Role]:
        """The roles that keep tallies apart, besides the time and the event."""
        used = [self.roles[name] for name in {**self.columns, **self.derived} if name in self.roles]
        keys = [role for role in used if role.counted_as == "key"]
        return [*keys, self.margin] if self.margin and self.paired else keys

    @property
    def keys(self) -> list[str]:
        """The working names of the columns of `key_roles`."""
        return [name for role in self.key_roles for name in self.names_of(role.name)]

    @property
    def warns_of_fractions(self) -> bool:
        """Whether a fractional weight earns a warning, since the user has not said what it is."""
        return self.weight_kind is None and "weight" in self.columns

    def at_precision(self, single: Collection[Role]) -> Self:
        """Widen the tolerance if any time is among `single`, the roles held as 32-bit floats."""
        if not any(role.kind == "time" for role in single):
            return self
        return replace(self, tolerance=for_single_precision(self.tolerance))

    def name_of(self, role: str) -> str | None:
        """Give the user's name for a role's column, if it has one."""
        source = self.aliases.get(role, self.columns.get(role))
        if isinstance(source, pl.Expr) and source.meta.is_column():
            return source.meta.output_name()
        return source if isinstance(source, str) else None

    def describe(self, role: str) -> str:
        """Name a role for a message, as in "time (column 'days')"."""
        declared, name = self.roles[role], self.name_of(role)
        argument = "a covariate" if declared.kind == "covariate" else declared.argument
        return argument if name is None else f"{argument} (column {name!r})"
