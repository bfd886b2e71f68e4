"""Draw a subgroup forest: a table with a row for each hazard ratio, its counts and its interval.

The intervals fill the chart's own area. The text is placed in pixels on both sides of it. In a
narrow chart there is no room for that, so each row's text goes above its interval.
"""

from itertools import groupby
from typing import Any, NamedTuple

import altair as alt
import polars as pl

from survsql.charts import look
from survsql.charts.look import FONT_SIZE, INK, LINE
from survsql.charts.ratio_axis import RatioAxis
from survsql.charts.results import NothingToPlotError, Result
from survsql.charts.settings import Settings
from survsql.figures import stratum_name

_PAD, _GAP, _INDENT = 6, 14, 10
_LEAST_SPAN = 150
_RATIO = "Hazard ratio (confidence interval)"


class _Row(NamedTuple):
    """The text of one row of the result. Rows that share a `heading` are listed under it."""

    heading: str
    label: str
    arm: str
    counts: str
    reference_counts: str
    figures: str


class _Column(NamedTuple):
    """A column of text: the field of `_Row` that it shows, its title, and its place in pixels."""

    field: str
    title: str
    left: float
    width: float


class _Sheet:
    """The text and shading of the table, and the height of each interval, from the top down."""

    def __init__(self, pad: float) -> None:
        self.pad, self.bottom = pad, 0.0
        self.texts: list[dict[str, Any]] = []
        self.stripes: list[dict[str, float]] = []
        self.middles: list[float] = []

    def write(self, text: str, x: float, y: float, room: float, style: str = "left") -> int:
        """Write wrapped text whose first line starts at `y`, and return its height."""
        wrapped = look.lines(text, room, is_bold=style.startswith("bold")) if text else []
        self.texts += [{"text": wrapped, "x": x, "y": y + LINE / 2, "style": style}] * bool(text)
        return LINE * len(wrapped)


def forest(result: Result, settings: Settings) -> Any:
    table = result.table
    if table.is_empty():
        raise NothingToPlotError("the result has no rows.")
    rows, titles, reference = _rows(result, settings)
    columns, span = _columns(rows, titles, settings.width)
    sheet = _laid_out(rows, columns, titles, span, _PAD)
    if settings.height and settings.height > sheet.bottom:
        taller = _laid_out(rows, columns, titles, span, _PAD + 1).bottom - sheet.bottom
        pad = _PAD + (settings.height - sheet.bottom) / taller
        sheet = _laid_out(rows, columns, titles, span, pad)

    points = table.select(value="hazard_ratio", low="conf_low", high="conf_high").with_columns(
        y=pl.Series(sheet.middles)
    )
    # A square's area grows with the precision of its estimate.
    precision = (pl.col("high") / pl.col("low")).log() ** -2
    points = points.with_columns(
        area=25 + 95 * (precision / precision.max()).fill_nan(0).fill_null(0)
    )
    axis = RatioAxis.of(points, span, settings, side=1 / 3)
    base = alt.Chart().encode(y=alt.Y("y:Q", scale=None), color=alt.value(INK))
    squares = base.mark_square(opacity=1).encode(size=alt.Size("area:Q", scale=None))
    ends = (columns[0].left, columns[-1].left + columns[-1].width) if columns else (0, span)
    across = {"x": alt.value(ends[0] - 4), "x2": alt.value(ends[1] + 4)}
    stripes = alt.Chart({"values": sheet.stripes}).mark_rect(color="#f2f3f5")
    layers = [
        stripes.encode(y=alt.Y("y:Q", scale=None), y2="y2:Q", **across),
        look.single_mark().mark_rule(color=INK).encode(y=alt.value(0), **across),
    ]
    if axis.least < 1 < axis.most:
        layers.append(_no_effect(is_whole=bool(columns)))
        _name_the_sides(sheet, axis, reference)
    layers += [*axis.layers(base, squares, None, settings), *_texts(sheet)]
    return look.finished(layers, points, [], settings, width=span, height=round(sheet.bottom))


def _rows(result: Result, settings: Settings) -> tuple[list[_Row], dict[str, str], str]:
    """Return the rows' text, the title of each column that is needed, and the reference's name."""
    table = result.table
    arms, references = (table[name].drop_nulls().unique() for name in ("arm", "reference"))
    is_one_pair = len(arms) == 1 and len(references) <= 1 and bool(result.strata)
    reference = stratum_name(references) if len(references) == 1 else "the reference"
    places, subgroup = _places(table, result.strata)
    rows = []
    for place, row in zip(places, table.iter_rows(named=True), strict=True):
        arm = "(no other arm)" if row["arm"] is None else stratum_name([row["arm"]])
        if len(references) > 1:
            arm += f" vs {stratum_name([row['reference']])}"
        counts = (
            f"{_count(row[f'{side}n_event'])}/{_count(row[f'{side}n'])}"
            for side in ("", "reference_")
        )
        figures = _ratio_text(row["hazard_ratio"], row["conf_low"], row["conf_high"])
        rows.append(_Row(*place, "" if is_one_pair else arm, *counts, figures))  # type: ignore[call-arg]
    titles = {"label": settings.y_label or subgroup} if result.strata else {}
    if not is_one_pair:
        titles["arm"] = "Arm" if settings.legend_title is None else settings.legend_title
    titles["counts"] = stratum_name(arms) if is_one_pair else "Arm"
    titles["reference_counts"] = reference if len(references) == 1 else "Reference"
    return rows, titles | {"figures": _RATIO}, reference


def _places(table: pl.DataFrame, strata: list[str]) -> tuple[list[tuple[str, str]], str]:
    """Return each row's heading and label, and a title for them.

    Of several columns, the first gives the headings. But results that were stacked with different
    `by` columns fill one column in each row, and the name of that column is then the heading.
    """
    values = list(zip(*(table[name] for name in strata), strict=True))
    if len(strata) < 2:
        return [("", stratum_name(row)) for row in values or [()] * len(table)], "".join(strata)
    filled = [
        [each for each in zip(strata, row, strict=True) if each[1] is not None] for row in values
    ]
    if max(map(len, filled)) == 1:
        return [
            (stratum_name(row[0][:1]), stratum_name(row[0][1:])) if row else ("", "(no subgroup)")
            for row in filled
        ], "Subgroup"
    # A row such as "All patients" has no level of its own, and needs no heading above it.
    divided = {row[0] for row in values if {*row[1:]} - {None, "", row[0]}}
    return [
        (stratum_name(row[:1]), stratum_name(row[1:]))
        if row[0] in divided
        else ("", stratum_name(row[:1]))
        for row in values
    ], stratum_name(strata)


def _count(value: float | None) -> str:
    """Format a count, which weights can make a fraction."""
    return "?" if value is None else f"{value:,.1f}".removesuffix(".0")


def _ratio_text(ratio: float | None, low: float | None, high: float | None) -> str:
    """Format a hazard ratio and its limits, such as "0.69 (0.55 to 0.87)"."""
    if ratio is None:
        return "not estimable"
    if low is None or high is None:
        return f"{ratio:.3g}"
    decimals = 2 if high - low >= 0.03 else 3 if high - low >= 0.003 else 4
    return "{} ({} to {})".format(
        *(
            f"{each:.{decimals}f}" if 0.05 <= each < 1000 else f"{each:.2g}"
            for each in (ratio, low, high)
        )
    )


def _columns(rows: list[_Row], titles: dict[str, str], width: int) -> tuple[list[_Column], int]:
    """Place the columns, and return the room left for intervals. A narrow chart has no columns."""
    widths, has_headings = {}, any(row.heading for row in rows)
    for field, title in titles.items():
        room = {"label": width / 3, "arm": width / 4, "figures": 155}.get(field, 100)
        if field == "label":
            bold = [title, *(row.heading or row.label for row in rows if has_headings)]
            own = max(
                _widest(bold, room, True), _widest([row.label for row in rows], room) + _INDENT
            )
        else:
            cells = _widest(
                [getattr(row, field) for row in rows], room if field == "arm" else width
            )
            own = max(cells, _widest([title], room, True), _widest(["events/n"], room))
        widths[field] = own
    # As with the labels of an axis, the rows' names are not counted in the width.
    span = int(width - sum(widths[field] + _GAP for field in _Row._fields[3:]))
    if span < _LEAST_SPAN:
        return [], width
    columns, left = [_Column("figures", _RATIO, span + _GAP, widths.pop("figures"))], 0.0
    for field in reversed(widths):
        left -= widths[field] + _GAP
        columns.insert(0, _Column(field, titles[field], left, widths[field]))
    return columns, span


def _widest(texts: list[str], room: float, is_bold: bool = False) -> float:
    """Return the width of the widest line, once the texts are wrapped to fit the room."""
    wrapped = (line for text in {*texts} for line in look.lines(text, room, is_bold))
    return max(look.width_of(line, is_bold) for line in wrapped)


def _laid_out(
    rows: list[_Row], columns: list[_Column], titles: dict[str, str], span: int, pad: float
) -> _Sheet:
    """Write the titles and the rows, and shade every other subgroup."""
    sheet = _Sheet(pad)
    left, room = (columns[0].left, columns[0].width) if columns else (0, span)
    _write_titles(sheet, columns, titles, span)
    has_headings, is_shaded = any(row.heading for row in rows), False
    for heading, under in groupby(rows, lambda row: row.heading):
        top = sheet.bottom
        if heading:
            wide = max(room, -left - _GAP)
            sheet.bottom += pad + sheet.write(heading, left, top + pad / 2, wide, "bold left")
        for _, subgroup in groupby(under, lambda row: row.label):
            for place, row in enumerate(subgroup):
                is_named = place == 0 or not row.arm
                if columns:
                    _write_beside(sheet, row, columns, is_named, has_headings)
                else:
                    _write_above(sheet, row, span)
            if not heading:
                sheet.stripes += [{"y": top, "y2": sheet.bottom}] * is_shaded
                top, is_shaded = sheet.bottom, not is_shaded
        if heading:
            sheet.stripes += [{"y": top, "y2": sheet.bottom}] * is_shaded
            is_shaded = not is_shaded
    return sheet


def _write_titles(sheet: _Sheet, columns: list[_Column], titles: dict[str, str], span: int) -> None:
    """Write the titles so that they end just above the first row."""
    if not columns:
        key = f"{titles['counts']} vs {titles['reference_counts']}: events/n, and {_RATIO.lower()}"
        columns = [_Column("label", key, 0, span)]
    for field, title, left, width in columns:
        x, style = (left + width, "bold right") if "counts" in field else (left, "bold left")
        top = -4.0
        if "counts" in field:
            top -= sheet.write("events/n", x, top - LINE, width, "right")
        sheet.write(title, x, top - LINE * len(look.lines(title, width)), width, style)


def _write_beside(
    sheet: _Sheet, row: _Row, columns: list[_Column], is_named: bool, has_headings: bool
) -> None:
    top, height = sheet.bottom + sheet.pad / 2, LINE
    for field, _, x, width in columns:
        text, style = getattr(row, field), "left"
        if "counts" in field:
            x, style = x + width, "right"
        elif field == "label" and not is_named:
            continue
        elif field == "label" and row.heading:
            x, width = x + _INDENT, width - _INDENT
        elif field == "label" and has_headings:
            style = "bold left"
        height = max(height, sheet.write(text, x, top, width, style))
    sheet.middles.append(top + LINE / 2)
    sheet.bottom += height + sheet.pad


def _write_above(sheet: _Sheet, row: _Row, span: int) -> None:
    top, counts = sheet.bottom + sheet.pad / 2, f"{row.counts} vs {row.reference_counts}"
    top += sheet.write(": ".join(filter(None, [row.label, row.arm])), 0, top, span)
    height = sheet.write(counts, 0, top, span)
    top += height * (look.width_of(counts + row.figures) > span)
    top += sheet.write(row.figures, span, top, span, "right")
    sheet.middles.append(top + LINE / 2 + 1)
    sheet.bottom = top + LINE + 2 + sheet.pad / 2


def _no_effect(is_whole: bool) -> Any:
    """Return the rule at a ratio of 1. Where text lies between the intervals, it is in pieces."""
    if is_whole:
        return look.single_mark().mark_rule(color="#555", strokeDash=[4, 3]).encode(x=alt.datum(1))
    pieces = alt.Chart().mark_rule(color="#777", yOffset=-LINE / 2, y2Offset=LINE / 2)
    return pieces.encode(x=alt.datum(1), y=alt.Y("y:Q", scale=None), y2="y:Q")


def _name_the_sides(sheet: _Sheet, axis: RatioAxis, reference: str) -> None:
    """Say below the axis what each side of 1 means. Only the reader knows which side is better."""
    middle, top = axis.pixel(1), sheet.bottom + 24
    sides = (
        ("← Lower", middle - 8, middle, "right"),
        ("Higher", middle + 8, axis.span - middle, "left"),
    )
    for word, x, room, style in sides:
        sheet.write(f"{word} hazard" + " →" * (style == "left"), x, top, 200, style)
        sheet.write(f"than {reference}", x, top + LINE, max(room, 110), style)


def _texts(sheet: _Sheet) -> list[Any]:
    """Return a layer for each style of text."""
    layers = []
    for style in dict.fromkeys(each["style"] for each in sheet.texts):
        weight, _, align = style.rpartition(" ")
        words = alt.Chart({"values": [each for each in sheet.texts if each["style"] == style]})
        marks = words.mark_text(
            align=align, fontWeight=weight or "normal", fontSize=FONT_SIZE, lineHeight=LINE
        )
        layers.append(
            marks.encode(x=alt.X("x:Q", scale=None), y=alt.Y("y:Q", scale=None), text="text:N")
        )
    return layers
