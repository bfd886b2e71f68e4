"""Estimates from rows stored in files or PostgreSQL, which are counted where they are."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import polars as pl

from survsql.arrays.arrow import to_polars
from survsql.arrays.codes import text_of
from survsql.calls.call import Call
from survsql.engines.duckdb.macros.register import register
from survsql.engines.polars.frames import column_name, from_inputs
from survsql.errors import SurvsqlError, rows_phrase
from survsql.estimate.declaration import Estimator
from survsql.plan import rules
from survsql.plan.dialects import OpenTable
from survsql.plan.plan import Plan
from survsql.plan.sql_count import census_query, count_query, fitted, losses_query, with_example
from survsql.prepare import checks
from survsql.prepare.durations import Durations
from survsql.prepare.spells import Spells
from survsql.prepare.survey import Survey, survey
from survsql.sources import File, Postgres, Source

Location = str | os.PathLike[str] | Source
Step = Durations | Spells | None

_UNKNOWN_CAUSE = "(unknown)"


class Census(NamedTuple):
    """What became of each row that was read."""

    read: int
    used: int
    dropped: int  # as invalid
    left_out: Mapping[str, int]  # by reason

    @property
    def counts(self) -> dict[str, int]:
        return {"read": self.read, "used": self.used, "dropped": self.dropped}

    def __str__(self) -> str:
        parts = [f"{rows_phrase(self.read)} read", f"{self.used:,} used"]
        parts += [f"{self.dropped:,} dropped as invalid"] * bool(self.dropped)
        parts += [f"{rows:,} left out ({why})" for why, rows in self.left_out.items()]
        return ", ".join(parts)

    def doubts(self) -> list[str]:
        found = []
        if self.used == 0:
            found.append("No rows were left to analyse. Check the source and as_of.")
        if self.dropped:
            found.append(
                f"Invalid rows were dropped ({self.dropped:,}), which can bias every figure. "
                'To see what is wrong with them, use on_invalid="raise".'
            )
        return found


@dataclass(frozen=True)
class Stored:
    """An open source, on which several calls can run."""

    unprepared: OpenTable
    table: OpenTable
    step: Step = None
    survey: Survey | None = None
    repeatable: bool = False

    def estimate(self, call: Call) -> pl.DataFrame:
        call.doubt_missing_event(self.unprepared.every_name)
        table, plan = self._fitted(call.plan)
        counts = _fetch(table, count_query(table, plan))
        if self.repeatable:  # the last digit of a sum depends on the order of its terms
            counts = counts.sort(pl.all())
        with with_example(table, plan, table.fetch):
            return from_inputs(counts, call.with_plan(plan))

    def census(self, plan: Plan) -> Census:
        rows, invalid = self._one_row(census_query(*self._fitted(plan)))
        read, dropped, left_out = self.survey or Survey(rows, 0, {})
        if rest := read - dropped - sum(left_out.values()) - rows:
            left_out = {**left_out, "not the start of a subject's first spell": rest}
        skipped = self.unprepared.skipped
        return Census(
            read + sum(skipped.values()), rows - invalid, invalid + dropped, {**skipped, **left_out}
        )

    def uses_every_row(self, plan: Plan) -> bool:
        """Whether that is known without a census."""
        _, dropped, left_out = self.survey or Survey(0, 0, {})
        is_log = isinstance(self.step, Spells)
        return not (plan.drop_invalid or dropped or left_out or is_log or self.unprepared.skipped)

    def losses(self, plan: Plan) -> dict[str, int]:
        """With `event_value`, the other values, each with its rows. The commonest come first."""
        if plan.event_values is None:
            return {}
        counted = _fetch(self.table, losses_query(*self._fitted(plan)))
        return {text_of(value): rows for value, rows in counted.rows()}

    @cached_property
    def _one_row(self) -> Callable[[str], tuple[Any, ...]]:
        """Most of a report's estimators ask the same questions, so answers are kept."""
        return cache(lambda query: _fetch(self.table, query).row(0))

    def _fitted(self, plan: Plan) -> tuple[OpenTable, Plan]:
        plan = fitted(self.table, plan)
        if isinstance(self.step, Durations) and "cause" in plan.columns:
            return self._causes_known_by_then(plan)
        if plan.event_values and self.table.kinds.get(plan.columns["event"]) == "text":
            # A command line or a text file does not say whether 2 is a number or text.
            plan = replace(plan, event_values=tuple(map(text_of, plan.event_values)))
        return self.table, plan

    def _causes_known_by_then(self, plan: Plan) -> tuple[OpenTable, Plan]:
        """A subject who left after as_of has a cause on record, but was still there."""
        table, dialect = self.table, self.table.dialect
        name = plan.columns["cause"]
        cause = f"CAST({table.label('event', name)} AS {dialect.text})"
        cause = f"COALESCE({cause}, '{_UNKNOWN_CAUSE}')"
        if plan.censored is not None:
            loss = dialect.is_like(cause, [text_of(plan.censored)])
            cause = f"CASE WHEN NOT {loss} THEN {cause} END"
        source = (
            f"(SELECT *, CASE WHEN event THEN {cause} END AS __why FROM {table.source}) AS __then"
        )
        return (
            replace(table, source=source, kinds={**table.kinds, "__why": "text"}),
            replace(
                plan,
                columns={**plan.columns, "cause": "__why"},
                censored=None,
                aliases={"cause": name},
            ),
        )


def from_source(location: Location, call: Call) -> pl.DataFrame:
    with opened(location, [call]) as stored:
        return stored.estimate(call)


def read_whole(location: Location, wants: Mapping[str, str], every_column: bool) -> pl.DataFrame:
    with _open(location, wants, every_column) as table:
        return _fetch(table, f"SELECT * FROM {table.source}")


def call_after(step: Step, estimator: Estimator, given: Mapping[str, Any]) -> Call:
    """A call on the columns that a preparing step makes."""
    if step is None:
        if estimator.has_causes:
            given = {**given, "event_value": None}  # a report's, meant for its other estimators
        return Call.of(estimator, given)
    made: dict[str, Any] = {"time": "duration", "event": "event"}
    made |= {role: role for role in ("entry", *estimator.inputs) if role in step.added()}
    if estimator.has_causes:
        made |= {"censored": given.get("censored"), "event": given.get("event")}
        if isinstance(step, Spells):
            made |= {"censored": None, "event": "cause"}
    elif given.get("event") or given.get("event_value"):
        raise SurvsqlError("With dates, the event is that a subject has ended. Leave event out.")
    return Call.of(estimator, {**given, **made})


@contextmanager
def opened(
    location: Location, calls: Sequence[Call], step: Step = None, repeatable: bool = False
) -> Iterator[Stored]:
    """Reads only the columns that are needed. `repeatable` results agree to the last bit."""
    wants = _wants([call.plan for call in calls])
    if step is not None:
        wants = {name: want for name, want in wants.items() if name not in step.added()}
        if isinstance(step, Spells):
            step = replace(step, keep=tuple(name for name in wants if name != step.subject))
        wants |= step.wants()
    # Counts are exact in any order. Sums of weights or times are repeatable on one thread only.
    sums = any("weight" in call.plan.columns or call.plan.bins for call in calls)
    with _open(location, wants, one_thread=repeatable and sums) as table:
        if step is None:
            yield Stored(table, table, repeatable=repeatable)
            return
        asked = step.questions(table)
        found = survey(asked, lambda query: table.fetch(query).to_pylist()[0], step.drop_invalid)
        source = f"({step.query(table, checks.none_of(asked.faults))}) AS __prepared"
        prepared = replace(table, source=source, kinds=step.kinds(table))
        yield Stored(table, prepared, step, found, repeatable)


def _open(
    location: Location,
    wants: Mapping[str, str],
    every_column: bool = False,
    one_thread: bool = False,
) -> AbstractContextManager[OpenTable]:
    if isinstance(location, Postgres):
        from survsql.sources.postgres import open_table

        return open_table(location, wants, one_thread)
    from survsql.sources.files import open_file

    file = location if isinstance(location, File) else File(location)
    return open_file(file, wants, every_column, one_thread, define_functions=register)


def _wants(plans: list[Plan]) -> dict[str, str]:
    wants: dict[str, str] = {}
    reads = [
        (role, column_name(role, source), plan.event_values)
        for plan in plans
        for role, _, source in plan.inputs()
    ]
    for role, source, event_values in reads:
        if role in rules.ROLES_OF_ANY_TYPE:
            wants.setdefault(source, "label")
        elif role == "event":
            wants[source] = "event" if event_values is None else "status"
        else:
            wants[source] = "number"
    return wants


def _fetch(table: OpenTable, query: str) -> pl.DataFrame:
    rows = table.fetch(query)
    return to_polars(dict(zip(rows.column_names, rows.columns, strict=True)), enums=True)
