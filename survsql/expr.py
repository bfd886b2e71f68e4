"""The estimators as polars expressions. They are built at import, and typed in expr.pyi."""

import polars as pl

from survsql.engines.polars.expressions import expression_function, namespace_method
from survsql.estimators import FUNCTIONS


@pl.api.register_expr_namespace("surv")
class SurvNamespace:
    """The namespace that offers each estimator as `pl.col(time).surv.NAME(event, ...)`."""

    def __init__(self, time: pl.Expr) -> None:
        self.time = time


for _name, _estimator in FUNCTIONS.items():
    globals()[_name] = expression_function(_estimator)
    setattr(SurvNamespace, _name, namespace_method(_estimator))

__all__ = list(FUNCTIONS)
