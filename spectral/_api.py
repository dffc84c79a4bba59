"""The public names, which the package loads on first use."""

from spectral.analysis.bisection import Bisection as Bisection
from spectral.analysis.iterations import Iterations as Iterations
from spectral.analysis.operator import TransferOperator as TransferOperator
from spectral.analysis.results import Decay as Decay
from spectral.analysis.results import Expansion as Expansion
from spectral.analysis.values import evaluate as evaluate
from spectral.arithmetic.estimate import Estimate as Estimate
from spectral.errors import SpectralError as SpectralError
from spectral.errors import SpectralWarning as SpectralWarning
from spectral.laws.density import Density as Density
from spectral.laws.digits import BinaryDigits as BinaryDigits
from spectral.laws.discrete import Discrete as Discrete
from spectral.laws.discrete import Empirical as Empirical
from spectral.laws.discrete import Mixture as Mixture
from spectral.laws.discrete import Point as Point
from spectral.laws.families import Bates as Bates
from spectral.laws.families import Beta as Beta
from spectral.laws.families import Triangular as Triangular
from spectral.laws.families import Uniform as Uniform
from spectral.laws.law import Law as Law
from spectral.laws.moments import Moments as Moments
from spectral.laws.multisection import Multisection as Multisection
from spectral.laws.several import Dirichlet as Dirichlet
from spectral.laws.several import Partition as Partition
from spectral.sources.convert import as_law as as_law
from spectral.symbols import u as u
