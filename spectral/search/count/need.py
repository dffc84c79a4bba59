"""What a caller needs of a chance, where that is less than all its digits."""

from typing import NamedTuple

import sympy

from spectral.arithmetic.estimate import Estimate


class Need(NamedTuple):
    risk: sympy.Expr | None = None
    """The chance need only be told from this."""
    error: float = 0.0
    """Or have this absolute error."""

    def met(self, chance: Estimate, margin: float) -> bool:
        """A decision holds even if the error is ``margin`` times what a coarse level states."""
        told = self.risk is not None and abs(chance.value - self.risk) > margin * chance.error
        return bool(told or chance.error <= self.error)


EVERY_DIGIT = Need()
