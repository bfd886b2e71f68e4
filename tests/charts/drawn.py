"""Read what a chart shows from its SVG."""

import re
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


def place(mark):
    """Return a mark's x and y in pixels, from the top left of the plotting area."""
    x, y = re.match(r"translate\((.*?),(.*?)\)", mark.get("transform")).groups()
    return round(float(x), 6), round(float(y), 6)


def lines_of_text(chart):
    """Return the text marks from top to bottom, as a list from left to right for each line."""
    lines = {}
    for mark in sorted(marks(chart, "text"), key=lambda mark: place(mark)[::-1]):
        lines.setdefault(place(mark)[1], []).append(" ".join(mark.itertext()))
    return list(lines.values())
