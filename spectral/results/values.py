"""The values of a polynomial, in floats."""

import numpy as np
import sympy
from flint import arb, fmpq_poly

from spectral.arithmetic import balls, polynomials
from spectral.calculus.pieces import Piece
from spectral.errors import SpectralError, excerpt
from spectral.laws.density import in_u
from spectral.reading.arguments import as_array, as_expression
from spectral.shared.progress import watched
from spectral.symbols import ONE, ZERO, Array, ArrayLike, NumberLike


@watched
def evaluate(p: sympy.Poly | NumberLike, x: NumberLike | ArrayLike) -> float | Array:
    """The values of a polynomial, right to the last bit or so at any degree.

    The coefficients of an eigenpolynomial can be hundreds of orders of magnitude above its values, so
    ``numpy.polyval`` loses every digit.

    Parameters
    ----------
    p : sympy.Poly, SymPy expression or str
        In ``u``, or in its only symbol.
    x : float or array_like
        The points.

    Returns
    -------
    float or ndarray
        In the shape of ``x``.

    Examples
    --------
    >>> from spectral import TransferOperator
    >>> evaluate(TransferOperator("midpoint").eigenpolynomial(2), [0, 0.5])
    array([ 0.16666667, -0.08333333])
    """
    points, f = as_array(x), Piece(ZERO, ONE, _formula(p)).function()
    if not np.isfinite(points).all():
        raise SpectralError(f"the points must be finite; got {excerpt(x)}")
    values = np.reshape(balls.as_floats(lambda: [f(arb(t)) for t in points.ravel().tolist()]), points.shape)
    return values if values.ndim else float(values)


def _formula(p: sympy.Poly | NumberLike) -> sympy.Expr | fmpq_poly:
    if isinstance(p, sympy.Poly) and p.is_univariate and p.domain.is_QQ:
        return polynomials.formula(p)
    expr = p.as_expr() if isinstance(p, sympy.Poly) else p
    if isinstance(expr, sympy.Expr):  # A rounded coefficient counts with all its bits.
        expr = expr.xreplace({c: sympy.Rational(c) for c in expr.atoms(sympy.Float)})
    expr = in_u(as_expression(expr, "the polynomial"))
    polynomials.require_polynomial(expr)
    return expr if (plain := polynomials.to_flint(expr)) is None else plain
