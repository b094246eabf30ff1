"""Rolling clusters change only after a test, whose level holds over the whole history."""

import numpy as np
import pytest
from scipy import stats
from series import dated, factors
from support import text

import cggm
from cggm.procedures import breaks
from cggm.procedures.permutation import Family


def without_sharp_clusters(seed, n=600, p=16):
    """A market and some weak factors, of which each window would choose another partition."""
    loadings = np.random.default_rng(0).normal(size=(4, p)) * [[0.1], [0.25], [0.25], [0.25]] + [[0.6], [0], [0], [0]]
    rng = np.random.default_rng(seed)
    return dated(rng.normal(size=(n, 4)) @ loadings + 0.7 * rng.normal(size=(n, p)))


def swapped():
    values = factors(np.random.default_rng(0), 900, (5, 5), 0.75)[0]
    values[400:, [0, 9]] = values[400:, [9, 0]]
    return dated(values)


def test_one_fixed_matrix_has_no_break_though_its_windows_disagree():
    models = [cggm.RollingCGGM(without_sharp_clusters(seed), 200, 100, standardize=True) for seed in range(5)]
    assert sum(model.fit_clusters(track=False).table["n_changed"].any() for model in models) >= 4
    for model in models:
        table = model.fit_clusters().table
        assert not table["n_changed"].any()
        assert table["pvalue"].isna().all()


def test_a_real_break_is_found_and_has_its_pvalue(tmp_path):
    history = cggm.RollingCGGM(swapped(), 200, 50).fit_clusters()
    table = history.table.reset_index(drop=True)
    assert table["n_changed"].sum() == 2
    assert table["pvalue"].notna().equals(table["n_changed"] > 0)
    assert table["pvalue"].max() < 0.05
    assert 100 <= 200 + 50 * table["n_changed"].idxmax() - 400 <= 200
    assert "corr between p" in text(history)
    history.save(tmp_path / "history")
    assert cggm.load(tmp_path / "history").table.equals(history.table)


def test_a_variable_that_follows_a_break_late_needs_no_second_one():
    values = factors(np.random.default_rng(5), 600, (6, 6, 6), 0.7)[0][:480]
    values[300:, [0, 6]] = values[300:, [6, 0]]
    table = cggm.RollingCGGM(values, 200, 8).fit_clusters().table
    assert table["n_changed"][table["pvalue"].notna()].tolist() == [1, 1]
    assert table["pvalue"].nunique() == 1


def test_the_later_group_grows_while_other_clusters_keep_the_lead(monkeypatch):
    sizes, of = [], breaks.Terms.of
    monkeypatch.setattr(
        breaks.Terms, "of", lambda samples, **kind: sizes.append(samples[1].nobs) or of(samples, **kind)
    )
    monkeypatch.setattr(breaks, "ALPHA", 0)
    test = breaks.BreakTest(cggm.RollingCGGM(swapped(), 90)._windows)
    for stop, wants_a_change in [(90, False), (200, True), (230, True), (400, True), (430, False), (460, True)]:
        test.advance(stop, 1 / 3)
        assert not (wants_a_change and test.confirms())
    assert sizes == [60, 90, 180, 60]


def test_changes_that_were_not_tested_are_not_listed():
    model = cggm.RollingCGGM(swapped(), 200, 200)
    for history in (model.fit_clusters(track=False), model.fit_cv()):
        assert "largest changes" not in text(history)
        assert history.table["pvalue"].isna().all()


def test_the_level_is_shared_among_the_occasions_and_starts_afresh_after_a_break(monkeypatch):
    test, levels = breaks.BreakTest(None), []
    monkeypatch.setattr(breaks, "ALPHA", np.inf)
    monkeypatch.setattr(breaks.BreakTest, "_length", 0)
    monkeypatch.setattr(test, "_unadjusted", lambda: 1e-9)
    for occasion in range(1, 3000):
        test.stop, test.occasions, test.pvalue = occasion / 10, occasion, None
        assert test.confirms()
        levels.append(1e-9 / test.pvalue)
    assert 0.99 < sum(levels) <= 1
    test.pvalue = None
    test.advance(500, 1 / 16)
    assert not test.confirms()
    test.advance(510, 1 / 16)
    assert test.confirms()
    assert (test.adopted, test.pvalue) == (510, pytest.approx(1e-9 / levels[0]))


@pytest.mark.parametrize(("length", "expanding", "sizes"), [(90, False, [180, 60]), (90, True, [200, 400])])
def test_the_latest_rows_are_compared_with_those_from_the_last_break_on(length, expanding, sizes, monkeypatch):
    compared, of = [], breaks.Terms.of
    monkeypatch.setattr(breaks.Terms, "of", lambda samples, **kind: compared.extend(samples) or of(samples, **kind))
    data = swapped()
    test = breaks.BreakTest(cggm.RollingCGGM(data, length, expanding=expanding)._windows)
    test.advance(100, 1.0)
    test.advance(600, 1.0)
    assert test._unadjusted() < 0.05
    assert [sample.nobs for sample in compared] == sizes
    assert (compared[0].rows.index[0], compared[1].rows.index[-1]) == (
        data.index[10 * (not expanding)],
        data.index[599],
    )


@pytest.mark.parametrize("ratio", [2.5, 3.0, 5.0, 6.0])
def test_the_extrapolated_pvalue_is_about_that_of_the_largest_of_many_normals(ratio):
    largest = np.abs(np.random.default_rng(0).normal(size=(4000, 50))).max(axis=1)
    family = Family(np.zeros(1), np.zeros(1), np.array([[0], [ratio]]), np.array([[0, 1]]), np.ones(1), largest)
    expected = 1 - (1 - 2 * stats.norm.sf(ratio)) ** 50
    assert family.extrapolated_pvalue(np.inf) == pytest.approx(expected, rel=0.15)
