"""Seeded pairs of a mild cut law and a mild root law, from every family and from their edges.

The benchmarks time these pairs, so a seed must keep its pair. New families belong in ``wide.py``.
"""

import math
import random
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy
from scipy import special

from sweep.models import Model, Several, beta_part, digits_part, exact, log_part, part_from, real

EDGE = 0.12  # How often a parameter is an awkward one.
LONGEST_FORMULA = 2 * 10**4  # A beta law with larger shapes is not written out, which could take minutes.
CRAWL = 0.99  # Above this λ_1, a search takes hundreds of steps.
PLACES = ("1/2", "1/2", "1/4", "3/4", "1/3", "2/3", "1/5", "3/10", "3/5", "7/8")
ODD_PLACES = ("1/pi", "sqrt(2)/2", "1/1000", "999/1000", "1/7", "1/1000000000")
SHAPES = ("1", "2", "2", "3", "5", "1/2", "3/2", "5/2", "7/2", "1/4", "3/10", "4/3", "9/2")
ODD_SHAPES = ("1/100", "1/20", "999/1000", "1001/1000", "2001/1000", "81/2", "60", "601/2")
WEIGHTS = ("1/2", "1/4", "2/3", "9/10", "1/100")


def _pick(rng, usual, odd):
    return rng.choice(odd if rng.random() < EDGE else usual)


def _place(rng):
    return _pick(rng, PLACES, ODD_PLACES)


def _places(rng, count, ends=False):
    found = set()
    while len(found) < count:
        found.add(rng.choice("01") if ends and rng.random() < EDGE else _place(rng))
    return sorted(found, key=real)


def flip(x):
    return str(1 - exact(x))


def call_text(name, arguments):
    return f"{name}({', '.join(map(str, arguments))})"


def beta(a, b):
    law = Model(f"beta({a},{b})", f"beta({b},{a})", parts=((beta_part(real(a), real(b)), 1),), shapes=(a, b))
    law = replace(law, symbolic="beta(a,b)", values={"a": a, "b": b})
    if real(a) + real(b) <= LONGEST_FORMULA:
        law = law.spelled(f"density(u^({a}-1)*(1-u)^({b}-1), normalize=true)")
    whole = exact(a).is_integer and exact(b).is_integer and real(a) + real(b) <= 12
    return law.tagged("beta", "polynomial") if whole else law.tagged("beta")


UNIFORM = replace(beta("1", "1"), text="uniform", mirror="uniform")


def point(c):
    law = Model(f"point({c})", f"point({flip(c)})", ((c, 1),), symbolic="point(c)", values={"c": c})
    return law.tagged("equal") if c == "1/2" else law


def binary_digits(p):
    law = Model(f"binary_digits({p})", f"binary_digits({flip(p)})", parts=((digits_part(real(p)), 1),))
    return replace(law, symbolic="binary_digits(p)", values={"p": p})


def mixture(first, second, weight):
    def text(a, b):
        return f"mixture({a}:{weight}, {b}:{flip(weight)})"

    def merged(a, b):
        return (*((x, p * real(weight)) for x, p in a), *((x, p * real(flip(weight))) for x, p in b))

    if first.text == second.text:
        return first
    tags = first.tags & second.tags & {"polynomial"} | (first.tags | second.tags) & {"many"}
    atoms, parts = merged(first.atoms, second.atoms), merged(first.parts, second.parts)
    texts = text(first.text, second.text), text(first.mirror, second.mirror)
    law = Model(*texts, atoms, parts, tags, peaks=first.peaks + second.peaks)
    return law.spelled(*(text(x, second.text) for x in first.spellings))


def nearby(law):
    """A beta law whose endpoint exponents are a hair above those of ``law``."""
    return beta(*(x if exact(x).is_integer else str(exact(f"{x} + 1/1000")) for x in law.shapes))


def density(formula, *parts):
    total = sum(p for _, p in parts)
    texts = (f"density({formula.format(u=u)}, normalize=true)" for u in ("u", "(1-u)"))
    return Model(*texts, parts=tuple((part, p / total) for part, p in parts))


def _beta(rng):
    return beta(_pick(rng, SHAPES, ODD_SHAPES), _pick(rng, SHAPES, ODD_SHAPES))


def _polynomial(rng):
    return beta(*rng.choice(["12", "21", "22", "13", "23", "33", "35", "52", "41"]))


def _interval(rng):
    return interval(*_places(rng, 2, ends=True))


def interval(a, b):
    part = beta_part(1, 1, real(a), real(b))
    law = Model(f"uniform({a},{b})", f"uniform({flip(b)},{flip(a)})", parts=((part, 1),))
    middle = exact(f"({a} + {b})/2")
    law = law.spelled(
        f"mixture(uniform({a},{middle}):1/2, uniform({middle},{b}):1/2)",
        f"density(piecewise((0, u < {a}), (1, u < {b}), (0, true)), normalize=true)",
    )
    return replace(law, symbolic="uniform(a,b)", values={"a": a, "b": b})


def _bates(rng):
    n = rng.choice([2, 3, 3, 4])

    def primitive(x):
        return sum((-1) ** k * math.comb(n, k) * np.maximum(n * x - k, 0) ** n for k in range(n))

    part = part_from(primitive, tuple(k / n for k in range(n + 1)))
    return Model(f"bates({n})", f"bates({n})", parts=((part, 1),))


def _triangular(rng):
    m = real(c := _place(rng))
    parts = ((beta_part(2, 1, 0, m), m), (beta_part(1, 2, m, 1), 1 - m))
    law = Model(f"triangular({c})", f"triangular({flip(c)})", parts=parts)
    return law.spelled(f"density(2*min(u/({c}), (1-u)/({flip(c)})))")


def _discrete(rng):
    (a, b), p = _places(rng, 2, ends=True), rng.choice(WEIGHTS)
    texts = (f"discrete({x}:{p}, {y}:{flip(p)})" for x, y in ((a, b), (flip(a), flip(b))))
    law = Model(*texts, ((a, real(p)), (b, real(flip(p)))))
    return replace(law, symbolic=f"discrete({a}:p, {b}:1-p)", values={"p": p})


def _empirical(rng):
    return empirical([f"{rng.randrange(1, 20)}/20" for _ in range(rng.choice([2, 3, 4]))])


def empirical(xs):
    texts = call_text("empirical", xs), call_text("empirical", map(flip, xs))
    weighted = (f"{x}:{count}/{len(xs)}" for x, count in Counter(map(exact, xs)).items())
    return Model(*texts, tuple((x, 1 / len(xs)) for x in xs)).spelled(call_text("discrete", weighted))


def spike(c, power):
    m, s = real(c), real(power) + 1
    sides = (beta_part(1, s, 0, m), m**s), (beta_part(s, 1, m, 1), (1 - m) ** s)
    return density(f"abs({{u}}-({c}))^({power})", *sides)


def _spike(rng):
    return spike(_place(rng), _pick(rng, ("-1/2", "-1/4", "1/2", "1"), ("-9/10",)))


def _logarithm(rng):
    s, k = rng.choice(["1", "2", "1/2", "3/2"]), rng.choice([1, 1, 2])
    return density(f"{{u}}^({s}-1)*(-log({{u}}))^{k}", (log_part(real(s), k), 1))


def _piecewise(rng):
    m, height = real(c := _place(rng)), rng.choice([2, 5])
    sides = (beta_part(2, 1, 0, m), height * m * m / 2), (beta_part(1, 1, m, 1), 1 - m)
    return density(f"piecewise(({height}*{{u}}, {{u}} < {c}), (1, true))", *sides)


def _analytic(rng):
    k = _pick(rng, (1, 2, 3, 5), (30,))
    formula, primitive = rng.choice(
        [
            (f"exp({k}*{{u}})", lambda x: np.exp(k * x)),
            (f"2+sin({k}*{{u}})", lambda x: 2 * x - np.cos(k * x) / k),
            (f"1/(1+{k}*{{u}})", lambda x: np.log1p(k * x)),
            (f"exp(-{k}*({{u}}-1/3)^2)", lambda x: special.erf(k**0.5 * (x - 1 / 3))),
        ]
    )
    return density(formula, (part_from(primitive, (0, 1) if k < 30 else tuple(np.linspace(0, 1, 9))), 1))


def _digits(rng):
    return binary_digits(_pick(rng, ("1/4", "1/3", "3/5", "9/10"), ("999/1000", "1/100")))


def _point(rng):
    return point(_place(rng))


def _mixture(rng):
    first, second = (
        rng.choice([_beta, _beta, _polynomial, _point, _interval, _triangular])(rng) for _ in "12"
    )
    if first.shapes and rng.random() < 2 * EDGE:
        second = nearby(first)
    return mixture(first, second, rng.choice(WEIGHTS))


def _moments(rng):
    """Whatever is said of these moments must hold for the beta law that they come from."""
    a, b = rng.choice(SHAPES), rng.choice(SHAPES)

    def text(x, y):
        return call_text("moments", (sympy.rf(x, k) / sympy.rf(x + y, k) for k in range(1, 13)))

    return Model(text(exact(a), exact(b)), text(exact(b), exact(a)), parts=beta(a, b).parts).tagged("moments")


def _partition(rng):
    equal = rng.random() < 0.3
    xs = ["1/3", "2/3"] if equal else _places(rng, 2)
    texts = call_text("partition", xs), call_text("partition", map(flip, xs[::-1]))
    law = Several(
        *texts, tuple((x, 1) for x in xs), symbolic="partition(a,b)", values={"a": xs[0], "b": xs[1]}
    )
    return law.tagged("equal") if equal else law


def _dirichlet(rng):
    return dirichlet(tuple(_pick(rng, ("1", "2", "3"), ("1/2", "3/2", "1/10")) for _ in range(3)))


def dirichlet(shapes):
    def draw(generator, size):
        return generator.dirichlet([real(x) for x in shapes], size).cumsum(1).T[:-1]

    law = Several(
        call_text("dirichlet", shapes), call_text("dirichlet", shapes[::-1]), shapes=shapes, draw=draw
    )
    law = replace(law, symbolic="dirichlet(a,b,c)", values=dict(zip("abc", shapes, strict=True)))
    return law if all(exact(x).is_integer for x in shapes) else law.tagged("costly")


def _multisection(rng):
    count = rng.choice([2, 2, 3])
    law = rng.choice([UNIFORM, _polynomial(rng), rng.choice([_beta, _interval, _discrete, _triangular])(rng)])
    return multisection(count, law)


def multisection(count, law):
    def draw(generator, size):
        return np.sort([law.sample(generator, size) for _ in range(count)], axis=0)

    texts = (f"multisection({count}, {x})" for x in (law.text, law.mirror))
    cut = Several(*texts, law.atoms, shapes=("1",) * (count + 1) if law is UNIFORM else (), draw=draw)
    return cut if "polynomial" in law.tags else cut.tagged("costly")


LAWS = {
    _beta: 10,
    _polynomial: 4,
    _interval: 3,
    _bates: 1,
    _triangular: 2,
    _point: 4,
    _discrete: 2,
    _empirical: 1,
    _mixture: 4,
    _spike: 2,
    _logarithm: 1,
    _piecewise: 1,
    _analytic: 2,
    _digits: 1,
}
ROOTS = LAWS | {_polynomial: 9}
CUTS = LAWS | {_moments: 1, _partition: 3, _dirichlet: 2, _multisection: 3}
CUTS |= {lambda _: UNIFORM: 5, lambda _: point("1/2"): 3}


def one_of(rng, families):
    return rng.choices(list(families), list(families.values()))[0](rng)


def root_for(rng, cut):
    if "moments" in cut.tags:
        return _polynomial(rng)
    inside = [x for x in (*PLACES, *ODD_PLACES) if real(x) in cut.breaks]
    if inside and rng.random() < EDGE:  # A root on an atom, break or spike of the cut.
        c = rng.choice(inside)
        return rng.choice([point(c), spike(c, "-1/2"), mixture(point(c), UNIFORM, "1/2")])
    return one_of(rng, ROOTS)


@dataclass(frozen=True)
class Pair:
    cut: Model
    root: Model
    wide: bool = False

    @property
    def polynomial(self):
        return "polynomial" in self.root.tags

    @property
    def may_tie(self):
        return bool(self.cut.atoms and self.root.atoms)

    @cached_property
    def crawls(self):
        """Whether a step hardly shrinks the bracket."""
        return self.cut.over_pieces(lambda a, b: (b - a) ** 2).value > CRAWL

    @property
    def cost(self):
        """The time that a check takes, roughly, against that for a pair of beta laws."""
        if self.polynomial:
            return 0.2
        if "costly" in self.cut.tags:
            return 20
        if "many" in self.cut.tags | self.root.tags:
            return 6
        return 1 if self.cut.atoms and not self.cut.parts else (1 + self.cut.broken) * (1 + self.root.broken)


def mild(seed):
    rng = random.Random(seed)
    while True:
        cut = one_of(rng, CUTS)
        found = Pair(cut, root_for(rng, cut))
        if rng.random() < 1 / found.cost:  # Slow pairs are drawn rarely.
            return found


def pair(seed):
    """The cut and the root of a seed's mild pair, as text."""
    found = mild(seed)
    return found.cut.text, found.root.text
