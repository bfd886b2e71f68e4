"""Handle the values, such as 9999-12-31, that a table holds where a subject has not ended."""

from typing import Any, NamedTuple

from survsql.arrays.basics import as_tuple
from survsql.errors import SurvsqlError
from survsql.prepare.dates import DAY, instant
from survsql.sources import NO_DATE

IF_BEFORE_START = "Correct those rows, or if that value stands for no end, name it in no_end"


class NoEnd(NamedTuple):
    """The values of an end column that mean "has not ended".

    Attributes:
        days: Days since 1970. Any time on such a day, in the call's time zone, counts.
        words: Values that are not dates, which only a column of text in a file can hold.
    """

    days: tuple[int, ...] = ()
    words: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Any) -> "NoEnd":
        """Sort the user's `no_end` values into days and words."""
        days, words = [], []
        for value in as_tuple(given):
            try:
                days.append(instant("no_end", value) // DAY)
            except SurvsqlError:
                words += [str(value)] * (str(value).lower() not in NO_DATE)
        return cls(tuple(days), tuple(words))

    def nulled(self, end: str, local: str | None = None) -> str:
        """Return SQL for `end`, or null if it falls on one of the days by the `local` clock."""
        local = local or end
        spans = (f"{local} BETWEEN {day * DAY} AND {(day + 1) * DAY - 1}" for day in self.days)
        return f"CASE WHEN NOT ({' OR '.join(spans)}) THEN {end} END" if self.days else end
