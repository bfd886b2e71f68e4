"""Time Cox models and the check of a score, beside lifelines and the Rust package `survival`."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import polars as pl

import survsql
from benchmarks.data import Shape
from benchmarks.harness import Case, check_agreement, measure, print_table, seconds

NAMES = [f"x{place}" for place in range(8)]
PEERS = ("lifelines", "survival.coxph", "survival's bare coxph_fit")
JUDGES = ("prediction_accuracy", "cox_summary", "survival.concordance", "lifelines")
_EFFECTS = np.linspace(-0.3, 0.3, len(NAMES))
_LOOPED = 200  # A peer's loop is timed on this many models, and scaled up.


def cox() -> None:
    """Print the Cox tables. The benchmark stops if the coefficients disagree."""
    header = ["rows", "survsql", *PEERS, "lead over the fastest"]
    print_table("Seconds for Cox models", header, _beside_peers())
    header = ["times", "rows", "seconds", "peak with the input, over the input"]
    print_table("One model, by its size", header, _by_size())
    print_table("Seconds to judge a score on 1,000,000 rows", ["times", *JUDGES], _judging())


def _beside_peers() -> Iterator[list[str]]:
    for shape, rows in (
        (Shape(True, 1), 10**6),
        (Shape(False, 1), 10**6),
        (Shape(True, 10**4), 2 * 10**6),
    ):
        found = {who: measure(_case, who, shape, rows) for who in ("survsql", *PEERS)}
        check_agreement(found, 1e-4)
        scale = shape.strata / min(shape.strata, _LOOPED)
        peers = [m and m._replace(seconds=m.seconds * scale) for m in map(found.get, PEERS)]
        lead = min(m.seconds for m in peers if m) / found["survsql"].seconds
        yield [f"{rows:,}, {shape}", *map(seconds, (found["survsql"], *peers)), f"{lead:.1f}x"]


def _by_size() -> Iterator[list[str]]:
    for whole_days in (True, False):
        for rows in (10**6, 10**7):
            found = measure(_case, "survsql", Shape(whole_days, 1), rows, time_out=120)
            memory = f"{1 + found.extra_bytes / found.input_bytes:.1f}x"
            yield [
                "whole days" if whole_days else "continuous",
                f"{rows:,}",
                seconds(found),
                memory,
            ]


def _judging() -> Iterator[list[str]]:
    for whole_days in (True, False):
        found = {who: measure(_judging_case, who, whole_days, 10**6) for who in JUDGES}
        check_agreement(found, 1e-6)
        yield ["whole days" if whole_days else "continuous", *map(seconds, found.values())]


def _judging_case(who: str, whole_days: bool, rows: int) -> Case:
    """Judge the true chance of an event within a year. The digest is its concordance.

    Only `prediction_accuracy` also gives the AUC and the Brier score, and lifelines gives no
    standard error. `cox_summary` fits its own score to the 8 covariates, so it has no digest.
    """
    frame = with_covariates(Shape(whole_days, 1), rows)
    scale = 700 * np.exp(frame[NAMES].to_numpy() @ _EFFECTS)
    frame = frame.with_columns(p=-np.expm1(-((365 / scale) ** 1.3)))
    if who == "prediction_accuracy":
        return Case(
            lambda: survsql.prediction_accuracy(frame, "t", "e", score="p", horizon=365),
            lambda result: result["concordance"].item(),
        )
    if who == "cox_summary":
        # The first call imports SciPy.
        survsql.cox_summary(frame.head(1_000), "t", "e", covariates=NAMES)
        return Case(lambda: survsql.cox_summary(frame, "t", "e", covariates=NAMES))
    import survival
    from lifelines.utils import concordance_index

    table = frame.select("t", "e", "p").to_pandas()
    if who == "lifelines":
        return Case(lambda: concordance_index(table["t"], -table["p"], table["e"]), float)
    return Case(
        lambda: survival.concordance("Surv(t, e) ~ p", data=table, reverse=True),
        lambda result: float(result.concordance),
    )


def with_covariates(shape: Shape, rows: int) -> pl.DataFrame:
    """Generate rows whose hazard depends on normal covariates."""
    random = np.random.default_rng(0)
    x = random.normal(size=(len(NAMES), rows))
    lifetime = 700 * random.weibull(1.3, rows) * np.exp(_EFFECTS @ x)
    limit = random.uniform(0, 1_500, rows)
    time = np.minimum(lifetime, limit)
    return pl.DataFrame(dict(zip(NAMES, x, strict=True))).with_columns(
        t=np.ceil(time) if shape.whole_days else time,
        e=lifetime <= limit,
        g=random.permutation(rows).astype(np.int32) % shape.strata,
    )


def _case(who: str, shape: Shape, rows: int) -> Case:
    """Build one contender's case. The digest comes from the first stratum's coefficients.

    Peers get their strata split and converted before the clock starts.
    """
    frame, by = with_covariates(shape, rows), "g" if shape.strata > 1 else None
    if who == "survsql":
        # The first call imports SciPy.
        survsql.cox_regression(frame.head(1_000), "t", "e", covariates=NAMES)
        return Case(
            lambda: survsql.cox_regression(frame, "t", "e", covariates=NAMES, by=by),
            lambda result: result["coefficient"].head(len(NAMES)).abs().sum(),
            int(frame.drop("g").estimated_size()),
        )
    parts = frame.filter(pl.col("g") < _LOOPED).sort("g").partition_by("g", include_key=False)
    fits = [_peer(who, part) for part in parts]
    return Case(lambda: [fit() for fit in fits], lambda found: float(np.abs(found[0]).sum()))


def _peer(who: str, rows: pl.DataFrame) -> Callable[[], Any]:
    """Return a function that fits one model with a peer, and returns its coefficients."""
    import survival
    from lifelines import CoxPHFitter

    table = rows.to_pandas()
    if who == "lifelines":
        return lambda: CoxPHFitter().fit(table, "t", "e").params_.to_numpy()
    if who == "survival.coxph":
        formula = f"Surv(t, e) ~ {' + '.join(NAMES)}"
        return lambda: survival.coxph(formula, table).coefficients
    arrays = (
        rows["t"].to_numpy(),
        rows["e"].to_numpy().astype(np.int32),
        rows[NAMES].to_numpy(order="c"),
    )
    return lambda: survival.regression.coxph_fit(*arrays).coefficients
