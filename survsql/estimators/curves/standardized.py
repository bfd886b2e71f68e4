"""Average survival curves over levels, so that arms with a different mix can be compared."""

from collections.abc import Collection

import numpy as np

from survsql.arrays.basics import ratio, totals
from survsql.arrays.segments import Segments
from survsql.count.risk_sets import RiskSets
from survsql.count.tallies import Tallies
from survsql.declare.columns import SURVIVAL, TIME, errors_of, key
from survsql.declare.estimator import Labels, Options, Table, estimator
from survsql.declare.options import ConfType, Times
from survsql.errors import SurvsqlError
from survsql.estimators.common.confidence import survival_errors
from survsql.estimators.common.influence import Influence, log_variance
from survsql.estimators.common.readout import MAX_REQUESTED_ROWS, Readout
from survsql.plan.roles import ARM, STRATIFY


def _check(_options: Options, inputs: Collection[str]) -> None:
    if "cluster" in inputs:
        raise SurvsqlError(
            "standardized_survival has no form that is robust by cluster. Use compare_hazard with "
            "stratify, or kaplan_meier for each level."
        )
    if "subject" in inputs:
        raise SurvsqlError(
            "standardized_survival has no form for subject, who could move between levels. "
            "Give each subject one row."
        )


@estimator(
    key("arm", "The arm, or null if no arm was given.", "text"),
    TIME,
    SURVIVAL,
    *errors_of("survival"),
    needs=[STRATIFY],
    takes=[ARM],
    check_options=_check,
)
def standardized_survival(
    rows: Tallies,
    *,
    at: Times | None = None,
    conf_type: ConfType = "log-log",
    conf_level: float = 0.95,
) -> Table:
    """Estimate each arm's survival as if all arms had the same mix of subjects.

    Use it to compare arms fairly when they differ in something else, such as region. Give that
    column as `stratify`. Each of its levels gets a Kaplan-Meier curve, and these are averaged by
    the levels' sizes in the whole stratum. The result is null where the curve of any level is null,
    and for an arm that lacks a level.

    See Kaplan and Meier (1958), section 3.2.

    Examples:
        >>> rows = pl.DataFrame({"t": [1, 3, 3, 3], "site": ["x", "y", "y", "y"]})
        >>> survsql.standardized_survival(rows, "t", stratify="site", at=[2])["survival"].to_list()
        [0.75]
    """
    has_arms = "arm" in rows.keys
    if not has_arms:
        rows = rows.with_entries(lambda part: part.with_key("arm", np.zeros(len(part), np.int8)))
    levels, arms = rows.split("stratify"), rows.split("arm")
    cells = arms.rows.split("stratify")  # A cell is one level within one arm.
    risk, readout = RiskSets.of(cells.rows), Readout(RiskSets(arms.rows), at)

    # A cell is weighted by its level's share of the whole stratum, which is the same in each arm.
    level = np.empty(cells.groups.size, np.int64)
    level[cells.rows.stratum] = levels.rows.stratum
    n = totals(rows.stratum, rows.weight, rows.n_strata)[levels.groups.ids]
    share = (totals(levels.rows.stratum, rows.weight, len(n)) / n)[level]
    share_variance = (totals(levels.rows.stratum, rows.multiplicity, len(n)) / n**2)[level]

    # The averages have one term for each cell at each of its arm's times.
    terms = Segments.of_lengths(cells.groups.spread(readout.groups.lengths))
    if terms.size > MAX_REQUESTED_ROWS:
        raise SurvsqlError("stratify has too many levels to average at every time. Pass at.")
    cell, size = terms.ids, readout.groups.size
    row = terms.spread(cells.groups.spread(readout.groups.starts)) + terms.ranks
    position = risk.search(cell, readout.time[row], "right")
    survival = risk.groups.before(risk.survival(), cell, position, 1.0)
    survival[risk.is_after(readout.time[row], risk.max_time[cell]) & (survival > 0)] = np.nan
    mean = totals(row, share[cell] * survival, size)
    mean[
        readout.groups.spread(cells.groups.lengths < arms.groups.spread(levels.groups.lengths))
    ] = np.nan

    # The shares are estimates too, so the variance has a second part for them.
    part, excess = share[cell] * survival, survival - mean[row]
    variance = part**2 * risk.groups.before(log_variance(risk), cell, position, 0.0)
    variance += share_variance[cell] * excess**2
    if rows.is_robust:
        influence = Influence(risk)
        shared = influence.covariance_with(
            influence.on_minus_log_survival(), 1 / n[level][influence.rows.stratum]
        )
        variance -= 2 * part * excess * risk.groups.before(shared, cell, position, 0.0)
    mean[mean > 1 - 1e-14] = 1
    variance_of_log = ratio(np.maximum(totals(row, variance, size), 0), mean**2) * (mean < 1)
    codes = readout.groups.spread(arms.code)
    arm = Labels(codes, rows.names("arm")) if has_arms else Labels(codes - 1, ())
    columns = {"arm": arm, "time": readout.time, "survival": mean}
    errors = survival_errors(mean, variance_of_log, conf_type, conf_level)
    return Table(Segments(readout.groups.offsets[arms.groups.offsets]), columns | errors)
