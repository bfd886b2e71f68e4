"""Read an age band such as 1-4 or 90+ as its first age."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from survsql.errors import SurvsqlError
from survsql.warnings import warn

# These patterns use only syntax that DuckDB's regular expressions share with Python's.
_YOUNGEST = r"(?i)^(?:<|under|less than) ?(\d+)"
_TO = "(?:-|\N{EN DASH}|to)"
_BAND = rf"(?i)^(\d+)(?: ?{_TO} ?(\d+)| ?(\+))?(?: years?)?( (?:and|or) (?:over|older|above))?$"


class _Band(NamedTuple):
    """An age band. `last` is its last age, or None if its text states none."""

    start: int
    last: float | None
    text: str


def start_of(text: str) -> str:
    """Return SQL for the first age of the band in `text`, which is SQL for a cell."""
    youngest = f"regexp_matches({text}, '{_YOUNGEST}')"
    return f"CASE WHEN {youngest} THEN '0' ELSE regexp_replace({text}, '{_BAND}', '\\1') END"


def first_ages(column: str, cells: Iterable[str]) -> dict[str, float | None]:
    """Map each cell to its band's first age, to its own number, or to None if it is blank."""
    ages: dict[str, float | None] = {}
    for cell in cells:
        band = _band(text := cell.strip())
        try:
            ages[cell] = float(band.start if band else text) if text else None
        except ValueError:
            raise not_a_band(column, text) from None
    return ages


def not_a_band(column: str, text: str) -> SurvsqlError:
    return SurvsqlError(
        f"Column {column!r} must hold ages, or bands such as 1-4, but it has the text {text!r}. "
        "Correct it, or remove such rows if they are totals."
    )


def warn_of_misfits(column: str, cells: Iterable[str]) -> None:
    """Warn if the bands overlap or leave a gap, or if the last band has an end.

    A life table ends each band where the next starts, whatever the band's text says.
    """
    stated = [band for cell in cells if (band := _band(cell.strip()))]
    # Among ranges, a bare number is a single year. Otherwise it is only where a band starts.
    has_ranges = any(
        band.last not in (None, math.inf) and band.text[0].isdigit() for band in stated
    )
    bands = sorted(
        (
            each._replace(last=each.start) if has_ranges and each.last is None else each
            for each in stated
        ),
        key=lambda band: (band.start, band.last or 0, band.text),
    )
    if fault := next(filter(None, (_clash(*pair) for pair in pairwise(bands))), None):
        warn(
            f"In column {column!r}, {fault}. Each band is taken to end where the next starts, so "
            "remove subtotals, and add any band that is missing."
        )
    elif bands and bands[-1].last not in (None, math.inf) and not bands[-1].text.isdigit():
        warn(
            f"In column {column!r}, the last band is {bands[-1].text!r}, but it is taken to "
            "have no end. Unless nobody is older, add the older ages."
        )


def _band(text: str) -> _Band | None:
    if found := re.match(_YOUNGEST, text):
        return _Band(0, int(found[1]) - 1, text)
    if not (found := re.match(_BAND, text)):
        return None
    last = math.inf if found[3] or found[4] else int(found[2]) if found[2] else None
    return _Band(int(found[1]), last, text)


def _clash(band: _Band, following: _Band) -> str | None:
    """Describe an overlap or gap between two bands, if any. 5-9 may follow both 1-4 and 1-5."""
    if band.start == following.start:
        is_alike = None in (band.last, following.last) or band.last == following.last
    else:
        is_alike = band.last is None or following.start - band.last in (0, 1)
    if is_alike:
        return None
    overlaps = band.last is not None and band.last >= following.start
    return f"{band.text!r} and {following.text!r} {'overlap' if overlaps else 'leave a gap'}"
