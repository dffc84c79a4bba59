"""Bisection simulated from the models alone, in plain floats."""

from dataclasses import dataclass

import numpy as np

from sweep.models import NUDGE, bernstein

RUNS = 20_000
BLUR = 1e-6  # A run is in doubt once rounding may have moved its root or its length by this share.


@dataclass(frozen=True)
class Runs:
    """Many runs after their last step. ``doubtful`` marks those that rounding may have led astray."""

    root: np.ndarray
    factor: np.ndarray
    length: np.ndarray
    doubtful: np.ndarray

    def mean(self, values):
        """The expectation of something in [0, 1]. A doubtful run may have any value there."""
        found = bernstein(values.mean(), values.std(), RUNS)
        return found.widened(self.doubtful.mean() + BLUR)


def follow(pair, steps, rng):
    generator, each = np.random.default_rng(rng.randrange(2**32)), np.arange(RUNS)
    root, length = pair.root.sample(generator, RUNS), np.ones(RUNS)
    factor = length
    drift, doubtful = np.full(RUNS, NUDGE), np.zeros(RUNS, bool)  # The drift bounds the error of the root.
    for _ in range(steps):
        cuts = pair.cut.cuts(generator, RUNS)
        doubtful |= (abs(cuts - root) <= drift + NUDGE).any(0)
        edges, piece = np.vstack([np.zeros(RUNS), cuts, np.ones(RUNS)]), (cuts < root).sum(0)
        low = edges[piece, each]
        factor = np.maximum(edges[piece + 1, each] - low, NUDGE)  # A shorter one puts its run in doubt.
        root, length = np.clip((root - low) / factor, 0, 1), length * factor
        drift = np.minimum((drift + NUDGE) / factor, 1)
        doubtful |= drift > BLUR
    return Runs(root, factor, length, doubtful)
