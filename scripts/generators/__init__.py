"""Each module here writes one kind of generated file. `scripts/generate.py` calls them all."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
NOTICE = "Written by `make generated` from the estimators' declarations. Do not edit."
