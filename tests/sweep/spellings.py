"""Two spellings of one law give the same results, though they take different paths to them."""

from spectral import TransferOperator
from sweep.checks import SPOTS, check, iterate_cdf, linear_calls
from sweep.claims import same
from sweep.models import Several, real


def _as_any_law(law):
    return [*law.spellings, *(f"mixture({law.text}:1/3, {x}:2/3)" for x in law.spellings)]


def _as_a_cut(law):
    found = [*_as_any_law(law), f"schedule({law.text})", f"multisection(1, {law.text})"]
    if law.shapes:
        found.append(f"dirichlet({', '.join(law.shapes)})")
    return found


def _some_call(pair, rng):
    n, x = rng.choice([1, 2, 3]), real(rng.choice(SPOTS))
    calls = linear_calls(pair, rng) | {
        f"distance({n})": lambda c, r: TransferOperator(c).distance(r, n),
        f"iterate({n}).cdf({x})": lambda c, r: iterate_cdf(c, r, n, x),
    }
    return rng.choice(list(calls.items()))


@check(lambda pair: not isinstance(pair.cut, Several), weight=1.5)
def spellings_of_the_cut(pair, rng):
    other, (name, call) = rng.choice(_as_a_cut(pair.cut)), _some_call(pair, rng)
    yield same(f"{name} under {other}", call(other, pair.root.text), call(pair.cut.text, pair.root.text))


@check(lambda pair: pair.root.spellings, weight=1.5)
def spellings_of_the_root(pair, rng):
    other, (name, call) = rng.choice(_as_any_law(pair.root)), _some_call(pair, rng)
    yield same(f"{name} of {other}", call(pair.cut.text, other), call(pair.cut.text, pair.root.text))
