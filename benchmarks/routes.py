"""Time each way of passing the same rows to survsql, beside loading them into memory first."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

import survsql
from benchmarks.contenders import connect, curve_digest
from benchmarks.data import ROWS, SHAPES, Shape, generate
from benchmarks.harness import Case, check_agreement, measure, print_table

CSV_ROWS = 5_000_000

# Each route is compared with one that loads the same rows and then calls the function.
_FLOORS = {"LazyFrame": "frame", "scan": "read", "path": "read", "relation": "fetch"}
_PEAK = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()))"


def routes() -> None:
    """Time streamed rows beside loaded ones, and the command beside a bare read of its file."""
    print_table("Seconds by route, and after loading", ["shape", *_FLOORS], map(_row, SHAPES))
    print_table("The command on a CSV of dates", ["run", "seconds", "peak"], _command_rows())


def _row(shape: Shape) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        generate(shape, ROWS).write_parquet(path := Path(folder) / "rows.parquet")
        names = dict.fromkeys([*_FLOORS.values(), *_FLOORS])
        taken: dict[str, Any] = {name: measure(_route, name, shape, path) for name in names}
    check_agreement(taken)
    return [
        shape,
        *(f"{taken[a].seconds:.2f} ({taken[b].seconds:.2f})" for a, b in _FLOORS.items()),
    ]


def _route(name: str, shape: Shape, path: Path) -> Case:
    by = ["g"] if shape.strata > 1 else []
    columns, frame = [*by, "t", "e"], pl.read_parquet(path)
    con: Any = connect(frame) if name in ("fetch", "relation") else None

    def curves(data: Any) -> Any:
        return survsql.kaplan_meier(data, "t", "e", by=by)

    runs: dict[str, Callable[[], Any]] = {
        "frame": lambda: curves(frame),
        "LazyFrame": lambda: curves(frame.lazy()).collect(),
        "read": lambda: curves(pl.read_parquet(path, columns=columns)),
        "scan": lambda: curves(pl.scan_parquet(path)).collect(),
        "path": lambda: curves(path),
        "fetch": lambda: curves(con.table("rows").select(*columns).to_arrow_table()),
        "relation": lambda: curves(con.table("rows")),
    }
    return Case(
        runs[name],
        lambda result: curve_digest(result.pl() if con and name == "relation" else result),
    )


def _command_rows() -> Iterator[list[str]]:
    day = pl.lit(date(2020, 1, 1)) + pl.duration(days=pl.int_range(pl.len()).hash(0) % 1_500)
    rows = generate(Shape(True, 10), CSV_ROWS).select(
        customer=pl.int_range(pl.len()),
        plan=pl.format("plan {}", "g"),
        started=day,
        ended=pl.when("e").then(day + pl.duration(days="t")),
    )
    with tempfile.TemporaryDirectory() as folder:
        rows.write_csv(path := f"{folder}/rows.csv")
        words = ["kaplan-meier", path, "--start=started", "--end=ended", "--as-of=2024-06-30"]
        words += ["--by=plan", "--quiet", f"--output={folder}/curves.parquet"]
        bare = f"SELECT plan, ended - started, count(*) FROM '{path}' GROUP BY ALL"
        programs = {
            "survsql": ["from survsql.cli import main; main()", *words],
            "bare read and GROUP BY": [f"import duckdb; duckdb.sql({bare!r}).to_arrow_table()"],
        }
        for name, program in programs.items():
            elapsed, peak = min(_process(*program) for _ in range(3))
            yield [name, f"{elapsed:.2f}", f"{peak / 1e6:,.0f} MB"]


def _process(program: str, *words: str) -> tuple[float, int]:
    """Run a Python program, and return its seconds and peak bytes. This needs Linux."""
    started = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-c", f"{_PEAK}; {program}", *words], text=True
    )
    return time.perf_counter() - started, 1024 * int(printed.partition("VmHWM:")[2].split()[0])
