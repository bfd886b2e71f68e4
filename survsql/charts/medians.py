"""Mark each curve's median with a rule, and label it.

The labels lie in a strip between the curves and the time axis, where nothing else is drawn.
"""

import math
from typing import Any

import altair as alt
import numpy as np
import polars as pl
from scipy.optimize import isotonic_regression

from survsql.charts import look
from survsql.charts.settings import Settings
from survsql.figures import figure

_LEADER = 9  # A line this many pixels high leads from the foot of a rule to its label.
_GAP = 6


def marked(
    medians: pl.DataFrame, shown: tuple[float, float], colour: alt.Color, settings: Settings
) -> tuple[list[Any], int]:
    """Return the layers for the medians that are in view, and the height of their strip."""
    (start, end), (low, high) = shown, settings.y_range or (0, 1)
    medians = medians.filter(pl.col("time").is_between(start, end)).sort("time")
    if medians.is_empty() or not low <= 0.5 <= high:
        return [], 0
    texts = [figure(time, 3) for time in medians["time"]]
    room, floor = max(map(look.width_of, texts)) + _GAP, settings.plot_height
    n_lines = math.ceil(len(texts) / max(settings.width // room, 1))
    foot = (medians["time"].to_numpy() - start) / (end - start) * settings.width
    centre, line = np.empty(len(foot)), np.arange(len(foot)) % n_lines
    for each in range(n_lines):
        centre[line == each] = _spread(foot[line == each], room, settings.width)
    medians = medians.with_columns(
        value=0.5,
        label=pl.Series(texts),
        label_time=start + centre / settings.width * (end - start),
        line=line,
    )
    base, top = alt.Chart(look.inline(medians)).encode(x="time:Q"), floor + _LEADER
    dotted: dict[str, Any] = {"strokeDash": [2, 3], "strokeWidth": 1}
    across = look.single_mark().mark_rule(color="#777", **dotted)
    words = base.mark_text(
        baseline="top", dy=alt.ExprRef(f"2 + {look.LINE} * datum.line"), fontSize=look.FONT_SIZE
    )
    layers = [
        across.encode(x=alt.datum(medians["time"][-1]), x2=alt.value(0), y=alt.datum(0.5)),
        base.mark_rule(**dotted).encode(y="value:Q", y2=alt.value(floor), color=colour),
        base.mark_rule().encode(
            x2="label_time:Q", y=alt.value(floor), y2=alt.value(top), color=colour
        ),
        words.encode(x="label_time:Q", y=alt.value(top), text="label:N", color=colour),
    ]
    return layers, _LEADER + 3 + look.LINE * n_lines


def _spread(wanted: Any, room: float, width: int) -> Any:
    """Move sorted places as little as possible, so that each has `room` within the width."""
    packed = room * np.arange(len(wanted))
    slack = isotonic_regression(wanted - packed).x
    return packed + slack.clip(room / 2, width - room / 2 - packed[-1])
