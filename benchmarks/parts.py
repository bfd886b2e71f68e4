"""The benchmark's parts variants, estimators and overheads. Each prints Markdown."""

import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import duckdb

import survsql
from benchmarks import contenders
from benchmarks.data import ROWS, SHAPES, Shape, generate
from benchmarks.harness import (
    Case,
    best_of,
    check_agreement,
    measure,
    print_table,
    seconds,
)
from survsql.declare.estimator import Estimator
from survsql.estimators import ESTIMATORS
from survsql.plan.roles import STRATIFY


def variants() -> None:
    """Time other inputs and surfaces, as multiples of the plain case."""
    # Random weights and entries cause warnings.
    warnings.simplefilter("ignore", survsql.SurvsqlWarning)
    changes: dict[str, dict[str, Any]] = {
        "text": {"by": "text"},
        "long text": {"by": "long_text"},
        "two columns": {"by": ["major", "minor"]},
        "skewed": {"by": "skewed"},
        "weights": {"weight": "w"},
        "entry": {"entry": "start"},
        "tolerance=0": {"tolerance": 0},
    }

    def rows(in_sql: bool) -> Iterator[list[object]]:
        for shape in SHAPES:
            frame = generate(shape, ROWS, extras=True)
            plain = {"by": "g" if shape.strata > 1 else []}
            if in_sql:
                con = contenders.connect(frame)
                run = partial(_table_macro, con)
                grouped = con.sql(
                    "SELECT g, kaplan_meier(t, e) FROM rows GROUP BY g"
                ).to_arrow_table
            else:
                run = partial(survsql.kaplan_meier, frame, "t", "e")
                grouped = partial(frame.group_by("g").agg, survsql.expr.kaplan_meier("t", "e"))
            base = best_of(partial(run, **plain))
            costs = [
                None
                if "by" in change and shape.strata == 1
                else best_of(partial(run, **plain | change))
                for change in changes.values()
            ]
            costs.append(best_of(grouped))
            if in_sql:
                costs.append(best_of(partial(run, **plain, time="t * 2")))
            yield [shape, *("" if cost is None else f"{cost / base:.2f}x" for cost in costs)]

    print_table("Cost over the plain case: polars", ["shape", *changes, "expression"], rows(False))
    print_table(
        "Cost over the plain case: DuckDB",
        ["shape", *changes, "aggregate", "computed time"],
        rows(True),
    )


def estimators() -> None:
    """Time every estimator at 1 and 10 million rows, and two of them beside their peers."""
    cases = [
        (Shape(False, 1), ROWS // 10),
        (Shape(False, 1), ROWS),
        (SHAPES[0], ROWS),
        (SHAPES[1], ROWS),
    ]
    frames = [(generate(shape, rows, extras=True), shape) for shape, rows in cases]

    def row(name: str) -> list[str]:
        runs = [usual_call(name, frame, shape) for frame, shape in frames]
        runs[0]()  # Some estimators import SciPy on first use.
        return [name, *(f"{best_of(run, budget=1.5):.2f}" for run in runs)]

    header = [f"{rows // 10**6}M, {shape}" for shape, rows in cases]
    print_table(
        "Seconds for every estimator, from a polars DataFrame",
        ["estimator", *header],
        (row(name) for name, each in ESTIMATORS.items() if _is_timed_here(each)),
    )
    frames.clear()

    many = generate(Shape(True, 10_000), ROWS // 10, extras=True)
    searching = {
        "compare_survival": ("simultaneous", "max-t"),
        "survival_band": ("method", "hall-wellner"),
    }
    print_table(
        "Options that search for a critical value in each stratum",
        ["option", "seconds for 10,000 strata of 100 rows"],
        (
            [value, f"{best_of(partial(usual_call(name, many, SHAPES[1]), **{option: value})):.2f}"]
            for name, (option, value) in searching.items()
        ),
    )

    def beside_peers() -> Iterator[list[object]]:
        for name in ("logrank_test", "cumulative_incidence"):
            for shape in (SHAPES[0], SHAPES[2]):
                measured = {
                    who: measure(_rival, who, name, shape)
                    for who in ("survsql", "statsmodels", "lifelines")
                }
                if name == "cumulative_incidence" and shape.whole_days and measured["lifelines"]:
                    # lifelines jitters tied times, so its curves are a little off.
                    check_agreement(measured, 0.01)
                    measured["lifelines"] = measured["lifelines"]._replace(digest=None)
                check_agreement(measured, 1e-6)
                yield [name, shape, *map(seconds, measured.values())]

    print_table(
        "Seconds beside peers",
        ["estimator", "shape", "survsql", "statsmodels", "lifelines"],
        beside_peers(),
    )


def overheads() -> None:
    """Time the fixed costs: a small call, registering the macros, and importing survsql."""
    frame = generate(Shape(True, 10), 1_000)
    con = contenders.connect(frame)
    fresh = [duckdb.connect() for _ in range(10)]
    clock = "import time; t = time.perf_counter(); import survsql; print(time.perf_counter() - t)"
    importing = [sys.executable, "-c", f"import duckdb, numpy, polars, pyarrow; {clock}"]
    costs = {
        "1,000 rows, polars DataFrame": best_of(
            partial(survsql.kaplan_meier, frame, "t", "e", by="g")
        ),
        "1,000 rows, DuckDB table macro": best_of(partial(_table_macro, con, by="g")),
        "`register`": best_of(lambda: survsql.register(fresh.pop())),
        "`import survsql`, after its engines": min(
            float(subprocess.check_output(importing)) for _ in range(5)
        ),
    }
    print_table(
        "Fixed costs", ["call", "ms"], ([name, f"{cost * 1e3:.1f}"] for name, cost in costs.items())
    )


def _table_macro(con: duckdb.DuckDBPyConnection, by: Any, time: str = "t", **columns: Any) -> Any:
    named = "".join(f", {role} := {column}" for role, column in columns.items())
    return con.sql(f"FROM kaplan_meier('rows', {time}, e, by := {by!r}{named})").to_arrow_table()


def _is_timed_here(estimator: Estimator) -> bool:
    """Leave out the estimators that need further columns or options. They have their own parts."""
    at_hand = {"time", "cause", "arm", "observable", "stratify", "covariates"}
    needs = {role.name for role in estimator.needed_roles} - at_hand
    return estimator.outcome.reads == "times" and not needs and "horizons" not in estimator.options


def usual_call(name: str, frame: Any, shape: Shape) -> Any:
    """Return a call of the named estimator, with whatever further arguments it needs."""
    estimator = ESTIMATORS[name]
    given: dict[str, Any] = {"by": "g" if shape.strata > 1 else None}
    given |= {
        role: column
        for role, column in (("arm", "arm"), ("observable", "limit"), ("stratify", "minor"))
        if role in estimator.roles and (role != "stratify" or STRATIFY in estimator.needs)
    }
    given |= {"covariates": "arm"} if "covariates" in estimator.roles else {}
    if "width" in estimator.options:
        given["width"] = 90
    elif (
        "breaks" in estimator.options
        or "other_time" in estimator.column_names
        or STRATIFY in estimator.needs
        or "bandwidth" in estimator.options
    ):
        given["at"] = [30, 90, 180, 365, 730]
    return partial(
        getattr(survsql, name), frame, "t", "cause" if "cause" in estimator.roles else "e", **given
    )


def _rival(who: str, name: str, shape: Shape) -> Case:
    """Build one contender's case. The digest sums the test statistics or the final incidences."""
    from lifelines import AalenJohansenFitter
    from lifelines.statistics import multivariate_logrank_test
    from statsmodels.duration.survfunc import CumIncidenceRight, survdiff

    warnings.simplefilter("ignore")
    frame = generate(shape, ROWS, extras=True)
    is_test = name == "logrank_test"
    if who == "survsql":

        def digest(table: Any) -> float:
            if is_test:
                return float(table["statistic"].sum())
            return float(
                table.group_by(table.columns[: table.columns.index("time")])
                .max()["incidence"]
                .sum()
            )

        return Case(usual_call(name, frame, shape), digest)
    fits: dict[tuple[str, bool], Any] = {
        ("statsmodels", True): lambda t, e, arm: survdiff(t, e, arm)[0],
        ("lifelines", True): lambda t, e, arm: multivariate_logrank_test(t, arm, e).test_statistic,
        ("statsmodels", False): lambda t, why: sum(
            curve[-1] for curve in CumIncidenceRight(t, why).cinc
        ),
        ("lifelines", False): lambda t, why: sum(
            AalenJohansenFitter().fit(t, why, cause).cumulative_density_.iloc[-1, 0]
            for cause in (1, 2)
        ),
    }
    columns = ("t", "e", "arm") if is_test else ("t", "cause")
    return Case(
        contenders.per_stratum(frame, fits[who, is_test], *columns), lambda each: float(sum(each))
    )
