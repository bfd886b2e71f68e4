"""The report's one self-contained HTML page."""

from collections.abc import Mapping
from typing import Any

import jinja2
import polars as pl

from survsql import charts
from survsql.figures import figure, stratum_name, values_with_rows
from survsql.report.config import Analysis, Config

_ROWS_SHOWN = 100
_WARNINGS_SHOWN = 12
_CHART_WIDTHS = {"wide": 720, "narrow": 250}  # a wide chart shrunk to a phone is unreadable


def html(
    config: Config,
    tables: Mapping[str, pl.DataFrame],
    under: Mapping[str, pl.DataFrame],
    manifest: Mapping[str, Any],
) -> str:
    """`under` has the observed curve of each analysis that is a fit."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("survsql.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        figure=figure, values_with_rows=values_with_rows, label=lambda value: stratum_name([value])
    )
    return environment.get_template("page.html").render(
        manifest=manifest,
        analyses=[
            (analysis, _pictures(analysis, tables[analysis.id], under.get(analysis.id)))
            for analysis in config.analyses
        ],
        tables=tables,
        strata=config.summary.strata,
        first_bands=_first_bands(tables["summary"], config) if config.has_bands else None,
        rows_shown=_ROWS_SHOWN,
        warnings_shown=_WARNINGS_SHOWN,
    )


def _first_bands(table: pl.DataFrame, config: Config) -> pl.DataFrame:
    strata = list(config.summary.strata)
    return table.unique(strata, keep="first", maintain_order=True) if strata else table.head(1)


def _pictures(analysis: Analysis, table: pl.DataFrame, over: pl.DataFrame | None) -> dict[str, str]:
    value = charts.value_drawn(analysis.call.estimator.name)
    if value is None or table[value].null_count() == len(table):
        return {}
    plan = analysis.call.plan
    label, has_entry = (
        "Age" if "deaths" in plan.columns else f"Time in {plan.unit}s",
        "entry" in plan.columns,
    )
    return {
        size: charts.render(
            charts.plot_of_call(table, has_entry, label, width, over), "svg"
        ).decode()
        for size, width in _CHART_WIDTHS.items()
    }
