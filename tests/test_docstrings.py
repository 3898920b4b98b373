"""The examples in the docstrings of the public names run.

pytest collects only the objects whose `__module__` is the file that defines them. That of an
estimator is `skgenevar`, so that saved models name no private module.
"""

import doctest

import pytest

import skgenevar

RELOCATED = [
    definition
    for package in (skgenevar, skgenevar.io)
    for definition in (getattr(package, name) for name in package.__all__)
    if getattr(definition, "__module__", None) == package.__name__
]


@pytest.mark.parametrize("definition", RELOCATED, ids=lambda definition: definition.__name__)
def test_the_examples_run(definition):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    namespace = {definition.__name__: definition}
    for test in doctest.DocTestFinder().find(definition, module=False, globs=namespace):
        runner.run(test)
    assert runner.failures == 0
    assert runner.tries > 0 or ">>>" not in definition.__doc__
