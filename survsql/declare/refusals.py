"""Refuse options that clash with each other or with the inputs.

In these functions, `inputs` holds the names of the given roles and any weight_kind. `what` is the
thing refused, and `instead` is what to use in its place.
"""

from collections.abc import Collection

from survsql.declare.estimator import Options
from survsql.errors import SurvsqlError


def need_one_of(options: Options, first: str, second: str) -> None:
    if (options[first] is None) == (options[second] is None):
        raise SurvsqlError(f"Give exactly one of {first} and {second}.")


def refuse_entry(inputs: Collection[str], what: str, instead: str) -> None:
    if "entry" in inputs:
        raise SurvsqlError(f"{what} has no sound meaning with delayed entry. Use {instead}.")


def refuse_sampling(inputs: Collection[str], what: str, instead: str) -> None:
    """Refuse sampling weights and clusters, under which only a robust variance is sound."""
    if "cluster" in inputs:
        raise SurvsqlError(f"{what} has no form that is robust by cluster. Use {instead}.")
    if "sampling" in inputs:
        raise SurvsqlError(f'{what} has no sound form with weight_kind="sampling". Use {instead}.')


def refuse_robust(inputs: Collection[str], what: str, instead: str) -> None:
    """Refuse every input that calls for a robust variance, and so a subject too."""
    refuse_sampling(inputs, what, instead)
    if "subject" in inputs:
        raise SurvsqlError(f"{what} has no form that is robust by subject. Use {instead}.")
