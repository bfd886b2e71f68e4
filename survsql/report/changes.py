"""Compare a run with the last one that can be trusted."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from itertools import takewhile
from typing import Any

import polars as pl

from survsql.calls.call import Call
from survsql.errors import listing
from survsql.figures import stratum_name
from survsql.plan.roles import ENDED
from survsql.prepare.step import Step
from survsql.report import trend
from survsql.report.alerts import Threshold
from survsql.report.config import HEADLINE, Config
from survsql.report.earlier import EarlierRun
from survsql.report.headlines import Headline, headlines
from survsql.report.history import History, Known
from survsql.report.publish import is_latest_gone, kept_runs
from survsql.report.results import Key, key_columns, keyed
from survsql.warnings import warn

Tables = Mapping[str, pl.DataFrame]

# These fields of a plan decide what its figures mean.
_MEANING = ("columns", "event_values", "unit", "weight_kind")


@dataclass
class Changes:
    """How a run differs from the last one.

    Attributes:
        history: What this run hands on to the next.
        since: The as_of of the run that it is compared with, or else the time at which it was made.
        note: Why there is nothing to compare. It is empty if there is something.
        known: For each alert on a change, the last value that each row had before this run.
        is_salvaged: Whether those values come from what is left of damaged runs.
        afresh: The ids of watched tables that cannot be compared, because they are new or their
            definition has changed.
        before: The last run's headline figures, by stratum.
        appeared: The names of the strata that are new in this run.
        vanished: The names of the last run's strata that have no rows now.
    """

    history: History
    since: str | None = None
    note: str = "This is the first run, so there are no changes to show."
    known: dict[str, Known] = field(default_factory=dict)
    is_salvaged: bool = False
    afresh: list[str] = field(default_factory=list)
    before: dict[Key, Headline] = field(default_factory=dict)
    appeared: list[str] = field(default_factory=list)
    vanished: list[str] = field(default_factory=list)


def changes_of(
    config: Config, tables: Tables, now: Mapping[Key, Headline], created: datetime
) -> Changes:
    """Compare this run's tables and headlines with earlier ones, and extend the history."""
    definitions = _definitions(config)
    alerts = [each for each in config.alerts if isinstance(each, Threshold) and each.is_of_change]
    ids = {"summary", HEADLINE, *(alert.watch.table for alert in alerts)} & config.calls.keys()
    wanted = {key: (config.calls[key], definitions[key], tables[key]) for key in sorted(ids)}
    runs = [EarlierRun(folder, wanted) for folder in kept_runs(config.output)]
    changes = Changes(History(definitions))

    trusted = _from_the_last_sound(runs, is_latest_gone(config.output), changes)
    if trusted:
        _compare(changes, config, trusted, now)
    changes.is_salvaged = bool(runs) and not trusted
    _recall(changes, config, alerts, trusted or runs, tables)

    # With no as_of, only the time tells two runs apart.
    made = created.isoformat(timespec="seconds" if config.as_of else "microseconds")
    this = trend.point_of(config.as_of, made, now)
    changes.history.points = trend.extended(trend.past_points(config, runs), this)
    return changes


def _from_the_last_sound(
    runs: list[EarlierRun], is_gone: bool, changes: Changes
) -> list[EarlierRun]:
    """Drop the newest runs while they are damaged, and warn unless the last run is sound."""
    damaged = list(takewhile(lambda run: run.damaged, runs))
    rest = runs[len(damaged) :]
    if damaged or is_gone:
        why = "it was deleted" if is_gone else f"{listing(damaged[0].damaged)} is damaged or gone"
        instead = "There is no sound run to compare with, and the trend may have lost its start."
        if rest:
            instead = f"This run is compared with that of {rest[0].name}."
        warn(f"The last run could not be read: {why}. {instead}")
        changes.note = "The last run could not be read, so there are no changes to show."
    return rest


def _compare(
    changes: Changes, config: Config, runs: Sequence[EarlierRun], now: Mapping[Key, Headline]
) -> None:
    """Compare the headlines with those of the last run that had rows."""
    last = next((run for run in runs if run.has_rows and not run.damaged), runs[0])
    changes.since = last.name
    changes.afresh = [key for key in last.wanted if key not in last.tables]
    if "summary" not in last.tables:
        changes.note = (
            "The columns, strata, unit or where differ from the last run's, so the figures start "
            "afresh."
        )
        return
    changes.note, changes.before = "", headlines(config, last.tables)
    changes.appeared = [stratum_name(key) for key in now if key not in changes.before and key]
    changes.vanished = [stratum_name(key) for key in changes.before if key not in now and key]
    if changes.vanished:
        gone = listing(changes.vanished)
        warn(f"Strata of the last run have no rows now: {gone}. Check the source.")


def _recall(
    changes: Changes,
    config: Config,
    alerts: Sequence[Threshold],
    runs: Sequence[EarlierRun],
    tables: Tables,
) -> None:
    """Find what each alert on a change last saw, and what it is to remember after this run."""
    is_behind = bool(alerts and runs) and _is_clock_behind(config, runs[0])
    for alert in alerts:
        call, table = config.calls[alert.watch.table], tables[alert.watch.table]
        known = _last_known(alert, call, runs)
        if known is None or _has_new_reference(call, known, table):
            known = {}
            changes.afresh = sorted({*changes.afresh, alert.watch.table})
            warn(
                f"The alerts on changes in {alert.watch.table} start afresh, so they cannot fire "
                "in this run. The table is new, or its columns, strata, unit, options or reference "
                "level differ from the last run's."
            )
        changes.known[alert.name] = {} if is_behind else known
        changes.history.last_known[alert.name] = (
            known if is_behind else alert.remembered(known, call, table)
        )


def _last_known(alert: Threshold, call: Call, runs: Sequence[EarlierRun]) -> Known | None:
    """Return the last value that each row had, or None if the last run asked another question."""
    known: Known = {}
    tables = []
    for run in runs:
        is_alike = alert.watch.table in run.tables or (
            run.damaged and run.asks_the_same(alert.watch.table)
        )
        if not is_alike:
            if run is runs[0]:
                return None
            break
        tables += [run.tables[alert.watch.table]] if alert.watch.table in run.tables else []
        if run.history is not None and alert.name in run.history.last_known:
            known = run.history.last_known[alert.name]
            break
    for table in reversed(tables):
        known = alert.remembered(known, call, table)
    return known


def _is_clock_behind(config: Config, last: EarlierRun) -> bool:
    """Return whether "today" is before the last run's as_of, and warn if so.

    Going back in time and then forward again would look like two changes.
    """
    given = config.step and config.step.given_as_of
    was = last.manifest and last.manifest["as_of"]
    if not (given and given.is_today and was and str(config.as_of) < was):
        return False
    warn(
        f"Today is {config.as_of} by this machine's clock, but the last run was as of {was}. "
        "Alerts on changes wait for the next run. Check the clock."
    )
    return True


def _has_new_reference(call: Call, before: Known, now: pl.DataFrame) -> bool:
    """Return whether a categorical covariate's reference level differs between two models.

    The reference is the first level and has no term, so the first term changes when it does.
    """
    if "term" not in (columns := key_columns(call)):
        return False

    def terms_of(keys: Iterable[Key]) -> dict[Key, list[str]]:
        found: dict[Key, list[str]] = {}
        for key in keys:
            term = str(key[columns.index("term")])
            found.setdefault((*key[: len(call.strata)], term.partition("=")[0]), []).append(term)
        return found

    old, new = terms_of(before), terms_of(key for key, _ in keyed(now, columns))
    both = ((old[covariate], new[covariate]) for covariate in old.keys() & new.keys())
    return any(was[0] not in terms or terms[0] not in was for was, terms in both)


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
