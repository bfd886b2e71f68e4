"""Draw a calibration chart: each bin's observed chance of the event against the predicted one."""

from typing import Any

import altair as alt
import polars as pl

from survsql.charts import look
from survsql.charts.results import NothingToPlotError, Result, labels, top_ranked
from survsql.charts.settings import Settings
from survsql.errors import SurvsqlError

_DODGE = 0.5  # The strata of one bin are spread over this share of its width.


def chart(result: Result, settings: Settings) -> Any:
    table, _, strata = result
    if settings.flip:
        raise SurvsqlError(
            "flip turns survival into 1 - S, and this result has observed. Leave it out."
        )
    points = table.select(
        "bin", "n", "predicted", value="observed", low="conf_low", high="conf_high"
    ).with_columns(series=labels([table[name] for name in strata], len(table)))
    if points["value"].null_count() == len(points):
        raise NothingToPlotError("the result has no observed values.")
    points, notes = top_ranked(
        points, "series", settings.max_strata, [pl.sum("n")], "largest", "strata"
    )
    if unseen := points["value"].null_count():
        notes.append(f"Not shown: {unseen} of {len(points)} bins, whose follow-up ends too soon")
    series = points["series"].unique(maintain_order=True).to_list()
    by_bin = points["predicted"].has_nulls()
    settings.check_shares("y_range", *(() if by_bin else ("x_range", "x_ticks")))

    # Unless a height is given, the chart is square, so that the diagonal is at 45 degrees.
    side = max(min(settings.width, 300), settings.width * 2 // 3)
    width, height = (settings.width, settings.height) if settings.height else (side, side)
    shares = ["value", *["high"] * settings.intervals, *["predicted"] * (not by_bin)]
    greatest = points.select(pl.max_horizontal(shares).max()).item() or 1
    top = max([min(1.05 * greatest, 1), *(() if by_bin else settings.x_ticks or ())])
    y_range = settings.y_range or (settings.x_range if not by_bin else None) or (0, top)
    marks: dict[str, Any] = {"format": "~%", "tickCount": 5}
    if by_bin:
        notes.append("Scores outside 0 to 1 are not chances, so the bins are drawn in order")
        place = pl.col("series").replace_strict(series, range(len(series)), return_dtype=pl.Float64)
        points = points.with_columns(x=pl.col("bin") + _DODGE * ((place + 0.5) / len(series) - 0.5))
        last = int(points["bin"].to_numpy().max())
        x_range, title = (
            settings.x_range or (0.5, last + 0.5),
            "Bin of the score, from lowest to highest",
        )
        across: dict[str, Any] = {
            "format": "d",
            "tickCount": min(last, 10),
            "tickMinStep": 1,
            "grid": False,
        }
    else:
        points = points.with_columns(x="predicted")
        x_range, title, across = (
            settings.x_range or (0, top),
            "Predicted chance of the event",
            {**marks},
        )
    if settings.x_ticks is not None:
        across["values"] = settings.ticks_within(*x_range)

    x = alt.X(
        "x:Q", scale=look.scale(x_range), axis=look.axis(title, width, labelFlush=False, **across)
    )
    observed = look.axis(settings.y_label or "Observed chance of the event", height, **marks)
    y = alt.Y("value:Q", scale=look.scale(y_range), axis=observed)
    colour, shape = look.points_of(series, ", ".join(strata), settings, width)
    base = alt.Chart().encode(x=x, color=colour)
    dashes = alt.StrokeDash("series:N", scale=look.dashes_of(series), legend=None)
    line = base.mark_line(strokeWidth=1, clip=True).encode(y=y)
    dots = base.mark_point(filled=True, size=50, opacity=1).encode(y=y, shape=shape)
    layers = [
        line.encode(strokeDash=dashes) if settings.dashes else line,
        look.in_view(dots, x=x_range, value=y_range),
    ]
    if settings.intervals:
        bars = base.mark_rule(strokeWidth=1.2, opacity=0.7, clip=True)
        layers.insert(0, bars.encode(y="low:Q", y2="high:Q"))
    if not by_bin:
        diagonal = alt.Chart({"values": [{"x": end, "value": end} for end in (0, 1)]})
        grey = diagonal.mark_line(color="#aaa", strokeWidth=1.5, clip=True)
        layers.insert(0, grey.encode(x=x, y=y))
    return look.finished(
        layers, points.drop_nulls("value"), notes, settings, width=width, height=height
    )
