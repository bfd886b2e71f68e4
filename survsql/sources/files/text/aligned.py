"""Read tables whose columns are separated by spaces, as printed or from R's write.table."""

import csv
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from survsql.errors import SourceError
from survsql.sources.files.text import header

_RULE = re.compile(r"[\s+|]*[-=]{3}[\s+|=-]*")


def header_line(lines: Iterable[str], wanted: Sequence[str]) -> int | None:
    """Return the index of the first line that has all the wanted names between spaces."""
    for number, line in enumerate(lines):
        spaced = " " + header.normalized(line.replace('"', " ")) + " "
        if all(f" {header.normalized(name)} " in spaced for name in wanted):
            readings = _words(line), re.split(r"\s{2,}", line.strip())
            if any(header.fitness(row, wanted)[0] == len(wanted) for row in readings):
                return number
    return None


def rows(lines: Sequence[str], wanted: Sequence[str], name: str) -> list[list[str]]:
    """Split lines, of which the first is the header, into cells by position or at spaces."""
    lines = [
        line.expandtabs().rstrip() for line in lines if line.strip() and not _RULE.fullmatch(line)
    ]
    names, *split = map(_words, lines)
    is_even = all(len(row) == len(names) for row in split)
    by_place = [[]] if lines[0].startswith('"') else _by_place(lines)
    has_names = header.fitness(by_place[0], wanted)[0] == len(wanted)
    if has_names and (len(by_place[0]) >= len(names) or not is_even):
        return by_place
    if is_even:
        return [names, *split]
    if has_row_names(lines, [names, *split], " "):
        return [["", *names], *split]
    odd = next(line for line, row in zip(lines[1:], split, strict=True) if len(row) != len(names))
    raise SourceError(
        f"{name} has columns parted by spaces, but {odd[:80]!r} neither lines up with the header "
        "nor has as many fields. Quote values that hold spaces, or save it as CSV."
    )


def has_row_names(lines: Sequence[str], rows: Sequence[Sequence[str]], delimiter: str) -> bool:
    """Return whether the rows start with R's row names, which leave the header a field short."""
    names, *below = (row for row in rows if row)
    firsts = [row[0] for row in below]
    if (
        not below
        or any(len(row) != len(names) + 1 for row in below)
        or len({*firsts}) < len(firsts)
    ):
        return False
    if all(not row[-1] for row in below):  # Each row merely ends in a delimiter.
        return False
    is_numbered = firsts == [str(number) for number in range(1, len(firsts) + 1)]
    return all(line.startswith('"') for line in lines[:2]) or (is_numbered and delimiter.isspace())


def _words(line: str) -> list[str]:
    return next(
        csv.reader([line.strip()], delimiter=" ", skipinitialspace=True, escapechar="\\"), []
    )


def _by_place(lines: Sequence[str]) -> list[list[str]]:
    """Cut the lines into cells at the positions where every line has a space.

    A column with no heading that is one space from a neighbour is joined to that neighbour.
    """
    used = np.zeros(max(map(len, lines)) + 1, np.bool_)
    for line in lines:
        used[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
    parts = np.flatnonzero(np.diff(used, prepend=False)).reshape(-1, 2).tolist()
    cuts = [start for start, _ in parts]
    gaps = [np.inf, *(later[0] - earlier[1] for earlier, later in pairwise(parts)), np.inf]
    for at, (start, end) in enumerate(parts):
        if not lines[0][start:end].strip() and min(gaps[at : at + 2]) == 1 and at > 0:
            joined = start if gaps[at] == 1 else parts[at + 1][0]
            cuts = [cut for cut in cuts if cut != joined]
    return [[line[a:b].strip() for a, b in pairwise([*cuts, len(used)])] for line in lines]
