"""fit_clusters against known groups, closed forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.cluster.hierarchy import fcluster, is_monotonic, is_valid_linkage
from sklearn.metrics import adjusted_rand_score
from support import block_average, groups, is_positive_definite, needs_shared, noise, questionnaire, real_set

import cggm
from cggm._kernels.search.merging import Merger
from cggm.clustering.tree import cut

DATA, SCALES, KEY = questionnaire()


@pytest.fixture(scope="module")
def found():
    return cggm.CGGM(DATA, standardize=True).fit_clusters()


def test_scales_and_key_are_found(found):
    assert found.clusters.tolist() == SCALES.tolist()
    assert found.signs.tolist() == KEY.tolist()
    assert found.source == "ward"
    assert "q2 (-)" in str(found.summary())


@pytest.mark.parametrize("target", ["precision", "covariance"])
def test_the_fit_is_the_signed_block_average(target):
    flips = np.outer(KEY, KEY)
    expected = block_average(DATA.corr() * flips, SCALES) * flips
    for model in (cggm.CGGM(DATA, target, True), cggm.CGGM.from_cov(DATA.corr(), len(DATA), target)):
        np.testing.assert_allclose(model.fit_clusters().covariance, expected, atol=1e-7)
        np.testing.assert_allclose(model.fit_structure(SCALES, signs=KEY[::-1]).covariance, expected, atol=1e-7)


def test_levels_lead_with_the_best_a_coarser_and_a_finer_reading(found):
    best, coarser, finer = found.levels.index[:3]
    assert coarser < best == found.n_clusters < finer
    assert sorted(found.levels.index) == list(range(1, 13))


@pytest.mark.parametrize("n", [400, 8])
def test_every_count_is_a_cut_of_the_linkage(n):
    found = cggm.CGGM(DATA[:n], standardize=True).fit_clusters()
    assert is_valid_linkage(found.linkage())
    assert is_monotonic(found.linkage())
    for count in range(1, 13):
        level = found.at(n_clusters=count)
        assert level.n_clusters == count
        height = np.r_[-1, found.linkage()[:, 2]][12 - count]
        assert adjusted_rand_score(level.clusters, fcluster(found.linkage(), height, "distance")) == 1
        assert is_positive_definite(level.precision)


@pytest.mark.parametrize("seed", range(6))
def test_order_signs_and_units_do_not_change_the_partition(seed):
    rng = np.random.default_rng(seed)
    data = questionnaire(60, (6, 4, 7, 5), seed)[0] if seed % 2 else cggm.simulate.design("chain").sample(seed=seed)
    changed = (data * rng.choice([-30, 0.1, 1], data.shape[1])).sample(frac=1, axis=1, random_state=seed)
    first, second = (cggm.CGGM(each, standardize=True).fit_clusters() for each in (data, changed))
    assert groups(first.clusters) == groups(second.clusters)
    assert groups(first.at(7).clusters) == groups(second.at(7).clusters)


def test_raw_columns_give_the_same_groups_and_a_note():
    found = cggm.CGGM(DATA * np.tile([1, 5, 20], 4)).fit_clusters()
    assert found.clusters.tolist() == SCALES.tolist()
    assert "standardize=True" in str(found.summary())


def test_signs_can_be_forbidden():
    assert (cggm.CGGM(DATA).fit_clusters(signs=False).signs == 1).all()


@pytest.mark.parametrize("p", [10, 40, 200])
def test_noise_is_one_cluster(p):
    fits = [cggm.CGGM(noise(120, p, seed)).fit_clusters() for seed in range(20)]
    assert sum(fit.n_clusters == 1 for fit in fits) >= 19
    assert "No structure was found" in str(fits[0].summary())


@pytest.mark.parametrize("name", ["chain", "random", "unbalanced", "covariance_chain"])
def test_the_papers_blocks_are_found(name):
    truths = [cggm.simulate.design(name, seed=seed) for seed in range(20)]
    fits = [cggm.CGGM(truth.sample(seed=i), truth.target).fit_clusters() for i, truth in enumerate(truths)]
    assert np.mean([truth.metrics(fit)["ari"] for truth, fit in zip(truths, fits, strict=True)]) > 0.95


def test_each_merge_of_the_likelihood_tree_is_the_cheapest():
    S = noise(30, 7).cov().to_numpy()
    merges = Merger(S, np.linalg.inv(S), False).run()
    for count in range(7, 1, -1):
        labels = cut(merges, count)
        rivals = [np.where(labels == a, b, labels) for a in range(count) for b in range(a)]
        cheapest = min(rivals, key=lambda each: np.linalg.slogdet(block_average(S, each))[1])
        assert adjusted_rand_score(cheapest, cut(merges, count - 1)) == 1


def test_what_a_researcher_reports(found):
    scored = (DATA - DATA.mean()) / DATA.std() * KEY
    means, items = scored.T.groupby(SCALES).mean().T, scored.loc[:, SCALES == 2]
    np.testing.assert_allclose(found.cluster_means(DATA), means)
    np.testing.assert_allclose(found.cluster_correlation, means.corr(), atol=1e-7)
    inverse = np.linalg.inv(means.corr())
    partial = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
    assert found.cluster_partial_correlation.loc[1, 2] == pytest.approx(partial)
    assert found.reliability["alpha"][2] == pytest.approx(5 / 4 * (1 - items.var().sum() / items.sum(axis=1).var()))
    assert found.reliability["mean_correlation"][2] == pytest.approx((items.corr().sum().sum() - 5) / 20)
    assert found.variable_fit["own"]["q6"] == pytest.approx(items["q6"].corr(items.drop(columns="q6").sum(axis=1)))


def test_reversed_ratings_keep_their_range():
    ratings = DATA.round().clip(-2, 2) + 3
    scores = cggm.CGGM(ratings).fit_clusters().cluster_means(ratings)
    np.testing.assert_allclose(scores[1], ratings.assign(q2=6 - ratings["q2"]).iloc[:, :4].mean(axis=1))


def test_ties_cost_prediction_only_where_members_differ():
    alike = cggm.simulate.design("covariance_chain", n=200).sample(seed=0)
    unlike = alike + alike["V1"].to_numpy()[:, None] * np.linspace(0, 2, 15)
    assert cggm.CGGM(alike).fit_clusters().held_out_cost < 0 < cggm.CGGM(unlike).fit_clusters(3).held_out_cost
    assert cggm.CGGM.from_cov(alike.cov(), 200).fit_clusters().held_out_cost is None


def test_stability_singles_out_the_item_between_two_scales():
    data = DATA.assign(both=(DATA["q0"] + DATA["q9"]) / 4 + noise(400, 1, 5)["x0"])
    shares = cggm.CGGM(data, standardize=True).fit_clusters(3).stability(40).variable_stability
    assert shares["both"] < 0.9 < shares.drop("both").min()


def test_holdout_estimates_from_rows_that_did_not_choose():
    late = pd.concat([DATA[:300], noise(100, 12).set_axis(DATA.columns, axis=1)])
    found = cggm.CGGM(late).fit_clusters(holdout=0.25, cov_type="HAC")
    assert found.clusters.tolist() == SCALES.tolist()
    expected = cggm.CGGM(late[300:]).fit_structure(SCALES, cov_type="HAC", signs=KEY)
    np.testing.assert_allclose(found.conf_int(), expected.conf_int())


@pytest.mark.parametrize(
    ("options", "message"),
    [({"n_clusters": 0}, "n_clusters"), ({"n_clusters": 13}, "12 variables"), ({"holdout": 1}, "below 1")],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        cggm.CGGM(DATA).fit_clusters(**options)


def test_a_key_holds_only_signs():
    with pytest.raises(ValueError, match="signs"):
        cggm.CGGM(DATA).fit_structure(SCALES, signs=2 * KEY)


@needs_shared
@pytest.mark.parametrize("name", ["bfi", "hsq"])
def test_real_questionnaires_give_their_published_keys(name):
    train, _, keys = real_set(name)
    found = cggm.CGGM(train.sample(frac=1, axis=1, random_state=0)).fit_clusters()
    assert groups(found.clusters) == groups(keys["group"])
    assert ((found.signs * keys["sign"]).groupby(keys["group"]).nunique() == 1).all()
