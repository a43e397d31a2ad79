"""Each public function says what it returns, and has an example that is right."""

import doctest
import inspect

import numpy as np
import pytest

import epoch

FUNCTIONS = [
    thing
    for module in (epoch, epoch.games)
    for name in module.__all__
    if inspect.isfunction(thing := getattr(module, name))
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::epoch.EpochWarning")
@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_the_example_is_right(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "Returns:" in function.__doc__
    (example,) = doctest.DocTestFinder().find(function, globs={"epoch": epoch, "np": np})
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert failed == 0 < tried
