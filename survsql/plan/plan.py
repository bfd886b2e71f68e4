"""What one call asks the count for. Every engine reads the same plan."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import polars as pl

from survsql.plan.bins import Bins
from survsql.plan.tolerance import for_single_precision

# Engines give the columns that they work on these names, which users' columns do not have.
TIME = "__time"
EVENT = "__event"
ENTRY = "__entry"
OBSERVABLE = "__observable"
WEIGHT = "__weight"
ARM = "__arm"
CAUSE = "__cause"

# A counted table has TIME, the strata, labels and layers, and these sums.
EVENTS = "__events"
LOSSES = "__losses"
MARKS = "__marks"
MOMENT = "__moment"
SUMS = (EVENTS, LOSSES, MARKS, MOMENT)

LAYER_PREFIX = "__layer"


def working_name(role: str) -> str:
    return f"__{role}"


@dataclass(frozen=True)
class Plan:
    # The column, or expression, that plays each role: time, event, entry, weight,
    # observable, arm or cause. Roles that were not given are absent.
    columns: Mapping[str, Any]
    by: tuple[Any, ...] = ()
    stratify: tuple[Any, ...] = ()
    event_values: tuple[Any, ...] | None = None
    censored: Any = None  # the cause that stands for a loss
    unit: str = "day"
    drop_invalid: bool = False
    bins: Bins | None = None
    paired: bool = False  # keep each entry with its exit
    counts_rows: bool = False  # keep the number of rows beside their weight
    tolerance: float = 0.0
    aliases: Mapping[str, str] = field(default_factory=dict)  # what messages call a role

    @property
    def strata_names(self) -> list[str]:
        return [f"__by{place}" for place in range(len(self.by))]

    @property
    def layer_names(self) -> list[str]:
        return [f"{LAYER_PREFIX}{place}" for place in range(len(self.stratify))]

    @property
    def mark(self) -> str | None:
        """The working column whose times are tallied apart from the exits."""
        if "observable" in self.columns:
            return OBSERVABLE
        return ENTRY if "entry" in self.columns and not self.paired else None

    @property
    def moment(self) -> Literal["weight × time", "weight²", "rows"] | None:
        """What is added up besides the weights."""
        if self.bins is not None:
            return "weight × time"
        return "weight²" if self.paired else "rows" if self.counts_rows else None

    @property
    def group_keys(self) -> list[str]:
        """What both exits and marks are grouped by, besides their time."""
        labels = [working_name(role) for role in ("arm", "cause") if role in self.columns]
        return [*self.strata_names, *labels, *self.layer_names]

    @property
    def exit_keys(self) -> list[str]:
        """What exits alone are grouped by. A moment belongs to deaths or to losses, not both."""
        entry = [ENTRY] if self.paired and "entry" in self.columns else []
        return [*entry, *([EVENT] if self.moment else [])]

    def inputs(self) -> list[tuple[str, str, Any]]:
        """The role, working name and source of every column that the count reads."""
        return [
            *((role, working_name(role), source) for role, source in self.columns.items()),
            *(("by", *pair) for pair in zip(self.strata_names, self.by, strict=True)),
            *(("stratify", *pair) for pair in zip(self.layer_names, self.stratify, strict=True)),
        ]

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
        argument, name = "event" if role == "cause" else role, self.name_of(role)
        return argument if name is None else f"{argument} (column {name!r})"
