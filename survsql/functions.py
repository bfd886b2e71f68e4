"""The estimators as Python functions. Their static form is in functions.pyi."""

from survsql.api.estimating import python_function
from survsql.estimators import ESTIMATORS

globals().update({name: python_function(estimator) for name, estimator in ESTIMATORS.items()})

__all__ = list(ESTIMATORS)
