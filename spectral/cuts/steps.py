"""The cut of each step: ``Schedule`` as users write it, and ``CutSequence`` as the package reads it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy

from spectral import limits
from spectral.arithmetic.engine import Constants, join
from spectral.arithmetic.estimate import Scalar, combine
from spectral.cuts.cut import Cut
from spectral.cuts.cycle import in_a_row
from spectral.cuts.single import SingleCut, cut_of, model_of
from spectral.errors import SpectralError, excerpt
from spectral.laws.law import Law, converters
from spectral.laws.parametric import Parametric, shown
from spectral.laws.roots import Roots
from spectral.reading.arguments import as_count
from spectral.shared.cache import cached, memo
from spectral.shared.display import brief
from spectral.storage import recipe
from spectral.symbols import ONE, LawLike, NumberLike


class Schedule(Parametric):
    """The cut law of each step.

    Lengths, counts, iterates and distances count single steps. Eigenvalues, eigenpolynomials and
    projections are those of one whole cycle, and need a schedule that is nothing but its cycle.

    Parameters
    ----------
    cuts : sequence of law-like
        The cut of step 1, of step 2, and so on. Each is anything that ``as_law`` takes.
    repeat : int
        The last ``repeat`` cuts are the cycle, which goes on for ever.

    Examples
    --------
    >>> plan = Schedule([0.3, "beta(2,2)", "midpoint"], repeat=2)
    >>> plan.at(1), plan.at(4)
    (Point(3/10), Beta(2, 2))
    """

    cuts: tuple[Law | Cut, ...]
    repeat: int

    def __init__(self, cuts: Iterable[LawLike], repeat: NumberLike = 1) -> None:
        if isinstance(cuts, str | bytes | dict | set | frozenset) or not isinstance(cuts, Iterable):
            raise SpectralError(f"a schedule needs a list of cut laws, in order; got {excerpt(cuts)}")
        laws = tuple(map(converters().as_law, cuts))
        if not as_count(len(laws), "the number of cuts in a schedule", limits.CUTS):
            raise SpectralError("the schedule is empty; it needs at least one cut law")
        if any(isinstance(law, Schedule) for law in laws):
            raise SpectralError("a schedule cannot hold another schedule; list the cuts of both in one")
        for law in laws:
            if isinstance(law, Roots):
                raise law.refusal()
        if (count := as_count(repeat, "repeat", limits.JUMP, least=1)) > len(laws):
            raise SpectralError(f"repeat is {count}, but the schedule has only {len(laws)} to repeat")
        super().__init__(cuts=laws, repeat=count)
        if sequence_of(self).whole.inert and not sequence_of(self).inert:
            raise SpectralError("the repeated cuts fall only on 0 and 1, so the search would come to a halt")

    def at(self, n: NumberLike) -> Law | Cut:
        """The cut law of one step.

        Parameters
        ----------
        n : int
            The step, from 1 on.

        Returns
        -------
        Law or Cut
            As it was given.
        """
        step, lead = as_count(n, "the step n", limits.JUMP, least=1) - 1, len(self.cuts) - self.repeat
        return self.cuts[step if step < lead else lead + (step - lead) % self.repeat]

    def __repr__(self) -> str:
        repeat = f", repeat={self.repeat}" if self.repeat > 1 else ""
        return f"Schedule({shown(self.cuts, brief)}{repeat})"

    @property
    def approximate(self) -> bool:  # type: ignore[override]
        return any(law.approximate for law in self.cuts)


CutLaw: TypeAlias = Law | Cut | Schedule
"""What a user may give as the cut."""


@dataclass(frozen=True, repr=False)
class CutSequence:
    """The ``lead`` is used once, and then the ``cycle`` repeats for ever. A single cut is a cycle of one."""

    lead: tuple[Cut, ...]
    cycle: tuple[Cut, ...]

    @cached
    def law(self) -> CutLaw:
        """The same as a user would write it."""
        laws = [cut.law if isinstance(cut, SingleCut) else cut for cut in self.listed]
        return laws[0] if len(laws) == 1 else Schedule(laws, self.period)

    def __repr__(self) -> str:
        return repr(self.law)

    def __reduce__(self) -> tuple[Any, ...]:
        return recipe("sequence_of", self.law)

    @property
    def period(self) -> int:
        return len(self.cycle)

    @cached
    def listed(self) -> tuple[Cut, ...]:
        """The lead and one cycle."""
        return self.lead + self.cycle

    @cached
    def distinct(self) -> tuple[Cut, ...]:
        return tuple(dict.fromkeys(self.listed))

    @cached
    def whole(self) -> Cut:
        """One cycle as one cut. The modes and the rates are its own."""
        return in_a_row(self.cycle)

    def place(self, n: int) -> int:
        """Where in ``listed`` the cut of step n ≥ 1 is."""
        lead = len(self.lead)
        return n - 1 if n <= lead else lead + (n - 1 - lead) % self.period

    def at(self, n: int) -> Cut:
        return self.listed[self.place(n)]

    def after_cycles(self, count: int) -> int:
        """The number of steps in the lead and this many cycles."""
        return len(self.lead) + count * self.period

    def without(self, steps: int) -> "CutSequence":
        """What is left after some steps. The rest of a cycle that was begun is a lead."""
        place, lead = self.place(steps + 1), len(self.lead)
        return CutSequence(self.lead[place:] if place <= lead else self.listed[place:], self.cycle)

    def per_step(self, factor: Scalar, steps: int = 1) -> Scalar:
        """From a factor for one cycle, the one for this many steps, at an even pace."""
        share = sympy.Rational(steps, self.period)
        return ONE if share == 0 else factor if share == 1 else combine(pow, factor, share)

    def constants(self, degree: int) -> Constants:
        return join(*(cut.constants(degree) for cut in self.distinct))

    @cached
    def cut_atoms(self) -> list[sympy.Expr]:
        return list(dict.fromkeys(x for cut in self.distinct for x in cut.cut_atoms))

    # What holds at every step.

    @property
    def atomic(self) -> bool:
        return all(cut.atomic for cut in self.listed)

    @property
    def smoothing(self) -> bool:
        return all(cut.smoothing for cut in self.listed)

    @cached
    def symmetric(self) -> bool:
        return all(cut.symmetric for cut in self.listed)

    @property
    def inert(self) -> bool:
        return all(cut.inert for cut in self.listed)

    @property
    def equal_pieces(self) -> bool:
        """Whether the root itself meets equal pieces, and every cycle acts as one cut into them."""
        return not self.lead and self.whole.equal_pieces

    def dual_density(self, m: int) -> sympy.Expr | None:
        """The density of ν_m, if it is known and no lead moves the root first."""
        return None if self.lead else self.whole.dual_density(m)


@memo
def sequence_of(given: CutLaw) -> CutSequence:
    """Whole cycles that a schedule writes out before its last are left off."""
    given = model_of(given)
    laws, period = (given.cuts, given.repeat) if isinstance(given, Schedule) else ((given,), 1)
    cuts = tuple(map(cut_of, laws))
    lead, cycle = cuts[:-period], cuts[-period:]
    while lead[-period:] == cycle:
        lead = lead[:-period]
    return CutSequence(lead, cycle)
