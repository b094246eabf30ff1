"""Which tables, notes and headlines a fit gets, and the layout of small tables worked by hand."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from series import autoregression, dated, factors, panel_of
from support import noise, text

import cggm
from cggm.cli.findings import finding
from cggm.tables import fits, parts
from cggm.tables.render import SummaryTable

pytestmark = pytest.mark.filterwarnings("ignore::cggm.DataWarning")

ROWS = pd.DataFrame(factors(np.random.default_rng(0), 400, (4, 4, 4), 0.7, 0.4)[0]).add_prefix("q")
MODEL = cggm.CGGM(ROWS, standardize=True)
SCALES = MODEL.fit_clusters()


def titles(fit):
    return [table.title.partition(":")[0] for table in fit.summary().tables[2:]]


def cells(summary, title):
    rows = re.findall("<tr>(.*?)</tr>", summary.as_html(title))
    return [[cell.strip() for cell in re.findall(">([^<]*)</td>", row)] for row in rows[1:]]


def ends(table):
    """Where each cell of the first row ends."""
    return [found.end() for found in re.finditer(r"\S+", table.simple().as_text().splitlines()[1])]


@pytest.mark.parametrize(("first", "even"), [(10, True), (34, True), (35, False)])
def test_columns_are_equally_wide_where_the_page_has_room(first, even):
    found = ends(SummaryTable("", None, [["a" * first, "b" * 20, "c"]], "lrr", even=True))
    assert found[-1] == 78
    assert (found[2] - found[1] == found[1] - found[0]) == even


def test_spare_room_goes_to_the_numbers_unless_names_come_last():
    assert ends(SummaryTable("", None, [["aa", "b", "c"]], "lrr")) == [2, 40, 78]
    assert ends(SummaryTable("", None, [["a", "b", "c"]], "lrr")) == [1, 40, 78]
    assert ends(SummaryTable("", None, [["a", "b", "c"]], "lrl")) == [1, 4, 7]
    assert re.findall("align:(\\w+)", SummaryTable("", None, [["a", "b"]], "lr").html()) == ["left", "right"]


def test_names_wrap_in_the_room_that_the_other_columns_leave():
    table = SummaryTable("", ["first", "names"], [["a", ["x" * 10] * 7]], "ll")
    assert [line[1].count("x") for line in table.lines(54)] == [40, 30]
    assert [line[1].count("x") for line in table.lines(53)] == [30, 30, 10]
    assert [line[1].count("x") for line in table.lines(10)] == [20, 20, 20, 10]


def test_only_the_first_piece_of_a_long_table_has_the_caption():
    table = SummaryTable("T", None, [["a", "b"]] * 70, "lr")
    assert [table.latex(**given).count(r"\caption") for given in ({}, {"caption": "c"}, {"label": "l"})] == [0, 1, 1]
    assert table.latex().count("a & b") == 70


def test_the_longer_column_of_facts_gives_half_its_excess_to_the_other():
    rows = parts.facts("", [(name, "") for name in "abcde"], [("z", "")]).rows
    assert [row[0] + row[2] for row in rows] == ["a:z:", "b:d:", "c:e:"]


@pytest.mark.parametrize(
    ("target", "count", "expected"),
    [
        ("precision", 1, ["Partial correlations", "Block values"]),
        ("precision", 3, ["Partial correlations within", "Partial correlations", "Block values"]),
        ("covariance", 3, ["Partial correlations within", "Correlations", "Partial correlations", "Block values"]),
        ("precision", 9, ["Partial correlations"]),
        ("covariance", 9, ["Links between clusters", "Partial correlations"]),
    ],
)
def test_a_fits_tables_follow_its_target_and_its_size(target, count, expected):
    found = titles(cggm.CGGM(ROWS, target).fit_structure(np.arange(12) % count))
    assert len(found) == len(expected)
    assert all(map(str.startswith, found, expected))


def test_a_network_lists_its_strongest_links_of_the_targets_kind():
    for target, column, matrix in [("precision", 2, "partial_correlation"), ("covariance", 3, "covariance")]:
        fit = cggm.CGGM(ROWS, target, standardize=True).fit(0)
        rows = cells(fit.summary(), "Links between variables")
        expected = np.sort(np.abs(getattr(fit, matrix).to_numpy()[np.triu_indices(12, 1)]))[::-1][:25]
        np.testing.assert_allclose([abs(float(row[column])) for row in rows], expected, atol=6e-4)


def test_a_grid_has_a_dot_for_a_zero_and_nothing_within_a_single_variable():
    fit = cggm.CGGM(ROWS, "covariance").fit_structure([*"aaaabbbbbbbc"], zeros=[("a", "b")])
    rows = cells(fit.summary(), "Correlations within")
    assert (rows[0][2], rows[2][3], rows[0][1]) == (
        ".",
        "",
        f"{fit.covariance.iloc[0, 1] / fit.covariance.iloc[0, 0]:.3f}",
    )


def test_block_values_have_two_figures_of_the_least_error_even_beside_fixed_ones():
    rows = np.tile(ROWS, (40, 1)) + noise(16000, 12).to_numpy()
    fit = cggm.CGGM(rows, "covariance", standardize=True, dependence="none").fit_structure(np.arange(12) // 4)
    errors = [row[2] for row in cells(fit.summary(), "Block")[:-1]]
    assert "fixed" in errors
    assert f"{fit.bse[fit.bse > 0].min():.4f}" in errors


def test_slow_or_absent_errors_leave_the_links_without_them(monkeypatch):
    assert len(cells(SCALES.summary(), "Links")[0]) == 6
    assert "take the clusters as given" not in str(SCALES.at(1).summary(full=True))
    gapped = cggm.CGGM(ROWS.mask(np.eye(400, 12) > 0), missing="em").fit_clusters()
    for limit, n_cells in [(9 * 400 * 12**2, 6), (9 * 400 * 12**2 - 1, 4)]:
        monkeypatch.setattr(fits, "MAX_WORK", limit)
        assert len(cells(gapped.summary(), "Links")[0]) == n_cells
    assert "slow to compute" in text(gapped)
    assert "slow to compute" not in text(SCALES)
    monkeypatch.setattr(fits, "MAX_PARAMETERS", 8)
    assert titles(MODEL.fit_structure(SCALES.clusters)) == ["Partial correlations within and between clusters"]


def test_the_levels_are_the_three_readings_and_the_one_that_is_shown():
    rows = cells(SCALES.at(11).summary(), "Levels")
    assert [row[0] for row in rows] == ["best", "coarser", "finer", "*"]
    assert cells(SCALES.summary(), "Levels")[0][:2] == ["best *", "3"]
    assert cells(SCALES.summary(), "Partial correlations between")[0][1:3] == [
        "",
        f"{SCALES.cluster_partial_correlation.iloc[0, 1]:.3f}",
    ]


def test_the_full_summary_gives_the_share_of_the_gain_that_the_clusters_keep():
    uneven = ROWS + np.outer(ROWS["q0"], np.arange(12) == 1) * 2
    fit = cggm.CGGM(uneven, standardize=True).fit_clusters(3)
    said = " ".join(str(fit.summary(full=True)).split())
    cost, gain = map(float, re.search(r"Held-Out Cost: (\S+) of (\S+)", said).groups())
    assert cost == pytest.approx(fit.held_out_cost, abs=0.005)
    assert int(re.search(r"give (\d+)% of the gain", said)[1]) == pytest.approx(100 * (1 - cost / gain), abs=1)


def test_the_advice_on_dependent_rows_fits_their_kind():
    tailed = ROWS.to_numpy() / np.sqrt(np.random.default_rng(0).chisquare(3, (400, 1)))

    def note(data, **options):
        return text(cggm.CGGM(data, **options).fit(0))

    assert "; volatility='garch' would" in note(dated(tailed))
    assert "; correlation='spearman' would" in note(tailed)
    assert "; correlation='spearman' would" in note(panel_of(tailed.reshape(40, 10, 12)))
    assert "would model it" not in note(tailed, correlation="spearman")
    persistent = autoregression(ROWS.to_numpy(), 0.6)
    assert "shuffle them" in note(persistent)
    assert "shuffle them" not in note(dated(persistent))
    assert f"as {400 / cggm.CGGM(persistent).design_effect:.0f} independent" in note(persistent)
    assert "duplicate" not in note(panel_of(tailed.reshape(40, 10, 12)))


def test_a_graph_has_its_fits_colours_only_where_the_clusters_are_few():
    assert SCALES.at(6).layout().equals(SCALES.at(6).layout(SCALES.at(6)))
    assert not SCALES.at(7).layout().equals(SCALES.at(7).layout(SCALES.at(7)))


def headline(result, fit=None):
    return finding(SimpleNamespace(result=result, fit=fit, groups=None, test=None))


def test_a_headline_counts_clusters_only_where_they_are_few():
    assert "which form 3 clusters" in headline(MODEL.fit_ic(refit=True)).sentence
    assert "links 66 of the 66 pairs of 12 variables." in headline(MODEL.fit_cv(lambda_c=0, lambda_s=0)).sentence
    assert headline(SCALES).sentence == "The 12 variables form 3 clusters."
    assert headline(cggm.CGGM(ROWS.join(noise(400, 2, seed=3).add_prefix("z"))).fit_clusters()).sentence == (
        "Of the 14 variables, 12 form 3 clusters, which leaves 2 unrelated."
    )
    assert "among the 66 pairs of 12" in headline(cggm.CGGM(noise(400, 12)).test_links()).sentence


@pytest.mark.parametrize(("size", "count", "large"), [(10, 1, False), (11, 1, True), (11, 3, False)])
def test_a_matrix_of_many_variables_is_drawn_large(size, count, large):
    rows = factors(np.random.default_rng(0), 200, (size,) * 3)[0]
    assert headline(cggm.CGGM(rows).fit_clusters(count)).large == large
