"""Keep an alert pending until a run has delivered it.

A run is published with a hidden file that lists its alerts, and removes that file as its last act.
If the file is still there, the next run raises those alerts again.
"""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from survsql.output import save_bytes
from survsql.report.earlier import DAMAGE, MANIFEST
from survsql.report.publish import kept_runs
from survsql.warnings import warn

_PENDING = ".pending.json"


def with_pending(alerts: Sequence[dict[str, Any]], output: Path) -> list[dict[str, Any]]:
    """Return a run's alerts, followed by any others that earlier runs did not deliver."""
    by_message: dict[str, dict[str, Any]] = {}
    for run in kept_runs(output):
        if (run / _PENDING).exists():
            by_message = _pending_in(run) | by_message
    fired = {alert["message"] for alert in alerts}
    return [*alerts, *(alert for message, alert in by_message.items() if message not in fired)]


def mark_pending(alerts: Sequence[dict[str, Any]], folder: Path, run_name: str) -> None:
    """List the alerts in the folder of a run that is about to be published."""
    if alerts:
        listed = [{"pending_since": run_name} | alert for alert in alerts]
        save_bytes(folder / _PENDING, json.dumps({"alerts": listed}).encode())


def mark_delivered(output: Path) -> None:
    """Remove every list. The latest goes last, since it includes the others."""
    for run in reversed(kept_runs(output)):
        with suppress(OSError):  # At worst, the next run repeats an alert.
            (run / _PENDING).unlink()


def wording(alert: Mapping[str, Any]) -> str:
    """Return an alert's message, and say if it comes late."""
    if "pending_since" not in alert:
        return str(alert["message"])
    return (
        f"{alert['message']} This is from the run of {alert['pending_since']}, which was cut short."
    )


def _pending_in(run: Path) -> dict[str, dict[str, Any]]:
    """Return a run's pending alerts by message. The manifest serves if their list is damaged."""
    for name in (_PENDING, MANIFEST):
        with suppress(*DAMAGE):
            alerts = json.loads((run / name).read_bytes())["alerts"]
            return {each["message"]: {"pending_since": run.name} | each for each in alerts}
    warn(f"The run in {run} did not deliver its alerts, and they cannot be read. See its page.")
    return {}
