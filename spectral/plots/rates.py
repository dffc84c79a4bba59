"""The rate of decay over a family of cuts and roots."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
import sympy

from spectral.arithmetic import balls
from spectral.arithmetic.evaluation import ball_at
from spectral.arithmetic.numbers import real
from spectral.cuts.steps import sequence_of
from spectral.decay.family import FamilyDecay
from spectral.errors import SpectralError
from spectral.laws.families import Beta
from spectral.laws.parametric import Parametric, symbols_of, with_values
from spectral.plots.canvas import Axes, OperatorLike, operator_of, titled
from spectral.reading.arguments import as_number
from spectral.shared.docstrings import documented
from spectral.shared.progress import watched
from spectral.sources.convert import as_single_law
from spectral.symbols import Array, LawLike

_POINTS, _FEW_POINTS = 150, 40
"""Along each axis. The second is for a plane whose laws are made at each point, to see if they are valid."""
_BITS = 128  # Gamma functions of large shapes cancel half of them.
_PROBES = -0.5, 0.25, 0.5, 1.5, 2.5  # Values that tell the range of a symbol.
_BORDERS_IN_VIEW, _WITHOUT_BORDERS = 2.5, 3.0
"""The axes reach to this multiple of the furthest border, or else to this shape."""


@np.errstate(over="ignore")  # A huge gamma function sets the flag that ``vectorize`` reads.
def _on_grid(formula: sympy.Expr, axes: dict[sympy.Symbol, Array]) -> Array:
    """The axes lie across each other, so a formula in one symbol is evaluated along one of them only."""
    own = [x for x in axes if formula.has(x)]

    def at(*point: float) -> float:
        with balls.precision(_BITS):
            return float(ball_at(formula, {x: sympy.Float(y) for x, y in zip(own, point, strict=True)}).mid())

    values = np.vectorize(at)(*(axes[x] for x in own)) if own else real(formula)
    return np.broadcast_to(values, np.broadcast_shapes(*(x.shape for x in axes.values())))


def _draw_plane(ax: "Axes", a: Array, b: Array, rivals: dict[str, Array]) -> None:
    rate = np.max(list(rivals.values()), axis=0)
    ax.figure.colorbar(ax.pcolormesh(a, b, rate, cmap="viridis", rasterized=True), ax=ax, label="rate")
    for name, own in rivals.items():
        lead = own - np.max([0 * own, *(x for other, x in rivals.items() if other != name)], axis=0)
        if (lead > 0).any() and (lead < 0).any():
            ax.contour(a, b, lead, [0], colors="white", linewidths=1)
            rows, columns = np.nonzero(lead > 0)
            box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "boxstyle": "round"}
            ax.text(a[columns].mean(), b[rows].mean(), name, ha="center", va="center", bbox=box)


def _is_valid(laws: tuple[Parametric, ...], symbols: Sequence[sympy.Symbol], *point: float) -> bool:
    try:
        with_values(laws, {x: as_number(y) for x, y in zip(symbols, point, strict=True)})
    except SpectralError:
        return False
    return True


def _lines(
    family: FamilyDecay, symbols: Sequence[sympy.Symbol], valid: Callable[..., bool], points: int
) -> list[Array]:
    """The axis of each symbol: (0, 1) for a position or a weight, and below 0 too where the laws allow it."""
    borders = [float(x) for x in map(family.border, (1, -1)) if x is not None]
    reach = _BORDERS_IN_VIEW * max(borders) if borders else _WITHOUT_BORDERS
    probes = [x for x in product(_PROBES, repeat=len(symbols)) if valid(*x)]
    if not probes:
        raise SpectralError(
            f"the laws are valid for no value of their symbols between -{reach:g} and {reach:g}"
        )
    ends = ((-reach * (min(own) < 0), reach if max(own) > 1 else 1) for own in zip(*probes, strict=True))
    return [low + (high - low) * (np.arange(points) + 0.5) / points for low, high in ends]


@documented
@watched
def rates(cut: OperatorLike, *, root: LawLike = "beta(a,b)", ax: "Axes | None" = None) -> "Axes":
    """The rate of d_n over a family of cuts and roots, with the borders between its causes.

    Single lines on which a cause is absent, such as a = b or a whole shape, are not drawn.

    Parameters
    ----------
    root : law-like
        The cut and the root hold one or two symbols between them. With one, the plot is a curve.
    """
    operator, law = operator_of(cut), as_single_law(root)
    symbols = list(dict.fromkeys([*symbols_of(operator.cut), *symbols_of(law)]))
    if len(symbols) not in (1, 2):
        raise SpectralError(
            f"this needs one or two symbols, as in beta(a,b), and the laws have {len(symbols)}"
        )
    family, valid = (
        FamilyDecay(sequence_of(operator.cut), law),
        partial(_is_valid, (operator.cut, law), symbols),
    )
    formulas, always = family.rivals, set(symbols).issubset(family.positive) and isinstance(law, Beta)
    lines = _lines(family, symbols, valid, _POINTS if always or len(symbols) == 1 else _FEW_POINTS)
    axes = dict(zip(symbols, np.meshgrid(*lines, sparse=True), strict=True))
    plain = always and all(x.is_Atom for x in law.arguments)
    shown = plain or np.vectorize(valid)(*axes.values())
    rivals = {name: np.where(shown, _on_grid(x, axes), np.nan) for name, x in formulas.items()}
    labels, line = [*map(str, symbols), "rate"], lines[0]
    ax = titled(ax, f"Rate of decay for the root {law}, cut {operator.cut}", *labels[:2])
    if len(symbols) == 2:
        _draw_plane(ax, line, lines[1], rivals)
        return ax
    ax.plot(line, np.max(list(rivals.values()), axis=0), color="0.2", linewidth=2.5, label="rate")
    for name, own in rivals.items():
        ax.plot(line, own, "--", linewidth=1, label=name)
    ax.legend(fontsize="small")
    return ax
