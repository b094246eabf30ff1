"""What the result of test_links shows: every view has the table's significant rows, and only those."""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from series import autoregression, panel_of
from support import AWKWARD_NAMES, noise, questionnaire, with_gaps

import cggm

DATA, SCALES, _ = questionnaire(300)
MODEL = cggm.CGGM(DATA)
TESTED = MODEL.test_links()
TABLE = TESTED.table
SIGNIFICANT = TABLE[TABLE["adjusted_pvalue"] <= 0.05]


def text(tested, **options):
    return " ".join(tested.summary(**options).as_text().split())


def test_the_table_has_each_pair_once():
    assert (
        " ".join(TABLE)
        == "variable_1 variable_2 partial_correlation std_err lower upper pvalue adjusted_pvalue significant"
    )
    assert len(TABLE.drop_duplicates(["variable_1", "variable_2"])) == 66
    assert TABLE[TABLE["significant"]].equals(SIGNIFICANT)
    assert 15 < TESTED.n_links == len(SIGNIFICANT) < 25


def test_links_are_the_significant_rows_with_the_strongest_first():
    expected = SIGNIFICANT.sort_values("partial_correlation", key=abs, ascending=False, ignore_index=True)
    pd.testing.assert_frame_equal(TESTED.links, expected)


def test_the_matrix_the_graph_and_centrality_hold_those_links():
    graph = TESTED.to_networkx()
    expected = nx.from_pandas_edgelist(SIGNIFICANT, "variable_1", "variable_2", "partial_correlation")
    weights = nx.to_pandas_adjacency(expected, DATA.columns, weight="partial_correlation")
    np.testing.assert_array_equal(TESTED.partial_correlation, weights + np.eye(12))
    np.testing.assert_array_equal(nx.to_pandas_adjacency(graph), weights.abs())
    assert graph.edges["q0", "q1"]["pvalue"] == TABLE["pvalue"][0]
    assert "adjusted_pvalue" in "".join(nx.generate_graphml(graph))
    centrality, across = TESTED.centrality(SCALES), SCALES.to_numpy()[:, None] != SCALES.to_numpy()
    np.testing.assert_allclose(centrality["strength"], weights.abs().sum())
    np.testing.assert_allclose(centrality["bridge_expected_influence"], (weights * across).sum())


def test_each_target_has_only_its_own_matrix():
    tested = cggm.CGGM(DATA, "covariance").test_links()
    assert tested.correlation.loc["q0", "q1"] == pytest.approx(DATA["q0"].corr(DATA["q1"]))
    assert "A link is the correlation of two variables. " in text(tested)
    with pytest.raises(AttributeError, match="the links are in correlation"):
        _ = tested.partial_correlation


def test_the_summary_has_the_rows_the_figures_and_the_stars():
    shown, first = text(TESTED), TESTED.links.iloc[0]
    figures = " ".join(f"{first[name]:.3f}" for name in ("std_err", "lower", "upper"))
    assert (
        f"{first['variable_1']} {first['variable_2']} {first['partial_correlation']:.3f}*** {figures} <0.001" in shown
    )
    assert "No. Observations: 300" in shown
    for row, adjusted in zip(TESTED.summary().tables[1].data[1:], TESTED.links["adjusted_pvalue"], strict=True):
        assert row[2].count("*") == sum(adjusted <= level for level in (0.05, 0.01, 0.001))
        assert row[-1] == ("<0.001" if adjusted < 0.001 else f"{adjusted:.3f}")
    assert "The typical standard error is 0.059, so links below about 0.17 are often missed." in shown
    assert f"the 3 strongest of {TESTED.n_links}" in text(TESTED, max_links=3)
    assert "strongest" not in text(TESTED, max_links=None)


@pytest.mark.parametrize(
    ("adjust", "promise", "ending"),
    [
        ("fdr", "Up to 10% of the significant links", "at a false discovery rate of 10%>"),
        ("holm", "any significant link is false is at most 10%", "at a familywise error rate of 10%>"),
        ("none", "Of 66 pairs with no link, about 7 would", "at 10% each, with no adjustment>"),
    ],
)
def test_each_adjustment_says_what_it_promises(adjust, promise, ending):
    tested = MODEL.test_links(0.1, adjust)
    assert promise in text(tested)
    assert "[0.05 0.95]" in text(tested)
    assert repr(tested).endswith(ending)


VALUES = DATA.to_numpy()
ASSUMED = {
    "assume independent Gaussian rows.": MODEL,
    "assume complete, independent Gaussian rows.": cggm.CGGM.from_cov(DATA.corr(), 300),
    "assume independent Gaussian rows, and allow for the missing cells.": cggm.CGGM(with_gaps(DATA), missing="em"),
    "assume independent rows, and allow for heavy tails.": cggm.CGGM(DATA**3),
    "assume independent rows, and allow for the use of ranks.": cggm.CGGM(DATA, correlation="kendall"),
    "allow for the coarseness of the ratings.": cggm.CGGM(DATA.round().clip(-1, 1), correlation="polychoric"),
    "allow for heavy tails and serial correlation.": cggm.CGGM(autoregression(VALUES, 0.6)),
    "any dependence within each of the 10 entities.": cggm.CGGM(
        panel_of(VALUES.reshape(10, 30, 12) + VALUES[:10, None])
    ),
    "of the 30 entities and shocks that": cggm.CGGM(panel_of(VALUES.reshape(30, 10, 12) + VALUES[None, :10])),
}


@pytest.mark.parametrize("sentence", ASSUMED)
def test_the_summary_says_what_was_assumed(sentence):
    assert sentence in text(ASSUMED[sentence].test_links())


def test_the_summary_says_when_controls_were_selected_and_when_nothing_was_found():
    assert "lasso" not in text(TESTED)
    assert "A lasso selects" in text(cggm.CGGM(DATA[:80]).test_links())
    empty = cggm.CGGM(noise(100, 6)).test_links()
    assert "No link was detected at a false discovery rate of 5%." in text(empty, max_links=None)
    assert empty.links.empty
    assert not empty.plot_graph().collections[0].get_paths()[1:]
    plt.close("all")


def test_a_column_that_is_mostly_missing_gets_a_note():
    late = [cggm.CGGM(DATA.assign(q0=DATA["q0"][start:]), missing="em").test_links() for start in (140, 160)]
    assert ["mostly missing" in text(tested) for tested in late] == [False, True]


def test_the_fits_that_predict_point_here():
    for tuned in (MODEL.fit_cv(), MODEL.fit_ic()):
        assert "are not findings. To see which are real, use test_links()." in text(tuned)


def test_the_graph_draws_every_significant_link_and_no_other():
    groups = MODEL.fit_clusters()
    ax, places = TESTED.plot_graph(groups=groups), TESTED.layout(groups)
    name_at = {tuple(place): name for name, place in places.iterrows()}
    drawn = {tuple(name_at[tuple(end)] for end in segment) for segment in ax.collections[0].get_segments()}
    assert drawn == set(zip(SIGNIFICANT["variable_1"], SIGNIFICANT["variable_2"], strict=True))
    assert ax.collections[0].get_colors()[:, 3].min() >= 0.25
    plt.close("all")


def test_the_intervals_are_those_of_the_links_and_then_of_the_nearest_misses():
    ax = TESTED.plot(max_pairs=TESTED.n_links + 2)
    expected = TABLE.sort_values(["adjusted_pvalue", "pvalue"])[: TESTED.n_links + 2]
    expected = expected.sort_values("partial_correlation", ascending=False)
    np.testing.assert_allclose(np.array(ax.collections[0].get_segments())[:, :, 0], expected[["lower", "upper"]])
    assert [each.get_text() for each in ax.get_yticklabels()] == (
        expected["variable_1"] + " – " + expected["variable_2"]
    ).tolist()
    assert ((ax.collections[1].get_facecolors() == 1).all(axis=1) == ~expected["significant"]).all()
    assert ax.get_xlabel() == "Partial correlation, with 95% interval"
    few = TESTED.plot(max_pairs=3)
    assert (few.get_title("left"), few.get_legend()) == (
        f"{TESTED.n_links} of 66 pairs are significant; the 3 strongest",
        None,
    )
    plt.close("all")


@pytest.mark.parametrize("sentence", ASSUMED)
def test_a_saved_result_opens_whole(sentence, tmp_path):
    tested = ASSUMED[sentence].test_links(0.01, "holm")
    tested.save(tmp_path / "links")
    loaded = cggm.load(tmp_path / "links")
    assert loaded.table.equals(tested.table)
    assert text(loaded) == text(tested)


def test_names_stay_text_and_a_table_that_was_handed_out_is_the_users():
    tested = cggm.CGGM(DATA.iloc[:, :8].set_axis(AWKWARD_NAMES, axis=1)).test_links()
    assert "<script>" not in tested.summary().as_html()
    assert r"a\_b \& c\%" in tested.summary().as_latex()
    table = tested.table
    table["pvalue"] = 0
    assert tested.table["pvalue"].max() > 0
