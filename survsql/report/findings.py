"""What a comparison found, in words: which arm is ahead, by how much, and how surely."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import polars as pl

from survsql.calls.call import Call
from survsql.doubts import collected
from survsql.errors import SurvsqlError
from survsql.estimators import ESTIMATORS
from survsql.figures import figure, p_value, percent, stratum_name
from survsql.report.results import Key, keyed

MOST_FINDINGS = 12
_SIGNIFICANT = 0.05

Row = Mapping[str, Any]
Estimate = Callable[[Call], pl.DataFrame]


def findings(call: Call, table: pl.DataFrame, estimate: Estimate) -> list[str]:
    """A test gives no direction or size, so `estimate` runs another call for those."""
    name, strata = call.estimator.name, list(call.strata)
    if name not in _SENTENCES:
        return []
    if name == "compare_survival":  # at the last time that has a figure
        table = table.drop_nulls("difference").unique(
            [*strata, "arm"], keep="last", maintain_order=True
        )
    sizes: dict[Key, list[Row]] = {}
    if name in ("logrank_test", "pairwise_logrank", "gray_test"):
        for key, row in _sizes(call, estimate):
            sizes.setdefault(key, []).append(row)
    found = [
        f"{stratum_name(key)}{': ' * bool(key)}{_SENTENCES[name](row, sizes.get(key, []), call)}"
        for key, row in keyed(table.head(MOST_FINDINGS), strata)
    ]
    return found + ["The rest are in the table."] * (len(table) > MOST_FINDINGS)


def _sizes(call: Call, estimate: Estimate) -> Iterator[tuple[Key, Row]]:
    columns = dict(call.plan.columns)
    arm, others = (
        columns.pop("arm"),
        {name: each for name, each in columns.items() if name != "stratify"},
    )
    by_rows = tuple({*call.plan.sums, *["rows"] * ("weight" in columns)})
    asked: dict[str, dict[str, Any]] = {
        "cox_regression": {
            "columns": columns | {"covariates": (arm,)},
            "as_levels": True,
            "paired": True,
            "sums": by_rows,
        },
        "compare_restricted_mean": {"columns": others | {"arm": arm}},
    }
    if call.estimator.has_causes:
        asked = {"cumulative_incidence": {"columns": others | {"by": (*others.get("by", ()), arm)}}}
    for name, changes in asked.items():
        other, plan = ESTIMATORS[name], replace(call.plan, **changes)
        strata = (*call.strata, *["__arm"] * other.has_causes)
        rows = []
        with collected(), suppress(SurvsqlError):  # the test has told of its rows already
            table = estimate(Call(other, plan, other.parse({}, plan.columns, plan.unit), strata))
            rows = list(keyed(table, list(call.strata)))
        yield from rows


def _how_sure(p: float | None) -> str:
    if p is None:
        return "The data are too few for a test."
    shown = f"p {'= ' * (p >= 0.001)}{p_value(p)}"
    return (
        f"That is unlikely to be chance ({shown})."
        if p < _SIGNIFICANT
        else f"That could well be chance ({shown})."
    )


def _ratios(terms: list[Row], call: Call) -> dict[str, float]:
    """Each arm's hazard ratio to the first, which the means name. Empty if one is infinite."""
    start = len(call.plan.columns["arm"]) + 1
    ratios = {row["term"][start:]: row["hazard_ratio"] for row in terms if "term" in row}
    first = [row["reference"] for row in terms if "reference" in row][:1]
    return {} if None in ratios.values() or not ratios else dict.fromkeys(first, 1.0) | ratios


def _lower(one: str, other: str, ratios: Mapping[str, float]) -> str:
    ahead, behind = sorted((one, other), key=ratios.__getitem__)
    lower = 1 - ratios[ahead] / ratios[behind]
    return f"The event comes later in {ahead} than in {behind}, at a rate {lower:.0%} lower. "


def _by_means(rows: list[Row], call: Call, pair: tuple[str, str] | None = None) -> str:
    """Where an arm has no events, and so no hazard ratio."""
    means = [row for row in rows if row.get("difference") is not None]
    means = [row for row in means if pair is None or {row["arm"], row["reference"]} == {*pair}]
    return _longer(max(means, key=lambda row: abs(row["difference"])), call) if means else ""


def _of_test(row: Row, sizes: list[Row], call: Call) -> str:
    ratios = _ratios(sizes, call)
    ends = [end(ratios, key=ratios.__getitem__) for end in (min, max)] if ratios else []
    gap = _lower(ends[0], ends[1], ratios) if len({*ends}) == 2 else _by_means(sizes, call)
    return gap + _how_sure(row["p_value"])


def _of_pair(row: Row, sizes: list[Row], call: Call) -> str:
    ratios, pair = _ratios(sizes, call), (row["arm"], row["reference"])
    gap = _lower(*pair, ratios) if {*pair} <= ratios.keys() else _by_means(sizes, call, pair)
    return (gap or f"{pair[0]} against {pair[1]}. " * bool(pair[0])) + _how_sure(row["p_adjusted"])


def _of_cause(row: Row, curves: list[Row], call: Call) -> str:
    """At the last time that every arm reaches."""
    ends = {each["__arm"]: each["time"] for each in curves}
    end, shares = min(ends.values(), default=0.0), dict.fromkeys(ends, 0.0)
    shares |= {
        x["__arm"]: x["incidence"]
        for x in curves
        if x["cause"] == row["cause"] and x["time"] <= end
    }
    if row["cause"] is None or len(shares) < 2:
        return _how_sure(row["p_value"])
    low, *_, high = (
        f"{percent(shares[arm])} of {stratum_name([arm])}"
        for arm in sorted(shares, key=shares.__getitem__)
    )
    gap = f"By {call.plan.unit} {figure(end)}, {row['cause']} takes {high}, and {low}. "
    return gap + _how_sure(row["p_value"])


def _longer(row: Row, call: Call) -> str:
    ahead, behind = (row["arm"], row["reference"])[:: 1 if row["difference"] >= 0 else -1]
    return (
        f"The event comes later in {ahead} than in {behind}, by {figure(abs(row['difference']))} "
        f"{call.plan.unit}s on average within the first {figure(row['tau'])}. "
    )


def _of_means(row: Row, _sizes: list[Row], call: Call) -> str:
    return ("" if row["difference"] is None else _longer(row, call)) + _how_sure(row["p_value"])


def _of_shares(row: Row, _sizes: list[Row], call: Call) -> str:
    ahead, behind = (row["arm"], row["reference"])[:: 1 if row["difference"] >= 0 else -1]
    is_clear = row["conf_low"] is not None and row["conf_low"] * row["conf_high"] > 0
    return (
        f"By {call.plan.unit} {figure(row['time'])}, the share who have had the event is "
        f"{100 * abs(row['difference']):.1f} points lower in {ahead} than in {behind}. "
        f"That {'is unlikely to be' if is_clear else 'could well be'} chance."
    )


def _of_term(row: Row, _sizes: list[Row], _call: Call) -> str:
    if (ratio := row["hazard_ratio"]) is None:
        return f"{row['term']} has no estimate."
    term = row["term"] if "=" in row["term"] else f"Each unit more of {row['term']}"
    change = f"{figure(100 * abs(ratio - 1), 2)}% {'higher' if ratio > 1 else 'lower'}"
    return f"{term} goes with a {change} rate of the event. {_how_sure(row['p_value'])}"


_SENTENCES: dict[str, Callable[[Row, list[Row], Call], str]] = {
    "logrank_test": _of_test,
    "pairwise_logrank": _of_pair,
    "gray_test": _of_cause,
    "compare_restricted_mean": _of_means,
    "compare_survival": _of_shares,
    "cox_regression": _of_term,
}
