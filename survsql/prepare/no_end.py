"""Values that a table holds where a subject has not ended."""

from typing import Any, NamedTuple

from survsql.arrays.basics import as_tuple
from survsql.errors import SurvsqlError
from survsql.prepare.dates import DAY, instant
from survsql.sources import NO_DATE


class NoEnd(NamedTuple):
    days: tuple[int, ...] = ()  # since 1970. Any time of such a day, in UTC, counts.
    words: tuple[str, ...] = ()  # only a file's text can hold these

    @classmethod
    def of(cls, given: Any) -> "NoEnd":
        days, words = [], []
        for value in as_tuple(given):
            try:
                days.append(instant("no_end", value) // DAY)
            except SurvsqlError:
                words += [str(value)] * (str(value).lower() not in NO_DATE)
        return cls(tuple(days), tuple(words))

    def nulled(self, end: str) -> str:
        """From SQL for microseconds."""
        spans = (f"{end} BETWEEN {day * DAY} AND {(day + 1) * DAY - 1}" for day in self.days)
        return f"CASE WHEN NOT ({' OR '.join(spans)}) THEN {end} END" if self.days else end
