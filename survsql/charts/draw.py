"""Draw curves with Altair."""

from typing import Any

import altair as alt
import polars as pl

from survsql.charts.series import Curves

# Okabe and Ito's colours, which stay apart under colour blindness. Grey replaces their yellow.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C")

_FONT = "Liberation Sans, Arial, sans-serif"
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
    if lines := [*filter(None, [title]), *curves.notes]:
        heading = alt.Title(lines[0], subtitle=lines[1:], anchor="start", limit=width + 60)
        figure = figure.properties(title=heading)
    return (
        figure.configure(font=_FONT, background="white")
        .configure_axis(labelFontSize=12, titleFontSize=12, gridColor="#ececec", domainColor="#999")
        .configure_legend(labelFontSize=12, titleFontSize=12, symbolOpacity=1)
        .configure_view(stroke=None)
    )


def _layers(curves: Curves, time: alt.X, width: int) -> Any:
    style, points = curves.style, curves.points
    interpolate: Any = "step-after" if style.stepped else "linear"
    scale = alt.Scale(domain=[0, 1]) if style.value == "survival" else alt.Scale(zero=True)
    axis = alt.Axis(format="~%" if style.is_share else ",.10~g", tickCount=6)
    value = alt.Y("value:Q", title=style.axis, scale=scale, axis=axis)
    base = alt.Chart().encode(x=time, color=_colour(curves, width), detail="stretch:N")
    few = not style.stepped and len(points) <= _FEW_POINTS * len(curves.series)
    layers = [
        base.mark_area(interpolate=interpolate, opacity=0.14).encode(y="low:Q", y2="high:Q"),
        base.mark_line(interpolate=interpolate, strokeWidth=1.8, point=few).encode(
            y=value, order="row:Q"
        ),
    ]
    if curves.under is not None:
        steps = alt.Chart(_inline(curves.under)).mark_line(
            interpolate="step-after", strokeWidth=1, opacity=0.6
        )
        layers.append(
            steps.encode(
                x=time, y=value, color=_colour(curves, width), detail="stretch:N", order="row:Q"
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
    return alt.layer(*layers, data=_inline(points), width=width, height=min(320, width * 4 // 5))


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
        alt.Chart(_inline(curves.at_risk.counts), width=width, height=18 * len(curves.series))
        .mark_text(fontSize=12)
        .encode(
            x=alt.X("time:Q", scale=time_scale, axis=None),
            y=alt.Y("series:N", sort=curves.series, axis=names),
            text=alt.Text("n_risk:Q", format=",.0f"),
        )
        .properties(title=alt.Title("Number at risk", anchor="start", frame="group", fontSize=12))
    )


def _colour(curves: Curves, width: int) -> alt.Color:
    longest = max(map(len, curves.series))
    legend = alt.Legend(
        title=curves.legend,
        orient="top",
        symbolType="stroke",
        symbolStrokeWidth=3,
        columns=max(width // (7 * longest + 40), 1),
        labelLimit=width - 30,
    )
    scale = alt.Scale(domain=curves.series, range=PALETTE[: len(curves.series)])
    return alt.Color("series:N", scale=scale, legend=legend if curves.legend else None)


def _inline(points: pl.DataFrame) -> Any:
    # As values, because Altair refuses a frame of more than 5,000 rows.
    return {"values": points.to_dicts()}
