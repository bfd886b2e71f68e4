"""Draw a forecast: the events that are expected by each horizon, with their limits."""

import re
from typing import Any

import altair as alt
import polars as pl

from survsql.charts import look
from survsql.charts.results import NothingToPlotError, Result, labels, top_ranked
from survsql.charts.settings import Settings
from survsql.errors import SurvsqlError

_MOST_MARKED = 15  # With more horizons than this, their marks would hide the line.


def chart(result: Result, settings: Settings) -> Any:
    table, _, strata = result
    if settings.flip:
        raise SurvsqlError(
            "flip turns survival into 1 - S, and this result has n_event. Leave it out."
        )
    points = table.select(
        "n_active", time="horizon", value="n_event", low="conf_low", high="conf_high"
    ).with_columns(series=labels([table[name] for name in strata], len(table)))
    if points["value"].null_count() == len(points):
        raise NothingToPlotError("the forecast is null. Give it a tail, or shorter horizons.")
    ranking = [pl.col("value").count() > 0, pl.max("n_active")]
    points, notes = top_ranked(points, "series", settings.max_strata, ranking, "largest", "strata")
    if unknown := points["value"].null_count():
        notes.append(
            f"Not shown: {unknown} of {len(points)} forecasts, which the data do not reach"
        )
    points = points.drop_nulls("value").drop("n_active")
    series, horizons = points["series"].unique(maintain_order=True), points["time"].unique().sort()
    today = series.to_frame().with_columns(time=0.0, value=0.0, low=0.0, high=0.0)
    points = pl.concat([points, today.select(points.columns)])

    width, height, is_marked = settings.width, settings.plot_height, len(horizons) <= _MOST_MARKED
    x_range = settings.time_range(horizons[-1])
    shown = points.filter(pl.col("time") <= min([*horizons.filter(horizons >= x_range[1]), 1e300]))
    top = shown["high" if settings.intervals else "value"].to_numpy().max()
    y_range = settings.y_range or (0, max(1.05 * top, 1))
    across: dict[str, Any] = {"grid": False, "tickCount": max(width // 80, 2)}
    if settings.x_ticks is not None:
        across["values"] = settings.ticks_within(*x_range)
    elif is_marked:
        across |= {"values": [0, *horizons], "labelOverlap": "greedy", "format": ",.6~f"}
    title = re.sub(r"^(Time)( in \w+)?$", r"\1 from now\2", settings.time_label)
    x = alt.X("time:Q", scale=look.scale(x_range), axis=look.axis(title, width, **across))
    up = look.axis(settings.y_label or "Events expected, in total", height, tickCount=5)
    y = alt.Y("value:Q", scale=look.scale(y_range), axis=up)
    names = series.to_list()
    colour, shape = look.points_of(names, ", ".join(strata), settings, width)
    base = alt.Chart().encode(x=x, color=colour)

    line = base.mark_line(strokeWidth=2, clip=True).encode(y=y)
    dashes = alt.StrokeDash("series:N", scale=look.dashes_of(names), legend=None)
    dots = base.mark_point(filled=True, size=50, opacity=1).encode(y=y, shape=shape)
    marked = horizons if is_marked else horizons.tail(1)
    dots = dots.transform_filter(alt.FieldOneOfPredicate(field="time", oneOf=marked.to_list()))
    layers = [
        line.encode(strokeDash=dashes) if settings.dashes else line,
        look.in_view(dots, time=x_range, value=y_range),
    ]
    if settings.intervals:
        layers.insert(0, base.mark_area(opacity=0.15, clip=True).encode(y="low:Q", y2="high:Q"))
    return look.finished(layers, points, notes, settings, width=width, height=height)
