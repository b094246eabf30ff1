"""Which variables are set apart, in matrices built to lie on each side of a bound."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import norm
from series import autoregression
from support import noise

import cggm
from cggm.clustering.unrelated_variables import detectable_correlations, unrelated

SIDES = pytest.mark.parametrize("factor", [0.98, 1.02])


def block(size, r):
    return (1 - r) * np.eye(size) + r


@SIDES
@pytest.mark.parametrize("label", [0, 1])
@pytest.mark.parametrize(("dof", "bound"), [(1000, norm.isf(0.01 / 4) / np.sqrt(1000)), (50, 0.2)])
def test_a_member_correlates_with_a_clusters_mean_significantly_or_by_a_fifth(factor, label, dof, bound):
    R = block_diag(block(4, 0.6), block(4, 0.6), 1.0)
    R[8, :4] = R[:4, 8] = factor * bound * np.sqrt(block(4, 0.6).mean())
    signs = np.array([1.0, -1, 1, -1, 1, 1, -1, 1, -1])
    found = unrelated(R * np.outer(signs, signs), np.array([0] * 4 + [1] * 4 + [label], dtype=np.intc), signs, dof)
    assert found.tolist() == [False] * 8 + [factor < 1]


@SIDES
@pytest.mark.parametrize(("dof", "bound"), [(50, norm.isf(0.01 / 8) / np.sqrt(50)), (1000, 0.2)])
def test_a_partner_must_be_both_significant_and_sizeable(factor, dof, bound):
    R = block_diag(block(2, -factor * bound), np.eye(2))
    found = unrelated(R, np.arange(4, dtype=np.intc), np.ones(4), dof)
    assert found.tolist() == [factor < 1, factor < 1, True, True]


@SIDES
def test_a_faint_cluster_must_beat_the_best_choice_among_noise(factor):
    best_of_noise = np.sqrt(2 * np.log(4.0**4)) + 1
    r = factor * best_of_noise / np.sqrt(6 * 200)  # the mean of 6 correlations, each of variance 1 / 200
    assert unrelated(block(4, r), np.zeros(4, dtype=np.intc), np.ones(4), 200).tolist() == [factor < 1] * 4


@SIDES
def test_a_sizeable_cluster_is_real_in_few_rows(factor):
    assert unrelated(block(4, 0.3 * factor), np.zeros(4, dtype=np.intc), np.ones(4), 15).tolist() == [factor < 1] * 4


def test_each_pair_is_judged_by_its_own_degrees_of_freedom():
    R, pair_dof = block_diag(block(2, 0.25), block(2, 0.25)), np.full((4, 4), 20.0)
    pair_dof[:2, :2] = 1000
    assert unrelated(R, np.arange(4, dtype=np.intc), np.ones(4), pair_dof).tolist() == [False, False, True, True]


def test_wages_and_schooling_are_related_though_experience_makes_the_mean_design_effect_huge():
    from linearmodels.datasets import wage_panel

    model = cggm.CGGM(wage_panel.load().set_index(["nr", "year"]), standardize=True)
    assert model.design_effect > 20
    assert not {"lwage", "educ", "occupation"} & set(model.fit_clusters().unrelated)


def test_a_strong_pair_is_found_in_a_panel_whose_large_entities_are_large_in_all_columns():
    rng = np.random.default_rng(0)
    levels = rng.normal(size=(100, 1, 20))
    levels[:, :, 1] = 0.6 * levels[:, :, 1] - 0.8 * levels[:, :, 0]
    values = (levels + 0.3 * rng.normal(size=(100, 8, 20))) * rng.lognormal(0, 0.6, (100, 1, 1))
    fit = cggm.CGGM(values.reshape(800, 20), entity=np.arange(800) // 8, standardize=True).fit_clusters()
    assert fit.unrelated.tolist() == list(range(2, 20))


def test_where_nothing_is_found_the_summary_says_what_could_have_been_missed():
    model, power, one = cggm.CGGM(noise(101, 5)), norm.ppf(0.8), np.arange(5) == 0
    text = " ".join(str(model.fit_clusters().summary()).split())
    assert "none was detected" in text
    assert f"up to {(norm.isf(0.005 / 20) + power) / 10:.2f} could have been missed" in text
    assert detectable_correlations(model._sample, one)[0] == pytest.approx((norm.isf(0.001) + power) / 10)
    assert detectable_correlations(cggm.CGGM(noise(2501, 5))._sample, one)[0] == pytest.approx(0.2 + power / 50)


def test_two_persistent_series_among_white_ones_could_hide_a_large_correlation():
    data = noise(300, 9)
    data.iloc[:, :2] = autoregression(data.to_numpy()[:, :2], 0.9)
    typical, worst = detectable_correlations(cggm.CGGM(data)._sample)
    assert typical < 0.3 < 0.55 < worst
