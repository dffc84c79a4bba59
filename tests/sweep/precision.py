"""Digits whose loss an absolute error would hide: in a peak, in a far tail, and under ``digits=``."""

import warnings

import numpy as np

from spectral import Bisection, Estimate, SpectralWarning, TransferOperator, as_law
from sweep.checks import check
from sweep.claims import Ball, at_most, ball, mp, same
from sweep.models import NUDGE, Several

FAR = (1e-8, 1e-16, 1e-25, 1e-60)
RELATIVE = 1e-6  # Asked of a tail. SciPy's own tails are good to 1e-9 or better, even at shapes of 10^6.
OFF_THE_END = 1e-6  # Nearer to 0, the model of a truncated normal subtracts two close numbers.
PERIODIC = "density(exp(cos(2*pi*u)), normalize=true)"  # Equal pieces flatten it faster than any rate.


def _single_laws(pair):
    return [law for law in (pair.cut, pair.root) if not isinstance(law, Several)]


def _peaked(pair):
    return [law for law in _single_laws(pair) if law.peaks]


@check(_peaked, weight=2, cost=0.3)
def law_in_its_peak(pair, rng):
    for model in _peaked(pair):
        law, part = as_law(model.text), min((part for part, _ in model.parts), key=lambda part: part.width)
        yield same(f"{model.text}.mean()", law.mean(), model.mean(lambda c: c))
        x = float(part.ppf(np.array([rng.uniform(0.01, 0.99)]))[0])
        yield same(f"{model.text}.cdf({x})", float(law.cdf(x)), Ball(float(model.cdf(x)), model.rounding))


def _with_tails(pair):
    """The laws whose models are relatively accurate in the lower tail. Mirror images are drawn as often."""
    return [law for law in _single_laws(pair) if law.tags & {"beta", "truncnorm"}]


def _tail(model, x):
    """P(X ≤ x), for an x that is known to a few units in its last place."""
    low, high = (float(model.cdf(x * (1 + side * NUDGE))) * (1 + side * RELATIVE) for side in (-1, 1))
    return Ball((mp.mpf(low) + high) / 2, (mp.mpf(high) - low) / 2)


@check(_with_tails, weight=0.8, cost=0.3)
def far_tails(pair, rng):
    for model in _with_tails(pair):
        law, q = as_law(model.text), rng.choice(FAR)
        x = max(OFF_THE_END, float(model.parts[0][0].ppf(np.array([q]))[0]))
        yield same(f"{model.text}.cdf({x})", Ball(float(law.cdf(x))), _tail(model, x))
        if x > OFF_THE_END:
            found = float(law.ppf(q))
            yield same(f"the true CDF at {model.text}.ppf({q}) = {found}", _tail(model, found), Ball(q))


def _has_digits(name, call, digits):
    name = f"{name} to {digits} digits"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SpectralWarning)
        found = call(digits)
    yield same(name, found, call(None))
    warned = any(issubclass(x.category, SpectralWarning) for x in caught)
    if isinstance(found, Estimate) and not warned and ball(found).value:  # A true zero has only a radius.
        last_digit = abs(ball(found).value) * mp.mpf(10) ** (1 - digits)
        yield at_most(f"with no warning, the error of {name}", Ball(ball(found).error), Ball(last_digit))


@check(weight=0.8, cost=2)
def digits_or_a_warning(pair, rng):
    cut, digits, n = pair.cut.text, rng.choice([15, 30]), rng.choice([1, 2, 3])
    root = pair.root.text
    calls = {
        f"distance({n})": lambda digits: TransferOperator(cut, digits=digits).distance(root, n),
        f"length_moment({n})": lambda digits: Bisection(cut, root, digits=digits).length_moment(n),
    }
    name, call = rng.choice(list(calls.items()))
    yield from _has_digits(name, call, digits)


@check(lambda pair: "equal" in pair.cut.tags, weight=1.5, cost=0.5)
def digits_of_a_tiny_distance(pair, rng):
    n, digits = rng.choice([4, 5, 6]), rng.choice([15, 30])

    def call(digits):
        return TransferOperator(pair.cut.text, digits=digits).distance(PERIODIC, n)

    yield from _has_digits(f"distance({n}) of {PERIODIC}", call, digits)
