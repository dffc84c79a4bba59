"""The coefficient a_m of a rough root, as the limit of a_m of its smoothed Legendre series.

The exact engine gives a_m of each Legendre polynomial, so this takes no step of the solver. It converges
like a power of the degree, and faster wherever ν_m is smooth at the root's rough points.
"""

import math
from functools import lru_cache

import numpy as np
from flint import arb_mat, fmpq_poly, fmpz_mat
from numpy.polynomial import legendre

from spectral.arithmetic import balls
from spectral.arithmetic.approximation import ROUNDING, Approximation
from spectral.arithmetic.estimate import Estimate
from spectral.arithmetic.fields import Balls
from spectral.arithmetic.numbers import real
from spectral.calculus.mesh import FINE, logit_offsets
from spectral.calculus.panels import Panels
from spectral.cuts.cut import Cut
from spectral.eigen import basis, triangular
from spectral.laws.law import Law
from spectral.orbits.solver.sequences import Rivals, tail
from spectral.shared.cache import memo
from spectral.symbols import Array

DEGREE = 160
"""The piece moments take a tenth of a second here, and their cost grows like the cube."""
_SIZES = 2.0 ** (np.arange(-16, 1) / 4)
"""The series is cut off over four octaves of degrees, so that its error shows from one to the next."""
_TERMS_TO_A_STEP = 8
"""What a step shrinks by some factor, doubling the degree shrinks by at least its square root."""
_SAFETY = 3
"""The sums waver about their limit, so their range over an octave can understate the distance to it."""


@memo
def weights(cut: Cut, m: int, degree: int, derived: bool = False) -> Array:
    """a_m of (2j + 1)·P_j(2u - 1) for j ≤ degree; if ``derived``, their integrals against ν_m.

    Entry k of the left eigenvector is a_m of u^(m+k), which is C(m + k, m) · ∫ u^k dν_m.
    """
    top = degree + m if derived else degree

    def attempt() -> tuple[Array, float]:
        field = Balls()
        left = field.elements(triangular.left_eigenvector(field, basis.matrix(cut, field, top), m))
        powers = [x / math.comb(k + m, m) for k, x in enumerate(left)] if derived else [0] * m + left
        shares = (arb_mat(_shifted(degree)) * arb_mat([[x] for x in powers])).entries()
        lacking = 0 if field.limited else max(balls.log2(x.rad()) for x in shares) + 60  # Past a float's 53.
        return np.array([float(x.mid()) for x in shares]), lacking

    return balls.refine(attempt, 128 + 5 * top)  # Powers of u cancel about 5 bits for each degree.


@lru_cache(maxsize=8)
def _shifted(degree: int) -> fmpz_mat:
    """Row j holds (2j + 1)·P_j(2u - 1) in powers of u."""
    rows = (
        (fmpq_poly.legendre_p(j)(fmpq_poly([-1, 2])) * (2 * j + 1)).numer().coeffs()
        for j in range(degree + 1)
    )
    return fmpz_mat([row + [0] * (degree + 1 - len(row)) for row in rows])


def _sums(positions: Array, masses: Array, degree: int) -> Array:
    """∫ P_j(2u - 1) against these atoms."""
    blocks = np.array_split(np.arange(len(masses)), 1 + len(masses) // 4096)  # To bound the memory.
    return np.asarray(sum(masses[i] @ legendre.legvander(2 * positions[i] - 1, degree) for i in blocks))


def table_sums(table: Panels, degree: int) -> Array:
    return _sums(*table.rule(times=2 + degree // table.order), degree)


def summed(own: Array, sums: Array, noise: float, rivals: Rivals) -> Approximation:
    """The limit of Σ own[j]·sums[j] under ever wider filters, where each sum may be off by ``noise``."""
    # Each filter falls smoothly to e^-36, or rounding, at its size. That keeps a break from ringing far away.
    filters = np.exp(-36 * (np.linspace(0, 1, len(own)) / _SIZES[:, None]) ** 8)
    values = filters @ (own * sums[: len(own)])
    ratio = max([*rivals.known, rivals.unknown]) ** (1 / _TERMS_TO_A_STEP)
    rounding = (ROUNDING + noise) * float(filters[-1] @ np.abs(own))
    return Approximation(
        values[-1], values[-1], rounding=rounding, cut_off=_SAFETY * tail(values.tolist(), ratio)
    )


def share(cut: Cut, root: Law, m: int, rivals: Rivals) -> Estimate:
    """a_m = Σ_j a_m((2j + 1)·P_j) · ∫ P_j dG for the root's law G. It must exist."""
    parts, noise = root.parts, 0.0
    sums = _sums(*parts.float_atoms, DEGREE)
    for law, weight in parts.singular.items():
        logits, masses = law.cloud()
        sums = sums + real(weight) * _sums(np.exp(logit_offsets(logits)[0]), np.exp(masses), DEGREE)
    if parts.pieces:
        table = root.profile(FINE).table
        sums, noise = sums + table_sums(table, DEGREE), table.defect
    return summed(weights(cut, m, DEGREE), sums, noise + abs(sums[0] - 1), rivals).estimate()
