"""An editor can show every keyword, and a typo is blamed on the call that has it."""

import inspect
import typing

import pytest
from support import noise

import cggm
from cggm.data.settings import Settings

STABILITIES = [cggm.PenalizedResults.stability, cggm.StructureResults.stability, cggm.ClusterResults.stability]
CHOICES = {
    "target": "covariance",
    "likelihood": "inverse",
    "standardize": True,
    "missing": "drop",
    "correlation": "spearman",
    "weight_type": "survey",
    "dependence": "none",
    "lags": 1,
    "entity_effects": True,
    "time_effects": True,
    "volatility": "garch",
}


def keywords(function):
    return {name: (each.default, each.annotation) for name, each in inspect.signature(function).parameters.items()}


@pytest.mark.parametrize("model", [cggm.RollingCGGM, cggm.GroupedCGGM])
def test_every_model_takes_the_keywords_of_cggm(model):
    assert keywords(cggm.CGGM).items() <= keywords(model).items()


@pytest.mark.filterwarnings("ignore:.*Nickell", "ignore:With survey weights and time effects")
def test_every_model_passes_each_keyword_on():
    data = noise(120, 5).assign(firm=[*range(10)] * 12, year=sorted([*range(12)] * 10), w=[1.5, 2.5, 2] * 40)
    given = CHOICES | {"entity": "firm", "time": "year", "obs_weights": "w", "exog": ["x4"]}
    read = [
        cggm.CGGM(data, **given)._sample,
        cggm.RollingCGGM(data, 10, **given)._windows.source,
        cggm.GroupedCGGM(data, data["firm"] < 5, **given)._samples[0],
    ]
    for each in read:
        assert each.settings == Settings(**CHOICES)
        assert each.columns.names.tolist() == ["x0", "x1", "x2", "x3"]


def test_every_stability_has_the_same_keywords():
    assert keywords(STABILITIES[0]) == keywords(STABILITIES[1]) == keywords(STABILITIES[2])


def test_a_typo_names_the_users_call():
    with pytest.raises(TypeError, match="RollingCGGM.*'standardise'"):
        cggm.RollingCGGM(noise(30, 3), 10, standardise=True)
    with pytest.raises(TypeError, match="stability.*'blocks'"):
        cggm.CGGM(noise(30, 3)).fit(0).stability(blocks=3)


def test_an_options_type_lists_its_values():
    assert typing.get_args(typing.get_type_hints(cggm.CGGM.__init__)["missing"]) == ("raise", "drop", "em")
