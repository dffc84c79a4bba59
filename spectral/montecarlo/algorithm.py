"""The paper's Algorithm 1, on a user's function."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, SupportsFloat

import numpy as np
from sympy.logic.boolalg import BooleanAtom

from spectral.arithmetic.numbers import real
from spectral.cuts.cut import Cut
from spectral.cuts.steps import sequence_of
from spectral.errors import SpectralError, excerpt
from spectral.montecarlo.experiments import UNIFORM
from spectral.reading.arguments import as_count, as_generator, as_number
from spectral.shared.docstrings import documented
from spectral.shared.progress import watched
from spectral.sources.convert import as_cut
from spectral.storage import stored
from spectral.symbols import LawLike, Seed


@stored
@dataclass(frozen=True)
class Bracketing:
    """``root`` is the middle of ``bracket``. ``history`` holds every bracket, the first one included."""

    root: float
    bracket: tuple[float, float]
    iterations: int
    converged: bool
    history: list[tuple[float, float]] = field(repr=False)


def _sign(f: Callable[[float], SupportsFloat], x: float) -> int:
    """-1, 0 or 1. A yes counts as positive and a no as negative, so neither is a zero."""
    value: Any = f(x)
    if isinstance(value, bool | BooleanAtom) or getattr(value, "dtype", None) == np.bool_:
        return 1 if value else -1
    try:
        if value != value:
            raise SpectralError(f"f({x!r}) is NaN")
        return bool(value > 0) - bool(value < 0)
    except TypeError:
        raise SpectralError(f"f({x!r}) is {excerpt(value)}, which is not a real number") from None


def _cuts(cut: Cut, rng: np.random.Generator) -> Iterator[list[tuple[float, float]]]:
    """The cuts of one step after another, each as (c, 1 - c)."""
    while True:
        shares, rests = cut.draw_cuts(64, rng)  # One at a time would be slow.
        for row, rest in zip(shares.T.tolist(), rests.T.tolist(), strict=True):
            yield list(zip(row, rest, strict=True))


def _float(x: Any, what: str) -> float:
    try:
        return float(x) if isinstance(x, float) and math.isfinite(x) else real(as_number(x, what))
    except OverflowError:
        raise SpectralError(f"{what} is too large for a float") from None


def _narrowed(
    f: Callable[[float], SupportsFloat], low: float, high: float, left: int, cuts: list[tuple[float, float]]
) -> tuple[float, float]:
    """One step: the first piece of [low, high] on which f leaves the sign ``left``."""
    a = low
    for share, rest in cuts:
        if not (share and rest):
            continue
        half = high / 2 - low / 2  # The whole length could overflow.
        c = low + share * half * 2 if share < rest else high - rest * half * 2
        c = min(max(c, math.nextafter(low, high), a), math.nextafter(high, low))  # Strictly inside.
        sign = _sign(f, c)
        if sign != left:
            return (a, c) if sign else (c, c)
        a = c
    return a, high


@documented
@watched
def bisect(
    f: Callable[[float], SupportsFloat],
    a: float,
    b: float,
    *,
    cut: LawLike = UNIFORM,
    tol: float = 1e-12,
    max_iterations: int = 10_000,
    rng: Seed = None,
) -> Bracketing:
    """Find a change of sign of ``f`` in [a, b] by random bisection.

    It stops with ``converged`` true when the bracket is shorter than ``tol``, holds no float between
    its ends, or ``f`` is exactly zero at a cut. After ``max_iterations`` it stops with ``converged`` false.

    Parameters
    ----------
    f : callable
        A real function of one float, or a question about it whose answer is True or False.
    a : float
        The low end of the bracket.
    b : float
        The high end. The signs of f(a) and f(b) must not be the same.
    tol : float
        The length to fall below. With 0 it goes on until floats run out.
    max_iterations : int
        The most steps to take.

    Returns
    -------
    Bracketing
        ``root``, ``bracket``, ``history``, ``iterations`` and ``converged``.

    Examples
    --------
    >>> round(bisect(lambda x: x * x - 2, 0, 2, cut="beta(2,2)", rng=1).root, 9)
    1.414213562
    """
    a, b, tol = _float(a, "the bracket's end"), _float(b, "the bracket's end"), _float(tol, "the tolerance")
    most = as_count(max_iterations, "max_iterations", 10**12)
    if not callable(f):
        raise SpectralError(f"f must be a function, not {excerpt(f)}")
    if not a < b:
        raise SpectralError(f"the bracket needs a < b; got [{a}, {b}]")
    if tol < 0:
        raise SpectralError(f"the tolerance must be positive, or 0 to go on until floats run out; got {tol}")
    cuts, generator = sequence_of(as_cut(cut)), as_generator(rng)
    draws = [_cuts(law, generator) for law in cuts.listed]
    left, right = _sign(f, a), _sign(f, b)
    if left * right > 0:
        raise SpectralError(f"f has no sign change on the bracket: f({a}) and f({b}) have the same sign")
    if left == 0:
        b = a
    elif right == 0:
        a = b

    def converged() -> bool:
        return b - a < tol or math.nextafter(a, b) == b

    history = [(a, b)]
    while not converged() and len(history) <= most:
        a, b = _narrowed(f, a, b, left, next(draws[cuts.place(len(history))]))
        history.append((a, b))
    return Bracketing(a if a == b else a / 2 + b / 2, (a, b), len(history) - 1, converged(), history)
