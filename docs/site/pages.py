"""What the site adds to the Markdown pages: a page for each public call, the notebooks, and the sidebar."""

import inspect
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import spectral
from spectral import montecarlo, plots
from spectral.laws.parametric import Parametric, is_hook

_SIDEBAR = {
    "Learn": ["tutorial", "costs", "mathematics"],
    "Look up": ["laws", "files", "commands", "api", "accuracy", "performance", "changelog"],
    "Reference": ["reference/spectral", "reference/spectral.montecarlo", "reference/spectral.plots"],
    "Notebooks": ["notebooks/*"],
    "Develop": ["extending", "methods", "architecture"],
}
_SYMBOL = re.compile(r"(``.*?``)|(?<!\w)([λφℓadgGLr])_(\d+|[ijkmn])\b(\^n)?")
"""Code, which stays as it is, or a letter with a subscript."""


def _page(title: str, body: str, listed: Iterable[tuple[str, str]] = ()) -> str:
    entries = "".join(f"   {label} <{name}>\n" for label, name in listed)
    below = f".. toctree::\n   :maxdepth: 1\n\n{entries}" if entries else ""
    return f"{title}\n{'=' * len(title)}\n\n{body}\n\n{below}"


def _members(owner: type) -> Iterator[tuple[str, object]]:
    """Those for users. What a law inherits from ``Law`` has its page there."""
    is_law = issubclass(owner, Parametric)
    for name, member in inspect.getmembers(owner):
        inherited = (
            owner is not spectral.Law and issubclass(owner, spectral.Law) and hasattr(spectral.Law, name)
        )
        if name.startswith("_") or inherited or (is_law and is_hook(owner, name)):
            continue
        if inspect.isfunction(member) or inspect.ismethod(member) or isinstance(member, property):
            yield name, member


def _reference() -> Iterator[tuple[str, str]]:
    """The name and the text of each page."""
    for module in (spectral, montecarlo, plots):
        home, listed = module.__name__, []
        for name in module.__all__:
            found, path = getattr(module, name), f"{home}.{name}"
            if inspect.isclass(found):
                members = dict(_members(found))
                for own, member in members.items():
                    kind = "property" if isinstance(member, property) else "method"
                    yield f"{path}.{own}", _page(f"{name}.{own}", f".. auto{kind}:: {home}::{name}.{own}")
                body = f".. autoclass:: {path}"
                if issubclass(found, spectral.Law) and found is not spectral.Law:
                    body += "\n\nIt has every method of :class:`spectral.Law`."
                yield path, _page(name, body, ((own, f"{path}.{own}") for own in members))
            elif inspect.isfunction(found):
                yield path, _page(path.removeprefix("spectral."), f".. autofunction:: {path}")
            else:
                yield path, _page(name, "The variable of every density and polynomial: a SymPy ``Symbol``.")
            listed.append((name, path))
        yield home, _page(home, f".. automodule:: {home}", listed)


def _write(app: Sphinx) -> None:
    docs = Path(app.srcdir)
    for folder in ("reference", "notebooks"):
        shutil.rmtree(docs / folder, ignore_errors=True)
        (docs / folder).mkdir()
    for notebook in (docs.parent / "notebooks").glob("*.ipynb"):
        shutil.copy2(notebook, docs / "notebooks")
    for name, text in _reference():
        (docs / "reference" / f"{name}.rst").write_text(text, encoding="utf-8")


def _adapt(_: Sphinx, name: str, source: list[str]) -> None:
    source[0] = source[0].replace("](../notebooks/", "](notebooks/")
    if name == "index":
        for caption, pages in _SIDEBAR.items():
            source[0] += "\n".join(
                ["\n```{toctree}", f":caption: {caption}", ":hidden:", ":glob:", *pages, "```\n"]
            )


def _with_subscripts(_: Sphinx, *about: Any) -> None:
    """Typeset symbols such as λ_m, which docstrings write so that ``help`` can show them."""
    lines = about[-1]
    for i, line in enumerate(lines):
        if line.lstrip().startswith(">>>"):
            break
        lines[i] = _SYMBOL.sub(lambda x: x[1] or rf"\ :math:`{x[2]}_{{{x[3]}}}{x[4] or ''}`\ ", line)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _write)
    app.connect("source-read", _adapt)
    app.connect("autodoc-process-docstring", _with_subscripts, priority=900)
