"""The permutation test, against a version that loops over pairs, units and permutations."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from series import factors
from statsmodels.stats.weightstats import DescrStatsW

from cggm.data.intake import Dataset
from cggm.data.settings import Settings
from cggm.procedures import permutation
from cggm.procedures.permutation import (
    Family,
    Permutations,
    cluster_differences,
    group_means,
    overall_pvalue,
    pair_differences,
)
from cggm.procedures.permutation_terms import Terms
from cggm.procedures.permutation_units import ResamplingUnits

LABELS, SIGNS = np.array([0, 0, 0, 1, 1, 2]), np.array([1.0, -1, 1, 1, -1, 1])
N_PERM, SEED = 7, 3


def sample_of(values, weights=None):
    return Dataset.read(values, Settings(dependence="none"), obs_weights=weights).sample()


def design(name):
    """Each group's rows and weights, and each row's unit."""
    rng = np.random.default_rng(0)
    sizes = {"three groups": [12, 18, 14], "paired": [16, 16]}.get(name, [18, 24])
    rows = [factors(rng, n, (3, 3))[0] * (1 + group) + group for group, n in enumerate(sizes)]
    weights = [rng.uniform(0.3, 3, n) if name in ("weighted", "paired") else np.ones(n) for n in sizes]
    positions = np.arange(sum(sizes))
    unit = {"blocks": positions // 3, "paired": positions % 16}.get(name, positions)
    return rows, [each / each.mean() for each in weights], unit


def slow_terms(rows, weights):
    """For each pair: each row's first-order contribution to its correlation, around the pooled one."""
    described = [DescrStatsW(values, weights=each) for values, each in zip(rows, weights, strict=True)]
    z = np.vstack([(each.data - each.mean) / each.std for each in described])
    terms = {}
    for j, m in combinations(range(6), 2):
        r = np.average(z[:, j] * z[:, m], weights=np.concatenate(weights))
        terms[j, m] = r + z[:, j] * z[:, m] - r * (z[:, j] ** 2 + z[:, m] ** 2) / 2
    return terms


def slow_contrast(term, weights, unit, group, a, b):
    """The difference of two groups' weighted means, and its standard error with the units as clusters."""
    means, variance = [], 0.0
    for own in (group == a, group == b):
        means.append(np.average(term[own], weights=weights[own]))
        sums = pd.Series(weights[own] * (term[own] - means[-1])).groupby(unit[own]).sum() / weights[own].sum()
        variance += len(sums) * sums.var()
    return means[1] - means[0], np.sqrt(variance)


def run(name):
    rows, weights, unit = design(name)
    group = np.repeat(np.arange(len(rows)), [len(values) for values in rows])
    units = ResamplingUnits("rows", unit, group, np.concatenate(weights))
    samples = [sample_of(values, each) for values, each in zip(rows, weights, strict=True)]
    terms, plan = Terms.of(samples, partial=False), Permutations(samples, units, N_PERM, SEED)
    families = (
        cluster_differences(terms, plan, LABELS, SIGNS),
        pair_differences(terms, plan, n_jobs=None, progress=False),
    )
    return units, slow_terms(rows, weights), *families


def cluster_terms(terms):
    blocks = {}
    for (j, m), term in terms.items():
        blocks.setdefault((LABELS[j], LABELS[m]), []).append(SIGNS[j] * SIGNS[m] * term)
    return {block: np.mean(members, axis=0) for block, members in sorted(blocks.items())}


@pytest.mark.parametrize("name", ["plain", "weighted", "blocks", "three groups"])
def test_differences_errors_and_permutations_are_those_of_the_loops(name):
    units, terms, of_clusters, of_pairs = run(name)
    contrasts = list(combinations(range(units.n_groups), 2))
    group_of_unit = pd.Series(units.group).groupby(units.unit).first().to_numpy()
    shuffles = np.random.default_rng(SEED).random((N_PERM, units.count)).argsort(axis=1)

    def strongest(term, group):
        found = [slow_contrast(term, units.weights, units.unit, group, *contrast) for contrast in contrasts]
        return max(found, key=lambda each: abs(each[0] / each[1]))

    for family, expected in [(of_pairs, terms), (of_clusters, cluster_terms(terms))]:
        assert list(zip(family.first, family.second, strict=True)) == list(expected)
        observed = np.array([strongest(term, units.group) for term in expected.values()])
        np.testing.assert_allclose(np.column_stack([family.differences, family.std_errors]), observed)
        largest = [
            max(abs(np.divide(*strongest(term, group_of_unit[shuffle][units.unit]))) for term in expected.values())
            for shuffle in shuffles
        ]
        np.testing.assert_allclose(family.largest, largest)


def test_a_groups_values_are_its_weighted_correlations():
    rows, weights, _ = design("weighted")
    _, _, of_clusters, of_pairs = run("weighted")
    for group in range(2):
        R = DescrStatsW(rows[group], weights=weights[group]).corrcoef
        np.testing.assert_allclose(of_pairs.values[group], R[np.triu_indices(6, 1)])
        assert of_clusters.values[group, 0] == pytest.approx((R[0, 2] - R[0, 1] - R[1, 2]) / 3)


def test_paired_units_flip_the_sign_of_their_own_difference():
    units, terms, _, of_pairs = run("paired")
    flips = np.where(np.random.default_rng(SEED).random((N_PERM, 16)) < 0.5, -1, 1)
    changes = np.array(
        [np.diff((units.weights * (term - term @ units.weights / 32)).reshape(2, 16).T) for term in terms.values()]
    )
    changes = changes[:, :, 0]
    np.testing.assert_allclose(of_pairs.std_errors, changes.std(axis=1, ddof=1) / 4)
    flipped = changes * flips[:, None]
    paired_t = flipped.mean(axis=2) / (flipped.std(axis=2, ddof=1) / 4)
    np.testing.assert_allclose(of_pairs.largest, np.abs(paired_t).max(axis=1))


def test_the_size_of_a_batch_changes_nothing(monkeypatch):
    whole = run("weighted")[3]
    monkeypatch.setattr(permutation, "CELLS", 130)
    in_parts = run("weighted")[3]
    np.testing.assert_allclose(in_parts.largest, whole.largest)
    np.testing.assert_allclose(in_parts.ratios, whole.ratios)


def family(ratios, largest):
    """With standard errors of 2."""
    count = len(ratios)
    values = np.array([np.zeros(count), 2 * np.array(ratios)])
    return Family(
        np.arange(count), np.arange(count), values, np.array([[0, 1]] * count), np.full(count, 2.0), np.array(largest)
    )


def test_an_adjusted_pvalue_counts_the_permutations_that_reach_the_ratio_and_itself():
    assert family([0.5, -3, 9], [4, 1, 3, 2]).pvalues.tolist() == [1, 3 / 5, 1 / 5]


def test_margins_leave_out_the_share_alpha_of_the_permutations():
    assert family([1], np.arange(1.0, 40)).margins(0.05) == [2 * 38]
    assert family([1], np.arange(1.0, 19)).margins(0.05) == [np.inf]


def test_the_overall_pvalue_is_that_of_the_least_rank():
    # The ranks of the data and of four permutations are 2 1 3 4 5 in one family.
    first = family([3.5], [4, 3, 2, 1])
    assert overall_pvalue([first, family([2.5], [2, 4, 3, 1])]) == 3 / 5  # and 3 4 1 2 5: (2, 3) beats (2, 4)
    assert overall_pvalue([first, family([1.5], [2, 4, 3, 1])]) == 4 / 5  # and 4 3 1 2 5: a tie counts against


def test_group_means_average_the_pairs_of_each_block():
    values = design("plain")[0][0]
    R, means = np.corrcoef(values.T), group_means([sample_of(values)], LABELS)
    assert list(zip(means.first, means.second, strict=True)) == [(0, 0), (0, 1), (0, 2), (1, 1), (1, 2)]
    np.testing.assert_allclose(means.values[0, [1, 3]], [R[:3, 3:5].mean(), R[3, 4]])


def test_a_handicap_divides_the_ratio_and_widens_the_interval():
    weighed = replace(family([3, 3], np.arange(1.0, 40) / 10), handicaps=np.array([1, 1.5]))
    assert weighed.pvalues.tolist() == [11 / 40, 21 / 40]
    assert weighed.margins(0.05) == pytest.approx([2 * 3.8, 3 * 3.8])


def test_a_factor_makes_a_familys_rank_count_for_less():
    first, second = family([3.5], [4, 3, 2, 1]), family([1.5], [2, 4, 3, 1])
    assert overall_pvalue([first, second], (1, 4)) == 2 / 5
    assert overall_pvalue([first, second], (4, 1)) == 4 / 5
