"""Time fitted distributions and predictions, beside peers and beside Kaplan-Meier."""

import math
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import survsql
from benchmarks.cox import NAMES, with_covariates
from benchmarks.data import ROWS, SHAPES, Shape, generate
from benchmarks.harness import best_of, print_table

_SURVREG = """rows <- read.csv(commandArgs(TRUE)); library(survival)
seconds <- system.time(fit <- survreg(Surv(t, e == "true") ~ 1, rows))[["elapsed"]]
cat(seconds, sprintf("%.12g", 1 / fit$scale))"""


def models() -> None:
    """Print the tables of fits. The benchmark stops if the fitted Weibull shapes disagree."""
    print_table("A Weibull fit of a million rows of whole days", ["by", "seconds"], _one_fit())
    print_table(
        "Ten million rows", ["call", "shape", "seconds", "times Kaplan-Meier"], _beside_curves()
    )
    header = ["call", "seconds", "times Kaplan-Meier"]
    print_table("Scoring ten million rows with 8 covariates", header, _scoring())


def _one_fit() -> Iterator[list[str]]:
    from lifelines import WeibullFitter

    rows = generate(Shape(True, 1), ROWS // 10)
    runs = {
        "survsql": lambda: survsql.parametric_fit(rows, "t", "e")["shape"].item(),
        "lifelines": lambda: WeibullFitter().fit(rows["t"].to_numpy(), rows["e"].to_numpy()).rho_,
    }
    found = {name: (best_of(run), run()) for name, run in runs.items()}
    if shutil.which("Rscript"):
        with tempfile.NamedTemporaryFile() as file:
            rows.write_csv(file.name)
            words = ["Rscript", "-e", _SURVREG.replace("\n", "; "), file.name]
            elapsed, shape = map(float, subprocess.check_output(words).split())
        found["R survreg"] = elapsed, shape
    for name, (elapsed, shape) in found.items():
        if not math.isclose(shape, found["survsql"][1], rel_tol=1e-4):
            raise SystemExit(f"The shapes disagree: {found}")
        yield [name, f"{elapsed:.3f}"]


def _beside_curves() -> Iterator[list[object]]:
    cases: list[tuple[str, Shape, dict[str, Any]]] = [
        *(("parametric_fit", Shape(whole, 10_000), {}) for whole in (True, False)),
        *(("predict_survival", shape, {"horizon": 90}) for shape in SHAPES),
    ]
    for name, shape, options in cases:
        given = {"data": generate(shape, ROWS), "time": "t", "event": "e", "by": "g"}
        ours = best_of(partial(getattr(survsql, name), **given, **options))
        curves = best_of(partial(survsql.kaplan_meier, **given))
        yield [f"`{name}`", shape, f"{ours:.2f}", f"{ours / curves:.1f}x"]


def _scoring() -> Iterator[list[str]]:
    rows = with_covariates(Shape(False, 1), ROWS)
    model = survsql.fit_survival(rows.head(ROWS // 10), "t", "e", covariates=NAMES)
    curves = best_of(partial(survsql.kaplan_meier, rows, "t", "e"))
    yield ["`kaplan_meier`, on the same continuous times", f"{curves:.2f}", ""]
    cases: dict[str, dict[str, Any]] = {
        "": {},
        " with `tau`": {"tau": 730},
        " with `intervals`": {"intervals": True},
    }
    for name, options in cases.items():
        ours = best_of(partial(survsql.score_survival, rows, model, "t", horizon=90, **options))
        yield [f"`score_survival`{name}", f"{ours:.2f}", f"{ours / curves:.1f}x"]
