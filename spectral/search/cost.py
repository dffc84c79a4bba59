"""What the laws of the two costs of a search share: its number of steps, and its total length."""

from spectral.arithmetic.estimate import Scalar
from spectral.arithmetic.signs import square_root
from spectral.boundary import public
from spectral.results.digits import checks_digits
from spectral.shared import display
from spectral.shared.cache import Forgetful
from spectral.shared.docstrings import documented


@documented
@public
class Cost(Forgetful):
    def _mean(self) -> Scalar:
        raise NotImplementedError

    def _variance(self) -> Scalar:
        raise NotImplementedError

    @property
    def _key(self) -> tuple[object, ...]:
        """What the law is of."""
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cost) and type(self) is type(other) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @checks_digits
    def mean(self) -> Scalar:
        """The mean."""
        return self._mean()

    @checks_digits
    def var(self) -> Scalar:
        """The variance."""
        return self._variance()

    @checks_digits
    def std(self) -> Scalar:
        """The standard deviation."""
        return square_root(self.var())

    def _repr_html_(self) -> str:
        rows = [["mean", self.mean()], ["standard deviation", self.std()]]
        return display.Table([repr(self), ""], rows).html()
