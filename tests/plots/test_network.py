"""The network of single variables: as a picture, and for networkx."""

import io
from itertools import combinations

import matplotlib.pyplot as plt
import networkx
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from support import questionnaire

import cggm

DATA, SCALES, KEY = questionnaire(300, (6, 7, 7))
MODEL = cggm.CGGM(DATA, standardize=True)
FIT, FOUND = MODEL.fit(0, 0.05), MODEL.fit_clusters()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_layout_is_seeded_and_keeps_groups_together():
    places = FIT.layout(FOUND)
    assert places.equals(FIT.layout(SCALES))
    assert not places.equals(FIT.layout(FOUND, seed=1))
    assert (cdist(places, places.groupby(SCALES).mean()).argmin(axis=1) + 1).tolist() == SCALES.tolist()


def test_two_fits_share_a_layout():
    places = FIT.layout(FOUND)
    nodes = MODEL.fit(0, 0.2).plot_graph(groups=FOUND, layout=places[::-1]).collections[-1]
    np.testing.assert_allclose(nodes.get_offsets(), places)
    assert len({tuple(colour) for colour in nodes.get_edgecolor()}) == 3
    assert (nodes.get_facecolor() == 1).all(axis=1).tolist() == (KEY < 0).tolist()
    with pytest.raises(ValueError, match="layout"):
        FIT.plot_graph(layout=places[1:])


def test_weak_links_fade():
    links = FIT.plot_graph(groups=FOUND, threshold=0).collections[0]
    ink = links.get_colors()[:, 3]
    assert len(ink) == FIT.n_edges
    assert 0.1 < ink[0] < 0.15 < 0.9 < ink[-1]  # faint, but still seen in print


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("width", [3, 40])
def test_labels_are_whole_apart_and_on_the_page(width, grouped):
    names = [name.rjust(width, "n") for name in DATA]
    fit = cggm.CGGM(DATA.set_axis(names, axis=1)).fit(0, 0.05)
    ax = fit.plot_graph(groups=SCALES.tolist() if grouped else None)
    ax.figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert [text.get_text() for text in ax.texts] == names
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


def test_reversed_items_are_marked_in_the_pictures_of_clusters():
    for ax in (FOUND.plot_dendrogram(), FOUND.plot_matrix(), FOUND.plot_graph()):
        assert "q2 (-)" in " ".join(text.get_text() for text in [*ax.texts, *ax.get_yticklabels()])


def through_graphml(graph):
    networkx.write_graphml(graph, file := io.BytesIO())
    return networkx.parse_graphml(file.getvalue())


def test_the_graph_of_variables():
    graph = through_graphml(FIT.to_networkx("variables"))
    links = networkx.to_numpy_array(graph, list(DATA), weight="partial_correlation")
    np.testing.assert_allclose(links + np.eye(20), FIT.partial_correlation, atol=1e-12)
    assert dict(FOUND.to_networkx("variables").nodes(data="sign")) == KEY.to_dict()


def test_the_graph_of_clusters():
    graph = through_graphml(FOUND.to_networkx())
    assert graph.nodes["1"]["size"] == 6
    assert graph.nodes["1"]["members"] == "q0, q1, q2, q3, q4, q5"
    assert graph.nodes["1"]["signs"] == "1, 1, -1, 1, 1, 1"
    assert graph.edges["1", "2"]["partial_correlation"] == pytest.approx(FOUND.partial_correlation.loc["q0", "q7"])
