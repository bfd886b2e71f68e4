"""The parts that all charts share: axes, colours, legend and heading.

A chart is one layered view with no `config`, since Altair can add marks to no other kind.
"""

import textwrap
from collections.abc import Sequence
from typing import Any

import altair as alt
import polars as pl

from survsql.charts.settings import Settings

FONT_SIZE = 12
_GREY = "#5b616b"
_LETTER = 6.8  # A bold letter of that size is about this many pixels wide.


def lines(text: str, pixels: float) -> list[str]:
    """Wrap text into lines that fit a width in pixels."""
    return textwrap.wrap(text, max(int(pixels / _LETTER), 8)) or [""]


def axis(title: str | None, pixels: float, **more: Any) -> alt.Axis:
    """Return an axis whose title is wrapped to fit a length in pixels."""
    wrapped = lines(title or "", pixels)
    sizes = {"labelFontSize": FONT_SIZE, "titleFontSize": FONT_SIZE}
    colours = {"gridColor": "#ececec", "domainColor": "#999"}
    return alt.Axis(title=wrapped if len(wrapped) > 1 else title, **sizes | colours | more)


def finished(
    layers: list[Any], points: pl.DataFrame, notes: Sequence[str], settings: Settings, **size: int
) -> Any:
    """Stack the layers over the points, and add the title and notes above them."""
    figure = alt.layer(*layers, data=inline(points), view=alt.ViewBackground(stroke=None), **size)
    room = settings.width + 40
    below = [
        line
        for note in (*filter(None, [settings.note]), *notes)
        for line in lines(note, room * 1.1)
    ]
    if settings.title:
        small: dict[str, Any] = {"subtitleColor": _GREY, "subtitleFontSize": FONT_SIZE}
        heading = alt.Title(
            lines(settings.title, room * 0.9), subtitle=below, anchor="start", **small
        )
    else:  # Vega draws no subtitle without a title.
        heading = alt.Title(
            below, anchor="start", color=_GREY, fontSize=FONT_SIZE, fontWeight="normal"
        )
    return figure.properties(title=heading) if settings.title or below else figure


def colour(series: list[str], title: str, settings: Settings, is_ramp: bool = False) -> alt.Color:
    """Return the colour encoding of the series. With no legend `title`, there is one series."""
    width, named = settings.width, series
    if is_ramp:
        named = [series[round(place * (len(series) - 1) / 4)] for place in range(5)]
        scale = alt.Scale(domain=series, scheme=alt.SchemeParams("viridis", extent=[0, 0.9]))
    elif title:
        scale = alt.Scale(domain=series, range=settings.colours_of(series))
    else:  # Beside charts of strata, a curve of all rows takes no stratum's colour.
        scale = alt.Scale(domain=series, range=["#3d4450" if settings.colours else "#0072B2"])
    shown = legend(title, named, width, values=named, symbolStrokeWidth=3)
    kind = "O" if is_ramp else "N"
    return alt.Color(f"series:{kind}", scale=scale, legend=shown if title else None)


def legend(title: str, labels: list[str], width: int, **more: Any) -> alt.Legend:
    return alt.Legend(
        title=title,
        orient="top",
        symbolType="stroke",
        symbolOpacity=1,
        symbolSize=400,  # This is long enough to show a dash.
        clipHeight=FONT_SIZE,
        columns=max(width // (7 * max(map(len, labels)) + 40), 1),
        labelLimit=width - 30,
        titleLimit=width,
        labelFontSize=FONT_SIZE,
        titleFontSize=FONT_SIZE,
        **more,
    )


def inline(points: pl.DataFrame) -> Any:
    """Return the points as inline values, since Altair refuses a frame of over 5,000 rows."""
    return {"values": points.to_dicts()}
