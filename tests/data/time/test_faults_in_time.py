"""Models of rows in time, on the tables that once gave a wrong number in silence."""

import numpy as np
import pandas as pd
import pytest
from series import autoregression, dated, factors, panel_of
from sklearn.model_selection import KFold, PredefinedSplit, TimeSeriesSplit
from statsmodels.tsa.ar_model import AutoReg

import cggm

SHOCKS, TRUTH = factors(np.random.default_rng(0), 500, (4, 4, 4))
SERIES = dated(autoregression(SHOCKS, 0.6), "MS")


@pytest.mark.parametrize("spelling", [None, "%Y-%m-%d", "%b %Y", "%d.%m.%Y"])
def test_rows_dated_newest_first_are_put_in_order(spelling):
    backwards = (SERIES if spelling is None else SERIES.set_axis(SERIES.index.strftime(spelling)))[::-1]
    np.testing.assert_allclose(*(cggm.CGGM(data, lags=1).sample_covariance for data in (backwards, SERIES)))


def test_duplicate_periods_are_refused_and_skipped_ones_break_the_lags():
    with pytest.raises(ValueError, match="duplicate periods"):
        cggm.CGGM(pd.concat([SERIES, SERIES[7:8]]), lags=1)
    model = cggm.CGGM(SERIES.drop(SERIES.index[100]), lags=1)
    assert model.nobs == 497


def persistent(n, seed=0):
    return autoregression(factors(np.random.default_rng(seed), n, (3, 3), 0.7)[0], 0.6)


def notes(fit):
    return " ".join(str(fit.summary()).split())


def test_a_range_of_years_is_put_in_order_and_survives_parquet(tmp_path):
    data = pd.DataFrame(persistent(80), pd.RangeIndex(2019, 1939, -1, name="year")).add_prefix("x")
    data.to_parquet(tmp_path / "a.parquet")
    for table in (data, cggm.read_table(tmp_path / "a.parquet")):
        assert cggm.RollingCGGM(table, 41, 20).fit_clusters()[1980].resid.index.tolist() == list(range(1940, 1981))


def test_the_summary_and_time_axis_say_what_was_understood():
    model = cggm.CGGM(SERIES.drop(SERIES.index[100]), lags=1)
    line = "The rows are 499 months (date), 2010-01 to 2051-08, with 1 more skipped; 497 rows have the period before."
    assert line in notes(model.fit_clusters())
    assert model.time_axis[["time", "freq", "n_entities", "n_rows"]].tolist() == ["date", "M", 1, 499]
    assert "undated, and taken to run" in notes(cggm.CGGM(SERIES.to_numpy(), lags=1).fit_clusters())
    assert "The rows are" not in notes(cggm.CGGM(SHOCKS).fit_clusters())
    assert cggm.CGGM.from_cov(np.eye(2), 9).time_axis is None
    for other in (cggm.RollingCGGM(SERIES, 400), cggm.GroupedCGGM(SERIES, SERIES.index.year > 2030)):
        assert other.time_axis["n_following"] == 499


def test_lags_that_few_rows_can_use_warn_and_lags_that_none_can_are_refused():
    with pytest.raises(ValueError, match="too few rows.*500 days.*0 rows have the period before.*freq="):
        cggm.CGGM(SERIES, lags="auto", freq="D")
    sparse = SERIES[np.arange(500) % 7 % 2 == 0]
    for model in (cggm.CGGM, lambda data, lags: cggm.RollingCGGM(data, 200, lags=lags)):
        with pytest.warns(cggm.DataWarning, match="Lags can use few of the rows"):
            model(sparse, lags=1)


def test_lags_at_irregular_times_warn():
    hours = np.random.default_rng(0).uniform(1, 9, 500).cumsum()
    with pytest.warns(cggm.DataWarning, match="irregular steps"):
        cggm.CGGM(SERIES, time=pd.Timestamp("2020") + pd.to_timedelta(hours, unit="h"), lags=1)


def test_named_waves_need_an_order_only_where_it_matters():
    waves = ["baseline", "post", "follow-up"]
    data = pd.DataFrame(persistent(300)).assign(person=np.arange(300) // 3, visit=waves * 100)
    keys = {"entity": "person", "time": "visit"}
    with pytest.warns(cggm.DataWarning, match="in the order 'baseline', 'post', 'follow-up'"):
        assert cggm.CGGM(data, lags=1, **keys).nobs == 200
    with pytest.raises(ValueError, match="time= as numbers.*ordered categorical"):
        cggm.CGGM(data[1:], lags=1, **keys)
    assert cggm.CGGM(data[1:], entity_effects=True, **keys).nobs == 299
    assert cggm.CGGM(data.astype({"visit": pd.CategoricalDtype(waves, True)})[1:], lags=1, **keys).nobs == 199


def test_a_diarys_lags_cross_no_night_and_no_missed_prompt(tmp_path):
    index = pd.MultiIndex.from_product([range(10), range(1, 6), range(1, 7)], names=["person", "day", "beep"])
    diary = pd.DataFrame(persistent(300), index).add_prefix("x").sample(frac=0.85, random_state=0).reset_index()
    pairs = diary.merge(diary.assign(beep=diary["beep"] + 1), on=["person", "day", "beep"])
    fit = cggm.CGGM(diary, entity="person", time=["day", "beep"], lags=1).fit(0)
    assert fit.lag_params.loc["L1", "x0"] == pytest.approx(np.polyfit(pairs["x0_y"], pairs["x0_x"], 1)[0])
    fit.save(tmp_path / "fit.cggm")
    assert cggm.load(tmp_path / "fit.cggm").score(diary[::-1]) == pytest.approx(fit.score(diary))
    diary.to_csv(tmp_path / "diary.csv", index=False)
    for keys in ({}, {"entity": "person"}, {"time": ["day", "beep"]}, {"time": "day,beep", "parse_dates": True}):
        assert cggm.CGGM(cggm.read_table(tmp_path / "diary.csv", **keys), lags=1).nobs == len(pairs)


def test_keys_are_found_in_the_last_columns_and_a_second_clock_is_no_variable(tmp_path):
    data = panel_of(SHOCKS.reshape(50, 10, 12)).reset_index()
    data = data.assign(datadate=(data["year"].astype(str) + np.where(data["firm"] % 2, "-06-30", "-12-31")))
    for keys in (["year", "firm"], ["datadate", "year", "firm"]):
        data[[*SERIES.columns, *keys]].to_csv(tmp_path / "a.csv", index=False)
        table = cggm.read_table(tmp_path / "a.csv")
        assert (table.index.names, list(table)) == (["firm", keys[0]], list(SERIES))
        assert cggm.CGGM(table, lags=1, time_effects=True).nobs == 450


def test_the_fitted_table_is_known_again_if_its_dates_were_given_apart():
    backwards = SERIES[::-1].reset_index(drop=True)
    fit = cggm.CGGM(backwards, time=SERIES.index[::-1], lags=1).fit_clusters()
    np.testing.assert_allclose(fit.cluster_means(backwards), fit.cluster_means(SERIES)[::-1])
    np.testing.assert_allclose(fit.cluster_means(backwards.to_numpy()[7:30]), fit.cluster_means(SERIES)[::-1][7:30])
    with pytest.raises(ValueError, match="partly the fitted ones, out of order"):
        fit.score(pd.concat([backwards[:3] + 1, backwards], ignore_index=True))


BY_DATE = panel_of(persistent(400).reshape(10, 40, 6)).sort_index(level="year")


def splits(data, folds, **options):
    cv = cggm.CGGM(data, **options).fit_cv(folds=folds)
    return [[set(cv.best.resid.index[part]) for part in pair] for pair in cv._splits]


@pytest.mark.parametrize("listed", [True, False])
def test_folds_refer_to_the_table_as_it_was_passed(listed):
    given = list(TimeSeriesSplit(3).split(BY_DATE))
    expected = [[set(BY_DATE.index[part[part >= 10]]) for part in pair] for pair in given]
    assert splits(BY_DATE, given if listed else TimeSeriesSplit(3), lags=1) == expected


def test_folds_skip_dropped_rows_unless_they_were_made_for_the_others():
    data = pd.DataFrame(SHOCKS[:60, :4]).mask(lambda frame: frame.index.to_numpy()[:, None] + np.zeros(4) == 2)
    early, late = set(range(30)) - {2}, set(range(30, 60))
    assert splits(data, [(np.arange(30), np.arange(30, 60))], missing="drop") == [[early, late]]
    assert splits(data, [(np.arange(60) < 30, np.arange(60) >= 30)], missing="drop") == [[early, late]]
    assert splits(data, PredefinedSplit([-1] * 30 + [0] * 30), missing="drop") == [[early, late]]
    assert splits(data, KFold(2), missing="drop")[1] == [early | {30}, late - {30}]
    with pytest.warns(cggm.DataWarning, match="count the rows that are fitted"):
        assert splits(data, [(np.arange(29), np.arange(29, 59))], missing="drop") == [[early, late]]


def test_forward_folds_on_a_table_that_runs_backwards_warn():
    with pytest.warns(cggm.DataWarning, match="train on later dates"):
        cggm.CGGM(SERIES[::-1], lags=1).fit_cv(folds=TimeSeriesSplit(2))


def test_each_group_has_its_own_lags_unless_the_groups_alternate():
    later = np.arange(500) >= 250
    data = SERIES.add(50.0 * later, axis=0)
    fit = cggm.GroupedCGGM(data, later, lags="auto").fit_clusters()[True]
    pd.testing.assert_frame_equal(fit.lag_params, cggm.CGGM(data[later], lags="auto").fit(0).lag_params)
    assert "another group's" not in notes(fit)
    fit = cggm.GroupedCGGM(SERIES, np.arange(500) % 2, lags=1).fit_clusters()[1]
    assert (fit.nobs, "another group's" in notes(fit)) == (250, True)


def test_singletons_are_dropped_until_none_is_left():
    panel = panel_of(SHOCKS.reshape(50, 10, 12))
    lone = [(50, 2003), (51, 2004), (51, 1990)]  # without its lone year, firm 51 is alone too
    extra = pd.DataFrame(9 * SHOCKS[:3], pd.MultiIndex.from_tuples(lone, names=panel.index.names), panel.columns)
    effects = {"entity_effects": True, "time_effects": True}
    fit, expected = (cggm.CGGM(data, **effects).fit(0) for data in (pd.concat([extra, panel]), panel))
    assert (fit.nobs, fit.llf) == (500, pytest.approx(expected.llf))
    assert "dropped: 3 rows" in notes(fit)
    with pytest.raises(ValueError, match="nearly every row is alone"):
        cggm.CGGM(SHOCKS, entity=np.arange(500), entity_effects=True)


@pytest.mark.parametrize("years", [[2008], [2008, 2009], [2006, 2007, 2008]])
def test_a_new_entity_changes_no_known_one(years):
    panel = panel_of(SHOCKS.reshape(50, 10, 12) + 3 * SHOCKS[:50, None])
    fit = cggm.CGGM(panel.query("firm < 49 and year < 2008"), entity_effects=True, time_effects=True).fit_clusters()
    new = panel.query("year in @years")
    scores = fit.cluster_means(new)
    pd.testing.assert_frame_equal(scores.drop(49), fit.cluster_means(new.drop(49)))
    assert scores.loc[49].isna().all(axis=None) == (len(years) == 1)
    assert not scores.loc[49].abs().gt(3).any(axis=None)


def test_two_periods_under_entity_effects_have_the_likelihood_and_errors_of_their_differences():
    values = SHOCKS.reshape(250, 2, 12)
    fit = cggm.CGGM(panel_of(values), entity_effects=True, dependence="none").fit_structure(TRUTH)
    differences = (values[:, 1] - values[:, 0]) / np.sqrt(2)
    squares = np.einsum("ij,jk,ik->", differences, fit.precision, differences)
    constant = 12 * np.log(2 * np.pi) - np.linalg.slogdet(fit.precision)[1]
    assert fit.llf == pytest.approx(-(squares + 251 * constant) / 2)
    assert fit.bic == pytest.approx(np.log(251) * fit.df_model - 2 * fit.llf)
    assert (fit.get_robustcov_results("HAC").bse / fit.bse).mean() == pytest.approx(1, abs=0.06)


SEASONAL = SERIES[:120] + np.tile(2 * np.random.default_rng(1).normal(size=(12, 12)), (10, 1))


def test_seasons_are_noted_and_taken_out():
    for options in ({}, {"lags": "auto"}):
        assert "Seasons, by the month of the year" in notes(cggm.CGGM(SEASONAL, **options).fit_clusters())
    assert "Seasons" not in notes(cggm.CGGM(SERIES).fit_clusters())
    expected = SEASONAL - SEASONAL.groupby(SEASONAL.index.month).transform("mean")
    for data, seasonal in [(SEASONAL, True), (SEASONAL.to_numpy(), 12)]:
        fit = cggm.CGGM(data, seasonal=seasonal).fit(0)
        np.testing.assert_allclose(fit.resid, expected, atol=1e-9)
        np.testing.assert_allclose(fit.covariance, expected.cov() * 119 / 108, atol=1e-6)
        assert "Seasons, by" not in notes(fit)


def test_seasons_and_lags_are_fitted_together_and_carry_over_to_new_rows(tmp_path):
    peer = AutoReg(SEASONAL["x0"][:101], 1, seasonal=True).fit()
    dated_fit = cggm.CGGM(SEASONAL[:101], lags=1, seasonal=True).fit_clusters(12, signs=False)
    np.testing.assert_allclose(dated_fit.resid["x0"], peer.resid, atol=1e-9)
    dated_fit.save(tmp_path / "fit.cggm")
    ahead = (SEASONAL["x0"] - peer.apply(SEASONAL["x0"]).fittedvalues)[101:]
    undated_fit = cggm.CGGM(SEASONAL.to_numpy()[:101], lags=1, seasonal=12).fit_clusters(12, signs=False)
    for fit, new in [(cggm.load(tmp_path / "fit.cggm"), SEASONAL[101:]), (undated_fit, SEASONAL.to_numpy()[101:])]:
        np.testing.assert_allclose(fit.cluster_means(new).iloc[:, 0], ahead, atol=1e-9)
    with pytest.raises(ValueError, match="need their dates"):
        dated_fit.score(SEASONAL.to_numpy()[101:])


def test_under_entity_effects_each_entity_has_its_own_seasons():
    panel = pd.concat({"a": SEASONAL, "b": SEASONAL[::-1].set_axis(SEASONAL.index)})
    own = panel.groupby([panel.index.get_level_values(0), panel.index.get_level_values(1).month]).transform("mean")
    fit = cggm.CGGM(panel, entity_effects=True, seasonal=True, dependence="none").fit(0)
    np.testing.assert_allclose(fit.resid, panel - own, atol=1e-9)


@pytest.mark.parametrize("data", [SHOCKS, dated(SHOCKS[:90], "YS")], ids=["undated", "years"])
def test_seasons_that_the_labels_do_not_tell_are_asked_for(data):
    with pytest.raises(ValueError, match="seasonal=12"):
        cggm.CGGM(data, seasonal=True)


@pytest.mark.parametrize(("freq", "slower", "periods"), [("MS", "Q", 3), ("B", "M", 22)])
@pytest.mark.parametrize("changes", [False, True])
def test_a_series_of_a_lower_frequency_is_named(freq, slower, periods, changes):
    data = dated(SHOCKS, freq)
    slow = data["x3"].groupby(data.index.to_period(slower)).transform("first")
    with pytest.warns(cggm.DataWarning, match=f"only every {periods} periods: 'x3'. ") as caught:
        cggm.CGGM(data.assign(x3=slow.diff() if changes else slow)[1:], correlation="spearman")
    assert len(caught) == 1


def test_calendar_windows_are_those_of_pandas_and_end_with_complete_steps():
    data = dated(SHOCKS).drop(pd.to_datetime(["2010-12-31", "2011-05-30"]))[:"2011-11-15"]
    history = cggm.RollingCGGM(data, "365D", "ME").fit_clusters()
    counts = data["x0"].rolling("365D").count()["2011":"2011-10"]
    assert history.table["nobs"].to_dict() == counts.groupby(counts.index.month).tail(1).to_dict()
    as_text = data.set_axis(data.index.strftime("%d/%m/%Y"))[:-11]
    for window in ("6ME", "2QS", pd.DateOffset(months=6)):
        history = cggm.RollingCGGM(as_text, window, pd.offsets.QuarterEnd()).fit_clusters()
        assert list(history) == ["30/06/2010", "30/09/2010", "30/12/2010", "31/03/2011", "30/06/2011", "30/09/2011"]
        assert history["31/03/2011"].resid.index[0] == "01/10/2010"


def test_calendar_windows_may_expand_be_tuned_and_be_saved(tmp_path):
    history = cggm.RollingCGGM(SERIES[:120], "5Y", "YE", expanding=True).fit_cv()
    assert history.table["nobs"].tolist() == [60, 72, 84, 96, 108, 120]
    assert history.table["tuned"].tolist() == [True, False, False, False, False, True]
    history.save(tmp_path / "history.cggm")
    pd.testing.assert_frame_equal(cggm.load(tmp_path / "history.cggm").forecasts(), history.forecasts())


@pytest.mark.parametrize(
    ("data", "window", "message"),
    [(SHOCKS, "30D", "needs dated rows"), (SERIES, "50YE", "No window of"), (SERIES, "long", "window must be a len")],
)
def test_calendar_windows_that_cannot_be_cut_are_refused(data, window, message):
    with pytest.raises(ValueError, match=message):
        cggm.RollingCGGM(data, window)


def test_an_entity_of_two_columns_is_read_whole(tmp_path):
    index = pd.MultiIndex.from_product([list("abcde")] * 2 + [range(2000, 2020)], names=["source", "target", "year"])
    pd.DataFrame(SHOCKS, index).add_prefix("x").assign(fqtr=4).to_csv(tmp_path / "trade.csv")
    for keys in ({}, {"entity": "source,target"}, {"entity": ["source", "target"], "parse_dates": True}):
        model = cggm.CGGM(cggm.read_table(tmp_path / "trade.csv", **keys), lags=1)
        assert (model.time_axis["n_entities"], model.nobs, len(model.sample_covariance)) == (25, 475, 12)


def test_a_calendar_window_holds_as_many_fiscal_years_of_each_firm():
    ends = [pd.date_range("2000", periods=15, freq=f"YE-{month}") for month in ("MAR", "JUN", "DEC")]
    data = pd.concat({i: pd.DataFrame(SHOCKS[15 * i : 15 * i + 15, :4], ends[i % 3]) for i in range(9)})
    by_time, by_count = (cggm.RollingCGGM(data, *each).fit_clusters().table for each in [("5YE", "YE"), (5, 1)])
    pd.testing.assert_frame_equal(by_time, by_count)


def test_the_years_cycle_in_daily_rows_is_noted_and_persistence_is_not_taken_for_one():
    days = dated(autoregression(np.random.default_rng(0).normal(size=(1500, 4)), 0.9), "D")
    assert "Seasons" not in notes(cggm.CGGM(days).fit(0))
    days["x2"] += 3 * np.sin(days.index.day_of_year / 58).to_numpy() + np.random.default_rng(1).normal(size=1500)
    assert "of the variance of x2. Series may" in notes(cggm.CGGM(days).fit(0))
    assert "Seasons" not in notes(cggm.CGGM(days, exog=days.index.month_name()).fit(0))


def test_the_means_by_year_and_month_of_a_groupby_are_one_series():
    monthly = SERIES.groupby([SERIES.index.year, SERIES.index.month]).mean()
    np.testing.assert_allclose(*(cggm.CGGM(data, lags=1).sample_covariance for data in (monthly, SERIES)))
