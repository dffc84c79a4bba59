"""Anything that a user may pass as a cut or a root, as a law."""

import os
import re

import sympy

from spectral.errors import SpectralError
from spectral.laws.cut import Cut
from spectral.laws.density import Density
from spectral.laws.discrete import Point
from spectral.laws.law import Law
from spectral.reading.arguments import as_expression
from spectral.sources.files import read_samples
from spectral.sources.foreign import from_scipy, from_sympy
from spectral.sources.text import from_expression, parse_law
from spectral.symbols import LawLike


def names_a_file(text: str) -> bool:
    return os.path.exists(text) and not os.path.isdir(text)


def _from_text(text: str, column: str | int | None) -> Cut:
    is_file = names_a_file(text)
    if column is not None and is_file:
        return read_samples(text, column)
    try:
        law = parse_law(text, quiet=is_file)
    except SpectralError:
        if is_file or re.fullmatch(r"[^()]*\.(csv|tsv|txt|dat|xlsx?)", text, re.IGNORECASE):
            return read_samples(text, column)
        raise
    # A file named like a symbol, such as "a", is the file; one named like a law, such as "uniform", is not.
    return read_samples(text) if is_file and isinstance(law, Point) and law.c.free_symbols else law


def as_law(x: LawLike, *, column: str | int | None = None) -> Cut:
    """A law from its text form, a file of samples, a SciPy or SymPy distribution, a density or a number.

    Parameters
    ----------
    x : law-like
        An expression that holds ``u`` is a density, as is text that holds ``x``. Any other number or
        expression is a point, with a ``SpectralWarning`` if it is also a valid density in its one symbol.
    column : str or int, optional
        For a file with several columns: a heading, or a number from 1.

    Returns
    -------
    Cut
        A ``Law``, unless it makes several cuts.

    Examples
    --------
    >>> as_law("Beta(0.5, 2)"), as_law("6x(1-x)"), as_law(0.3)
    (Beta(1/2, 2), Density(6*u*(1 - u)), Point(3/10))
    """
    if isinstance(x, Cut):
        return x
    if isinstance(x, str):
        return _from_text(x, column)
    if isinstance(x, os.PathLike):
        return read_samples(x, column)
    if isinstance(x, type) and issubclass(x, Cut):
        raise SpectralError(f"{x.__name__} is a class; call it, as in {x.__name__}(…)")
    if hasattr(x, "support") and hasattr(x, "cdf"):
        return from_scipy(x)
    if isinstance(x, sympy.Basic) and any(hasattr(symbol, "pspace") for symbol in x.free_symbols):
        return from_sympy(x)
    if isinstance(x, list | tuple | dict) or getattr(x, "ndim", 0) > 0:
        raise SpectralError(
            "a collection is not a law by itself; use Empirical, Discrete, Partition or Moments"
        )
    expr = as_expression(x, "a law")
    return Density(expr) if isinstance(x, sympy.Poly) else from_expression(expr)


def as_single_law(x: LawLike, role: str = "a root") -> Law:
    """As ``as_law``, for a place where several cuts make no sense."""
    law = as_law(x)
    if not isinstance(law, Law):
        raise SpectralError(f"{law} makes several cuts, so it can only be the cut, not {role}")
    return law


def as_cut(cut: LawLike) -> Cut:
    law = as_law(cut)
    if law.approximate:
        raise SpectralError(
            f"{law} is a rounded iterate, so it cannot start this computation; start from the original root"
        )
    return law


def as_root(root: LawLike) -> Law:
    return as_single_law(as_cut(root))
