"""Draw curves with Altair."""

from typing import Any

import altair as alt

from survsql.charts.look import colour, finished, inline
from survsql.charts.series import Curves

_MANY_MARKS = 150
_FEW_POINTS = 30


def chart(curves: Curves, title: str | None, time_label: str, width: int) -> Any:
    drawn = (points for points in (curves.points, curves.under) if points is not None)
    time_label = "Age" if (time_label, curves.style.time) == ("Time", "age") else time_label
    end = max(float(points["time"].to_numpy().max(initial=0)) for points in drawn) or 1
    columns = 2 if len(curves.panels) > 1 and width >= 500 else 1
    ticks: dict[str, Any] = {"tickCount": max(width // columns // 80, 3)}
    if curves.at_risk:
        ticks = {"values": curves.at_risk.ticks}
    axis = alt.Axis(format=",.10~g", labelFlush=False, **ticks)
    scale = alt.Scale(domain=[0, end], nice=False)
    time = alt.X("time:Q", title=time_label, scale=scale, axis=axis)

    figure = _layers(curves, time, width)
    if len(curves.panels) > 1:
        header = alt.Header(labelFontSize=13, labelFontWeight="bold", labelLimit=width // columns)
        facet = alt.Facet("panel:N", title=None, sort=curves.panels, header=header)
        panel = figure.properties(width=width // columns - 10, height=170)
        figure = panel.facet(facet, columns=columns).resolve_axis(x="independent")
    if curves.at_risk:
        figure = alt.vconcat(figure, _at_risk_table(curves, scale, width), spacing=8)
    return finished(figure, title, curves.notes, width)


def _layers(curves: Curves, time: alt.X, width: int) -> Any:
    style, points = curves.style, curves.points
    interpolate: Any = "step-after" if style.stepped else "linear"
    scale = alt.Scale(domain=[0, 1]) if style.value == "survival" else alt.Scale(zero=True)
    if curves.ceiling is not None:
        scale = alt.Scale(domain=[0, curves.ceiling], nice=True)
    axis = alt.Axis(format="~%" if style.is_share else ",.10~g", tickCount=6)
    value = alt.Y("value:Q", title=style.axis, scale=scale, axis=axis)
    base = alt.Chart().encode(
        x=time, color=colour(curves.series, curves.legend, width), detail="stretch:N"
    )
    few = not style.stepped and len(points) <= _FEW_POINTS * len(curves.series)
    is_cut = curves.ceiling is not None
    layers = [
        base.mark_area(interpolate=interpolate, opacity=0.14, clip=is_cut).encode(
            y="low:Q", y2="high:Q"
        ),
        base.mark_line(interpolate=interpolate, strokeWidth=1.8, point=few, clip=is_cut).encode(
            y=value, order="row:Q"
        ),
    ]
    if curves.under is not None:
        steps = alt.Chart(inline(curves.under)).mark_line(
            interpolate="step-after", strokeWidth=1, opacity=0.6
        )
        layers.append(
            steps.encode(
                x=time,
                y=value,
                color=colour(curves.series, curves.legend, width),
                detail="stretch:N",
                order="row:Q",
            )
        )
    if n_marks := points["censored"].sum():
        faint = n_marks > _MANY_MARKS
        marks = base.mark_tick(
            orient="vertical", size=5 if faint else 9, thickness=1, opacity=0.4 if faint else 1
        )
        layers.append(marks.encode(y=value).transform_filter("datum.censored"))
    if style.value == "difference":
        layers.append(alt.Chart().mark_rule(color="#555", strokeDash=[4, 3]).encode(y=alt.datum(0)))
    return alt.layer(*layers, data=inline(points), width=width, height=min(320, width * 4 // 5))


def _at_risk_table(curves: Curves, time_scale: alt.Scale, width: int) -> Any:
    assert curves.at_risk is not None
    names = alt.Axis(
        title=None,
        ticks=False,
        domain=False,
        grid=False,
        labelPadding=10
        + 4 * len(f"{curves.at_risk.counts['n_risk'].to_numpy().max(initial=0):,.0f}"),
        labelLimit=width // 4,
    )
    return (
        alt.Chart(inline(curves.at_risk.counts), width=width, height=18 * len(curves.series))
        .mark_text(fontSize=12)
        .encode(
            x=alt.X("time:Q", scale=time_scale, axis=None),
            y=alt.Y("series:N", sort=curves.series, axis=names),
            text=alt.Text("n_risk:Q", format=",.0f"),
        )
        .properties(title=alt.Title("Number at risk", anchor="start", frame="group", fontSize=12))
    )
