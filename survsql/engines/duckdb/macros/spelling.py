"""Respell the advice in a message, from Python's `name=value` to a macro's `name := value`."""

import re

from survsql.declare.options import OPTIONS
from survsql.plan.roles import RECODE
from survsql.sql.dialects import DUCKDB

_NAMES = "|".join([*OPTIONS, "on_invalid", "weight_kind", "tolerance", "unit", "calendar"])
_ARGUMENT = re.compile(rf"""\b({_NAMES})=("[^"]*"|'[^']*'|None|True|False|-?\d[\w.+-]*\b|\d)""")
_CONSTANTS = {"None": "NULL", "True": "true", "False": "false"}
_PHRASES = {  # Macros have no event_value.
    RECODE: "pass a condition such as status = 2",
    f"Either {RECODE}": "Pass a condition such as status = 2",
    "pass event_value=0": "pass a condition such as cnsr = 0",
    "; if it marks an event, event_value=1": "",
    " (in SQL, censored := NULL)": "",
}


def in_sql(message: str) -> str:
    for phrase, words in reversed(_PHRASES.items()):
        message = message.replace(phrase, words)
    return _ARGUMENT.sub(_as_named, message)


def _as_named(argument: re.Match[str]) -> str:
    name, value = argument.groups()
    is_text = value[0] in "\"'"
    return f"{name} := {DUCKDB.string(value[1:-1]) if is_text else _CONSTANTS.get(value, value)}"
