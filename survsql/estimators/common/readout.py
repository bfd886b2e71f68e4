"""Read step functions off at the observed times, or at the times that a user asks for."""

from collections.abc import Collection, Sequence

import numpy as np

from survsql.arrays.basics import Flags, Floats, Ints
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.declare.estimator import Options, Table
from survsql.errors import SurvsqlError

MAX_MATRIX_TIMES = 1_000
MAX_REQUESTED_ROWS = 100_000_000


def check_matrix_size(options: Options, _inputs: Collection[str]) -> None:
    if (n_times := len(options["at"])) > MAX_MATRIX_TIMES:
        raise SurvsqlError(
            f"at has {n_times:,} times, which make {n_times**2:,} covariances per stratum. "
            f"The limit is {MAX_MATRIX_TIMES:,} times; ask for fewer."
        )


def repeat_for_strata(n_strata: int, values: Sequence[float]) -> tuple[Segments, Floats]:
    """Lay out a result that has one row for each of these values in every stratum."""
    return Segments.uniform(n_strata, len(values)), np.tile(np.array(values), n_strata)


def time_pairs(groups: Segments, n_times: int) -> tuple[Segments, Ints, Ints]:
    """Lay out a row for each ordered pair of a stratum's `n_times` times.

    Return the new rows' strata, and the indexes of each pair's first and second time.
    """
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
        """Find the last row of the risk sets up to each time in `at`, or -1 if there is none.

        The result has the shape (strata, times).
        """
        has_one = self._position > self.groups.spread(self._risk.groups.starts)
        return np.where(has_one, self._position - 1, -1).reshape(self.groups.count, -1)

    def read(self, curve: Floats, start: float, settled: Flags | None = None) -> Floats:
        """Read a curve at the result's times. Before its first step, its value is `start`.

        If `settled` is given, the curve is NaN past the last time of each stratum that is not
        flagged in it. Otherwise it keeps its last value.
        """
        if self._at is None:
            return curve
        values = self._risk.groups.before(curve, self.groups.ids, self._position, start)
        if settled is not None:
            past_end = self._risk.is_after(self.time, self.groups.spread(self._risk.max_time))
            values[past_end & ~self.groups.spread(settled)] = np.nan
        return values

    def read_survival(self, survival: Floats) -> Floats:
        """Read a survival curve. Past a stratum's last time it is NaN, unless it has reached 0."""
        return self.read(survival, 1.0, settled=self._risk.groups.last(survival) == 0)

    def exactly_at(self, counts: Floats) -> Floats:
        """Read the counts at exactly the result's times, with 0 where nobody exits."""
        if self._at is None:
            return counts
        is_between_exits = self._risk.is_after(self.time, self.read(self._risk.time, -1.0))
        return np.where(is_between_exits, 0.0, self.read(counts, 0.0))

    def since_previous(self, counts: Floats) -> Floats:
        """Add up the counts after the result's previous time, up to and including each time."""
        if self._at is None:
            return counts
        # Each stratum is cut at its times, and its last piece is what comes after them all.
        strata = self._risk.groups
        cuts = np.column_stack([strata.starts, self._position.reshape(strata.count, -1)])
        pieces = Segments(np.append(np.maximum.accumulate(cuts, axis=1), strata.size))
        return pieces.sum(counts).reshape(cuts.shape)[:, :-1].ravel()

    def n_risk(self) -> Floats:
        if self._at is None:
            return self._risk.n_risk
        return self._risk.at_risk(self.groups.ids, self.time)

    def table(self, **columns: Floats) -> Table:
        """Build a result with time, n_risk, n_event and n_censor, followed by these columns."""
        counts = {
            "time": self.time,
            "n_risk": self.n_risk(),
            "n_event": self.since_previous(self._risk.n_event),
            "n_censor": self.since_previous(self._risk.n_lost),
        }
        return Table(self.groups, counts | columns)
