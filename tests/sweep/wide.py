"""Seeded pairs of which half have a wide-range law: narrow, lopsided, or of very many pieces."""

import random
from dataclasses import replace

from sweep import pairs, peaks
from sweep.models import Model, exact, real
from sweep.pairs import UNIFORM, Pair, call_text, flip, mixture, one_of, point

WIDE = 0.5  # The share of seeds with a wide-range law.
NARROW_COST = 3  # Pairs up to this `Pair.cost` are always kept.
CENTRES = ("1/2", "1/2", "1/2", "1/3", "1/5", "1/4", "3/10", "9/20", "2/3", "7/8")
WIDTHS = ("1/100", "1/1000", "1/1000", "1/10000", "1/100000", "1/1000000")
TINY = ("1/1000", "1/10000", "1/1000000")  # Distances from an end, and faint weights.
SIZES = (300, 3000, 10**4, 10**5, 10**6)  # The larger shape of a beta law. 10^6 is the product's limit.
BACKGROUNDS = (UNIFORM, UNIFORM, pairs.beta("2", "2"), pairs.beta("2", "1"), pairs.beta("3/2", "5/2"))


def _text(expression):
    return str(exact(expression))


def beta(a, b):
    """It has no symbolic form, since SymPy would write out the factorials of its shapes."""
    parts = ((peaks.sharp_beta(real(a), real(b)), 1),)
    return replace(pairs.beta(a, b), parts=parts, symbolic="", values={}, peaks=(_text(f"({a})/({a}+{b})"),))


def truncnorm(c, sigma):
    part, _ = peaks.normal(real(c), real(sigma))
    law = Model(f"truncnorm({c},{sigma})", f"truncnorm({flip(c)},{sigma})", parts=((part, 1),), peaks=(c,))
    return law.spelled(f"density(exp(-((u-{c})/({sigma}))^2/2), normalize=true)").tagged("truncnorm")


def lorentzian(c, width):
    law = pairs.density(f"1/(1+(({{u}}-{c})/({width}))^2)", peaks.lorentzian(real(c), real(width)))
    return replace(law, peaks=(c,))


def bump_over_a_slope(c, sigma, height):
    formula = f"max(exp(-{{u}}), {height}*exp(-(({{u}}-{c})/({sigma}))^2/2))"
    return replace(pairs.density(formula, *peaks.bump_over_a_slope(real(c), real(sigma), height)), peaks=(c,))


def sliver(c, width):
    return replace(pairs.interval(_text(f"{c} - ({width})/2"), _text(f"{c} + ({width})/2")), peaks=(c,))


def histogram(counts):
    def text(row):
        size, total = len(row), sum(row)
        return call_text(
            "mixture", (f"uniform({k}/{size},{k + 1}/{size}):{x}/{total}" for k, x in enumerate(row))
        )

    return Model(text(counts), text(counts[::-1]), parts=((peaks.histogram(counts), 1),)).tagged("many")


def _narrow_beta(rng):
    c, size = exact(rng.choice(CENTRES)), rng.choice(SIZES)
    shapes = (int(size * x / max(c, 1 - c)) for x in (c, 1 - c))
    less = rng.choice(["0", "1/2"])  # Whole shapes make a polynomial, which takes another path.
    return beta(*(_text(f"{x} - {less}") for x in shapes))


def _truncnorm(rng):
    return truncnorm(rng.choice(CENTRES), rng.choice(WIDTHS))


def _sliver(rng):
    return sliver(rng.choice(CENTRES), rng.choice(WIDTHS))


def _formula(rng):
    c, width = rng.choice(CENTRES), rng.choice(WIDTHS)
    return lorentzian(c, width) if rng.random() < 0.5 else bump_over_a_slope(c, width, rng.choice([10, 1000]))


def _bump(rng):
    narrow = rng.choice([_truncnorm, _truncnorm, _sliver, _narrow_beta])(rng)
    return mixture(narrow, rng.choice(BACKGROUNDS), rng.choice(["1/2", "1/2", "1/100", *TINY]))


def _near_an_end(rng):
    gap, shape = rng.choice(TINY), rng.choice(["1", "2", "1/2", "5/2"])
    size, at_zero = _text(f"1/({gap})"), rng.random() < 0.5
    order = 1 if at_zero else -1
    end, near = ("0", gap) if at_zero else ("1", flip(gap))
    options = [
        point(near),
        pairs.interval(*(end, near)[::order]),
        truncnorm(rng.choice([end, near]), gap),
        beta(*(shape, size)[::order]),
        pairs.beta(*(rng.choice(TINY[:2]), shape)[::order]),
    ]
    return rng.choice(options)


def _faint(rng):
    """A law that is almost one atom, or that has almost no atom."""
    atom = point(rng.choice([*CENTRES, "0", "1"]))
    other = rng.choice([*BACKGROUNDS, point("2/5")])
    return mixture(*rng.sample([atom, other], 2), rng.choice(TINY))


def _many_atoms(rng):
    grid = rng.choice([100, 1000])
    xs = [f"{rng.randrange(1, grid)}/{grid}" for _ in range(rng.choice([100, 200, 400]))]
    return pairs.empirical(xs + ["1/2"] * rng.choice([0, 0, 300])).tagged("many")


def _histogram(rng):
    return histogram([rng.randrange(1, 20) for _ in range(rng.choice([20, 40, 150, 250]))])


def _several(rng):
    if rng.random() < 0.5:
        return pairs.multisection(2, rng.choice([_narrow_beta, _truncnorm, _sliver])(rng))
    size = rng.choice(SIZES[:-1])
    shapes = tuple(str(rng.choice([size, size, 2 * size, 2])) for _ in range(3))
    return replace(pairs.dirichlet(shapes), symbolic="", values={}).tagged("costly")


LAWS = {
    _narrow_beta: 5,
    _truncnorm: 5,
    _sliver: 3,
    _formula: 3,
    _bump: 5,
    _near_an_end: 4,
    _faint: 2,
    _many_atoms: 2,
    _histogram: 0.7,
}
CUTS = LAWS | {_several: 2}


def _on_the_cut(rng, cut):
    """A root at a centre of the cut, or one that the first step moves there."""
    c = rng.choice(cut.centres)
    place = _text(rng.choice([c, c, f"({c})^2", f"1 - (1 - ({c}))^2"]))
    if exact(place).is_rational and rng.random() < 0.3:
        return truncnorm(place, rng.choice(WIDTHS))
    return point(place)


def _at_an_end(rng):
    gap = rng.choice(["0", *TINY])
    return point(rng.choice([gap, flip(gap)]))


def _candidate(rng):
    """A wide-range cut, a wide-range root, or both."""
    wide_cut = rng.random() < 0.6
    cut = one_of(rng, CUTS if wide_cut else pairs.CUTS)
    roots = {lambda rng: one_of(rng, LAWS): 3 if wide_cut else 8, _at_an_end: 1}
    if wide_cut:
        roots[lambda rng: pairs.root_for(rng, cut)] = 4
        roots[lambda rng: point(rng.choice(["1/10", *CENTRES]))] = 2
    if cut.centres:
        roots[lambda rng: _on_the_cut(rng, cut)] = 2
    return Pair(cut, one_of(rng, roots), wide=True)


def draw(seed):
    """A wide-range pair, or else the seed's mild one."""
    rng = random.Random(f"{seed} wide")
    if rng.random() >= WIDE:
        return pairs.mild(seed)
    while True:
        found = _candidate(rng)
        # Moments serve polynomial roots only. Slow pairs are drawn rarely, but narrow ones must not be.
        if "moments" not in found.cut.tags and rng.random() < NARROW_COST / found.cost:
            return found
