"""Numbers as SQL that every engine reads."""


def float_literal(value: float) -> str:
    """With a point and an exponent, so that no engine takes it for an integer or a decimal."""
    digits, _, exponent = repr(float(value)).partition("e")
    return f"{digits}{'' if '.' in digits else '.0'}e{exponent or 0}"
