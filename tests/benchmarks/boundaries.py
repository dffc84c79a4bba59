"""Each limit on a request, run at the largest size that is accepted. It takes half an hour."""

from calls import prepare, timed
from corners import SHORT_NAMES
from measure import row, table

AT_ONCE = 2  # Seconds. A call that runs for so long has passed its guard.
PATIENCE = 300
# A call, a size that is accepted, and one that is refused.
LIMITS = [
    ("T('beta(2,2)').eigenvalues({})", 5000, 5001),
    ("T('beta(1/2,2)').matrix({})", 1000, 1001),
    ("T('uniform', digits=30).matrix({})", 1000, 1001),
    ("T('beta(1/2,2)', digits=30).eigenpolynomial({})", 2000, 5001),
    ("T('uniform').project('triangular(1/3)', {})", 40, 41),
    ("T('beta(1/2,pi)', digits={}).eigenpolynomial(6)", 10_000, 10_001),
    ("T('uniform', digits={}).project('density(u^u, true)', 1)", 500, 1300),
    ("T('uniform').distance('beta(3,5)', {})", 10**12, 10**12 + 1),
    ("B('uniform', 'beta(1/2,2)').correlation({})", 500, 501),
    ("montecarlo.validate('uniform', 'beta(3,5)', runs=10**4, steps={}, rng=1)", 200, 201),
    ("plots.lengths('uniform', 'beta(1/2,2)', {})", 1000, 1001),
    ("B('uniform', 'beta(3,5)').total_length().moment({})", 40, 41),
    ("T(Moments([sympy.Rational(1, k + 2) for k in range({})])).eigenvalue(9)", 400, 401),
    ("T(Multisection({}, 'beta(2,2)')).eigenvalues(1)", 1000, 1001),
    ("B(Schedule([0.3, 0.6] * ({} // 2)), 'beta(3,5)').length_moment(1000)", 1001, 1002),
    ("best_schedule('beta(2,5)', {}, 1e-250)", 60, 61),
    ("B('beta(2,3)', Roots(2 * {} + 1)).root_found()", 150, 151),
    ("T(Bates({})).eigenvalue(6)", 10_000, 10_001),
    ("T('uniform').distance(Bates({}), 2)", 300, 301),
    ("T('uniform').distance('beta({}, 1/2)', 2)", 10**6, 10**6 + 2),
    ("L('density(floor({} * u), true)').mean()", 1990, 2010),
    ("T('discrete(1/3:1/2,3/5:1/2)').iterate('1/7', {})", 24, 25),
    ("montecarlo.roots('uniform', runs={}, steps=1, rng=1, workers=1)", 2 * 10**8, 2 * 10**8 + 1),
    ("T('point(c)').eigenpolynomial({})", 40, 80),
    ("T('beta(a,b)').eigenpolynomial({})", 14, 26),
    ("T('kumaraswamy(a,b)').eigenpolynomial({})", 8, 16),
    ("T('uniform').eigenpolynomials({})", 2000, 2600),
    ("T('beta(2,2)').eigenpolynomial({})", 5000, 5001),
    ("T('beta(2,2)').eigenpolynomials({})", 900, 1800),
    ("T('beta(1/2,2)').eigenpolynomials({})", 250, 500),
    ("T('beta(1/2,2)').eigenpolynomial({})", 600, 1300),
    ("T('beta(1/2,2)', digits=30).eigenpolynomials({})", 100, 2001),
    ("T('multisection(40, beta(1/2,2))', digits=30).eigenvalue({})", 4, 233),
    ("T('uniform').distance('beta(1/2,2)', {})", 50_000, 50_001),
    ("montecarlo.factors('uniform', runs={}, steps=1, rng=1)", 10**10, 10**10 + 1),
]


def largest(call, accepted, refused):
    """To within one part in fifty."""
    while refused - accepted > max(1, accepted / 50):
        middle = (accepted + refused) // 2
        if timed(call.format(middle), AT_ONCE, **SHORT_NAMES).refused:
            refused = middle
        else:
            accepted = middle
    return accepted, refused


def main(limits=LIMITS):
    prepare()
    table("Call", "Seconds", "Peak memory (MB)", "Refused", "The next size is refused")
    for call, *sizes in limits:
        accepted, refused = map(call.format, largest(call, *sizes))
        seconds, megabytes, failed, _ = timed(accepted, PATIENCE, **SHORT_NAMES)
        at_once = timed(refused, AT_ONCE, **SHORT_NAMES).refused
        row(f"`{accepted}`", seconds, round(megabytes), "yes" if failed else "", "" if at_once else "no")
