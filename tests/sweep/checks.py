"""The checks. Each takes a pair and a seeded ``random.Random``, and yields claims."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy
from scipy import optimize, special

from spectral import Bisection, TransferOperator, as_law, montecarlo, u
from sweep.claims import FLOAT, Ball, Claim, at_most, ball, mp, same
from sweep.models import ROUNDING, Several, bernstein, exact, real
from sweep.pairs import UNIFORM, beta, mixture, nearby

RUNS = 40_000
SPOTS = ("0.1371", "0.4129", "0.6173", "0.8831")  # No break or atom of a drawn law is moved onto these.
STEP = 1e-5  # Of a difference quotient.
TWO_DIGITS = 2e-2  # All that `correlation` promises for a root that is not a polynomial.
TEN_DIGITS = 1e-9  # What it promises otherwise.
VISIBLE = 1e-3  # Below this variance, a correlation rests on runs too rare to simulate.
GRID_LOSS = 2e-2  # The share of a distance that may hide between the points of a grid.
EDGES = 4  # How many values of the root's CDF, each with its rounding, enter one step.
NARROW = 1e-3  # A feature below this width can hide within a difference quotient or a cell of a grid.
KNOWN = ("mode", "endpoint", "resonance")


@dataclass(frozen=True)
class Check:
    claims: object
    applies: object
    weight: float
    cost: float
    count: bool


CHECKS = {}


def check(applies=lambda pair: True, weight=1, cost=1, count=False):
    """Register a check.

    Among those that apply to a pair, ``weight`` sets how often it is chosen. ``cost`` is roughly its
    seconds on a pair that takes the numeric solver and is smooth inside. ``count`` marks a check of
    ``Bisection.iterations``, which is tallied apart and must claim nothing else.
    """

    def register(claims):
        CHECKS[claims.__name__] = Check(claims, applies, weight, cost, count)
        return claims

    return register


def cdf_of(law, x):
    repr(law)
    return ball(float(law.cdf(x))).widened(float(getattr(law, "cdf_error", 0)))


def iterate_cdf(cut, root, n, x):
    return cdf_of(TransferOperator(cut).iterate(root, n), x)


def linear_calls(pair, rng, steps=(1, 2, 3)):
    """Results that are linear in the root, as functions of the cut and the root."""
    n, t, power = rng.choice(steps), rng.choice([*SPOTS, "1/2"]), rng.choice(["1", "2", "1/2"])
    calls = {
        f"factor_mean({n})": lambda c, r: Bisection(c, r).factor_mean(n),
        f"factor_cdf({t}, {n})": lambda c, r: Bisection(c, r).factor_cdf(t, n),
        f"length_moment({n}, {power})": lambda c, r: Bisection(c, r).length_moment(n, power),
    }
    if pair.cut.has_density:
        calls[f"factor_pdf({SPOTS[n]}, {n})"] = lambda c, r: Bisection(c, r).factor_pdf(SPOTS[n], n)
    return calls


def _some(pair, rng, calls):
    return rng.sample(list(calls.items()), 3 if pair.polynomial else 1)


# The definitions, by quadrature.


def first_factor(pair, f, kinks=()):
    """E f(ℓ_1)."""
    left, root = pair.root.left_of, pair.root
    found = pair.cut.over_pieces(
        lambda a, b: f(b - a) * (left(b) - left(a)), [*root.breaks, *kinks], root.rough
    )
    return found.widened(EDGES * root.rounding)


@check(weight=0.4, cost=0.2)
def law_by_quadrature(pair, rng):
    for model in (x for x in (pair.root, pair.cut) if not isinstance(x, Several)):
        law, k, x = as_law(model.text), rng.choice(["1", "2", "5", "1/2"]), real(rng.choice(SPOTS))
        yield same(f"{model.text}.moment({k})", law.moment(exact(k)), model.mean(lambda c, k=k: c ** real(k)))
        yield same(f"{model.text}.cdf({x})", float(law.cdf(x)), Ball(float(model.cdf(x)), model.rounding))


@check(weight=0.5, cost=0.1)
def eigenvalues_by_quadrature(pair, rng):
    k = rng.choice([1, 2, 3, 6])
    found = TransferOperator(pair.cut.text, digits=rng.choice([None, None, 20])).eigenvalues(k)[k]
    yield same(f"λ_{k}", found, pair.cut.over_pieces(lambda a, b: (b - a) ** (k + 1)))
    yield same(f"λ_{k} of the mirror", found, TransferOperator(pair.cut.mirror).eigenvalue(k))
    if shapes := [exact(x) for x in pair.cut.shapes]:
        yield same(f"λ_{k}", found, sum(sympy.rf(x, k + 1) for x in shapes) / sympy.rf(sum(shapes), k + 1))


@check(weight=2, cost=0.5)
def factor_by_quadrature(pair, rng):
    run, t = Bisection(pair.cut.text, pair.root.text), rng.choice([*SPOTS, "1/2", "1/2"])
    mean, square, x = first_factor(pair, lambda w: w), first_factor(pair, np.square), real(t)
    yield same("factor_mean(1)", run.factor_mean(1), mean)
    yield same("factor_variance(1)", run.factor_variance(1), square - mean * mean)
    # The margin settles a width such as 3/4 - 1/4 that rounds to either side of t.
    margin = FLOAT * (isinstance(pair.cut, Several) and bool(pair.cut.atoms))
    below = first_factor(pair, lambda w: w <= x + margin, [x, 1 - x])
    yield same(f"factor_cdf({t})", run.factor_cdf(t), below)
    yield same("length_moment(1, 1/2)", run.length_moment(1, "1/2"), first_factor(pair, np.sqrt))


@check(weight=2, cost=0.3)
def step_by_quadrature(pair, rng):
    x, left, root = real(rng.choice(SPOTS)), pair.root.left_of, pair.root
    kinks = [c for b in root.breaks for c in (b, b / x, (b - x) / (1 - x))]
    truth = pair.cut.over_pieces(lambda a, b: left(a + (b - a) * x) - left(a), kinks, root.rough)
    yield same(
        f"iterate(1).cdf({x})",
        iterate_cdf(pair.cut.text, root.text, 1, x),
        truth.widened(EDGES * root.rounding),
    )


@check(weight=0.4, cost=0.1)
def typical_rate_by_quadrature(pair, rng):
    found = ball(Bisection(pair.cut.text, pair.root.text).typical_rate())
    truth = pair.cut.over_pieces(lambda a, b: special.xlogy(b - a, b - a))
    yield same("typical_rate()", found, truth.through(mp.exp))


def _slope(cdf, x):
    """The one-sided quotients differ by more than the error of their mean, even across a jump."""
    before, here, after = (ball(cdf(x + k * STEP)) for k in (-1, 0, 1))
    bend = abs(after + before - here * 2).high
    return ((after - before).widened(2 * bend)) * Ball(1 / (2 * STEP))


def _narrow(pair):
    return min(pair.cut.width, pair.root.width) < NARROW


@check(lambda pair: not (pair.root.rough or pair.cut.rough or pair.may_tie or _narrow(pair)))
def densities_as_slopes(pair, rng):
    x, n = real(rng.choice(SPOTS)), rng.choice([1, 2])
    law = TransferOperator(pair.cut.text).iterate(pair.root.text, n)
    slope = _slope(lambda y: cdf_of(law, y), x)
    yield same(f"iterate({n}).pdf({x})", float(law.pdf(x)), slope)
    if not pair.cut.has_density:
        return
    run = Bisection(pair.cut.text, pair.root.text)
    slope = _slope(lambda y: run.factor_cdf(f"{y:.8f}", n), x)
    yield same(f"factor_pdf({x}, {n})", run.factor_pdf(x, n), slope)
    for t in ("1/2", "1"):  # It may be infinite here.
        yield Claim(not sympy.sympify(run.factor_pdf(t, n)).has(sympy.nan), f"factor_pdf({t}, {n}) is NaN")


@check(cost=0.5)
def distance_from_the_cdf(pair, rng):
    """d_n is the variation of G_n(x) - x. A grid loses some of it only where the slope changes sign."""
    n, operator = rng.choice([1, 2, 3]), TransferOperator(pair.cut.text)
    law, found = operator.iterate(pair.root.text, n), ball(operator.distance(pair.root.text, n))
    grid = np.sin(np.linspace(0, np.pi / 2, 200)) ** 2
    rises = np.diff(np.r_[0, law.cdf(grid[1:-1]), 1] - grid)
    variation = Ball(abs(rises).sum(), 2 * len(grid) * (FLOAT + float(getattr(law, "cdf_error", 0))))
    yield at_most(f"the variation on a grid, and distance({n})", variation, found)
    if pair.polynomial or (pair.cut.shapes and pair.root.shapes and not _narrow(pair)):
        turns = np.flatnonzero(rises[1:] * rises[:-1] <= 0)
        lost = 2 * abs(rises[np.r_[0, -1, turns, turns + 1]]).sum() + GRID_LOSS * found.value
        yield same(f"distance({n})", found, variation.widened(lost))


@check(weight=0.7, cost=0.5)
def factor_distance_from_the_cdfs(pair, rng):
    n, grid = rng.choice([1, 2]), np.linspace(0, 1, 42)
    run, limit = Bisection(pair.cut.text, pair.root.text), Bisection(pair.cut.text)
    found, ours, theirs = run.factor_distance(n), run.factor_cdf(grid, n), limit.factor_cdf(grid)
    t = float(grid[np.argmax(abs(ours - theirs))])
    gap = abs(ball(run.factor_cdf(t, n)) - limit.factor_cdf(t))
    yield at_most(f"the gap at {t}, and factor_distance({n})", gap, found)
    most = max((ours[1:] - theirs[:-1]).max(), (theirs[1:] - ours[:-1]).max())  # Both CDFs rise.
    yield at_most(f"factor_distance({n})", found, Ball(most, gap.error + GRID_LOSS))


# Identities.


@check(weight=2)
def linear_in_the_root(pair, rng):
    other, n, x = beta(*rng.choice(["11", "21", "23"])), rng.choice([1, 2, 4]), real(rng.choice(SPOTS))
    calls = linear_calls(pair, rng) | {
        f"iterate({n}).cdf({x})": lambda c, r: iterate_cdf(c, r, n, x),
        f"iterate({n}).moment(2)": lambda c, r: TransferOperator(c).iterate(r, n).moment(2),
    }
    roots = pair.root, other, mixture(pair.root, other, "1/4")
    for name, call in _some(pair, rng, calls):
        first, second, both = (ball(call(pair.cut.text, root.text)) for root in roots)
        yield same(f"4 · {name} of {roots[2].text}", both * 4, first + second * 3)


@check(lambda pair: not pair.may_tie, weight=2)
def mirror(pair, rng):
    n = rng.choice([1, 2, 3])
    calls = linear_calls(pair, rng) | {
        f"distance({2 * n})": lambda c, r: TransferOperator(c).distance(r, 2 * n),
        f"factor_variance({n})": lambda c, r: Bisection(c, r).factor_variance(n),
        f"factor_distance({n})": lambda c, r: Bisection(c, r).factor_distance(n),
        f"iterate({n}).moment(1) off centre": lambda c, r: abs(
            ball(TransferOperator(c).iterate(r, n).moment(1)) * 2 - 1
        ),
    }
    for name, call in _some(pair, rng, calls):
        yield mirrored(name, call, pair)


@check(cost=1.2)
def distances_and_steps(pair, rng):
    operator = TransferOperator(pair.cut.text)
    found = [ball(x) for x in operator.distances(pair.root.text, 3)]
    for n, (before, after) in enumerate(pairwise([Ball(2), *found])):
        yield at_most(f"d_{n} and the one before", after, before)
    diluted = mixture(pair.root, UNIFORM, "1/4").text
    yield same(f"4 · distance({diluted}, 3)", ball(operator.distance(diluted, 3)) * 4, found[3])
    decay = operator.decay(pair.root.text)
    if decay.cause == "bound" and decay.constant is not None:
        yield at_most("d_3 and its bound", found[3], asymptote(decay, 3))
    if found[3].high * 1.01 < found[2].low:
        tol = f"{float(found[3].high + found[2].low) / 2:.6e}"
        yield same(f"steps_to({tol})", decay.steps_to(tol), 3)


@check(cost=3)
def coefficients(pair, rng):
    """They are linear in the root, and the mirror changes the sign of the odd ones."""
    m, other, operator = rng.choice([1, 1, 2, 3]), beta("2", "4"), TransferOperator(pair.cut.text)
    repr(expansion := operator.project(pair.root.text, m))
    found = ball(expansion.coefficients[m])
    if not pair.may_tie:
        mirrored = TransferOperator(pair.cut.mirror).project(pair.root.mirror, m).coefficients[m]
        yield same(f"a_{m}", found, ball(mirrored) * (-1) ** m)
    both = mixture(pair.root, other, "1/2")
    second, mixed = (ball(operator.project(x.text, m).coefficients[m]) for x in (other, both))
    yield same(f"2 · a_{m} of {both.text}", mixed * 2, found + second)


@check(weight=0.7)
def correlation_from_moments(pair, rng):
    run = Bisection(pair.cut.text, pair.root.text)
    found, variances = run.correlation(2)[0, 1], ball(run.factor_variance(1)) * run.factor_variance(2)
    if variances.low > VISIBLE**2:
        covariance = ball(run.length_moment(2)) - ball(run.factor_mean(1)) * run.factor_mean(2)
        truth = covariance * variances.through(lambda x: x**-0.5)
        allowed = TEN_DIGITS if pair.polynomial else TWO_DIGITS
        yield same("correlation(2)[0, 1]", float(found), truth.widened(allowed))


def _substituted(result, values):
    result = sympy.sympify(result)
    return result.subs({x: exact(values[x.name]) for x in result.free_symbols}).doit()


@check(lambda pair: pair.cut.symbolic, weight=0.7, cost=0.5)
def symbols(pair, rng):
    root = pair.root.text if pair.polynomial else beta(*rng.choice(["11", "21", "22"])).text
    calls = linear_calls(pair, rng, steps=[1]) | {  # The law of a later factor can take minutes.
        "factor_mean(2)": lambda c, r: Bisection(c, r).factor_mean(2),
        "eigenvalue(3)": lambda c, r: TransferOperator(c).eigenvalue(3),
        "a_1": lambda c, r: TransferOperator(c).project(r, 1).coefficients[1],
        "typical_rate()": lambda c, r: Bisection(c, r).typical_rate(),
    }
    for name, call in rng.sample(list(calls.items()), 4):
        found = _substituted(call(pair.cut.symbolic, root), pair.cut.values)
        yield same(f"{name} of {pair.cut.symbolic} and {root}", found, call(pair.cut.text, root))


# Decay laws.


def asymptote(decay, n):
    return ball(decay.constant) * ball(decay.rate).through(lambda x: x**n) * n**decay.power


def _decays(rng):
    if rng.random() < 0.7:
        return "decay", lambda c, r: TransferOperator(c).decay(r)
    return "factor_mean_decay", lambda c, r: Bisection(c, r).factor_mean_decay()


def _same_decay(name, found, truth, scale=1):
    str(found), repr(found)
    if {found.cause, truth.cause} <= set(KNOWN):
        yield same(f"{name}.rate", found.rate, truth.rate)
        yield same(f"{name}.power", found.power, truth.power)
        if found.constant is not None and truth.constant is not None:
            yield same(f"{scale} · {name}.constant", ball(found.constant) * scale, truth.constant)
        return
    for one, other in ((found, truth), (truth, found)):
        if one.cause != "bound":
            yield at_most(f"the rates of {name}, {one.cause} and {other.cause}", one.rate, other.rate)


@check(lambda pair: not pair.may_tie, cost=3)
def decay_of_the_mirror(pair, rng):
    name, decay = _decays(rng)
    yield from _same_decay(
        name, decay(pair.cut.text, pair.root.text), decay(pair.cut.mirror, pair.root.mirror)
    )


@check(cost=3)
def decay_of_the_leading_terms(pair, rng):
    """Mixing in a root that decays faster, however slightly, only dilutes the constant."""
    name, decay = _decays(rng)
    other = nearby(pair.root) if pair.root.shapes and not pair.polynomial else beta(*rng.choice(["11", "22"]))
    slow, fast = (decay(pair.cut.text, x.text) for x in (pair.root, other))
    if slow.cause in KNOWN and ball(fast.rate).high < ball(slow.rate).low:
        both = mixture(pair.root, other, "1/2").text
        yield from _same_decay(f"{name}({both})", decay(pair.cut.text, both), slow, scale=2)


@check(lambda pair: pair.polynomial, weight=2)
def decay_of_a_polynomial(pair, rng):
    """Far out, the later modes are all that part a sequence from its asymptote."""
    operator, run, n = TransferOperator(pair.cut.text), Bisection(pair.cut.text, pair.root.text), 25
    expansion = operator.project(pair.root.text)

    def size(k):
        norm = sum(abs(float(x)) for x in operator.eigenpolynomial(k).all_coeffs())
        return (
            abs(ball(expansion.coefficients[k])).high * norm * ball(expansion.eigenvalues[k]).high ** (n - 1)
        )

    gap = abs(ball(run.factor_mean(n)) - operator.eigenvalue(1))
    curves = (
        (operator.decay(pair.root.text), operator.distance(pair.root.text, n)),
        (run.factor_mean_decay(), gap),
    )
    for decay, value in curves:
        if decay.cause == "mode":
            rest = sum(map(size, range(decay.mode + 1, len(expansion.coefficients))))
            yield same(f"{decay!r} at step {n}", asymptote(decay, n).widened(rest), value)


@check(weight=3, cost=4)
def bound_over_the_distances(pair, rng):
    operator, last = TransferOperator(pair.cut.text), 40
    bound, law = operator.bound(pair.root.text), operator.decay(pair.root.text)
    if law.cause in KNOWN:
        yield at_most("the law's rate and the bound's", law.rate, ball(bound.rate).widened(FLOAT))
    for n in range(last + 1):
        distance = operator.distance(pair.root.text, n)
        yield at_most(f"d_{n} and the bound", distance, bound(n))
    same_law = (
        law.cause != "bound" and abs(float(law.rate) - float(bound.rate)) < FLOAT and law.power == bound.power
    )
    yield Claim(
        True,
        f"{'the same' if same_law else 'another'} law as {law.cause}: {bound(last)} over {distance.value}",
    )


def _hurwitz_norm(s):
    """∫|ζ(-s, x)| dx, as the variation of its primitive ζ(-s-1, x)/(s + 1)."""
    with mp.workdps(20):

        def zeta(x):
            return float(mp.zeta(-s, x))

        grid = [(x, zeta(x)) for x in (1e-300, *np.linspace(0.1, 1, 10))]
        zeros = [optimize.brentq(zeta, a, b) for (a, f), (b, g) in pairwise(grid) if f * g < 0]
        values = [mp.zeta(-s - 1, x) for x in (1, *zeros, 1)]  # It has the same value at 0 as at 1.
    return float(sum(abs(b - a) for a, b in pairwise(values)) / (s + 1))


def _leading_end(pair):
    """The shape of a beta root that is lower than the other, if it is not whole."""
    low, high = sorted(map(exact, pair.root.shapes)) if pair.root.shapes else (1, 1)
    return low if low < min(high, 8) and not low.is_integer else None


@check(lambda pair: "equal" in pair.cut.tags and _leading_end(pair), weight=6)
def decay_by_hurwitz(pair, rng):
    """Under K equal pieces the term c·u^s gives g_n - 1 ~ K^(-n(s+1)) · c · ζ(-s, u)."""
    decay, shape = TransferOperator(pair.cut.text).decay(pair.root.text), _leading_end(pair)
    yield same("decay.rate", decay.rate, (len(pair.cut.atoms) + 1) ** -shape)
    if decay.constant is not None:
        truth = _hurwitz_norm(float(shape) - 1) / float(mp.beta(*map(real, pair.root.shapes)))
        yield same("decay.constant", decay.constant, Ball(truth, truth * ROUNDING))


# Simulation.


def simulated(estimate, low, high, spread=1):
    deviation = (high - low) / (2 * 1.96) * math.sqrt(RUNS)
    return bernstein(float(estimate), float(deviation), RUNS, spread)


def simulate(experiment, pair, rng, **options):
    return experiment(
        pair.cut.text, pair.root.text, runs=RUNS, rng=rng.randrange(2**32), workers=1, **options
    )


def can_simulate(pair):
    return "moments" not in pair.cut.tags


def can_finish(pair):
    """Under a cut that hardly shrinks the bracket, a mean can rest on runs too rare and long to simulate."""
    return can_simulate(pair) and not pair.crawls


@check(can_simulate)
def lengths_by_simulation(pair, rng):
    run, n = Bisection(pair.cut.text, pair.root.text), rng.choice([2, 3])
    for experiment, call in ((montecarlo.factors, run.factor_mean), (montecarlo.lengths, run.length_moment)):
        seen = simulate(experiment, pair, rng, steps=n)
        yield same(
            f"{call.__name__}({n})", call(n), simulated(seen.estimate[-1], seen.low[-1], seen.high[-1])
        )


@check(can_simulate)
def iterate_by_simulation(pair, rng):
    n, x = rng.choice([2, 3]), real(rng.choice(SPOTS))
    roots = simulate(montecarlo.roots, pair, rng, steps=n)
    below, square = (bernstein(y.mean(), y.std(), RUNS) for y in (roots <= x, roots**2))
    law = TransferOperator(pair.cut.text).iterate(pair.root.text, n)
    yield same(f"iterate({n}).cdf({x})", cdf_of(law, x), below)
    yield same(f"iterate({n}).moment(2)", law.moment(2), square)


# The total length, for any root.


def mirrored(name, call, pair):
    """The claim that ``call(cut, root)`` is the same for the mirror image."""
    return same(name, call(pair.cut.text, pair.root.text), call(pair.cut.mirror, pair.root.mirror))


def linear(name, call, pair):
    """The claim that ``call(cut, root)`` is linear in the root."""
    roots = pair.root, UNIFORM, mixture(pair.root, UNIFORM, "1/4")
    first, second, both = (ball(call(pair.cut.text, root.text)) for root in roots)
    return same(f"4 · {name} of {roots[2].text}", both * 4, first + second * 3)


def _total_call(rng):
    k = rng.choice([1, 2])
    return f"total_length().moment({k})", lambda c, r: Bisection(c, r).total_length().moment(k)


@check(lambda pair: not pair.may_tie, weight=0.25, cost=6)
def total_of_the_mirror(pair, rng):
    yield mirrored(*_total_call(rng), pair)


@check(weight=0.25, cost=6)
def total_is_linear_in_the_root(pair, rng):
    yield linear(*_total_call(rng), pair)


@check(weight=0.6, cost=3)
def total_from_the_lengths(pair, rng):
    """Wherever the root is, E[ℓ] ≤ √λ_1, which bounds the terms that are left out."""
    run, rate = Bisection(pair.cut.text, pair.root.text), TransferOperator(pair.cut.text).eigenvalue(1)
    mean, rate = run.total_length().mean(), mp.sqrt(ball(rate).high)
    terms = [ball(run.length_moment(n)) for n in range(40 if pair.polynomial else 12)]
    rest = terms[-1].high * rate / (1 - rate)
    yield same("total_length().mean()", mean, sum(terms, Ball(rest / 2, rest / 2)))


def _runs_in_floats(pair):
    """A run to the end in exact fractions takes milliseconds."""
    return can_finish(pair) and not (pair.cut.atoms and (pair.root.atoms or pair.root.rough))


@check(_runs_in_floats, weight=0.4, cost=3)
def total_by_simulation(pair, rng):
    law = Bisection(pair.cut.text, pair.root.text).total_length()
    if (mean := float(law.mean())) < 10:  # Longer runs are slow.
        seen = simulate(montecarlo.total_length, pair, rng)
        # T has no bound, but its tail falls at least exponentially, on the scale of its mean.
        truth = simulated(seen.estimate, seen.low, seen.high, spread=10 * mean)
        yield same("total_length().mean()", law.mean(), truth)


# Sums along a run, for a uniform root.


@check(weight=0.3, cost=0.2)
def resolvent_by_quadrature(pair, rng):
    """q = (z - 𝓛)⁻¹p has z·q(x) - p(x) = E Σ w·q(a + w·x), over the pieces [a, a + w]."""
    z, k, spot = rng.choice([2, -1, 3]), rng.choice([1, 2, 3]), rng.choice(SPOTS)
    q, x = TransferOperator(pair.cut.text).resolvent(z, u**k), real(spot)
    floats = [float(c) for c in q.all_coeffs()]
    image = pair.cut.over_pieces(lambda a, b: (b - a) * np.polyval(floats, a + (b - a) * x))
    yield same(f"resolvent({z}, u^{k}) at {spot}", float(z * np.polyval(floats, x) - x**k), image)


@check(weight=0.3, cost=0.3)
def covariance_by_quadrature(pair, rng):
    """On the piece [a, a + w], r_1 is uniform and r_0 = a + w·r_1."""
    j, k, operator = rng.choice([1, 2, 3]), rng.choice([1, 2]), TransferOperator(pair.cut.text)
    means = exact(f"1/{(j + 1) * (k + 1)}")

    def product(a, b):
        return sum(math.comb(j, i) * a ** (j - i) * (b - a) ** (i + 1) / (i + k + 1) for i in range(j + 1))

    for lag, truth in enumerate([ball(exact(f"1/{j + k + 1}")), pair.cut.over_pieces(product)]):
        yield same(f"covariance(u^{j}, u^{k}, {lag})", operator.covariance(u**j, u**k, lag), truth - means)


@check(weight=0.3, cost=0.5)
def variance_from_the_covariances(pair, rng):
    """A step shrinks the largest slope by λ_1 or more, so |Cov| ≤ k²·λ_1^lag/12 for u^k."""
    k, operator, lags = rng.choice([1, 2]), TransferOperator(pair.cut.text), 20
    found, rate = operator.asymptotic_variance(u**k), ball(operator.eigenvalue(1)).high
    terms = [ball(operator.covariance(u**k, u**k, lag)) for lag in range(lags)]
    rest = Ball(0, k**2 * rate**lags / (12 * (1 - rate)))
    yield same(f"asymptotic_variance(u^{k})", found, sum(terms[1:], rest) * 2 + terms[0])


ANALYTIC = ("exp({k}u)", "exp(-{k}(u-1/3)^2)", "1/(1+{k}u)", "2+sin({k}u)")


@check(lambda pair: not pair.cut.rough, weight=0.7)
def solver_against_certified(pair, rng):
    """An endpoint term of size 1e-40 sends an analytic root to the solver, and changes no digit."""
    formula, n = rng.choice(ANALYTIC).format(k=rng.choice([1, 2, 3])), rng.choice([1, 2, 4])
    smooth, rough = (f"density({formula}{term}, normalize=true)" for term in ("", " + u^(15/2)/10^40"))
    op = TransferOperator(pair.cut.text)
    yield same(f"distance({n}) of {smooth}", op.distance(rough, n), op.distance(smooth, n))
    lengths = (Bisection(pair.cut.text, root).length_moment(n) for root in (rough, smooth))
    yield same(f"length_moment({n}) of {smooth}", *lengths)
