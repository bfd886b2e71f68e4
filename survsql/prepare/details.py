"""The columns that `details` adds: a spell's own dates, and whether its subject is still there."""

from dataclasses import dataclass

import polars as pl

from survsql.prepare.dates import DAY
from survsql.sql.dialects import Dialect
from survsql.sql.tables import has_zone

DETAILS = ("spell_start", "spell_end", "active")


def detail_types(date_type: pl.DataType) -> dict[str, pl.DataType]:
    return dict(zip(DETAILS, (date_type, date_type, pl.Boolean()), strict=True))


@dataclass(frozen=True)
class DetailsSql:
    """The SQL that selects the details.

    Attributes:
        as_date: SQL that turns the instant {0} into a date or timestamp.
        prefix: Text that goes before each column's name.
    """

    as_date: str
    prefix: str = ""

    @classmethod
    def of(cls, date_type: pl.DataType, dialect: Dialect, clock: str = "UTC") -> "DetailsSql":
        """Choose the SQL for a type. `clock` is the time zone in which the step counts."""
        if date_type == pl.Date:
            return cls(nearest_date("{0}", dialect))
        value = f"CAST({{0}} AS {dialect.int64})"
        if not has_zone(date_type):
            return cls(dialect.timestamp.format(value))
        if clock != "UTC":
            value = dialect.from_local.format(value, dialect.string(clock))
        return cls(dialect.zoned_timestamp.format(value))

    def selected(self, start: str, end: str, active: str) -> str:
        """Return SQL that appends the details to a SELECT, given the instants of a spell."""
        values = (self.as_date.replace("{0}", start), self.as_date.replace("{0}", end), active)
        return "".join(
            f",\n    {sql} AS {self.prefix}{name}"
            for name, sql in zip(DETAILS, values, strict=True)
        )


def nearest_date(instant: str, dialect: Dialect) -> str:
    """Return SQL for a date. It is rounded, since a snapshot's period may just miss a whole day."""
    return dialect.date_of_day.format(f"FLOOR(({instant}) / {DAY}e0 + 0.5e0)")
