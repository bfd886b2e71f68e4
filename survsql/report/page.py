"""The report's one self-contained HTML page."""

from collections.abc import Mapping
from typing import Any

import jinja2
import polars as pl

from survsql import charts
from survsql.charts.series import STYLES
from survsql.figures import figure, stratum_name, values_with_rows
from survsql.report.config import Analysis, Config

_ROWS_SHOWN = 100
_WARNINGS_SHOWN = 12
_CHART_WIDTHS = {"wide": 720, "narrow": 250}  # a wide chart shrunk to a phone is unreadable


def html(config: Config, tables: Mapping[str, pl.DataFrame], manifest: Mapping[str, Any]) -> str:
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
            (analysis, _pictures(analysis, tables[analysis.id])) for analysis in config.analyses
        ],
        tables=tables,
        strata=config.call("survival_summary", {}).strata,
        rows_shown=_ROWS_SHOWN,
        warnings_shown=_WARNINGS_SHOWN,
    )


def _pictures(analysis: Analysis, table: pl.DataFrame) -> dict[str, str]:
    style = STYLES.get(analysis.call.estimator.name)
    if style is None or table[style.value].null_count() == len(table):
        return {}
    plan = analysis.call.plan
    label, has_entry = f"Time in {plan.unit}s", "entry" in plan.columns
    return {
        size: charts.render(charts.plot_of_call(table, has_entry, label, width), "svg").decode()
        for size, width in _CHART_WIDTHS.items()
    }
