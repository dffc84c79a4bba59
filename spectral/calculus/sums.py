"""Infinite sums in a formula, as hypergeometric functions. SymPy would add up each value term by term."""

import sympy

from spectral.symbols import ONE


def _parameters(side: sympy.Expr, k: sympy.Symbol) -> tuple[sympy.Expr, list[sympy.Expr]] | None:
    """A polynomial as c·Π (k + a): c and each a."""
    poly = sympy.Poly(side, k)
    roots = sympy.roots(poly, multiple=True)
    return (poly.LC(), [-x for x in roots]) if len(roots) == poly.degree() else None


def _summed(series: sympy.Sum) -> sympy.Expr:
    """Terms with the ratio z·Π (k + a)/Π (k + b) add up to the first one times F(a, 1; b; z)."""
    (index, low, high), *others = series.limits
    if others or high != sympy.oo or not low.is_Integer:
        return series
    k = sympy.Dummy(integer=True, nonnegative=True)
    term = series.function.xreplace({index: k + low})
    first, ratio = term.xreplace({k: 0 * ONE}).rewrite(sympy.gamma), sympy.hypersimp(term, k)
    if ratio is None or first == 0:
        return series
    top, bottom = (_parameters(side, k) for side in sympy.fraction(sympy.together(ratio)))
    if not (top and bottom):
        return series
    return first * sympy.hyper([*top[1], ONE], bottom[1], sympy.factor(top[0] / bottom[0]))


def without_sums(expr: sympy.Expr) -> sympy.Expr:
    """Sums of any other kind stay as they are."""
    return expr.replace(lambda x: isinstance(x, sympy.Sum), _summed)
