"""Say when the last days cannot be judged: the source is stale, too coarse or too young."""

import numpy as np

from survsql.arrays.basics import Floats, Ints
from survsql.count.tallies import Tallies
from survsql.declare.estimator import Options
from survsql.errors import SurvsqlError
from survsql.estimators.tables.equal_tenure import Stays
from survsql.prepare.dates import DAY, iso
from survsql.warnings import warn

_TELLING_EVENTS = 7  # Where so many are expected, chance gives none once in a thousand times.
_USUAL_GAPS = 3  # A silence is a habit, such as a weekend, if so many as long came before it.
_LONGEST_PAUSE = 60  # After more days than this with no start, intake has simply closed.
_LONGEST_PERIOD = 28  # Snapshots that are further apart follow the months, whose lengths differ.
_EVENTS_PER_SNAPSHOT = 3  # With fewer to a date, long gaps may only mean that events are rare.


def check_tallies(rows: Tallies, options: Options, _is_whole_table: bool) -> None:
    stays = Stays.of(rows)
    if len(stays.seen):
        if "snapshot_days" in rows.keys:
            period = float(rows.keys["snapshot_days"].max())
            _check_snapshots(max(period, _days_apart(stays)), int(options["window"]))
        _warn_if_stale(stays, int(rows.keys["last_day"][rows.keys["days_seen"] >= 0].max()))
        _warn_if_unseen(stays, rows.n_strata, int(options["window"]), int(options["baseline"]))


def _check_snapshots(days_apart: float, window: int) -> None:
    if days_apart > _LONGEST_PERIOD:
        raise SurvsqlError(
            f"The snapshots are about {days_apart:,.0f} days apart, and recent_events needs them "
            f"at most {_LONGEST_PERIOD} days apart. Give it daily or weekly snapshots, or each "
            "subject's own start and end dates. To compare months, use cohort_retention."
        )
    if days_apart > window:
        raise SurvsqlError(
            f"The snapshots are about {days_apart:,.3g} days apart, so a window of {window} may "
            f"hold none. Give window={np.ceil(days_apart):.0f}, or more frequent snapshots."
        )


def _days_apart(stays: Stays) -> float:
    """Give the days between snapshots as the last year shows them, or 0 if it does not.

    The step's period may have been left at one day. Sparse snapshots then show as events that crowd
    on a few dates, with first sightings as far apart.
    """
    ended = stays.where(stays.event & (stays.seen - stays.last <= 365))
    ends, entries = np.unique(ended.seen - ended.last), np.unique(stays.seen - stays.first)
    if len(ends) < 3 or ended.weight.sum() < _EVENTS_PER_SNAPSHOT * len(ends):
        return 0
    gaps = [np.diff(days) for days in (ends, entries[entries <= 365])]
    return min(float(np.median(each)) for each in gaps if len(each))


def _warn_if_stale(stays: Stays, last_day: int) -> None:
    """Warn if ends have stopped, or have fallen by half since starts stopped.

    The second finds a stale source in which some ends were known in advance.
    """
    ended = stays.where(stays.event | (stays.last < stays.seen))
    ends = ended.seen - ended.last
    for what, days_ago, longest in (("end", ends, np.inf), ("start", stays.seen, _LONGEST_PAUSE)):
        quiet = _unusual_silence(days_ago)
        if 0 < quiet <= longest and _has_halved(ends, ended.weight, quiet):
            warn(
                f"The source has no {what} after {iso((last_day - quiet) * DAY)}, which is "
                f"{quiet:,} days before follow-up ends. If it is out of date, the fall in events "
                "is not real. Refresh it, or give an earlier as_of."
            )
            return


def _unusual_silence(days_ago: Ints) -> int:
    """Give the number of last days with no date, or 0 if the year before had such gaps too."""
    days = np.unique(days_ago)
    if len(days) == 0 or days[0] < 2:  # The last day alone may not have been recorded yet.
        return 0
    gaps = np.diff(days[days <= days[0] + 365]) - 1
    return int(days[0]) if np.count_nonzero(gaps >= days[0]) < _USUAL_GAPS else 0


def _has_halved(ends: Ints, weight: Floats, quiet: int) -> bool:
    """Say whether the last `quiet` days have under half as many ends as the days before suggest."""
    span = max(28, quiet)
    usual = weight[(ends >= quiet) & (ends < quiet + span)].sum() * quiet / span
    return bool(usual >= _TELLING_EVENTS and weight[ends < quiet].sum() < usual / 2)


def _warn_if_unseen(stays: Stays, n_strata: int, window: int, baseline: int) -> None:
    """Warn if most of the last window's events come later in life than the baseline reaches."""
    recent, before = stays.during(0, window), stays.during(window, baseline)
    reach = np.full(n_strata, -1)
    np.maximum.at(reach, before.stratum, before.last)
    ended = recent.where(recent.event)
    unseen, total = ended.weight[ended.last > reach[ended.stratum]].sum(), ended.weight.sum()
    if unseen >= _TELLING_EVENTS and unseen > total / 2:
        warn(
            f"{unseen:,.0f} of the last window's {total:,.0f} events are left out, since nobody "
            "had so long a tenure during the baseline. Subjects can be compared only with others "
            "who started earlier. Use fewer strata, or event_rate for a single cohort."
        )
