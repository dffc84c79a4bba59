"""The paper's singular law: independent binary digits with a bias."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from spectral.arithmetic.fields import Field
from spectral.arithmetic.numbers import real
from spectral.arithmetic.solve import Constants
from spectral.calculus.mesh import Array
from spectral.calculus.pieces import ONE, ZERO, Piece
from spectral.laws.cut import Draws
from spectral.laws.distribution import ExactDraws
from spectral.laws.families import as_position
from spectral.laws.law import Law
from spectral.laws.parts import Cloud, Parts


class BinaryDigits(Law):
    """The law of 0.b₁b₂b₃… in base 2, where each digit is 1 with probability ``p``.

    >>> BinaryDigits("1/4").moment(2)
    1/8
    """

    p: sympy.Expr

    def __init__(self, p: Any) -> None:
        super().__init__(p=as_position(p, "the probability of a digit 1"))

    def take_apart(self) -> Parts:
        if self.p == ONE / 2:
            return Parts(pieces=(Piece(ZERO, ONE, ONE),))
        return Parts({self.p: ONE}) if self.p in (0, 1) else Parts(singular={self: ONE})

    def mirrored(self) -> "BinaryDigits":
        return BinaryDigits(1 - self.p)

    def end_exponent(self, side: int) -> sympy.Expr:
        chance = 1 - self.p if side > 0 else self.p
        return sympy.expand(sympy.expand_log(-sympy.log(chance), factor=True) / sympy.log(2)) - 1

    def moment_constants(self, n: int) -> Constants:
        return [self.p]

    def moments(self, field: Field, n: int) -> list[Any]:
        p, found = field(self.p), [field(1)]
        for k in range(1, n + 1):  # X is (b + X')/2, where X' has the law of X.
            found.append(p * sum(math.comb(k, j) * x for j, x in enumerate(found)) / field(2**k - 1))
        return found

    def cumulative(self, x: Array) -> Array:
        p, below, share = real(self.p), np.zeros_like(x), np.ones_like(x)
        whole, x = x == 1, x % 1
        while x.any():
            digit, x = np.divmod(2 * x, 1)
            below += digit * share * (1 - p)
            share *= np.where(digit, p, 1 - p)
        return np.where(whole, 1.0, below + share * (p == 0))

    def cloud(self) -> Cloud:
        return self.remember("cloud", self._cloud)

    def _cloud(self) -> Cloud:
        """By self-similarity, the mass on [2^-(k+1), 2^-k] is a scaled copy of the whole law."""
        logits, masses = [], []
        for side, p in ((1, real(self.p)), (-1, real(1 - self.p))):
            # A two-point Gauss rule for the law, and copies of it on ever finer cells.
            variance, third = p * (1 - p) / 3, p * (1 - p) * (1 - 2 * p) / 7
            shift = third / variance / 2
            radius = math.sqrt(variance + shift**2)
            rules = [(p + shift + np.array([-radius, radius]), (1 + np.array([shift, -shift]) / radius) / 2)]
            for _ in range(10):
                x, mass = rules[-1]
                rules.append((np.append(x, 1 + x) / 2, np.append((1 - p) * mass, p * mass)))
            for k in range(1, 2000):
                x, mass = rules[max(4, 11 - k.bit_length() * 3 // 2)]
                near = np.log1p(x) - (k + 1) * math.log(2)
                logits.append(side * (near - np.log1p(-np.exp(near))))
                masses.append(np.log(mass) + k * math.log1p(-p) + math.log(p))
        return np.concatenate(logits), np.concatenate(masses)

    @property
    def cut_atoms(self) -> Sequence[sympy.Expr]:
        return [self.p] if self.p in (0, 1) else []

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        p = real(self.p)
        if p in (0, 1):
            return np.full(size, p), np.full(size, 1 - p)
        # The first run of equal digits is geometric; it sets the scale of the distance to the nearer end.
        high = rng.random(size) < p
        away = np.where(high, 1 - p, p)
        tail = np.zeros(size)
        for _ in range(53):
            tail = (tail + (rng.random(size) < away)) / 2
        near = np.ldexp(1 + tail, -1 - rng.geometric(away).clip(max=2000))
        return np.where(high, 1 - near, near), np.where(high, near, 1 - near)

    def draw_exact(self, size: int, rng: np.random.Generator, bits: int) -> ExactDraws:
        if not self.parts.singular:
            return super().draw_exact(size, rng, bits)
        count, p = -(-bits // 8), real(self.p)
        packed = np.column_stack([np.packbits(rng.random((size, 8)) < p) for _ in range(count)])
        whole, unit = [int.from_bytes(row.tobytes()) * 2 + 1 for row in packed], 2 << (8 * count)
        draws = np.array([n / unit for n in whole]), np.array([(unit - n) / unit for n in whole])
        return ExactDraws(draws, np.arange(size), [fmpq(n, unit) for n in whole])
