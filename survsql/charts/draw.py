"""Draw curves with Altair."""

from typing import Any

import altair as alt
import polars as pl

from survsql.charts import look, medians, risk_table
from survsql.charts.look import inline
from survsql.charts.series import Curves
from survsql.charts.settings import DASHES, Settings
from survsql.errors import SurvsqlError

_MANY_MARKS = 30  # A curve with more censor marks than this gets shorter ones.
_FEW_POINTS = 30
_HIGH = 0.6  # A survival curve that stays above this gets an axis that does not start at 0.


def chart(curves: Curves, settings: Settings) -> Any:
    """Build the layered chart of the curves, with any medians and numbers at risk."""
    style, points, width = curves.style, curves.points, settings.width
    label = "Age" if (settings.time_label, style.time) == ("Time", "age") else settings.time_label
    drawn = (each for each in (points, curves.under) if each is not None)
    start, end = settings.time_range(
        max(float(each["time"].to_numpy().max(initial=0)) for each in drawn)
    )
    colour = look.colour(curves.series, curves.legend, settings, curves.is_ramp)
    if settings.dashes and curves.causes != [""]:  # The lines then have a legend of their own.
        colour = colour.legend(None)
    of_medians, strip = medians.marked(curves.medians, (start, end), colour, settings)
    ticks: dict[str, Any] = {"tickCount": max(width // 80, 3)}
    if curves.at_risk:
        ticks = {"values": curves.at_risk.ticks}
    elif settings.x_ticks is not None:
        ticks = {"values": settings.ticks_within(start, end)}
    apart = {"labelFlush": False, "labelOverlap": "greedy", "labelSeparation": 4}
    time = alt.X(
        "time:Q",
        scale=look.scale([start, end]),
        axis=look.axis(label, width, format=",.10~g", offset=strip, **apart | ticks),
    )
    span = _value_range(curves, settings)
    value = alt.Y(
        "value:Q",
        scale=alt.Scale(domain=span or alt.Undefined, nice=not settings.y_range, zero=not span),
        axis=look.axis(
            settings.y_label or style.axis,
            settings.plot_height,
            format="~%" if style.is_share else ",.10~g",
            tickCount=min(max(settings.plot_height // 35, 2), 6),
        ),
    )
    layers = _curves(curves, settings, {"x": time, "color": colour}, value) + of_medians
    if curves.at_risk and len(counts := curves.at_risk.counts):
        top = settings.plot_height + strip + 40 + look.LINE * len(look.lines(label, width * 1.15))
        layers += risk_table.layers(counts, curves.series, colour, end - start, top, settings)
    return look.finished(
        layers, points, curves.notes, settings, width=width, height=settings.plot_height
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
    is_turnbull = curves.boxes is not None and curves.under is None
    path: dict[str, Any] = {"y": value, "order": "row:Q"}
    layers = []
    if curves.boxes is not None:
        boxes = alt.Chart(inline(curves.boxes)).mark_rect(
            fillOpacity=0.2, strokeWidth=0.7, clip=True
        )
        edge = alt.Stroke("series:N", scale=shared["color"].to_dict()["scale"], legend=None)
        layers.append(boxes.encode(**shared, x2="until:Q", y="low:Q", y2="high:Q", stroke=edge))
    if settings.intervals and not curves.is_ramp and not is_turnbull:
        band = base.mark_area(opacity=0.14 if n_curves < 5 else 0.07, **line)
        layers.append(band.encode(y="low:Q", y2="high:Q"))
    if curves.under is not None:
        steps = base.mark_line(interpolate="step-after", strokeWidth=1, opacity=0.6, clip=True)
        layers.append(steps.encode(**path).properties(data=inline(curves.under)))
    lines = base.mark_line(strokeWidth=1.8, **line).encode(**path)
    if settings.dashes and curves.causes == [""]:
        key = shared["color"].to_dict()["legend"]  # Vega merges two legends that are the same.
        scale = look.dashes_of(curves.series)
        lines = lines.encode(strokeDash=alt.StrokeDash("series:N", scale=scale, legend=key))
    elif settings.dashes:
        lines = _dashed_causes(lines, curves, settings)
    elif curves.causes != [""]:
        key = look.legend("Cause", curves.causes, settings.width, symbolStrokeColor="#333")
        scale = look.dashes_of(curves.causes)
        lines = lines.encode(strokeDash=alt.StrokeDash("cause:N", scale=scale, legend=key))
    layers.append(lines)
    ranges = {"time": settings.x_range, "value": settings.y_range}
    if few and not is_turnbull:
        layers.append(look.in_view(base.mark_circle(size=35, opacity=1).encode(y=value), **ranges))
    if settings.censor_marks and not curves.is_ramp and (n_marks := points["censored"].sum()):
        size = 6 if n_marks > _MANY_MARKS * n_curves else 9
        marks = base.mark_tick(orient="vertical", size=size, thickness=1, opacity=1).encode(y=value)
        layers.append(look.in_view(marks.transform_filter("datum.censored"), **ranges))
    if style.value == "difference":
        zero = look.single_mark().mark_rule(color="#555", strokeDash=[4, 3])
        layers.append(zero.encode(y=alt.datum(0)))
    return layers


def _dashed_causes(lines: Any, curves: Curves, settings: Settings) -> Any:
    """Give each pair of stratum and cause a pattern of its own, and an entry in the legend."""
    of_series = look.colours_of(curves.series, curves.legend, settings)
    colours = {
        f"{series}: {cause}": colour
        for series, colour in zip(curves.series, of_series, strict=True)
        for cause in curves.causes
    }
    if len(names := list(colours)) > len(DASHES):
        raise SurvsqlError(
            f"dashes can tell {len(DASHES)} curves apart, and this chart has {len(names)}. "
            "Keep fewer causes in the result, or lower max_strata."
        )
    title = look.titled(curves.legend, settings)
    key = look.legend(title, names, settings.width, **look.DASHED)
    scale = alt.Scale(domain=names, range=list(colours.values()))
    named = lines.transform_calculate(curve="datum.series + ': ' + datum.cause")
    return named.encode(
        color=alt.Undefined,
        stroke=alt.Stroke("curve:N", scale=scale, legend=key),
        strokeDash=alt.StrokeDash("curve:N", scale=look.dashes_of(names), legend=key),
    )
