"""The column of scores, and what is known of the scored rows at a horizon."""

from dataclasses import replace

import numpy as np

from survsql.arrays.basics import Flags, Floats
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.errors import SurvsqlError
from survsql.estimators.common.readout import Readout
from survsql.plan.roles import Role

SCORE = Role(
    "score",
    "The score to judge, such as event_prob. A higher score means an earlier event.",
    "number",
    if_null="A row that was not active when it was scored has no score. Keep only the rows that "
    "have one",
    needed_as="the column of scores, in which higher means an earlier event",
    signed=True,
)


def from_the_start(rows: Tallies) -> Tallies:
    """Refuse delayed entry, which leaves it open when the horizon starts, and drop entries of 0."""
    if rows.entries is not None and rows.entries.time.any():
        raise SurvsqlError(
            "A horizon has no sound meaning with delayed entry, since the score may be for the "
            "time from 0 or from entry. Give each subject one row, count its time from when it "
            "was scored (time - entry), and leave entry out. For the concordance alone, use "
            "prediction_accuracy without horizon."
        )
    return replace(rows, entry=None, entries=None)


def are_chances(strata: Segments, score: Floats) -> Flags:
    """Say whether all the scores of each stratum lie from 0 to 1."""
    return (strata.min(score) >= 0) & (strata.max(score) <= 1)


class AtHorizon:
    """Each stratum's Kaplan-Meier curve up to a horizon.

    Attributes:
        is_within: Whether each time of the risk sets is at or before the horizon.
        curve: The curve just after each of those times.
        survival: Its value at the horizon. It is NaN if follow-up ends earlier and leaves it open.
        is_lost: Whether each time is before the horizon, so that those censored then are unknown.
    """

    def __init__(self, risk: RiskSets, horizon: float) -> None:
        self.risk, self.readout, self.curve = risk, Readout(risk, [horizon]), risk.survival()
        self.survival = self.readout.read_survival(self.curve)
        self.is_within = ~risk.is_after(risk.time, horizon)
        self.is_lost = risk.is_after(np.float64(horizon), risk.time)
