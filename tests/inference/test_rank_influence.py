"""Each row's influence, against the change of the estimate when that row's weight is raised a little."""

import numpy as np
import pytest
from series import factors

from cggm.data.covariance.moments import latent_correlation
from cggm.data.rows import Rows
from cggm.inference import rank_influence as influence
from cggm.inference.rank_influence import latent_influence

CUTS = [-0.8, 0.1, 0.9]


def table(n, *, gaps=0.0, n_ratings=0, weighted=True):
    rng = np.random.default_rng(0)
    values = factors(rng, n, (3,), np.array([0.9, -0.8, 0.5]))[0]
    values[:, :n_ratings] = np.digitize(values[:, :n_ratings], CUTS)
    values[rng.random(values.shape) < gaps] = np.nan
    return Rows(values, rng.uniform(0.5, 2, n) if weighted else None)


def both(rows, correlation, ordinal=None, count=25):
    """The influence of the first rows on the three correlations: as computed, and by central differences."""
    pairs, step = np.triu_indices(3, 1), 2e-3

    def moved(t, by):
        weights = (1 - by) * rows.row_weights / rows.total + by * (np.arange(len(rows)) == t)
        return latent_correlation(Rows(rows.values, weights), correlation, ordinal)[0][pairs]

    R = latent_correlation(rows, correlation, ordinal)[0]
    computed = np.array([each[pairs] for each in latent_influence(rows, correlation, ordinal, R)])
    step = min(step, rows.row_weights.min() / rows.total / 2)
    return computed, np.array([(moved(t, step) - moved(t, -step)) / (2 * step) for t in range(count)])


def relative_error(computed, numerical):
    return np.linalg.norm(computed[: len(numerical)] - numerical) / np.linalg.norm(numerical)


@pytest.mark.parametrize("correlation", ["spearman", "kendall"])
@pytest.mark.parametrize(
    ("gaps", "n_ratings", "tolerance"), [(0, 0, 0.015), (0, 2, 0.015), (0.25, 0, 0.06), (0.25, 2, 0.06)]
)
def test_rank_correlations(correlation, gaps, n_ratings, tolerance):
    assert relative_error(*both(table(400, gaps=gaps, n_ratings=n_ratings), correlation)) < tolerance


@pytest.mark.parametrize("gaps", [0, 0.25])
def test_polychoric_correlations(gaps):
    """The information is estimated, so the two agree only as the rows grow."""
    assert relative_error(*both(table(20_000, gaps=gaps, n_ratings=3), "polychoric", np.ones(3, bool), 12)) < 0.05


def test_continuous_columns_beside_ratings():
    computed, numerical = both(table(4000, gaps=0.1, n_ratings=1), "polychoric", np.arange(3) < 1, 60)
    assert relative_error(computed[:, 2], numerical[:, 2]) < 0.02  # Pearson's
    assert relative_error(computed[:, :2], numerical[:, :2]) < 0.5  # polyserial, from twelve quantiles


@pytest.mark.parametrize("correlation", ["spearman", "kendall"])
def test_comparing_with_some_of_the_rows_hardly_changes_a_variance_and_ignores_their_order(correlation, monkeypatch):
    rows = table(600, weighted=False)
    whole = both(rows, correlation, count=1)[0]
    monkeypatch.setattr(influence, "MAX_COMPARED", 250)
    part = both(rows, correlation, count=1)[0]
    assert not np.allclose(part, whole)
    np.testing.assert_allclose(part.std(axis=0), whole.std(axis=0), rtol=0.1)
    np.testing.assert_allclose(both(rows.take(slice(None, None, -1)), correlation, count=1)[0][::-1], part, atol=1e-9)


def test_a_table_with_an_empty_cell_is_no_more_precise_than_its_model_says():
    values = np.zeros((200, 2))
    values[:30, 0] = values[30:60, 1] = 1
    rows, ordinal = Rows(values), np.ones(2, bool)
    R = latent_correlation(rows, "polychoric", ordinal)[0]
    variance = np.mean([each[0, 1] ** 2 for each in latent_influence(rows, "polychoric", ordinal, R)]) / 200
    assert np.sqrt(variance) > 0.17  # that of a tetrachoric correlation of zero at these margins is 0.166


@pytest.mark.parametrize("correlation", ["spearman", "kendall", "polychoric"])
def test_a_pair_that_is_never_seen_together_has_no_influence(correlation):
    rows = table(60, n_ratings=3)
    rows.values[:30, 0] = rows.values[30:, 1] = np.nan
    ordinal = np.ones(3, bool) if correlation == "polychoric" else None
    R = latent_correlation(rows, correlation, ordinal)[0]
    influences = np.array(list(latent_influence(rows, correlation, ordinal, R)))
    assert np.isfinite(influences).all()
    assert not influences[:, 0, 1].any()
