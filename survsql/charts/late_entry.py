"""With delayed entry, a curve is drawn only where someone was seen.

A result does not say whether it had delayed entry, so its numbers at risk must tell.
"""

import polars as pl

CURVE = ("series", "cause")


def marked(points: pl.DataFrame, every_exit: bool, is_known: bool) -> pl.DataFrame:
    """Adds `late`, for a curve that may have begun after 0, and `after_gap`.

    `size` is the number at risk. The value is null where that is 0, unless the curve has ended.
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
