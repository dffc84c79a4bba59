"""Several roots in one bracket."""

from typing import NoReturn, TypeAlias

from spectral.errors import SpectralError
from spectral.laws.law import Law
from spectral.laws.parametric import Parametric
from spectral.reading.arguments import as_count
from spectral.symbols import NumberLike

_MOST_ROOTS = 301
"""``root_found`` then takes from seconds to a minute, by the size of the cut's fractions."""


class _NotALaw(SpectralError, AttributeError):
    """A refusal that ``hasattr`` takes for a no."""


class Roots(Parametric):
    """An odd number of independent uniform roots, at each of which the function changes its sign.

    It serves as the root of ``Bisection`` and of the simulations of lengths and counts, under one cut a
    step. It is not the law of one position, so it has no density and cannot be a cut.

    Parameters
    ----------
    m : int
        The number of roots: odd, and at most 301.

    Examples
    --------
    >>> from spectral import Bisection
    >>> Bisection("uniform", Roots(5)).root_found()
    [3/8, 0, 1/4, 0, 3/8]
    """

    m: int
    is_uniform = False
    """The factors ℓ_n are not independent, as they are for one uniform root."""

    def __init__(self, m: NumberLike) -> None:
        count = as_count(m, "the number of roots", _MOST_ROOTS, least=1)
        if count % 2 == 0:
            raise SpectralError(
                f"with {count} roots, an even number, the function has no change of sign between the ends "
                "of the bracket, so bisection cannot start"
            )
        super().__init__(m=count)

    def refusal(self) -> SpectralError:
        """For a place that needs a law."""
        return SpectralError(
            f"{self} stands for several roots, not for one position, so this has no meaning for it; "
            "it can be the root of Bisection, and of the simulations of lengths and counts"
        )

    def __getattr__(self, name: str) -> NoReturn:
        """Someone who calls ``pdf`` or the like learns why there is none."""
        if name.startswith("_") or not hasattr(Law, name):
            raise AttributeError(f"'Roots' object has no attribute {name!r}")
        raise _NotALaw(*self.refusal().args)


Root: TypeAlias = Law | Roots
