"""Anything that a user may pass as a cut or a root, as a law."""

import inspect
import os
import re
from typing import Any, TypeVar

import sympy

from spectral import limits
from spectral.cuts.cut import Cut
from spectral.cuts.steps import CutLaw, CutSequence, Schedule
from spectral.errors import SpectralError
from spectral.laws.density import Density
from spectral.laws.discrete import Point
from spectral.laws.families import Uniform
from spectral.laws.functions import is_function
from spectral.laws.law import Law
from spectral.laws.roots import Root, Roots
from spectral.reading.arguments import as_count, as_expression
from spectral.shared.progress import watched
from spectral.sources.arrays import is_frame, read_frame
from spectral.sources.files import STANDARD_INPUT, read_samples
from spectral.sources.foreign import from_kernel_estimate, from_scipy, from_sympy
from spectral.sources.layout import Options
from spectral.sources.text import from_expression, parse_law
from spectral.symbols import LawLike, NumberLike

Given = TypeVar("Given", bound=CutLaw | Root)

_FILE_NAME = re.compile(r".*\.[a-z]\w{0,7}|(\.{0,2}|~|[a-z]:)[/\\][^()]+", re.IGNORECASE)
"""Text that is not a law was meant as a file if it ends in an extension, or starts as a path does."""


def names_a_file(text: str) -> bool:
    return text == STANDARD_INPUT or (os.path.exists(text) and not os.path.isdir(text))


def _from_text(text: str, options: Options) -> CutLaw | Roots:
    is_file = names_a_file(text)
    if is_file and options._replace(skip_missing=False) != Options():
        return read_samples(text, options)
    try:
        law = parse_law(text)
    except SpectralError:
        if is_file or _FILE_NAME.fullmatch(text):
            return read_samples(text, options)
        raise
    # A file named like a symbol, such as "a", is the file; one named like a law, such as "uniform", is not.
    return read_samples(text, options) if is_file and isinstance(law, Point) and law.c.free_symbols else law


@watched
def as_law(
    x: LawLike,
    *,
    column: str | int | None = None,
    weights: str | int | None = None,
    sheet: str | int | None = None,
    skip_missing: bool = False,
    skip_header: NumberLike | None = None,
    skip_footer: NumberLike | None = None,
) -> CutLaw | Roots:
    """A law from its text form, a file of samples, a SciPy or SymPy distribution, a density or a number.

    Parameters
    ----------
    x : law-like
        An expression that holds ``u`` is a density, as is text that holds ``x``. Any other number or
        expression is a point, but it is refused if it is also a valid density in its one symbol.
        A Python function is a density. A data frame or a series holds samples, as a file does, and the
        text ``-`` reads them from standard input.
    column : str or int, optional
        For samples in several columns: a heading, or a number from 1.
    weights : str or int, optional
        The column that holds each sample's count or weight.
    sheet : str or int, optional
        For a workbook with several sheets of numbers: a name, or a number from 1.
    skip_missing : bool
        Leave out the rows whose value or weight is missing, and count them in the law's ``source``.
    skip_header : int, optional
        The first so many lines are title and headings, and the values start below them. 0 says that
        there is no heading.
    skip_footer : int, optional
        The last so many rows that are not empty are no samples. 0 says that the last row is one.

    Returns
    -------
    Law
        Or a ``Schedule``, ``Roots``, ``Partition``, ``Dirichlet`` or ``Multisection``, which are not the
        laws of one position.

    Examples
    --------
    >>> as_law("Beta(0.5, 2)"), as_law("6x(1-x)"), as_law(0.3)
    (Beta(1/2, 2), Density(6*u*(1 - u)), Point(3/10))
    """
    if isinstance(x, CutLaw | Roots):
        return x
    header, footer = (
        None if count is None else as_count(count, name, limits.ARRAY)
        for name, count in (("skip_header", skip_header), ("skip_footer", skip_footer))
    )
    options = Options(column, weights, sheet, skip_missing, header, footer)
    if isinstance(x, str):
        return _from_text(x, options)
    if isinstance(x, os.PathLike):
        return read_samples(x, options)
    return read_frame(x, options) if is_frame(x) else _from_object(x)


def _refuse_a_family(kind: type) -> None:
    if issubclass(kind, CutLaw | Roots) or hasattr(kind, "cdf"):
        parameters = inspect.signature(kind).parameters.values()
        example = ", ".join(f"{p.name}=…" for p in parameters if p.kind is not p.VAR_KEYWORD) or "…"
        raise SpectralError(f"{kind.__name__} is a class; call it, as in {kind.__name__}({example})")


def _from_object(x: Any) -> Law:
    if isinstance(x, type):
        _refuse_a_family(x)
    if hasattr(x, "support") and hasattr(x, "cdf"):
        return from_scipy(x)
    if isinstance(x, sympy.Basic) and any(hasattr(symbol, "pspace") for symbol in x.free_symbols):
        return from_sympy(x)
    if hasattr(x, "integrate_box_1d"):
        return from_kernel_estimate(x)
    if is_function(x):
        return Density(x)
    if isinstance(x, list | tuple | dict) or getattr(x, "ndim", 0) > 0:
        raise SpectralError(
            "a collection is not a law by itself; use Empirical, Discrete, Partition or Moments"
        )
    expr = as_expression(x, "a law")
    return Density(expr) if isinstance(x, sympy.Poly) else from_expression(expr)


def as_roots(x: LawLike, role: str = "a root") -> Root:
    """As ``as_law``, for a place where several cuts make no sense. ``Roots(1)`` is the uniform law."""
    law = as_law(x)
    if isinstance(law, Schedule):
        raise SpectralError(f"a schedule lists the cut of each step, so it can only be the cut, not {role}")
    if isinstance(law, Cut):
        raise SpectralError(f"{law} makes several cuts, so it can only be the cut, not {role}")
    return Uniform() if law == Roots(1) else law


def as_single_law(x: LawLike, role: str = "a root") -> Law:
    """The same where several roots make no sense either."""
    if isinstance(law := as_roots(x, role), Roots):
        raise law.refusal()
    return law


def as_cut(x: LawLike) -> CutLaw:
    if isinstance(law := as_law(x), Roots):
        raise law.refusal()
    return law


def unrounded(law: Given) -> Given:
    """For the theory, whose errors do not count those of the laws themselves."""
    if law.approximate:
        raise SpectralError(
            f"{law} is a rounded iterate, so it cannot start this computation; start from the original root"
        )
    return law


def require_one_cut(cuts: CutSequence, root: Root) -> None:
    if isinstance(root, Roots) and any(cut.cut_count > 1 for cut in cuts.listed):
        raise SpectralError(
            f"{cuts} makes several cuts a step, and with several roots more than one piece may then have "
            "a change of sign; use a single cut"
        )
