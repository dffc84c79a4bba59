"""The backward step f ↦ E[ℓ^s · f(r′) | r] as a matrix, for complex weights s.

f is held by its values at nodes in logit r. Each row is a quadrature over the pieces that can hold its
node, so the rows are built once, and a weight only changes the factors w^s.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import iadd
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq
from numpy.polynomial import chebyshev

from spectral.arithmetic.bands import SHORT, in_bands
from spectral.arithmetic.numbers import real
from spectral.calculus.mesh import chebyshev_rule, gauss, log, logit_offsets, spread
from spectral.calculus.panels import Panels
from spectral.cuts.layout import Inner, Layout, OpenPiece
from spectral.orbits.solver.targets import logit_of_log
from spectral.shared.cache import cached
from spectral.symbols import Array, Indices

_SHARE_NODES = 20
"""Of the Gauss rule on each interval of an inner piece's width."""
_OWN_EDGES = np.array([-700, -160, -40.0, -16, -8, -4, -2, 0, 2, 4, 8, 16, 40])
"""In logit(y/depth). They reach further towards y = 0, where the cut's density can be singular."""
_HALVING = 0.5 ** np.arange(-10, 50)
_NEGLIGIBLE = 1e-14
"""The chance of an interval that is left out."""
_KNOWN_CHANCE = 1e-6
"""A chance that is left over from 1 has six digits or more from here on."""
_LEAST_WEIGHT = -6  # Of log(dr/dz) in a fit. Far out, dr itself would hide one end of a wide panel.
_SHARE_EDGES = np.array([0, 0.03, 0.22, 0.7, 1.4, 2.7, 4.6, 7, 11.5, 20, 35, 65, 130, 300, 700])
"""In log 1/(1 - τ), for an inner piece's width τ over its largest. A cut near an end puts mass far out."""


def _lagrange(order: int, x: Array) -> Array:
    """The polynomials that are 1 at one Chebyshev node, at points of [-1, 1]; one point to a row."""
    return np.asarray(chebyshev.chebvander(x, order - 1) @ chebyshev_rule(order)[1].T)


def _gauss_between(edges: Array, count: int) -> tuple[Array, Array]:
    """The nodes and weights of a Gauss rule on each interval."""
    x, weights = gauss(count)
    return spread(edges[:-1], edges[1:], x).ravel(), np.outer(np.diff(edges) / 2, weights).ravel()


@dataclass(frozen=True, eq=False)
class NodalBasis:
    """Panels in logit r. Beyond the last edges a function is held constant."""

    edges: Array
    order: int
    even: bool = False
    """Whether functions are the same at r and at 1 - r. The edges then end at 0."""

    @cached
    def all_edges(self) -> Array:
        return np.append(self.edges, -self.edges[-2::-1]) if self.even else self.edges

    @cached
    def nodes(self) -> Array:
        return spread(self.edges[:-1], self.edges[1:], chebyshev_rule(self.order)[0]).ravel()

    def basis(self, places: Array) -> tuple[Indices, Array]:
        """For each point, the nodes of its panel and their shares in its value. An edge goes left."""
        places = -np.abs(places) if self.even else places
        panel = (np.searchsorted(self.edges, places) - 1).clip(0, len(self.edges) - 2)
        low, high = self.edges[panel], self.edges[panel + 1]
        local = ((2 * places - low - high) / (high - low)).clip(-1, 1)
        return panel[:, None] * self.order + np.arange(self.order), _lagrange(self.order, local)

    def interpolation(self, places: Array) -> Array:
        """The same as a matrix, from the values at the nodes to those at the points."""
        matrix = np.zeros((len(places), len(self.nodes)))
        np.put_along_axis(matrix, *self.basis(places), axis=1)
        return matrix

    def against_atoms(self, places: Array, masses: Array) -> Array:
        """The row that integrates a function against atoms."""
        columns, shares = self.basis(places)
        return np.bincount(columns.ravel(), (shares * masses[:, None]).ravel(), len(self.nodes))

    def against_cdf(self, cdf: Callable[[Array], Array], whole: float, marks: Array) -> Array:
        """The same without atoms, by ∫ f dG = [f·G] - ∫ G df on each panel.

        ``cdf`` is G of the logit. It need not be as smooth as f, but must be so between the ``marks``.
        """
        if self.even:
            half = replace(self, even=False)
            return half.against_cdf(lambda z: cdf(z) + whole - cdf(-z), whole, -np.abs(marks))
        z, sizes = _gauss_between(np.unique([*self.edges, *marks.clip(*self.edges[[0, -1]])]), 6 * self.order)
        panel = (np.searchsorted(self.edges, z) - 1).clip(0, len(self.edges) - 2)
        halves = np.diff(self.edges)[panel] / 2
        local = (z - self.edges[panel]) / halves - 1
        slopes = chebyshev.chebvander(local, self.order - 2) @ chebyshev.chebder(
            chebyshev_rule(self.order)[1].T
        )
        inner = np.zeros((len(self.edges) - 1, self.order))
        np.add.at(inner, panel, slopes * (cdf(z) * sizes / halves)[:, None])
        first, last = _lagrange(self.order, np.array([-1.0, 1.0]))
        ends = cdf(self.edges)
        ends[[0, -1]] = 0, whole  # The mass beyond the mesh goes to its ends.
        return np.asarray(np.outer(ends[1:], last) - np.outer(ends[:-1], first) - inner).ravel()


class _Shares(NamedTuple):
    """A rule in τ. Its basis is in τ itself for a polynomial density, and otherwise in log 1/(1 - τ)."""

    basis: NodalBasis
    plain: bool

    @classmethod
    def of(cls, inner: Inner | None, fineness: int) -> "_Shares":
        if inner and inner.simple:
            return cls(NodalBasis(np.array([0, 1.0]), (inner.degree or 0) + 1), True)
        return cls(NodalBasis(_SHARE_EDGES, fineness), False)

    @property
    def logs(self) -> Array:
        """For each node x: the logarithms of τ, of 1 - τ, and of dτ/dx."""
        x = self.basis.nodes
        return np.transpose(
            [np.log(x), np.log1p(-x), 0 * x] if self.plain else [np.log(-np.expm1(-x)), -x, -x]
        )

    def moments(self, weights: Array, waves: Array) -> Array:
        """∫ τ^(1+s) times each node's polynomial. Edges that halve follow the power's singularity at 0."""
        marks = np.array([*np.exp(-waves[waves > _NEGLIGIBLE]), *0.5 ** np.arange(1, 30)])
        edges = np.unique([*self.basis.edges, *(marks if self.plain else -np.log1p(-marks))])
        x, sizes = _gauss_between(edges, _SHARE_NODES)
        values, shares = self.basis.interpolation(x) * sizes[:, None], x if self.plain else -np.expm1(-x)
        return np.asarray(values.T @ shares[:, None] ** (1 + weights))


class Moves(NamedTuple):
    """Quadrature nodes: from a row to a new position, through a piece of some width, with some chance."""

    row: Indices
    logit: Array
    log_width: Array
    chance: Array
    shape: Array | None = None
    """For inner pieces: how the chance is spread over narrower widths, one node to a row."""


def _intervals(depth: Array, edges: Array, widths: Array) -> tuple[Indices, Array, Array]:
    """A first piece of width c holds r when y = log(1/c) is below depth = log(1/r).

    The results are the row and the two ends of intervals of logit(y/depth). They are split where the new
    position meets ``edges``, and where y meets ``widths``.
    """
    landing = -logit_of_log(np.log(-logit_offsets(edges)[0]) - np.log(depth)[:, None])
    cuts = logit_of_log(np.log(widths) - np.log(depth)[:, None])
    z = np.sort(np.concatenate([landing, cuts, np.tile(_OWN_EDGES, (len(depth), 1))], axis=1), axis=1)
    row, column = np.nonzero((z[:, :-1] < z[:, 1:]) & np.isfinite(z[:, :-1] + z[:, 1:]))
    return row, z[row, column], z[row, column + 1]


def _on_intervals(depth: Array, low: Array, high: Array, nodes: int) -> tuple[Array, Array, Array]:
    """At Gauss nodes: y, the logit of r′ = r/c = e^(y - depth), and the weight in c = e^-y."""
    x, weights = gauss(nodes)
    left, right = logit_offsets(spread(low, high, x))
    y, rest = depth[:, None] * np.exp(left), depth[:, None] * np.exp(right)
    return y, logit_of_log(-rest), np.exp(right - y) * y * np.outer(high - low, weights / 2)


@np.errstate(divide="ignore")
def above(table: Panels, y: Array) -> Array:
    """The mass of the widths above e^-y."""
    rest = -np.expm1(-y)
    return table.mirrored.primitive(rest, (np.log(rest), -y))


def _shared(table: Panels, y: Array, sizes: Array, chances: Array) -> Array:
    """Each interval's chance, shared among its nodes y by the density times their weights in w = e^-y."""
    weight, factor = table.factored(np.exp(-y), (-y, np.log(-np.expm1(-y))))
    shares = np.nan_to_num(np.exp(weight) * np.abs(factor) * sizes, posinf=0) + math.ulp(0)  # No 0/0.
    return np.asarray(shares / shares.sum(axis=1, keepdims=True) * chances[:, None]).ravel()


def _table_edges(table: Panels) -> Array:
    """In log(1/w)."""
    return np.unique(np.concatenate([-s.log_edges()[0] for s in table.segments]))


@np.errstate(all="ignore")
def width_edges(table: Panels, waves: Array) -> Array:
    """In y = log(1/w), from the first of ``waves`` on. Those that halve follow a singularity at w = 1."""
    edges = np.unique([*_table_edges(table), *waves, *_HALVING])
    return np.asarray(edges[(edges >= waves[0]) & np.isfinite(edges)])


@np.errstate(all="ignore")
def width_rule(table: Panels, waves: Array, nodes: int) -> tuple[Array, Array]:
    """Nodes in y and their masses. Each interval gets its exact chance."""
    edges = width_edges(table, waves)
    y, sizes = (x.reshape(-1, nodes) for x in _gauss_between(edges, nodes))
    return y.ravel(), _shared(table, y, sizes * np.exp(-y), np.diff(above(table, edges)))


def _through_open(piece: OpenPiece, places: Array, edges: Array, waves: Array, nodes: int) -> Moves:
    """r ↦ r/c, seen from the fixed end. Each interval gets its exact chance, so a spike loses no mass."""
    table, span = piece.table, log(1 - piece.start)
    depth = -np.log1p(-np.exp(logit_offsets(places)[1] - span)) if piece.start else -logit_offsets(places)[0]
    row, low, high = _intervals(depth, edges, np.append(_table_edges(table), waves))
    ends = depth[row] * np.exp(logit_offsets(np.array([low, high]))[0])
    ends[0, np.diff(row, prepend=-1) > 0] = 0  # A row starts with all the widths that are 1 in floats.
    chance = above(table, ends[1]) - above(table, ends[0])
    row, low, high, chance = (x[np.abs(chance) > _NEGLIGIBLE] for x in (row, low, high, chance))
    y, logit, sizes = _on_intervals(depth[row], low, high, nodes)
    return Moves(row.repeat(nodes), logit.ravel(), span - y.ravel(), _shared(table, y, sizes, chance))


def _through_inner(
    inner: Inner, places: Array, edges: Array, waves: Array, shares: _Shares, nodes: int
) -> Moves:
    """For r′ > r a piece has the width c·τ with c = r/r′, and the density r·τ·p(r·(1 - τ), c·τ) in (c, τ)."""
    log_r = logit_offsets(places)[0]
    row, low, high = _intervals(-log_r, edges, waves)
    y, logit, sizes = _on_intervals(-log_r[row], low, high, nodes)
    bounded = np.exp(log_r[row]) if inner.degree is not None else 1  # Else r times the density may be large.
    wanted = sizes.sum(axis=1) * bounded > _NEGLIGIBLE
    row = row[wanted].repeat(nodes)
    y, logit, sizes = (x[wanted].ravel() for x in (y, logit, sizes))
    reach = logit_offsets(logit)[1] - y  # The piece leaves 1 - c + c·(1 - r′)·(1 - τ) on its right.
    shape = np.empty((len(y), len(shares.logs)))
    for j, (share, rest, slope) in enumerate(shares.logs):
        beyond = np.logaddexp(np.log(-np.expm1(-y)), reach + rest)
        shape[:, j] = np.exp(inner.log_density(log_r[row] + rest, share - y, beyond) + slope)
    return Moves(row, logit, -y, sizes * np.exp(log_r[row]), shape=np.nan_to_num(shape, posinf=0))


def _through_fixed(piece: tuple[fmpq, fmpq, fmpq], mesh: NodalBasis) -> Array:
    """The matrix of f ↦ chance · f((r - a)/w). The image has jumps, so it is fitted by least squares."""
    start, width, chance = piece
    after = 1 - start - width
    low, high = logit_offsets(mesh.edges)
    onto_edges = np.logaddexp(log(start), log(width) + low) - np.logaddexp(log(after), log(width) + high)
    edges = np.unique([*mesh.edges, *onto_edges.clip(mesh.edges[0], mesh.edges[-1])])
    z, sizes = _gauss_between(edges, 2 * mesh.order)
    log_r, log_rest = logit_offsets(z)
    left = np.log(np.exp(log_r) - real(start)) if start else log_r
    right = np.log(np.exp(log_rest) - real(after)) if after > 0 else log_rest
    own = mesh.interpolation(z)
    # left - right is the logit of (r - a)/w. Outside the piece one of them is NaN, and the image is 0.
    image = mesh.interpolation(np.nan_to_num(left - right)) * np.isfinite(left + right)[:, None]
    tested = own.T * (sizes * np.exp((log_r + log_rest).clip(min=_LEAST_WEIGHT)))
    return np.linalg.solve(tested @ own, tested @ image) * real(chance)


class _Term:
    """A part of a flattened step: a real ``matrix`` times the vector of w^s. ``shape`` is as in ``Moves``."""

    def __init__(self, matrix: Any, log_widths: Array, shape: Array | None = None) -> None:
        self.matrix, self.shape = matrix, shape
        self._logs, self._next = log_widths, complex("nan")

    def powers(self, weights: Array) -> Array:
        """w^s for weights in arithmetic progression. A batch that follows the last takes only one product."""
        gap = weights[1] - weights[0]
        if abs(weights[0] - self._next) < abs(gap) / 2:
            self._factors *= self._leap
        else:
            ratio = np.exp(self._logs * gap)
            self._factors: Array = np.vander(ratio, len(weights), increasing=True)
            self._leap: Array = self._factors[:, -1:] * ratio[:, None]
            self._factors *= np.exp(self._logs * weights[0])[:, None]
        self._next = weights[-1] + gap
        return self._factors


class Backward:
    """The matrices of one cut on a mesh. ``waves`` are further edges in log(1/w), which resolve w^s.

    The rules grow with the mesh's order, or two sizes would miss alike.
    """

    def __init__(self, layout: Layout, mesh: NodalBasis, waves: Array) -> None:
        self.mesh, self._waves, self._nodes = mesh, waves, 3 + mesh.order // 2
        self._shares = _Shares.of(layout.inner, mesh.order // 2)
        with np.errstate(all="ignore"):
            self._terms = [*self._fixed_terms(layout), *self._spread_terms(layout)]

    def _fixed_terms(self, layout: Layout) -> Iterator[_Term]:
        """At most one, with a column for each width."""
        size = len(self.mesh.nodes)
        by_width = defaultdict[fmpq, Array](lambda: np.zeros((size, size)))
        for piece in layout.fixed:
            by_width[piece[1]] += _through_fixed(piece, self.mesh)
        if by_width:
            columns = [matrix.ravel() for matrix in by_width.values()]
            yield _Term(np.array(columns).T, np.array([log(width) for width in by_width]))

    def _spread_terms(self, layout: Layout) -> Iterator[_Term]:
        """One for each piece with a density. A mirror turns the sign of every logit."""
        rows, edges, waves = self.mesh.nodes, self.mesh.all_edges, self._waves
        left = np.ones(len(rows))
        for start, width, chance in layout.fixed if layout.inner else ():
            low, high = logits([start, start + width])
            left -= real(chance) * ((low < rows) & (rows <= high))
        for piece in layout.open:
            turn = -1 if piece.mirror else 1
            moves = _through_open(piece, turn * rows, turn * edges, waves, self._nodes)
            left -= np.bincount(moves.row, moves.chance, len(rows))
            yield self._sparse(moves, turn)
        if layout.inner:
            both = {
                turn: _through_inner(inner, turn * rows, turn * edges, waves, self._shares, self._nodes)
                for turn, inner in ((1, layout.inner), (-1, layout.inner.mirrored()))
            }
            factors = self._filling(left, both.values())
            for turn, moves in both.items():
                yield self._sparse(moves._replace(chance=moves.chance * factors[moves.row]), turn)

    def _filling(self, left: Array, inner: Iterable[Moves]) -> Array:
        """By row, the factor that gives inner pieces the chance that is left. Else a miss would add up."""
        sizes = self._shares.moments(np.zeros(1), self._waves)[:, 0]
        found = sum(
            np.bincount(x.row, x.chance * np.dot(np.asarray(x.shape), sizes), len(left)) for x in inner
        )
        return np.where(np.minimum(left, found) > _KNOWN_CHANCE, left / found, 1)

    def _sparse(self, moves: Moves, turn: int = 1) -> _Term:
        """Each move adds chance · w^s to its row, shared among the nodes of the panel where it lands.

        The sparse matrix has a column of ``order`` entries for each move.
        """
        from scipy import sparse

        size, count = len(self.mesh.nodes), len(moves.row)

        def entries(band: slice) -> tuple[Array, Indices]:
            columns, shares = self.mesh.basis(turn * moves.logit[band])
            return shares * moves.chance[band, None], (moves.row[band, None] * size + columns).astype(SHORT)

        values, places = in_bands(entries, count, self.mesh.order)
        starts = np.arange(count + 1, dtype=SHORT) * self.mesh.order
        matrix = sparse.csc_array((values.ravel(), places.ravel(), starts), shape=(size * size, count))
        return _Term(matrix, moves.log_width, moves.shape)

    def matrices(self, weights: Array) -> Array:
        """For weights in arithmetic progression."""
        size = len(self.mesh.nodes)

        def flat(term: _Term) -> Array:
            factors = term.powers(weights)
            if term.shape is not None:
                factors = factors * (
                    term.shape @ self._shares.moments(weights, self._waves).view(float)
                ).view(complex)
            return np.asarray(term.matrix @ factors.view(float)).view(complex)  # Keeps the product real.

        return np.ascontiguousarray(reduce(iadd, map(flat, self._terms)).T).reshape(-1, size, size)


def logits(points: Iterable[fmpq]) -> Array:
    with np.errstate(divide="ignore"):
        return np.array([log(x) - log(1 - x) for x in points])
