"""Numbers, and the bounds of their tolerance, as SQL that every engine reads."""

from survsql.plan import tolerance as numeric


def float_literal(value: float) -> str:
    """With a point and an exponent, so that no engine takes it for an integer or a decimal."""
    digits, _, exponent = repr(float(value)).partition("e")
    return f"{digits}{'' if '.' in digits else '.0'}e{exponent or 0}"


def earliest_literal(time: float, tolerance: float) -> str:
    return float_literal(numeric.earliest(time, tolerance).item())


def latest_literal(time: float, tolerance: float) -> str:
    return float_literal(numeric.latest(time, tolerance).item())
