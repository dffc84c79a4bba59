"""Forms whose state is a short vector, so that a step is a triangular matrix on any coefficient type."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import starmap
from typing import Any

import numpy as np
import sympy
from flint import arb

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.engine import Constants, Engine, join
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.fields import RATIONALS, Balls, Field, Vector, field_for
from spectral.cuts.cut import Cut
from spectral.eigen import basis, triangular
from spectral.errors import SpectralError
from spectral.orbits.legs import Leg, after_plain, legs_of
from spectral.orbits.orbit import Covariances, Orbit
from spectral.reading.arguments import as_steps
from spectral.shared.progress import track
from spectral.symbols import ONE, ZERO

_BRIEF = 1 / 10
"""Of the limit on exact work, for a result that may as well be certified."""
_COVARIANCE_BITS = 60
"""Below the least variance, so that correlations are right as floats."""
_NO_VARIANCE = -300
"""log2 of a variance that counts as zero."""


def from_balls(covariances: np.ndarray) -> Covariances:
    """In floats. A ball that holds 0 counts as 0."""
    radius = max(balls.log2(x.rad()) for x in covariances.flat)
    values = np.array([0.0 if x.contains(0) else float(x.mid()) for x in covariances.flat])
    return Covariances(values.reshape(covariances.shape), 2.0 ** min(radius, 0))


class LinearOrbit(Orbit):
    """A subclass gives the first vector, the matrix of a step, and the functional that gives the mass."""

    finite = jumps = True

    @property
    def size(self) -> int:
        """The degree of the moments that a step without a weight needs."""
        raise NotImplementedError

    def constants(self, cut: Cut, weight: sympy.Expr) -> Constants:
        """Numbers that generate the first vector and the matrix."""
        raise NotImplementedError

    def start(self, field: Field) -> Vector:
        raise NotImplementedError

    def operator(self, field: Field, cut: Cut, weight: sympy.Expr) -> triangular.Matrix:
        raise NotImplementedError

    def functional(self, field: Field) -> Vector:
        raise NotImplementedError

    def engine(self, legs: Sequence[Leg] = ()) -> Engine:
        """One that can take every step without a weight, and these legs."""
        steps = [(cut, ZERO) for cut in self.cuts.distinct]
        steps += [(cut, leg.weight) for leg in legs for cut in leg.cuts]
        return Engine(join(*starmap(self.constants, dict.fromkeys(steps))), self.digits, self.size)

    def within_reach(self, engine: Engine, work: Callable[[float], float], radicals: bool = False) -> Engine:
        """One for certified decimals, if fractions would take over some seconds.

        ``work`` gives their bit operations, from the bits of the last eigenvalue.
        With ``radicals`` also if the constants are irrational, which takes minutes from degree 60.
        """
        if self.digits or self.size <= basis.SIZE_PROBE or engine.constants is None or engine.symbolic:
            return engine
        if field_for(engine.constants) is RATIONALS:
            height = RATIONALS.height(self.cuts.whole.eigenvalues(RATIONALS, [self.size])[0])
            rounds = work(height) > _BRIEF * limits.EXACT_WORK
        else:
            rounds = radicals
        return replace(engine, digits=balls.DEFAULT_DIGITS) if rounds else engine

    def _check_size(self, field: Field, n: int, extra: int = 0, *, stepwise: bool = False) -> None:
        """Refuse an exact state after n steps that is too large. Its entries are like λ_(size+extra)^n."""
        if not (field.exact and n):
            return
        probe = max(1, min(self.size + extra, basis.SIZE_PROBE))
        # Fractions take more than linear time to reduce, and are all computed when steps go one by one.
        effort = max(64, n // 10 if stepwise else 0) if field is RATIONALS else 1
        sample, cycles = self.cuts.whole.eigenvalues(field, [probe])[0], math.ceil(n / self.cuts.period)
        field.check_size(sample, cycles, (self.size + 1) * effort, f"step {n}", (self.size + extra) / probe)

    def advance(self, field: Field, vector: Vector, legs: Sequence[Leg]) -> Vector:
        operator = cache(partial(self.operator, field))
        for cuts, weight, repeats in legs:
            matrices = [operator(cut, weight) for cut in cuts]
            if repeats > self.size:  # A product of two matrices costs as much as that many steps.
                matrices = [triangular.in_turn(matrices)]
            for _ in track(range(repeats), "steps", int(repeats)):
                for matrix in matrices:
                    vector = triangular.apply(matrix, vector)
        return vector

    def state(self, field: Field, n: int) -> Vector:
        """After n steps without a weight."""
        self._check_size(field, as_steps(n), stepwise=True)
        return self.advance(field, self.start(field), legs_of(self.cuts, (0, n)))

    def mass_after(self, field: Field, vector: Vector, legs: Sequence[Leg]) -> Any:
        if any(leg.repeats.free_symbols for leg in legs):
            raise SpectralError("a symbolic number of steps needs a uniform root here; give a whole number")
        extra = max((int(leg.weight) for leg in legs if leg.weight.is_Integer), default=0)
        self._check_size(field, sum(as_steps(leg.repeats) for leg in legs), extra, stepwise=True)
        return triangular.dot(field, self.functional(field), self.advance(field, vector, legs))

    def moment(self, legs: Sequence[Leg]) -> Scalar:
        skipped, rest = after_plain(legs)
        if skipped.free_symbols:
            raise self.unable("a symbolic number of steps")
        # The matrix has size²/2 entries, each about as long as the last eigenvalue.
        engine = self.within_reach(self.engine(rest), lambda bits: self.size**2 * bits**2)
        return engine.scalar(lambda f: self.mass_after(f, self.state(f, int(skipped)), rest))

    def covariances(self, field: Field, steps: int) -> np.ndarray:
        """E[ℓ_i ℓ_j] is a row that looks ahead to ℓ_j, times the vector after the weighted step i."""
        cuts, place = self.cuts.listed[: steps + 1], self.cuts.place
        plain, once, twice = ([self.operator(field, cut, ONE * s) for cut in cuts] for s in range(3))
        total, vector = self.functional(field), self.start(field)

        @cache
        def ahead(at: int, d: int) -> Vector:
            """Before a step at this place in the sequence: the row for the factor d steps later."""
            row, operator = (ahead(place(at + 2), d - 1), plain) if d else (total, once)
            return triangular.apply_left(row, operator[at])

        for d in range(steps):  # In this order, the recursion stays shallow.
            for at in {place(i + 1) for i in range(steps - d)}:
                ahead(at, d)
        means = [triangular.dot(field, ahead(0, d), vector) for d in range(steps)]
        matrix = np.full((steps, steps), arb(0), dtype=object)
        for i in range(steps):
            at = place(i + 1)
            weighted, square = triangular.apply(once[at], vector), triangular.apply_left(total, twice[at])
            matrix[i, i] = triangular.dot(field, square, vector) - means[i] ** 2
            for j in range(i + 1, steps):
                product = triangular.dot(field, ahead(place(i + 2), j - i - 1), weighted)
                matrix[i, j] = matrix[j, i] = product - means[i] * means[j]
            vector = triangular.apply(plain[at], vector)
        return matrix

    def covariance(self, steps: int) -> Covariances:
        def attempt() -> tuple[Covariances, float]:
            field = Balls()
            matrix = self.covariances(field, steps)
            radius = max(balls.log2(x.rad()) for x in matrix.flat)
            sizes = (
                _NO_VARIANCE if x.contains(0) else max(balls.log2(x), _NO_VARIANCE) for x in matrix.diagonal()
            )
            return from_balls(matrix), 0 if field.limited else radius - min(sizes) + _COVARIANCE_BITS

        return balls.refine(attempt, 160 + 3 * self.size)  # A first guess: each degree cancels about 3 bits.
