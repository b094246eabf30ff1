"""Block matrices against dense linear algebra."""

import numpy as np
import pytest
from dense_blocks import BLOCKS, FULL, LABELS, correlation, rows_from
from numpy.testing import assert_allclose, assert_array_equal
from support import block_average

from cggm.estimation.blockmatrix import BlockMatrix, value_count


def test_values_spell_out_the_full_matrix():
    assert_array_equal(BLOCKS.full(), FULL)
    assert value_count(3) == len(BLOCKS.values)
    assert [members.tolist() for members in BLOCKS.members] == [[0, 2, 5], [1, 4], [3]]


def test_average_is_the_mean_of_each_block():
    S = rows_from(FULL).cov().to_numpy()
    averaged = BlockMatrix.average(S, LABELS)
    assert_allclose(averaged.full(), block_average(S, LABELS))
    assert averaged.between[2, 2] == 0


def test_a_lone_variable_has_no_zero_inside_its_cluster():
    assert np.argwhere(BLOCKS.zeros).tolist() == [[0, 2], [2, 0]]


def test_spectral_form_has_the_eigenvalues():
    means, contrast = BLOCKS.spectral()
    values = np.r_[np.linalg.eigvalsh(means), np.repeat(contrast, [2, 1, 0])]
    assert_allclose(np.sort(values), np.linalg.eigvalsh(FULL))
    assert BLOCKS.logdet() == pytest.approx(np.log(np.linalg.det(FULL)))


def test_inverse_is_the_dense_one():
    assert_allclose(BLOCKS.inverse().full(), np.linalg.inv(FULL))
    assert BLOCKS.inverse().between[2, 2] == 0


def test_inverse_of_a_diagonal_matrix_has_exact_zeros():
    for value in np.linspace(0.1, 9, 20):
        assert not BlockMatrix(np.zeros(3, dtype=int), np.array([value, 0])).inverse().between.any()


def test_correlations_scaling_and_reversal_are_the_dense_ones():
    signs = np.array([1, -1, 1, 1, -1, 1])
    assert_allclose(BLOCKS.correlations()[0], correlation(FULL)[0, [2, 1, 3]])
    assert_allclose(BLOCKS.scaled(3).full(), 3 * FULL)
    assert_array_equal(BLOCKS.flipped(signs).full(), np.diag(signs) @ FULL @ np.diag(signs))


def test_reversal_leaves_no_negative_zero():
    assert not np.signbit(BLOCKS.flipped(np.array([1, 1, 1, -1, 1, 1])).between[0, 2])
