"""Laws from ``scipy.stats`` and ``sympy.stats``.

Neither package is asked for a moment or an integral, since both can return wrong ones silently.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from flint import arb

from spectral.arithmetic import balls
from spectral.arithmetic.error import ROUNDING, Approximation
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import real
from spectral.arithmetic.solve import Constants
from spectral.cache import cached
from spectral.calculus import pieces
from spectral.calculus.mesh import COARSE, FINE
from spectral.calculus.pieces import Piece
from spectral.display import brief
from spectral.errors import SpectralError
from spectral.laws.density import Density
from spectral.laws.discrete import Discrete
from spectral.laws.families import Bates, Beta, Triangular, Uniform
from spectral.laws.law import Law
from spectral.laws.parts import Parts
from spectral.reading.arguments import as_expression, as_number
from spectral.symbols import ONE, ZERO, u

_SHARE_OF_GAP = 1e-6
"""Snapping moves a point by at most this share of the least gap between points, so none merge."""

_EXPONENT_SNAP = 1e-6
"""A measured exponent this near to a decimal of three places is taken to be that decimal."""

_NORM_SLACK = 1e-8
"""How far the L¹ norm of a density's table may exceed 1."""

_SUM_ROUNDING = 1e-13
"""A sum of masses that misses 1 by more than this is not merely rounded."""

_MOST_MISSING_MASS = 2e-5
"""SciPy itself lets masses miss 1 by 1e-5."""

_PMF_ROUNDING = 1e-14
"""The relative error of one mass: a pmf loses a digit or two through exp."""

_ROUNDING = 2.0**-51
"""The relative error of four roundings: enough for a user's (end - loc) / scale, and the way back."""


def _snapped(x: sympy.Expr, slack: float) -> sympy.Expr:
    """A simple fraction or a short decimal within ``slack`` of the rational x; failing that, x."""
    # Longer ones lie so densely that one would often be that close by chance.
    simple = x.limit_denominator(10**6), as_number(f"{real(x):.13g}")
    return next((near for near in simple if abs(near - x) <= slack), x)


def _placed(points: Sequence[Any], loc: Any = 0, scale: Any = 1) -> list[sympy.Expr]:
    """loc + scale · x for increasing points x, without the rounding error of that sum."""
    start, factor = as_number(loc), as_number(scale)
    terms = [factor * as_number(x) for x in points]
    # A snap must stay far below the gaps between the points, or it would reshape a narrow law.
    most = _SHARE_OF_GAP * min((real(b - a) for a, b in pairwise(terms)), default=1)
    found = []
    for term in terms:
        as_given = term == 0 or (start == 0 and factor in (1, term) and term <= 1)
        slack = min(most, _ROUNDING * real(abs(start) + abs(term)))
        found.append(start + term if as_given else _snapped(start + term, slack))
    return found


def _support(low: Any, high: Any, name: str) -> tuple[sympy.Expr, sympy.Expr]:
    symbolic = any(getattr(x, "free_symbols", None) for x in (low, high))
    if not symbolic and not 0 <= low <= high <= 1:
        ends = f"[{float(low)}, {float(high)}]"
        cause = "has invalid parameters" if math.isnan(low) else f"has support {ends}, outside [0, 1]"
        raise SpectralError(f"the law {name} {cause}")
    return as_number(low), as_number(high)


def _on(low: sympy.Expr, high: sympy.Expr, expr: sympy.Expr) -> Law:
    return Density(
        expr if (low, high) == (0, 1) else sympy.Piecewise((expr, (u > low) & (u < high)), (0, True))
    )


def _moved(law: Law, low: sympy.Expr, high: sympy.Expr) -> Law:
    if (low, high) == (0, 1):
        return law
    if law.is_uniform:
        return Uniform(low, high)
    return _on(low, high, law.pdf_expr().xreplace({u: (u - low) / (high - low)}) / (high - low))


@dataclass(frozen=True, eq=False)
class _FloatPiece(Piece):
    """A density that can only be called on floats.

    Near an end, where they run out, it follows a power law.
    """

    pdf: Callable[[float], float] = float
    opaque = True
    poly = coefficients = None

    def series(self, side: int, order: int) -> None:
        return None

    def times(self, factor: sympy.Expr) -> Piece:
        weight = balls.ball_function(factor)
        return replace(self, pdf=lambda x: self.pdf(x) * float(weight(arb(x)).mid()))

    def mirrored(self) -> Piece:
        return replace(self, low=1 - self.high, high=1 - self.low, pdf=lambda x: self.pdf(1 - x))

    @cached
    def _exponents(self) -> dict[int, float]:
        found = {}
        for side in (1, -1):
            near, far = (self.pdf(real(self.end(side)) + side * 2.0**-depth) for depth in (44, 36))
            slope = math.log2(far / near) / 8 if near > 0 and far > 0 else 0.0
            found[side] = round(slope, 3) if abs(slope - round(slope, 3)) < _EXPONENT_SNAP else slope
        return found

    def function(self, origin: sympy.Expr = ZERO) -> Callable[[arb], arb]:
        ends = {side: real(self.end(side)) for side in (1, -1)}

        def value(v: arb) -> arb:
            gaps = {side: abs(balls.ball(origin - self.end(side)) + v) for side in ends}
            side = min(gaps, key=lambda s: gaps[s].mid())
            x = ends[side] + side * max(float(gaps[side].mid()), 2.0**-50)
            return self.pdf(x) * (gaps[side] / abs(x - ends[side])) ** self._exponents[side]

        return value


class SciPyDensity(Law):
    """A continuous SciPy law outside our families. Results are ``Estimate``s of about 12 digits."""

    wrapped: Any
    name: str
    low: sympy.Expr
    high: sympy.Expr

    def __init__(self, wrapped: Any, name: str, low: sympy.Expr, high: sympy.Expr) -> None:
        super().__init__(wrapped=wrapped, name=name, low=low, high=high)
        try:
            self.profile(FINE)
        except SpectralError:
            raise SpectralError(
                f"the density of {name} does not integrate to 1 over its support, "
                "or is too rough to tabulate; give its formula with Density"
            ) from None
        if self.profile(FINE).table.l1_norm > 1 + _NORM_SLACK:
            raise SpectralError(f"the density of {name} is negative somewhere")

    def __repr__(self) -> str:
        return f"SciPyDensity({self.name})"

    def latex(self) -> str:
        return r"\operatorname{SciPyDensity}"

    def take_apart(self) -> Parts:
        def pdf(x: float) -> float:
            with np.errstate(all="ignore"):
                return float(self.wrapped.pdf(x))

        return Parts(pieces=pieces.add([_FloatPiece(self.low, self.high, sympy.Function("pdf")(u), pdf)]))

    quick_table = False

    def moment_constants(self, n: int) -> Constants:
        return None

    def moments(self, field: Field, n: int) -> list[Any]:
        field.certified, field.limited = False, True
        tables = [self.profile(resolution).table for resolution in (FINE, COARSE)]
        lost = tables[0].defect + abs(tables[0].mass - 1)
        found = [arb(1)]
        for k in range(1, n + 1):
            fine, coarse = (table.integral(np.polynomial.Polynomial.basis(k)) for table in tables)
            found.append(Approximation(fine, coarse, rounding=ROUNDING, tables=lost).ball())
        return found


def _line(a: float, b: float) -> sympy.Expr:
    return as_number(a) * (1 - u) + as_number(b) * u


_SCIPY_FAMILIES: dict[str, Callable[..., Law]] = {
    "uniform": lambda **_: Uniform(),
    "beta": lambda a, b, **_: Beta(a, b),
    "arcsine": lambda **_: Beta(ONE / 2, ONE / 2),
    "powerlaw": lambda a, **_: Beta(a, 1),
    "semicircular": lambda **_: Beta(3 * ONE / 2, 3 * ONE / 2),
    "triang": lambda c, **_: Triangular(c),
    "triangular": lambda c, **_: Triangular(c),
    "rdist": lambda c, **_: Beta(as_number(c) / 2, as_number(c) / 2),
    "bradford": lambda c, **_: Density(1 / (1 + as_number(c) * u), True),
    "truncexpon": lambda b, **_: Density(sympy.exp(-as_number(b) * u), True),
    "truncnorm": lambda a, b, **_: Density(sympy.exp(-(_line(a, b) ** 2) / 2), True),
    "loguniform": lambda a, b, **_: Density(1 / _line(a, b), True),
    "trapezoid": lambda c, d, **_: Density(
        sympy.Min(1, u / as_number(c) if c else 1, (1 - u) / (1 - as_number(d)) if d < 1 else 1), True
    ),
    "irwinhall": lambda n, **_: Bates(n),
}


def _scipy_family(x: Any) -> tuple[str, dict[str, Any]]:
    """The family's name, and its parameters.

    A user's own class has no name here, whatever it is called.
    """
    family = getattr(x, "dist", x)
    if hasattr(family, "shapes"):
        names = (family.shapes or "").replace(",", " ").split()
        given = dict(zip([*names, "loc", "scale"], getattr(x, "args", ()), strict=False))
        given |= getattr(x, "kwds", {})
        if set(names) - set(given):
            raise SpectralError(f"scipy.stats.{family.name} needs its parameters: {family.shapes}")
        ours = type(family).__module__.startswith("scipy.stats._continuous_distns")
        return family.name if ours else "", given
    name = str(x).partition("(")[0].lower()
    plain = str(x).count("(") == 1 and str(x).endswith(")")
    return name if plain else "", {key: getattr(x, key) for key in "abcn" if plain and hasattr(x, key)}


def _shapes(parameters: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in parameters.items() if name not in ("loc", "scale")}


def _scipy_support(x: Any, parameters: dict[str, Any], label: str) -> tuple[sympy.Expr, sympy.Expr]:
    ends, family = x.support(), getattr(x, "dist", x)
    if np.ndim(ends[0]):
        raise SpectralError(f"the law {label} has arrays for parameters; give one law at a time")
    if not np.isfinite(ends).all():
        low, high = ends
    elif hasattr(family, "shapes"):
        standard = family.support(**_shapes(parameters))
        low, high = _placed(standard, parameters.get("loc", 0), parameters.get("scale", 1))
    else:  # A new-style law gives its ends only after the shift.
        loc = float(getattr(x, "loc", 0))
        low, high = (_snapped(as_number(end), _ROUNDING * (abs(loc) + abs(end - loc))) for end in ends)
    return _support(low, high, label)


def _probabilities(masses: Sequence[Any], label: str) -> list[sympy.Expr]:
    """Masses as given if they sum to 1, and otherwise without their rounding errors."""
    found = [as_number(p, "a weight") for p in masses]
    if sum(found) != 1:
        found = [_snapped(p, _PMF_ROUNDING * real(p)) for p in found]
    total = sympy.Add(*found)
    if abs(total - 1) > _MOST_MISSING_MASS:
        raise SpectralError(f"the masses of {label} sum to {real(total):.6g}, not 1; use Discrete")
    if abs(total - 1) > _SUM_ROUNDING:  # More than rounding, so no one mass is to blame.
        return [p / total for p in found]
    found[found.index(max(found))] += 1 - total
    return found


def _scipy_discrete(x: Any, parameters: dict[str, Any], label: str) -> Law:
    """From the law's own points and masses. Its pmf is 0 at a point that a shift has rounded."""
    family, shapes = getattr(x, "dist", x), _shapes(parameters)
    if hasattr(family, "xk"):
        points, masses = family.xk, family.pk
    else:  # It lives on whole numbers, and at most two of them fit into [0, 1].
        shapes = shapes if hasattr(family, "shapes") else {}
        points = np.unique(family.support(**shapes))
        masses = family.pmf(points, **shapes)
    placed = _placed(points, parameters.get("loc", 0))
    return Discrete(zip(placed, _probabilities(masses, label), strict=True))


def from_scipy(x: Any) -> Law:
    name, parameters = _scipy_family(x)
    label = name or getattr(getattr(x, "dist", x), "name", None) or brief(x, 40)
    low, high = _scipy_support(x, parameters, label)
    if any("discrete" in kind.__name__.lower() for kind in type(getattr(x, "dist", x)).__mro__):
        return _scipy_discrete(x, parameters, label)
    if name in _SCIPY_FAMILIES:
        return _moved(
            _SCIPY_FAMILIES[name](**{k: np.asarray(v).item() for k, v in parameters.items()}), low, high
        )
    return SciPyDensity(x, label, low, high)


def from_sympy(x: Any) -> Law:
    if not hasattr(x, "pspace") or not hasattr(x.pspace, "distribution"):
        raise SpectralError(f"{brief(x)} is not a single random variable; give its density with Density")
    law = x.pspace.distribution
    name = type(law).__name__.removesuffix("Distribution")
    if x.pspace.is_Finite:
        return Discrete(dict(law.dict))
    if not x.pspace.is_Continuous or not isinstance(law.set, sympy.Interval):
        raise SpectralError(
            f"the law {name} has support {brief(law.set)}, which is not an interval in [0, 1]"
        )
    # SymPy gives Kumaraswamy's law the support [0, ∞) by mistake.
    low, high = _support(law.set.start, ONE if name == "Kumaraswamy" else law.set.end, name)
    if name == "Triangular":
        return _moved(Triangular((as_number(law.c) - low) / (high - low)), low, high)
    if name in ("Beta", "Uniform"):
        return (Beta if name == "Beta" else Uniform)(*law.args)
    exact = law.func(
        *(as_expression(a, "a parameter") if isinstance(a, sympy.Float) else a for a in law.args)
    )
    return _on(low, high, exact.pdf(u))
