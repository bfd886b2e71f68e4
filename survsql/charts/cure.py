"""Draw a `cure_fit` result: the share of each stratum who ever have the event, with its limits."""

from typing import Any

import altair as alt
import polars as pl

from survsql.charts import look
from survsql.charts.results import NothingToPlotError, Result, labels, top_ranked
from survsql.charts.settings import Settings

_FIGURES_WIDTH = 170
_ROW = 28


def chart(result: Result, settings: Settings) -> Any:
    table, _, strata = result
    settings.refuse("cure_fit", "flip", "median")
    settings.check_shares("x_range", "x_ticks")
    rows = table.select(value="share", low="conf_low", high="conf_high").with_columns(
        series=labels([table[name] for name in strata], len(table))
    )
    if rows["value"].null_count() == len(rows):
        raise NothingToPlotError(
            "the result has no share. Plot kaplan_meier to look for a plateau."
        )
    precision = [(pl.col("low") - pl.col("high")).max()]
    rows, notes = top_ranked(
        rows, "series", settings.max_strata, precision, "most precise", "strata"
    )
    figures = [_share_text(*row) for row in rows.select("value", "low", "high").rows()]
    rows = rows.with_columns(figures=pl.Series(figures))

    has_figures = settings.width >= 400
    span = settings.width - (_FIGURES_WIDTH if has_figures else 50)
    highest = rows.select(pl.max_horizontal("value", "high").max()).item()
    ends = settings.x_range or (0, max([min(1.1 * highest, 1), *(settings.x_ticks or ())]))
    ticks: dict[str, Any] = {"tickCount": max(span // 80, 2)}
    if settings.x_ticks is not None:
        ticks = {"values": settings.ticks_within(*ends)}
    x = alt.X(
        "value:Q",
        scale=look.scale(ends),
        axis=look.axis("Share who ever have the event", span, format="~%", **ticks),
    )
    names, title = rows["series"].to_list(), ", ".join(strata)
    side = look.axis(settings.y_label, 200, ticks=False, domain=False, labelPadding=8)
    base = alt.Chart().encode(
        y=alt.Y("series:N", scale=alt.Scale(domain=names), axis=side),
        color=look.colour(names, title, settings).legend(None),
    )
    words = base.mark_text(align="left", fontSize=look.FONT_SIZE)
    words = words.encode(x=alt.value(span + 12), text="figures:N")
    layers = [
        look.in_view(base.mark_square(size=55, opacity=1).encode(x=x), value=ends),
        words if has_figures else words.transform_filter("!isValid(datum.value)"),
    ]
    if settings.intervals:
        layers.append(base.mark_rule(strokeWidth=1.5, clip=True).encode(x="low:Q", x2="high:Q"))
    height = max(settings.height or _ROW * len(rows), look.LINE * len(rows))
    return look.finished(layers, rows, notes, settings, width=span, height=height)


def _share_text(share: float | None, low: float | None, high: float | None) -> str:
    if share is None:
        return "no estimate"
    limits = "" if low is None or high is None else f" ({100 * low:.3g}% to {100 * high:.3g}%)"
    return f"{100 * share:.3g}%{limits}"
