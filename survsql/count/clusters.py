"""Number the clusters, and check that they hold whole subjects, and are not too few."""

from dataclasses import replace

import numpy as np

from survsql.arrays.basics import Ints, distinct_pairs
from survsql.arrays.segments import Segments
from survsql.count.tallies import Tallies
from survsql.errors import SurvsqlError
from survsql.plan.plan import Plan
from survsql.warnings import warn

_FEW_IN_A_STRATUM, _FEW_IN_AN_ARM = 10, 5


def numbered(rows: Tallies, plan: Plan) -> Tallies:
    """Check the clusters, and give a cluster its own code in each stratum."""
    stratum, old_codes, cluster = distinct_pairs(rows.stratum, rows.keys["cluster"])
    levels = {**rows.levels, "cluster": rows.levels["cluster"].recoded(old_codes)}
    rows = replace(rows.with_key("cluster", cluster), levels=levels)
    if "subject" in rows.keys:
        _check_nesting(rows, plan)
    if few := _too_few(rows, stratum):
        warn(
            f"{plan.describe('cluster')} has fewer than {few}, so errors and p-values may be far "
            "too small. They need some dozens of clusters. Use fewer strata, or smaller clusters."
        )
    return rows


def _check_nesting(rows: Tallies, plan: Plan) -> None:
    """Refuse a subject that is in two clusters. The tallies are sorted by subject."""
    subject, cluster = rows.keys["subject"], rows.keys["cluster"]
    moves = (subject[1:] == subject[:-1]) & (cluster[1:] != cluster[:-1])
    if moves.any():
        example = rows.levels["subject"].decode(subject[1:][moves][:1])[0][0]
        raise SurvsqlError(
            f"{plan.describe('cluster')} changes within the subject {example!r}. Give all of a "
            "subject's rows one cluster; or if these are different subjects, give each its own id."
        )


def _too_few(rows: Tallies, stratum: Ints) -> str:
    """Say where there are too few clusters, if anywhere. `stratum` has each cluster's."""
    if Segments.of_runs(stratum).lengths.min() < _FEW_IN_A_STRATUM:
        return f"{_FEW_IN_A_STRATUM} clusters in a stratum"
    if "arm" in rows.keys:
        arm, _, _ = distinct_pairs(rows.split("arm").rows.stratum, rows.keys["cluster"])
        if np.bincount(arm).min() < _FEW_IN_AN_ARM:
            return f"{_FEW_IN_AN_ARM} clusters in an arm"
    return ""
