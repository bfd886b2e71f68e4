"""Time Kaplan-Meier beside its peers and the least that an engine could do, with peak memory."""

import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.contenders import (
    PEERS,
    duckdb_floor,
    numpy_sort,
    polars_frame,
    table_macro,
    without_loops,
)
from benchmarks.data import ROWS, SHAPES, Shape, generate
from benchmarks.harness import TIME_OUT, Measure, check_agreement, measure, print_table, seconds

AT = [90, 365, 730]
WHOLE_CURVES = {
    "polars": polars_frame,
    "macro": table_macro,
    "polars, no compiler": partial(without_loops, polars_frame),
}
THREE_TIMES = {
    "polars, 3 `at`": partial(polars_frame, at=AT),
    "macro, 3 `at`": partial(table_macro, at=AT),
}
FLOORS = {"NumPy's sort": numpy_sort, "DuckDB's GROUP BY": duckdb_floor}


def peers() -> None:
    results = {shape: _measured(shape) for shape in SHAPES}

    def table(title: str, names: list[str], cell: Any) -> None:
        rows = ([shape, *(cell(of, name) for name in names)] for shape, of in results.items())
        print_table(title, ["shape", *names], rows)

    ours = [*WHOLE_CURVES, *THREE_TIMES]
    others = [name for name in results[SHAPES[0]] if name not in ours]

    def lead(of: dict[str, Any], name: str) -> str:
        rivals = (of[each].seconds for each in others if of[each] and each not in FLOORS)
        return f"{min(rivals, default=TIME_OUT) / of[name].seconds:.1f}x"

    def memory(of: dict[str, Any], name: str) -> str:
        peak = of[name].input_bytes + of[name].extra_bytes
        return f"{peak / 1e6:,.0f} MB, {peak / (of[name].input_bytes + of[name].output_bytes):.1f}x"

    table("Lead over the fastest peer", ours, lead)
    table("Seconds", ours, lambda of, name: seconds(of[name]))
    table("Seconds of the floors and peers", others, lambda of, name: seconds(of[name]))
    table("Peak memory with the input, and over input plus output", ["polars", "macro"], memory)


def _measured(shape: Shape) -> dict[str, Measure | None]:
    curves = {name: measure(case, shape) for name, case in (WHOLE_CURVES | FLOORS).items()}
    points = {name: measure(case, shape) for name, case in THREE_TIMES.items()}
    curves |= {name: measure(case, shape) for name, case in PEERS.items()}
    if shutil.which("Rscript"):
        curves["R survfit"] = _survfit(shape)
    check_agreement(curves)
    check_agreement(points)
    return curves | points


def _survfit(shape: Shape) -> Measure | None:
    """Time R's survfit on the same rows, or return None if it times out."""
    with tempfile.NamedTemporaryFile() as file:
        np.ascontiguousarray(generate(shape, ROWS).cast(float).to_numpy().T).tofile(file.name)
        script = Path(__file__).with_name("survfit.R")
        try:
            printed = subprocess.check_output(
                ["Rscript", script, file.name, str(ROWS)], timeout=TIME_OUT + 3
            )
        except subprocess.TimeoutExpired:
            return None
    elapsed, digest = map(float, printed.split())
    return Measure(elapsed, 0, 0, 0, 0, digest)
