"""Calls that are slow for their kind."""

import numpy as np
import scipy.stats
import sympy.stats

from spectral import Bisection, TransferOperator, as_law

PIVOTS = (
    "empirical(0.503, 0.746, 0.562, 0.442, 0.670, 0.298, 0.426, 0.715, 0.689, 0.149, "
    "0.564, 0.621, 0.791, 0.636, 0.559, 0.771, 0.284, 0.606, 0.477, 0.254)"
)
JUMPING = "multisection(2, density(piecewise((u, u<1/5), (1, true)), true))"
HISTOGRAM = scipy.stats.rv_histogram(
    (np.random.default_rng(1).integers(1, 100, 1000), np.linspace(0, 1, 1001))
)
SHORT_NAMES = {"T": TransferOperator, "B": Bisection, "L": as_law, "scipy": scipy, "sympy": sympy}
SHORT_NAMES |= {"PIVOTS": PIVOTS, "JUMPING": JUMPING, "HISTOGRAM": HISTOGRAM}
CORNERS = """T('multisection(3, mixture(beta(2,7/10):3/4, triangular(1/3):1/4))').decay(0.99)
B(JUMPING, 'density(exp(u), true)').length_moment(3, '1/2')
B('beta(5,3)', 0.999999).total_length().var()
B('discrete(1/4:1/4, 1:3/4)', 'discrete(1/5:1/4, 1:3/4)').total_length().var()
B(Schedule([k / 100 for k in range(30, 50)], repeat=20), 'beta(2,5)').iterations(1e-8).mean()
B('schedule(0.3,0.35,0.4,0.45,repeat=4)', 'beta(2,5)').iterations(1e-12).mean()
B('schedule(0, discrete(0:1/2, 0.3:1/2))').iterations(1).mean()
T('uniform', digits=25).project('density(1/(u+1/1000), true)', 2)
B('3/4', 'density(sqrt(u+1/10), true)', digits=15).length_moment(2, '3/2')
montecarlo.total_length(PIVOTS, 0.5, runs=10**5)
L(sympy.stats.BetaNoncentral('X', 2, 3, 1)).mean()
L(scipy.stats.kstwo(5)).mean()
T('beta(a,b)').resolvent('z', 'u^8')
T('uniform').project('triangular(1/3)', 40)
T('partition(0.4,3/4)').project('density(gamma(x+1)+sin(5x)^2, true)')
T('multisection(3,bates(7))').decay('mixture(beta(5/2,2):1/4, triangular(1/5):3/4)')
T('multisection(2,uniform(1/4,3/4))').decay('1/4')
T('empirical(1/5,3/10,1/3,99/100)').decay('density(u*(-log(u))^3, true)')
T('discrete(1/3:1/2,3/5:1/2)').iterate('1/7', 30)
T('multisection(1000,beta(2,2))').eigenvalues(1)
T('beta(2,2)').distances('point(1e-60)', 40)
B('point(1/1000)', 'beta(2,2)').iterations(0.1).mean()
B('binary_digits(1/10)', '2/5').iterations('1/1000').mean()
B('empirical(1/3,1/2,2/3,9/10)', '2/5').iterations(1e-8).mean()
B('uniform', 0.01).iterations(0.01).mean()
T('uniform', digits=15).project('density(gamma(u+1/100),true)', 2)
T('beta(2,2)').distances(HISTOGRAM, 10)
T('uniform', digits=30).matrix(5000)""".splitlines()
