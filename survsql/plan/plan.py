"""A plan says what one call asks the count for. Every engine reads the same plan."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import polars as pl

from survsql.arrays.basics import as_tuple
from survsql.plan.bins import Bins
from survsql.plan.counting import Counting, decide
from survsql.plan.roles import COUNTED_ACTIVE, ENDED, EXIT, NEXT_STATE, Role
from survsql.plan.tolerance import for_single_precision
from survsql.plan.working_names import EVENT, working_name


class Input(NamedTuple):
    """One column that the count reads."""

    role: Role
    name: str  # This is its working name.
    source: Any  # This is the user's name for it, or a polars expression.


def name_given_by(source: str | pl.Expr) -> str:
    return source if isinstance(source, str) else source.meta.output_name()


def columns_read_by(source: str | pl.Expr) -> list[str]:
    return [source] if isinstance(source, str) else source.meta.root_names()


@dataclass(frozen=True)
class Plan:
    """The columns to count, and how to read them.

    Attributes:
        roles: Every role that the estimator takes, by name, whether or not it was given.
        columns: The column or expression of each role that was given, by the role's name. A role
            that takes several has a tuple.
        event_values: The values of the event column that count as the event, if it is no flag.
        censored: The cause that marks a censored row, or a tuple of such. None stands for null.
        bins: The intervals of a life table.
        as_levels: Treat numeric covariates as categories.
        references: The level that each covariate's others are compared with, if one was named.
        has_durations: Some input column is a duration, which is read in `unit`.
        knows_unit: The times are known to be in `unit`, since a step or the user said so.
        derived: Portable SQL for the roles that are worked out from the given ones.
        time_zone: The zone on whose clock dates are read.
        fits_model: The result is a model, from which chances will be read.
        comes_paired: A DuckDB macro has counted each entry with its exit. It decides before it
            knows which columns were given, so it may do so where this call need not.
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
    references: Mapping[str, str] = field(default_factory=dict)
    tolerance: float = 0.0
    has_durations: bool = False
    knows_unit: bool = False
    derived: Mapping[str, str] = field(default_factory=dict)
    time_zone: str = "UTC"
    fits_model: bool = False
    comes_paired: bool = False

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
        if self._counts_exits:
            found.append(Input(EXIT, working_name(EXIT.name), self.columns["event"]))
        return found

    @property
    def counts_active(self) -> bool:
        """Whether the tallies must say who is still there."""
        return self.roles.get(COUNTED_ACTIVE.name) == COUNTED_ACTIVE

    @property
    def may_hide_exits(self) -> bool:
        """Whether nothing says which of the rows that event_value leaves are still there."""
        is_told = self.has_reasons or COUNTED_ACTIVE.name in self.columns
        return self.event_values is not None and not is_told

    @property
    def _counts_exits(self) -> bool:
        return (self.counts_active or self.fits_model) and self.may_hide_exits

    def names_of(self, role: str) -> list[str]:
        """List the working names of a role's columns. The list is empty if it was not given."""
        given = [each.name for each in self.inputs if each.role.name == role]
        return given or [working_name(role)] * (role in self.derived)

    @property
    def strata_names(self) -> list[str]:
        return self.names_of("by")

    @property
    def covariate_names(self) -> list[str]:
        return self.column_names("covariates")

    def column_names(self, role: str) -> list[str]:
        """List the user's names for the columns of a role that takes several."""
        return list(map(name_given_by, self.columns.get(role, ())))

    @property
    def cause(self) -> Role | None:
        """The role whose labels tell events from censored rows, where no flag does."""
        return next((role for role in self.given if role.kind == "cause"), None)

    @property
    def has_states(self) -> bool:
        """Whether each row is a stay in one state, which ends with a move to the next."""
        return self.cause == NEXT_STATE

    @property
    def censored_values(self) -> tuple[Any, ...]:
        """The causes that mark a censored row, other than null."""
        return tuple(value for value in as_tuple(self.censored) if value is not None)

    @property
    def null_is_censored(self) -> bool:
        return self.censored is None or any(value is None for value in as_tuple(self.censored))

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
        return self.comes_paired or bool(self._counting.paired)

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
        keys += [ENDED] * (self.counts_active and self.has_reasons) + [EXIT] * self._counts_exits
        return [*keys, self.margin] if self.margin and self.paired else keys

    @property
    def keys(self) -> list[str]:
        """The working names of the columns of `key_roles`."""
        return [name for role in self.key_roles for name in self.names_of(role.name)]

    @property
    def checks_weights(self) -> bool:
        """Whether weights that look like no counts earn a warning, as their kind was not given."""
        return self.weight_kind is None and "weight" in self.columns

    def for_types(self, single: Collection[Role], has_durations: bool) -> Self:
        """Fit the plan to its columns' types. `single` has the roles that are 32-bit floats."""
        is_single = any(role.kind == "time" for role in single)
        tolerance = for_single_precision(self.tolerance) if is_single else self.tolerance
        has_durations |= self.has_durations
        if (tolerance, has_durations) == (self.tolerance, self.has_durations):
            return self
        return replace(self, tolerance=tolerance, has_durations=has_durations)

    def with_role(self, role: Role, source: Any) -> Self:
        """Add a column that is no argument of the estimator's, or replace one."""
        roles, columns = {**self.roles, role.name: role}, {**self.columns, role.name: source}
        return replace(self, roles=roles, columns=columns)

    def with_reasons(self, ended: str) -> Self:
        """Read the event column as reasons for ending, which count only where `ended` is true.

        A table may already hold the reason of a subject who left after as_of.
        """
        event = f"CASE WHEN {working_name(ENDED.name)} = 1 THEN COALESCE({EVENT}, 0) ELSE 0 END"
        return replace(self, derived={"event": event}).with_role(ENDED, ended)

    @property
    def has_reasons(self) -> bool:
        return ENDED.name in self.columns

    def name_of(self, role: str) -> str | None:
        """Give the user's name for a role's column, if it has one."""
        source = self.columns.get(role)
        if isinstance(source, pl.Expr) and source.meta.is_column():
            return source.meta.output_name()
        return source if isinstance(source, str) else None

    def describe(self, role: str) -> str:
        """Name a role for a message, as in "time (column 'days')"."""
        role = "event" if role == EXIT.name else role
        declared, name = self.roles[role], self.name_of(role)
        argument = "a covariate" if declared.kind == "covariate" else declared.argument
        return argument if name is None else f"{argument} (column {name!r})"
