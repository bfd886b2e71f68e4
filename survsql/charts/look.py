"""What all charts share: colours, fonts, legend and heading."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import polars as pl

# Okabe and Ito's colours, which stay apart under colour blindness. Grey replaces their yellow.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C")

_FONT = "Liberation Sans, Arial, sans-serif"


def finished(figure: Any, title: str | None, notes: Sequence[str], width: int) -> Any:
    if lines := [*filter(None, [title]), *notes]:
        heading = alt.Title(lines[0], subtitle=lines[1:], anchor="start", limit=width + 60)
        figure = figure.properties(title=heading)
    return (
        figure.configure(font=_FONT, background="white")
        .configure_axis(labelFontSize=12, titleFontSize=12, gridColor="#ececec", domainColor="#999")
        .configure_legend(labelFontSize=12, titleFontSize=12, symbolOpacity=1)
        .configure_view(stroke=None)
    )


def colour(series: list[str], title: str, width: int) -> alt.Color:
    longest = max(map(len, series))
    legend = alt.Legend(
        title=title,
        orient="top",
        symbolType="stroke",
        symbolStrokeWidth=3,
        columns=max(width // (7 * longest + 40), 1),
        labelLimit=width - 30,
    )
    scale = alt.Scale(domain=series, range=PALETTE[: len(series)])
    return alt.Color("series:N", scale=scale, legend=legend if title else None)


def inline(points: pl.DataFrame) -> Any:
    # As values, because Altair refuses a frame of more than 5,000 rows.
    return {"values": points.to_dicts()}
