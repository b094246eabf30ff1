"""The bootstrap's tables, from draws that are few enough to count by hand."""

import numpy as np
import pandas as pd
import pytest
from support import noise

import cggm

FIT = cggm.CGGM(noise(30, 5)).fit_structure([1, 1, 1, 2, 2])
DRAWS = np.array([[0, 0, 0, 1, 1], [0, 0, 1, 1, 1], [0, 1, 1, 2, 2], [0, 0, 0, 0, 0]])
STABLE = cggm.StabilityResults(FIT, DRAWS, np.eye(5), 0, 1, "n_clusters", np.array([2, 2, 3, 1]))


def test_cluster_stability_is_the_mean_jaccard_index_of_the_closest_match():
    np.testing.assert_allclose(STABLE.cluster_stability, [(1 + 2 / 3 + 2 / 3 + 3 / 5) / 4, (1 + 2 / 3 + 1 + 2 / 5) / 4])


def test_variable_stability_is_the_share_of_draws_in_the_matched_cluster():
    assert STABLE.variable_stability.tolist() == [0.75, 1, 0.75, 0.75, 0.75]


def test_pairs_and_counts_are_shares_of_the_draws():
    assert STABLE.co_clustering["x0"].tolist() == [1, 0.75, 0.5, 0.25, 0.25]
    assert STABLE.count_frequency.to_dict() == {1: 0.25, 2: 0.5, 3: 0.25}


def test_a_tree_has_no_penalty_to_hold():
    with pytest.raises(ValueError, match="hold must be 'n_clusters'"):
        cggm.CGGM(noise(30, 5)).fit_clusters().stability(2, hold="lambda_c")


NETWORK = (
    cggm.simulate.design("unstructured", p=8, seed=1).sample(400, seed=0).pipe(lambda rows: rows * ([-1] + [1] * 7))
)


def test_an_unpenalised_networks_intervals_are_those_of_the_plain_bootstrap(tmp_path):
    fit = cggm.CGGM(NETWORK).fit(0)
    stable, rng, drawn = fit.stability(300), np.random.default_rng(5), []
    for _ in range(1000):
        P = np.linalg.inv(np.cov(NETWORK.to_numpy()[rng.integers(400, size=400)].T))
        drawn.append(np.eye(8) - P / np.sqrt(np.outer(np.diag(P), np.diag(P))))
    links, limits = stable.link_intervals, np.quantile(drawn, [0.025, 0.975], axis=0)[:, *np.triu_indices(8, 1)]
    pd.testing.assert_frame_equal(links.iloc[:, :3], fit.links.iloc[:, :3])
    np.testing.assert_allclose(links[["lower", "upper"]].T, limits, atol=0.03)
    assert (links["frequency"] == 1).all()
    for name, values in [("strength", np.abs(drawn).sum(axis=2)), ("expected_influence", np.sum(drawn, axis=2))]:
        expected = [fit.centrality()[name], *np.quantile(values, [0.025, 0.975], axis=0)]
        np.testing.assert_allclose(stable.centrality_intervals.filter(like=name).T, expected, atol=0.08)
    assert repr(stable) == "<StabilityResults: 300 draws, 28 of 28 links recur in 95% of them>"
    stable.save(tmp_path / "stable.cggm")
    pd.testing.assert_frame_equal(cggm.load(tmp_path / "stable.cggm").link_intervals, links)


def test_a_refits_intervals_are_of_refits_and_clusters_have_none():
    shrunk = cggm.CGGM(NETWORK).fit(0, 0.3)
    raw, refitted = (fit.stability(30).link_intervals for fit in (shrunk, shrunk.refit()))
    strongest = raw["partial_correlation"].abs().idxmax()
    assert refitted["lower"][strongest] < refitted["partial_correlation"][strongest] < refitted["upper"][strongest]
    assert refitted.loc[strongest, ["lower", "upper"]].abs().sum() > raw.loc[strongest, ["lower", "upper"]].abs().sum()
    clustered = cggm.CGGM(NETWORK).fit_clusters(2).stability(3)
    assert clustered.link_intervals is clustered.centrality_intervals is clustered.centrality_stability is None
    with pytest.raises(ValueError, match="of clusters"):
        clustered.plot_centrality()


def test_case_dropping_keeps_a_hubs_order_and_not_that_of_equal_variables():
    rng = np.random.default_rng(0)
    hub = rng.normal(size=(600, 1))
    star = cggm.CGGM(np.hstack([hub, hub + rng.normal(size=(600, 5))])).fit(0, 0.02).stability(20)
    assert star.centrality_stability.tolist() == [0.75, 0.75]
    ring = cggm.CGGM(hub + rng.normal(size=(600, 8))).fit(0, 0.02).stability(20)
    assert 0.05 <= ring.centrality_stability["strength"] < 0.5
    text = " ".join(str(star.summary()).split())
    assert "CS coefficient is 0.75 for strength" in text
    assert "Jaccard" not in text
    assert [label.get_text() for label in star.plot_centrality().get_yticklabels()][:1] == ["0"]
    assert star.plot().get_yticklabels()[0].get_text().startswith("0 – ")
