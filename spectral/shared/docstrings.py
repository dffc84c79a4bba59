"""The descriptions of parameters and results that many public calls share, each written once."""

import inspect
import re
from typing import Any, TypeVar

T = TypeVar("T")

_PARAMETERS = {
    "cut": """law-like
    The law of the cut: a law such as ``Beta(2, 2)`` or ``Schedule``, text such as ``"beta(2,2)"``, a fixed
    position such as 0.3, a SciPy or SymPy distribution, or a file of samples.""",
    "root": """law-like
    The law of the root's position: a law such as ``Beta(3, 5)``, text such as ``"beta(3,5)"``, a density
    such as ``"6x(1-x)"``, a fixed position, a SciPy or SymPy distribution, or a file of samples.""",
    "digits": """int, optional
    Give results as estimates with this many certain digits, instead of exact values. A result that
    cannot have so many comes with a ``SpectralWarning``.""",
    "steps": "int\n    The number of steps.",
    "runs": "int\n    The number of independent runs.",
    "rng": "int or numpy.random.Generator, optional\n    A seed, or the generator to draw from.",
    "workers": "int, optional\n    The number of threads; by default one a core. It changes no result.",
    "ax": "matplotlib.axes.Axes, optional\n    Where to draw. By default, on a new figure.",
}
_EXACT_OR_NOT = "Exact where a closed form is within reach, and otherwise a value with its error."
_RESULTS = {
    "Scalar": f"sympy.Expr or Estimate\n    {_EXACT_OR_NOT}",
    "Axes": "matplotlib.axes.Axes\n    The axes that were drawn on.",
}
_ORDER = ("Parameters", "Returns", "Examples")


def _completed(doc: str, call: Any) -> str:
    """A NumPy-style docstring with the shared descriptions that it lacks, in the order of the signature."""
    summary, *rest = re.split(r"^(\w+)\n-+\n", inspect.cleandoc(doc) + "\n", flags=re.MULTILINE)
    sections = {title: text.strip() for title, text in zip(rest[::2], rest[1::2], strict=True)}
    signature = inspect.signature(call)
    entries = {name: f"{name} : {text}" for name, text in _PARAMETERS.items()}
    if "cut" in signature.parameters and "TransferOperator" in str(signature.parameters["cut"]):
        entries["cut"] += "\n    It may also be a ``TransferOperator``."
    for entry in re.split(r"\n(?=\S)", sections.get("Parameters", "")):
        names = re.match(r"[\w*, ]*", entry)[0]  # type: ignore[index]
        entries |= dict.fromkeys(re.findall(r"\w+", names), entry)
    described = dict.fromkeys(entries[name] for name in signature.parameters if name in entries)
    sections["Parameters"] = "\n".join(described)
    sections.setdefault("Returns", _RESULTS.get(str(signature.return_annotation), ""))
    titles = [title for title in _ORDER if sections.get(title)]
    return "\n\n".join([summary.strip(), *(f"{x}\n{'-' * len(x)}\n{sections[x]}" for x in titles)])


def documented(public: T) -> T:
    """Add what a docstring leaves out: a function's, or those of a class and of its public methods."""
    members = [x for name, x in vars(public).items() if inspect.isfunction(x) and not name.startswith("_")]
    for call in (public, *members):
        if call.__doc__:  # There are none under ``python -OO``.
            call.__doc__ = _completed(call.__doc__, call)
    return public
