"""The declarations say enough for the docstrings and the manual to be built from them."""

import survsql
from survsql.declare.options import OPTIONS
from survsql.estimators import FUNCTIONS


def test_the_choices_with_a_meaning_are_those_that_some_estimator_allows():
    allowed = {
        (name, choice)
        for function in FUNCTIONS.values()
        for name in function.options
        for choice in function.choices(name)
    }
    explained = {
        (name, choice)
        for name, option in OPTIONS.items()
        for choice, meaning in option.choices.items()
        if meaning
    }
    assert explained == allowed


def test_a_docstring_explains_only_its_own_estimators_choices():
    doc = survsql.cox_regression.__doc__
    assert f'- "efron": {OPTIONS["ties"].choices["efron"]}' in doc
    assert '"discrete"' not in doc
