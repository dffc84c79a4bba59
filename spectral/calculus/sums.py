"""Infinite sums in a formula, as hypergeometric functions. SymPy's value of a sum can miss most of it."""

import sympy

from spectral.errors import SpectralError
from spectral.shared.display import brief
from spectral.symbols import ONE, u

_POINTS = [ONE * j / 16 for j in range(17)]
"""At which a series must converge."""


def _parameters(side: sympy.Expr, k: sympy.Symbol) -> tuple[sympy.Expr, list[sympy.Expr]] | None:
    """A polynomial as c·Π (k + a): c and each a."""
    poly = sympy.Poly(side, k)
    roots = sympy.roots(poly, multiple=True)
    return (poly.LC(), [-x for x in roots]) if len(roots) == poly.degree() else None


def _refusal(series: sympy.Sum, why: str) -> SpectralError:
    return SpectralError(f"the series {brief(series)} {why}; give its closed form, or finitely many terms")


def _summed(series: sympy.Sum) -> sympy.Expr:
    """Terms with the ratio z·Π (k + a)/Π (k + b) add up to the first one times F(a, 1; b; z)."""
    (index, low, high), *others = series.limits
    k = sympy.Dummy(integer=True, nonnegative=True)
    term = series.function.xreplace({index: k + low})
    ratio = None if others or high != sympy.oo or not low.is_Integer else sympy.hypersimp(term, k)
    top, bottom = (
        (_parameters(x, k) for x in sympy.fraction(sympy.together(ratio))) if ratio else (None, None)
    )
    if not (top and bottom):
        raise _refusal(series, "is not hypergeometric, so no number of its terms is known to suffice")
    # Leading terms that are 0 show as a parameter at which the ratio has a pole.
    if zeros := [1 - x for x in bottom[1] if x.is_Integer and x <= 0]:
        head = sympy.Add(*(term.xreplace({k: j * ONE}) for j in range(max(zeros))))
        return head + _summed(sympy.Sum(series.function, (index, low + max(zeros), high)))
    first, z = term.xreplace({k: 0 * ONE}).rewrite(sympy.gamma), sympy.factor(top[0] / bottom[0])
    return first * _convergent(sympy.hyper([*top[1], ONE], bottom[1], z), series)


def _convergent(total: sympy.hyper, series: sympy.Sum) -> sympy.Expr:
    z = total.argument
    if total.radius_of_convergence == sympy.oo:
        return total
    if any((abs(z.xreplace({u: x})) - total.radius_of_convergence).is_positive for x in _POINTS):
        raise _refusal(series, "diverges somewhere in [0, 1]")
    return sympy.hyperexpand(total)  # Next to its radius, the series itself is very slow.


def without_sums(expr: sympy.Expr) -> sympy.Expr:
    """Finite sums stay as they are."""
    return expr.replace(
        lambda x: isinstance(x, sympy.Sum) and sympy.Tuple(*x.limits).has(sympy.oo, -sympy.oo), _summed
    )
