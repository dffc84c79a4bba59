"""The law of the total length of a search."""

from spectral.analysis.digits import checks_digits
from spectral.analysis.results import summary
from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.signs import square_root, variance
from spectral.cache import Forgetful, Memory, cached
from spectral.densities.chain import Chain
from spectral.errors import SpectralError
from spectral.reading.arguments import as_count
from spectral.symbols import ONE, NumberLike

_MOST_ORDER = 40
"""The work grows like the cube of the order."""


class TotalLength(Forgetful):
    """The law of T = L_0 + L_1 + …, with L_0 = 1. ``Bisection.total_length`` makes it.

    In quickselect T is the number of comparisons per element, and the root is the relative rank sought.

    Parameters
    ----------
    orbit : Chain
    """

    def __init__(self, orbit: Chain) -> None:
        if orbit.cut.inert:
            raise SpectralError(
                f"the cuts of {orbit.cut} fall only on 0 and 1, so the total length is infinite"
            )
        self._orbit = orbit

    def __repr__(self) -> str:
        return f"TotalLength({self._orbit.cut}, {self._orbit.root})"

    def _repr_html_(self) -> str:
        return summary(self).html()

    @property
    def _digits(self) -> int | None:
        return self._orbit.digits

    @cached
    def _moments(self) -> Memory:
        return Memory()

    @checks_digits
    def moment(self, k: NumberLike) -> Scalar:
        """A moment of the total length.

        Parameters
        ----------
        k : int

        Returns
        -------
        SymPy expression or Estimate
            E[T^k].
        """
        order = as_count(k, "the order of a moment", _MOST_ORDER)
        return self._moments.get(order, lambda: self._orbit.total_moment(order)) if order else ONE

    def mean(self) -> Scalar:
        """The mean.

        Returns
        -------
        SymPy expression or Estimate
        """
        return self.moment(1)

    @checks_digits
    def var(self) -> Scalar:
        """The variance.

        Returns
        -------
        SymPy expression or Estimate
        """
        return variance(self.moment(1), self.moment(2))

    @checks_digits
    def std(self) -> Scalar:
        """The standard deviation.

        Returns
        -------
        SymPy expression or Estimate
        """
        return square_root(self.var())
