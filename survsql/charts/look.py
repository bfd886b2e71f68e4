"""The parts that all charts share: axes, colours, legend and heading.

A chart is one layered view with no `config`, since Altair can add marks to no other kind.
"""

import unicodedata
from collections.abc import Sequence
from typing import Any

import altair as alt
import polars as pl

from survsql.charts.settings import DASHES, Settings

FONT_SIZE = 12
LINE = 14  # This is the height of a line of text.
INK = "#1c1e21"
DASHED = {"symbolSize": 1600, "symbolStrokeWidth": 1.8}  # Such a key shows a whole pattern.
_GREY = "#5b616b"
_LONGEST_WORD = 150
SHAPES = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross"]
SHAPES += ["M-1,-1L1,1H-1L1,-1Z", "M-1,-1L1,1V-1L-1,1Z"]  # These are an hourglass and a bow tie.


def width_of(text: str, is_bold: bool = False) -> float:
    """Estimate a text's width in pixels. It errs on the wide side, since readers' fonts vary."""

    def of_letter(letter: str) -> float:
        if letter in "mwMW%@" or unicodedata.east_asian_width(letter) in "WF":
            return 12
        return 4 if letter in " .,:;'/()ijlftrI" else 8.5 if letter.isupper() else 7.5

    return sum(map(of_letter, text)) * (1.125 if is_bold else 1)


def lines(text: str, pixels: float, is_bold: bool = True) -> list[str]:
    """Wrap text into lines that fit a width in pixels. Only a very long word is broken."""
    longest, wrapped = max(pixels, _LONGEST_WORD), [""]
    for word in text.split():
        if width_of(joined := f"{wrapped[-1]} {word}".lstrip(), is_bold) <= pixels:
            wrapped[-1] = joined
            continue
        wrapped += [""] * bool(wrapped[-1])
        for letter in word:
            wrapped += [""] * (width_of(wrapped[-1] + letter, is_bold) > longest)
            wrapped[-1] += letter
    return wrapped


def axis(title: str | None, pixels: float, **more: Any) -> alt.Axis:
    """Return an axis whose title is wrapped to fit a length in pixels."""
    wrapped = lines(title or "", pixels * 1.15)
    sizes = {"labelFontSize": FONT_SIZE, "titleFontSize": FONT_SIZE}
    colours = {"gridColor": "#ececec", "domainColor": "#999"}
    return alt.Axis(title=wrapped if len(wrapped) > 1 else title, **sizes | colours | more)


def scale(ends: Sequence[float]) -> alt.Scale:
    """Return a linear scale with exactly these two ends."""
    return alt.Scale(domain=list(ends), nice=False, zero=False)


def finished(
    layers: list[Any], points: pl.DataFrame, notes: Sequence[str], settings: Settings, **size: int
) -> Any:
    """Stack the layers over the points, and add the title and notes above them."""
    figure = alt.layer(*layers, data=inline(points), view=alt.ViewBackground(stroke=None), **size)
    room = settings.width + 40
    below = [
        line
        for note in (*filter(None, [settings.note]), *notes)
        for line in lines(note, room * 1.05, is_bold=False)
    ]
    if settings.title:
        small: dict[str, Any] = {"subtitleColor": _GREY, "subtitleFontSize": FONT_SIZE}
        heading = alt.Title(
            lines(settings.title, room * 0.9),
            subtitle=below or alt.Undefined,
            anchor="start",
            offset=10,
            **small,
        )
    else:  # Vega draws no subtitle without a title.
        heading = alt.Title(
            below, anchor="start", color=_GREY, fontSize=FONT_SIZE, fontWeight="normal"
        )
    return figure.properties(title=heading) if settings.title or below else figure


def colour(series: list[str], title: str, settings: Settings, is_ramp: bool = False) -> alt.Color:
    """Return the colour encoding of the series. With no legend `title`, there is one series."""
    named = series
    if is_ramp:
        named = [series[round(place * (len(series) - 1) / 4)] for place in range(5)]
        scale = alt.Scale(domain=series, scheme=alt.SchemeParams("viridis", extent=[0, 0.9]))
    else:
        scale = alt.Scale(domain=series, range=colours_of(series, title, settings))
    stroke = DASHED if settings.dashes else {"symbolStrokeWidth": 3}
    shown = legend(titled(title, settings), named, settings.width, values=named, **stroke)
    kind = "O" if is_ramp else "N"
    return alt.Color(f"series:{kind}", scale=scale, legend=shown if title else None)


def colours_of(series: list[str], title: str, settings: Settings) -> list[str]:
    if title:
        return settings.colours_of(series)
    # Beside charts of strata, a curve of all rows takes no stratum's colour.
    return ["#3d4450" if settings.colours else "#0072B2"]


def dashes_of(names: list[str]) -> alt.Scale:
    return alt.Scale(domain=names, range=DASHES[: len(names)])


def points_of(
    series: list[str], title: str, settings: Settings, width: int, shapes: Sequence[str] = SHAPES
) -> tuple[alt.Color, alt.Shape]:
    """Return encodings that give each series a colour and a shape, with one legend for both."""
    key = legend(
        titled(title, settings),
        series,
        width,
        symbolType=alt.Undefined,
        symbolSize=70,
        symbolStrokeWidth=0,
    )
    colours = alt.Scale(domain=series, range=colours_of(series, title, settings))
    symbols = alt.Scale(domain=series, range=list(shapes[: len(series)]))
    return (
        alt.Color("series:N", scale=colours, legend=key if title else None),
        alt.Shape("series:N", scale=symbols, legend=key if title else None),
    )


def titled(title: str, settings: Settings) -> str | None:
    """Return the legend's title: the user's if there is one, and None for no title."""
    return (title if settings.legend_title is None else settings.legend_title) or None


def legend(title: str | None, labels: list[str], width: int, **more: Any) -> alt.Legend:
    # A stroke of this size is long enough to show a dash.
    symbols: dict[str, Any] = {"symbolType": "stroke", "symbolSize": 400} | more
    symbol = symbols["symbolSize"] ** 0.5
    wrapped = lines(title or "", width)
    return alt.Legend(
        title=wrapped if len(wrapped) > 1 else title,
        orient="top",
        direction="horizontal",
        symbolOpacity=1,
        clipHeight=FONT_SIZE,
        columns=max(int(width // (max(map(width_of, labels)) + symbol + 15)), 1),
        labelLimit=width,
        titleLimit=0,
        labelFontSize=FONT_SIZE,
        titleFontSize=FONT_SIZE,
        **symbols,
    )


def in_view(marks: Any, **ranges: Sequence[float] | None) -> Any:
    """Drop marks whose fields are beyond the ranges. Clipping would halve one on the frame."""
    for name, ends in ranges.items():
        if ends:
            marks = marks.transform_filter(alt.FieldRangePredicate(field=name, range=list(ends)))
    return marks


def single_mark() -> Any:
    """Return a chart of one empty row, for a mark that is drawn exactly once."""
    return alt.Chart({"values": [{}]})


def inline(points: pl.DataFrame) -> Any:
    """Return the points as inline values, since Altair refuses a frame of over 5,000 rows."""
    return {"values": points.to_dicts()}
