"""The settings of a chart, and their checks."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from survsql.declare.options import parse_flag
from survsql.errors import SurvsqlError

# These are Okabe and Ito's colours, which colour-blind readers can tell apart. Grey replaces their
# yellow.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C")


@dataclass(frozen=True)
class Settings:
    """The arguments of `plot`, and two settings that only the command and reports give.

    `has_entry` says that the call had delayed entry. `colours` maps labels to colours, and is
    shared by the charts of one page so that a stratum keeps its colour.
    """

    title: str | None = None
    time_label: str = "Time"
    max_strata: int = len(PALETTE)
    width: int = 600
    flip: bool = False
    intervals: bool = True
    censor_marks: bool = True
    risk_table: bool = True
    median: bool = False
    note: str | None = None
    y_label: str | None = None
    x_range: Any = None
    y_range: Any = None
    has_entry: bool = False
    colours: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.max_strata not in range(1, len(PALETTE) + 1):
            raise SurvsqlError(
                f"max_strata must be from 1 to {len(PALETTE)}, not {self.max_strata}."
            )
        for name in ("flip", "intervals", "censor_marks", "risk_table", "median"):
            parse_flag(name, getattr(self, name), "")
        for name in ("x_range", "y_range"):
            if (ends := getattr(self, name)) is not None and not _is_range(ends):
                raise SurvsqlError(f"{name} must be a number and a greater one, not {ends!r}.")

    @property
    def height(self) -> int:
        return min(320, self.width * 9 // 10)

    def colours_of(self, labels: list[str]) -> list[str]:
        """Return a colour for each label: the one it had before, unless two would share it."""
        chosen: dict[str, str] = {}
        for label in labels:
            if (known := self.colours.get(label)) and known not in chosen.values():
                chosen[label] = known
        for label in (label for label in labels if label not in chosen):
            free = [each for each in PALETTE if each not in chosen.values()]
            chosen[label] = next(
                (each for each in free if each not in self.colours.values()), free[0]
            )
            self.colours.setdefault(label, chosen[label])
        return [chosen[label] for label in labels]


def _is_range(ends: Any) -> bool:
    is_pair = isinstance(ends, list | tuple) and len(ends) == 2
    return (
        is_pair
        and all(isinstance(end, Real) for end in ends)
        and -math.inf < ends[0] < ends[1] < math.inf
    )
