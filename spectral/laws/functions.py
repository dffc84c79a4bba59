"""A law whose density is a Python function."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from spectral.calculus import tables
from spectral.calculus.mesh import FINE
from spectral.calculus.panels import Panels
from spectral.calculus.roughness import roughness
from spectral.errors import SpectralError, excerpt
from spectral.laws.floats import FloatDensity, FloatPiece, snapshot
from spectral.laws.parts import Parts
from spectral.laws.scanning import scan
from spectral.shared.progress import watched
from spectral.symbols import ONE, ZERO, Array, u

_MASS_SLACK = 1e-9
"""A table's mass this near to 1 is taken for 1."""
_ROUNDED_ZERO = -1e-14
"""A value between this and 0 is a zero that cancellation has left negative."""
_LEAST_EXPONENT = -0.995
"""A measured exponent below this cannot be told from -1, at which the integral diverges."""
_MOST_DEFECT = 1e-7
"""The share of the mass that a table may leave in doubt."""


_FINE_GRID = (np.arange(2**17) + 0.5**0.5) / 2**17
"""Its points are under 1e-5 apart, so no peak that wide lies between them. None is a round number."""
_MISSED_MASS, _MISSED_HEIGHT = 1e-11, 1e-9
"""A table has missed a peak where it is off on that grid by these shares of the mass and of the values."""
_ROUNDS = 3  # A peak may hide a lower one until it is followed.
_MOST_PEAKS = 24  # As many as the solver follows.

Hints = tuple[tuple[float, float], ...]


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


def _on_the_fine_grid(f: Callable[..., Any]) -> Array:
    """In one call if the function takes an array, and else point by point. The checks are in ``_value``."""
    points = _FINE_GRID.tolist()
    for values_of in (lambda: f(_FINE_GRID.copy()), lambda: list(map(f, points))):
        with suppress(Exception), np.errstate(all="ignore"):  # It runs the user's own code.
            values = np.asarray(values_of(), dtype=float).reshape(_FINE_GRID.shape)
            some = slice(None, None, len(points) // 16)
            if (values >= _ROUNDED_ZERO).all() and np.allclose(
                values[some], [_value(f, x) for x in points[some]]
            ):
                return values
    return np.array([_value(f, x) for x in points])


def _missed_peaks(table: Panels, values: Array, noise: float) -> Hints:
    """The position and the width of each run of points at which a table is not the function."""
    gaps, spacing = np.abs(table(_FINE_GRID) - values), _FINE_GRID[1] - _FINE_GRID[0]
    off = np.flatnonzero(gaps > (_MISSED_HEIGHT + noise) * (1 + values))
    runs = np.split(off, np.flatnonzero(np.diff(off) > 1) + 1)
    heavy = [run for run in runs if gaps[run].sum() * spacing > _MISSED_MASS + noise + table.defect]
    # The width is that of a Gaussian with the run's mass and height.
    widths = (gaps[run].sum() * spacing / gaps[run].max() / math.sqrt(2 * math.pi) for run in heavy)
    return tuple(
        (float(_FINE_GRID[run[gaps[run].argmax()]]), float(w)) for run, w in zip(heavy, widths, strict=True)
    )


def _pieces(
    f: Callable[..., Any], breaks: tuple[sympy.Expr, ...], mass: float, hints: Hints
) -> tuple[FloatPiece, ...]:
    name = sympy.Function("pdf")(u)
    return tuple(
        FloatPiece(
            low, high, name, lambda x: _value(f, x) / mass, tuple(x for x in hints if low < x[0] < high)
        )
        for low, high in pairwise([ZERO, *breaks, ONE])
    )


def _table(pieces: tuple[FloatPiece, ...]) -> Panels:
    for piece in pieces:
        for side, exponent in piece.exponents.items():
            if exponent <= _LEAST_EXPONENT:
                raise SpectralError(
                    f"the density is barely integrable at u = {piece.end(side)}, or not at all: "
                    f"it grows like a power {exponent:.3g}"
                )
    return tables.table(pieces, roughness(pieces), FINE)


def _examined(f: Callable[..., Any]) -> tuple[tuple[sympy.Expr, ...], Hints, list[float], float]:
    """A function's breaks, its narrow peaks, its values on a fixed grid, and its integral."""
    hints: Hints = ()
    fine = _on_the_fine_grid(f)
    scale = float(np.mean(fine)) or 1.0  # Tables are made for functions of about unit size.
    for _ in range(_ROUNDS):
        points, values = scan(lambda x: _value(f, x), scale, [x for x, _ in hints])
        breaks = tuple(map(sympy.Rational, points))
        table = _table(pieces := _pieces(f, breaks, scale, hints))
        missed = _missed_peaks(table, fine / scale, max(piece.noise for piece in pieces))
        if not missed or len(hints := hints + missed) > _MOST_PEAKS:
            break
    if not (missed or table.mass > 0):
        raise SpectralError("the density is zero on [0, 1], or its peak is too narrow to find")
    if missed or table.defect > _MOST_DEFECT * table.mass:
        raise SpectralError("the function is too rough to tabulate; give its formula with Density")
    return breaks, hints, values, scale * table.mass


class FunctionDensity(FloatDensity):
    """A function on [0, 1], divided by its integral ``mass``. ``Density(f)`` makes one."""

    function: Callable[..., Any]
    name: str
    breaks: tuple[sympy.Expr, ...]
    mass: float
    values: tuple[float, ...]
    """On a fixed grid. They keep a function's results apart when a variable that it reads has changed."""
    source: str
    hints: Hints = ()

    @watched
    def __init__(self, function: Callable[..., Any], normalize: bool, source: str = "") -> None:
        function = snapshot(function, _value)
        breaks, hints, values, mass = _examined(function)
        if not normalize and abs(mass - 1) > _MASS_SLACK:
            raise SpectralError(
                f"the density must integrate to 1 over [0, 1], but its integral is {mass:.12g}; "
                "use Density(f, normalize=True) to rescale it"
            )
        name = getattr(function, "__name__", type(function).__name__)
        super().__init__(
            function=function,
            name=name,
            breaks=breaks,
            mass=mass,
            values=tuple(values),
            source=source,
            hints=hints,
        )
        self.profile(FINE)

    @property
    def arguments(self) -> tuple[Any, ...]:
        """Without the function itself, which need not hash, or equal its own copy."""
        return self.name, self.breaks, self.mass, self.values, self.hints

    def __repr__(self) -> str:
        return f"Density({self.name})"

    def latex(self) -> str:
        return r"\operatorname{Density}(f)"

    def take_apart(self) -> Parts:
        return Parts(pieces=_pieces(self.function, self.breaks, self.mass, self.hints))
