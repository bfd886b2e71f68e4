"""Conditions that are either known now, as booleans, or known only when a query runs, as SQL.

Combining them folds away the parts that are known, so one piece of logic can serve both a Python
call and a macro whose arguments arrive later.
"""

from typing import TypeAlias

Condition: TypeAlias = bool | str


def either(*conditions: Condition) -> Condition:
    return True if True in conditions else _joined(conditions, "OR") or False


def both(*conditions: Condition) -> Condition:
    return False if False in conditions else _joined(conditions, "AND") or True


def negated(condition: Condition) -> Condition:
    return f"(NOT {condition})" if isinstance(condition, str) else not condition


def _joined(conditions: tuple[Condition, ...], operator: str) -> str:
    unknown = [each for each in conditions if isinstance(each, str)]
    return f"({f' {operator} '.join(unknown)})" if unknown else ""
