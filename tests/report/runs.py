"""A small report, and ways to read what a run published."""

import html
import json
import re
import warnings

import survsql

CONFIG = """version = 1
by = "plan"
output = "out"
keep_runs = 1
headline_at = [30, 365]
[source]
path = "rows.parquet"
[columns]
time = "t"
event = "e"
"""
ALERT = '[[alerts]]\ntable = "headline"\ncolumn = "survival"\n'
FALL = f"{CONFIG}{ALERT}where = {{ time = 365 }}\nfalls_by = 0.1\n"


def manifest_of(page):
    return json.loads((page.parent / "manifest.json").read_text())


def words_of(page):
    shown = re.sub(r"<(style|svg).*?</\1>", "", page.read_text(), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", shown)).split())


def fired(config):
    with warnings.catch_warnings(action="ignore"):
        alerts = manifest_of(survsql.run_report(config))["alerts"]
    return [(row["previous"], row["value"]) for alert in alerts for row in alert["rows"]]
