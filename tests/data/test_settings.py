"""What the data options imply, and which of them clash."""

import pytest
from support import chain

import cggm
from cggm.data.settings import Settings


@pytest.mark.parametrize(
    ("options", "standardize", "ranked", "in_time"),
    [
        ({}, False, False, False),
        ({"standardize": True}, True, False, False),
        ({"correlation": "kendall"}, True, True, False),
        ({"volatility": "garch"}, True, False, True),
        ({"lags": 2}, False, False, True),
        ({"lags": "har"}, False, False, True),
        ({"lags": 0}, False, False, False),
    ],
)
def test_what_each_option_implies(options, standardize, ranked, in_time):
    settings = Settings(**options).checked()
    assert (settings.standardize, settings.ranked, settings.in_time) == (standardize, ranked, in_time)


@pytest.mark.parametrize("lags", ["aic", -1])
def test_lags_are_a_count_or_a_known_rule(lags):
    with pytest.raises(ValueError, match="lags must be"):
        Settings(lags=lags).checked()


@pytest.mark.parametrize(
    "option", [{"lags": 1}, {"entity_effects": True}, {"time_effects": True}, {"volatility": "garch"}]
)
def test_residuals_go_with_ranks_but_not_with_thresholds(option):
    Settings(correlation="spearman", **option).checked()
    with pytest.raises(ValueError, match=f"{next(iter(option))} does not go with"):
        Settings(correlation="polychoric", **option).checked()


@pytest.mark.parametrize("name", ["target", "standardize", "missing", "likelihood"])
def test_invalid_choices_are_named(name):
    with pytest.raises((ValueError, TypeError), match=name):
        cggm.CGGM(chain(), **{name: "other"})
