"""The test of groups on rows that mislead it, the comparison of networks, and the groups' keys."""

import numpy as np
import pandas as pd
import pytest
from series import autoregression, dated, factors, panel_of
from support import text

import cggm


def items(seed, n, loadings=0.6):
    return factors(np.random.default_rng(seed), n, (4, 4), loadings)[0]


def two(first, second, **options):
    return cggm.GroupedCGGM(np.vstack([first, second]), ["a"] * len(first) + ["b"] * len(second), **options)


def drifting_years(seed):
    rng = np.random.default_rng(seed)
    rows = items(seed, 2400, np.repeat(rng.uniform(0.3, 0.85, 24), 100)[:, None])
    return cggm.GroupedCGGM(dated(rows), np.repeat(rng.permutation(24) % 2, 100))


def period_shocks(seed):
    rows = panel_of(items(seed, 600).reshape(30, 20, 8) + 0.5 * np.random.default_rng(seed + 99).normal(size=(20, 8)))
    return cggm.GroupedCGGM(rows, rows.index.get_level_values("year") >= 2010)


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
@pytest.mark.parametrize("of", ["correlation", "partial_correlation"])
@pytest.mark.parametrize("design", [drifting_years, period_shocks])
def test_correlations_that_move_with_time_do_not_pass_for_a_difference(design, of):
    tests = [design(seed).test(99, seed, of=of) for seed in range(20)]
    assert "rows" not in {test.moved for test in tests}
    assert sum(test.pvalue <= 0.05 for test in tests) <= 4
    assert np.mean([test.pvalue for test in tests]) > 0.25


@pytest.mark.filterwarnings("ignore:These columns are trending")
def test_too_few_runs_give_no_pvalue(tmp_path):
    rows = autoregression(items(0, 640), 0.97)
    with pytest.warns(cggm.DataWarning, match="group 'b' has too few independent runs.*Use lags="):
        test = two(rows[:600], rows[600:]).test(99)
    assert np.isnan(test.pvalue)
    assert test.pairs[["std_err", "lower", "pvalue"]].isna().all(axis=None)
    assert test.pairs["b"].iloc[0] == pytest.approx(np.corrcoef(rows[600:].T)[0, 1])
    assert "P-Value: too few runs" in text(test)
    assert "nan" not in text(test)
    assert "Too few runs" in test.plot_differences().get_title()


@pytest.mark.filterwarnings("ignore:These columns are trending")
def test_runs_that_are_far_too_short_get_a_warning():
    rows = autoregression(items(0, 660), 0.8)
    with pytest.warns(cggm.DataWarning, match="drift for longer than these groups allow"):
        assert two(rows[:600], rows[600:]).test(99).pvalue > 0


def test_two_periods_of_shocks_cannot_be_tested():
    rows = panel_of(items(0, 600).reshape(50, 12, 8) + np.random.default_rng(1).normal(size=(12, 8)))
    with pytest.warns(cggm.DataWarning, match="no p-values. Use time_effects=True"):
        assert np.isnan(cggm.GroupedCGGM(rows, rows.index.get_level_values("year") >= 2010).test(99).pvalue)


def test_a_small_group_beside_heavy_tails_gets_a_warning():
    heavy = items(1, 600) / np.sqrt(np.random.default_rng(0).chisquare(6, (600, 1)))
    with pytest.warns(cggm.DataWarning, match="Group 'a' is small, and a larger one has heavy tails"):
        two(items(0, 40), heavy).test(19)
    for model in (
        two(items(0, 40), heavy, correlation="spearman"),
        two(items(0, 160), heavy),
        two(items(0, 100), heavy[:190]),
    ):
        assert "heavy tails" not in text(model.test(19))


def test_answers_at_a_floor_get_a_note_and_their_latent_correlations_do_not_differ():
    low, middle = (np.digitize(items(seed, 900, 0.75) - shift, [-0.5, 0.5]) for seed, shift in ((0, 1.5), (1, 0)))
    plain, latent = (two(low, middle, correlation=kind).test(99) for kind in ("pearson", "polychoric"))
    assert plain.pvalue <= 0.05 < latent.pvalue
    assert "pile up differently" in text(plain)
    assert "pile up" not in text(latent) + text(two(middle[:450], middle[450:]).test(19))
    assert "every polychoric correlation" in text(latent)


def test_a_changed_link_is_found_where_it_is_and_adds_to_the_strength():
    first, second = items(0, 3000), items(1, 3000)
    second[:, 4] += 0.4 * second[:, 0]
    test = two(first, second).test(199, of="partial_correlation")
    own = [cggm.CGGM(rows).fit(0).partial_correlation.iloc[0, 4] for rows in (first, second)]
    assert (test.pairs["difference"] / test.pairs["std_err"]).idxmax() == (0, 4)
    np.testing.assert_allclose(test.pairs.loc[(0, 4), ["a", "b"]], own, atol=0.02)
    assert test.pvalue <= 0.01
    assert ((test.pairs["lower"] * test.pairs["upper"] > 0) == (test.pairs["pvalue"] <= 0.05)).all()
    assert test.strength["lower"].item() > 0
    assert "Test of Equal Partial Correlations" in text(test)
    assert "Total strength" in text(test)
    with pytest.raises(ValueError, match="of must be"):
        two(first, second).test(of="links")


@pytest.mark.parametrize("method", ["test_links", "fit_ic", "fit_cv"])
def test_each_group_gets_its_own_network(method, tmp_path):
    rows, keywords = {"a": items(0, 200), "b": items(1, 300, 0.8)}, {"borrow": False} if method == "fit_cv" else {}
    found = getattr(two(*rows.values()), method)(**keywords)
    for name, own in rows.items():
        alone = getattr(cggm.CGGM(own), method)()
        matrix = getattr(alone, "best", alone).partial_correlation
        pd.testing.assert_frame_equal(found[name].partial_correlation, matrix)
        assert found.links[name].abs().sum() == pytest.approx(np.abs(np.triu(matrix, 1)).sum())
    assert found.links.abs().sum(axis=1).is_monotonic_decreasing
    assert found.links.iloc[-1].any()
    found.save(tmp_path / "networks")
    assert text(cggm.load(tmp_path / "networks")) == text(found)
    assert f"No. links {' '.join(map(str, (found.links != 0).sum()))}" in text(found)
    assert "Borrowing is" not in text(found)
    titles = [ax.get_title() for ax in found.plot()[0].figure.axes]
    assert titles[:2] == ["a", "b"]
    assert titles[2].startswith("b less a")


@pytest.mark.parametrize("standardize", [True, False])
def test_groups_that_cannot_be_told_apart_get_the_pooled_fit_on_their_own_scales(standardize):
    first, second = items(0, 60), items(1, 60)
    networks = two(first * np.arange(1, 9), second, standardize=standardize).fit_cv()
    assert networks.borrowing.tolist() == [1, 1]
    np.testing.assert_allclose(
        np.diag(networks["a"].data_covariance), (first * np.arange(1, 9)).var(axis=0, ddof=1), rtol=0.15
    )
    np.testing.assert_allclose(
        networks["a"].partial_correlation, networks["b"].partial_correlation, atol=1e-6 if standardize else 0.1
    )


def test_the_picture_of_differences_holds_what_was_tested():
    first, second = items(0, 500), items(1, 500, np.repeat([0.85, 0.6], 4))
    test = two(*(rows * [1, -1, 1, 1, 1, 1, 1, 1] for rows in (first, second))).test(199)
    ax = test.plot_differences()
    drawn, marks = ax.images[0].get_array(), ax.collections[0].get_offsets().tolist()
    assert drawn[1, 0] == pytest.approx(-test.pairs.loc[(0, 1), "difference"])
    assert drawn[0, 1] == pytest.approx(test.clusters.loc[(1, 1), "difference"])
    assert drawn[2, 6] == pytest.approx(test.clusters.loc[(1, 2), "difference"])
    assert len(marks) == (test.pairs["pvalue"] <= 0.05).sum() + (test.clusters["pvalue"] <= 0.05).sum()
    assert [0, 1] in marks
    assert marks[-1] == pytest.approx([7 / 3, 2 / 3])


@pytest.mark.parametrize("count", [2, 3])
def test_given_axes_take_the_differences_if_there_is_one_to_spare(count):
    import matplotlib.pyplot as plt

    axes = plt.subplots(1, count)[1]
    assert two(items(0, 100), items(1, 100)).test(19).plot(axes) == list(axes[:2])
    assert sum(len(ax.images) for ax in axes) == count - 2


def test_several_keys_give_a_group_for_each_combination_in_their_own_order():
    visit = pd.Categorical(np.tile(["pre", "post"], 200), ["pre", "post"], ordered=True)
    data = pd.DataFrame(items(0, 400)).assign(arm=np.repeat(["drug", "control"], [160, 240]), visit=visit)
    model = cggm.GroupedCGGM(data, ["arm", "visit"])
    assert model.nobs.to_dict() == {
        ("control", "pre"): 120,
        ("control", "post"): 120,
        ("drug", "pre"): 80,
        ("drug", "post"): 80,
    }
    assert model.groups.tolist()[:2] == [("control", "pre"), ("control", "post")]
    assert model.groups.names == ["arm", "visit"]
    test = model.test(19)
    assert test.pairs[("drug", "pre")].iloc[0] == pytest.approx(data[:160:2][[0, 1]].corr().iloc[0, 1])
    assert "drug / pre" in text(test)
    assert model.fit_clusters()["drug", "post"].nobs == 80


@pytest.mark.parametrize("direction", [1, -1])
def test_groups_that_follow_each_other_stand_in_order_of_time_with_the_same_pvalues(direction):
    data = pd.DataFrame(items(0, 300)).assign(when=np.repeat(["before", "after"], [200, 100]))
    undated = cggm.GroupedCGGM(data, "when").test(99)
    in_time = cggm.GroupedCGGM(data.set_axis(pd.date_range("2020", periods=300))[::direction], "when").test(99)
    assert (undated.groups.tolist(), in_time.groups.tolist()) == (["after", "before"], ["before", "after"])
    np.testing.assert_allclose(in_time.pairs["difference"], -undated.pairs["difference"])
    pd.testing.assert_series_equal(in_time.pairs["pvalue"], undated.pairs["pvalue"])
    assert cggm.GroupedCGGM(dated(items(0, 300)), ["odd", "even"] * 150).groups.tolist() == ["even", "odd"]


def arms(seed, entity_effect=0.0):
    rng = np.random.default_rng(seed)
    rows = panel_of(
        rng.normal(size=(30, 24, 6)) + rng.normal(size=(24, 6)) + entity_effect * rng.normal(size=(30, 1, 6))
    )
    firm, year = (rows.index.get_level_values(level) for level in (0, 1))
    return cggm.GroupedCGGM(rows.assign(arm=firm % 2, after=year >= 2012), ["arm", "after"])


@pytest.mark.filterwarnings("ignore:With only . runs")
def test_arms_before_and_after_move_whole_periods_too():
    pvalues = np.array([arms(seed).test(99, seed).pvalue for seed in range(20)])
    assert np.count_nonzero(pvalues <= 0.05) <= 3
    with pytest.warns(cggm.DataWarning, match="move together within a period.*time_effects"):
        arms(0, entity_effect=1).test(19)


def test_gaps_in_nearly_collinear_columns_leave_the_partial_correlations_as_they_are():
    rows = np.random.default_rng(0).normal(size=(800, 6)).cumsum(axis=1) + 10 * items(0, 800)[:, :1]
    gapped = np.where(np.random.default_rng(1).random(rows.shape) < 0.1, np.nan, rows)
    complete, found = (
        two(each[:400], each[400:], missing="em").test(19, of="partial_correlation") for each in (rows, gapped)
    )
    np.testing.assert_allclose(found.pairs[["a", "b"]], complete.pairs[["a", "b"]], atol=0.15)
    assert 1 < (found.pairs["std_err"] / complete.pairs["std_err"]).median() < 1.6


@pytest.mark.filterwarnings("ignore::cggm.DataWarning")
@pytest.mark.parametrize("of", ["correlation", "partial_correlation"])
def test_a_pair_that_a_group_never_sees_together_is_not_compared(of):
    first = items(0, 200)
    first[:100, 0] = first[100:, 1] = np.nan
    test = two(first, items(1, 200), missing="em").test(99, of=of)
    assert test.pairs.loc[(0, 1)].isna().all()
    assert test.pairs.iloc[1:].notna().all(axis=None)
    assert test.pvalue > 0.05
    assert "nan" not in text(test)


def test_a_link_that_changes_its_sign_keeps_its_size_in_the_strength():
    precision, rng = np.eye(6) - 0.35 * (np.eye(6, k=1) + np.eye(6, k=-1)), np.random.default_rng(0)
    first, second = (rng.multivariate_normal(np.zeros(6), np.linalg.inv(precision), n) for n in (1500, 500))
    test = two(first, second * [-1, 1, 1, 1, 1, 1]).test(99, of="partial_correlation")
    assert test.pvalue <= 0.02
    assert test.strength[["a", "b"]].to_numpy() == pytest.approx(1.75, abs=0.2)
    assert test.strength["pvalue"].item() > 0.05


def test_a_files_numbers_and_labelled_codes_keep_their_order(tmp_path):
    data = pd.DataFrame(items(0, 60)).add_prefix("q")
    data.assign(visit=[12, 6] * 30).to_csv(tmp_path / "a.csv", index=False)
    data.assign(visit=pd.Categorical(["post", "pre"] * 30, ["pre", "post"])).to_stata(
        tmp_path / "a.dta", write_index=False
    )
    found = [
        cggm.GroupedCGGM(cggm.read_table(tmp_path / name, by="visit"), "visit").groups.tolist()
        for name in ("a.csv", "a.dta")
    ]
    assert found == [["6", "12"], ["pre", "post"]]
