"""The backward step without a weight keeps a constant, since some piece holds the root."""

import numpy as np
import pytest
from scipy.special import expit

from spectral import as_law
from spectral.calculus.mesh import FINE
from spectral.cuts.steps import sequence_of
from spectral.search.matrix.backward import Backward, NodalBasis


@pytest.mark.parametrize(
    "cut",
    [
        "beta(1/100,1/2)",  # One cut in 1,200 is below the least float.
        "beta(2,1/1000)",
        "mixture(uniform:1/2, 1/3:1/2)",
        "dirichlet(1/10,3,2)",
        "dirichlet(3000,2,2)",
        "multisection(3, mixture(1/3:1/2, beta(1/4,1):1/2))",
    ],
)
def test_each_row_sums_to_1(cut):
    mesh = NodalBasis(np.array([-30, -8, -3, -np.log(2), 0, 3, 8, 30]), 10)
    step = Backward(sequence_of(as_law(cut)).at(1).layout(FINE), mesh, np.arange(8.0))
    assert step.matrices(np.array([0, 1j]))[0].sum(axis=1) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("cut", ["beta(1/2,1/2)", "triangular(1/2)", "multisection(2)"])
def test_half_a_mesh_serves_a_symmetric_cut(cut):
    left, layout = np.array([-30, -8, -3, -1, 0.0]), sequence_of(as_law(cut)).at(1).layout(FINE)
    means = []
    for mesh in (NodalBasis(left, 10, even=True), NodalBasis(np.append(left, -left[-2::-1]), 10)):
        step = Backward(layout, mesh, np.arange(8.0)).matrices(np.array([1, 1 + 3j]))[1]
        skewed = mesh.against_cdf(lambda z: expit(z) ** 3 / 2, 1 / 2, np.zeros(0))
        row = skewed + mesh.against_atoms(np.array([2.0]), np.array([1 / 2]))
        means.append((row @ step @ step).sum())
    assert means[0] == pytest.approx(means[1], abs=1e-10)
