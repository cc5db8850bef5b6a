"""Everything public has a docstring that describes it in full, and whose example is true."""

import contextlib
import doctest
import inspect
import re
from functools import cached_property

import pytest

import hlogit
from hlogit.api.keywords import Keywords
from support import copy_sample

PUBLIC = {name: getattr(hlogit, name) for name in hlogit.__all__ if name != "__version__"}


def with_members(name):
    """A function alone; or a class, and then the methods and properties that no public base has."""
    found = {name: PUBLIC[name]}
    own, *bases = getattr(PUBLIC[name], "__mro__", [object])
    private = [b for b in bases if b.__module__.startswith("hlogit") and b not in PUBLIC.values()]
    for base in (own, *private):
        for key, member in vars(base).items():
            is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
            if is_code and not key.startswith("_"):
                found.setdefault(f"{name}.{key}", member)
    return found


def section(text, heading):
    found = re.search(rf"(?ms)^{heading}:\n(.*?)(?=^\S|\Z)", text)
    return found[1] if found else ""


def omissions(member):
    text = inspect.cleandoc(member.__doc__ or "")
    if not text:
        yield "a docstring"
    if callable(member) and ">>> " not in section(text, "Examples"):
        yield "an example"
    if inspect.isfunction(member):
        described = re.findall(r"(?m)^    \**(\w+): \S", section(text, "Args"))
        if set(described) != set(member.__annotations__) - {"return"}:
            yield "its arguments"
        if member.__annotations__["return"] is not None and not section(text, "Returns"):
            yield "its result"


def run_examples(name, member, names):
    """Returns the names, with those that the examples define."""
    test = doctest.DocTestParser().get_doctest(member.__doc__ or "", names, name, name, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(test, clear_globs=False).failed == 0, name
    return test.globs


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """In samples/table, the names that the package's own docstring defines."""
    with contextlib.chdir(copy_sample("", tmp_path_factory.mktemp("samples")) / "table"):
        yield run_examples("hlogit", hlogit, {})


@pytest.mark.parametrize("name", PUBLIC)
def test_nothing_is_left_undescribed(name):
    lacking = [(key, what) for key, own in with_members(name).items() for what in omissions(own)]
    assert lacking == []


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_are_true(shared, name):
    """A method's example may use what its class's example defines."""
    members = with_members(name)
    names = run_examples(name, members.pop(name), shared)
    for key, member in members.items():
        run_examples(key, member, names)


def test_estimate_describes_every_keyword():
    heads = re.findall(r"(?m)^- (`.*?`): \S", inspect.getdoc(hlogit.estimate))
    assert sorted(re.findall(r"\w+", " ".join(heads))) == sorted(Keywords.__annotations__)


def test_signatures_show_every_keyword():
    functions = [own for own in PUBLIC.values() if inspect.isfunction(own)]
    functions = [own for own in functions if "keywords" in own.__annotations__]
    assert hlogit.estimate in functions
    for function in functions:
        shown = inspect.signature(function).parameters
        assert {"data", *Keywords.__annotations__} <= set(shown), function.__name__
        assert shown["nests"].default is None
        assert "keywords" not in shown
