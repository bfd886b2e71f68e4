"""Draw the events in the last windows as bars, with a mark for the number that was expected."""

import math
from typing import Any

import altair as alt
import polars as pl

from survsql.charts import look
from survsql.charts.results import NothingToPlotError, Result, labels, top_ranked
from survsql.charts.settings import Settings
from survsql.errors import SurvsqlError
from survsql.estimators.tables.unusual import unusual_rows

_SEEN, _UNUSUAL, _EXPECTED = "Seen", "Unusual now", "Expected"
_COLOURS = {_SEEN: "#9ec5e0", _UNUSUAL: "#D55E00", _EXPECTED: look.INK}
_ROW_HEIGHT, _PANEL_HEIGHT, _COUNT_HEIGHT = 26, 120, 20
_HEADROOM = 40  # A panel's name and its tallest bar's count take this many pixels.


def chart(result: Result, settings: Settings) -> Any:
    table, _, strata = result
    if settings.flip:
        raise SurvsqlError(
            "flip turns survival into 1 - S, and this result has counts. Leave it out."
        )
    if table.is_empty():
        raise NothingToPlotError("the result has no rows.")
    bars = table.select("window_start", "window_end", "n_event", "expected", "p_value")
    bars = bars.with_columns(series=labels([table[name] for name in strata], len(table)))
    bars = bars.with_row_index("row")
    unusual = [*unusual_rows(bars, "more")["row"], *unusual_rows(bars, "fewer")["row"]]
    is_unusual = pl.col("row").is_in(unusual)
    ranking = [is_unusual.any(), pl.sum("expected")]
    which = "most unusual or largest" if unusual else "largest"
    bars, notes = top_ranked(bars, "series", settings.max_strata, ranking, which, "strata")

    start, end = (pl.col(name).cast(pl.Date) for name in ("window_start", "window_end"))
    days, last = bars.select((end - start).dt.total_days().first(), last=end.max()).row(0)
    span = "day" if days == 1 else f"{days} days"
    bars = bars.select(
        "series",
        "n_event",
        "expected",
        window_end=end.cast(pl.String),
        kind=pl.when(is_unusual).then(pl.lit(_UNUSUAL)).otherwise(pl.lit(_SEEN)),
        reach=pl.max_horizontal("n_event", "expected"),
    )
    kinds = [kind for kind in _COLOURS if unusual or kind != _UNUSUAL]
    colour = alt.Color(
        "kind:N",
        scale=alt.Scale(domain=kinds, range=[_COLOURS[kind] for kind in kinds]),
        legend=look.legend(
            look.titled("", settings),
            kinds,
            settings.width + 60,
            symbolStrokeWidth=5,
            symbolSize=150,
        ),
    )
    if bars["window_end"].n_unique() == 1:
        title = settings.y_label or f"Events in the {span} to {last}"
        return _one_window(bars, colour, title, notes, settings)
    return _panels(bars, colour, span, bool(strata), notes, settings)


def _one_window(
    bars: pl.DataFrame, colour: alt.Color, title: str, notes: list[str], settings: Settings
) -> Any:
    """Draw a bar across the page for each stratum."""
    width, height = settings.width, settings.height or _ROW_HEIGHT * len(bars)
    top = 1.35 * (bars.select(pl.max("reach")).item() or 1)
    x = alt.X(
        "n_event:Q",
        scale=alt.Scale(domain=list(settings.y_range or (0, top)), nice=False),
        axis=look.axis(title, width, tickCount=4, tickMinStep=1, format=",.0f"),
    )
    names = look.axis(None, height, labelLimit=width // 3, ticks=False, labelPadding=6)
    base = alt.Chart().encode(y=alt.Y("series:N", sort=bars["series"].to_list(), axis=names))
    marks = base.transform_calculate(kind=repr(_EXPECTED))
    layers = [
        base.mark_bar(size=14, clip=True, strokeWidth=0).encode(x=x, color=colour, stroke=colour),
        marks.mark_tick(size=20, thickness=2.5, opacity=1, clip=True).encode(
            x="expected:Q", color=colour
        ),
        base.transform_calculate(count="format(datum.n_event, ',.0f') + ' seen'")
        .mark_text(align="left", dx=6, fontSize=look.FONT_SIZE)
        .encode(x="reach:Q", text="count:N"),
    ]
    return look.finished(layers, bars, notes, settings, width=width, height=height)


def _panels(
    bars: pl.DataFrame,
    colour: alt.Color,
    span: str,
    is_named: bool,
    notes: list[str],
    settings: Settings,
) -> Any:
    """Draw each stratum's windows in a panel with its own scale, placed in pixels from the top."""
    series = bars["series"].unique(maintain_order=True).to_list()
    ends = bars["window_end"].unique().sort().to_list()
    width = min(settings.width, 120 * len(ends))
    height = max(settings.height or _PANEL_HEIGHT * max(len(series), 2), 60 * len(series))
    panel, slot = height / len(series), width / len(ends)
    place = pl.col("series").replace_strict(series, range(len(series)), return_dtype=pl.Float64)
    top = pl.max("reach").over("series").clip(1)
    if settings.y_range:
        top = pl.lit(settings.y_range[1])

    def pixels(name: str) -> pl.Expr:
        return (place + 1) * panel - (pl.col(name) / top).clip(0, 1) * (panel - _HEADROOM)

    # Where the counts would collide, only the latest and the tallest are written.
    widest = 0.9 * look.width_of(f"{bars.select(pl.max('n_event')).item():,.0f}")
    left = pl.col("window_end").rank("dense", descending=True) - 1
    is_tallest = pl.int_range(pl.len()) == pl.col("reach").arg_max()
    is_written = (left == 0) | (is_tallest.over("series") & (left * slot > widest))
    bars = bars.with_columns(
        base=(place + 1) * panel,
        name_at=place * panel + 16,
        **{f"{name}_at": pixels(name) for name in ("n_event", "expected", "reach")},
        is_written=is_written | (widest <= slot),
    )
    # A count above the mark would be read as the mark's, so it stands at the foot of its bar.
    is_clear = pl.col("base") - pl.col("expected_at") > _COUNT_HEIGHT
    bars = bars.with_columns(count_at=pl.when(is_clear).then("base").otherwise("reach_at"))

    def y(field: str) -> alt.Y:
        return alt.Y(f"{field}:Q", scale=alt.Scale(domain=[height, 0], nice=False), axis=None)

    title = f"Events in the {span} to each date" if settings.time_label == "Time" else None
    dates = look.axis(
        settings.y_label or title or settings.time_label,
        width,
        labelAngle=0,
        values=ends[:: -math.ceil((look.width_of(ends[0]) + 12) / slot)][::-1],
    )
    base = alt.Chart().encode(x=alt.X("window_end:O", sort=ends, axis=dates))
    size = min(0.7 * slot, 40)
    marks = base.transform_calculate(kind=repr(_EXPECTED))
    firsts = alt.Chart(look.inline(bars.unique("series", keep="first", maintain_order=True)))
    layers = [
        firsts.mark_rule(color="#999").encode(y=y("base")),
        base.mark_bar(size=size, strokeWidth=0).encode(
            y=y("n_event_at"), y2="base:Q", color=colour, stroke=colour
        ),
        marks.mark_tick(orient="horizontal", size=1.3 * size, thickness=2.5, opacity=1).encode(
            y=y("expected_at"), color=colour
        ),
        base.transform_filter(alt.datum.is_written)
        .mark_text(dy=-9, fontSize=look.FONT_SIZE - 1)
        .encode(y=y("count_at"), text=alt.Text("n_event:Q", format=",.0f")),
    ]
    if is_named:
        names = firsts.mark_text(
            align="left", fontWeight="bold", fontSize=look.FONT_SIZE, limit=width
        )
        layers.append(names.encode(x=alt.value(0), y=y("name_at"), text="series:N"))
    if len(series) > 1 and not settings.y_range:
        notes = [*notes, "Each panel has its own scale"]
    return look.finished(layers, bars, notes, settings, width=width, height=height)
