"""The solver and the matrix against series on cells. Those are certified, so a miss is not theirs."""

import sympy

from spectral import Uniform, as_law
from spectral.cuts.steps import sequence_of
from spectral.orbits.legs import legs_of
from spectral.orbits.numeric import NumericOrbit
from spectral.orbits.series import SeriesOrbit
from spectral.search import totals
from spectral.search.chain import SearchChain
from spectral.search.matrix.moments import MatrixOrbit
from sweep.checks import SPOTS, cdf_of, check
from sweep.claims import same

CUTS = ("uniform", "beta(2,2)", "beta(1,3)", "beta(4,2)", "multisection(2)", "dirichlet(2,1,2)")
DIGITS = 16


@check(weight=0.5, cost=2)
def solver_against_series(pair, rng):
    """Few drawn cuts have a polynomial density, so this takes the root alone, if it has series."""
    cut, n, power = rng.choice(CUTS), rng.choice([1, 2, 5, 20]), sympy.Rational(rng.choice([1, 2, 4]), 2)
    problem, x = (sequence_of(as_law(cut)), as_law(pair.root.text)), float(rng.choice(SPOTS))
    questions = {
        f"d_{n}": lambda form: form.distance(n),
        f"G_{n}({x})": lambda form: cdf_of(form.law(sympy.Integer(n)), x),
        f"E[L_{n}^{power}]": lambda form: form.moment(legs_of(problem[0], (power, n))),
    }
    for name, ask in rng.sample(list(questions.items()), 2):
        certified = ask(SeriesOrbit(*problem, DIGITS))
        yield same(f"{name} under {cut}", ask(NumericOrbit(*problem)), certified)
    if rng.random() < 0.5:
        certified = totals.certified(
            SeriesOrbit(*problem, DIGITS), 1, SearchChain(problem[0], Uniform()).total_moment
        )
        yield same(f"E[T] under {cut}", next(MatrixOrbit(*problem).total_moment(1)), certified)
