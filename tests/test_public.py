"""Every public call has real types and a NumPy-style docstring."""

import inspect
import re

import pytest

import spectral
from spectral import montecarlo, plots
from spectral.cache import cached
from spectral.cuts.cut import Cut, is_hook


def public():
    for module in (spectral, montecarlo, plots):
        for name in module.__all__:
            found = getattr(module, name)
            if inspect.isclass(found) or inspect.isfunction(found):
                yield f"{module.__name__}.{name}", found
            if inspect.isclass(found):
                yield from members(found)


def members(owner):
    for name, member in inspect.getmembers(owner):
        if name.startswith("_") or (issubclass(owner, Cut) and is_hook(owner, name)):
            continue
        ours = (getattr(member, "__module__", None) or "").startswith("spectral")
        if isinstance(member, property | cached) or (inspect.isroutine(member) and ours):
            yield f"{owner.__name__}.{name}", member


PUBLIC = dict(public())
CALLS = {name: x.__init__ if inspect.isclass(x) else x for name, x in PUBLIC.items() if callable(x)}
CALLS = {name: x for name, x in CALLS.items() if inspect.isfunction(x) or inspect.ismethod(x)}


def parameters(name):
    return [p for p in inspect.signature(CALLS[name]).parameters.values() if p.name != "self"]


def section(doc, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", doc, re.MULTILINE | re.DOTALL)
    return found[1] if found else ""


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_a_docstring(name):
    assert inspect.getdoc(PUBLIC[name])


@pytest.mark.parametrize("name", CALLS)
def test_its_parameters_and_result_are_described(name):
    doc = inspect.getdoc(PUBLIC[name]) or ""
    listed = " ".join(re.findall(r"^\S[^:\n]*", section(doc, "Parameters"), re.MULTILINE))
    assert {p.name for p in parameters(name)} <= set(re.findall(r"\w+", listed))
    if inspect.signature(CALLS[name]).return_annotation not in (None, "None"):
        assert section(doc, "Returns")


@pytest.mark.parametrize("name", CALLS)
def test_its_types_are_real(name):
    for hint in [*(p.annotation for p in parameters(name)), inspect.signature(CALLS[name]).return_annotation]:
        assert hint is not inspect.Parameter.empty
        # NumPy's own aliases hold Any, for shapes and dtypes.
        assert not re.search(r"\bAny\b", re.sub(r"numpy\.[\w.]+\[.*\]", "", str(hint)))
