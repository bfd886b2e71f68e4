"""Draw a forest plot: each term's hazard ratio and confidence limits, on a log scale."""

import math
from typing import Any

import altair as alt
import polars as pl

from survsql.charts import look
from survsql.charts.results import Result, labels, top_ranked
from survsql.charts.settings import Settings
from survsql.errors import SurvsqlError
from survsql.figures import stratum_name

_MOST_TERMS = 40
_WIDEST = 1e3  # A limit beyond this ratio runs off the axis.
_FIGURES_WIDTH = 150


def forest(result: Result, settings: Settings) -> Any:
    (table, _, strata), width = result, settings.width
    rows = pl.DataFrame(
        {
            "series": labels([table[name] for name in strata], len(table)),
            "term": [stratum_name([term]) for term in table["term"]],
            "value": table["hazard_ratio"],
            "low": table["conf_low"],
            "high": table["conf_high"],
            "precision": 1 / table["std_error"],
        }
    )
    if rows["value"].null_count() == len(rows):
        raise SurvsqlError("There is nothing to plot: the result has no hazard_ratio values.")
    rows, notes = _shown(rows, settings.max_strata)
    series, terms = (
        rows[name].unique(maintain_order=True).to_list() for name in ("series", "term")
    )
    limits = rows.select("low", "value", "high").to_numpy().ravel()
    least, most = (
        min(max(end(1, *limits[limits > 0]), 1 / _WIDEST), _WIDEST) for end in (min, max)
    )
    pad = (most / least) ** 0.04 if most > least else 1.1
    least, most = settings.x_range or (least / pad, most * pad)
    if least <= 0:
        raise SurvsqlError("x_range must be above 0, since hazard ratios are on a log scale.")
    figures = [_ratio_text(*row) for row in rows.select("value", "low", "high").rows()]
    rows = rows.with_columns(
        pl.col("low", "value", "high").clip(least, most),
        is_in_view=pl.col("value").is_between(least, most),
        figures=pl.Series(figures),
    )

    has_figures = width >= 400
    span = width - (_FIGURES_WIDTH if has_figures else 50)
    scale = alt.Scale(type="log", domain=[least, most], nice=False)
    ticks = _ticks(least, most, span // 45)
    axis = look.axis(
        "Hazard ratio (above 1: more risk)",
        span,
        values=ticks,
        format=",.6~g",
        labelOverlap="greedy",
        labelSeparation=6,
    )
    ratio = alt.X("value:Q", scale=scale, axis=axis)
    names = look.axis(
        settings.y_label, 200, ticks=False, domain=False, labelLimit=max(width // 3, 110)
    )
    base = alt.Chart().encode(
        y=alt.Y("term:N", scale=alt.Scale(domain=terms), axis=names),
        yOffset=alt.YOffset("series:N", scale=alt.Scale(domain=series, paddingOuter=0.3)),
        color=look.colour(series, ", ".join(strata), settings),
    )
    layers = [
        alt.Chart().mark_rule(color="#555", strokeDash=[4, 3]).encode(x=alt.datum(1)),
        base.mark_rule(strokeWidth=1.8).encode(x=alt.X("low:Q", scale=scale), x2="high:Q"),
        base.mark_square(size=55, opacity=1).encode(x=ratio).transform_filter("datum.is_in_view"),
    ]
    if not settings.intervals:
        del layers[1]
    words = base.mark_text(align="left", fontSize=12).encode(
        x=alt.value(span + 12 if has_figures else 4), text="figures:N"
    )
    layers.append(words if has_figures else words.transform_filter("!isValid(datum.value)"))
    height = len(terms) * (16 * len(series) + 12)
    return look.finished(layers, rows, notes, settings, width=span, height=height)


def _shown(rows: pl.DataFrame, max_strata: int) -> tuple[pl.DataFrame, list[str]]:
    """Keep the most precise strata and the first terms, with notes on what was left out."""
    precision = [pl.col("precision").median()]
    rows, notes = top_ranked(rows, "series", max_strata, precision, "most precise", "strata")
    if len(terms := rows["term"].unique(maintain_order=True)) > _MOST_TERMS:
        rows = rows.filter(pl.col("term").is_in(terms.head(_MOST_TERMS).to_list()))
        notes.append(f"Showing the first {_MOST_TERMS} of {len(terms):,} terms")
    return rows, notes


def _ratio_text(ratio: float | None, low: float | None, high: float | None) -> str:
    """Format a hazard ratio and its limits, such as "1.25 (1.10 to 1.42)"."""
    if ratio is None or low is None or high is None:
        return "no estimate" if ratio is None else f"{ratio:.3g}"
    # A covariate with a small unit needs more digits to tell its limits apart.
    digits = min(max(math.ceil(-math.log10(max(1 - low / (high or 1), 1e-9))) + 2, 3), 9)
    return f"{ratio:#.{digits}g} ({low:#.{digits}g} to {high:#.{digits}g})".replace(
        ". ", " "
    ).replace(".)", ")")


def _ticks(least: float, most: float, room: int) -> list[float] | Any:
    """Return round ratios that fit `room` ticks, or leave a narrow range to Vega."""
    for multiples in ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,)):
        ticks = [m * 10.0**power for power in range(-4, 4) for m in multiples]
        ticks = [tick for tick in ticks if least <= tick <= most]
        if len(ticks) <= room:
            break
    return ticks if len(ticks) >= 3 else alt.Undefined
