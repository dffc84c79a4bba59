"""The law of the total length of a search."""

from spectral.analysis.cost import Cost
from spectral.analysis.digits import checks_digits
from spectral.arithmetic.estimate import Scalar
from spectral.cache import memo
from spectral.densities.chain import Chain
from spectral.docstrings import documented
from spectral.errors import SpectralError
from spectral.reading.arguments import as_count
from spectral.symbols import ONE, NumberLike

_MOST_ORDER = 40
"""The work grows like the cube of the order."""


@documented
class TotalLength(Cost):
    """The law of T = L_0 + L_1 + …, with L_0 = 1. ``Bisection.total_length`` makes it.

    In quickselect T is the number of comparisons per element, and the root is the relative rank sought.

    Parameters
    ----------
    orbit : Chain
        The cuts and the root, as ``Bisection`` holds them.
    """

    def __init__(self, orbit: Chain) -> None:
        if orbit.cuts.inert:
            raise SpectralError(
                f"the cuts of {orbit.cuts} fall only on 0 and 1, so the total length is infinite"
            )
        self._orbit = orbit

    def __repr__(self) -> str:
        return f"TotalLength({self._orbit.cuts}, {self._orbit.root})"

    @property
    def _digits(self) -> int | None:
        return self._orbit.digits

    @memo
    def _moment(self, order: int) -> Scalar:
        return self._orbit.total_moment(order) if order else ONE

    @checks_digits
    def moment(self, k: NumberLike) -> Scalar:
        """E[T^k], a moment of the total length.

        Parameters
        ----------
        k : int
            The order, from 0 to 40.
        """
        return self._moment(as_count(k, "the order of a moment", _MOST_ORDER))
