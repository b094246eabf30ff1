"""Tables and matrices on each side of what is accepted."""

import numpy as np
import pandas as pd
import pytest
from support import chain, distance, noise

import cggm
from cggm.data.inputs import checks

NAMES = pd.Index(["a", "b", "c"])
S = pd.DataFrame([[4.0, 1, 0], [1, 2, -1], [0, -1, 3]], NAMES, NAMES)
VALUES = np.array([[1.0, 2, 0], [3, 5, 1], [0, 1, 4], [2, 2, 2]])


def test_gaps_are_refused_unless_allowed_and_infinity_always():
    checks.check_cells(NAMES, VALUES, gaps_allowed=False)
    gapped = np.where(VALUES == 5, np.nan, VALUES)
    checks.check_cells(NAMES, gapped, gaps_allowed=True)
    with pytest.raises(ValueError, match=r"missing values in 'b' \(1 of 4 rows\). Drop"):
        checks.check_cells(NAMES, gapped, gaps_allowed=False)
    with pytest.raises(ValueError, match="has infinite values in 'c'.*division by zero"):
        checks.check_cells(NAMES, np.where(VALUES == 4, np.inf, gapped), gaps_allowed=True)


def test_two_variables_are_enough():
    checks.check_size(2)
    with pytest.raises(ValueError, match="there is 1"):
        checks.check_size(1)


@pytest.mark.parametrize("values", [VALUES, VALUES[:3], S - np.diag([4, 0, 0]), VALUES * [1e49, 1e-49, 1]])
def test_values_that_can_be_data_pass(values):
    checks.check_values(NAMES, np.asarray(values))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (S, "square and symmetric"),
        (VALUES[:2], "At least 3 rows"),
        (np.where(VALUES == 2, np.nan, VALUES), "fewer than 3 values in 'b'. Drop"),
        (VALUES * [1e51, 1, 1e-51], "'a', 'c' are too large or too small"),
        (VALUES * [1, 0, 1], "constant columns: 'b'. Drop"),
    ],
)
def test_values_that_cannot_be_data_are_named(values, message):
    with pytest.raises(ValueError, match=message):
        checks.check_values(NAMES, np.asarray(values))


def test_asymmetry_is_judged_against_the_scale():
    assert checks.symmetric("S", NAMES, np.array([[1, 2], [2.5, 1]]), 1e6).tolist() == [[1, 2.25], [2.25, 1]]
    with pytest.raises(ValueError, match="has 2 and 2.5 for 'a', 'b'"):
        checks.symmetric("S", NAMES, np.array([[1, 2], [2.5, 1]]), 1e5)


def test_the_rows_of_a_matrix_are_matched_to_its_columns():
    numbered_twice = S.set_axis([5, 6, 7]).set_axis(["5", "6", "7"], axis=1)
    for given in (S, S.iloc[[1, 2, 0]], S.reset_index(drop=True), numbered_twice):
        names, matrix = checks.covariance_matrix(given)
        assert names.equals(given.columns)
        np.testing.assert_array_equal(matrix, S)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (S[:2], "square, not 2 x 3"),
        (S.rename(index={"c": "d"}), "no row matches 'c'"),
        (S.replace(2, np.nan), "infinite values in 'b'. Drop"),
        (S.replace(2, 0), "those of 'b' are not"),
        (S * 1e110, "too large"),
        ([[1, 2], [2, 1]], "smallest eigenvalue is -1"),
        ([[1, 1 + 1e-8], [1 + 1e-8, 1]], "smallest eigenvalue is -1e-08"),
    ],
)
def test_a_matrix_that_is_no_covariance_matrix_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        checks.covariance_matrix(given)


def test_a_singular_matrix_in_single_precision_gets_its_rank_back():
    exact = (noise(6, 20) * np.linspace(1, 5, 20)).cov()
    matrix = checks.covariance_matrix(exact.astype(np.float32))[1]
    np.testing.assert_allclose(matrix, exact, atol=1e-4)
    assert np.linalg.matrix_rank(matrix, tol=1e-10) == 5


def test_correlation_matrix_as_data_points_to_from_cov():
    with pytest.raises(ValueError, match="from_cov"):
        cggm.CGGM(chain().corr())


def test_from_cov_checks_its_matrix(model):
    with pytest.raises(ValueError, match="smallest eigenvalue is -0.8"):
        cggm.CGGM.from_cov([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], 50)
    S, corner = chain().cov(), np.eye(9, k=8)
    assert distance(cggm.CGGM.from_cov(S + 1e-15 * corner, 150).fit(1).precision, model.fit(1).precision) < 1e-7
    with pytest.raises(ValueError, match="symmetric.*'V1', 'V9'"):
        cggm.CGGM.from_cov(S + 0.1 * corner, 150)
    with pytest.raises(ValueError, match="needs the rows"):
        cggm.CGGM.from_cov(S, 150).fit_cv()


def test_one_variable_is_refused():
    with pytest.raises(ValueError, match="At least 2 variables"):
        cggm.CGGM(chain()[["V1"]])


def test_a_singular_matrix_in_single_precision_fits():
    assert cggm.CGGM.from_cov(noise(10, 30).corr().astype(np.float32), 10).fit(0, 0.3).converged
