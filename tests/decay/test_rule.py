"""The decay law: each cause, checked against the distances themselves."""

import pytest
import sympy
from support import R, a, covers, is_zero, slow

from spectral import Density, SpectralError, TransferOperator, u

HALF = R(1, 2)


@pytest.mark.parametrize(
    ("cut", "root", "cause", "rate", "power", "step"),
    [
        ("uniform", "1/3", "mode", R(2, 3), 0, 60),
        ("uniform", "1/2", "mode", HALF, 0, 40),
        ("beta(2,2)", "uniform(1/5,1/2)", "mode", R(3, 5), 0, 50),
        slow("beta(1/2,2)", "triangular(1/2)", "mode", R(27, 35), 0, 110),
        ("0.3", "triangular(1/3)", "mode", R(29, 50), 0, 60),
        ("midpoint", "beta(3,5)", "mode", R(1, 8), 0, 30),
        ("midpoint", "density(exp(u) u^2 (1-u)^3, normalize=true)", "mode", R(1, 8), 0, 30),
        ("midpoint", "piecewise((8u, u<1/2), (0, true))", "mode", HALF, 0, 5),
        (
            "empirical(1/5,3/10,1/3,99/100)",
            "density(u*(-log(u))^3, normalize=true)",
            "mode",
            R(125809, 180000),
            0,
            90,
        ),
        ("uniform", "beta(2,1/4)", "endpoint", R(4, 5), 0, 100),
        ("midpoint", "beta(3/2,3/2)", "endpoint", sympy.sqrt(2) / 4, 0, 32),
        ("discrete(0:1/2, 1/2:1/2)", "beta(1/2,1)", "endpoint", HALF + sympy.sqrt(2) / 4, 0, 130),
        slow("multisection(2)", "beta(1/2,2)", "endpoint", R(8, 15), 0, 250),
        ("dirichlet(1,2,3)", "beta(1/10,1)", "endpoint", 120 / sympy.rf(R(11, 10), 5), 0, 40),
        slow("uniform", "binary_digits(1/10)", "endpoint", 1 / sympy.log(R(20, 9), 2), 0, 60),
    ],
)
def test_the_distances_follow_the_law(cut, root, cause, rate, power, step):
    op = TransferOperator(cut)
    found = op.decay(root)
    assert (found.cause, found.power) == (cause, power)
    assert not found.rate.has(sympy.Float)
    assert abs(sympy.N(found.rate - rate, 30)) < 1e-25
    ratio = op.distance(root, step).value / sympy.N(rate) ** step
    assert float(ratio) == pytest.approx(float(found.constant), rel=1e-4)


@pytest.mark.parametrize(
    ("cut", "root", "rate", "mode", "constant"),
    [
        ("uniform", "beta(1/2,2)", R(2, 3), 1, 1 / (2 * sympy.pi)),
        ("uniform", "beta(2,1/2)", R(2, 3), 1, 1 / (2 * sympy.pi)),
        # a_1 = g(1) - g(0) grows by log 2 a step, and the norm of φ_1 is 1/4.
        ("midpoint", "-log(u)", HALF, 1, sympy.log(2) / 4),
        # a_2 = 3(g(0) + g(1) - 2) grows by 3/2 a step, and the norm of φ_2 is √3/27.
        ("uniform", "-log(u(1-u))/2", HALF, 2, sympy.sqrt(3) / 18),
    ],
)
def test_resonance(cut, root, rate, mode, constant):
    found = TransferOperator(cut).decay(root)
    assert (found.cause, found.rate, found.power, found.mode) == ("resonance", rate, 1, mode)
    assert covers(found.constant, constant, 1e-8)


def test_ends_cancel_without_symmetry():
    found = TransferOperator("uniform").decay("mixture(beta(1/2,1/2):1/2, beta(3,1):1/2)")
    assert (found.cause, found.rate, found.power) == ("endpoint", R(2, 3), 0)


@pytest.mark.slow
def test_logarithms_raise_the_power():
    op = TransferOperator("uniform")
    found = op.decay("density(-log(u) u^(-3/4), normalize=true)")
    assert (found.cause, found.rate, found.power) == ("endpoint", R(4, 5), 1)
    scaled = [
        op.distance("density(-log(u) u^(-3/4), normalize=true)", n).value / R(4, 5) ** n for n in (200, 201)
    ]
    assert float(scaled[1] - scaled[0]) == pytest.approx(float(found.constant), rel=1e-3)
    assert op.decay("density(log(u)^2/sqrt(u), normalize=true)").power == 3


def test_near_resonance_the_constant_is_still_found():
    found = TransferOperator("uniform").decay("beta(0.4999,2)")
    # The two terms that merge in the resonance, n·(2/3)^n/(2π), each have about this size.
    assert float(found.constant * (found.rate * 3 / 2 - 1)) == pytest.approx(1 / (2 * 3.14159265), rel=1e-3)


@pytest.mark.parametrize(
    ("cut", "root", "step"),
    [
        ("beta(2,2)", "uniform", 0),
        ("discrete(0:1/2,1:1/2)", "beta(1,1)", 0),
        ("midpoint", "triangular(1/2)", 1),
        ("midpoint", "uniform(1/4,3/8)", 3),
        ("midpoint", "1 + cos(4pi x)", 2),
    ],
)
def test_exactly_uniform(cut, root, step):
    found = TransferOperator(cut).decay(root)
    assert (found.cause, found.rate, found.constant, found.power) == ("uniform", 0, None, 0)
    assert found.steps_to(1e-9) == step


@pytest.mark.parametrize(
    ("cut", "root", "word"),
    [
        ("discrete(0:1/2,1:1/2)", "beta(2,2)", "only on 0 and 1"),
        ("midpoint", "discrete(1/3:1/4,2/3:3/4)", "orbits"),
        ("midpoint", "binary_digits(1/4)", "stationary"),
        ("uniform", "mixture(uniform:9/10, 1:1/10)", "stays there"),
        ("mixture(uniform:1/2, midpoint:1/2)", "1/4", "exactly on a cut"),
    ],
)
def test_no_convergence(cut, root, word):
    op = TransferOperator(cut)
    found = op.decay(root)
    assert (found.cause, found.rate, found.constant) == ("no_convergence", 1, None)
    assert word in str(found)
    assert op.distance(root, 8) > 0.1
    with pytest.raises(SpectralError, match="never reached"):
        found.steps_to(1e-3)


@pytest.mark.parametrize(
    ("cut", "root", "rate"),
    [
        ("0.3", "uniform(1/5,1/2)", R(7, 10)),
        ("midpoint", "uniform(0,1/3)", HALF),
        ("midpoint", "bates(3)", R(1, 8)),
        ("midpoint", "triangular(1/3)", R(1, 4)),
        ("partition(1/3,2/3)", "bates(4)", R(1, 81)),
    ],
)
def test_proved_bounds_hold(cut, root, rate):
    op = TransferOperator(cut)
    found = op.decay(root)
    assert (found.cause, found.rate, found.power) == ("bound", rate, 0)
    assert all(d <= float(found.constant) * rate**n for n, d in enumerate(op.distances(root, 30)))


@pytest.mark.parametrize(
    ("cut", "root"),
    [
        ("uniform", Density(sympy.diff(sympy.sqrt(u) / (1 - sympy.log(u) / 2) ** R(3, 5), u))),
        ("midpoint", "density(abs(u-1/3)^(-1/2), normalize=true)"),
        ("mixture(uniform:1/10, midpoint:9/10)", "1/3"),
        # The two spikes meet, and make an endpoint term that is slower than λ_1.
        ("density(abs(2u-1)^(-0.9)/10)", "density(abs(2u-1)^(-0.9)/10)"),
    ],
    ids=str,
)
def test_what_the_rule_does_not_cover_gets_a_bound(cut, root):
    op = TransferOperator(cut)
    found = op.decay(root)
    assert (found.cause, found.constant) == ("bound", None)
    assert found.rate > op.eigenvalue(1)


@pytest.mark.slow
def test_a_coefficient_is_zero_only_by_proof():
    # This root is symmetric, but as a table of floats nothing proves it.
    from scipy import stats

    assert TransferOperator("uniform").decay(stats.johnsonsb(0, 1)).cause == "bound"
    tilted = TransferOperator("uniform").decay("6u(1-u) + (u-1/2) u(1-u)/10^40")
    assert (tilted.cause, tilted.mode) == ("mode", 1)


def test_symbolic_cuts():
    found = TransferOperator("beta(a,a)").decay("beta(2,2)")
    assert is_zero(found.rate - (a + 2) / (4 * a + 2))
    assert found.constant == 2 * sympy.sqrt(3) / 9


@pytest.mark.parametrize("root", ["beta(3,5)", "beta(0.1,2)"])
@pytest.mark.parametrize("tol", [3, 0.3, slow(1e-9)])
def test_steps_to_is_the_first_step(root, tol):
    op = TransferOperator("uniform")
    first = op.decay(root).steps_to(tol)
    assert op.distance(root, first) <= tol
    assert first == 0 or op.distance(root, first - 1) > tol


def test_steps_to_counts_a_tie():
    assert TransferOperator("midpoint").decay("2u").steps_to(2**-10) == 9


@pytest.mark.parametrize(
    ("cut", "root", "rate"),
    [
        ("uniform", "beta(0.51,2)", R(100, 151)),
        ("uniform", "beta(0.1,2)", R(2, 3)),
        ("uniform", "beta(3,3)", R(1, 3)),
        ("uniform", "2u", None),
        ("midpoint", "beta(1/2,2)", HALF ** R(3, 2)),
    ],
)
def test_the_runner_up(cut, root, rate):
    found = TransferOperator(cut).decay(root)
    assert found.next_rate == rate
    assert ("the next rate, 100/151, is close" in str(found)) == ("0.51" in root)


def test_under_equal_pieces_only_the_constant_is_left_open():
    op = TransferOperator("midpoint")
    found = op.decay("uniform(0,1/3)")
    assert "only the constant may oscillate" in found.reason
    assert "undecided" not in found.reason
    assert all(d * 2**n > 1 for n, d in enumerate(op.distances("uniform(0,1/3)", 20)))
    assert "true rate, and" not in op.bound("uniform(1/6,2/3)").reason  # One step joins the two jumps.
