"""Compare a run with the last one, and keep the headline figures of past runs."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import polars as pl

from survsql.calls.call import Call
from survsql.errors import listing
from survsql.figures import stratum_name
from survsql.plan.roles import ENDED
from survsql.prepare.step import Step
from survsql.report.config import HEADLINE, Config
from survsql.report.headlines import Headline, headlines
from survsql.report.publish import LATEST
from survsql.report.results import EarlierRun, Key
from survsql.warnings import warn

Tables = Mapping[str, pl.DataFrame]

# These fields of a plan decide what its figures mean.
_MEANING = ("columns", "event_values", "unit", "weight_kind")
_MOST_RUNS = 60
_MOST_STRATA = 1_000  # Only this many strata have their past figures kept.


@dataclass
class Changes:
    """How a run differs from the last one.

    Attributes:
        since: The last run's as_of, or else the time at which it was made.
        note: Why there is nothing to compare. It is empty if there is something.
        tables: The last run's tables that can be compared, by id.
        afresh: The ids of watched tables that cannot be compared, because they are new or their
            definition has changed.
        before: The last run's headline figures, by stratum.
        appeared: The names of the strata that are new in this run.
        vanished: The names of the last run's strata that have no rows now.
        runs: The headline figures of recent runs, oldest first and including this one.
    """

    since: str | None = None
    note: str = "This is the first run, so there are no changes to show."
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    afresh: list[str] = field(default_factory=list)
    before: dict[Key, Headline] = field(default_factory=dict)
    appeared: list[str] = field(default_factory=list)
    vanished: list[str] = field(default_factory=list)
    runs: list[dict[str, Any]] = field(default_factory=list)


def changes_of(
    config: Config, tables: Tables, now: Mapping[Key, Headline], created: str
) -> Changes:
    """Compare this run's tables and headlines with the last run's, and extend the history."""
    changes = Changes()
    if (config.output / LATEST).exists():
        try:
            _compare(changes, config, EarlierRun.last_with_rows(config.output), tables, now)
        except (OSError, ValueError, LookupError, TypeError, pl.exceptions.PolarsError) as error:
            changes = Changes(
                note="The last run could not be read, so there are no changes to show."
            )
            warn(f"The last run could not be read ({error}), so nothing is compared with it.")
    this = _entry(config.as_of, created, now)
    # A run for the same day takes the place of the earlier one, and a plain repeat adds nothing.
    if config.as_of is not None:
        others = [run for run in changes.runs if run["as_of"] != config.as_of]
        changes.runs = sorted([*others, this], key=lambda run: run["as_of"] or "")
    elif not changes.runs or changes.runs[-1]["figures"] != this["figures"]:
        changes.runs.append(this)
    del changes.runs[:-_MOST_RUNS]
    return changes


def history_text(config: Config, changes: Changes) -> str:
    """Return history.json. Each run copies the history, so it outlives runs that are removed."""
    return json.dumps({"definitions": _definitions(config), "runs": changes.runs})


def trend(changes: Changes, key: Key, figure: str) -> list[float | None]:
    """Return one headline figure of one stratum in each run, with None where it is missing."""
    return [run["figures"].get(json.dumps(key), {}).get(figure) for run in changes.runs]


def _compare(
    changes: Changes, config: Config, last: EarlierRun, tables: Tables, now: Mapping[Key, Headline]
) -> None:
    """Fill in `changes` from the last run."""
    definitions = _definitions(config)
    watched = {"summary", HEADLINE, *(alert.table for alert in config.alerts if alert.is_of_change)}
    for key in sorted(watched & config.calls.keys()):
        if (table := last.table(key, config.calls[key], definitions[key], tables[key])) is not None:
            changes.tables[key] = table
        else:
            changes.afresh.append(key)
    changes.since = last.name
    if "summary" not in changes.tables:
        changes.note = (
            "The columns, strata, unit or where differ from the last run's, so the figures start "
            "afresh."
        )
        return
    changes.note, changes.before = "", headlines(config, changes.tables)
    changes.appeared = [stratum_name(key) for key in now if key not in changes.before and key]
    changes.vanished = [stratum_name(key) for key in changes.before if key not in now and key]
    if changes.vanished:
        gone = listing(changes.vanished)
        warn(f"Strata of the last run have no rows now: {gone}. Check the source.")
    first = _entry(last.manifest.get("as_of"), last.manifest["created"], changes.before)
    changes.runs = list(last.history.get("runs", [first]))


def _entry(as_of: str | None, created: str, figures: Mapping[Key, Headline]) -> dict[str, Any]:
    """Return one run's entry in the history."""
    kept = list(figures.items())[:_MOST_STRATA]
    return {
        "as_of": as_of,
        "created": created,
        "figures": {json.dumps(key): row.figures for key, row in kept},
    }


def _settings(step: Step) -> dict[str, Any]:
    """Return a step's fields, less those at their default, which later releases have added."""
    return {f.name: value for f in fields(step) if (value := getattr(step, f.name)) != f.default}


def _definitions(config: Config) -> dict[str, str]:
    """Return a hash of the settings that give each table its meaning, by the table's id.

    Two runs' tables are compared only if their hashes agree. The source is left out, because
    exports often move, but its condition on the rows counts.
    """

    def digest(call: Call) -> str:
        step = {} if config.step is None else _settings(config.step)
        asked = {**step, **call.options, **{name: getattr(call.plan, name) for name in _MEANING}}
        asked["where"] = config.source.where
        asked["columns"] = {k: v for k, v in call.plan.columns.items() if k != ENDED.name}
        # `at` is left out because other times only add rows. Options at their default are left out,
        # so that a release can add one without changing the hash.
        defaults = {name: each.default for name, each in call.estimator.options.items()}
        kept = {
            k: v
            for k, v in asked.items()
            if k not in ("as_of", "given_as_of", "at", "drop_invalid") and v != defaults.get(k)
        }
        text = json.dumps(kept, sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    return {key: digest(call) for key, call in config.calls.items()}
