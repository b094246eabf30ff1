"""Windows: each is the fit of its own rows, and the clusters keep their numbers."""

import joblib
import numpy as np
import pandas as pd
import pytest
from distributed import Client
from series import dated, factors
from support import groups, text

import cggm
from cggm.clustering.tracking import Tracker

VALUES, TRUTH = factors(np.random.default_rng(0), 700, (4, 4, 4), 0.75)
DATA = dated(VALUES)
ROLLING = cggm.RollingCGGM(DATA, 200, 50, standardize=True)


def test_steady_clusters_keep_their_numbers_day_by_day():
    weak = factors(np.random.default_rng(1), 260, (6, 6, 5, 4), 0.45)[0]
    memberships = cggm.RollingCGGM(weak, 200).fit_clusters().memberships
    assert (memberships.diff().iloc[1:] != 0).to_numpy().mean() < 0.01


def test_a_swap_is_followed_within_one_window():
    swapped = DATA.copy()
    swapped.iloc[350:, [0, 4]] = VALUES[350:, [4, 0]]
    history = cggm.RollingCGGM(swapped, 200, 10).fit_clusters()
    assert (history.memberships[: DATA.index[349]] == TRUTH).all(axis=None)
    assert (history.memberships[DATA.index[549] :] == TRUTH[[4, 1, 2, 3, 0, *range(5, 12)]]).all(axis=None)
    assert history.table["n_changed"].sum() == 2


@pytest.mark.parametrize("method", ["fit_clusters", "fit_cv"])
def test_no_window_sees_a_later_row(method):
    whole, early = (getattr(cggm.RollingCGGM(rows, 200, 50, lags=1), method)() for rows in (DATA, DATA[:400]))
    assert whole.table[:5].equals(early.table)
    assert whole.forecasts(5)[:60].equals(early.forecasts(5))


def test_a_window_is_the_fit_of_its_rows():
    fit = ROLLING.fit_clusters()[str(DATA.index[299].date())]
    np.testing.assert_allclose(fit.precision, cggm.CGGM(DATA[100:300], standardize=True).fit_clusters().precision)
    tuned = cggm.RollingCGGM(DATA, 200, 250, expanding=True).fit_cv(retune=1)
    expected = cggm.CGGM(DATA[:450]).fit_cv().best.data_covariance
    np.testing.assert_allclose(tuned.forecasts().loc[DATA.index[449]], expected, atol=1e-7)


def test_columns_enter_and_leave():
    staggered = DATA.copy()
    staggered.iloc[:250, 0] = staggered.iloc[500:, 11] = np.nan
    memberships = cggm.RollingCGGM(staggered, 200, 50).fit_clusters().memberships
    assert memberships["x0"].isna().tolist() == [True] * 5 + [False] * 6
    assert memberships["x11"].isna().tolist() == [False] * 7 + [True] * 4
    assert (memberships.fillna(pd.Series(TRUTH, DATA.columns)) == TRUTH).all(axis=None)


@pytest.mark.parametrize("method", ["fit_clusters", "fit_cv"])
def test_workers_and_files_change_nothing(method, tmp_path):
    alone = getattr(ROLLING, method)()
    alone.save(tmp_path / "history")
    with Client(n_workers=2, processes=False, dashboard_address="127.0.0.1:0"), joblib.parallel_config("dask"):
        on_dask = getattr(ROLLING, method)()
    for other in (getattr(ROLLING, method)(n_jobs=2), on_dask, cggm.load(tmp_path / "history")):
        assert other.forecasts().equals(alone.forecasts())
        assert str(other.summary()) == str(alone.summary())
    assert (tmp_path / "history").stat().st_size < 2 * VALUES.nbytes


def test_the_picture_has_a_row_for_each_variable_and_a_line_for_each_cluster():
    top, bottom = ROLLING.fit_clusters().plot()
    assert sorted(label.get_text() for label in top.get_yticklabels()) == sorted(DATA.columns)
    assert len(bottom.lines) == 4


def test_a_window_longer_than_the_data_is_refused():
    with pytest.raises(ValueError, match="at most the 700 periods"):
        cggm.RollingCGGM(DATA, 701)


def test_a_label_must_be_the_end_of_one_window():
    history = cggm.RollingCGGM(DATA[:260], 200, 10).fit_clusters()
    with pytest.raises(KeyError, match="No window ends"):
        history["2010-01-04"]
    with pytest.raises(KeyError, match="Several windows end"):
        history["2010-11"]


def test_an_error_in_one_window_names_that_window():
    holed = DATA.copy()
    holed.iloc[320, 3] = np.nan
    with pytest.raises(ValueError, match=f"In the window that ends at {DATA.index[349].date()}: .*'x3'"):
        cggm.RollingCGGM(holed, 200, 50).fit_clusters()


def test_the_table_has_the_mean_correlations_of_each_windows_rows():
    uneven = DATA.drop(columns=["x0", "x1", "x4"])
    history = cggm.RollingCGGM(uneven, 200, 500).fit_clusters()
    R, clusters = uneven[500:].corr().to_numpy(), history.memberships.iloc[-1].to_numpy()
    same, pairs = clusters[:, None] == clusters, ~np.eye(9, dtype=bool)
    assert history.table["within"].iloc[-1] == pytest.approx(R[same & pairs].mean())
    assert history.table["between"].iloc[-1] == pytest.approx(R[~same].mean())
    assert history.cluster_correlations.iloc[-1][1] == pytest.approx(R[0, 1])


@pytest.mark.parametrize(("retune", "tuned"), [(None, [1, 0, 0, 1, 0]), (2, [1, 0, 1, 0, 1])])
def test_penalties_are_kept_between_tunings(retune, tuned):
    unequal = dated(factors(np.random.default_rng(0), 700, (3, 3), np.linspace(0.3, 0.95, 6))[0])
    history = cggm.RollingCGGM(unequal, 300, 100).fit_cv(retune=retune)
    table = history.table
    assert table["tuned"].tolist() == tuned
    first, second = history[table.index[0]], history[table.index[1]]
    assert table["lambda_c"].iloc[1] == table["lambda_c"].iloc[0] == first.lambda_c > 0
    settings = cggm.CGGM(unequal[:300]).fit_cv().best_params
    assert not settings.pop("refit")
    np.testing.assert_allclose(second.precision, cggm.CGGM(unequal[100:400]).fit(**settings).precision, atol=1e-6)


def drifting(seed=3):
    """Weak clusters, of which one splits."""
    rng = np.random.default_rng(seed)
    return dated(np.vstack([factors(rng, 250, (8, 4), 0.5)[0], factors(rng, 550, (4, 4, 4), 0.5)[0]]))


@pytest.mark.parametrize("options", [{"window": 120}, {"window": "170D"}, {"window": 60, "expanding": True}])
def test_the_step_has_no_say_in_the_clusters(options):
    fine, coarse = (cggm.RollingCGGM(drifting(), step=step, **options).fit_clusters().memberships for step in (17, 85))
    assert len(coarse.drop_duplicates()) > 1
    pd.testing.assert_frame_equal(fine.loc[coarse.index], coarse)


@pytest.mark.parametrize("track", [True, False])
def test_the_step_has_no_say_in_the_forecast(track):
    first, *others = (
        cggm.RollingCGGM(drifting()[:520], 120, step).fit_clusters(track=track).forecast() for step in (40, 70, 390)
    )
    for other in others:
        pd.testing.assert_frame_equal(other, first)


def test_without_tracking_each_window_has_its_own_clusters(tmp_path):
    data = drifting()
    model = cggm.RollingCGGM(data, 120, 40, standardize=True)
    history = model.fit_clusters(track=False)
    for label, numbers in history.memberships.iterrows():
        assert groups(numbers) == groups(cggm.CGGM(data[:label].tail(120), standardize=True).fit_clusters().clusters)
    assert history.table["n_changed"].sum() > model.fit_clusters().table["n_changed"].sum()
    history.save(tmp_path / "own.cggm")
    assert "Each window has its own clusters" in text(cggm.load(tmp_path / "own.cggm"))


def test_a_cluster_that_returns_gets_its_old_number():
    rng = np.random.default_rng(0)
    data = np.vstack([factors(rng, 300, sizes, 0.8)[0] for sizes in [(5, 4, 3), (5, 7), (5, 4, 3)]])
    numbers = cggm.RollingCGGM(data, 100, 50).fit_clusters().memberships
    assert numbers.nunique(axis=1).min() == 2
    assert numbers.iloc[-1].tolist() == numbers.iloc[0].tolist()


def test_a_tuned_windows_fit_has_the_numbers_of_the_memberships():
    history = cggm.RollingCGGM(drifting(), 120, 120, standardize=True).fit_cv(retune=1)
    assert any(fit.clusters.drop_duplicates().tolist() != [*range(1, fit.n_clusters + 1)] for _, fit in history.items())
    for label, fit in history.items():
        assert fit.clusters.tolist() == history.memberships.loc[label].tolist()


@pytest.mark.parametrize("method", ["fit_clusters", "fit_cv"])
def test_the_forecast_is_from_the_last_rows(method):
    found = getattr(cggm.RollingCGGM(DATA[:330], 200, 50, standardize=True), method)().forecast(3, cumulative=True)
    alone = getattr(cggm.CGGM(DATA[130:330], standardize=True), method)()
    pd.testing.assert_frame_equal(found, getattr(alone, "best", alone).forecast(3, cumulative=True))
    assert found.attrs["as_of"] == f"{DATA.index[329]:%Y-%m-%d}"
    history = getattr(ROLLING, method)()
    np.testing.assert_allclose(history.forecast(3), history.forecasts(3).loc[DATA.index[-1]])


@pytest.mark.parametrize(("track", "n_held"), [(True, 2), (False, 0)])
def test_only_tracked_windows_between_checkpoints_leave_no_trace(track, n_held, monkeypatch):
    """Windows of 48 rows have a checkpoint at every second row."""
    held, hold = [], Tracker.hold
    monkeypatch.setattr(Tracker, "hold", lambda *given: held.append(given) or hold(*given))
    cggm.RollingCGGM(DATA[:52], 48).fit_clusters(track=track)
    assert len(held) == n_held


@pytest.mark.parametrize("start", [0, 100])
def test_given_folds_count_a_windows_rows_though_lags_drop_some(start):
    folds = [(np.arange(100), np.arange(100, 130)), (np.arange(130), np.arange(130, 200))]
    window = cggm.RollingCGGM(DATA[:300], 200, 100, lags=5).fit_cv(folds=folds, retune=1)[DATA.index[start + 199]]
    alone = cggm.CGGM(DATA[start : start + 200], lags=5).fit_cv(folds=folds).best
    np.testing.assert_allclose(window.precision, alone.precision, atol=1e-9)
