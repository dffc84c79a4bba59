"""The chain of forms: what is shared, and what a form has to give."""

import pytest
from support import covers

from spectral import Bisection, Law, TransferOperator, montecarlo, u
from spectral.calculus.breaks import split
from spectral.densities import chain
from spectral.densities.numeric import NumericOrbit
from spectral.laws.parts import Parts

T, B = TransferOperator, Bisection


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


def test_exact_pieces_hand_over_to_the_solver(monkeypatch):
    cut, root = "discrete(1/3:1/2, 3/4:1/2)", "uniform(1/5,1/2)"
    op, run = T(cut), B(cut, root)
    truths = op.distance(root, 4), run.length_moment(4), op.iterate(root, 4).cdf(0.4)
    monkeypatch.setattr("spectral.densities.exact._MOST_BREAKS", 8)
    chain._forms.clear()
    op, run = T(cut), B(cut, root)
    assert op.distance(root, 1).certified
    assert not op.distance(root, 4).certified
    assert covers(op.distance(root, 4), truths[0], 1e-6)
    assert covers(run.length_moment(4), truths[1], 1e-6)
    assert abs(op.iterate(root, 4).cdf(0.4) - truths[2]) <= op.iterate(root, 4).cdf_error < 1e-6
