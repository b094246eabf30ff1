"""Scores, scale scores, weights and criteria in the cases where a wrong number would pass unseen."""

import networkx
import numpy as np
import pandas as pd
import pytest
from support import SHARED, needs_shared, noise, questionnaire, with_gaps

import cggm

DATA, SCALES, KEY = questionnaire(300)
RATINGS = (DATA + 4).round().clip(1, 7)


def test_new_rows_take_the_fitted_categories():
    answers = RATINGS.astype(pd.CategoricalDtype(np.arange(1.0, 8), ordered=True))
    fit = cggm.CGGM(answers, correlation="polychoric").fit_clusters()
    few = answers[:4].apply(lambda column: column.cat.remove_unused_categories())
    np.testing.assert_allclose(fit.cluster_means(few), fit.cluster_means(answers)[:4])


def test_whole_weights_are_counts_only_if_they_start_at_one():
    large, small = np.random.default_rng(0).integers(100, 3000, 300), np.tile([1, 2, 3], 100)

    def covariance(weights, **options):
        return cggm.CGGM(DATA, obs_weights=weights, **options).sample_covariance

    np.testing.assert_allclose(covariance(large), covariance(large + 1e-9))
    np.testing.assert_allclose(covariance(small), np.cov(DATA.T, fweights=small))
    np.testing.assert_allclose(covariance(small, weight_type="survey"), np.cov(DATA.T, aweights=small))
    assert "counts of repeated rows" in str(cggm.CGGM(DATA, obs_weights=small).fit(0).summary())


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda x: x, {}),
        (lambda x: x > 1, {"correlation": "polychoric"}),
        (lambda x: with_gaps(x, 0.4), {"missing": "em"}),
        (lambda x: with_gaps(x, 0.4), {"missing": "em", "correlation": "kendall"}),
        (lambda x: x, {"obs_weights": np.random.default_rng(0).lognormal(size=200)}),
        (lambda x: x, {"target": "covariance", "lags": 2}),
    ],
)
def test_criteria_find_no_links_in_noise(change, options):
    empty = [cggm.CGGM(change(noise(200, 10, seed)), **options).fit_ic().best.n_links == 0 for seed in range(10)]
    assert sum(empty) >= 9


@needs_shared
def test_rare_symptoms_are_named():
    symptoms = cggm.read_table(SHARED / "more_inputs" / "rare-symptoms.csv")
    with pytest.warns(cggm.DataWarning, match="Few rows depart.*'calm3', 'trust3', 'drive3'"):
        cggm.CGGM(symptoms, correlation="polychoric")


@pytest.mark.parametrize("names", [["a\x0bb", "c"], [1, "1"]])
def test_names_survive_graphml(names):
    fit = cggm.CGGM(DATA.set_axis([*names, *DATA.columns[2:]], axis=1)).fit(0)
    assert len(networkx.parse_graphml("\n".join(networkx.generate_graphml(fit.to_networkx("variables"))))) == 12
