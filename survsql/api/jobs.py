"""Run several calls on one open source, and account for its rows. The command and reports do."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

import polars as pl

from survsql.arrays.codes import text_of
from survsql.calls.call import Call, step_keeping
from survsql.calls.row_function import RowFunction
from survsql.count.sql_count import censored_values_query, census_query
from survsql.engines.sources import Location, open_for, open_table
from survsql.engines.sql_rows import SqlRows
from survsql.errors import rows_phrase
from survsql.plan.names import is_endpoint
from survsql.prepare.causes import ending_by_then
from survsql.prepare.step import Step
from survsql.prepare.survey import Survey
from survsql.sources import any_column, no_column
from survsql.sql.tables import OpenTable
from survsql.sql.where import LEFT_OUT


class Census(NamedTuple):
    """An account of what became of each row that was read."""

    read: int
    used: int
    dropped: int  # These were invalid.
    left_out: Mapping[str, int]  # These are counted by reason.

    @property
    def counts(self) -> dict[str, int]:
        return {"read": self.read, "used": self.used, "dropped": self.dropped}

    def __str__(self) -> str:
        parts = [f"{rows_phrase(self.read)} read", f"{self.used:,} used"]
        parts += [f"{self.dropped:,} dropped as invalid"] * bool(self.dropped)
        parts += [f"{rows:,} left out ({why})" for why, rows in self.left_out.items()]
        return ", ".join(parts)

    def warnings(self) -> list[str]:
        found = []
        if self.used == 0:
            suspects = "where" if LEFT_OUT in self.left_out else "the source and as_of"
            found.append(f"No rows were left to analyse. Check {suspects}.")
        if self.dropped:
            found.append(
                f"Invalid rows were dropped ({self.dropped:,}), which can bias every figure. "
                'To see what is wrong with them, use on_invalid="raise".'
            )
        return found


class Job:
    """An open source, on which several calls are run."""

    def __init__(self, rows: SqlRows, calls: Sequence[Call]) -> None:
        self._raw, self._calls = rows, calls
        # Most of a report's calls share one step, and ask the same questions of its rows.
        self._after = cache(rows.after)
        self._one_row = cache(lambda query: rows.fetch(query).row(0))

    def estimate(self, call: Call) -> pl.DataFrame:
        rows, _ = self._rows_of(call)
        return (
            rows.map_batches(RowFunction(call)) if call.estimator.per_row else rows.estimate(call)
        )

    def scores_in_parts(self, call: Call) -> Iterator[pl.DataFrame]:
        return self._rows_of(call)[0].scored_in_parts(RowFunction(call))

    def census(self, call: Call) -> Census:
        rows, found = self._rows_of(call)
        counted = self._one_row(census_query(rows.table, rows.fitted(call.plan)))
        return _census(rows.table, call.step, found, *counted)

    def uses_every_row(self, call: Call) -> bool:
        """Say whether every row is known to be used, so that no census is needed."""
        _, dropped, left_out = self._rows_of(call)[1] or Survey(0, 0, {})
        is_log = call.step is not None and bool(call.step.absorbed)
        may_drop = call.plan.drop_invalid
        return not (may_drop or dropped or left_out or is_log or self._raw.table.skipped)

    def censored_values(self, call: Call) -> dict[str, int]:
        """Count the rows of each value that event_value leaves as censored, commonest first."""
        if call.plan.event_values is None:
            return {}
        rows, _ = self._rows_of(call)
        table, name = rows.table, call.plan.columns["event"]
        status = table.column("event", name)
        if call.plan.has_reasons:
            status = ending_by_then(table.label("event", name), table.dialect)
        counted = rows.fetch(censored_values_query(table, rows.fitted(call.plan), status))
        return {text_of(value): count for value, count in counted.rows()}

    def _rows_of(self, call: Call) -> tuple[SqlRows, Survey | None]:
        """Give the rows that a call reads, and what its preparing step found in the source."""
        if call.step is None:
            return self._raw, None
        endpoint = next(filter(is_endpoint, self._raw.table.kinds), None)
        return self._after(step_keeping(call, self._calls, endpoint))


@contextmanager
def opened(location: Location, calls: Sequence[Call], repeatable: bool = False) -> Iterator[Job]:
    """Open a source for these calls. With `repeatable`, two runs agree to the last bit."""
    # Counts are exact in any order. Other sums are repeatable on one thread only.
    sums = any("weight" in call.plan.columns or call.plan.sums for call in calls)
    with open_for(location, calls, one_thread=repeatable and sums) as table:
        yield Job(SqlRows(table, repeatable), calls)


def prepared(location: Location, step: Step) -> tuple[pl.DataFrame, Census]:
    """Run a preparing step on a source, and give its rows with an account of the input's."""
    also_read = any_column if step.shown is None else no_column
    with open_table(location, step.wants(), step.no_end_words(), also_read) as table:
        rows, found = SqlRows(table).after(step)
        result = rows.all_rows(step)
        return result, _census(table, step, found, len(result), 0)


def _census(
    table: OpenTable, step: Step | None, found: Survey | None, rows: int, invalid: int
) -> Census:
    """Make a census from the number of rows after any step, and of invalid ones among them."""
    read, dropped, left_out = found or Survey(rows, 0, {})
    if step and (rest := read - dropped - sum(left_out.values()) - rows) > 0:
        left_out = {**left_out, step.absorbed: rest}
    skipped = table.skipped
    return Census(
        read + sum(skipped.values()), rows - invalid, invalid + dropped, {**skipped, **left_out}
    )
