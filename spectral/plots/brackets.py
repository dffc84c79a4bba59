"""Plots of the bracket's length, and of the cost of a search."""

import math

import numpy as np

from spectral import limits
from spectral.arithmetic.estimate import Estimate, estimate
from spectral.boundary import as_floats
from spectral.cuts.steps import sequence_of
from spectral.errors import SpectralError
from spectral.montecarlo.intervals import Result
from spectral.plots.canvas import GUIDE, Axes, OperatorLike, floats, operator_of, titled
from spectral.reading.arguments import as_steps
from spectral.results.records import first_true
from spectral.search.bisection import Bisection
from spectral.search.count import Count
from spectral.search.total import TotalLength
from spectral.shared.display import brief
from spectral.shared.docstrings import documented
from spectral.shared.progress import track, watched
from spectral.symbols import ArrayLike, LawLike, NumberLike

_MOST_BARS = 150  # More would be only a few pixels wide.
_CURVE_POINTS = 400  # About one to a pixel.
_VISIBLE = 1e-3
"""A smaller chance, or error of one, hardly shows beside a bar."""
_LABEL_DIGITS = 5
_DEVIATIONS = 5  # By Cantelli's inequality, under 4% of a law lies beyond them on either side.


def _mean_label(mean: Estimate) -> str:
    """With no more digits than are known."""
    value, error = float(mean), float(mean.error)
    digits = round(math.log10(max(value / error, 10))) if error else _LABEL_DIGITS
    return f"mean, {value:.{min(digits, _LABEL_DIGITS)}g}"


@documented
@watched
def lengths(
    cut: OperatorLike, root: LawLike = "uniform", steps: int = 10, *, ax: "Axes | None" = None
) -> "Axes":
    """E[L_n], beside λ_1^n and the midpoint's 2^-n."""
    run = Bisection(operator_of(cut).cut, root)
    n = np.arange(as_steps(steps, limits.ROWS) + 1)
    values, plain = (
        floats([x.length_moment(int(k)) for k in track(n, "E[L_n]", len(n))])
        for x in (run, Bisection(run.cut))
    )
    ax = titled(ax, f"Root {run.root}, cut {run.cut}", "step $n$", "mean length $E[L_n]$", whole=True)
    ax.semilogy(n, values, "o-", markersize=4, linewidth=1, label="computed")
    one_cut = len(sequence_of(run.cut).listed) == 1
    ax.plot(n, plain, **GUIDE, label="uniform root" + (r", $\lambda_1^n$" if one_cut else ""))
    ax.plot(n, 0.5**n, color="C2", linewidth=1, linestyle=":", label="midpoint, $2^{-n}$")
    ax.legend(fontsize="small")
    return ax


@documented
@watched
def iterations(
    cut: OperatorLike, root: LawLike = "uniform", tol: NumberLike = 1e-8, *, ax: "Axes | None" = None
) -> "Axes":
    """The law of N, the first n with L_n < tol, with its mean and the midpoint's count.

    Parameters
    ----------
    tol : number
        The length to fall below.
    """
    run = Bisection(operator_of(cut).cut, root)
    law = run.iterations(tol)
    count = Count(sequence_of(run.cut), run.root, law.tol)

    def going(n: int) -> Estimate:
        return estimate(count.survival(n, _VISIBLE))

    def done_by(share: float) -> int:
        return first_true(lambda n: float(going(n)) <= 1 - share, -1, "that share of runs is not done")

    mean, first, last = estimate(count.mean), done_by(_VISIBLE), done_by(1 - _VISIBLE)
    width = math.ceil((last - first + 1) / _MOST_BARS)  # A wide bar shows the mean chance of its steps.
    edges = np.arange(first - 1, last + width, width)
    survivals = [going(n) for n in edges.tolist()]
    values, errors = np.array([(x.value, x.error) for x in survivals], dtype=float).T
    chances = (-np.diff(as_floats(values, errors, "the law of N"))).clip(min=0) / width
    midpoint = int(Bisection("midpoint").iterations(tol).ppf("1/2"))
    x = f"steps $n$ until $L_n$ < {brief(law.tol)}"
    ax = titled(ax, f"Root {run.root}, cut {run.cut}", x, "$P(N = n)$", whole=True)
    ax.bar(edges[1:] - (width - 1) / 2, chances, 0.8 if width == 1 else width, label="computed")
    ax.axvline(float(mean), **GUIDE, label=_mean_label(mean))
    ax.axvline(midpoint, color="C2", linewidth=1, linestyle=":", label=f"midpoint, {midpoint}")
    ax.set_xlim(min(ax.get_xlim()[0], first - 2), max(ax.get_xlim()[1], last + 2))
    ax.margins(y=0.25)
    ax.legend(fontsize="small", loc="upper right")
    return ax


def _bulk(law: TotalLength) -> tuple[float, float]:
    """Where nearly all of T lies. From its moments, if its far quantiles have no digit."""
    law.cdf(2)  # A law that is refused stops here.
    try:
        return float(law.ppf("0.0002")), float(law.ppf("0.998"))
    except SpectralError:
        mean, spread = float(law.mean()), _DEVIATIONS * float(law.std())
        return max(mean - spread, 1), mean + spread


@documented
@watched
def total_length(cut: OperatorLike, root: LawLike = "uniform", *, ax: "Axes | None" = None) -> "Axes":
    """The law of T = L_0 + L_1 + …, with its mean: its density if the cuts have one, and else its CDF."""
    run = Bisection(operator_of(cut).cut, root)
    law, smooth = run.total_length(), sequence_of(run.cut).smoothing
    (low, high), mean = _bulk(law), estimate(law.mean())
    if smooth:  # Next to 1 the density has few digits, and may have no bound.
        low = max(low, 1 + (high - 1) / 100)
    else:  # The CDF is shown flat on both sides, also for a constant T.
        margin = (high - low) / 20 if high - low > _VISIBLE * high else 0.5
        low, high = low - margin, high + margin
    t = np.linspace(low, high, _CURVE_POINTS)
    ax = titled(
        ax, f"Root {run.root}, cut {run.cut}", "total length $t$", "density" if smooth else r"$P(T \leq t)$"
    )
    (line,) = ax.plot(t, np.asarray(law.pdf(t) if smooth else law.cdf(t)), label=f"root {run.root}")
    ax.axvline(float(mean), color=line.get_color(), linewidth=1, linestyle="--", label=_mean_label(mean))
    ax.set_ylim(0, max(ax.get_ylim()[1], 1.05 * np.max(line.get_ydata())))
    ax.legend(fontsize="small")
    return ax


@documented
@watched
def correlation(matrix: "ArrayLike | Result", *, ax: "Axes | None" = None) -> "Axes":
    """A map of ``Bisection.correlation(steps)``, or of a result of ``montecarlo.correlation``.

    Parameters
    ----------
    matrix : array_like or Result
        The correlations.
    """
    from matplotlib import colormaps

    values: np.ma.MaskedArray = np.ma.asarray(getattr(matrix, "estimate", matrix))
    if values.ndim != 2 or values.dtype.kind not in "fi":
        raise SpectralError(
            "the correlation map needs a matrix, such as Bisection(cut, root).correlation(14)"
        )
    ax = titled(ax, "Correlation of the factors", "$j$", "$i$", whole=True)
    edge, colours = len(values) + 0.5, colormaps["RdBu_r"].with_extremes(bad="0.8")
    image = ax.imshow(values, cmap=colours, vmin=-1, vmax=1, extent=(0.5, edge, edge, 0.5))
    ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
    ax.figure.colorbar(image, ax=ax, label=r"corr$(\ell_i, \ell_j)$")
    return ax
