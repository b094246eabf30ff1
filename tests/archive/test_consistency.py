"""Each shape and index that the kernels rely on is checked when a file is opened."""

from types import SimpleNamespace as Record

import numpy as np
import pytest

from cggm.archive.schema import is_consistent

LABELS = np.array([0, 1, 0], dtype=np.intc)
SAMPLE = Record(p=3)
NO_KEYS = dict.fromkeys(["exog", "labels", "entity", "period", "season"])
# For each kind: a sound record's fields, and for some of them a value that spoils it.
RECORDS = {
    "sample": (
        {"columns": Record(names="abc"), "nobs": 2, "rows": None, "signs": np.ones(3), "covariance": np.eye(3)},
        [("rows", Record(values=np.ones((3, 3)))), ("signs", np.ones(2)), ("covariance", np.eye(2))],
    ),
    "rows": ({"values": np.ones((2, 3)), "weights": np.ones(2), **NO_KEYS}, [("weights", [1]), ("period", [1, 2, 3])]),
    "matrix": (
        {"labels": LABELS, "values": np.ones(5)},
        [("labels", LABELS + 1), ("labels", 2 * LABELS), ("labels", LABELS.astype(int)), ("values", np.ones(4))],
    ),
    "points": ({"labels": LABELS[None], "values": np.ones(5), "lambdas": [0]}, [("lambdas", [0, 1])]),
    "graph": (
        {"head": np.array([0, 1]), "tail": np.array([1, 2]), "weight": [1, 1]},
        [("weight", [1]), ("head", np.array([-1, 1])), ("head", np.array([0, 2]))],
    ),
    "tree": ({"linkage": np.array([[0.0, 1, 1, 2], [2, 3, 2, 3]]), "signs": [1] * 3}, [("signs", [1] * 2)]),
    "problem": ({"graph": Record(tail=np.array([1, 2])), "sample": SAMPLE}, [("graph", Record(tail=np.array([1, 3])))]),
    "structure": ({"matrix": Record(labels=LABELS), "sample": SAMPLE}, [("sample", Record(p=4))]),
    "pair_tests": (dict.fromkeys(["estimates", "dof", "pvalues", "adjusted_pvalues"], (1,)), [("dof", [1, 2])]),
    "link_test": ({"tests": Record(estimates=[1] * 3), "sample": SAMPLE}, [("sample", Record(p=4))]),
    "path": (
        {"points": Record(labels=LABELS[None]), "problem": Record(sample=SAMPLE)},
        [("points", Record(labels=LABELS[:, None]))],
    ),
}


@pytest.mark.parametrize("kind", RECORDS)
def test_one_field_that_disagrees_is_noticed(kind):
    sound, faults = RECORDS[kind]
    assert is_consistent(kind, Record(**sound))
    for name, value in faults:
        assert not is_consistent(kind, Record(**sound | {name: value}))
