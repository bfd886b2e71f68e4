"""The estimators as Python functions. They are built at import, and typed in functions.pyi."""

from survsql.api.estimating import python_function
from survsql.estimators import FUNCTIONS

globals().update({name: python_function(estimator) for name, estimator in FUNCTIONS.items()})

__all__ = list(FUNCTIONS)
