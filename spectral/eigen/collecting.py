"""A formula in ``INDEX`` in a short form: each special function once, times a factored rational function."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import sympy

from spectral.arithmetic.fields import field_for
from spectral.calculus.euler import aligned
from spectral.symbols import ONE

INDEX = sympy.Dummy("k")

_TOLERATED = 1.25
"""A collected formula reads better than one that is this many times shorter."""
_MOST_TERMS = 400
"""A longer formula is not for reading, and would only be slow to collect."""

_Term = tuple[sympy.Expr, sympy.Expr]
"""A rational function of ``INDEX``, and the rest."""


def _multiplied(factors: Sequence[sympy.Expr]) -> list[_Term]:
    groups = [_terms(factor) for factor in factors]
    if math.prod(map(len, groups)) > _MOST_TERMS:
        return [(ONE, sympy.Mul(*factors))]
    return [tuple(sympy.Mul(*side) for side in zip(*pick, strict=True)) for pick in product(*groups)]


def _terms(x: sympy.Expr) -> list[_Term]:
    """x multiplied out. A power such as c^(k + 3) counts as c^(k + 2) times c."""
    if not x.has(INDEX) or x.is_rational_function(INDEX):
        return [(x, ONE)]
    if x.is_Add:
        return [term for arg in x.args for term in _terms(arg)]
    if x.is_Mul:
        return _multiplied(x.args)
    if x.is_Pow and x.exp.is_Integer and x.exp > 0:
        return _multiplied([x.base] * int(x.exp))
    if x.is_Pow and not x.base.has(INDEX) and (x.exp - INDEX).is_Integer:
        return [(x.base ** (x.exp - INDEX - 2), x.base ** (INDEX + 2))]
    return [(ONE, x)]


def _summed(fractions: list[sympy.Expr]) -> sympy.Expr:
    field = field_for([INDEX, *fractions])
    return field.export(sum(map(field, fractions), field(0)))


def _length(x: sympy.Expr) -> int:
    return sum(1 for _ in sympy.preorder_traversal(x))


def collected(formula: sympy.Expr) -> sympy.Expr:
    """A common factor is taken out where that is shorter."""
    terms = _terms(aligned(formula))
    if len(terms) > _MOST_TERMS:
        return formula
    groups = defaultdict(list)
    for fraction, rest in terms:
        groups[rest].append(fraction)
    total = sympy.Add(*(_summed(group) * rest for rest, group in groups.items()))
    best, as_given = (min(sympy.factor_terms(x), x, key=_length) for x in (total, formula))
    if len(groups) == len(terms):  # Nothing was collected.
        return min(formula, as_given, best, key=_length)
    return best if len(groups) == 1 or _length(best) <= _TOLERATED * _length(as_given) else as_given
