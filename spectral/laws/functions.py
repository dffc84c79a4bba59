"""A law whose density is a Python function."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from spectral.budget import budgeted
from spectral.calculus import tables
from spectral.calculus.mesh import FINE
from spectral.calculus.roughness import roughness
from spectral.errors import SpectralError, excerpt
from spectral.laws.floats import FloatDensity, FloatPiece, snapshot
from spectral.laws.parts import Parts
from spectral.laws.scanning import scan
from spectral.symbols import ONE, ZERO, u

_MASS_SLACK = 1e-9
"""A table's mass this near to 1 is taken for 1."""
_ROUNDED_ZERO = -1e-14
"""A value between this and 0 is a zero that cancellation has left negative."""
_LEAST_EXPONENT = -0.995
"""A measured exponent below this cannot be told from -1, at which the integral diverges."""
_MOST_DEFECT = 1e-7
"""The share of the mass that a table may leave in doubt."""


def is_function(x: Any) -> bool:
    return callable(x) and not isinstance(x, sympy.Basic)


def _call(f: Callable[..., Any], x: float) -> Any:
    with np.errstate(all="ignore"):
        try:
            return f(x)
        except (TypeError, AttributeError, IndexError) as error:
            try:  # It may take arrays only.
                return f(np.array([x]))
            except Exception:
                raise error from None


def _value(f: Callable[..., Any], x: float) -> float:
    """f(x), which must be one finite real number that is not negative."""
    try:
        returned = _call(f, x)
    except Exception as error:
        raise SpectralError(
            f"the density raised {type(error).__name__} at u = {x!r}: {excerpt(str(error), 100)}"
        ) from error
    try:
        value = float(np.asarray(returned).item())
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise SpectralError(f"the density gave {excerpt(returned)} at u = {x!r}, which is not a real number")
    if value < _ROUNDED_ZERO:
        raise SpectralError(f"the density is negative at u = {x!r}")
    return max(value, 0.0)


def _pieces(f: Callable[..., Any], breaks: tuple[sympy.Expr, ...], mass: float) -> tuple[FloatPiece, ...]:
    name = sympy.Function("pdf")(u)
    return tuple(
        FloatPiece(low, high, name, lambda x: _value(f, x) / mass)
        for low, high in pairwise([ZERO, *breaks, ONE])
    )


def _mass(pieces: tuple[FloatPiece, ...]) -> float:
    for piece in pieces:
        for side, exponent in piece.exponents.items():
            if exponent <= _LEAST_EXPONENT:
                raise SpectralError(
                    f"the density is barely integrable at u = {piece.end(side)}, or not at all: "
                    f"it grows like a power {exponent:.3g}"
                )
    table = tables.table(pieces, roughness(pieces), FINE)
    if not table.mass > 0:
        raise SpectralError("the density is zero on [0, 1], or its peak is too narrow to find")
    if table.defect > _MOST_DEFECT * table.mass:
        raise SpectralError("the function is too rough to tabulate; give its formula with Density")
    return float(table.mass)


class FunctionDensity(FloatDensity):
    """A function on [0, 1], divided by its integral ``mass``. ``Density(f)`` makes one."""

    function: Callable[..., Any]
    name: str
    breaks: tuple[sympy.Expr, ...]
    mass: float
    values: tuple[float, ...]
    """On a fixed grid. They keep a function's results apart when a variable that it reads has changed."""
    source: str

    @budgeted
    def __init__(self, function: Callable[..., Any], normalize: bool, source: str = "") -> None:
        function = snapshot(function, _value)
        points, values = scan(lambda x: _value(function, x))
        breaks = tuple(map(sympy.Rational, points))
        scale = float(np.mean(values)) or 1.0  # Tables are made for functions of about unit size.
        mass = scale * _mass(_pieces(function, breaks, scale))
        if not normalize and abs(mass - 1) > _MASS_SLACK:
            raise SpectralError(
                f"the density must integrate to 1 over [0, 1], but its integral is {mass:.12g}; "
                "use Density(f, normalize=True) to rescale it"
            )
        name = getattr(function, "__name__", type(function).__name__)
        super().__init__(
            function=function, name=name, breaks=breaks, mass=mass, values=tuple(values), source=source
        )
        self.profile(FINE)

    @property
    def arguments(self) -> tuple[Any, ...]:
        """Without the function itself, which need not hash, or equal its own copy."""
        return self.name, self.breaks, self.mass, self.values

    def __repr__(self) -> str:
        return f"Density({self.name})"

    def latex(self) -> str:
        return r"\operatorname{Density}(f)"

    def take_apart(self) -> Parts:
        return Parts(pieces=_pieces(self.function, self.breaks, self.mass))
