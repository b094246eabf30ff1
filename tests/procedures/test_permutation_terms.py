"""The rows' terms for partial correlations, against finite differences and the groups' own matrices."""

import numpy as np
import pytest
from series import factors
from support import with_gaps

import cggm
from cggm._runtime.arrays import to_correlation
from cggm.procedures.permutation_terms import Terms

LABELS, SIGNS = np.array([0, 0, 0, 1, 1, 1]), np.array([1.0, -1, 1, 1, 1, -1])
ROWS = factors(np.random.default_rng(0), 1600, (3, 3), between=0.1)[0] * SIGNS
PAIRS, GROUP = np.triu_indices(6, 1), np.arange(1600) // 800


def terms_of(rows=ROWS, **options):
    model = cggm.GroupedCGGM(rows, np.arange(len(rows)) * 2 // len(rows), **options)
    return Terms.of(model._samples, partial=True)


def partial(matrix):
    return -to_correlation(np.linalg.inv(matrix))


def by_group(terms, centres):
    return centres + np.array([terms[group == GROUP].mean(axis=0) for group in range(2)])


def test_a_rows_term_is_the_derivative_of_the_partial_correlation_in_its_weight():
    terms = terms_of()
    found, centres = terms.of_pairs(*PAIRS)
    np.testing.assert_allclose(centres, partial(terms.pooled)[PAIRS])
    for t, z in enumerate(terms.parts[0].values[:3]):
        moved = partial(terms.pooled + 1e-7 * np.outer(z, z))
        np.testing.assert_allclose(found[t], (moved[PAIRS] - centres) / 1e-7, atol=1e-5)


@pytest.mark.parametrize(
    "options", [{}, {"missing": "em"}, {"correlation": "spearman"}, {"correlation": "polychoric"}], ids=str
)
def test_the_mean_terms_are_each_groups_own_partial_correlations(options):
    rows = ROWS.round().clip(-2, 2) if "correlation" in options else ROWS
    rows = with_gaps(cggm.CGGM(rows).fit(0).resid, 0.03).to_numpy() if "missing" in options else rows
    terms = terms_of(rows, **options)
    own = np.array([partial(cggm.CGGM(rows[g == GROUP], **options).sample_covariance) for g in range(2)])
    np.testing.assert_allclose(by_group(*terms.of_pairs(*PAIRS)), own[:, *PAIRS], atol=0.015)
    turned = own * np.outer(SIGNS, SIGNS)
    blocks = np.column_stack([turned[:, [0, 0, 1], [1, 2, 2]].mean(axis=1), turned[:, :3, 3:].mean(axis=(1, 2))])
    found = terms.of_blocks(LABELS, SIGNS, np.array([0, 0]), np.array([0, 1]))
    np.testing.assert_allclose(by_group(*found), blocks, atol=0.005)


def test_the_strength_sums_the_pooled_links_that_stand_out():
    terms = terms_of()
    pooled = partial(terms.pooled)[PAIRS]
    signs = np.sign(pooled) * (np.abs(pooled) * np.sqrt(1594) > 2)
    assert 6 <= np.count_nonzero(signs) < 12
    np.testing.assert_array_equal(terms.handicaps[PAIRS], np.where(signs, 1, 1.25))
    of_pairs, centres = terms.of_pairs(*PAIRS)
    of_strength, total = terms.of_strength(np.zeros((2, 15)))
    assert total == pytest.approx(centres @ signs)
    np.testing.assert_allclose(of_strength[:, 0], of_pairs @ signs, atol=1e-9)


def test_few_rows_and_collinear_columns_get_a_shrunk_matrix():
    wide = factors(np.random.default_rng(0), 60, (20, 20))[0]
    assert np.abs(terms_of(wide).centre[np.triu_indices(40, 1)]).max() < 0.3
    assert np.isfinite(terms_of(np.c_[ROWS, ROWS.sum(axis=1)]).products).all()
