"""The best cuts that can be found, with their true value and a bound on all others."""

import html
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import sympy

from spectral.arithmetic.estimate import Scalar, estimate
from spectral.arithmetic.numbers import real
from spectral.arithmetic.signs import compare, decide
from spectral.boundary import public
from spectral.cuts.steps import CutLaw, Schedule, sequence_of
from spectral.errors import SpectralError
from spectral.laws.discrete import Point
from spectral.laws.families import Uniform
from spectral.laws.law import Law
from spectral.reading.arguments import as_count, as_tolerance
from spectral.results.records import show
from spectral.search.bisection import Bisection
from spectral.search.chain import SearchChain
from spectral.search.plans import atoms, bounds, brackets, guesses
from spectral.search.plans.brackets import FloatCdf, Starts
from spectral.shared.docstrings import documented
from spectral.sources.convert import as_single_law, unrounded
from spectral.storage import stored
from spectral.symbols import ONE, ZERO, LawLike, NumberLike

_MOST_STEPS = 60
_LEAST_TOLERANCE = sympy.Rational(1, 10**250)
"""The search holds cuts as floats, and some of them are smaller than the tolerance."""
_MOST_DEGREE = 150
"""Above it, an exact mean length takes minutes, so the value comes from the numeric solver."""
_MIDPOINT = Point("1/2")


def _short(x: Scalar) -> str:
    return str(x) if x in (0, 1) else show(estimate(x))


@stored
@dataclass(frozen=True, repr=False)
class Plan:
    """The cuts that ``best_schedule`` or ``best_cut`` found. It prints as a sentence.

    Parameters
    ----------
    cut : Schedule or Law
        Its positions are rational.
    value : SymPy expression or Estimate
        E[L_steps], or with a tolerance P(N ≤ steps), as ``Bisection(cut, root)`` gives it.
    midpoint : SymPy expression
        The same for plain bisection.
    bound : SymPy expression or Estimate
        No strategy does better, even one that sees every answer.
    proved : bool
        Whether this cut is known to be the best. Otherwise it is only the best found.
    reason : str
        The proof, or the lack of one, in words.
    root, steps, tol
        The question, as it was read.
    """

    cut: CutLaw
    value: Scalar
    midpoint: Scalar
    bound: Scalar
    proved: bool
    reason: str
    root: Law
    steps: int
    tol: sympy.Expr | None

    @property
    def aim(self) -> str:
        """The quantity whose value is given."""
        return f"E[L_{self.steps}]" if self.tol is None else f"P(N ≤ {self.steps})"

    def __str__(self) -> str:
        value, midpoint, bound = (_short(x) for x in (self.value, self.midpoint, self.bound))
        return (
            f"{self.cut} gives {self.aim} = {value}, against {midpoint} for the midpoint and a bound of "
            f"{bound}. It is {'the best' if self.proved else 'the best found'}: {self.reason}."
        )

    def __repr__(self) -> str:
        return f"Plan({self.cut}, value={_short(self.value)}, proved={self.proved})"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(str(self))}</p>"


@dataclass(frozen=True)
class _Question:
    root: Law
    steps: int
    tol: sympy.Expr | None

    @classmethod
    def read(cls, root: LawLike, steps: NumberLike, tol: NumberLike | None) -> "_Question":
        law = unrounded(as_single_law(root))
        tolerance = None if tol is None else as_tolerance(tol)
        law.parts.require_numbers()
        if tolerance is not None and decide(tolerance, _LEAST_TOLERANCE) == -1:
            raise SpectralError("a plan needs a tolerance of 1e-250 or more")
        return cls(law, as_count(steps, "the number of steps in a plan", _MOST_STEPS), tolerance)

    @property
    def sure(self) -> bool:
        """Whether midpoints meet the deadline, wherever the root is."""
        return self.tol is not None and decide(ONE / 2**self.steps, self.tol) == -1

    def value(self, cut: CutLaw) -> Scalar:
        if self.tol is None and len(self.root.polynomial or ()) > _MOST_DEGREE and sequence_of(cut).lead:
            return SearchChain(sequence_of(cut), self.root, hide=True).moment((1, self.steps))
        run = Bisection(cut, self.root)
        return run.length_moment(self.steps) if self.tol is None else run.iterations(self.tol).cdf(self.steps)

    def plan(self, plain: CutLaw, others: Iterable[CutLaw], bound: Scalar) -> Plan:
        """From the midpoint and then other candidates. A later one must be certainly better."""
        better = -1 if self.tol is None else 1
        cut = plain
        value = midpoint = self.value(plain)
        for other in others:
            try:
                own = self.value(other)
            except SpectralError:
                continue
            if compare(own, value) == better:
                cut, value = other, own
                if value == bound:
                    break
        proved = compare(value, bound) == 0
        return Plan(cut, value, midpoint, bound, proved, self._reason(value, proved), **vars(self))

    def _reason(self, value: Scalar, proved: bool) -> str:
        if self.sure:
            return "the midpoint meets the deadline for sure"
        if not proved:
            return "the search proves nothing, but no strategy beats the bound"
        if value != 0:
            return "it reaches the bound"
        few = "one step is" if self.steps else "0 steps are"
        return f"{few} too few for any chance, since this root's bracket cannot fall below the tolerance"


def _schedule(cuts: Sequence[sympy.Expr]) -> Schedule:
    return Schedule([*cuts, _MIDPOINT])


def _schedules(asked: _Question, search: Callable[[Starts], list[sympy.Rational]]) -> Iterator[Schedule]:
    """The search comes last, so that it is spared if a guess reaches the bound."""
    starts, candidates = guesses.guess(asked.root, asked.steps, asked.tol)
    yield from map(_schedule, candidates)
    yield _schedule(search(starts))


@documented
@public
def best_schedule(root: LawLike, steps: NumberLike, tol: NumberLike | None = None) -> Plan:
    """The cuts that shorten the bracket most, or best meet a deadline, for a root of known law.

    Parameters
    ----------
    steps : int
        The number of steps, at most 60.
    tol : number, optional
        Seek the greatest P(N ≤ steps) for this tolerance, instead of the least E[L_steps].

    Returns
    -------
    Plan
        Its cut is a ``Schedule`` of fixed cuts, since chance never helps.

    Examples
    --------
    >>> plan = best_schedule("beta(2,5)", 2)
    >>> round(float(plan.value), 5), plan.midpoint, plan.proved
    (0.21639, 1/4, False)
    """
    asked, plain = _Question.read(root, steps, tol), _schedule([])
    law, count = asked.root, asked.steps
    if asked.tol is None:
        others = _schedules(asked, partial(brackets.for_the_mean, law, count))
        settled = law.is_uniform or not count  # The midpoint then reaches the bound.
        return asked.plan(plain, [] if settled else others, bounds.least_mean(law, count))
    if asked.sure:
        return asked.plan(plain, [], ONE)
    cdf = FloatCdf.of(law)
    bound = bounds.best_chance(law, cdf, count, asked.tol)
    others = _schedules(asked, partial(brackets.for_a_deadline, cdf, count, real(sympy.log(asked.tol))))
    return asked.plan(plain, [] if bound == 0 else others, bound)


@public
def best_cut(steps: NumberLike, tol: NumberLike) -> Plan:
    """The one cut law, used at every step, that best meets a deadline for a uniform root.

    Parameters
    ----------
    steps : int
        The deadline, at most 60 steps.
    tol : number
        The length that the bracket must fall below.

    Returns
    -------
    Plan
        For the greatest P(N ≤ steps). Its cut has up to three atoms.
    """
    asked = _Question.read(Uniform(), steps, as_tolerance(tol))
    assert asked.tol is not None
    if asked.sure or not asked.steps:
        return asked.plan(_MIDPOINT, [], ONE if asked.sure else ZERO)
    laws = atoms.candidates(asked.steps, real(sympy.log(asked.tol)))
    return asked.plan(_MIDPOINT, laws, (2**asked.steps - 1) * asked.tol)
