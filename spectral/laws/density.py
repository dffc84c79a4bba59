"""A law given by a formula for its density."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import sympy

from spectral.arithmetic.estimate import Estimate, Scalar, estimate
from spectral.arithmetic.norms import is_nonnegative
from spectral.arithmetic.numbers import fraction
from spectral.arithmetic.signs import compare, sign
from spectral.calculus import integrals, quadrature, zeros
from spectral.calculus.breaks import split
from spectral.calculus.pieces import Piece
from spectral.calculus.roughness import measured_exponent
from spectral.calculus.sums import without_sums
from spectral.errors import SpectralError
from spectral.laws.functions import FunctionDensity, is_function
from spectral.laws.law import Law
from spectral.laws.parametric import shown
from spectral.laws.parts import Parts
from spectral.reading.arguments import as_expression
from spectral.shared.display import brief, latex
from spectral.shared.progress import watched
from spectral.symbols import ONE, NumberLike, u

_MOST_PROVED_DEGREE = 200
"""Up to this degree the sign of a polynomial is proved. Above it, negative values are searched for."""

_NEAR_POLE = (-1.005, -0.995)
"""A measured exponent in this range is too near -1 to say whether the density is integrable."""

_MASS_TOLERANCE = 1e-28
"""An integral that cannot be proved to be 1 must agree with it to nearly all of the 30 default digits."""


def in_u(expr: sympy.Expr) -> sympy.Expr:
    """An expression with its variable renamed to ``u``: the symbol called u, else the only one, else x."""
    symbols = expr.free_symbols
    named = [[s for s in symbols if s.name == name] for name in "ux"]
    variable = named[0] or (list(symbols) if len(symbols) == 1 else named[1])
    if symbols and not variable:
        raise SpectralError(f"it is unclear which symbol of {brief(expr)} is the variable; call it u")
    return expr.xreplace(dict.fromkeys(variable, u))


def _check(piece: Piece) -> None:
    """Refuse a piece that is negative, not real or not integrable."""
    if piece.symbolic:
        return
    where = f"between {brief(piece.low)} and {brief(piece.high)}"
    if piece.is_rational and piece.poly.degree() <= _MOST_PROVED_DEGREE:  # type: ignore[union-attr]
        if not is_nonnegative(piece.poly, fraction(piece.low), fraction(piece.high)):
            raise SpectralError(f"the density is negative somewhere {where}")
        return
    if (point := zeros.negative_point(piece)) is not None:
        raise SpectralError(f"the density is negative or not real at u = {point:.6g}")
    for side in (1, -1):
        _check_end(piece, side)


def _check_end(piece: Piece, side: int) -> None:
    """Refuse a piece that is negative or not integrable next to this end."""
    series, end = piece.series(side, 1), brief(piece.end(side))
    if series and series.terms and sign(series.terms[0].coefficient) == -1:
        raise SpectralError(f"the density is negative next to u = {end}")
    exponent = series.lead if series else measured_exponent(piece, side)
    if series and exponent == -1 and series.terms[0].logs < -1:
        raise SpectralError(f"the density is barely integrable at u = {end}, which is out of reach")
    if not series and _NEAR_POLE[0] < exponent <= _NEAR_POLE[1]:
        raise SpectralError(
            f"the density grows about like 1/u at u = {end}, so it is barely integrable or not at all"
        )
    if exponent <= -1:
        raise SpectralError(
            f"the density is not integrable at u = {end}: it grows like a power {exponent:.3g}"
        )


def _mass(expr: sympy.Expr, pieces: Sequence[Piece]) -> Scalar:
    """The integral of ``expr``, whose pieces are ``pieces``."""
    symbolic = any(piece.symbolic for piece in pieces)
    mass = integrals.integral(pieces) if symbolic else quadrature.mass_of(expr, quadrature.MASS_DIGITS)
    if mass is None:
        return quadrature.Mass.of(expr)
    if symbolic and isinstance(mass, sympy.Expr):
        mass = sympy.gammasimp(mass) if mass.has(sympy.gamma) else sympy.cancel(mass)
    return mass


def _is_one(mass: Scalar) -> bool:
    if isinstance(mass, Estimate) or mass.is_number:
        near = bool(abs(estimate(mass).value - 1) < _MASS_TOLERANCE)
        return near and (isinstance(mass, Estimate) or compare(mass, ONE) in (0, None))
    return compare(mass, ONE) == 0


def _as_typed(expr: sympy.Expr) -> str:
    return text if len(text := brief(expr, 80)) <= 60 else "…"


class Density(Law):
    """The law with this density on [0, 1].

    Parameters
    ----------
    expr : str, SymPy expression or function
        In ``u``, or in its only symbol. It may be piecewise, and infinite at some points.
        A Python function of one float is tabulated, and gives a law whose results are estimates.
    normalize : bool
        Divide by the integral. Without it, the integral must be 1.

    Examples
    --------
    >>> Density("x(1 - x)", normalize=True)
    Density(6*u*(1 - u))
    """

    expr: sympy.Expr
    _name = ""

    def __new__(cls, expr: object = None, normalize: bool = False, *_: object, **__: object) -> Any:
        """A function has no formula, so its law is of another class."""
        if cls is Density and callable(expr) and is_function(expr):
            return FunctionDensity(expr, normalize)
        return super().__new__(cls)

    @watched
    def __init__(
        self, expr: NumberLike | sympy.Poly | Callable[[float], float], normalize: bool = False
    ) -> None:
        expr = quadrature.with_masses(without_sums(in_u(as_expression(expr, "a density"))))
        if expr.has(sympy.I, sympy.DiracDelta, sympy.core.function.AppliedUndef):
            raise SpectralError(f"a density must be a real function with a formula, not {brief(expr)}")
        pieces = split(expr)
        for piece in pieces:
            _check(piece)
        mass = _mass(expr, pieces)
        if not _is_one(mass):
            if sign(mass) == 0:
                raise SpectralError("the density is zero on [0, 1]")
            if not normalize and isinstance(mass, quadrature.Mass):
                raise SpectralError(
                    f"the integral of {brief(expr)} has no closed form, so it cannot be shown to be 1; "
                    "use numbers for its symbols, or normalize=true"
                )
            if not normalize:
                shown = mass.decimal(20) if isinstance(mass, Estimate) else brief(mass)
                raise SpectralError(
                    f"the density must integrate to 1 over [0, 1], but its integral is {shown}; "
                    f"to rescale it write density({_as_typed(expr)}, normalize=true), "
                    "or pass normalize=True to Density in Python"
                )
            scale = 1 / (quadrature.Mass.of(expr) if isinstance(mass, Estimate) else mass)
            expr, pieces = expr * scale, tuple(piece.times(scale) for piece in pieces)
        super().__init__(expr=expr)
        self._store(parts=Parts(pieces=pieces))

    def named(self, name: str) -> Self:
        """Itself, to be shown by the text that made it."""
        self._store(_name=name)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | ({"_name": self._name} if self._name else {})

    def __repr__(self) -> str:
        scale, shape = self.expr.as_independent(u, as_Add=False)
        if scale.has(quadrature.Mass):
            return self._name or f"Density({brief(-shape if sign(scale) == -1 else shape)}, normalize=True)"
        return self._name or super().__repr__()

    def latex(self) -> str:
        return latex(self._name) if self._name else super().latex()

    def take_apart(self) -> Parts:
        return Parts(pieces=split(self.expr))


class Derived(Law):
    """A law that a computation produced, such as an iterate."""

    def __init__(self, parts: Parts, origin: Any = None, approximate: bool = False) -> None:
        super().__init__()
        self._store(parts=parts, origin=origin, approximate=approximate)

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {
            name: getattr(self, name) for name in ("parts", "origin", "approximate")
        }

    @property
    def arguments(self) -> tuple[Any, ...]:
        """A rounded law is not the exact one with the same digits."""
        parts = self.parts
        formulas = tuple(p if p.opaque else (p.low, p.high, p.expr) for p in parts.pieces)
        return dict(parts.atoms), formulas, dict(parts.singular), self.approximate

    def __repr__(self) -> str:
        if self.parts.has_density:
            return f"Density({brief(self.pdf_expr(), 100)})"
        atoms = shown(dict(self.parts.atoms), brief)
        return f"Law(atoms {atoms}, and a density)" if self.parts.pieces else f"Discrete({atoms})"

    def latex(self) -> str:
        short = self.parts.has_density and len(brief(self.pdf_expr(), 600)) < 600
        return f"g(u) = {latex(self.pdf_expr())}" if short else latex(repr(self))
