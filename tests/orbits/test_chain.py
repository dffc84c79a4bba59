"""The chain of forms: what is shared, and what a form has to give."""

import pytest
import sympy
from support import R, covers

from spectral import Bisection, Density, Law, Partition, Schedule, TransferOperator, as_law, montecarlo, u
from spectral.arithmetic.signs import compare
from spectral.calculus.breaks import split
from spectral.laws.parts import Parts
from spectral.orbits.brackets import exact_cdf
from spectral.orbits.numeric import NumericOrbit

T, B = TransferOperator, Bisection


@pytest.mark.slow
def test_operator_bisection_and_validate_solve_once(monkeypatch):
    starts, start = [], NumericOrbit.start
    monkeypatch.setattr(NumericOrbit, "start", lambda self: starts.append(self) or start(self))
    TransferOperator("beta(2,3)").distance("beta(1/2,2)", 2)
    Bisection("beta(2,3)", "beta(1/2,2)").factor_variance(3)
    assert montecarlo.validate("beta(2,3)", "beta(1/2,2)", runs=100, steps=2, rng=1).passed
    assert len(starts) == 1


def test_a_law_that_does_not_hash_is_not_shared_but_works():
    class Listed(Law):
        def take_apart(self):
            return Parts(pieces=split(self.terms[0] + self.terms[1] * u))

    op = TransferOperator(Listed(terms=[0, 2]))
    assert op.distance("beta(1/2,1)", 2) == TransferOperator("2u").distance("beta(1/2,1)", 2)


@pytest.mark.parametrize("order", [2, "1/2"])
def test_a_rounded_polynomial_iterate_owns_up_to_its_rounding(order):
    rounded, exact = (TransferOperator("beta(1/2,2)", digits=d).iterate("beta(3,5)", 3) for d in (12, None))
    assert covers(rounded.moment(order), exact.moment(order), 1e-9)
    assert abs(rounded.cdf(0.4) - exact.cdf(0.4)) <= rounded.cdf_error


@pytest.mark.slow
def test_exact_pieces_hand_over_to_the_solver():
    """201 pieces at once are too many for a root with 211 breaks. As 3 and then 67 they are not."""

    def equal(count):
        return Partition([R(k, count) for k in range(1, count)])

    root = Density("floor(211u) + 1", normalize=True)
    at_once, in_turn = Schedule(["1/3", equal(201), "1/3"]), Schedule(["1/3", equal(3), equal(67), "1/3"])
    op, exact = T(at_once), T(in_turn)
    assert op.distance(root, 1).certified and exact.distance(root, 3).certified
    assert not op.distance(root, 2).certified
    assert covers(op.distance(root, 2), exact.distance(root, 3), 1e-6)
    assert covers(B(at_once, root).length_moment(3), B(in_turn, root).length_moment(4), 1e-6)
    law = op.iterate(root, 2)
    assert abs(law.cdf(0.4) - exact.iterate(root, 3).cdf(0.4)) <= law.cdf_error < 1e-6


@pytest.mark.parametrize(
    "root",
    ["mixture(1/3:1/4, uniform(1/9,2/3):1/4, beta(5/2,2):1/2)", "mixture(0:1/2, triangular(1/pi):1/2)"],
)
def test_brackets_read_the_cdf_from_its_formulas(root):
    """Their ends fall on an atom, on breaks, and between them."""
    law = as_law(root)
    for x in (*(sympy.Rational(k, 9) for k in (1, 2, 3, 6, 9)), 1 / sympy.pi):
        assert compare(exact_cdf(law, x), law.parts.mass(sympy.S.Zero, x)) == 0
