"""Run several calls on one open source, and account for its rows. The command and reports do."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import polars as pl

from survsql.api.forms import keeping
from survsql.arrays.codes import text_of
from survsql.calls.call import Call
from survsql.count.sql_count import censored_values_query, census_query
from survsql.engines.sources import Location, open_table, wants_of
from survsql.engines.sql_rows import SqlRows
from survsql.errors import rows_phrase
from survsql.plan.names import is_adtte_time
from survsql.plan.plan import Plan
from survsql.prepare.causes import ending_by_then, known_by_then
from survsql.prepare.step import Step
from survsql.prepare.survey import Survey
from survsql.sources import any_column, no_column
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


@dataclass(frozen=True)
class Job:
    """An open source, as it is after any preparing step, with what that step found in it."""

    rows: SqlRows
    step: Step | None = None
    survey: Survey | None = None

    def estimate(self, call: Call) -> pl.DataFrame:
        rows, plan = self._fitted(call.plan)
        call = call.with_plan(plan)
        return rows.extend(call) if call.estimator.per_row else rows.estimate(call)

    def census(self, plan: Plan) -> Census:
        source, plan = self._fitted(plan)
        return self.census_of(*self._one_row(census_query(source.table, plan)))

    def census_of(self, rows: int, invalid: int) -> Census:
        """Make a census from the numbers of prepared rows, and of invalid ones among them."""
        read, dropped, left_out = self.survey or Survey(rows, 0, {})
        if self.step and (rest := read - dropped - sum(left_out.values()) - rows) > 0:
            left_out = {**left_out, self.step.absorbed: rest}
        skipped = self.rows.table.skipped
        return Census(
            read + sum(skipped.values()), rows - invalid, invalid + dropped, {**skipped, **left_out}
        )

    def uses_every_row(self, plan: Plan) -> bool:
        """Say whether every row is known to be used, so that no census is needed."""
        _, dropped, left_out = self.survey or Survey(0, 0, {})
        is_log = self.step is not None and bool(self.step.absorbed)
        return not (plan.drop_invalid or dropped or left_out or is_log or self.rows.table.skipped)

    def censored_values(self, plan: Plan) -> dict[str, int]:
        """Count the rows of each value that event_value leaves as censored, commonest first."""
        if plan.event_values is None:
            return {}
        source, plan = self._fitted(plan)
        counted = source.fetch(censored_values_query(source.table, plan))
        return {text_of(value): rows for value, rows in counted.rows()}

    @cached_property
    def _one_row(self) -> Callable[[str], tuple[Any, ...]]:
        """A function that fetches one row. It keeps answers, since a report repeats questions."""
        return cache(lambda query: self.rows.fetch(query).row(0))

    def _fitted(self, plan: Plan) -> tuple[SqlRows, Plan]:
        """Fit the plan to the table. After a step, a reason counts only for rows that ended."""
        plan = self.rows.fitted(plan)
        table = self.rows.table
        if self.step and (role := plan.cause) and "cause" not in self.step.added():
            column = table.label(role.argument, plan.columns[role.name])
            cause = known_by_then(column, plan.censored, table.dialect)
            return self._with_text(role.name, cause, replace(plan, censored=None))
        if self.step and plan.event_values:
            name, values = plan.columns["event"], plan.event_values
            # A column with no values is read as numbers, whatever the values are.
            numbers = [
                x for x in values if table.kinds[name] == "number" and not isinstance(x, str)
            ]
            ending = ending_by_then(table.label("event", name), numbers, table.dialect)
            return self._with_text(
                "event", ending, replace(plan, event_values=tuple(map(text_of, values)))
            )
        return self.rows, plan

    def _with_text(self, role: str, text: str, plan: Plan) -> tuple[SqlRows, Plan]:
        """Put this SQL in the place of the role's column."""
        table, columns = self.rows.table, plan.columns
        source = f"(SELECT *, {text} AS __why FROM {table.source}) AS __then"
        return (
            self.rows.with_table(source=source, kinds={**table.kinds, "__why": "text"}),
            replace(plan, columns={**columns, role: "__why"}, aliases={role: columns[role]}),
        )


@contextmanager
def opened(
    location: Location, calls: Sequence[Call], step: Step | None = None, repeatable: bool = False
) -> Iterator[Job]:
    """Open a source, reading only the columns that the calls need.

    With `repeatable`, the results of two runs agree to the last bit.
    """
    wants = wants_of(call.plan for call in calls)
    if step is not None:
        wants = {name: want for name, want in wants.items() if name not in step.added()}
        step = keeping(step, wants)
        wants |= step.wants()
    # Counts are exact in any order. Other sums are repeatable on one thread only.
    sums = any("weight" in call.plan.columns or call.plan.sums for call in calls)
    no_end_words = step.no_end_words() if step else {}
    every_column = any(call.estimator.per_row for call in calls) and not (step and step.shown)
    every_column |= any(is_adtte_time(call.plan.name_of("time")) for call in calls)
    also_read = any_column if every_column else no_column
    with open_table(location, wants, no_end_words, also_read, repeatable and sums) as table:
        rows = SqlRows(table, repeatable)
        prepared, found = (rows, None) if step is None else rows.after(step)
        yield Job(prepared, step, found)


def prepared(location: Location, step: Step) -> tuple[pl.DataFrame, Census]:
    """Run a preparing step on a source, and give its rows with an account of the input's."""
    also_read = any_column if step.shown is None else no_column
    with open_table(location, step.wants(), step.no_end_words(), also_read) as table:
        rows, found = SqlRows(table).after(step)
        result = rows.all_rows(step)
        return result, Job(rows, step, found).census_of(len(result), 0)
