"""Read step functions off at the observed times, or at the times that a user asks for."""

from collections.abc import Collection, Sequence

import numpy as np

from survsql.arrays.basics import Flags, Floats, Ints, totals
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.declare.estimator import Options, Table
from survsql.errors import SurvsqlError
from survsql.plan.tolerance import latest

MAX_MATRIX_TIMES = 1_000
MAX_REQUESTED_ROWS = 100_000_000


def check_matrix_size(options: Options, _inputs: Collection[str]) -> None:
    if (n_times := len(options["at"])) > MAX_MATRIX_TIMES:
        raise SurvsqlError(
            f"at has {n_times:,} times, which make {n_times**2:,} covariances per stratum. "
            f"The limit is {MAX_MATRIX_TIMES:,} times; ask for fewer."
        )


def repeat_for_strata(n_strata: int, values: Sequence[float]) -> tuple[Segments, Floats]:
    return Segments.uniform(n_strata, len(values)), np.tile(np.array(values), n_strata)


def time_pairs(groups: Segments, n_times: int) -> tuple[Segments, Ints, Ints]:
    """Row indexes for each ordered pair of times, given `n_times` rows per stratum."""
    pairs = Segments.uniform(groups.count, n_times**2)
    first, second = np.divmod(pairs.ranks, n_times)
    start = pairs.spread(groups.starts)
    return pairs, start + first, start + second


def keep_rows(table: Table, wanted: Flags) -> Table:
    columns = {name: values[wanted] for name, values in table.columns.items()}
    return Table(table.groups.keep(wanted), columns)


class Readout:
    """The rows of a result: each distinct exit time, or each time in `at`."""

    def __init__(self, risk: RiskSets, at: Sequence[float] | None) -> None:
        self._risk = risk
        self._at = at
        self.groups, self.time = risk.groups, risk.time
        if at is not None:
            self.groups, self.time = repeat_for_strata(risk.groups.count, at)
            self._position = risk.search(self.groups.ids, self.time, "right")

    def time_indexes(self) -> Ints:
        """For each stratum and time in `at`, the last row of the risk sets by then, or -1."""
        has_one = self._position > self.groups.spread(self._risk.groups.starts)
        return np.where(has_one, self._position - 1, -1).reshape(self.groups.count, -1)

    def read(self, curve: Floats, start: float, settled: Flags | None = None) -> Floats:
        """A curve that begins at `start`.

        Past a stratum's last time it is undefined, unless the stratum is `settled`.
        """
        if self._at is None:
            return curve
        values = self._risk.groups.before(curve, self.groups.ids, self._position, start)
        if settled is not None:
            past_end = self._risk.is_after(self.time, self.groups.spread(self._risk.max_time))
            values[past_end & ~self.groups.spread(settled)] = np.nan
        return values

    def read_survival(self, survival: Floats) -> Floats:
        return self.read(survival, 1.0, settled=self._risk.groups.last(survival) == 0)

    def exactly_at(self, counts: Floats) -> Floats:
        if self._at is None:
            return counts
        is_between_exits = self._risk.is_after(self.time, self.read(self._risk.time, -1.0))
        return np.where(is_between_exits, 0.0, self.read(counts, 0.0))

    def since_previous(self, counts: Floats) -> Floats:
        if self._at is None:
            return counts
        columns = len(self._at) + 1  # the last collects what comes after every requested time
        ends = np.maximum.accumulate(latest(np.array(self._at), self._risk.tolerance))
        cell = self._risk.groups.ids * columns + np.searchsorted(ends, self._risk.time)
        sums = totals(cell, counts, self.groups.count * columns)
        return sums.reshape(-1, columns)[:, :-1].ravel()

    def n_risk(self) -> Floats:
        if self._at is None:
            return self._risk.n_risk
        return self._risk.at_risk(self.groups.ids, self.time)

    def table(self, **columns: Floats) -> Table:
        """The columns of `risk_set`, then these."""
        counts = {
            "time": self.time,
            "n_risk": self.n_risk(),
            "n_event": self.since_previous(self._risk.n_event),
            "n_censor": self.since_previous(self._risk.n_lost),
        }
        return Table(self.groups, counts | columns)
