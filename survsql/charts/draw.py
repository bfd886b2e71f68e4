"""Draw curves with Altair."""

from typing import Any

import altair as alt
import polars as pl

from survsql.charts import look
from survsql.charts.look import FONT_SIZE, inline
from survsql.charts.series import DASHES, Curves
from survsql.charts.settings import Settings
from survsql.figures import figure

_MANY_MARKS = 150
_FEW_POINTS = 30
_ROW_HEIGHT = 18
_HIGH = 0.6  # A survival curve that stays above this gets an axis that does not start at 0.


def chart(curves: Curves, settings: Settings) -> Any:
    """Build the layered chart of the curves, with any medians and numbers at risk."""
    style, points, width = curves.style, curves.points, settings.width
    label = "Age" if (settings.time_label, style.time) == ("Time", "age") else settings.time_label
    drawn = (each for each in (points, curves.under) if each is not None)
    end = max(float(each["time"].to_numpy().max(initial=0)) for each in drawn) or 1
    ticks: dict[str, Any] = (
        {"values": curves.at_risk.ticks} if curves.at_risk else {"tickCount": max(width // 80, 3)}
    )
    time = alt.X(
        "time:Q",
        scale=alt.Scale(domain=list(settings.x_range or [0, end]), nice=False, zero=False),
        axis=look.axis(label, width, format=",.10~g", labelFlush=False, **ticks),
    )
    span = _value_range(curves, settings)
    value = alt.Y(
        "value:Q",
        scale=alt.Scale(domain=span or alt.Undefined, nice=not settings.y_range, zero=not span),
        axis=look.axis(
            settings.y_label or style.axis,
            settings.height,
            format="~%" if style.is_share else ",.10~g",
            tickCount=6,
        ),
    )
    colour = look.colour(curves.series, curves.legend, settings, curves.is_ramp)
    layers = _curves(curves, settings, {"x": time, "color": colour}, value)
    if settings.median:
        layers += _medians(curves, colour, settings)
    if curves.at_risk:
        layers += _at_risk_table(curves, colour, settings, len(look.lines(label, width)))
    return look.finished(
        layers, points, curves.notes, settings, width=width, height=settings.height
    )


def _value_range(curves: Curves, settings: Settings) -> list[float] | None:
    """Return the range of the value axis, or None to let Vega choose it."""
    if settings.y_range:
        return list(settings.y_range)
    if curves.ceiling is not None:
        return [0, curves.ceiling]
    if curves.style.value != "survival" or settings.flip:
        return None
    drawn = pl.concat(each for each in (curves.points, curves.under) if each is not None)
    if settings.x_range:
        drawn = drawn.filter(pl.col("time") <= settings.x_range[1])
    lowest, limit = drawn.select(pl.col("value").min(), pl.col("low").min()).row(0)
    if lowest is None or not _HIGH < lowest < 1:
        return [0, 1]
    # Wide limits at the very end may run off the bottom.
    return [max(limit if settings.intervals and limit else lowest, 1 - 2 * (1 - lowest)), 1]


def _curves(curves: Curves, settings: Settings, shared: dict[str, Any], value: alt.Y) -> list[Any]:
    """Return the layers for the confidence bands, the lines and the censor marks."""
    style, points = curves.style, curves.points
    line: dict[str, Any] = {
        "interpolate": "step-after" if style.stepped else "linear",
        "clip": True,
    }
    base = alt.Chart().encode(**shared, detail=["stretch:N", "cause:N"])
    n_curves = len(curves.series) * len(curves.causes)
    few = not style.stepped and len(points) <= _FEW_POINTS * n_curves and not curves.is_ramp
    path: dict[str, Any] = {"y": value, "order": "row:Q"}
    layers = []
    if settings.intervals and not curves.is_ramp:
        band = base.mark_area(opacity=0.14 if n_curves < 5 else 0.07, **line)
        layers.append(band.encode(y="low:Q", y2="high:Q"))
    if curves.under is not None:
        steps = base.mark_line(interpolate="step-after", strokeWidth=1, opacity=0.6, clip=True)
        layers.append(steps.encode(**path).properties(data=inline(curves.under)))
    if curves.causes != [""]:
        scale = alt.Scale(domain=curves.causes, range=DASHES[: len(curves.causes)])
        key = look.legend("Cause", curves.causes, settings.width, symbolStrokeColor="#333")
        path["strokeDash"] = alt.StrokeDash("cause:N", scale=scale, legend=key)
    layers.append(base.mark_line(strokeWidth=1.8, **line).encode(**path))
    if few:
        layers.append(_in_view(base.mark_circle(size=35, opacity=1).encode(y=value), settings))
    if settings.censor_marks and not curves.is_ramp and (n_marks := points["censored"].sum()):
        size, opacity = (5, 0.4) if n_marks > _MANY_MARKS else (9, 1)
        marks = base.mark_tick(orient="vertical", size=size, thickness=1, opacity=opacity)
        layers.append(_in_view(marks.encode(y=value).transform_filter("datum.censored"), settings))
    if style.value == "difference":
        layers.append(
            _single_mark().mark_rule(color="#555", strokeDash=[4, 3]).encode(y=alt.datum(0))
        )
    return layers


def _in_view(marks: Any, settings: Settings) -> Any:
    """Filter out marks beyond the axes' ranges. Clipping would halve a mark on the frame."""
    for name, ends in (("time", settings.x_range), ("value", settings.y_range)):
        if ends:
            marks = marks.transform_filter(alt.FieldRangePredicate(field=name, range=list(ends)))
    return marks


def _medians(curves: Curves, colour: alt.Color, settings: Settings) -> list[Any]:
    """Return the layers that mark and label each curve's median."""
    medians = curves.medians.with_columns(
        # Labels take three heights in turn, so that close ones stay apart.
        lift=8 + 13 * ((pl.col("time").rank("ordinal") - 1) % 3),
        value=0.5,
        label=pl.Series([figure(time, 3) for time in curves.medians["time"]], dtype=pl.String),
    )
    base = _in_view(alt.Chart(inline(medians)), settings).encode(x="time:Q")
    floor = alt.value(settings.height)
    return [
        base.mark_rule(color="#777", strokeDash=[2, 3]).encode(x2=alt.value(0), y="value:Q"),
        base.mark_rule(strokeDash=[2, 3]).encode(y="value:Q", y2=floor, color=colour),
        base.mark_text(
            align="left", dx=3, dy=alt.ExprRef("-datum.lift"), fontSize=FONT_SIZE
        ).encode(y=floor, text="label:N", color=colour),
    ]


def _at_risk_table(
    curves: Curves, colour: alt.Color, settings: Settings, label_lines: int
) -> list[Any]:
    """Return the layers for the numbers at risk, placed in pixels below the time axis."""
    assert curves.at_risk is not None
    counts, top = curves.at_risk.counts, settings.height + 40 + 14 * label_lines
    digits = len(f"{counts['n_risk'].to_numpy().max(initial=0):,.0f}")
    left = alt.value(-10 - 4 * digits)
    heading = _single_mark().mark_text(
        align="left", fontWeight="bold", text="Number at risk", fontSize=FONT_SIZE
    )
    layers = [heading.encode(x=alt.value(-4 * digits), y=alt.value(top))]
    for place, name in enumerate(curves.at_risk_rows, start=1):
        row = alt.Chart(inline(counts.filter(series=name)))
        shared: dict[str, Any] = {"y": alt.value(top + place * _ROW_HEIGHT)}
        if name in curves.series:
            shared["color"] = colour
        numbers = row.mark_text(fontSize=FONT_SIZE).encode(
            x="time:Q", text=alt.Text("n_risk:Q", format=",.0f"), **shared
        )
        label = alt.Chart({"values": [{"series": name}]}).mark_text(
            align="right", limit=settings.width // 3, fontSize=FONT_SIZE
        )
        layers += [numbers, label.encode(x=left, text="series:N", **shared)]
    return layers


def _single_mark() -> Any:
    """Return a chart of one empty row, for a mark that is drawn exactly once."""
    return alt.Chart({"values": [{}]})
