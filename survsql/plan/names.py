"""What a column's name says about its table."""

import re
from collections.abc import Iterable

# Lower case, and in the syntax that DuckDB's regular expressions share with Python's.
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
    return name is not None and re.match(MARKS_CENSORING, name.strip().lower()) is not None


def censoring_flag_warning(described: str, way_out: str) -> str:
    return (
        f"{described} is named as a flag of censoring, but 1 counts as an event. "
        f"If 1 marks a loss, pass {way_out}."
    )


def likely_event(names: Iterable[object]) -> str | None:
    """The first column whose name says that it tells events from losses."""
    texts = (name for name in names if isinstance(name, str))
    return next(
        (n for n in texts if marks_censoring(n) or re.fullmatch(_MARKS_EVENTS, n.strip().lower())),
        None,
    )


def is_adtte_time(name: str | None) -> bool:
    """CDISC's table of times to events has a row for each patient and endpoint."""
    return str(name).upper() == "AVAL"


def endpoint_column(names: Iterable[object]) -> str | None:
    return next((n for n in names if isinstance(n, str) and n.upper() == "PARAMCD"), None)
