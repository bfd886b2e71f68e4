"""The bounds of `tolerance`, as SQL that every engine reads."""

from dataclasses import dataclass

from survsql.plan import tolerance as numeric


@dataclass(frozen=True)
class Reach:
    """For a tolerance that is known before the query is written."""

    tolerance: float

    @property
    def share(self) -> str:
        return float_literal(self.tolerance)

    def earliest(self, time: float) -> str:
        return float_literal(numeric.earliest(time, self.tolerance).item())

    def latest(self, time: float) -> str:
        return float_literal(numeric.latest(time, self.tolerance).item())


@dataclass(frozen=True)
class ColumnReach(Reach):
    """For a query that learns its times' type as it runs. `tolerance` is the most it can be."""

    @property
    def share(self) -> str:
        return "tolerance"

    def earliest(self, time: float) -> str:
        scaled = f"{float_literal(time)} * (1 - {self.share})"
        return f"GREATEST({scaled}, {super().earliest(time)})" if self._is_far(time) else scaled

    def latest(self, time: float) -> str:
        scaled = f"{float_literal(time)} / (1 - {self.share})"
        return f"LEAST({scaled}, {super().latest(time)})" if self._is_far(time) else scaled

    def _is_far(self, time: float) -> bool:
        """Whether scaling alone could reach the next whole number."""
        return time / (1 - self.tolerance) - time >= 0.5


def float_literal(value: float) -> str:
    """With a point and an exponent, so that no engine takes it for an integer or a decimal."""
    digits, _, exponent = repr(float(value)).partition("e")
    return f"{digits}{'' if '.' in digits else '.0'}e{exponent or 0}"
