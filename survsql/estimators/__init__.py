"""The statistics, in folders by question: pure functions from tallies to columns."""

import importlib
import pkgutil

from survsql.declare.estimator import ESTIMATORS, ROW_FUNCTIONS

# Importing a module declares its estimators.
for _module in pkgutil.walk_packages(__path__, f"{__name__}."):
    importlib.import_module(_module.name)

FUNCTIONS = ESTIMATORS | ROW_FUNCTIONS

__all__ = ["ESTIMATORS", "FUNCTIONS", "ROW_FUNCTIONS"]
