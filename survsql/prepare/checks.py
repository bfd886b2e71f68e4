"""Refuse, drop or warn of input rows while a lazy query reads them, in polars or DuckDB."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from survsql.errors import SurvsqlError, rows_phrase
from survsql.plan.roles import FIX
from survsql.plan.rules import an_example, invalid_rows
from survsql.prepare.dates import DATE_ARGUMENTS, iso
from survsql.sql.dialects import DUCKDB
from survsql.warnings import warn


@dataclass(frozen=True)
class Fault:
    """A way in which an input row can be wrong. Only the first that fits a row is reported.

    Attributes:
        condition: Portable SQL that is true of such a row.
        description: What is wrong, such as "start is null".
        shown: SQL for each value that the message shows as an example, by name.
        way_out: The advice that ends the message.
        is_invalid: Whether the row is refused, or dropped if the user asks. If not, it is kept.
        warns: Whether to warn when the row is kept or dropped.
        spares_row: Whether such a row stays if it is not refused, without the wrong value.
        is_of_subject: Whether the fault shows only among a subject's rows, so that every message
            must name the subject.
    """

    condition: str
    description: str
    shown: Mapping[str, str] = field(default_factory=dict)
    way_out: str = FIX
    is_invalid: bool = True
    warns: bool = False
    spares_row: bool = False
    is_of_subject: bool = False

    @property
    def is_dropped(self) -> bool:
        """Whether such a row is left out, where it is not refused."""
        return self.is_invalid and not self.spares_row

    def message(self, example: str, rows: int | None = None) -> str:
        if self.warns:
            return f"{self.description} in {rows_phrase(rows)}. {example}{self.way_out}."
        return invalid_rows(self.description, self.way_out, rows, example)

    def report(self, drop: bool, values: Mapping[str, Any], rows: int | None = None) -> None:
        """Raise, warn or do nothing, as this fault requires. `values` is an example row."""
        example = {
            name: iso(values[name]) if name in DATE_ARGUMENTS else values[name]
            for name in self.shown
        }
        message = self.message(an_example(example), rows)
        if self.is_invalid and not drop:
            raise SurvsqlError(message)
        if self.warns:
            warn(message)


def none_of(faults: Sequence[Fault]) -> str:
    """Return an SQL condition that is true of valid rows."""
    invalid = (fault for fault in faults if fault.is_dropped)
    return " AND ".join(f"NOT COALESCE({fault.condition}, FALSE)" for fault in invalid)


def hiding_an_event(fault: Fault, marks_event: str) -> list[Fault]:
    """Return the fault, after a form of it that warns when a row that marks an event is dropped."""
    way_out = (
        "Correct those rows. They mark events, and if they are dropped their subjects count as "
        "staying"
    )
    condition = f"{fault.condition} AND {marks_event}"
    return [replace(fault, condition=condition, way_out=way_out, warns=True), fault]


def which_of(faults: Sequence[Fault]) -> str:
    """Return SQL for the index of a row's first fault, which is null if it has none."""
    cases = " ".join(f"WHEN {fault.condition} THEN {place}" for place, fault in enumerate(faults))
    return f"CASE {cases} END"


def in_polars(faults: Sequence[Fault], drop: bool) -> pl.Expr:
    """Return a polars filter that keeps valid rows. Unless `drop`, an invalid row raises."""
    warned: set[int] = set()
    invalid = [place for place, fault in enumerate(faults) if fault.is_dropped]

    def check(rows: pl.Series) -> pl.Series:
        found = rows.struct.field("fault")
        for place in set(found.drop_nulls().unique()) - warned:
            faults[place].report(drop, rows.filter(found == place)[0])
            warned.add(place)
        return ~found.is_in(invalid).fill_null(False)

    values = {name: sql for fault in faults for name, sql in fault.shown.items()}
    values["fault"] = which_of(faults)
    rows = pl.struct(pl.sql_expr(sql).alias(name) for name, sql in values.items())
    return rows.map_batches(check, pl.Boolean, is_elementwise=True)


def in_duckdb(
    faults: Sequence[Fault], drop: str, can_warn: bool = True, spelt: Callable[[str], str] = str
) -> str:
    """Return a DuckDB condition that keeps valid rows. Unless `drop`, an invalid row raises.

    `drop` is an SQL constant. `can_warn` needs a connection on which survsql is registered. `spelt`
    rewrites each message, so that it can name arguments as the caller writes them.
    """

    def outcome(fault: Fault) -> str:
        passes = f"__survsql_warn({_message(fault, spelt)})" if fault.warns and can_warn else "true"
        if not fault.is_invalid:
            return passes
        stays = passes if fault.spares_row else f"NOT {passes}"
        return f"CASE WHEN {drop} THEN {stays} ELSE error({_message(fault, spelt)}) END"

    cases = " ".join(f"WHEN {fault.condition} THEN {outcome(fault)}" for fault in faults)
    return f"CASE {cases} ELSE true END"


def _message(fault: Fault, spelt: Callable[[str], str]) -> str:
    """Return DuckDB SQL for the fault's message, with the current row as its example."""

    def text(name: str, sql: str) -> str:
        if name in DATE_ARGUMENTS:
            sql = f"replace(CAST(make_timestamp({sql}) AS VARCHAR), ' 00:00:00', '')"
        return f"coalesce(CAST({sql} AS VARCHAR), 'null')"

    template = DUCKDB.string(spelt(fault.message(an_example(dict.fromkeys(fault.shown, "{}")))))
    return f"format({template}, {', '.join(text(*each) for each in fault.shown.items())})"
