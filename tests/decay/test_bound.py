"""The proved bound, against the distances and the decay law, and each ingredient against an integral."""

import pickle

import mpmath
import pytest
import sympy
from flint import arb, fmpq
from support import R, slow

from spectral import SpectralError, TransferOperator, as_law, plots
from spectral.arithmetic import balls
from spectral.calculus import envelope
from spectral.cuts.steps import sequence_of
from spectral.decay import bounds, lumps, rungs
from spectral.orbits.duals import derivative

T = TransferOperator
SPIKE = "density(abs(2u-1)^(-9/10)/10)"


def holds(cut, root, steps=12):
    bound = T(cut).bound(root)
    return all(d.value - d.error <= bound(n) for n, d in enumerate(T(cut).distances(root, steps)))


@pytest.mark.parametrize(
    ("cut", "root"),
    [
        *(
            ("uniform", x)
            for x in ("beta(2,2)", "beta(3,5)", "beta(1,20)", "bates(20)", "beta(0.1,2)", SPIKE)
        ),
        ("uniform", "beta(1/2,2)"),
        ("midpoint", "beta(3,5)"),
        ("beta(2,1)", "1/3"),
        ("partition(1/5,1/2)", "beta(1/2,1/3)"),
        *(
            slow(cut, root)
            for cut in ("beta(2,2)", "beta(1/2,2)", "bates(20)")
            for root in ("beta(2,2)", "beta(3,5)", "beta(1,20)", "bates(20)", "beta(0.1,2)")
        ),
        *(
            slow("uniform", x)
            for x in ("beta(3/2,3/2)", "1/2", "uniform(1/4,1/2)", "-log(u)", "truncnorm(0.3,0.1)")
        ),
        slow("uniform", "density(sin(pi*u)^(-1/2),true)"),
        slow("uniform", "kumaraswamy(1/3,1/2)"),
        slow("uniform", "density(exp(-1/u),true)"),
        slow("beta(3/2,5/2)", "discrete(1/3:1/2, 9/10:1/2)"),
        slow("triangular(1/3)", "uniform(1/3,3/4)"),
        slow("multisection(2)", "beta(1/5,2)"),
        slow("multisection(2, beta(2,3))", "beta(2,1/5)"),
        slow("dirichlet(1/2,2,3)", "beta(1/5,2)"),
        slow("discrete(0:1/4, 2/3:3/4)", "beta(1/2,2)"),
        slow("schedule(1/3, uniform, beta(2,1), repeat=2)", "beta(1/4,3/2)"),
    ],
)
def test_it_holds_with_the_rate_and_the_power_of_the_decay_law(cut, root):
    bound, law = T(cut).bound(root), T(cut).decay(root)
    assert (float(bound.rate), bound.power) == (pytest.approx(float(law.rate), rel=1e-12), law.power)
    assert "may be faster" not in bound.reason
    assert holds(cut, root)


@pytest.mark.parametrize(
    ("cut", "root"),
    [("0.3", "uniform(1/5,1/2)"), ("uniform", "density(-log(u)/sqrt(u),true)"), ("1/2", "beta(5/2,7/2)")],
)
def test_a_weaker_rate_says_so(cut, root):
    assert "may be faster" in T(cut).bound(root).reason
    assert holds(cut, root)


@pytest.mark.parametrize(
    ("cut", "root", "cause"),
    [
        ("1/2", "1/3", "does not tend to 0"),
        ("0", "2u", "never moves"),
        ("uniform", "beta(a,2)", "needs numbers"),
        ("uniform", "binary_digits(1/3)", "made of atoms"),
        ("beta(1/2,2)", "1/3", "bounded density"),
    ],
)
def test_refusals(cut, root, cause):
    with pytest.raises(SpectralError, match=cause):
        T(cut).bound(root)


def test_the_result():
    bound = T("uniform").bound("beta(1/2,2)")
    n = bound.steps_to(1e-6)
    assert bound(n) <= 1e-6 < bound(n - 1)
    assert T("uniform").distance("beta(1/2,2)", n) < 1e-6
    exact = R(bound.constant) * 8 * R(2, 3) ** 7
    assert exact <= bound(7) <= exact * (1 + 1e-13)
    assert bound("n").subs("n", 7) == pytest.approx(exact, rel=1e-4)
    assert pickle.loads(pickle.dumps(bound)) == bound
    assert str(bound).startswith(f"d_n ≤ {bound.constant} · (n + 1) · (2/3)^n for every n: ")
    assert T("uniform").bound("uniform").steps_to(1e-9) == 0


@pytest.mark.slow
def test_a_cut_that_is_known_only_in_floats():
    found, exact = (T(cut).bound("beta(1/3,2)") for cut in (lambda x: 6 * x * (1 - x), "beta(2,2)"))
    assert 0 < found.rate - exact.rate < 1e-11
    assert "quadrature" in found.reason
    assert "quadrature" not in exact.reason


@pytest.mark.slow
def test_a_polynomial_of_high_degree_is_not_expanded():
    assert T("uniform").bound("beta(150,60)").constant < 1000
    assert holds("uniform", "beta(150,60)", 3)


def test_a_rate_in_decimals_is_rounded_upwards():
    assert 0 < R(T("uniform", digits=12).bound("beta(0.1,2)").rate) - R(10, 11) < 1e-11


def test_a_plot_draws_it_in_the_colour_of_its_curve():
    ax = plots.decay("uniform", "2u", 5, bound=True, label="first", color="red")
    lines = {line.get_label(): line for line in ax.lines}
    assert (lines["proved bound"].get_ydata() >= lines["first"].get_ydata()).all()
    assert {line.get_color() for line in ax.lines} == {"red"}
    assert plots.spectrum("uniform", label="flat", color="blue").get_legend().texts[0].get_text() == "flat"


# The ingredients.


@pytest.mark.parametrize(
    ("module", "name", "cut", "root"),
    [
        (rungs, "kappa", "uniform", "beta(0.52,2)"),
        (bounds, "largest", "uniform", "beta(1/10,2)"),
        (lumps, "largest", "uniform", "density(exp(u),true)"),
        (rungs, "kernel", "uniform", "density(exp(u),true)"),
        (lumps, "_leibniz", "uniform", "uniform(1/10,1)"),
    ],
)
def test_a_broken_ingredient_breaks_the_bound(monkeypatch, module, name, cut, root):
    assert holds(cut, root, 25 if name == "kappa" else 6)
    right = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: right(*arguments) / arb(1000))
    monkeypatch.setattr(bounds, "_FARTHEST", 0)
    assert not holds(cut, root, 25 if name == "kappa" else 6)


@pytest.mark.parametrize(("k", "weight"), [(1, lambda x: 2 * x * (1 - x)), (2, lambda x: (x * (1 - x)) ** 2)])
def test_the_kernel(k, weight):
    truth = mpmath.quad(lambda x: weight(x) * x ** (0.5 - k), [0, 1])
    assert float(rungs.kernel(arb(0.5), k)) == pytest.approx(truth)


@pytest.mark.parametrize(("k", "s"), [(1, R(-3, 4)), (1, R(1, 4)), (2, R(-3, 4)), (2, R(1, 2))])
def test_kappa(k, s):
    """For two uniform cuts, the middle piece has the density 2 in (a, w), and the last one 2a in a."""
    t = R(1, 2)

    def term(a, w):
        return w ** (k + 1) * a**-0.5 * (a + w) ** float(s + t - k)

    last = mpmath.fp.quad(lambda a: term(a, 1 - a), [0, 1])
    two = mpmath.fp.quad(
        lambda a: (
            2 * a * term(a, 1 - a) + 2 * (1 - a) * mpmath.fp.quad(lambda x: term(a, x * (1 - a)), [0, 1])
        ),
        [0, 1],
    )
    one, several, fixed = (
        float(rungs.kappa(sequence_of(as_law(cut)).at(1), 1, s, t, k))
        for cut in ("uniform", "multisection(2)", "partition(1/4,1/2)")
    )
    assert one == pytest.approx(last)
    assert two <= several <= 4 * two
    assert fixed == pytest.approx(term(0.25, 0.25) + term(0.5, 0.5))


@pytest.mark.parametrize(
    ("root", "side", "k", "exponent"),
    [
        ("kumaraswamy(1/3,1/2)", -1, 1, R(-3, 2)),
        ("density(sin(pi*u)^(-1/2),true)", 1, 2, R(-5, 2)),
        ("density(u*log(u)^2,true)", 1, 1, R(-1, 16)),
        ("truncnorm(0.3,1e-3)", 1, 1, R(0)),
        ("beta(9,14)", -1, 2, R(0)),
    ],
)
def test_the_envelope_is_above_every_value_and_close_to_one(root, side, k, exponent):
    piece = derivative(as_law(root).parts.pieces[0], k)
    places = [*(fmpq(j, 4000) for j in range(1, 2001)), *(fmpq(1, 2**j) for j in range(12, 70))]
    with balls.precision(192):
        size, f = envelope.largest(piece, side, fmpq(1, 2), exponent), piece.function(piece.end(side))
        taken = max(float(abs(f(side * arb(v))) / arb(v) ** balls.ball(exponent)) for v in places)
    assert taken <= float(size) <= 1.1 * taken


def test_what_a_step_makes_of_an_atom():
    """Under the cut 6c(1 - c), an atom at x becomes 6c(1 - c)·c/u with c = x/u, for u > x."""
    x, u = R(1, 3), sympy.Symbol("u")
    right = 6 * (x / u) ** 2 * (1 - x / u) / u
    cut, atom = sequence_of(as_law("beta(2,2)")).at(1), lumps.Lump(fmpq(1, 3), fmpq(1, 3), 0, arb(1))
    added, (kink, *_) = lumps.levelled([atom], cut, 2)
    assert abs(right.diff(u, 2).subs(u, x)) <= float(added)
    assert (kink.low, kink.order) == (fmpq(1, 3), 2)
    assert float(kink.size) == pytest.approx(right.diff(u).subs(u, x))
