"""Time the preparing steps beside plain DuckDB queries that do the same with no checks.

`overlaps` shows how each step's time and memory grow with its rows.
"""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import duckdb
import polars as pl

import survsql
from benchmarks.data import ROWS
from benchmarks.harness import Case, best_of, measure, print_table

AS_OF = "DATE '2024-01-01'"
_STOP = f"least(coalesce(ended, {AS_OF}), {AS_OF})"

# Each table has ten million rows in random order, and ten or a hundred for each subject.
_TABLES = {
    "contracts": f"""SELECT range // 10 AS id, started, started + 30 + (hash(range) % 50 = 0)::INT * -9 AS ended
        FROM (SELECT *, DATE '2022-01-01' + (hash(range // 10) % 700 + range % 10 * 30)::INT AS started
            FROM range({ROWS}))""",
    "activity": f"""SELECT range // 10 AS id,
        DATE '2022-01-01' + (hash(range // 10) % 700 + hash(range) % 120)::INT AS day FROM range({ROWS})""",
    "snapshots": f"""SELECT range // 100 AS id, hash(range) % 500 = 0 AS failed,
        DATE '2023-01-01' + (hash(range // 100) % 300 + range % 100)::INT AS day FROM range({ROWS})""",
}

# Each case has a table, a step, its columns, its options, and the equivalent plain query.
_CASES: list[tuple[str, str, list[str], dict[str, Any], str]] = [
    (
        "contracts",
        "durations",
        ["started", "ended"],
        {},
        f"""SELECT *, ({_STOP} - started)::DOUBLE AS duration, coalesce(ended <= {AS_OF}, false),
            ({AS_OF} - started)::DOUBLE FROM contracts WHERE started <= {AS_OF}""",
    ),
    (
        "contracts",
        "durations",
        ["started", "ended"],
        {"unit": "month", "calendar": True},
        f"""WITH whole AS (
            SELECT *, {_STOP} AS stop, date_diff('month', started, {_STOP}) AS k, date_diff('month', started, {AS_OF}) AS j
            FROM contracts WHERE started <= {AS_OF}),
        passed AS (
            SELECT * REPLACE (k - (started + to_months(k) > stop)::INT AS k, j - (started + to_months(j) > {AS_OF})::INT AS j)
            FROM whole)
        SELECT id, started, ended,
            k + epoch(stop - (started + to_months(k))) / epoch((started + to_months(k + 1)) - (started + to_months(k))) AS duration,
            coalesce(ended <= {AS_OF}, false),
            j + epoch({AS_OF} - (started + to_months(j))) / epoch((started + to_months(j + 1)) - (started + to_months(j)))
        FROM passed""",
    ),
    (
        "contracts",
        "stitched_spells",
        ["id", "started", "ended"],
        {},
        f"""WITH marked AS (
            SELECT *, started > max(ended) OVER (
                PARTITION BY id ORDER BY started ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS opens
            FROM contracts WHERE started <= {AS_OF}),
        numbered AS (SELECT *, count(*) FILTER (opens) OVER (PARTITION BY id ORDER BY started) AS spell FROM marked)
        SELECT id, least(max(ended), {AS_OF}) - min(started) AS duration, max(ended) <= {AS_OF}
        FROM numbered WHERE spell = 0 GROUP BY id""",
    ),
    (
        "activity",
        "activity_spells",
        ["id", "day"],
        {"silence": 30},
        f"""WITH gaps AS (
            SELECT *, lead(day) OVER (PARTITION BY id ORDER BY day) - day AS gap FROM activity WHERE day <= {AS_OF}),
        spells AS (SELECT id, min(day) AS first, min(day) FILTER (gap IS NULL OR gap > 30) AS last FROM gaps GROUP BY id)
        SELECT id, least(last, {AS_OF} - 30) - first AS duration, last <= {AS_OF} - 30
        FROM spells WHERE first <= {AS_OF} - 30""",
    ),
    (
        "snapshots",
        "snapshot_spells",
        ["id", "day", "failed"],
        {},
        f"""SELECT id, coalesce(min(day) FILTER (failed), max(day)) - min(day) + 1 AS duration, bool_or(failed)
        FROM snapshots WHERE day <= {AS_OF} GROUP BY id""",
    ),
]


def preparing() -> None:
    """Time each step from a DuckDB table to Arrow. The benchmark stops if durations differ."""
    header = ["step", "by hand", "macro", "function on a relation", "function on polars"]
    print_table("Seconds to prepare 10 million rows", header, _rows())


def _rows() -> Iterator[list[str]]:
    con = duckdb.connect()
    con.execute("SET enable_progress_bar = false")
    survsql.register(con)
    for name, query in _TABLES.items():
        con.execute(f"CREATE TABLE {name} AS FROM ({query}) ORDER BY hash(id, random())")

    def on_relation(step: Any, table: str) -> Any:
        return step(con.table(table)).to_arrow_table()

    for table, name, columns, options, by_hand in _CASES:
        named = "".join(f", {key} := {value!r}" for key, value in options.items())
        macro = f"FROM {name}('{table}', {', '.join(columns)}, as_of := {AS_OF}{named})"

        def step(
            data: Any, name: str = name, columns: Any = columns, options: Any = options
        ) -> Any:
            return getattr(survsql, name)(data, *columns, as_of="2024-01-01", **options)

        ours, theirs = (
            con.sql(query).sum("duration").fetchall()[0][0] for query in (macro, by_hand)
        )
        if not math.isclose(ours, theirs):
            raise SystemExit(f"{name} gives {ours}, and the query by hand {theirs}.")
        runs = [lambda query=query: con.sql(query).to_arrow_table() for query in (by_hand, macro)]
        runs += [partial(on_relation, step, table), partial(step, con.table(table).pl())]
        yield [
            name + ", calendar" * ("calendar" in options),
            *(f"{best_of(run):.2f}" for run in runs),
        ]


OVERLAPPING_ROWS = 100_000
_SUBJECTS = 100  # Their number is fixed, so ten times the rows overlap ten times as deeply.

# A subject's row number k starts after k minutes. These are its ends, in minutes.
_ENDS = {"all open": "NULL", "staggered": "k + depth // 2", "nested": "2 * depth - k"}
_STITCHED = {"subject": "id", "start": "started", "end": "ended"}
_LOG = {"subject": "id", "timestamp": "visited", "keep": "plan"}

# Each case has a step, its arguments and the kind of overlap. In a log, a hundred rows share each
# instant, and every row has a kept value of its own.
_OVERLAPS: list[tuple[str, dict[str, Any], str]] = [
    ("durations", {"start": "started", "end": "ended"}, "nested"),
    ("stitched_spells", {**_STITCHED, "keep": "plan"}, "nested"),
    *(("stitched_spells", {**_STITCHED, "track": "plan"}, shape) for shape in _ENDS),
    ("spells", {**_LOG, "kind": "kind", "start": 0, "end": 1}, "nested"),
    ("activity_spells", {**_LOG, "silence": 30}, "nested"),
    ("snapshot_spells", {**_LOG, "age": "k"}, "nested"),
]


def overlaps(rows: int = OVERLAPPING_ROWS) -> None:
    """Measure each step on a polars frame of overlapping rows, and on ten times as many."""
    sizes = rows, 10 * rows

    def measured(name: str, given: dict[str, Any], shape: str) -> list[str]:
        cells = [name + ", track" * ("track" in given), "tied" if "timestamp" in given else shape]
        for size in sizes:
            found = measure(_overlapping, name, given, shape, size, time_out=120)
            cells += (
                [f"{found.seconds:.2f}", f"{found.extra_bytes / 1e6:.0f}"] if found else ["-"] * 2
            )
        return cells

    header = [f"{what}, {size:,} rows" for size in sizes for what in ("seconds", "peak MB")]
    title = "Time, and peak memory beyond the input, as overlapping rows grow tenfold"
    print_table(title, ["step", "rows", *header], (measured(*case) for case in _OVERLAPS))


def _overlapping(name: str, given: dict[str, Any], shape: str, rows: int) -> Case:
    def after(minutes: str) -> str:
        return f"TIMESTAMP '2023-12-01' + to_minutes({minutes})"

    frame: pl.DataFrame = duckdb.sql(
        f"""SELECT id, k, k AS plan, k % 2 AS kind, {after("k")} AS started,
            {after(_ENDS[shape])} AS ended, {after("k // 100")} AS visited
        FROM (
            SELECT range % {_SUBJECTS} AS id, range // {_SUBJECTS} AS k, {rows // _SUBJECTS} AS depth
            FROM range({rows}) ORDER BY hash(range))"""
    ).pl()
    warnings.simplefilter("ignore", survsql.SurvsqlWarning)  # Rows so close together look stale.
    return Case(partial(getattr(survsql, name), frame, **given, as_of="2024-01-01"))
