"""Read what a chart shows from its SVG."""

from xml.etree import ElementTree

from survsql import charts
from survsql.charts import results, series
from survsql.charts.settings import Settings
from tests.optional import needs

needs("altair")


def extract(result, max_strata, width, **more):
    settings = Settings(max_strata=max_strata, width=width, **more)
    return series.extract(results.recognise(result, series.STYLES), settings)


def svg(chart):
    return ElementTree.fromstring(charts.render(chart, "svg"))


def texts(chart):
    return [" ".join(node.itertext()) for node in svg(chart).iterfind(".//{*}text")]


def marks(chart, kind):
    """Return the marks that stand for data, and not those of axes or legends."""
    groups = svg(chart).iterfind(".//{*}g[@class]")
    return [
        mark for group in groups if f"mark-{kind} role-mark" in group.get("class") for mark in group
    ]
