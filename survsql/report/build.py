"""Run a report's estimators, and write its tables, page and manifest."""

import hashlib
import json
from collections.abc import Collection
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import polars as pl

from survsql.api.jobs import opened
from survsql.charts import curve_under
from survsql.errors import without_secrets
from survsql.output import save_bytes, save_table
from survsql.report import cautions, page
from survsql.report.changes import changes_of, history_text
from survsql.report.config import Config
from survsql.report.findings import findings
from survsql.report.headlines import headlines
from survsql.report.publish import LATEST, new_run
from survsql.report.results import HISTORY, as_read
from survsql.sources import Database, Source
from survsql.sources.databases.connections import describe
from survsql.version import __version__
from survsql.warnings import warn

MANIFEST_VERSION = 1
PAGE = "report.html"


def build(config: Config, messages: Collection[str]) -> tuple[Path, list[str]]:
    """Write one run, and return the path of its page and the messages of the alerts that fired.

    `messages` is the live collection of the run's warnings, which the page shows.
    """
    calls = config.calls
    summary = calls["summary"]
    unit = summary.plan.unit
    with new_run(config.output, config.keep_runs) as folder:
        with opened(config.source, list(calls.values()), repeatable=True) as job:
            results = {key: job.estimate(call) for key, call in calls.items()}
            tables = {key: as_read(table) for key, table in results.items()}
            under = {
                key: as_read(job.estimate(curve))
                for key, call in calls.items()
                if (curve := curve_under(call))
            }
            found = {key: findings(call, tables[key], job.estimate) for key, call in calls.items()}
            unsteady = []
            if not config.has_bands:
                risk_sets = as_read(job.estimate(config.call("risk_set", {})))
                unsteady = cautions.about_strata(
                    tables["summary"], risk_sets, summary.strata, config.analyses, unit
                )
            counts = {key: job.census(call) for key, call in calls.items()}
            censored = job.censored_values(summary)
        warn(*cautions.about_rows(config.analyses, counts))
        created = datetime.now(UTC).isoformat(timespec="seconds")
        figures = headlines(config, tables)
        changes = changes_of(config, tables, figures, created)
        judged = (
            each.fired(calls[each.table], tables[each.table], changes.tables.get(each.table))
            for each in config.alerts
        )
        alerts = list(filter(None, judged))

        manifest = {
            "manifest_version": MANIFEST_VERSION,
            "survsql": __version__,
            "created": created,
            "title": config.title,
            "source": _describe(config.source),
            "as_of": config.as_of,
            "unit": unit,
            "rows": counts["summary"].counts,
            "left_out": counts["summary"].left_out,
            "counted_as_losses": censored,
            "warnings": [*messages, *unsteady],
            "alerts": alerts,
            "compared_with": None if changes.note else changes.since,
            "strata_appeared": changes.appeared,
            "strata_vanished": changes.vanished,
            "page": PAGE,
            "tables": {
                key: {"estimator": calls[key].estimator.name, "input_rows": counts[key].counts}
                | _write_table(table, folder / f"{key}.{config.format}", config.format)
                for key, table in results.items()
            },
        }
        texts = {
            PAGE: page.html(
                config, page.Contents(tables, under, found, figures, changes), manifest
            ),
            HISTORY: history_text(config, changes),
            "manifest.json": json.dumps(manifest, indent=2),
        }
        for name, text in texts.items():
            save_bytes(folder / name, text.encode())
    return config.output / LATEST / PAGE, [alert["message"] for alert in alerts]


def _write_table(table: pl.DataFrame, path: Path, file_format: str) -> dict[str, Any]:
    """Save a table, and return its entry for the manifest."""
    save_table(table, path, file_format)
    with path.open("rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    return {"file": path.name, "rows": len(table), "sha256": digest}


def _describe(source: Source) -> str:
    """Say where the rows came from, without any credentials."""
    where = f", where {without_secrets(source.where)}" if source.where else ""
    if isinstance(source, Database):
        return describe(source) + where
    table = f", table {source.table}" if source.table else ""
    return without_secrets(str(source.path)) + table + where
