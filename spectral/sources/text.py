"""Laws from their text forms, such as ``beta(2,2)``, and from bare expressions."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import sympy

from spectral import limits
from spectral.cuts.dirichlet import Dirichlet
from spectral.cuts.multisection import Multisection
from spectral.cuts.partition import Partition
from spectral.cuts.steps import CutLaw, Schedule
from spectral.errors import SpectralError, excerpt
from spectral.laws.binary import BinaryDigits
from spectral.laws.density import Density
from spectral.laws.discrete import Discrete, Empirical, Mixture, Point
from spectral.laws.families import Bates, Beta, Kumaraswamy, Triangular, Uniform
from spectral.laws.law import Law
from spectral.laws.moments import Moments
from spectral.laws.roots import Roots
from spectral.reading.arguments import as_expression, as_index, as_number, as_positive
from spectral.reading.parser import Pair, Parser
from spectral.shared.display import brief
from spectral.symbols import ONE, u

Named = CutLaw | Roots
"""All that text can name."""


def _listed(law: Callable[[Any], Named]) -> Callable[..., Named]:
    """In text, the brackets around a law's one list are optional."""
    return lambda *items: law(items[0] if len(items) == 1 and type(items[0]) is list else list(items))


def _in_text(x: Any) -> Any:
    """In text, an expression in x is a density, as one in u is."""
    return Density(x) if isinstance(x, sympy.Expr) and x.has(sympy.Symbol("x")) else x


def _density(expr: Any, normalize: Any = False) -> Density:
    if normalize not in (sympy.true, sympy.false):
        raise TypeError
    return Density(expr, bool(normalize))


def _truncnorm(mu: Any, sigma: Any) -> Density:
    centre, width = as_number(mu, "the normal law's mean"), as_positive(sigma, "the normal law's sigma")
    law = Density(sympy.exp(-((u - centre) ** 2) / (2 * width**2)), normalize=True)
    return law.named(f"truncnorm({brief(centre)}, {brief(width)})")


def _median_of(k: Any) -> Beta:
    count = as_index(k, "the size of the sample", limits.EXPONENT, least=1)
    if count.is_even:
        raise SpectralError(f"median_of needs an odd number, so that one of them is the median; got {count}")
    return Beta((count + 1) / 2, (count + 1) / 2)


class TextForm(NamedTuple):
    build: Callable[..., Named]
    example: str
    meaning: str


TEXT_FORMS = {
    "uniform": TextForm(Uniform, "uniform(1/4, 3/4)", "Uniform on an interval; alone, on [0, 1]"),
    "beta": TextForm(Beta, "beta(1/2, 2)", "Density proportional to u^(a-1) (1-u)^(b-1)"),
    "arcsine": TextForm(lambda: Beta(ONE / 2, ONE / 2), "arcsine", "The same as beta(1/2, 1/2)"),
    "median_of": TextForm(_median_of, "median_of(3)", "The median of an odd number of uniform numbers"),
    "kumaraswamy": TextForm(Kumaraswamy, "kumaraswamy(2, 5)", "The CDF 1 - (1 - u^a)^b"),
    "truncnorm": TextForm(
        _truncnorm, "truncnorm(0.5, 0.1)", "The normal law (mean, sigma), restricted to [0, 1]"
    ),
    "bates": TextForm(Bates, "bates(20)", "The mean of n uniform numbers"),
    "triangular": TextForm(Triangular, "triangular(1/3)", "A triangle with its peak here"),
    "point": TextForm(Point, "point(0.3)", "A fixed position; the number alone will do"),
    "midpoint": TextForm(lambda: Point("1/2"), "midpoint", "Classical bisection"),
    "discrete": TextForm(_listed(Discrete), "discrete(1/3: 1/2, 2/3: 1/2)", "Positions with probabilities"),
    "mixture": TextForm(
        _listed(lambda pairs: Mixture([(_in_text(law), p) for law, p in pairs])),
        "mixture(uniform: 1/4, beta(2,2): 3/4)",
        "Laws with probabilities",
    ),
    "density": TextForm(_density, "density(u(1-u), normalize=true)", "A formula in u or x"),
    "empirical": TextForm(_listed(Empirical), "empirical(0.2, 0.5, 0.6)", "Observed values, equally likely"),
    "binary_digits": TextForm(BinaryDigits, "binary_digits(1/4)", "Each binary digit is 1 with this chance"),
    "moments": TextForm(
        lambda *m: _listed(Moments)(*m) if m else Moments.symbolic(),
        "moments(1/2, 1/3)",
        "A cut known by E[c], E[c^2], ...; alone, by symbols",
    ),
    "multisection": TextForm(
        lambda cuts, law="uniform": Multisection(cuts, _in_text(law)),
        "multisection(2, beta(2,2))",
        "Several independent cuts at each step",
    ),
    "partition": TextForm(_listed(Partition), "partition(1/3, 2/3)", "The same cuts at each step"),
    "dirichlet": TextForm(
        _listed(Dirichlet), "dirichlet(1, 2, 3)", "Pieces whose widths have this Dirichlet law"
    ),
    "roots": TextForm(Roots, "roots(5)", "An odd number of independent uniform roots"),
    "schedule": TextForm(
        lambda *cuts, repeat=1: _listed(lambda laws: Schedule(map(_in_text, laws), repeat))(*cuts),
        "schedule(0.3, beta(2,2), midpoint, repeat=2)",
        "The cut of each step; the last few repeat",
    ),
}
_ALIASES = {"u": "uniform", "binarydigits": "binary_digits"}
_BARE = frozenset({"uniform", "midpoint", "moments", "arcsine"})  # The names that need no brackets.


def _build(name: str, /, *args: Any, **named: Any) -> Named:
    try:
        return TEXT_FORMS[name].build(*args, **named)
    except TypeError:
        raise SpectralError(
            f"wrong parameters for {name}; write it as in {TEXT_FORMS[name].example}"
        ) from None


_CALLS = {name: partial(_build, _ALIASES.get(name, name)) for name in [*TEXT_FORMS, *_ALIASES]}


def _could_be_a_density(expr: sympy.Expr) -> bool:
    if len(expr.free_symbols) != 1 or expr.is_Symbol:
        return False
    try:
        Density(expr)
    except SpectralError:
        return False
    return True


def from_expression(expr: sympy.Expr) -> Law:
    if any(s.name == "u" for s in expr.free_symbols):
        return Density(expr)
    if _could_be_a_density(expr):
        text = brief(expr)
        raise SpectralError(
            f"{text} may be a density, or a point with a symbolic position; write density({text}) or "
            f"point({text}) to choose (Density or Point in Python)"
        )
    return Point(expr)


def parse_law(text: str) -> Named:
    if not text.strip():
        raise SpectralError("the text of the law is empty; try uniform or beta(2,2)")
    parsed = Parser(re.sub(r"(?i)binary[\s-]+digits", "binary_digits", text), _CALLS, _BARE).parse()
    if not isinstance(parsed, Named | sympy.Expr) or isinstance(parsed, Pair):
        raise SpectralError(f"{excerpt(text)} is not a law; try uniform or beta(2,2)")
    law = _in_text(parsed)
    return law if isinstance(law, Named) else from_expression(as_expression(law, "a law"))
