"""The defaults of ``Cut`` count fixed pieces alone, so they must not speak for a cut that has others."""

import pytest

from spectral import Bisection, Dirichlet, SpectralError, TransferOperator
from spectral.cuts.cut import Cut

LOPSIDED = Dirichlet([1, 2, 3])


class Random(Cut):
    """It has random pieces, and gives only what the spectrum and the numeric solver need."""

    def __init__(self):
        super().__init__()

    def constants(self, degree):
        return []

    def piece_moments(self, field, degree):
        return LOPSIDED.piece_moments(field, degree)

    def eigenvalues(self, field, indices):
        return LOPSIDED.eigenvalues(field, indices)

    def layout(self, resolution):
        return LOPSIDED.layout(resolution)


def test_it_is_not_taken_for_symmetric():
    assert TransferOperator(Random()).decay("beta(2,2)") == TransferOperator(LOPSIDED).decay("beta(2,2)")


@pytest.mark.parametrize(
    ("hook", "ask"),
    [
        ("end_moment", lambda: TransferOperator(Random()).decay("beta(1/10,2)")),
        ("piece_moment", lambda: Bisection(Random()).length_moment(2, "1/2")),
        ("factor_parts", lambda: Bisection(Random()).factor_cdf("1/2")),
        ("mean_given_root", lambda: Bisection(Random()).factor_mean_given_root()),
    ],
)
def test_a_result_that_needs_a_missing_hook_names_it(hook, ask):
    with pytest.raises(SpectralError, match=f"its own {hook}$"):
        ask()
