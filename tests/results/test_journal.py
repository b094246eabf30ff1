"""Names, counts, tables and pictures as they go into a paper."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from scipy.stats import norm
from series import dated, factors
from statsmodels.iolib.summary2 import summary_col
from support import noise, text

import cggm
from cggm.cli import main
from cggm.plots.style import short_names

# Two unrelated variables stand before three clusters.
DATA = pd.DataFrame(
    np.c_[noise(500, 2, seed=3), factors(np.random.default_rng(0), 500, (5, 4, 3), 0.7, 0.4)[0]]
).add_prefix("q")
MODEL = cggm.CGGM(DATA, standardize=True)
GROUPS = MODEL.fit_clusters()
NAMED = GROUPS.rename_clusters({1: "Banks & $", 3: "Oil"})
NETWORK = MODEL.fit(0)


def words(ax):
    legend = [] if ax.get_legend() is None else ax.get_legend().get_texts()
    return [each.get_text() for each in [*ax.texts, *legend]]


def edges(ax):
    return next(each for each in ax.collections if isinstance(each, LineCollection))


def test_the_unrelated_come_last_and_count_as_no_cluster():
    assert GROUPS.clusters.tolist() == [4, 4] + [1] * 5 + [2] * 4 + [3] * 3
    given = MODEL.fit_structure(GROUPS.clusters)
    np.testing.assert_allclose(GROUPS.precision, given.precision, atol=1e-9)
    assert GROUPS.bse["between[1,2]"] == pytest.approx(given.bse["between[2,3]"])
    assert "No. Clusters: 3" in text(GROUPS)
    assert "3 clusters" in repr(GROUPS)
    assert len(GROUPS.cluster_links) == len(GROUPS.plot_graph().patches) == 3
    assert len(GROUPS.estimates.params) == 6
    assert "unrelated" not in GROUPS.summary().as_html("Links") + GROUPS.summary().as_html("Correlations between")


def test_a_default_name_shows_the_size():
    assert [name.split()[1] for name in GROUPS.cluster_table["name"][:3]] == ["+4", "+3", "+2"]


def test_names_reach_every_table_picture_and_file(tmp_path):
    NAMED.save(tmp_path / "named")
    for fit in (NAMED, cggm.load(tmp_path / "named"), NAMED.get_robustcov_results()):
        assert fit.cluster_means(DATA).columns.tolist() == fit.reliability.index.tolist() == ["Banks & $", 2, "Oil", 4]
        assert fit.cluster_table["name"][3] == fit.cluster_names[3] == fit.to_networkx().nodes[3]["name"] == "Oil"
        assert fit.cluster_links.iloc[1, :2].tolist() == ["Banks & $", "Oil"]
        assert fit.clusters.equals(GROUPS.clusters)
    assert r"1 Banks \& \$" in NAMED.summary().as_latex("Clusters")
    assert "Oil" in words(NAMED.plot_graph())
    assert "Oil" in words(NETWORK.plot_graph(groups=NAMED))
    assert "Oil" in text(NAMED.stability(3))
    assert "Oil" not in text(GROUPS) + text(NAMED.at(2))
    assert NAMED.rename_clusters({"Oil": "Gas"}).reliability.index.tolist() == ["Banks & $", 2, "Gas", 4]
    assert "First" in text(MODEL.fit(50, 0.1).rename_clusters({1: "First"}).refit())


@pytest.mark.parametrize(
    ("names", "message"),
    [({7: "x"}, "no cluster 7"), ({1: "x", 2: "x"}, "named 'x'"), ({1: "2"}, "named '2'"), (["x"], "must map")],
)
def test_bad_names_are_refused(names, message):
    with pytest.raises((ValueError, TypeError), match=message):
        GROUPS.rename_clusters(names)


def test_windows_and_groups_take_names_too(tmp_path):
    rows = dated(DATA.to_numpy()[:, 2:])
    history = cggm.RollingCGGM(rows, 200, 100).fit_clusters().rename_clusters({2: "Oil"})
    grouped = cggm.GroupedCGGM(DATA, np.arange(500) % 2)
    scales, test = (each.rename_clusters({2: "Oil"}) for each in (grouped.fit_clusters(), grouped.test(19)))
    for result in (history, scales, test, history[rows.index[-1]], scales[0]):
        result.save(tmp_path / "named")
        assert "Oil" in text(cggm.load(tmp_path / "named"))
    assert history.cluster_correlations.columns.tolist() == [1, "Oil", 3]
    assert (1, "Oil") in test.clusters.index
    assert "Oil" in words(scales.plot()[0])
    bands = {each.get_text(): each.get_position()[1] for each in history.plot()[0].texts}
    assert len(bands) == 3
    assert bands["2 Oil"] % 1 == 0.5  # the middle of four rows


def test_the_default_summary_is_short_and_the_rest_can_be_picked():
    short, full = GROUPS.summary(), GROUPS.summary(full=True)
    assert str(short).count("\n") < 40
    for words_ in ("modularity", "Held-Out Cost", "Matrices are of standardised", "fit their cluster worst"):
        assert words_ in str(full)
        assert words_ not in str(short)
    assert short.as_latex("Levels") == full.as_latex("Levels")
    assert "No. Clusters" not in text(NETWORK)
    assert "Matrices are" in str(NETWORK.summary(full=True))


def test_a_table_of_estimates_has_stars_rows_and_errors_in_every_format():
    summary = MODEL.fit_structure(GROUPS.clusters, cov_type="robust").summary()
    footer = "N = 500; robust standard errors."
    assert all(
        footer in each for each in (str(summary), summary.as_csv(), summary.as_html("Block"), summary.as_latex("Block"))
    )
    cells = np.array(re.findall(r"\] +(-?[\d.]+)(\**) +([\d.]+) +\S+ +([\d.]+)", str(summary.tables[-1])))
    assert len({len(cell.partition(".")[2]) for cell in cells[:, [0, 2]].ravel()}) == 1
    assert all((stars != "") == (float(p) <= 0.05) for _, stars, _, p in cells)
    assert min(len(error.lstrip("0.")) for error in cells[:, 2]) == 2
    link = GROUPS.cluster_links.iloc[0]
    assert f"{link['partial_correlation']:.3f}*** {link['std_err']:.3f}" in text(GROUPS)


def test_partial_correlations_line_up_with_the_signs_of_the_relations():
    estimates, tested = NAMED.estimates, MODEL.test_links()
    assert estimates.params["within Oil"] == pytest.approx(NAMED.partial_correlation.iloc[-1, -2])
    np.testing.assert_allclose(estimates.conf_int(0.1).iloc[0], NAMED.partial_correlation_conf_int(0.1).iloc[0, 2:])
    np.testing.assert_allclose(estimates.pvalues, 2 * norm.sf(estimates.tvalues.abs()), atol=1e-3)
    assert tested.estimates.params["q2 with q3"] == tested.partial_correlation.loc["q2", "q3"]
    assert "Banks & $ with Oil" in summary_col([estimates, tested.estimates], stars=True).as_text()


def test_a_notebook_shows_the_summary_and_a_tuning_points_to_its_fit():
    tuned = MODEL.fit_ic()
    assert tuned._repr_html_() == tuned.summary().as_html()
    with pytest.raises(AttributeError, match=r"use \.best\.forecast"):
        tuned.forecast()
    with pytest.raises(AttributeError, match="'nothing'$"):
        tuned.nothing()


def test_a_graph_draws_the_strongest_links_and_says_so():
    sizes = NETWORK.links["partial_correlation"]
    assert len(edges(ax := NETWORK.plot_graph()).get_segments()) == 3 * 14
    assert "the 42 strongest\nof 91" in words(ax)
    assert len(edges(NETWORK.plot_graph(threshold=0.1)).get_segments()) == (sizes.abs() >= 0.1).sum()
    dashed = [dashes is not None for _, dashes in edges(NETWORK.plot_graph(threshold=0)).get_linestyles()]
    assert sum(dashed) == (sizes < 0).sum()
    between = GROUPS.cluster_links["partial_correlation"]
    assert len(edges(GROUPS.plot_graph(threshold=between.median() - 1e-9)).get_segments()) == 2


def test_a_graph_takes_labels_and_colours():
    assert "First" in words(NETWORK.plot_graph(labels={"q0": "First"}))
    assert not any(each.get_text() for each in NETWORK.plot_graph(labels=False).texts)
    ax = NAMED.plot_graph(labels={2: "Second"}, colors={"Oil": "red", 1: "blue"})
    assert "Second" in words(ax)
    assert [ax.patches[k].get_facecolor()[:3] for k in (0, 2)] == [to_rgb("blue"), to_rgb("red")]
    nodes = MODEL.test_links().plot_graph(groups=[*"aabbbbbccccddd"], colors=["red"] * 3 + ["lime"]).collections[-1]
    assert tuple(nodes.get_edgecolor()[-1, :3]) == to_rgb("lime")
    for options, message in [
        ({"labels": {"z": "z"}}, "labels has 'z'"),
        ({"labels": ["a"]}, "each of the 14"),
        ({"colors": ["red"]}, "Pass groups"),
    ]:
        with pytest.raises(ValueError, match=message):
            NETWORK.plot_graph(**options)


@pytest.mark.parametrize("picture", ["clusters", "network", "matrix", "dendrogram", "links", "cv"])
def test_a_picture_fits_its_half_of_a_figure(picture):
    model = cggm.CGGM(DATA.add_prefix("a_long_name_of_a_question_"), standardize=True)
    groups, (figure, axes) = model.fit_clusters(), plt.subplots(1, 2, figsize=(13, 5))
    draw = {
        "clusters": groups.plot_graph,
        "network": lambda ax: model.fit(0).plot_graph(ax, groups=groups),
        "matrix": lambda ax: model.fit(0).plot_matrix(ax=ax, groups=groups),
        "dendrogram": groups.plot_dendrogram,
        "links": lambda ax: model.test_links().plot(ax),
        "cv": lambda ax: model.fit_cv(refit=False, search="fast").plot(ax),
    }
    draw[picture](ax=axes[1])
    figure.draw_without_rendering()
    corners = np.array(
        [ax.get_tightbbox().transformed(figure.transFigure.inverted()).get_points() for ax in figure.axes[1:]]
    )
    assert (corners >= [0.495, -0.005]).all()
    assert (corners <= 1.005).all()


def test_the_picture_of_a_search_has_only_the_points_that_were_scored():
    cv = MODEL.fit_cv(refit=False, search="fast")
    (dots,) = cv.plot().collections
    assert len(dots.get_offsets()) == len(cv.scores)
    np.testing.assert_allclose(np.sort(dots.get_array()), np.sort(cv.scores["mean"]) - cv.best_score, atol=1e-9)


def test_the_blocks_of_a_clustered_fit_are_not_clipped():
    wide = cggm.CGGM(factors(np.random.default_rng(0), 500, (2, 15, 15), 0.7)[0]).fit_structure(
        [0] * 2 + [1] * 15 + [2] * 15
    )
    assert wide.plot_matrix().images[0].get_clim()[1] == pytest.approx(wide.partial_correlation.iloc[0, 1])


def test_long_names_keep_the_part_that_tells_them_apart():
    names = ["ef_regulation_business_bribes", "ef_regulation_business_licensing", "ef_money", "x" * 40]
    assert short_names(names) == [
        "…regulation_business_bribes",
        "…business_licensing",
        "ef_money",
        "x" * 14 + "…" + "x" * 13,
    ]


def test_a_headline_carries_its_doubt_and_the_output_opens_briefly(tmp_path, capsys):
    rows = pd.DataFrame(factors(np.random.default_rng(0), 150, (5,) * 16, 0.55, 0.6)[0]).add_prefix("question_")
    rows.to_csv(tmp_path / "a.csv", index=False)
    assert main(["cluster", str(tmp_path / "a.csv"), "--out", str(tmp_path / "out")]) == 0
    page, said = (tmp_path / "out/report.html").read_text(), capsys.readouterr().out
    rivals = re.search("The count is in doubt: (.*) would do", " ".join(said.split()))[1]
    assert re.search("<h1>(.*)</h1>", page)[1].endswith(f"though {rivals} would do nearly as well.")
    assert said.partition("\n\n")[0].count("\n") == 2
    assert "question_79" in page.partition("What was read")[2]


def test_a_coarse_level_lists_all_members_and_names_those_that_belong_with_nothing():
    coarse = GROUPS.at(3)
    members = coarse.clusters.groupby(coarse.clusters).groups
    assert coarse.unrelated.tolist() == ["q0", "q1"]
    assert "take in variables that belong with nothing: q0, q1" in text(coarse)
    for number, names in members.items():
        R = (DATA[names] * coarse.signs[names]).drop(columns=coarse.unrelated, errors="ignore").corr().to_numpy()
        mean = R[np.triu_indices(len(R), 1)].mean()
        assert coarse.reliability["mean_correlation"][number] == pytest.approx(mean)
        assert f"{number} {len(names)} {mean:.2f} " in text(coarse)
    assert "this fit is at(4)" in text(GROUPS)
    assert "this fit is at" not in text(coarse)


def test_no_other_result_counts_or_draws_the_unrelated():
    history = cggm.RollingCGGM(dated(DATA.assign(q3=-DATA["q3"]).to_numpy()), 400, 100).fit_clusters()
    assert "Clusters: 3 to 3" in text(history)
    assert "unrelated 2 " in text(history)
    assert "3 (-)" in text(history)
    scales = cggm.GroupedCGGM(DATA, np.arange(500) % 2).fit_clusters()
    assert "3 clusters" in repr(scales)
    assert "unrelated" not in scales.summary().as_html("Mean")
    assert len(scales.plot()[0].patches) == 3
    assert "3 clusters, 3 edges" in repr(GROUPS)
    assert "found 3 " in text(cggm.compare(found=GROUPS, other=NETWORK))
    assert "unrelated 2 " in text(GROUPS.stability(3))
    assert "Gas" in words(NAMED.plot_graph(labels={"Oil": "Gas"}, colors=["red", "lime", "blue"]))
    with pytest.raises(ValueError, match="is kept for"):
        GROUPS.rename_clusters({1: "unrelated"})
