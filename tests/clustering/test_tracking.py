"""Numbers and partitions from window to window, in sequences worked by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from cggm.clustering.tracking import Numbering, Tracker

ALL = np.arange(4)
OLD, NEW, FINE = [0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 2, 2]


def window(labels, *, modularity=0.3, elbows=(1, 1, 1, 1), R=None, signed=True, **fields):
    """A search and a tree whose own partition has this modularity. Any other has 0.3, and no variable moves."""
    p = len(labels)
    network = SimpleNamespace(
        modularity=lambda asked, signs: modularity if asked.tolist() == labels else 0.3,
        reassigned=lambda asked, signs, margin: asked,
    )
    search = SimpleNamespace(network=network, signed=signed, spectrum=SimpleNamespace(R=np.eye(p) if R is None else R))
    defaults = {"best": max(labels) + 1, "signs": np.ones(p), "unrelated": None, "source": "ward"}
    evidence = pd.DataFrame({"elbow": elbows})
    return search, SimpleNamespace(cut=lambda count: np.array(labels), evidence=evidence, **defaults | fields)


def confirmed():
    return True


def started(n_clusters=None, **fields):
    tracker = Tracker(4, n_clusters)
    tracker.follow(ALL, *window(OLD, **fields), 1.0, confirmed)
    return tracker


def with_lead(lead):
    return window(NEW, modularity=0.3 * np.exp(lead))


def windows_until_change(tracker, later, renewed):
    return next(
        (i for i in range(1, 30) if tracker.follow(ALL, *later, renewed, confirmed).labels.tolist() != OLD), None
    )


def test_numbers_follow_the_members_and_return_with_them():
    numbering, used = Numbering(6), np.arange(6)
    assert numbering.follow(used, np.array([0, 0, 0, 0, 1, 1])).tolist() == [1, 2]
    assert numbering.follow(used, np.array([0, 1, 1, 1, 2, 2])).tolist() == [3, 1, 2]
    assert numbering.follow(used, np.array([0, 0, 0, 0, 1, 1])).tolist() == [1, 2]
    assert numbering.follow(used, np.array([0, 1, 1, 1, 2, 2])).tolist() == [3, 1, 2]


def test_a_cluster_of_newcomers_gets_a_new_number():
    numbering = Numbering(6)
    numbering.follow(ALL, np.array(OLD))
    assert numbering.follow(np.array([0, 1, 4, 5]), np.array(OLD)).tolist() == [1, 3]
    assert numbering.numbers.tolist() == [1, 1, 0, 0, 3, 3]


@pytest.mark.parametrize(("lead", "renewed", "expected"), [(0.049, 1, None), (0.08, 0.1, 14), (0.2, 0.1, 3), (1, 1, 1)])
def test_a_better_partition_takes_over_when_its_excess_lead_sums_to_the_threshold(lead, renewed, expected):
    assert windows_until_change(started(), with_lead(lead), renewed) == expected


@pytest.mark.parametrize("between", [with_lead(-3), window(OLD)], ids=["a worse partition", "the same partition"])
def test_the_sum_restarts_from_zero(between):
    tracker = started()
    for each in (with_lead(0.2), with_lead(0.2), between):
        tracker.follow(ALL, *each, 0.1, confirmed)
    assert windows_until_change(tracker, with_lead(0.2), 0.1) == 3


def test_the_elbow_enters_by_its_cube_root():
    assert windows_until_change(started(), window(FINE, elbows=(1, np.nan, np.exp(0.6), 1)), 0.1) == 3


def test_a_negative_modularity_has_a_finite_lead():
    assert windows_until_change(started(), window(NEW, modularity=-0.1), 1.0) is None


@pytest.mark.parametrize("later", [window(NEW, source="likelihood"), window([0, 0, 0, 0])])
def test_a_partition_without_a_score_takes_over_after_two_fifteenths_of_a_window(later):
    assert windows_until_change(started(), later, 0.01) == 14


def test_a_given_count_is_restored_at_once():
    assert windows_until_change(started(3), window(FINE), 0.01) == 1
    assert windows_until_change(started(2), window(NEW), 0.01) is None


@pytest.mark.parametrize(("given", "expected"), [(None, 2), (3, 3), (9, 4)])
def test_the_tree_is_cut_at_the_given_count_if_there_are_that_many_variables(given, expected):
    search, tree = window(OLD)
    tree.cut = lambda count: ALL % count
    assert len(Tracker(4, given).follow(ALL, search, tree, 1.0, confirmed).numbers) == expected


@pytest.mark.parametrize(("source", "expected"), [("ward", [0, 1, 1, 1]), ("likelihood", OLD)])
def test_single_variables_move_only_under_wards_tree(source, expected):
    search, tree = window(NEW, source=source)
    search.network.reassigned = lambda labels, signs, margin: np.array([0, 1, 1, 1])
    assert started().follow(ALL, search, tree, 0.01, confirmed).labels.tolist() == expected


def test_a_carried_partition_keeps_its_signs_and_its_unrelated_variables():
    tracker = started(signs=np.array([1.0, -1, 1, 1]), unrelated=np.array([False, False, True, True]))
    found = tracker.follow(ALL, *window(NEW, unrelated=np.array([False, True, False, True])), 0.1, confirmed)
    assert found.signs.tolist() == [1, -1, 1, 1]
    assert found.unrelated.tolist() == [False, False, True, True]


@pytest.mark.parametrize(("r", "signed", "label", "sign"), [(0.5, True, 1, -1), (0.5, False, 0, 1), (0.2, True, 0, 1)])
def test_a_newcomer_joins_the_cluster_of_its_largest_mean_correlation(r, signed, label, sign):
    tracker, R = Tracker(5, None), np.eye(5)
    R[4, :4] = R[:4, 4] = [0.3, 0.3, 0.3, r]
    tracker.follow(ALL, *window([0, 0, 0, 1], signs=np.array([1.0, 1, 1, -1])), 1.0, confirmed)
    found = tracker.follow(np.arange(5), *window([0, 1, 0, 1, 0], R=R, signed=signed), 0.1, confirmed)
    assert found.labels.tolist() == [0, 0, 0, 1, label]
    assert found.signs[4] == sign


def test_nothing_moves_until_a_break_is_confirmed_and_none_is_sought_without_a_better_partition():
    tracker, answers = started(), iter([False, False, True])
    assert tracker.follow(ALL, *window(OLD), 1.0, answers.__next__).labels.tolist() == OLD
    found = [tracker.follow(ALL, *with_lead(1), 1.0, answers.__next__).labels.tolist() for _ in range(3)]
    assert found == [OLD, OLD, NEW]


def test_a_move_keeps_a_variable_unrelated_only_if_the_window_agrees():
    tracker = started(unrelated=np.array([False, False, True, True]))
    search, tree = window(NEW, unrelated=np.array([False, True, False, True]))
    search.network.reassigned = lambda labels, signs, margin: np.array([0, 0, 0, 1])
    assert tracker.follow(ALL, search, tree, 0.01, confirmed).unrelated.tolist() == [False, False, False, True]
