"""Laws from ``scipy.stats`` and ``sympy.stats``.

Neither package is asked for a moment or an integral, since both can return wrong ones silently.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy
from flint import arb

from spectral.arithmetic import balls
from spectral.arithmetic.balls import u
from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import as_expression, as_number, real
from spectral.arithmetic.solve import Constants
from spectral.cache import cached
from spectral.calculus import pieces
from spectral.calculus.mesh import COARSE, FINE
from spectral.calculus.pieces import ONE, ZERO, Piece
from spectral.display import brief
from spectral.errors import SpectralError
from spectral.laws.density import Density
from spectral.laws.discrete import Discrete
from spectral.laws.families import Bates, Beta, Triangular, Uniform
from spectral.laws.law import Law
from spectral.laws.parts import Parts


def _support(low: Any, high: Any, name: str) -> tuple[sympy.Expr, sympy.Expr]:
    symbolic = any(getattr(x, "free_symbols", None) for x in (low, high))
    if not symbolic and not -1e-15 <= float(low) <= float(high) <= 1 + 1e-15:
        cause = (
            "has invalid parameters" if math.isnan(low) else f"has support [{low}, {high}], outside [0, 1]"
        )
        raise SpectralError(f"the law {name} {cause}")
    # SciPy finds an end as loc + scale, with a rounding error.
    low, high = (as_number(round(float(x), 15) + 0 if isinstance(x, float) else x) for x in (low, high))
    return low, high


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
            found[side] = round(slope, 3) if abs(slope - round(slope, 3)) < 1e-6 else slope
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
        if self.profile(FINE).table.l1_norm > 1 + 1e-8:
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

    def moment_constants(self, n: int) -> Constants:
        return None

    def moments(self, field: Field, n: int) -> list[Any]:
        field.certified, field.limited = False, True
        tables = [self.profile(resolution).table for resolution in (FINE, COARSE)]
        slack = 1e-15 + tables[0].defect + abs(tables[0].mass - 1)
        both = [[t.integral(lambda x, k=k: x**k) for t in tables] for k in range(1, n + 1)]  # type: ignore[misc]
        return [arb(1), *(arb(fine, slack + 2 * abs(fine - coarse)) for fine, coarse in both)]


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
    """The family's name, and its shape parameters.

    A user's own class has no name here, whatever it is called.
    """
    family = getattr(x, "dist", x)
    if hasattr(family, "shapes"):
        names = (family.shapes or "").replace(",", " ").split()
        given = dict(zip(names, getattr(x, "args", ()), strict=False)) | getattr(x, "kwds", {})
        if set(names) - set(given):
            raise SpectralError(f"scipy.stats.{family.name} needs its parameters: {family.shapes}")
        ours = type(family).__module__.startswith("scipy.stats._continuous_distns")
        return family.name if ours else "", given
    name = str(x).partition("(")[0].lower()
    plain = str(x).count("(") == 1 and str(x).endswith(")")
    return name if plain else "", {key: getattr(x, key) for key in "abcn" if plain and hasattr(x, key)}


def from_scipy(x: Any) -> Law:
    name, shapes = _scipy_family(x)
    label = name or getattr(getattr(x, "dist", x), "name", None) or brief(x, 40)
    ends = x.support()
    if np.ndim(ends[0]):
        raise SpectralError(f"the law {label} has arrays for parameters; give one law at a time")
    low, high = _support(float(ends[0]), float(ends[1]), label)
    if any("discrete" in kind.__name__.lower() for kind in type(getattr(x, "dist", x)).__mro__):
        points = getattr(getattr(x, "dist", x), "xk", np.array([0.0]))
        points = sorted({real(low), real(high), *(points - points.min() + real(low)).tolist()})
        masses = np.diff([0, *(float(x.cdf(point)) for point in points)])
        return Discrete({c: _tidy(p) for c, p in zip(points, masses, strict=True)})
    if name in _SCIPY_FAMILIES:
        return _moved(
            _SCIPY_FAMILIES[name](**{k: np.asarray(v).item() for k, v in shapes.items()}), low, high
        )
    return SciPyDensity(x, label, low, high)


def _tidy(p: float) -> sympy.Rational:
    """A probability that SciPy computed, without its rounding error."""
    near = sympy.Rational(p).limit_denominator(10**6)
    return near if abs(near - p) < 1e-14 else as_number(round(p, 14))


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
