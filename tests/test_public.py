"""Every public call has real types and a NumPy-style docstring."""

import inspect
import re

import spectral
from spectral import montecarlo, plots
from spectral.laws.parametric import Parametric, is_hook
from spectral.shared.cache import cached
from spectral.shared.docstrings import documented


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
        if name.startswith("_") or (issubclass(owner, Parametric) and is_hook(owner, name)):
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


def complaints(name):
    doc = inspect.getdoc(PUBLIC[name]) or ""
    if not doc:
        yield "no docstring"
    if name not in CALLS:
        return
    signature = inspect.signature(CALLS[name])
    # An entry is a line of names, and then an indented description.
    described = re.findall(
        r"\w+", " ".join(re.findall(r"^(\S[^:\n]*).*\n +\S", section(doc, "Parameters"), re.MULTILINE))
    )
    yield from (f"{p.name} is not described" for p in parameters(name) if p.name not in described)
    if signature.return_annotation not in (None, "None") and not re.search(
        r"\n +\S", section(doc, "Returns")
    ):
        yield "the result is not described"
    for hint in [*(p.annotation for p in parameters(name)), signature.return_annotation]:
        if hint is inspect.Parameter.empty or re.search(r"\bAny\b|_OurLaw|Decimal|_SupportsArray", str(hint)):
            yield f"help() shows the type {hint}"


def test_every_public_call_says_what_to_pass_and_what_comes_back():
    assert len(CALLS) > 200
    assert [f"{name}: {text}" for name in PUBLIC for text in complaints(name)] == []


def test_a_shared_description_joins_those_that_a_call_gives_itself():
    @documented
    def call(cut, steps, size):
        """Summary.

        Parameters
        ----------
        size, steps : int
            Its own.
        """

    assert re.fullmatch(
        r"cut : law-like\n(    .*\n)+size, steps : int\n    Its own.", section(call.__doc__, "Parameters")
    )
