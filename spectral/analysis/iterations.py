"""The number of steps that shrink the bracket below a tolerance, for a uniform root.

The factors are then independent, so S_n = log(1/L_n) is a random walk, and N > n just when
S_n ≤ log(1/tol). Walks through fixed pieces alone are counted exactly. The rest are found by
convolution on a lattice, at two spacings.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy
from flint import fmpq
from numpy.typing import ArrayLike

from spectral import limits
from spectral.analysis.results import first_true
from spectral.arithmetic.error import Approximation
from spectral.arithmetic.estimate import Estimate, Scalar, combine
from spectral.arithmetic.numbers import fraction, rational, real
from spectral.arithmetic.signs import compare, decide, sign
from spectral.cache import Forgetful, cached
from spectral.calculus.mesh import FINE, gauss, log
from spectral.densities.numeric import steppers
from spectral.display import brief
from spectral.errors import SpectralError
from spectral.laws.cut import Cut
from spectral.laws.parts import FEW_ATOMS, merged
from spectral.laws.tables.smoothing import BLUR
from spectral.reading.arguments import as_count, as_number
from spectral.solver.widths import Widths, limit_widths
from spectral.symbols import ONE, ZERO, Array, NumberLike

_MOST_MOVES = 400_000
_SLOWER = 15
"""Irrational lengths move about this many times more slowly than fractions."""
_SMALL_BITS = 3000
"""Up to this size, a product of fractions costs no more than the call."""
_LATTICES = (2**14, 2**16, 2**18, 2**20)
_GOAL = 1e-7


def _survivors(
    moves: list[tuple[Any, Any]], one: Any, alive: Callable[[Any], bool], effort: float
) -> list[Any] | None:
    """The mass of the lengths that are ``alive`` after each step; None if that takes too many moves."""
    level, found, work = {one: one}, list[Any](), 0.0
    height = max((w.q.bit_length() if isinstance(w, fmpq) else 8 for w, _ in moves), default=8)
    while level := {x: p for x, p in level.items() if alive(x)}:
        found.append(sum(level.values()))
        work += len(level) * len(moves) * (1 + len(found) * height / _SMALL_BITS) ** 2 * effort
        if work > _MOST_MOVES:
            return None
        after: dict[Any, Any] = defaultdict(int)
        for length, p in level.items():
            for width, q in moves:
                after[length * width] += p * q
        level = after
    return found


class _FixedWalk:
    """The walks that keep a fixed piece at every step."""

    def __init__(self, chances: dict[sympy.Expr, sympy.Expr], tol: sympy.Expr) -> None:
        self.idle = chances.pop(ONE, ZERO)
        self.moves = list(chances.items())
        self.alive = self._levels(tol)
        """P(the bracket is at least tol long after j shrinking steps); None if out of reach."""

    def _levels(self, tol: sympy.Expr) -> list[sympy.Expr] | None:
        if tol.is_Rational and all(w.is_Rational and p.is_Rational for w, p in self.moves):
            moves, least = [(fraction(w), fraction(p)) for w, p in self.moves], fraction(tol)
            found = _survivors(moves, fmpq(1), lambda x: x >= least, 1)
            return None if found is None else [*map(rational, found)]
        return _survivors(self.moves, ONE, lambda x: decide(x, tol) != -1, _SLOWER)

    def survival(self, n: int) -> sympy.Expr:
        alive = self.alive or []
        if self.idle == 0:
            return alive[n] if n < len(alive) else ZERO
        return sympy.Add(*(math.comb(n, j) * self.idle ** (n - j) * p for j, p in enumerate(alive[: n + 1])))

    def mean(self) -> sympy.Expr:
        return sympy.Add(*(p / (1 - self.idle) ** (j + 1) for j, p in enumerate(self.alive or ())))


class _Lattice:
    """The walk with each step shared between its two nearest lattice points, which keeps its mean.

    Walks through the ``counted`` widths alone are left out, since they are known exactly.
    """

    def __init__(
        self, widths: Widths, barrier: float, cells: int, counted: Mapping[fmpq, float] | None
    ) -> None:
        h, mirrored = barrier / (cells - 0.5), widths.table.mirrored

        def below(x: Array) -> Array:
            return mirrored.primitive(-np.expm1(-x), (np.log(-np.expm1(-x)), -x))

        # The lattice CDF at a point is the mean of the true one over the cell that follows it.
        nodes, weights = gauss(2)
        cdf = below(h * (np.arange(cells)[:, None] + (1 + nodes) / 2)) @ weights / 2
        nodes, weights = gauss(24)
        t = (1 + nodes) / 2  # The first cells are graded, since the CDF can start like a small power.
        cdf[:32] = below(h * (np.arange(32)[:, None] + t**4)) @ (2 * t**3 * weights)

        def masses(atoms: Mapping[fmpq, float]) -> Array:
            found = np.zeros(cells + 1)
            for width, mass in atoms.items():
                cell, share = divmod(-log(width) / h, 1)
                if cell < cells:
                    found[int(cell) : int(cell) + 2] += [mass * (1 - share), mass * share]
            return found[:-1]

        # Damping makes the wrap-around of a cyclic convolution negligible.
        damping = np.exp(-7.5 * np.arange(cells) / cells)
        self.step = np.fft.rfft((np.diff(cdf, prepend=0) + masses(widths.atoms)) * damping, 4 * cells)
        self.fixed: Array | None = None
        if counted is not None:
            self.fixed = np.fft.rfft(masses(counted) * damping, 4 * cells) if counted else np.zeros(1)
        self.weights = np.conj(np.fft.rfft(1 / damping, 4 * cells)) / (2 * cells)
        self.weights[[0, -1]] /= 2

    def total(self, of: Callable[[Array], Array]) -> float:
        return float((self.weights @ (of(self.step) - (0 if self.fixed is None else of(self.fixed)))).real)

    def survival(self, n: int) -> float:
        with np.errstate(under="ignore"):
            return self.total(lambda z: z**n)

    @cached
    def mean(self) -> float:
        return self.total(lambda z: 1 / (1 - z))


class Iterations(Forgetful):
    """The law of N, the first n with L_n < tol.

    ``Bisection.iterations`` makes it. Results are exact for fixed cuts, and otherwise ``Estimate``s.

    Parameters
    ----------
    cut : law
    tol : SymPy expression
    """

    def __init__(self, cut: Cut, tol: sympy.Expr) -> None:
        if cut.inert and compare(tol, ONE) != 1:
            raise SpectralError(f"the cuts of {cut} fall only on 0 and 1, so the bracket never shrinks")
        self._cut, self.tol = cut, tol
        if any(c.free_symbols for c in cut.constants(0) or ()):
            raise SpectralError("the iteration count needs numbers in place of the cut's symbols")
        many = len(cut.cut_atoms) > FEW_ATOMS and compare(tol, ONE) == -1
        self._chances = {} if many else merged((w, w * p) for _, w, p in cut.fixed_pieces)
        self._fixed = _FixedWalk(dict(self._chances), tol)
        if many:
            self._fixed.alive = None
        self._exact = self._fixed.alive is not None and (cut.atomic or compare(tol, ONE) != -1)

    def __repr__(self) -> str:
        return f"Iterations({self._cut}, tol={brief(self.tol)})"

    @cached
    def _lump(self) -> float:
        return BLUR * self._cut.layout(FINE).blurred

    @cached
    def _lattices(self) -> tuple[_Lattice, _Lattice]:
        fine, coarse = map(limit_widths, steppers(self._cut))
        barrier = -real(sympy.log(self.tol))
        counted = (
            None if self._fixed.alive is None else {fraction(w): real(p) for w, p in self._chances.items()}
        )
        for cells in _LATTICES:
            pair = _Lattice(fine, barrier, 2 * cells, counted), _Lattice(coarse, barrier, cells, counted)
            mean = pair[0].mean
            near = {
                max(0, round(mean + 1 + k * step)) for k in (-1, 0, 1) for step in (1, math.sqrt(abs(mean)))
            }
            gaps = [mean - pair[1].mean, *(pair[0].survival(n) - pair[1].survival(n) for n in near)]
            if max(map(abs, gaps)) < _GOAL or self._lump or mean > 1e6:
                break
        return pair

    def _result(self, exact: sympy.Expr, of: Callable[[_Lattice], float]) -> Scalar:
        if self._exact:
            return exact
        fine, coarse = map(of, self._lattices)
        # The stand-in for a singular law shows only in short walks.
        lumps = self._lump ** max(1, self._lattices[0].mean / 3)
        rounding = 1e-10 * (1 + abs(fine)) + 1e-14 * fine**2
        return Approximation(fine, coarse, rounding=rounding, stand_in=lumps).estimate() + exact

    def mean(self) -> Scalar:
        """The mean count.

        Returns
        -------
        SymPy expression or Estimate
        """
        return self._result(self._fixed.mean(), lambda lattice: lattice.mean)

    def _survival(self, n: int) -> Scalar:
        return ONE if n < 0 else self._result(self._fixed.survival(n), lambda lattice: lattice.survival(n))

    @staticmethod
    def _probability(x: Scalar) -> Scalar:
        return Estimate(min(1.0, max(0.0, float(x))), x.error) if isinstance(x, Estimate) else x

    def cdf(self, n: NumberLike | ArrayLike) -> Scalar | Array:
        """The chance of being done within n steps.

        Parameters
        ----------
        n : number or array

        Returns
        -------
        SymPy expression, Estimate or array of floats
            P(N ≤ n).
        """
        if np.asarray(n).ndim:
            return np.vectorize(lambda k: real(self.cdf(k)), otypes=[float])(n)
        n = as_count(sympy.floor(as_number(n, "n")), "n", 100 * limits.STEPS, -limits.JUMP)
        return self._probability(combine(lambda x: 1 - x, self._survival(n)))

    def pmf(self, n: NumberLike | ArrayLike) -> Scalar | Array:
        """The chance of being done at step n.

        Parameters
        ----------
        n : int or array

        Returns
        -------
        SymPy expression, Estimate or array of floats
            P(N = n).
        """
        if np.asarray(n).ndim:
            return np.vectorize(lambda k: real(self.pmf(k)), otypes=[float])(n)
        n = as_count(n, "n", 100 * limits.STEPS, -limits.JUMP)
        return self._probability(combine(lambda a, b: a - b, self._survival(n - 1), self._survival(n)))

    def ppf(self, q: NumberLike) -> int:
        """A quantile of the count.

        Parameters
        ----------
        q : number between 0 and 1

        Returns
        -------
        int
            The least n with P(N ≤ n) ≥ q.
        """
        q = as_number(q, "q")
        bounded = self._exact and self._fixed.idle == 0
        if sign(q) != 1 or compare(q, ONE) not in ((-1, 0) if bounded else (-1,)):
            raise SpectralError(f"q must lie strictly between 0 and 1; got {brief(q)}")

        def reached(n: int) -> bool:
            value = self.cdf(n)
            if (
                isinstance(value, Estimate)
                and abs(value.value - q) <= value.error
                and value.error > min(q, 1 - q) / 100
            ):
                raise SpectralError(
                    f"q is too close to 0 or 1 for probabilities that are known to {value.error:.0e}"
                )
            return bool(getattr(value, "value", value) >= q)

        return first_true(reached, -1, "that share of runs is not done")
