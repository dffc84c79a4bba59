"""Several roots in one bracket."""

from typing import NoReturn

from spectral.cuts.cut import Cut
from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.reading.arguments import as_count
from spectral.symbols import NumberLike

_MOST_ROOTS = 301
"""``root_found`` then takes from seconds to a minute, by the size of the cut's fractions."""


class Roots(Law):
    """An odd number of independent uniform roots, at each of which the function changes its sign.

    It serves as the root of ``Bisection`` and of the simulations of lengths and counts, under one cut a
    step. It is not the law of one position, so it has no density and cannot be a cut.

    Parameters
    ----------
    m : int
        Odd, and at most 301.

    Examples
    --------
    >>> from spectral import Bisection
    >>> Bisection("uniform", Roots(5)).root_found()
    [3/8, 0, 1/4, 0, 3/8]
    """

    m: int

    def __init__(self, m: NumberLike) -> None:
        count = as_count(m, "the number of roots", _MOST_ROOTS, least=1)
        if count % 2 == 0:
            raise SpectralError(
                f"with {count} roots, an even number, the function has no change of sign between the ends "
                "of the bracket, so bisection cannot start"
            )
        super().__init__(m=count)

    def refuse(self) -> NoReturn:
        raise SpectralError(
            f"{self} stands for several roots, not for one position, so this has no meaning for it; "
            "it can be the root of Bisection, and of the simulations of lengths and counts"
        )

    take_apart = refuse

    @property
    def root_count(self) -> int:
        return self.m

    @property
    def is_uniform(self) -> bool:
        return self.m == 1


def require_one_cut(cut: Cut, root: Law) -> None:
    if root.root_count > 1 and cut.cut_count > 1:
        raise SpectralError(
            f"{cut} makes several cuts a step, and with several roots more than one piece may then have "
            "a change of sign; use a single cut"
        )
