"""Tab completion on a law shows what users call."""

import pytest

from spectral import Beta, Empirical, Moments, Multisection, Partition, TransferOperator

CALLS = {"moment", "pdf", "cdf", "sample", "pdf_expr", "cdf_expr", "latex", "mean", "var", "std", "ppf", "sf"}


def offered(law):
    return {name for name in dir(law) if not name.startswith("_")}


@pytest.mark.parametrize(
    ("law", "names"),
    [
        (Beta(2, 3), CALLS | {"a", "b"}),
        (Empirical([0.2, 0.5]), CALLS | {"counts", "size", "source"}),
        (Moments.symbolic(), CALLS | {"values", "symbolic"}),
        (Multisection(2), {"cuts", "law", "latex"}),
        (Partition([0.2, 0.5]), {"cuts", "latex"}),
    ],
)
def test_hooks_are_hidden_even_after_use(law, names):
    TransferOperator(law).eigenvalue(1)
    assert offered(law) == names


def test_a_subclass_shows_its_own_methods_but_not_its_hooks():
    class Mine(Beta):
        def skew(self): ...
        def draw(self, size, rng): ...

    assert offered(Mine(2, 3)) == CALLS | {"a", "b", "skew"}


def test_a_rounded_iterate_shows_its_errors():
    law = TransferOperator("beta(1/2,2)").iterate("density(u^u, normalize=true)", 1)
    assert offered(law) == CALLS | {"origin", "error", "cdf_error"}
