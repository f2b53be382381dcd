"""Every public name has a docstring that names its arguments, with an example that is true."""

import doctest
import inspect
import re
import typing
from functools import cache
from importlib.util import find_spec

import pytest
from public_classes import reachable_classes

import compulse as cp
from compulse._api.catalogue import Listing
from compulse._model.notes import DesignNotes, Rival
from compulse._studies.populations import Populations
from compulse._studies.ranking import Ranking, Standing

# The six named here are reached through a property or a plain tuple, where no annotation leads.
CLASSES = {*reachable_classes(), DesignNotes, Listing, Populations, Ranking, Rival, Standing}
RESULTS = sorted((c for c in CLASSES if c.__name__ not in cp.__all__), key=lambda c: c.__name__)


def public():
    found = {name: getattr(cp, name) for name in cp.__all__}
    for kind in sorted(CLASSES, key=str):
        found[kind.__name__] = kind
        for name, member in vars(kind).items():
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                found[f"{kind.__name__}.{name}"] = member
    return found


PUBLIC = public()
each_name = pytest.mark.parametrize("name", PUBLIC)
# Three examples read the paper, which takes seconds to derive.
paper_once = cache(cp.paper)


def own_docstring(name):
    return inspect.cleandoc(PUBLIC[name].__doc__ or "")


def to_describe(value):
    """The arguments of what users call, and the attributes of a result."""
    if isinstance(value, property):
        return []
    if inspect.isclass(value) and (value.__name__ not in cp.__all__ or Exception in value.__mro__):
        return [name for name in typing.get_type_hints(value) if name[0] != "_"]
    if value in (cp.Window, cp.Device):
        return list(inspect.signature(value).parameters)  # Tables supply their keywords.
    # One line on `**errors` covers the keywords that `takes_errors` spells out.
    function = value.__init__ if inspect.isclass(value) else value
    code = inspect.unwrap(function).__code__
    named = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    rest = ["**errors"] * bool(code.co_flags & inspect.CO_VARKEYWORDS)
    return [name for name in (*named, *rest) if name != "self" and name[0] != "_"]


@each_name
def test_each_argument_is_described(name):
    value, text = PUBLIC[name], own_docstring(name)
    described = re.findall(r"^    ([*\w]+): \S", text.partition("\nRaises:")[0], re.MULTILINE)
    assert sorted(described) == sorted(to_describe(value))
    if inspect.isfunction(value) and value.__annotations__["return"] not in (None, "None"):
        assert "\nReturns:\n" in text


@each_name
@pytest.mark.filterwarnings("error::compulse.CompulseWarning")
def test_the_example_is_true(name, tmp_path, monkeypatch):
    # Open Controls cannot be installed on every Python.
    if name == "to_open_controls" and not find_spec("qctrlopencontrols"):
        pytest.skip("Open Controls is not installed")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(cp, "paper", paper_once)
    example = doctest.DocTestParser().get_doctest(own_docstring(name), {}, name, None, 0)
    assert len(example.examples) > 1, "there is no example"
    said = []
    outcome = doctest.DocTestRunner(verbose=False).run(example, out=said.append)
    assert not outcome.failed, "".join(said)
