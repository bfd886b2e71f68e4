"""Run the parts of the benchmark that the command line names, or all of them."""

import os
import platform
import sys
from importlib.metadata import version

import psutil

from benchmarks.aft import aft
from benchmarks.cox import cox
from benchmarks.forecasts import forecasts
from benchmarks.models import models
from benchmarks.one_call import one_call
from benchmarks.parts import estimators, overheads, variants
from benchmarks.peers import peers
from benchmarks.preparing import overlaps, preparing
from benchmarks.routes import routes
from benchmarks.scale import scale
from benchmarks.states import states
from benchmarks.tails import tails
from benchmarks.twins import twins
from survsql import loops
from survsql.errors import choose

PARTS = {
    part.__name__: part
    for part in (
        peers,
        twins,
        routes,
        variants,
        estimators,
        models,
        forecasts,
        cox,
        aft,
        states,
        preparing,
        one_call,
        overlaps,
        overheads,
        scale,
        tails,
    )
}
PACKAGES = (
    "survsql",
    "duckdb",
    "polars",
    "numpy",
    "pyarrow",
    "statsmodels",
    "lifelines",
    "polars-ds",
    "survival",
)

if __name__ == "__main__":
    memory = psutil.virtual_memory().total / 2**30
    chosen = [choose("part", name, PARTS) for name in sys.argv[1:]] or PARTS
    print(f"{os.cpu_count()} cores, {memory:.0f} GiB, {platform.machine()}")
    print(
        f"Python {platform.python_version()}, "
        + ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    )
    print(loops.description())
    for name in chosen:
        PARTS[name]()
