"""Means, correlations and the typical size of the factors ℓ_n."""

import numpy as np
import sympy

from spectral.arithmetic import balls
from spectral.arithmetic.approximation import Approximation
from spectral.arithmetic.engine import rounded
from spectral.arithmetic.estimate import Estimate, Scalar, combine, estimate, product
from spectral.arithmetic.signs import has_long_gamma, sign, variance
from spectral.calculus import breaks, integrals, pieces
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutSequence
from spectral.decay import convergence
from spectral.errors import SpectralError
from spectral.laws.families import Uniform
from spectral.laws.parts import FEW_ATOMS, Parts
from spectral.laws.roots import Root
from spectral.orbits.numeric import steppers
from spectral.orbits.solver.widths import limit_widths
from spectral.search.chain import SearchChain
from spectral.symbols import ONE, ZERO, Array, u

_LOG_NOISE = 1e-11
"""Of E[log ℓ] from a table, where the logarithm magnifies the errors near 0."""
_MOST_ATOMS = 1000
"""Of the cut, in a formula. Each adds two logarithms."""
_MOST_EXPONENT = 1000
"""SymPy would expand exp(p/q · log 2) into integers with p digits."""
_LEAST_VARIANCE = 1e-12
"""In floats, a smaller one counts as that of a constant factor."""
_TWO_DIGITS = 1e-2  # Correlations come without an error, so worse ones are refused.


def orbit_for_lengths(cuts: CutSequence, root: Root, digits: int | None) -> SearchChain:
    """If all pieces of a step have one width, the root does not matter, and the uniform one is simplest."""
    constant = all(cut.equal_pieces or cut.inert for cut in cuts.listed)
    return SearchChain(cuts, Uniform() if constant else root, digits)


def _first_mean(cut: Cut, parts: Parts) -> sympy.Expr | None:
    """E[ℓ_1] as the integral of E[ℓ_1 | r] against the root, where that has a closed form."""
    if parts.singular or len(parts.atoms) > FEW_ATOMS or any(p.opaque for p in parts.pieces):
        return None
    try:
        given = cut.mean_given_root()
    except SpectralError:
        return None
    if given.has(sympy.Integral, sympy.betainc) or given.free_symbols - {u}:
        return None
    cells = [
        x.times(q.expr) for q in breaks.split(given) for x in pieces.between(parts.pieces, q.low, q.high)
    ]
    integral = integrals.integral(cells)
    return None if integral is None or integral.has(sympy.Integral) else integral + parts.over_atoms(given)


def factor_mean(orbit: SearchChain, n: sympy.Expr) -> Scalar:
    """E[ℓ_n]. The first may have a closed form even where the orbit has none."""
    first = orbit.cuts.at(1)
    direct = n == 1 and not orbit.best.finite and first.smoothing
    exact = _first_mean(first, orbit.root.parts) if direct else None
    return orbit.moment((0, n - 1), (1, 1)) if exact is None else rounded(exact, orbit.digits)


def factor_variance(orbit: SearchChain, n: sympy.Expr) -> Scalar:
    square = orbit.moment((0, n - 1), (2, 1))
    return variance(factor_mean(orbit, n), square)


def has_negative_moments(orbit: SearchChain) -> bool:
    """Whether E[L_n^s] is surely finite for s > -1, as it is under fixed cuts or for a bounded density."""
    if orbit.best.finite or orbit.cuts.atomic:
        return True
    parts = orbit.root.parts
    return parts.has_density and all(x.branch > 0 for x in parts.roughness.values())


def _is_constant(orbit: SearchChain, n: int) -> bool:
    cut = orbit.cuts.at(n)
    return cut.equal_pieces or cut.inert or sign(factor_variance(orbit, ONE * n)) == 0


def correlations(orbit: SearchChain, steps: int) -> Array:
    """corr(ℓ_i, ℓ_j) for i, j ≤ steps, with NaN for a constant factor."""
    if orbit.root.is_uniform:  # The factors are independent.
        places = [orbit.cuts.place(n + 1) for n in range(steps)]
        varies = {k: np.nan if _is_constant(orbit, k + 1) else 1 for k in set(places)}
        diagonal = np.array([varies[k] for k in places])
        return np.eye(steps) * np.outer(diagonal, diagonal)
    covariance, error = orbit.covariance(steps)
    diagonal = np.diag(covariance)
    spread = np.sqrt(np.where(diagonal > error, diagonal, np.nan))
    if error > _TWO_DIGITS * np.min(diagonal, where=diagonal > _LEAST_VARIANCE, initial=1):
        raise SpectralError("the numeric solver cannot give these correlations to two digits")
    result = (covariance / np.outer(spread, spread)).clip(-1, 1)
    np.fill_diagonal(result, spread / spread)
    return result


def _mean_log(cut: Cut) -> sympy.Expr | None:
    """E[log ℓ] = Λ′(0) for a uniform root, where that has a closed form."""
    s = sympy.Dummy(positive=True)
    if len(cut.cut_atoms) > _MOST_ATOMS:
        return None
    moment = cut.piece_moment(0, s + 1)
    if not isinstance(moment, sympy.Expr) or moment.has(sympy.betainc, sympy.hyper, sympy.Integral):
        return None
    if has_long_gamma(moment):
        return None
    slope = sympy.expand(sympy.expand_func(moment.diff(s).xreplace({s: ZERO})), log=False)
    return None if slope.has(sympy.nan, sympy.zoo) else slope


def _numeric_typical_rate(cut: Cut) -> Estimate:
    """exp E[log ℓ] from the table of the law of ℓ, at both resolutions."""
    rates = []
    for table, atoms in map(limit_widths, steppers(cut)):
        logs = table.log_integral(lambda log_w: log_w)
        rates.append(np.exp(logs + sum(mass * np.log(float(w)) for w, mass in atoms.items())))
    return Approximation(rates[0], rates[1], rounding=_LOG_NOISE).estimate()


def _typical_rate(cut: Cut, digits: int | None) -> Scalar:
    if (slope := _mean_log(cut)) is None:
        return _numeric_typical_rate(cut)
    heights = (max(abs(x.p), x.q) for x in slope.atoms(sympy.Rational))
    small = not slope.has(sympy.log) or max(heights, default=0) <= _MOST_EXPONENT
    if small or slope.free_symbols:
        return sympy.exp(slope, evaluate=small)
    return combine(lambda x: x.exp(), estimate(slope, (digits or balls.DEFAULT_DIGITS) + 1))


def typical_rate(orbit: SearchChain) -> Scalar:
    """exp Λ′(0), as a geometric mean over the cycle. It holds for any root that becomes uniform."""
    if not orbit.best.finite and (stuck := convergence.stuck(orbit.cuts, orbit.root.parts)):
        raise SpectralError(f"this root has no typical rate, because {stuck.reason}")
    return orbit.cuts.per_step(product(_typical_rate(cut, orbit.digits) for cut in orbit.cuts.cycle))
