"""What each run hands on to the next in history.json: the trend, and what its alerts last saw."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from survsql.report.results import Key

HISTORY = "history.json"

Limits = tuple[float | None, float | None]
Known = dict[Key, float]


@dataclass
class Point:
    """One run in the trend. Its figures and their limits are by stratum, and then by name.

    `limits` is None for a run of a release that did not keep them.
    """

    as_of: str | None
    created: str
    figures: dict[Key, dict[str, float | None]]
    limits: dict[Key, dict[str, Limits]] | None


@dataclass
class History:
    """The contents of history.json. Each run copies it, so it outlives runs that are removed.

    Attributes:
        definitions: A hash of the settings that give each table its meaning, by the table's id.
        points: The trend, oldest first.
        last_known: For each alert on a change, the last value that each row had.
    """

    definitions: dict[str, str]
    points: list[Point] = field(default_factory=list)
    last_known: dict[str, Known] = field(default_factory=dict)

    @classmethod
    def read(cls, file: Path) -> Self:
        """Read the file of any release. Every value is converted, so that damage raises here."""
        stored = json.loads(file.read_bytes())
        limits = stored.get("limits", [None] * len(stored["runs"]))
        return cls(
            dict(stored["definitions"].items()),
            [_point(*each) for each in zip(stored["runs"], limits, strict=True)],
            {
                name: {_key(key): float(value) for key, value in known.items()}
                for name, known in stored.get("last_known", {}).items()
            },
        )

    def text(self) -> str:
        """Return the file. What older releases read keeps its form, and the rest is beside it."""
        runs = [
            {"as_of": each.as_of, "created": each.created, "figures": _by_text(each.figures)}
            for each in self.points
        ]
        return json.dumps(
            {
                "definitions": self.definitions,
                "runs": runs,
                "limits": [each.limits and _by_text(each.limits) for each in self.points],
                "last_known": {name: _by_text(known) for name, known in self.last_known.items()},
            }
        )


def _point(run: Mapping[str, Any], limits: Mapping[str, Any] | None) -> Point:
    for moment in (run["created"], run["as_of"] or run["created"]):
        datetime.fromisoformat(moment)
    figures = {
        _key(key): {name: _number(value) for name, value in row.items()}
        for key, row in run["figures"].items()
    }
    ends = {
        _key(key): {name: (_number(low), _number(high)) for name, (low, high) in row.items()}
        for key, row in (limits or {}).items()
    }
    return Point(run["as_of"], run["created"], figures, ends or None)


def _number(value: Any) -> float | None:
    return None if value is None else float(value)


def _key(text: str) -> Key:
    return tuple(json.loads(text))


def _by_text(by_key: Mapping[Key, Any]) -> dict[str, Any]:
    return {json.dumps(key): value for key, value in by_key.items()}
