"""Warn when the last days cannot be judged: the source is stale, or its baseline is too young."""

import numpy as np

from survsql.arrays.basics import Floats, Ints
from survsql.count.tallies import Tallies
from survsql.declare.estimator import Options
from survsql.estimators.tables.equal_tenure import Stays
from survsql.prepare.dates import DAY, iso
from survsql.warnings import warn

_TELLING_EVENTS = 7  # Where so many are expected, chance gives none once in a thousand times.
_USUAL_GAPS = 3  # A silence is a habit, such as a weekend, if so many as long came before it.
_LONGEST_PAUSE = 60  # After more days than this with no start, intake has simply closed.


def check_tallies(rows: Tallies, options: Options, _is_whole_table: bool) -> None:
    stays = Stays.of(rows)
    if len(stays.seen):
        _warn_if_stale(stays, int(rows.keys["last_day"][rows.keys["days_seen"] >= 0].max()))
        _warn_if_unseen(stays, rows.n_strata, int(options["window"]), int(options["baseline"]))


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
