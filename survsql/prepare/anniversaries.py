"""Measure time in calendar months.

The k-th anniversary of a start is the same day k months later, or that month's last day if the
month is too short.
"""

import numpy as np

from survsql.arrays.basics import Ints
from survsql.prepare.dates import DAY
from survsql.sql.dialects import Dialect

MONTHS = {"month": 1, "quarter": 3, "year": 12}
MEAN_MONTH = 365.2425 / 12  # This is in days.


def elapsed_sql(start: str, elapsed: str, months: str, dialect: Dialect) -> str:
    """Return SQL that converts the microseconds since `start` to units of `months` months.

    The result is a whole number at each anniversary, and is linear in between.
    """
    elapsed, day = f"CAST({elapsed} AS {dialect.double})", dialect.number(DAY)
    date = dialect.date_of_day.format(f"FLOOR(CAST({start} AS {dialect.double}) / {day})")

    def anniversary(number: str) -> str:
        return f"({dialect.days_in_months.format(date, f'({number}) * {months}')} * {day})"

    roughly = f"{elapsed} / ({months} * {dialect.number(MEAN_MONTH * DAY)})"
    near = f"CAST(ROUND({roughly}) AS {dialect.int32})"
    beyond = f"({elapsed} - {anniversary(near)})"
    other = f"{near} + CASE WHEN {beyond} < 0 THEN -1 ELSE 1 END"
    return f"({near} + {beyond} / ABS({anniversary(other)} - {anniversary(near)}))"


def months_later_sql(instant: str, months: str, dialect: Dialect) -> str:
    """Return SQL for the anniversary of an instant after a whole number of months."""
    date = dialect.date_of_day.format(f"FLOOR({instant} / {DAY}e0)")
    days = dialect.days_in_months.format(date, f"CAST({months} AS {dialect.int32})")
    return f"({instant} + CAST({days} AS {dialect.int64}) * {DAY})"


def whole_months(start: Ints, days: Ints) -> Ints:
    """Count the monthly anniversaries within `days` days of each start, a day since 1970."""
    first, last = (day.astype("datetime64[D]") for day in (start, start + days))
    first_month, last_month = (day.astype("datetime64[M]") for day in (first, last))
    last_day = (last_month + np.timedelta64(1, "M")).astype(first.dtype) - np.timedelta64(1, "D")
    anniversary = np.minimum(last_month + (first - first_month), last_day)
    return (last_month - first_month).astype(np.int64) - (last < anniversary)
