"""A law is a distribution, and only the cut that it makes knows about cutting."""

import pytest

from spectral import Law, Roots, SpectralError, as_law
from spectral.cuts.cut import Cut
from spectral.cuts.single import SingleCut, cut_of
from spectral.laws.parametric import Parametric

FACTS_OF_A_LAW = {"atomic", "symmetric", "quick_moments"}
"""These mean something for a distribution too, and its cut passes them on."""
HOOKS = {name for name in vars(Cut) if not name.startswith("_") and not hasattr(Parametric, name)}
LAWS = ["uniform", "beta(2,3)", "bates(3)", "triangular(1/3)", "1/3", "empirical(0.2,0.7)", "3u^2"]
LAWS += ["discrete(0:1/2,1/3:1/2)", "mixture(uniform:1/2,0.3:1/2)", "binary_digits(1/4)", "moments"]


@pytest.mark.parametrize("text", LAWS)
def test_a_law_has_no_hooks_of_cutting(text):
    law = as_law(text)
    assert isinstance(law, Law) and not isinstance(law, Cut)
    assert {"piece_moments", "layout", "draw_cuts"} <= HOOKS
    assert {name for name in HOOKS if hasattr(type(law), name)} <= FACTS_OF_A_LAW


def test_the_cut_of_a_law_is_made_once():
    law = as_law("beta(2,3)")
    cut = cut_of(law)
    assert isinstance(cut, SingleCut) and cut.law == law
    assert cut_of(law) is cut_of(cut) is cut


def test_several_roots_are_neither_a_law_nor_a_cut():
    assert not isinstance(Roots(3), Law | Cut)


@pytest.mark.parametrize("name", ["pdf", "cdf", "moment", "sample"])
def test_several_roots_say_why_they_lack_a_laws_method(name):
    assert not hasattr(Roots(3), name)
    with pytest.raises(SpectralError, match="no meaning"):
        getattr(Roots(3), name)(1)


def test_a_name_that_no_law_has_is_a_plain_mistake():
    with pytest.raises(AttributeError, match="no attribute 'pfd'") as caught:
        Roots(3).pfd(1)
    assert not isinstance(caught.value, SpectralError)
