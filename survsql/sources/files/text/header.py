"""Find the header among a text file's first rows, by the columns that are wanted."""

import re
import unicodedata
from collections.abc import Sequence

from survsql.errors import SurvsqlError, missing_column
from survsql.sources import AlsoRead


def normalized(name: str) -> str:
    """Normalise a name, ignoring case and whether spaces, dashes or underscores separate words."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip(" \ufeff")


def fitness(row: Sequence[str], wanted: Sequence[str]) -> tuple[int, int]:
    """Score a row as a header: count the wanted names in it, and then its filled cells."""
    names = set(map(normalized, row))
    return sum(normalized(name) in names for name in wanted), sum(
        bool(cell.strip()) for cell in row
    )


def places(
    header: Sequence[str], wanted: Sequence[str], also_read: AlsoRead, file: str
) -> dict[str, int]:
    """Return the index of each column to read, under the name by which it was asked for."""
    names = [cell.strip() for cell in header]
    found = {}
    for name in wanted:
        matches = [place for place, cell in enumerate(names) if cell == name]
        matches = matches or [
            place for place, cell in enumerate(names) if normalized(cell) == normalized(name)
        ]
        if not matches:
            raise missing_column(file, name, filter(None, names))
        if len(matches) > 1:
            raise SurvsqlError(f"{file}: several columns are named {name!r}. Rename all but one.")
        found[name] = matches[0]
    for place, name in enumerate(names):
        if name and place not in found.values() and also_read(name):
            found[name if name not in found else f"{name}_{place}"] = place
    return dict(sorted(found.items(), key=lambda item: item[1]))
