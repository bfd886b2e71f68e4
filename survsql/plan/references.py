"""Read the terms, such as plan=basic, that name the reference level of a covariate."""

from collections.abc import Iterable, Sequence

from survsql.errors import SurvsqlError, listing, suggestion


def references(terms: Iterable[str], covariates: Sequence[str]) -> dict[str, str]:
    """Give the named level of each covariate. Both a name and a level may hold an equals sign."""
    found: dict[str, str] = {}
    for term in terms:
        fitting = [name for name in covariates if term.startswith(f"{name}=")]
        if not fitting:
            raise SurvsqlError(_no_covariate(term, covariates))
        name = max(fitting, key=len)
        if found.setdefault(name, level := term[len(name) + 1 :]) != level:
            raise SurvsqlError(f"reference names two levels of {name!r}. Give one.")
    return found


def _no_covariate(term: str, covariates: Sequence[str]) -> str:
    if not covariates:
        return "reference needs covariates to act on. Name them, or leave it out."
    name, equals, _ = term.partition("=")
    if not equals:
        return f"reference names a covariate and its level, as in '{covariates[0]}={term}'."
    return (
        f"reference: {name!r} is not among the covariates.{suggestion(name, covariates)} "
        f"They are {listing(covariates)}."
    )
