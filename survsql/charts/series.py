"""From a result table to the few points that a chart needs."""

import sys
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from survsql.charts import late_entry
from survsql.charts.at_risk import AtRisk, numbers_at_risk
from survsql.charts.coverage import coverage
from survsql.charts.late_entry import CURVE
from survsql.charts.results import Result, labels, recognise
from survsql.errors import SurvsqlError
from survsql.estimators import ESTIMATORS


class Style(NamedTuple):
    value: str  # the column to draw
    axis: str
    stepped: bool = True
    origin: float | None = None  # the value at time 0
    is_share: bool = False
    time: str = "time"


_FEW_TIMES = 30  # at so few, a curve with no counts is taken to be at requested times
_SURVIVAL = Style("survival", "Survival", origin=1, is_share=True)
_EXPECTANCY = Style("life_expectancy", "Expected time left", stepped=False)
STYLES = {
    "kaplan_meier": _SURVIVAL,
    "nelson_aalen_survival": _SURVIVAL,
    "reduced_sample": _SURVIVAL,
    "survival_band": _SURVIVAL._replace(origin=None),
    "nelson_aalen": Style("cum_hazard", "Cumulative hazard", origin=0),
    "life_table": Style("hazard", "Hazard per unit of time, ± 2 standard errors"),
    "life_expectancy": _EXPECTANCY,
    "life_expectancy_band": _EXPECTANCY,
    "cumulative_incidence": Style("incidence", "Cumulative incidence", origin=0, is_share=True),
    "compare_survival": Style("difference", "Difference in survival", stepped=False, is_share=True),
    "period_life_table": _EXPECTANCY._replace(time="age"),
    "grouped_life_expectancy": _EXPECTANCY._replace(time="interval_start"),
    "smoothed_hazard": Style("hazard", "Hazard per unit of time", stepped=False),
    "event_rate": Style("rate", "Event rate", time="interval_start"),
    "total_time_on_test": Style("scaled", "Share of the total time on test", False, 0, True),
    "standardized_survival": _SURVIVAL,
    "parametric_survival": _SURVIVAL._replace(stepped=False),
}


@dataclass(frozen=True)
class Curves:
    style: Style
    points: pl.DataFrame  # panel, series, stretch, time, value, low, high, censored
    legend: str
    series: list[str]
    panels: list[str]
    notes: list[str]
    at_risk: AtRisk | None
    ceiling: float | None  # where to cut the axis, if noise would else flatten the curves
    under: pl.DataFrame | None = None  # the points of steps to draw faintly behind


def extract(result: Result, max_strata: int, width: int, has_entry: bool = False) -> Curves:
    table, name, strata = result
    style = STYLES[name]
    if name == "standardized_survival":
        strata += ["arm"] * table["arm"].is_not_null().any()
        style = style._replace(stepped=table["time"].n_unique() > _FEW_TIMES)
    points = _points(table[list(ESTIMATORS[name].columns)], name, style)
    label = labels([table[column] for column in strata], len(table))
    legend, panel = ", ".join(strata), pl.repeat("", len(table), eager=True)
    if name == "cumulative_incidence":
        legend, panel, label = "Cause", label, table["cause"].fill_null("no events")
    elif name == "compare_survival":
        pair = table["arm"].fill_null("no arm") + " minus " + table["reference"]
        legend, label = "Comparison", label + ": " + pair if strata else pair
    points = points.with_columns(panel=panel, series=label)

    notes, shown = [], {}
    for key, noun in (("panel", "strata"), ("series", "causes" if legend == "Cause" else "strata")):
        sizes = points.group_by(key, maintain_order=True).agg(pl.col("size").max(), n=pl.len())
        largest = sizes.sort("size", "n", descending=True, maintain_order=True).head(max_strata)
        shown[key] = sizes.join(largest, key, "semi", maintain_order="left")[key].to_list()
        if len(sizes) > max_strata:
            which = "largest" if points["size"].max() else "longest"
            notes.append(f"Showing the {max_strata} {which} of {len(sizes):,} {noun}")
            points = points.filter(pl.col(key).is_in(shown[key]))
    if points["value"].null_count() == len(points):
        raise SurvsqlError(f"There is nothing to plot: the result has no {style.value} values.")

    at_risk, held = None, None
    if "n_censor" in points.columns and name != "life_table":
        held = coverage(points, is_hazard=style.value == "cum_hazard")
        # Steps between requested times would claim that nothing happened there.
        origin = style.origin if held.from_origin else None
        style = style._replace(stepped=held.every_exit, origin=origin)
    marked = held is not None and held.every_exit
    points = points.with_columns(late=False, after_gap=False)
    if name != "life_table" and {"n_risk", "n_alive"} & {*points.columns}:
        points = late_entry.marked(points, marked, has_entry)
    if held is not None:
        at_risk = numbers_at_risk(points, max(width // 70, 4), held)
    points = points.with_columns(censored=pl.col("n_censor") > 0 if marked else pl.lit(False))
    drawn = _thinned(_with_ends(points, style), 2 * width)
    ceiling = _ceiling(drawn) if style.value in ("hazard", "rate") else None
    if ceiling is not None and (drawn["value"] > ceiling).any():
        notes.append("Values that rest on few events run off the top")
    return Curves(style, drawn, legend, shown["series"], shown["panel"], notes, at_risk, ceiling)


def _ceiling(points: pl.DataFrame) -> float | None:
    """Above the points whose limits are within about half their value, and the usual others."""
    is_steady = pl.col("high") - pl.col("low") < pl.col("value")
    tops = points.group_by(CURVE).agg(
        top=pl.max_horizontal(pl.col("high").filter(is_steady).max(), pl.col("high").median())
    )
    ceiling = 1.25 * float(np.nan_to_num(tops["top"].to_numpy()).max(initial=0))
    return ceiling if ceiling > 0 and (points["high"] > ceiling).any() else None


def with_under(curves: Curves, observed: Any, width: int) -> Curves:
    if observed is None:
        return curves
    under = extract(recognise(observed, STYLES), sys.maxsize, width)
    if under.style.value != curves.style.value or not {*curves.series} <= {*under.series}:
        raise SurvsqlError(f"over must be a result with {curves.style.value}, for the same strata.")
    points = under.points.filter(pl.col("series").is_in(curves.series))
    return replace(curves, under=points, notes=[*curves.notes, "Thin steps: the observed curve"])


def _points(table: pl.DataFrame, name: str, style: Style) -> pl.DataFrame:
    value = pl.col(style.value)
    size = next((pl.col(c) for c in ("n_risk", "n_alive", "n_observable") if c in table.columns), 0)
    if name == "life_table":
        margin = 2 * pl.col("hazard_std_error")
        drawn = {
            "time": pl.col("interval_start"),
            "until": pl.col("interval_end"),
            "low": (value - margin).clip(0),
            "high": value + margin,
        }
    elif name == "total_time_on_test":
        drawn = {"low": value, "high": value}
    else:
        limits = "band" if "band_low" in table.columns else "conf"
        drawn = {"low": pl.col(f"{limits}_low"), "high": pl.col(f"{limits}_high")}
        drawn["time"] = pl.col(style.time)
    if name == "event_rate":
        drawn["until"] = pl.col("interval_end")
    return table.with_columns(**drawn, value=value, size=size)


def _with_ends(points: pl.DataFrame, style: Style) -> pl.DataFrame:
    """Cut curves into unbroken stretches. Each starts at its level, and ends with its interval."""
    limits = ("value", "low", "high")
    breaks = pl.col("after_gap") | pl.col("value").is_null()
    points = points.with_columns(stretch=breaks.cum_sum().over(CURVE)).drop_nulls("value")
    parts = [points]
    if style.origin is not None:
        level = float(style.origin)
        before = points.with_columns(
            pl.col(limits).shift(fill_value=level).over(CURVE),
            time=pl.when("late").then("time").otherwise(0.0),
            censored=False,
        )
        starts = before.unique([*CURVE, "stretch"], keep="first", maintain_order=True)
        parts.insert(0, starts.filter(style.stepped | (~pl.col("late") & (pl.col("stretch") == 0))))
    if "until" in points.columns:
        ends = points.unique([*CURVE, "stretch"], keep="last", maintain_order=True)
        parts.append(ends.filter(pl.col("until").is_finite()).with_columns(time="until"))
    return pl.concat(part.select(*CURVE, "stretch", "time", *limits, "censored") for part in parts)


def _thinned(points: pl.DataFrame, slices: int) -> pl.DataFrame:
    """Keep what decides the look of each half pixel: its ends, its extremes and a censor mark."""
    row, value = pl.col("row"), pl.col("value")
    across = (pl.col("time") / pl.col("time").max() * slices).floor().fill_nan(0)
    deciding = [
        row.first(),
        row.last(),
        row.get(value.arg_min()),
        row.get(value.arg_max()),
        row.filter(pl.col("censored")).first(),
    ]
    numbered = points.with_row_index("row")
    kept = numbered.group_by(*CURVE, "stretch", across).agg(
        expression.alias(str(place)) for place, expression in enumerate(deciding)
    )
    rows = pl.concat(kept[:, -len(deciding) :].get_columns()).drop_nulls().unique().sort()
    return numbered[rows]
