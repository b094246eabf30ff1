"""Small array helpers and the components of a graph, against NumPy, pandas and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import connected_components

from cggm._kernels.solvers.fusion import components
from cggm._runtime import arrays


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_aligned_arrays_start_on_a_cache_line(dtype):
    for width in range(1, 40):
        source = np.arange(3.0 * width).reshape(3, width)
        zeros, copy = arrays.aligned_zeros(source.shape, dtype), arrays.aligned_copy(source, dtype)
        assert zeros.ctypes.data % 64 == copy.ctypes.data % 64 == 0
        np.testing.assert_array_equal(zeros, np.zeros(source.shape, dtype), strict=True)
        np.testing.assert_array_equal(copy, source.astype(dtype), strict=True)


def test_labels_are_renumbered_as_pandas_does():
    labels = np.random.default_rng(0).integers(-5, 9, 40)
    np.testing.assert_array_equal(arrays.first_appearance(labels), pd.factorize(labels)[0])


def test_the_upper_triangle_is_taken_in_numpys_order():
    np.testing.assert_array_equal(np.nonzero(arrays.upper_triangle(5)), np.triu_indices(5))


@pytest.mark.parametrize("n_edges", [0, 5, 25, 80])
def test_components_are_scipys(n_edges):
    head, tail = np.random.default_rng(n_edges).integers(30, size=(2, n_edges))
    linked = np.zeros((30, 30))
    linked[head, tail] = 1
    np.testing.assert_array_equal(components(30, head, tail), connected_components(linked, directed=False)[1])


@pytest.mark.parametrize(("head", "tail"), [([0], [3]), ([-1], [0]), ([0, 1], [2])])
def test_an_edge_needs_two_ends_inside_the_graph(head, tail):
    with pytest.raises(ValueError, match="edge"):
        components(3, head, tail)
