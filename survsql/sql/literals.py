"""Write numbers as SQL literals that every engine reads alike."""


def float_literal(value: float) -> str:
    """Write a point and an exponent, so that no engine reads an integer or a decimal."""
    digits, _, exponent = repr(float(value)).partition("e")
    return f"{digits}{'' if '.' in digits else '.0'}e{exponent or 0}"
