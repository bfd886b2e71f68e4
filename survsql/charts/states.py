"""Draw the chances of several states as a stack, with a panel for each stratum.

The panels share one view, so that marks can be added to it. Its vertical scale is in pixels from
the top.
"""

import json
from typing import Any

import altair as alt
import polars as pl

from survsql.charts import look
from survsql.charts.results import NothingToPlotError, Result, labels, top_ranked
from survsql.charts.settings import PALETTE, Settings

_FEW_TIMES = 30  # This few requested times are drawn as columns.
_HEADING = 30  # A panel's name takes this many pixels.
_PALE = "#cfd8e3"  # The state in which most begin is the background to the others.
_OTHERS = "(other states)"
_CURVE = ("series", "state")


def chart(result: Result, settings: Settings) -> Any:
    table, _, strata = result
    settings.refuse("state_probabilities", "flip", "median")
    settings.check_shares("y_range")
    points = table.select(
        "time",
        "mean_time",
        series=labels([table[name] for name in strata], len(table)),
        state=labels([table["state"]], len(table)),
        value="probability",
    ).filter(pl.col("value").is_not_null(), pl.col("time").is_finite())
    if points.is_empty():
        raise NothingToPlotError("the result has no probability values.")
    length = [pl.col("time").n_unique()]
    points, notes = top_ranked(points, "series", settings.max_strata, length, "longest", "strata")
    series = points["series"].unique(maintain_order=True).to_list()
    points = points.sort("time", maintain_order=True)
    is_whole, times = _has_every_move(points), points["time"].unique().sort()
    is_columns = not is_whole and len(times) <= _FEW_TIMES
    points, states = _ordered(_with_start(points) if is_whole else points)

    width = settings.width
    start, end = settings.time_range(times[-1])
    across: dict[str, Any] = {"tickCount": max(width // 80, 3)}
    if is_columns:
        gaps = [(end - start) / 8, *times.diff().drop_nulls()]
        half = max(0.4 * min(gaps), (end - start) / width)
        across = {"values": times.to_list()}
        if not settings.x_range:
            start, end = min(start, times[0] - 1.5 * half), end + 1.5 * half
    else:
        points = _thinned(points, start, end, 2 * width)
    if settings.x_ticks is not None:
        across = {"values": settings.ticks_within(start, end)}
    apart = {"labelFlush": False, "labelOverlap": "greedy", "labelSeparation": 4}
    x = alt.X(
        "left:Q" if is_columns else "time:Q",
        scale=look.scale([start, end]),
        axis=look.axis(settings.time_label, width, format=",.10~g", grid=False, **apart | across),
    )

    panel = settings.height or max(settings.plot_height * 2 // (len(series) + 1), 100)
    heading = _HEADING if strata else 0
    tops = {name: heading + place * (heading + panel) for place, name in enumerate(series)}
    height = len(series) * (heading + panel)
    shares = settings.y_range or (0, 1)
    points = _stacked(points, states, tops, panel, shares)
    y = _share_axis([*tops.values()], panel, shares, settings)
    key = look.legend(
        look.titled("State", settings), states, width, symbolType="square", symbolSize=150
    )
    scale = alt.Scale(domain=states, range=[_PALE, *PALETTE][: len(states)])
    base = alt.Chart().encode(
        x=x, y=y, y2="bottom:Q", fill=alt.Fill("state:N", scale=scale, legend=key)
    )
    if is_columns:
        stack = base.mark_rect(clip=True).encode(x2="right:Q")
        points = points.with_columns(left=pl.col("time") - half, right=pl.col("time") + half)
    else:
        stack = base.mark_area(interpolate="step-after" if is_whole else "linear", clip=True)
        stack = stack.encode(detail="series:N")
    layers = [stack]
    if strata:
        title = ", ".join(strata)
        names = [{"name": f"{title}: {name}", "top": top} for name, top in tops.items()]
        text = alt.Chart({"values": names}).mark_text(
            align="left", dy=-10, fontSize=look.FONT_SIZE, fontWeight="bold", limit=width
        )
        layers.append(text.encode(x=alt.value(0), y="top:Q", text="name:N"))
    return look.finished(layers, points, notes, settings, width=width, height=height)


def _has_every_move(points: pl.DataFrame) -> bool:
    """Return whether the chances are level between rows, which the time spent in a state shows."""
    spent, time = pl.col("mean_time"), pl.col("time")
    gap = (spent.diff() - pl.col("value").shift() * time.diff()).abs() / time
    widest = points.select(gap.over(_CURVE).max()).item()
    return widest is not None and widest < 1e-9


def _with_start(points: pl.DataFrame) -> pl.DataFrame:
    """Add the stretch before a stratum's first row, whose shares follow from the time spent.

    If it is long and was spent in several states, a filter may have cut moves out of it.
    """
    time, spent = pl.col("time"), pl.col("mean_time")
    first = points.with_columns(gap=time.diff().max().over("series"))
    first = first.filter(time == time.min().over("series"))
    length = spent.sum().over("series")
    is_level = ((spent > 0).sum().over("series") == 1) | (length <= pl.col("gap") * (1 + 1e-9))
    starts = first.with_columns(time=time - length, value=spent / length)
    starts = starts.filter(is_level, length > 0).drop("gap")
    return pl.concat([starts, points])


def _ordered(points: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """List the states from the top down, and merge the rarest if the colours run out.

    The state in which most begin is on top. States that only grow are at the bottom, where the
    axis gives their share.
    """
    value = pl.col("value")
    curves = points.group_by(_CURVE, maintain_order=True).agg(
        first=value.first(), most=value.max(), grows=(value.diff() > -1e-12).all()
    )
    states = curves.group_by("state").agg(pl.sum("first"), pl.max("most"), pl.col("grows").all())
    first, *rest = states.sort("first", "state", descending=[True, False])["state"]
    states = states.filter(pl.col("state") != first).sort("most", "state", descending=True)
    is_crowded = len(rest) > len(PALETTE)
    kept = states.head(len(PALETTE) - is_crowded).sort("grows", "state")["state"]
    names = [first, *kept, *[_OTHERS] * is_crowded]
    state = pl.when(pl.col("state").is_in(names)).then("state").otherwise(pl.lit(_OTHERS))
    return points.group_by("series", "time", state).agg(value.sum()), names


def _thinned(points: pl.DataFrame, start: float, end: float, slices: int) -> pl.DataFrame:
    """Keep the first and last time in each half pixel, for all states alike."""
    time = pl.col("time")
    across = ((time - start) / (end - start) * slices).floor().clip(-1, slices + 1)
    is_end = (time == time.min()) | (time == time.max())
    return points.filter(is_end.over("series", across))


def _stacked(
    points: pl.DataFrame, states: list[str], tops: dict[str, int], panel: int, shares: Any
) -> pl.DataFrame:
    """Add the pixels `top` and `bottom`, between which each state lies."""
    least, most = shares

    def pixel(share: pl.Expr) -> pl.Expr:
        down = (most - share.clip(least, most)) / (most - least)
        return (pl.col("series").replace_strict(tops) + panel * down).round(2)

    upwards = pl.col("state").cast(pl.Enum(states[::-1]))
    total = pl.col("value").cum_sum().over("series", "time")
    return points.sort("series", "time", upwards).with_columns(
        top=pixel(total), bottom=pixel(total - pl.col("value"))
    )


def _share_axis(tops: list[int], panel: int, shares: Any, settings: Settings) -> alt.Y:
    """Return an axis that repeats its percentages for each panel."""
    (least, most), height = shares, tops[-1] + panel
    parts = 4 if panel >= 120 else 2
    ticks = [top + panel * part / parts for top in tops for part in range(parts + 1)]
    texts = [f"{100 * (most - (most - least) * part / parts):.4g}%" for part in range(parts + 1)]
    axis = look.axis(
        settings.y_label or "Share in each state",
        height,
        values=ticks,
        tickCount=len(ticks),
        labelExpr=f"{json.dumps(texts * len(tops))}[indexof({ticks}, datum.value)]",
        labelOverlap=False,
        domain=False,
        gridColor="white",
        gridOpacity=0.35,
        zindex=1,
    )
    return alt.Y("top:Q", scale=alt.Scale(domain=[height, 0], nice=False), axis=axis)
