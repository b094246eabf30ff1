import subprocess
import sys
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from support import AWKWARD_NAMES, chain

import cggm

PLOTS = {
    "graph": lambda path, **ax: path.at(3).plot_graph(**ax),
    "singletons": lambda path, **ax: path[0].plot_graph(**ax),
    "matrix": lambda path, **ax: path.at(3).plot_matrix(**ax),
    "dendrogram": lambda path, **ax: path.plot_dendrogram(3, **ax),
    "clusterpath": lambda path, **ax: path.plot(3, **ax),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def awkward():
    return cggm.CGGM(chain(8, 500).set_axis([*AWKWARD_NAMES[1:], r"$\nothing$"], axis=1)).fit_path(k=2)


@pytest.fixture(scope="module")
def many():
    return cggm.CGGM(chain(60, 2000)).fit_path()


def labels(ax):
    ax.figure.draw_without_rendering()
    return [text for text in [*ax.texts, *(ax.get_yticklabels() if ax.axison else [])] if text.get_text()]


@pytest.mark.parametrize("name", PLOTS)
def test_names_stay_text_and_distinct(awkward, name):
    ax = plt.subplots(figsize=(12, 12))[1]
    assert PLOTS[name](awkward, ax=ax) is ax
    lines = [line for text in labels(ax) for line in text.get_text().split("\n")]
    assert r"$\nothing$" in lines
    assert len({line for line in lines if line.startswith("ww")}) == 2


@pytest.mark.parametrize("name", ["graph", "matrix", "dendrogram", "clusterpath"])
def test_labels_do_not_overlap(many, name):
    boxes = [text.get_window_extent() for text in labels(PLOTS[name](many)) if text.get_text()[0] == "V"]
    assert len(boxes) >= 3
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_a_cluster_keeps_its_colour(path):
    fit = path.at(3)
    nodes = [to_hex(patch.get_facecolor()) for patch in fit.plot_graph().patches]
    bands = [to_hex(patch.get_facecolor()) for patch in fit.plot_matrix().patches[::3]]
    tracks = [to_hex(colour) for colour in path.plot(3).collections[0].get_colors()]
    assert nodes == bands
    assert tracks == [nodes[k - 1] for k in fit.clusters]


def test_dendrogram_separates_heights_across_many_decades(model):
    weights = np.diag(10.0 ** (-7 * np.arange(8)), 1)
    ax = model.fit_path(weights=weights + weights.T).plot_dendrogram()
    heights = np.unique(np.concatenate(ax.collections[0].get_segments())[:, 0])
    assert len(heights) == 9
    assert np.diff(heights).min() > 0.05 * heights.max()


def test_tuning_and_stability_plots_show_their_numbers(model, cv, path):
    searched = model.fit_cv(search="fast", refit=False)
    ax = searched.plot()
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    assert lines["chosen"].tolist() == [[searched.best.lambda_c, searched.best.lambda_s]]
    assert len(ax.collections[0].get_offsets()) == len(searched.scores)
    assert f"Least loss {cv.scores.query('not refit')['mean'].min():.2f}" in cv.plot().get_title("left")
    chosen = model.fit_ic()
    assert chosen.plot().lines[-1].get_xydata().tolist() == [[chosen.best.df_model, 0]]
    assert sum(bar.get_height() for bar in model.plot_weights(k=None, phi=[1, 2]).patches) == 2 * 36
    stable = path.at(3).stability(4)
    assert np.array_equal(stable.plot().images[0].get_array(), stable.co_clustering)


def test_matplotlib_is_optional():
    script = "import sys; sys.modules['matplotlib'] = None; import cggm\n"
    script += "fit = cggm.CGGM.from_cov([[1, 0.2], [0.2, 2]], 9).fit(0); print(fit.summary()); fit.plot_graph()"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "CGGM Results" in run.stdout
    assert "pip install matplotlib" in run.stderr
