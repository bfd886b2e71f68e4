"""Charts of result tables. Altair is imported on use."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from survsql.calls.call import Call
from survsql.errors import SurvsqlError, choose, import_extra
from survsql.estimators import ESTIMATORS
from survsql.output import save

if TYPE_CHECKING:
    import altair as alt

PICTURE_FORMATS = ("png", "svg", "pdf", "html")


def plot(
    result: Any,
    *,
    title: str | None = None,
    time_label: str = "Time",
    max_strata: int = 8,
    width: int = 600,
    over: Any = None,
) -> "alt.TopLevelMixin":
    """An Altair chart of an estimator's result, chosen by the result's columns.

    It draws survival curves (with limits, censor marks and numbers at risk), cumulative
    hazard, rates, life expectancy, incidence, differences and bands, and a forest plot of hazard
    ratios. Needs the extra `plot`. Save it with `.save("curves.png")`.

    Args:
        result: A result with all its columns, as a frame, Arrow table or DuckDB relation.
        title: A heading for the chart.
        time_label: The title of the time axis, such as "Days since sign-up".
        max_strata: Show only this many curves, the largest; at most 8, one for each colour.
        width: Of the plotting area, in pixels.
        over: A Kaplan-Meier result with the same strata, to draw a fitted curve over.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 2, 3, 5], "died": [1, 0, 1, 0]})
        >>> chart = survsql.plot(survsql.kaplan_meier(rows, "t", "died"), time_label="Years")
        >>> "Number at risk" in chart.to_json()
        True
    """
    return _chart(result, title, time_label, max_strata, width, over, has_entry=False)


def plot_of_call(
    result: Any, has_entry: bool, time_label: str, width: int = 600, over: Any = None
) -> "alt.TopLevelMixin":
    """For callers that know whether there was delayed entry, which `plot` has to infer."""
    return _chart(result, None, time_label, 8, width, over, has_entry)


def value_drawn(name: str) -> str | None:
    """The column that an estimator's chart shows, if it has one."""
    from survsql.charts.series import STYLES

    return STYLES[name].value if name in STYLES else {"cox_regression": "hazard_ratio"}.get(name)


def _chart(
    table: Any,
    title: str | None,
    time_label: str,
    max_strata: int,
    width: int,
    over: Any,
    has_entry: bool,
) -> "alt.TopLevelMixin":
    import_extra("altair", "plot")
    from survsql.charts import draw, forest, look, results, series

    if not 1 <= max_strata <= len(look.PALETTE):
        raise SurvsqlError(f"max_strata must be from 1 to {len(look.PALETTE)}, not {max_strata}.")
    result = results.recognise(table, list(filter(value_drawn, ESTIMATORS)))
    if result.name == "cox_regression":
        return forest.forest(result, title, max_strata, width)
    curves = series.with_under(series.extract(result, max_strata, width, has_entry), over, width)
    return draw.chart(curves, title, time_label, width)


def curve_under(call: Call) -> Call | None:
    """The call for the Kaplan-Meier curve that a fit is drawn over."""
    if call.estimator.name != "parametric_survival":
        return None
    curve = ESTIMATORS["kaplan_meier"]
    return replace(
        call, estimator=curve, options=curve.parse({}, call.plan.columns, call.plan.unit)
    )


def picture_format(path: Path) -> str:
    """Also checks for the extra, so that a command can fail before its work, not after."""
    import_extra("vl_convert", "plot")
    return choose("The chart file's ending", path.suffix.lower()[1:], PICTURE_FORMATS)


def render(chart: "alt.TopLevelMixin", file_format: str) -> bytes:
    """Offline, and with HTML that holds no script."""
    convert = import_extra("vl_convert", "plot")
    specification = chart.to_dict(validate=False)
    if file_format == "png":
        return bytes(convert.vegalite_to_png(specification, scale=2))
    if file_format == "pdf":
        return bytes(convert.vegalite_to_pdf(specification))
    page = '<!doctype html><meta charset="utf-8">' if file_format == "html" else ""
    return str(page + convert.vegalite_to_svg(specification)).encode()


def save_chart(chart: "alt.TopLevelMixin", path: Path) -> None:
    picture = render(chart, picture_format(path))
    save(path, lambda stream: stream.write(picture))
