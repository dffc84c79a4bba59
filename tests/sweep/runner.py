"""Runs the checks of each seed in a process of its own, so that a hang or a crash costs one pair."""

import argparse
import math
import multiprocessing
import random
import re
import time
import traceback
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from multiprocessing.connection import wait

from spectral import Bisection, SpectralError, TransferOperator, montecarlo
from sweep.catalogue import CHECKS
from sweep.pairs import mild
from sweep.wide import draw

BUDGET = 2  # Seconds of expected work on one pair.
CHECKS_A_SECOND = 2  # At most, so that cheap pairs pay for those that run over.
# These are quick, and show at once whether a wide-range law was seen at all. They are outside the budget.
ON_EVERY_WIDE_PAIR = ("law_in_its_peak", "far_tails", "first_lengths")
SLOW = 20  # Seconds.
LONGEST = 160  # Characters of a law that are printed. The seed gives the rest.
COLUMNS = ("started", "passed", "refused", "fault", "timed out", "narrow", "wide", "seconds")


def applicable(found, seed, count=True):
    """The checks that apply to a seed's pair, in a seeded order that favours the weighty."""
    names = [name for name, check in CHECKS.items() if check.applies(found) and (count or not check.count)]
    return sorted(names, key=lambda x: random.Random(f"{seed} {x}?").expovariate(CHECKS[x].weight))


def chosen(found, seed, budget=BUDGET, count=True):
    """The first check whatever it costs, and the next ones that fit. No clock is read, so runs repeat."""
    order, names = applicable(found, seed, count), []
    always = [name for name in ON_EVERY_WIDE_PAIR if found.wide and name in order]
    for name in [name for name in order if name not in always][: math.ceil(CHECKS_A_SECOND * budget)]:
        if not names or found.cost * sum(CHECKS[x].cost for x in (*names, name)) <= budget:
            names.append(name)
    return always + names


def outcomes(name, found, seed=0):
    """Yield (kind, text) for one check of one pair. Each kind is one of the ``COLUMNS``."""
    try:
        for claim in CHECKS[name].claims(found, random.Random(f"{seed} {name}")):
            yield claim.kind, claim.text
    except SpectralError as error:
        yield "refused", str(error)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        call, place = frames[1].line, f"{frames[-1].filename}:{frames[-1].lineno}"
        yield "fault", f"{error!r} at {place}, from `{call}`"


def warm_up():
    """Pay once for the imports and tables that every forked process would otherwise make again."""
    Bisection("beta(2,2)", "beta(1/2,2)").factor_cdf("0.3", 2)
    TransferOperator("uniform").decay("density(exp(u), normalize=true)")
    montecarlo.factors("uniform", runs=10, steps=1, rng=0, workers=1)


def _pair(seed, only_mild):
    return mild(seed) if only_mild else draw(seed)


def _work(seed, only_mild, names, pipe):
    found = _pair(seed, only_mild)  # Models hold closures, which cannot be sent to a process.
    for name in names:
        pipe.send(("started", name))
        for outcome in outcomes(name, found, seed):
            pipe.send(outcome)


def _short(text, most=LONGEST):
    return text if len(text) <= most else f"{text[: most // 2]} … {text[-most // 2 :]}"


@dataclass
class Job:
    seed: int
    pair: object
    process: object
    started: float
    check: str = ""
    spent: Counter = field(default_factory=Counter)  # Seconds by check.

    @property
    def seconds(self):
        return time.monotonic() - self.started

    def close_check(self):
        self.spent[self.check] += self.seconds - self.spent.total()

    def say(self, word, text):
        cut, root = _short(self.pair.cut.text), _short(self.pair.root.text)
        where = f"seed {self.seed}, cut {cut!r}, root {root!r}, {self.check}"
        print(f"{word} {where} ({self.seconds:.1f} s): {_short(text, 4 * LONGEST)}", flush=True)


def _of_the_count(name):
    return name in CHECKS and CHECKS[name].count


class Sweep:
    def __init__(self, options):
        self.options, self.jobs = options, {}
        self.refusals, self.seconds = Counter(), Counter()
        self.tallies = defaultdict(Counter)  # For each check, its outcomes by kind, and its seconds.
        forks = "fork" in multiprocessing.get_all_start_methods()  # A fork need not import anything again.
        self.context = multiprocessing.get_context("fork" if forks else None)

    def start(self, seed):
        found = _pair(seed, self.options.mild)
        count = not self.options.without_count
        if self.options.check:
            names = [x for x in applicable(found, seed, count) if x in self.options.check]
        else:
            names = chosen(found, seed, self.options.budget, count)
        ours, theirs = self.context.Pipe(duplex=False)
        process = self.context.Process(
            target=_work, args=(seed, self.options.mild, names, theirs), daemon=True
        )
        process.start()
        theirs.close()
        self.jobs[ours] = Job(seed, found, process, time.monotonic())

    def record(self, job, kind, text):
        if kind == "started":
            job.close_check()
            job.check = text
        elif kind == "refused":
            self.refusals[re.sub(r"[A-Z]\w+\(.*\)|-?\d[\d.,/]*(e-?\d+)?", "#", text)[:100]] += 1
        self.tallies[job.check][kind] += 1
        if kind == "fault" and _of_the_count(job.check):
            job.say("COUNT FAULT", text)
        elif kind in ("fault", "wide") or (self.options.verbose and kind != "started"):
            job.say(kind.upper(), text)

    def finish(self, pipe, timed_out=False):
        job = self.jobs.pop(pipe)
        if timed_out:
            job.process.kill()
            job.say("TIMED OUT", "the rest is unchecked")
        job.process.join()
        pipe.close()
        if job.process.exitcode and not timed_out:
            self.record(job, "fault", f"the process died with status {job.process.exitcode}")
        self.tallies[job.check]["timed out"] += timed_out
        job.close_check()
        for name, seconds in job.spent.items():
            self.tallies[name]["seconds"] += seconds
        if job.seconds > SLOW and not timed_out:
            job.check, seconds = job.spent.most_common(1)[0]
            job.say("SLOW", f"the pair took over {SLOW} s, and this check {seconds:.1f} s")
        self.seconds[job.seed] = job.seconds

    def listen(self):
        for pipe in wait(list(self.jobs), timeout=0.5):
            try:
                self.record(self.jobs[pipe], *pipe.recv())
            except EOFError:
                self.finish(pipe)
        for pipe in [pipe for pipe, job in self.jobs.items() if job.seconds > self.options.timeout]:
            self.finish(pipe, timed_out=True)

    def run(self):
        for seed in range(self.options.start, self.options.start + self.options.pairs):
            while len(self.jobs) >= self.options.workers:
                self.listen()
            self.start(seed)
        while self.jobs:
            self.listen()

    def faults(self, count):
        """How many faults the checks of the count found, or how many the others did."""
        return sum(tally["fault"] for name, tally in self.tallies.items() if _of_the_count(name) == count)

    def report(self):
        for text, count in self.refusals.most_common():
            print(f"{count:6} refused: {text}")
        print(f"{'check':32}" + "".join(f"{kind:>10}" for kind in COLUMNS))
        for name in sorted(self.tallies.keys() & CHECKS.keys()):
            print(f"{name:32}" + "".join(f"{self.tallies[name][kind]:10.0f}" for kind in COLUMNS))
        total, pairs = sum(self.tallies.values(), Counter()), len(self.seconds)
        print(
            f"{pairs} pairs at {self.seconds.total() / max(pairs, 1):.2f} s each: "
            f"{total['passed'] + total['fault']} comparisons, {total['refused']} refusals, "
            f"{total['timed out']} timed out, {self.faults(count=False)} faults, "
            f"and {self.faults(count=True)} faults of the count"
        )


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python tests/sweep", description="Check random pairs of laws.")
    parser.add_argument("--pairs", type=int, default=100)
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--timeout", type=float, default=120, help="seconds for one pair")
    parser.add_argument(
        "--budget", type=float, default=BUDGET, help="expected seconds of checks for one pair"
    )
    parser.add_argument("--check", action="append", choices=CHECKS, help="run this one, wherever it applies")
    parser.add_argument("--mild", action="store_true", help="draw no wide-range law")
    parser.add_argument("--without-count", action="store_true", help="leave out the iteration count")
    parser.add_argument("--verbose", action="store_true", help="print passes and refusals too")
    options = parser.parse_args(arguments)
    if options.workers < 1:
        parser.error("--workers must be at least 1")
    warm_up()
    sweep = Sweep(options)
    sweep.run()
    sweep.report()
    return 1 if sweep.faults(count=False) or sweep.faults(count=True) else 0
