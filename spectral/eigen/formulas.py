"""λ_k and φ_m for a symbolic index, and Λ(s) for a real one."""

import sympy

from spectral import limits
from spectral.arithmetic import balls
from spectral.arithmetic.estimate import Scalar, to_estimate
from spectral.arithmetic.evaluation import OnBalls, substituted, value_at
from spectral.calculus import integrals
from spectral.calculus.pieces import Piece
from spectral.calculus.quadrature import Mass
from spectral.cuts.cut import Cut
from spectral.eigen.basis import require_basis
from spectral.eigen.collecting import INDEX, collected
from spectral.errors import SpectralError
from spectral.laws.law import Law, moment_function
from spectral.laws.moment_function import FloatIntegral, density_function
from spectral.laws.parts import Parts
from spectral.shared.cache import memo
from spectral.symbols import ONE, POWER, u, unused_symbol

_T, _J = sympy.Dummy("t"), sympy.Dummy("j", integer=True)


def _with_plain_variables(formula: sympy.Expr) -> sympy.Expr:
    """The variables of sums and integrals get names that print well, and that no free symbol has."""
    names = {"t": "txyz", "j": "jil"}
    bound = formula.atoms(sympy.Dummy) - formula.free_symbols
    return formula.xreplace({x: unused_symbol(names[x.name], formula.free_symbols) for x in bound})


def _of_piece(piece: Piece, side: int) -> sympy.Expr:
    """∫ t^p·f(t) dt, or ∫ (1 - t)^p·f(t) dt for side = -1."""
    if (closed := integrals.with_power(piece if side > 0 else piece.mirrored())) is not None:
        return closed
    constant, shape = piece.expr.as_independent(u, as_Add=False)
    weight = (_T if side > 0 else 1 - _T) ** POWER
    return constant * Mass(weight * shape.xreplace({u: _T}), (_T, piece.low, piece.high))


def _of_parts(law: Law, parts: Parts, side: int) -> sympy.Expr:
    """E[X^p], or E[(1 - X)^p] for side = -1."""
    if any(piece.opaque for piece in parts.pieces):
        return FloatIntegral(_T**POWER * density_function(law, _T if side > 0 else 1 - _T), (_T, 0, 1))
    facing = parts if side > 0 else parts.mirrored()
    singular = (weight * part.power_formula(POWER) for part, weight in facing.singular.items())
    return sympy.Add(facing.over_atoms(u**POWER), *singular, *(_of_piece(x, side) for x in parts.pieces))


def _over_moments(law: Law) -> sympy.Expr:
    """By the binomial theorem. The terms in m(p) cancel for an odd p, and are then not asked for."""
    m = moment_function(law, _J)
    last = sympy.Sum(2 * m, (_J, POWER, POWER - 1 + sympy.Mod(POWER - 1, 2)))
    return sympy.Sum((-1) ** _J * sympy.binomial(POWER, _J) * m, (_J, 0, POWER - 1)) + last


def _of_law(law: Law) -> sympy.Expr:
    """E[X^p] + E[(1 - X)^p]. Each side is an integral of its own, so that nothing cancels."""
    if law.only_moments:
        return _over_moments(law)

    closed = {side: law.power_moment(POWER, side) for side in (1, -1)}
    if closed[1] is None and law.symmetric:
        return 2 * _of_parts(law, law.parts, 1)
    return sympy.Add(*(_of_parts(law, law.parts, side) if x is None else x for side, x in closed.items()))


@memo
def _of_step(cut: Cut) -> sympy.Expr | None:
    """λ_k = E Σ w^(k+1) over the pieces of one step, as a formula in ``INDEX``."""
    if law := cut.single_law:
        moment = sympy.Add(*(weight * _of_law(part) for part, weight in law.components.items()))
    else:
        moment = cut.piece_moment(0, POWER)
    return collected(moment.xreplace({POWER: INDEX + 1})) if isinstance(moment, sympy.Expr) else None


def has_formula(cut: Cut) -> bool:
    return None not in map(_of_step, cut.steps)


def is_closed(formula: sympy.Expr) -> bool:
    """Whether a formula is free of integrals, and of functions that only this package can evaluate."""
    return not any(isinstance(x, sympy.Integral | OnBalls) for x in sympy.preorder_traversal(formula))


def _formula(cut: Cut, k: sympy.Expr = INDEX) -> sympy.Expr:
    if not has_formula(cut):
        raise SpectralError(f"λ_k has no formula for {cut}; ask for a number k")
    return sympy.Mul(*(formula.xreplace({INDEX: k}) for formula in map(_of_step, cut.steps)))  # type: ignore[union-attr]


def eigenvalue(cut: Cut, k: sympy.Expr) -> sympy.Expr:
    """λ_k for a symbolic k. It holds for every real k > -1, unless the law has only moments."""
    return _with_plain_variables(_formula(cut, k))


def eigenvalue_at(cut: Cut, s: sympy.Expr, digits: int | None) -> Scalar:
    """Λ(s) for a number s: exact where the formula is closed and its value is not too long."""
    formula = _formula(cut)
    symbolic = formula.free_symbols - {INDEX}
    if formula.has(sympy.Mod) and not s.is_Integer:
        raise SpectralError(f"{cut} is known only by its moments, so k must be a whole number")
    if symbolic and digits:
        raise SpectralError(f"digits= needs numbers, but {cut} has symbols; leave digits out")
    if symbolic or (is_closed(formula) and not digits):
        if s > limits.DEGREE and not formula.is_rational_function(INDEX):
            raise SpectralError(
                f"k is above the limit of {limits.DEGREE:,} for an exact value; "
                "ask for digits=30, or for a formula with a symbol k"
            )
        return _with_plain_variables(substituted(formula, INDEX, s))
    bits = balls.bits_for(digits or balls.DEFAULT_DIGITS)
    return to_estimate(value_at(formula, {INDEX: s}, bits), bits, balls.provable(formula))


def eigenpolynomial(cut: Cut, m: sympy.Expr) -> sympy.Expr:
    """φ_m for a symbolic m: Bernoulli's polynomial under equal pieces, and Jacobi's under a uniform cut.

    Jacobi's P_m^(α,α)(2u - 1) has α = 1 - m/2, at which SymPy's own gives NaN. So it is a finite sum.
    """
    require_basis(cut)
    if cut.splits_evenly:
        return sympy.bernoulli(m, u)
    if not all(step.single_law and step.single_law.is_uniform for step in cut.steps):
        raise SpectralError(
            f"φ_m has a formula in m only under a uniform cut or equal pieces; for {cut} give a whole number"
        )
    top = m / 2 + ONE
    term = sympy.binomial(top, m - _J) * sympy.binomial(top, _J) * (u - 1) ** _J * u ** (m - _J)
    return _with_plain_variables(2 * sympy.Sum(term, (_J, 0, m)) / ((m + 1) * (m + 2)))
