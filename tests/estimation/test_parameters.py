"""A block matrix's parameters, against the 0/1 matrices that they multiply."""

import numpy as np
from dense_blocks import BASIS, BLOCKS, FREE_VALUES, FULL, LABELS, rows_from
from numpy.testing import assert_allclose

from cggm.estimation.blockmatrix import BlockMatrix
from cggm.estimation.parameters import Parameters

FREE = Parameters.free(BLOCKS)


def test_zeros_are_not_parameters():
    assert FREE.values(BLOCKS).tolist() == FREE_VALUES
    assert FREE.counts.tolist() == BASIS.sum(axis=(1, 2)).tolist()
    assert FREE.names(np.array([7, 8, 9]))[2:] == [
        "diagonal[9]",
        "within[7]",
        "within[8]",
        "between[7,8]",
        "between[8,9]",
    ]


def test_traces_are_the_dense_ones():
    right = BlockMatrix.average(rows_from(FULL).cov().to_numpy(), LABELS)
    others = Parameters.free(right)
    other_basis = [right.full() == value for value in others.values(right)]
    expected = [[np.trace(FULL @ A @ right.full() @ B) for B in other_basis] for A in BASIS]
    assert_allclose(FREE.traces(others, BLOCKS.spectral(), right.spectral()), expected, atol=1e-12)


def test_forms_are_the_dense_ones():
    x, y = np.random.default_rng(0).standard_normal((2, 4, 6))
    assert_allclose(FREE.quadratic_forms(x), np.einsum("ni,aij,nj->na", x, BASIS, x))
    assert_allclose(FREE.bilinear_forms(x, y), np.einsum("ni,aij,nj->na", x, BASIS, y))
