"""Known traps in the packages that this one stands on."""

import io
import pickle
import subprocess
import sys

import flint
import mpmath
import numpy as np
import pytest
import sympy
import sympy.stats
from scipy import stats
from support import R

from spectral import (
    Beta,
    Density,
    Point,
    SpectralError,
    TransferOperator,
    as_law,
    display,
    montecarlo,
    progress,
    u,
)
from spectral.arithmetic import polynomials
from spectral.reading.arguments import as_number


@pytest.mark.parametrize(
    "text", ["__import__('os').mkdir('{}')", "beta(open('{}','w'),1)", "u.__class__", "lambda: 1"]
)
def test_text_is_never_run(tmp_path, text):
    for read in (as_law, Density, as_number, TransferOperator("uniform").apply):
        with pytest.raises(SpectralError):
            read(text.format(tmp_path / "made"))
    assert not list(tmp_path.iterdir())


def test_exact_numbers_stay_as_they_are():
    close = R(1, 3) + R(1, 10**40)
    assert (Point(close).c, Point(0.1).c, Point(1 / 3).c) == (close, R(1, 10), R(1, 3))
    assert Point(flint.fmpq(1, 3)) == Point("1/3")


def test_huge_integers_print_and_the_limit_stays():
    limit = sys.get_int_max_str_digits()
    phi = TransferOperator("beta(1/2,2)").eigenpolynomial(100)
    with pytest.raises(ValueError, match="limit"):
        str(phi.nth(0).q)
    assert all(len(text) > 10**5 for text in (str(phi), repr([phi]), sympy.latex(phi)))
    assert sympy.sympify(display.source(phi.nth(0))) == phi.nth(0)
    assert phi == sympy.Poly(phi.all_coeffs(), u, domain="QQ") == pickle.loads(pickle.dumps(phi))
    assert sys.get_int_max_str_digits() == limit


def test_no_symbolic_integration(monkeypatch):
    monkeypatch.setattr(
        sympy.Integral, "doit", lambda *args, **kwargs: pytest.fail("SymPy was asked to integrate")
    )
    assert as_law(sympy.stats.Beta("X", R(1, 3), R(1, 4))).moment(1) == R(4, 7)
    assert float(Density("u^(-2/3) (1-u)^(-3/4)", True).moment(1)) == pytest.approx(4 / 7, rel=1e-15, abs=0)
    assert TransferOperator("uniform").decay("density(exp(sin(u))/u^0.7, normalize=true)").rate == R(10, 13)


def test_high_moments_of_scipy_laws():
    assert as_law(stats.beta(2, 50)).moment(30) == sympy.rf(2, 30) / sympy.rf(52, 30)


def test_endpoint_powers_in_quadrature():
    found = Density("u^(-0.9) exp(-u^2)", True).moment(2)
    with mpmath.workdps(40):
        truth = sympy.Float(mpmath.gammainc("1.05", 0, 1) / mpmath.gammainc("0.05", 0, 1), 40)
    assert abs(found.value - truth) <= found.error < 1e-30


def test_samples_that_round_to_an_end():
    tiny = Beta(0.002, 0.002)
    assert {0.0, 1.0} <= set(tiny.sample(1000, rng=1))
    found = montecarlo.factors(tiny, tiny, runs=50_000, steps=3, rng=1)
    assert np.isfinite(found.estimate).all()
    assert montecarlo.validate(tiny, "beta(2,2)", runs=50_000, steps=3, rng=1).passed


def test_global_precision_is_restored_and_ignored():
    expected = TransferOperator("uniform").distance("beta(1/2,2)", 3)
    with mpmath.workprec(12), flint.ctx.workprec(12):
        assert TransferOperator("uniform").distance("beta(1/2,2)", 3) == expected
        TransferOperator("1/pi", digits=200).eigenpolynomial(9)
        with pytest.raises(SpectralError):
            TransferOperator("beta(a,b)").distance("beta(2,2)", 1)
        assert (flint.ctx.prec, mpmath.mp.prec) == (12, 12)


def test_the_public_way_to_build_a_poly_gives_the_same(monkeypatch):
    op = TransferOperator("0.3")
    quick = op.eigenpolynomials(8)

    def gone(*args):
        raise AttributeError

    monkeypatch.setattr(polynomials, "_wrap", gone)
    assert op.eigenpolynomials(8) == quick


def test_sympy_without_flint_and_light_imports():
    code = (
        "import os, sys; os.environ['SYMPY_GROUND_TYPES'] = 'python'; import spectral\n"
        "found = [spectral.TransferOperator(c).eigenpolynomial(2) for c in ('0.3', 'point(a)')]\n"
        "print(*(p.as_expr().subs('a', 0) for p in found))\n"
        "print(any(name in sys.modules for name in ('scipy', 'matplotlib')))"
    )
    out = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert out.splitlines() == ["u**2 - 7*u/5 + 11/30 u**2 - 2*u + 2/3", "False"]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def eager_progress(monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setenv("TERM", "xterm")


@pytest.mark.parametrize("kind", [io.StringIO, Terminal])
def test_progress_shows_only_to_a_watcher_and_holds_nothing_after_an_interrupt(
    eager_progress, monkeypatch, kind
):
    def job():
        steps = progress.track(range(9), "job", 9)
        for _ in steps:
            raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stderr", stream := kind())
    with pytest.raises(KeyboardInterrupt) as kept:  # As in a REPL, the traceback keeps the loop suspended.
        job()
    assert sys.stderr is stream
    TransferOperator("0.3").eigenpolynomials(5)
    assert kept.traceback[-1].locals["steps"].gi_suspended
    shown = stream.getvalue()
    assert ("job" in shown) == ("φ_m" in shown) == shown.endswith("\x1b[0K") == stream.isatty()
    assert "\n" not in shown
    assert "\x1b[?25l" not in shown  # This would hide the cursor.


def test_progress_waits_for_its_delay(monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := Terminal())
    assert list(progress.track(range(3), "job", 3)) == [0, 1, 2]
    assert not stream.getvalue()


def test_progress_survives_any_stderr(eager_progress, monkeypatch):
    (closed := io.StringIO()).close()
    for stream in (None, object(), closed, Terminal()):
        monkeypatch.setattr(sys, "stderr", stream)
        for _ in progress.track(range(3), "job", 3):
            if isinstance(stream, Terminal):
                stream.close()
