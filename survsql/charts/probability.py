"""Draw a probability plot, on whose axes one family of distributions is a straight line.

If log T = mu + sigma W, and W has the quantile function Q, then the share F who have failed by
the time t has Q(F) = (log t - mu) / sigma. So the height is Q(F), and time is on a log scale. For
the exponential, the height is -log(1 - F) = t / scale, and time is on a plain scale.
"""

import json
from typing import Any

import altair as alt
import numpy as np
import polars as pl
from scipy.special import logit, ndtri

from survsql.charts import look
from survsql.charts.coverage import coverage
from survsql.charts.results import NothingToPlotError, Result, labels, recognise, top_ranked
from survsql.charts.settings import ON_PROBABILITY_PLOTS, Settings
from survsql.errors import SurvsqlError

_HEIGHTS: dict[str, Any] = {
    "weibull": lambda share: np.log(-np.log1p(-share)),
    "exponential": lambda share: -np.log1p(-share),
    "lognormal": ndtri,
    "loglogistic": logit,
}
_FIT = "parametric_survival"
# Where ticks would crowd, the earlier of these shares are kept.
_SHARES = [0.1, 0.01, 0.5, 0.9, 0.99, 0.999, 0.9999, *(10.0**-power for power in range(3, 10))]
_SHARES += [0.05, 0.02, 0.2, 0.3, 0.7, 0.8, 0.95, 0.4, 0.6]
_SHARES += [each * 10.0**-power for each in (5, 2, 3) for power in range(2, 8)]
_TICK_GAP = 18
_EDGE = 1e-12  # A share that is this near to 0 or 1 is off every scale.


def chart(table: Any, over: Any, settings: Settings) -> Any:
    """Draw an observed curve as points and a fit as a line. Either may be `over` the other."""
    settings.refuse("a probability plot", "median", "reference")
    settings.check_shares("y_range")
    family, width, height = str(settings.probability_plot), settings.width, settings.plot_height
    is_log, height_of = family != "exponential", _HEIGHTS[family]
    points, fit, legend, notes = _points_and_fit(table, over, settings)
    series = pl.concat([fit["series"], points["series"]]).unique(maintain_order=True).to_list()
    if is_log and ((points["time"] <= 0) & (points["share"] > 0)).any():
        notes.append("Events at time 0 are not shown, since time is on a log scale")
    time, share = pl.col("time"), pl.col("share")
    on_paper = (time.is_finite(), time > 0 if is_log else time >= 0, share < 1 - _EDGE)
    points = points.filter(*on_paper, share > _EDGE)
    fit = fit.filter(*on_paper, share > _EDGE if is_log else share >= 0)
    if points.is_empty() and fit.is_empty():
        raise NothingToPlotError("a probability plot needs a share that is between 0 and 1.")

    # A fit reaches back to the first censored time, where its share may be vanishingly small.
    framed = fit
    if len(points):
        later = fit.filter(time >= points["time"].min(), share >= points["share"].min())
        framed = pl.concat([points, later.select(points.columns)])
    x_range = _time_range(framed["time"].to_numpy(), is_log, settings)
    y_range = _height_range(framed["share"].to_numpy(), family, settings)
    x = alt.X(
        "time:Q",
        scale=alt.Scale(type="log" if is_log else "linear", domain=x_range, nice=False),
        axis=_time_axis(x_range, is_log, settings),
    )
    y = alt.Y(
        "value:Q",
        scale=look.scale(y_range),
        axis=_share_axis(y_range, family, settings),
    )

    def placed(rows: pl.DataFrame, **shares: str) -> pl.DataFrame:
        """Add the heights of the shares, and keep one row in each pixel."""
        inside = {new: rows[old].clip(_EDGE, 1 - _EDGE).to_numpy() for new, old in shares.items()}
        heights = (
            pl.Series(new, height_of(each), nan_to_null=True) for new, each in inside.items()
        )
        along, (start, end) = (time.log(), np.log(x_range)) if is_log else (time, x_range)
        across = ((along - start) / (end - start) * width).floor()
        up = (pl.col("value") / (y_range[1] - y_range[0]) * height).floor()
        pixel = pl.struct("series", across=across, up=up)
        return rows.with_columns(heights).filter(pixel.is_last_distinct())

    points, fit = placed(points, value="share"), placed(fit, value="share", low="low", high="high")
    colour, shape = look.points_of(series, legend, settings, width)
    lines = alt.Chart(look.inline(fit)).encode(x=x, color=colour)
    line = lines.mark_line(strokeWidth=1.8, clip=True).encode(y=y)
    if settings.dashes:
        line = line.encode(
            strokeDash=alt.StrokeDash("series:N", scale=look.dashes_of(series), legend=None)
        )
    dots = alt.Chart().mark_point(filled=True, size=18 if len(points) > 200 else 36, opacity=0.75)
    dots = dots.encode(x=x, y=y, color=colour, shape=shape)
    layers = [line, look.in_view(dots, time=x_range, value=y_range)]
    if settings.intervals:
        layers.insert(0, lines.mark_area(opacity=0.14, clip=True).encode(y="low:Q", y2="high:Q"))
    name = family.replace("weibull", "Weibull")
    notes.append(f"On these axes, every {name} distribution is a straight line")
    return look.finished(layers, points, notes, settings, width=width, height=height)


def _points_and_fit(
    table: Any, over: Any, settings: Settings
) -> tuple[pl.DataFrame, pl.DataFrame, str, list[str]]:
    """Return the observed and fitted shares of the largest strata, a legend's title and notes."""
    given = [table] if over is None else [table, over]
    results = [recognise(each, ON_PROBABILITY_PLOTS, "probability_plot draws") for each in given]
    if len({each.name == _FIT for each in results}) < len(results):
        raise SurvsqlError(
            "A probability plot with over takes one parametric_survival result, and one of "
            "kaplan_meier or turnbull."
        )
    first, *other = map(_shares, results)
    size = [pl.max("size"), pl.len()]
    which = "largest" if first["size"].max() else "longest"
    first, notes = top_ranked(first, "series", settings.max_strata, size, which, "strata")
    rows, shown = first, first["series"].unique().to_list()
    if other:
        if not {*shown} <= {*other[0]["series"].unique()}:
            raise SurvsqlError("over must be a result for the same strata.")
        rows = pl.concat([first, other[0].filter(pl.col("series").is_in(shown))])
    points = rows.filter(~pl.col("is_fit")).select("series", "time", "share").drop_nulls()
    fit = rows.filter("is_fit").select("series", "time", "share", "low", "high")
    return points, fit, ", ".join(results[0].strata), notes


def _shares(result: Result) -> pl.DataFrame:
    """Give the share who have failed at each time, or null where there is no point to draw.

    Events at an exact time are placed halfway up their step, which makes the i-th of n failures
    (i - 1/2) / n. After an interval, the share is known until the next one starts, and is placed
    in the middle of that stretch.
    """
    table, name, strata = result
    rows = table.drop(strata).with_columns(
        series=labels([table[column] for column in strata], len(table)), value=pl.col("survival")
    )
    failed, unknown = 1 - pl.col("value"), pl.lit(None, pl.Float64)
    time, share, low, high, size = pl.col("time"), failed, unknown, unknown, pl.lit(0.0)
    if name == _FIT:
        low, high = 1 - pl.col("conf_high"), 1 - pl.col("conf_low")
    elif name == "turnbull":
        start, end = pl.col("interval_start"), pl.col("interval_end")
        middle = (end + start.shift(-1).over("series").fill_null(end)) / 2
        time = pl.when(start == end).then(end).otherwise(middle)
        share = failed - pl.when(start == end).then("mass").otherwise(0) / 2
    else:
        size = pl.col("n_risk").cast(pl.Float64)
        if coverage(rows, is_hazard=False).every_exit:
            events = pl.col("n_event")
            first = pl.when(events < size).then(pl.col("value") / (1 - events / size)).otherwise(1)
            before = pl.col("value").shift().over("series").fill_null(first)
            share = pl.when(events > 0).then(1 - (before + pl.col("value")) / 2)
    return rows.select(
        "series", time=time, share=share, low=low, high=high, size=size, is_fit=name == _FIT
    )


def _time_range(times: Any, is_log: bool, settings: Settings) -> list[float]:
    if not is_log:
        return list(settings.time_range(1.03 * times.max()))
    for name in ("x_range", "x_ticks"):
        if (given := getattr(settings, name)) is not None and min(given) <= 0:
            raise SurvsqlError(f"{name} must be above 0, since time is on a log scale.")
    ends = [float(times.min()), float(times.max()), *(settings.x_ticks or ())]
    margin = max((max(ends) / min(ends)) ** 0.03, 1.05)
    return list(settings.x_range or (min(ends) / margin, max(ends) * margin))


def _height_range(shares: Any, family: str, settings: Settings) -> list[float]:
    with np.errstate(divide="ignore", invalid="ignore"):
        low, high = _HEIGHTS[family](np.array(settings.y_range or (shares.min(), shares.max())))
    if not np.isfinite([low, high]).all():
        raise SurvsqlError(
            "y_range must lie between 0 and 1, which a probability plot never reaches. "
            "Try (0.01, 0.99)."
        )
    if settings.y_range:
        return [float(low), float(high)]
    if family == "exponential":
        return [0, 1.05 * float(high) or 1]
    margin = max(0.05 * (high - low), 0.3)
    return [float(low - margin), float(high + margin)]


def _time_axis(ends: list[float], is_log: bool, settings: Settings) -> alt.Axis:
    ticks: dict[str, Any] = {"tickCount": max(settings.width // 80, 3)}
    if settings.x_ticks is not None:
        ticks = {"values": settings.ticks_within(*ends)}
    elif is_log and ends[1] > 10 * ends[0]:
        powers = range(int(np.floor(np.log10(ends[0]))), int(np.ceil(np.log10(ends[1]))) + 1)
        multiples = (1, 2, 5) if np.log10(ends[1] / ends[0]) < settings.width / 130 else (1,)
        ticks = {"values": [each * 10.0**power for power in powers for each in multiples]}
    apart = {"labelFlush": False, "labelOverlap": "greedy", "labelSeparation": 4}
    return look.axis(settings.time_label, settings.width, format=",.10~g", **apart | ticks)


def _share_axis(ends: list[float], family: str, settings: Settings) -> alt.Axis:
    """Return an axis of heights that is labelled with round percentages."""
    gap = _TICK_GAP * (ends[1] - ends[0]) / settings.plot_height
    ticks: dict[float, str] = {}
    for share in [0.0] * (family == "exponential") + _SHARES:
        height = round(float(_HEIGHTS[family](share)), 9)
        is_clear = all(abs(height - other) >= gap for other in ticks)
        if is_clear and ends[0] - 1e-9 <= height <= ends[1] + 1e-9:
            ticks[height] = f"{100 * share:.7f}".rstrip("0").rstrip(".") + "%"
    return look.axis(
        settings.y_label or "Percent failed",
        settings.plot_height,
        values=sorted(ticks),
        tickCount=len(ticks) + 1,
        labelExpr=f"{json.dumps([*ticks.values()])}[indexof({[*ticks]}, datum.value)]",
        labelOverlap=False,
    )
