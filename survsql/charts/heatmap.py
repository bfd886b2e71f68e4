"""Draw cohort retention as a heatmap, with a row for each cohort and a column for each period."""

from typing import Any

import altair as alt
import polars as pl

from survsql.charts import look
from survsql.charts.results import Result, labels, top_ranked
from survsql.charts.settings import Settings
from survsql.errors import SurvsqlError

_MOST_ROWS = 48
_ROW_HEIGHT = 18
_ROOM_FOR_A_NUMBER = 20


def heatmap(result: Result, settings: Settings) -> Any:
    (table, _, strata), width = result, settings.width
    cells = table.select("cohort", "period", "n", value="retention").with_columns(
        stratum=labels([table[name] for name in strata], len(table))
    )
    if settings.x_range:
        cells = cells.filter(pl.col("period").is_between(*settings.x_range))
    if cells.is_empty():
        raise SurvsqlError("There is nothing to plot: the result has no retention values.")
    cells, notes = _shown(cells, settings.max_strata)
    is_monthly = (cells["cohort"].dt.day() == 1).all()
    row = pl.col("cohort").dt.strftime("%Y-%m" if is_monthly else "%Y-%m-%d")
    room = width // 2  # A row's name may take this many pixels.
    cells = cells.select(
        "period",
        row=pl.format("{}, {}", _shortened(cells["stratum"], room - 55), row) if strata else row,
        value=1 - pl.col("value") if settings.flip else "value",
    )

    rows, n_periods = cells["row"].unique(maintain_order=True).to_list(), cells["period"].n_unique()
    span = min(width - 30, 60 * n_periods)
    low, high = settings.y_range or (0, 1)
    label = "Periods since the start" if settings.time_label == "Time" else settings.time_label
    bare = {"ticks": False, "domain": False}
    ticks = {"values": list(settings.x_ticks)} if settings.x_ticks else {}
    height = settings.height or _ROW_HEIGHT * len(rows)
    base = alt.Chart().encode(
        x=alt.X(
            "period:O",
            axis=look.axis(
                label,
                max(span, 200),
                labelAngle=0,
                labelOverlap=True,
                labelSeparation=4,
                **bare,
                **ticks,
            ),
        ),
        y=alt.Y(
            "row:O",
            sort=rows,
            axis=look.axis(
                settings.y_label or "Cohort",
                200,
                labelLimit=0,
                labelOverlap=True,
                labelPadding=4,
                maxExtent=room + 60,
                titlePadding=8,
                **bare,
            ),
        ),
    )
    key = alt.Legend(
        title=look.titled("Had the event" if settings.flip else "Retained", settings),
        format=".0%",
        values=[low, (low + high) / 2, high],
        orient="top",
    )
    shade = alt.Color(
        "value:Q", scale=alt.Scale(scheme="blues", domain=[low, high], clamp=True), legend=key
    )
    layers = [base.mark_rect().encode(color=shade)]
    if span / n_periods >= _ROOM_FOR_A_NUMBER and height / len(rows) >= look.FONT_SIZE:
        ink = alt.condition(
            alt.datum.value > low + 0.6 * (high - low), alt.value("white"), alt.value(look.INK)
        )
        numbers = base.transform_calculate(percent="round(100 * datum.value)").mark_text(
            fontSize=11
        )
        layers.append(numbers.encode(text="percent:Q", color=ink))
    return look.finished(layers, cells, notes, settings, width=span, height=height)


def _shortened(strata: pl.Series, pixels: float) -> pl.Expr:
    """Cut the middle out of names that are too wide, so that the cohort after them still shows."""
    short: dict[str, str] = {}
    for name in strata.unique(maintain_order=True):
        text, kept = name, min(len(name), int(pixels)) // 2
        while look.width_of(text) > pixels and kept > 2:
            kept -= 1
            text = f"{name[:kept]}…{name[-kept:]}"
        short[name] = f"{text} ({len(short) + 1})" if text in short.values() else text
    return pl.col("stratum").replace_strict(short)


def _shown(cells: pl.DataFrame, max_strata: int) -> tuple[pl.DataFrame, list[str]]:
    """Keep the largest strata and the latest cohorts, with notes on what was left out."""
    cells, notes = top_ranked(cells, "stratum", max_strata, [pl.sum("n")], "largest", "strata")
    cohorts, most = cells["cohort"].unique().sort(), _MOST_ROWS // cells["stratum"].n_unique()
    if len(cohorts) > most:
        cells = cells.filter(pl.col("cohort") >= cohorts[-most])
        notes.append(f"Showing the latest {most} of {len(cohorts):,} cohorts")
    return cells, notes
