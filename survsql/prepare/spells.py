"""From a log of events to one row per subject: its first start, and the first end after it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from survsql.arrays.codes import text_of
from survsql.doubts import warn
from survsql.errors import SurvsqlError
from survsql.plan.dialects import DUCKDB, SqlTable
from survsql.plan.polars_count import column_named, is_like
from survsql.plan.rules import Kind
from survsql.prepare import dates, survey
from survsql.prepare.checks import Fault
from survsql.prepare.durations import Formulas, refuse_taken_names
from survsql.prepare.placeholders import start_long_ago
from survsql.prepare.survey import Questions

ADDED: dict[str, Kind] = {
    "duration": "number",
    "event": "boolean",
    "cause": "text",
    "observable": "number",
}
BOTH_START_AND_END = "A kind cannot be both start and end: each spell would end as it began."


def unseen_kind(kind: str) -> str:
    return f"The log has no event of the kind {kind}. Check the spelling, or leave that kind out."


def doubt_kinds(kinds: str) -> str:
    """A `check` for DuckDB, from a list. It warns of the kinds that no row has."""
    doubt = f"format({DUCKDB.string(unseen_kind(repr('{}')))}, __bound)"
    return f"""(SELECT coalesce(bool_and(__survsql_warn({doubt})), true)
        FROM (SELECT unnest({kinds}) AS __bound EXCEPT SELECT __kind FROM __log))"""


class Log(NamedTuple):
    """SQL for the parts of a row of the log."""

    subject: str
    instant: str
    kind: str
    is_start: str
    relevant: str  # its kind is a start or an end
    alike: str  # or is one but for case and spaces

    def faults(self, as_of: str) -> list[Fault]:
        relevant = self.relevant
        shown = {"subject": self.subject, "timestamp": self.instant, "kind": self.kind}
        misspelt = "kind differs from start or end only in case or spaces"
        return [
            Fault(f"{self.alike} AND NOT ({relevant})", misspelt, shown),
            Fault(f"{relevant} AND {self.subject} IS NULL", "subject is null", shown),
            Fault(f"{relevant} AND {self.instant} IS NULL", "timestamp is null", shown),
            start_long_ago("timestamp", self.instant, as_of, self.is_start),
        ]


def spells_query(
    log: str, shown: str, ties: str, as_of: str, double: str, per_unit: object, check: str = "TRUE"
) -> str:
    """`log` selects `shown` and the columns named below, with __at null for a row to ignore.

    The check of each row belongs inside __at, where no other filter can run ahead of it.
    Of several start rows at one instant, the one that sorts first by `ties` is kept.
    `check` is a condition that holds, and may read __log.
    """
    duration, event, observable = Formulas("__start", "__end", as_of).columns().values()
    return f"""WITH __log AS (SELECT * FROM ({log}) AS __read WHERE __at IS NOT NULL),
__started AS (
    SELECT *, MIN(CASE WHEN __is_start THEN __at END) OVER (PARTITION BY __subject) AS __start
    FROM __log WHERE __at <= {as_of}
),
__ended AS (
    SELECT *, MIN(CASE WHEN NOT __is_start THEN __at END) OVER (PARTITION BY __subject) AS __end
    FROM __started WHERE __at >= __start
),
__spells AS (
    SELECT *,
        MIN(CASE WHEN NOT __is_start AND __at = __end THEN __kind END)
            OVER (PARTITION BY __subject) AS __cause,
        ROW_NUMBER()
            OVER (PARTITION BY __subject ORDER BY __is_start DESC, __at ASC{ties}) AS __place
    FROM __ended
)
SELECT {shown}, CAST({duration} AS {double}) / {per_unit} AS duration, {event} AS event,
    __cause AS cause, CAST({observable} AS {double}) / {per_unit} AS observable
FROM __spells WHERE __place = 1 AND {check} ORDER BY __subject ASC"""


@dataclass(frozen=True)
class Spells:
    subject: str
    timestamp: str
    kind: str
    start: tuple[Any, ...]
    end: tuple[Any, ...]
    as_of: int
    unit: str
    keep: tuple[str, ...]
    drop_invalid: bool

    def __post_init__(self) -> None:
        if not self.start or not self.end:
            raise SurvsqlError("spells needs start and end: the kinds of event that bound a spell.")
        if set(map(text_of, self.start)) & set(map(text_of, self.end)):
            raise SurvsqlError(BOTH_START_AND_END)
        if len(set(self.shown)) < len(self.shown):
            raise SurvsqlError("keep repeats a column, or names the subject. List each once.")
        refuse_taken_names(self.shown, ADDED, "spells")

    @property
    def shown(self) -> tuple[str, ...]:
        return (self.subject, *self.keep)

    @property
    def bounds(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(map(text_of, (*self.start, *self.end))))

    def wants(self) -> dict[str, str]:
        """The columns to read, and what each must hold."""
        return dict.fromkeys(self.shown, "label") | {self.kind: "label", self.timestamp: "date"}

    def added(self) -> dict[str, Kind]:
        return ADDED

    def in_polars(self, rows: pl.LazyFrame, in_memory: bool) -> pl.LazyFrame:
        names = rows.collect_schema().names()
        kept = {
            f"__keep{place}": column_named("keep", name, names)
            for place, name in enumerate(self.keep)
        }
        starts, bounds = list(map(text_of, self.start)), self.bounds
        kind, at, is_start = pl.col("__kind"), pl.col("__at"), pl.col("__is_start")
        subject = column_named("subject", self.subject, names)
        is_float = rows.select(subject).collect_schema().dtypes()[0].is_float()
        log = rows.select(
            __subject=subject.fill_nan(None) if is_float else subject,
            __kind=column_named("kind", self.kind, names).cast(pl.String),
            __at=dates.in_polars(rows, "timestamp", self.timestamp),
            **kept,
        ).with_columns(
            __relevant=kind.is_in(bounds),
            __is_start=kind.is_in(starts),
            __alike=is_like(kind, bounds),
        )
        parts = Log("__subject", "__at", "__kind", "__is_start", "__relevant", "__alike")
        numbered = log.with_columns(
            __bound=kind.replace_strict(
                bounds, range(len(bounds)), default=None, return_dtype=pl.Int32
            )
        )
        asked = self._questions("rows", parts, [f"__bound = {at}" for at in range(len(bounds))])
        valid = survey.filter_in_polars(numbered, asked, self.drop_invalid, in_memory)
        seen = log.select(kind.unique())
        log = log.filter(
            pl.when(valid).then(pl.col("__relevant") & (at <= self.as_of)).otherwise(False)
        )
        first_starts = (
            log.filter(is_start)
            .sort("__subject", "__at", *kept, nulls_last=True)
            .unique("__subject", keep="first", maintain_order=True)
            .select("__subject", *kept, __start=at)
        )
        first_ends = (
            log.filter(~is_start)
            .join(first_starts.select("__subject", "__start"), "__subject")
            .filter(at >= pl.col("__start"))
            .group_by("__subject")
            .agg(__end=at.min(), cause=kind.filter(at == at.min()).min())
        )
        columns = Formulas("__start", "__end", "__as_of").in_polars(self.unit)
        result = (
            first_starts.join(first_ends, "__subject", "left", maintain_order="left")
            .with_columns(__as_of=pl.lit(self.as_of, pl.Int64))
            .with_columns(**columns)
            .select(*map(pl.Expr.alias, map(pl.col, ["__subject", *kept]), self.shown), *ADDED)
        )
        return result if in_memory else pl.concat([result, self._doubting(seen, result)])

    def _doubting(self, seen: pl.LazyFrame, result: pl.LazyFrame) -> pl.LazyFrame:
        """No rows. As it is read, it warns of the kinds that are not `seen`."""
        schema = result.collect_schema()

        def check(kinds: pl.DataFrame) -> pl.DataFrame:
            unseen = [kind for kind in self.bounds if kind not in kinds.to_series()]
            warn(*(unseen_kind(repr(kind)) for kind in unseen if len(kinds)))
            return pl.DataFrame(schema=schema)

        return seen.map_batches(
            check,
            schema=schema,
            predicate_pushdown=False,
            projection_pushdown=False,
            slice_pushdown=False,
        )

    def questions(self, table: SqlTable) -> Questions:
        kind = self._kind(table)
        parts = Log(
            table.label("subject", self.subject),
            dates.in_sql(table, "timestamp", self.timestamp),
            kind,
            self._is_one_of(table, self.start),
            self._is_one_of(table, self.bounds),
            table.dialect.is_like(kind, self.bounds),
        )
        each_kind = [self._is_one_of(table, (bound,)) for bound in self.bounds]
        return self._questions(table.source, parts, each_kind)

    def _questions(self, source: str, log: Log, each_kind: list[str]) -> Questions:
        start = "timestamp", f"CASE WHEN {log.is_start} THEN {log.instant} END"
        doubts = (unseen_kind(repr(kind)) for kind in self.bounds)
        return Questions(
            source,
            log.faults(f"({self.as_of})"),
            self.as_of,
            [log.instant],
            start,
            expected=dict(zip(doubts, each_kind, strict=True)),
        )

    def query(self, table: SqlTable, valid: str, check: str = "TRUE") -> str:
        subject = table.column("subject", self.subject)
        kept = [table.column("keep", name) for name in self.keep]
        shown = ", ".join([subject, *kept])
        wanted = f"{valid} AND {self._is_one_of(table, self.bounds)}"
        log = f"""SELECT {shown}, {subject} AS __subject, {self._kind(table)} AS __kind,
            {self._is_one_of(table, self.start)} AS __is_start,
            CASE WHEN {wanted} THEN {dates.in_sql(table, "timestamp", self.timestamp)} END AS __at
            FROM {table.source}"""
        ties = "".join(f", {column} ASC NULLS LAST" for column in kept)
        per_unit = dates.microseconds_per(self.unit)
        return spells_query(
            log, shown, ties, f"({self.as_of})", table.dialect.double, per_unit, check
        )

    def kinds(self, table: SqlTable) -> dict[str, Kind]:
        return {name: table.kinds[name] for name in self.shown} | ADDED

    def _kind(self, table: SqlTable) -> str:
        return f"CAST({table.column('kind', self.kind)} AS {table.dialect.text})"

    def _is_one_of(self, table: SqlTable, kinds: tuple[Any, ...]) -> str:
        texts = (table.dialect.string(text_of(kind)) for kind in kinds)
        return f"{self._kind(table)} IN ({', '.join(texts)})"
