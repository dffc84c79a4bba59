"""The rate of decay over a family of roots."""

import numpy as np
import sympy

from spectral.arithmetic.numbers import real
from spectral.cuts.steps import sequence_of
from spectral.decay.family import FamilyDecay
from spectral.errors import SpectralError
from spectral.orbits import shares
from spectral.plots.canvas import Axes, OperatorLike, operator_of, titled
from spectral.shared.docstrings import documented
from spectral.shared.progress import watched
from spectral.sources.convert import as_single_law
from spectral.symbols import Array, LawLike

_POINTS = 150  # Along each axis.
_BORDERS_IN_VIEW, _WITHOUT_BORDERS = 2.5, 3.0
"""The axes reach to this multiple of the furthest border, or else to this shape."""


@np.errstate(over="ignore")  # A huge gamma function sets the flag that ``vectorize`` reads.
def _on_grid(formula: sympy.Expr, axes: dict[sympy.Symbol, Array]) -> Array:
    """The axes lie across each other, so a formula in one symbol is evaluated along one of them only."""
    own = [x for x in axes if formula.has(x)]

    def at(*point: float) -> float:
        return real(formula.xreplace({x: sympy.Float(y, 30) for x, y in zip(own, point, strict=True)}))

    values = np.vectorize(at)(*(axes[x] for x in own)) if own else real(formula)
    return np.broadcast_to(values, np.broadcast_shapes(*(x.shape for x in axes.values())))


def _draw_plane(ax: "Axes", a: Array, b: Array, rivals: dict[str, Array]) -> None:
    rate = np.max(list(rivals.values()), axis=0)
    ax.figure.colorbar(ax.pcolormesh(a, b, rate, cmap="viridis", rasterized=True), ax=ax, label="rate")
    for name, own in rivals.items():
        lead = own - np.max([x for other, x in rivals.items() if other != name], axis=0)
        if (lead > 0).any() and (lead < 0).any():
            ax.contour(a, b, lead, [0], colors="white", linewidths=1)
            rows, columns = np.nonzero(lead > 0)
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "boxstyle": "round"}
            ax.text(a[columns].mean(), b[rows].mean(), name, ha="center", va="center", bbox=box)


@documented
@watched
def rates(cut: OperatorLike, *, root: LawLike = "beta(a,b)", ax: "Axes | None" = None) -> "Axes":
    """The rate of d_n over the plane of Beta roots, with the borders between its causes.

    Single lines on which a cause is absent, such as a = b or a whole shape, are not drawn.

    Parameters
    ----------
    root : law-like
        A Beta law with symbols. With one symbol, as in ``"beta(a,3)"``, the plot is a curve.
    """
    operator, law = operator_of(cut), as_single_law(root)
    if not shares.is_family(law):
        raise SpectralError(
            f"this needs a Beta root with symbols for its shapes, such as beta(a,b); got {law}"
        )
    family = FamilyDecay(cuts := sequence_of(operator.cut), law)
    if any(x.free_symbols for x in cuts.constants(1) or ()):
        raise SpectralError(f"the cut {operator.cut} needs numbers in place of its symbols to be drawn")
    symbols = list(dict.fromkeys(x for shape in law.arguments for x in sorted(shape.free_symbols, key=str)))
    if len(symbols) > 2:
        raise SpectralError(f"a plot has room for two symbols, and {law} has {len(symbols)}")
    borders = [float(x) for x in map(family.border, (1, -1)) if x is not None]
    line = (
        (np.arange(_POINTS) + 0.5)
        / _POINTS
        * (_BORDERS_IN_VIEW * max(borders) if borders else _WITHOUT_BORDERS)
    )
    axes = dict(zip(symbols, np.meshgrid(*[line] * len(symbols), sparse=True), strict=True))
    valid = np.all([_on_grid(shape, axes) > 0 for shape in law.arguments], axis=0)
    rivals = {name: np.where(valid, _on_grid(x, axes), np.nan) for name, x in family.rivals.items()}
    labels = [*map(str, symbols), "rate"]
    ax = titled(ax, f"Rate of decay for the root {law}, cut {operator.cut}", *labels[:2])
    if len(symbols) == 2:
        _draw_plane(ax, line, line, rivals)
        return ax
    ax.plot(line, np.max(list(rivals.values()), axis=0), color="0.2", linewidth=2.5, label="rate")
    for name, own in rivals.items():
        ax.plot(line, own, "--", linewidth=1, label=name)
    ax.legend(fontsize="small")
    return ax
