"""Draw the table of numbers at risk, placed in pixels below the time axis."""

from typing import Any

import altair as alt
import polars as pl

from survsql.charts import look
from survsql.charts.look import FONT_SIZE
from survsql.charts.settings import Settings

_ROW_GAP = 4
_COLUMN_GAP = 4


def layers(
    counts: pl.DataFrame,
    coloured: list[str],
    colour: alt.Color,
    span: float,
    top: int,
    settings: Settings,
) -> list[Any]:
    """Return the table's layers. The axis covers the time `span`, and the heading is at `top`."""
    texts = [_count_text(*row) for row in counts.select("least", "n_risk").rows()]
    counts = counts.with_columns(
        text=pl.Series(texts), pixels=pl.Series([look.width_of(text) for text in texts])
    )
    counts = counts.filter(pl.col("time").is_in(_times_that_fit(counts, settings.width / span)))
    overhang = counts.filter(pl.col("time") == pl.min("time"))["pixels"].to_numpy().max() / 2
    title = ["Number at risk"]
    if any(not text.replace(",", "").isdigit() for text in counts["text"]):
        title = look.lines(
            "Number at risk (bounds, where some entered between exits)", settings.width
        )
    heading = look.single_mark().mark_text(
        align="left", fontWeight="bold", text=title, fontSize=FONT_SIZE, lineHeight=look.LINE
    )
    drawn = [heading.encode(x=alt.value(-overhang), y=alt.value(top))]
    top += look.LINE * len(title) + _ROW_GAP
    # Names too long for the margin go above their numbers.
    is_above = max(map(look.width_of, counts["series"].unique())) > max(settings.width / 4, 85)
    for (name,), row in counts.group_by("series", maintain_order=True):
        ink = {"color": colour} if name in coloured else {}
        wrapped = look.lines(str(name), settings.width, is_bold=False)
        label = alt.Chart({"values": [{"series": name, "label": wrapped}]}).mark_text(
            align="left" if is_above else "right", fontSize=FONT_SIZE, lineHeight=look.LINE
        )
        left = -overhang if is_above else -overhang - 10
        drawn.append(label.encode(x=alt.value(left), y=alt.value(top), text="label:N", **ink))
        top += look.LINE * len(wrapped) * is_above
        numbers = alt.Chart(look.inline(row)).mark_text(fontSize=FONT_SIZE)
        drawn.append(numbers.encode(x="time:Q", y=alt.value(top), text="text:N", **ink))
        top += look.LINE + _ROW_GAP
    return drawn


def _count_text(least: float | None, most: float) -> str:
    if least is None:
        return f"≤{most:,.0f}"
    return f"{most:,.0f}" if round(least) == round(most) else f"{least:,.0f}\N{EN DASH}{most:,.0f}"


def _times_that_fit(counts: pl.DataFrame, pixels_per_time: float) -> list[float]:
    """Leave out each column that would run into the one before it."""
    kept, edge = [], -float("inf")
    for time, pixels in counts.group_by("time").agg(pl.max("pixels")).sort("time").rows():
        if time * pixels_per_time - pixels / 2 >= edge:
            kept.append(time)
            edge = time * pixels_per_time + pixels / 2 + _COLUMN_GAP
    return kept
