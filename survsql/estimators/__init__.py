"""The statistics, in folders by question. Each is a pure function from tallies to columns."""

import importlib
import pkgutil

from survsql.declare.estimator import FUNCTIONS

# Importing a module declares its estimators.
for _module in pkgutil.walk_packages(__path__, f"{__name__}."):
    importlib.import_module(_module.name)

# These give rows for each stratum. The other functions add columns to the input's own rows.
ESTIMATORS = {name: each for name, each in FUNCTIONS.items() if not each.per_row}

__all__ = ["ESTIMATORS", "FUNCTIONS"]
