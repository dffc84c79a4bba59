"""What is random: laws of cuts and of roots."""

from spectral.laws.convert import as_law as as_law
from spectral.laws.convert import as_single_law as as_single_law
from spectral.laws.cut import Cut as Cut
from spectral.laws.law import Law as Law
