"""Every public function and every method explains its parameters, and has an example that runs."""

import doctest
import importlib
import inspect

import pytest

import snapspec
from snapspec.base import errors, registry

PUBLIC = [getattr(snapspec, name) for name in snapspec.__all__ if name != "METHODS"]
METHODS = [importlib.import_module(f"snapspec.methods.{name}").demosaic for name in registry.BUILT_IN_METHODS]
FUNCTIONS = [*filter(inspect.isfunction, PUBLIC), snapspec.Recorder, *METHODS]


def name_of(function):
    return f"{function.__module__}.{function.__name__}"


@pytest.mark.parametrize("function", [*FUNCTIONS, errors.Message], ids=name_of)
def test_its_example_runs(function, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = vars(errors) if function is errors.Message else {"__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(function), names, name_of(function), None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("function", FUNCTIONS, ids=name_of)
def test_it_explains_each_parameter(function):
    text = inspect.getdoc(function)
    code = (function.__init__ if inspect.isclass(function) else function).__code__
    parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    assert [name for name in parameters if name != "self" and f"\n    {name}: " not in text] == []
    assert function not in METHODS or "\nSource: " in text
