"""Guess what a column holds from its name, in order to warn of a likely mistake."""

import re
from collections.abc import Iterable

# The patterns match lower case. They keep to the syntax that DuckDB shares with Python.
MARKS_CENSORING = (
    r"^((is|was|right)[_ .-]?)*(cnsr|censor(ed|ing)?)([_ .-]?(flag|ind|indicator|status))?$"
)
_MARKS_EVENTS = (
    r"((is|has|had|did|was)[_ .-]?)?"
    r"(event|status|observed|died|dead|death|deceased|churn(ed)?|fail(ed|ure)|cancell?ed"
    r"|convert(ed)?|relapsed?|default(ed)|exited|terminated|attrition)"
    r"([_ .-]?(flag|ind|indicator|observed|occurred|status|event))?"
)


def marks_censoring(name: str | None) -> bool:
    """Say whether a name, such as CNSR, is that of a flag in which 1 means censored."""
    return name is not None and re.match(MARKS_CENSORING, name.strip().lower()) is not None


def censoring_flag_warning(described: str, way_out: str) -> str:
    return (
        f"{described} is named as a flag of censoring, but 1 counts as an event. "
        f"If 1 marks a censored row, pass {way_out}."
    )


def likely_event(names: Iterable[object]) -> str | None:
    """Find the first column whose name says that it tells events from censored rows."""
    texts = (name for name in names if isinstance(name, str))
    return next(
        (n for n in texts if marks_censoring(n) or re.fullmatch(_MARKS_EVENTS, n.strip().lower())),
        None,
    )


def is_adtte_time(name: str | None) -> bool:
    """Say whether this is the time of CDISC's ADTTE, which has a row per patient and endpoint."""
    return str(name).upper() == "AVAL"


def endpoint_column(names: Iterable[object]) -> str | None:
    """Find the column that names each row's endpoint in an ADTTE table."""
    return next((n for n in names if isinstance(n, str) and n.upper() == "PARAMCD"), None)
