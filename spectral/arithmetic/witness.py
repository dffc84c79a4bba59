"""Facts that are known in another way, against which each stage of a computation in floats is held.

Two resolutions that agree prove nothing about what both miss. So a stage also asks its witness by how much
it is off, and then refines its mesh, widens its error or refuses.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spectral.arithmetic.estimate import Estimate
from spectral.errors import SpectralError


@dataclass(frozen=True)
class Witness:
    fact: str

    def miss(self, value: Any, known: Any, slack: Any = 0.0) -> Any:
        """How far a value lies outside known ± slack, where the slack is the witness's own uncertainty."""
        return np.maximum(abs(value - known) - slack, 0)

    def refusal(self, way_out: str = "") -> SpectralError:
        return SpectralError(
            f"a law is too narrow, too singular or too oscillatory for the numeric solver, which failed "
            f"its check that {self.fact}{way_out}"
        )

    def within(self, result: Estimate, low: Any, high: Any) -> Estimate:
        """The result, moved into a range that holds the truth. It is refused if its error does not reach."""
        nearest = min(max(result.value, low), high)
        if self.miss(result.value, nearest, result.error) > 0:
            raise self.refusal()
        return result if low <= result.value <= high else Estimate(nearest, result.error)


TABLE_MASS = Witness("a table has the mass of its law")
TABLE_MEAN = Witness("a table has the mean of its law")
TABLE_CDF = Witness("a table has the CDF of its law at the edges of its panels")
CUT_MASS = Witness("the pieces of a cut fill the bracket")
STEP_MASS = Witness("a step keeps the root's mass")
STEP_MEAN = Witness("a step with the weight s has the mean of ℓ^s as its mass")
FACTOR_MASS = Witness("the law of ℓ has the mass 1")
UNIFORM_ROOT = Witness("backward steps give a uniform root the moments that the cuts imply")
DISTANCE_RANGE = Witness("d_n does not grow with n")
LENGTH_RANGE = Witness("a step shrinks E[L_n^s], and by no more than the narrower piece would")
CHANCE_RANGE = Witness("a chance lies between 0 and 1")
