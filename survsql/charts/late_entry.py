"""Detect delayed entry in a result, so that a curve is drawn only where someone was at risk.

A result does not say whether it had delayed entry, so that is inferred from its numbers at risk.
"""

import polars as pl

CURVE = ("series", "cause")


def marked(points: pl.DataFrame, every_exit: bool, is_known: bool) -> pl.DataFrame:
    """Add the columns `late` and `after_gap`, and blank the value where nobody is at risk.

    `late` marks a curve that may have begun after time 0, and `after_gap` marks a row that follows
    an empty risk set. The column `size` is the number at risk. The value is kept after a curve has
    ended. `is_known` says that the call is known to have had delayed entry.
    """
    size, time = pl.col("size"), pl.col("time")
    rounding = 1e-9 * size.max()
    left = size - pl.col("n_event") - pl.col("n_censor") if every_exit else size
    grew = (size - left.shift() > rounding).any()
    # If all entered before the first exit, a long wait for that exit is the only sign.
    waited = (time.first() > time.last() - time.first()) & (pl.len() > 1)
    unseen = (size == 0) & (size.cum_max(reverse=True) > 0)
    return points.with_columns(
        late=(grew | waited | is_known).over(CURVE),
        after_gap=(left.shift() <= rounding).fill_null(False).over(CURVE) & every_exit,
        value=pl.when(~unseen.over(CURVE)).then("value"),
    )
