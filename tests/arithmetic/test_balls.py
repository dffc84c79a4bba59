"""What ball arithmetic certifies, and the global precision that it shares with other code."""

from contextlib import contextmanager
from itertools import count

import flint
import mpmath
import pytest
import sympy
from support import R, a, covers, together

from spectral import Beta, Bisection, Estimate, Point, SpectralError, TransferOperator
from spectral.arithmetic import balls
from spectral.arithmetic.estimate import estimate

T, B = TransferOperator, Bisection
HALF = R(1, 2)


@pytest.mark.parametrize(
    ("near_zero", "certified"),
    [(sympy.acosh(1 + R(1, 10**60)), True), (sympy.asech(1 - R(1, 10**60)), False)],
)
def test_only_ball_arithmetic_certifies(near_zero, certified):
    point, c = Point(near_zero * 10**29), sympy.sqrt(2) / 10
    found = T(point, digits=30).eigenvalue(1)
    assert covers(found, c**2 + (1 - c) ** 2, 1e-30)
    results = [found, estimate(point.c), T(point).distance("2u", 2), point.c * Estimate(1, 0, True)]
    assert [x.certified for x in results] == [certified] * 4


def test_special_values_on_balls():
    root, kummer = sympy.CRootOf(a**5 + a - 1, 0), sympy.hyper([HALF], [2], 3)
    with mpmath.workdps(50):
        truths = [mpmath.findroot(lambda x: x**5 + x - 1, 0.7), mpmath.hyp1f1(0.5, 2, 3)]
    for x, truth in zip((root, kummer), truths, strict=True):
        assert estimate(x).certified
        assert covers(estimate(x), sympy.Float(truth, 50), 1e-30)


@pytest.mark.parametrize("spoiled", [lambda i: i % 3 == 0, lambda i: i < 3, lambda i: True])
def test_other_code_may_lower_the_precision_while_we_work(spoiled, monkeypatch):
    calls = [lambda: Beta(30, 50).pdf(0.37), lambda: float(T("uniform").distance("beta(5/2,30)", 1))]
    expected, undisturbed, entries = [call() for call in calls], balls.precision, count()

    @contextmanager
    def disturbed(bits):
        with undisturbed(bits):
            if bits < 200 and spoiled(next(entries)):
                flint.ctx.prec = 20
            yield

    monkeypatch.setattr(balls, "precision", disturbed)
    for call, truth in zip(calls, expected, strict=True):
        try:
            assert call() == pytest.approx(truth, rel=1e-13, abs=0)
        except SpectralError as error:
            assert "another thread" in str(error)


def test_global_precision_is_restored_and_ignored():
    expected = TransferOperator("uniform").distance("beta(1/2,2)", 3)
    with mpmath.workprec(12), flint.ctx.workprec(12):
        assert TransferOperator("uniform").distance("beta(1/2,2)", 3) == expected
        TransferOperator("1/pi", digits=200).eigenpolynomial(9)
        with pytest.raises(SpectralError):
            TransferOperator("beta(a,b)").distance("beta(2,2)", 1)
        assert (flint.ctx.prec, mpmath.mp.prec) == (12, 12)


def test_threads_do_not_disturb_each_others_precision(eager_switching):
    def job(digits):
        return [TransferOperator("1/pi", digits=digits).eigenvalues(degree) for degree in range(20, 30)]

    asked, before = [10, 300, 25, 150], flint.ctx.prec
    assert together(job, asked) == list(map(job, asked))
    assert flint.ctx.prec == before
