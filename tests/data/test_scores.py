"""Scores, scale scores, weights and criteria in the cases where a wrong number would pass unseen."""

import networkx
import numpy as np
import pandas as pd
import pytest
from support import SHARED, distance, needs_shared, noise, questionnaire, with_gaps

import cggm

DATA, SCALES, KEY = questionnaire(300)
RATINGS = (DATA + 4).round().clip(1, 7)


def test_one_gap_hardly_moves_a_score():
    fit, shifted = cggm.CGGM(DATA, standardize=True).fit_clusters(), questionnaire(300, seed=1)[0] + 2
    gapped = shifted.copy()
    gapped.iloc[0, 0] = np.nan
    assert fit.score(gapped) == pytest.approx(fit.score(shifted), abs=0.02)


def test_a_fit_of_correlations_scores_its_own_rows_or_refuses():
    fit = cggm.CGGM.from_cov(DATA.corr(), 300, standardize=True).fit_clusters()
    assert fit.score(10 * DATA) == pytest.approx(cggm.CGGM(DATA, standardize=True).fit_clusters().score(DATA))
    with pytest.raises(ValueError, match="[Ss]tandardi"):
        fit.score(10 * questionnaire(300, seed=1)[0])


def test_a_reversed_item_keeps_its_own_range():
    mixed = RATINGS.assign(q2=(DATA["q2"] > 0) * 1.0)
    fit = cggm.CGGM(mixed).fit_structure(SCALES, signs=KEY)
    expected = (mixed[["q0", "q1", "q3"]].sum(axis=1) + 1 - mixed["q2"]) / 4
    np.testing.assert_allclose(fit.cluster_means(mixed)[1], expected)
    np.testing.assert_allclose(fit.cluster_means(mixed, ranges={"q2": (0, 5)})[1], expected + 1)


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


def test_dropping_rows_is_named_as_the_cause_of_a_constant():
    asked = DATA["q0"] > 0
    with pytest.raises(ValueError, match="Dropping .* makes 'smokes' constant"):
        cggm.CGGM(DATA.assign(smokes=asked, packs=DATA["q1"].where(asked) ** 2), missing="drop")


def test_a_regressor_with_very_many_levels_points_to_entity(monkeypatch):
    monkeypatch.setattr("cggm._runtime.memory.available", lambda: 2 * 10**9)
    with pytest.raises(cggm.TooLargeError, match="entity"):
        cggm.CGGM(noise(60_000, 3), exog=pd.Series(np.arange(60_000) // 2).map("firm {}".format))


@pytest.mark.parametrize("names", [["a\x0bb", "c"], [1, "1"]])
def test_names_survive_graphml(names):
    fit = cggm.CGGM(DATA.set_axis([*names, *DATA.columns[2:]], axis=1)).fit(0)
    assert len(networkx.parse_graphml("\n".join(networkx.generate_graphml(fit.to_networkx("variables"))))) == 12


def test_em_converges_on_series_that_start_and_end_at_different_times():
    full, rng = questionnaire(3000, (8, 8, 8))[0], np.random.default_rng(0)
    staggered = full.to_numpy(copy=True)
    for j in range(0, 24, 4):
        staggered[: rng.integers(300, 2400), j] = staggered[rng.integers(300, 2400) :, j + 1] = np.nan
    with pytest.warns(cggm.DataWarning, match="never seen together"):
        model = cggm.CGGM(staggered, standardize=True, missing="em")
    assert distance(model.sample_covariance, full.corr()) < 0.1
