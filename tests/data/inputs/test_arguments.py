"""Each check of a scalar, on both sides of its limit."""

import numpy as np
import pytest

from cggm.data.inputs import arguments
from cggm.literals import Target

# Each check, what it makes of good values, and the values that it refuses.
CASES = {
    "literal": (lambda x: arguments.choice("x", x, Target), [("precision", "precision")], ["other", None]),
    "sequence": (lambda x: arguments.choice("x", x, ["a", "b"]), [("b", "b")], ["c"]),
    "flag": (lambda x: arguments.flag("x", x), [(np.True_, True), (False, False)], [1, "yes"]),
    "number": (
        lambda x: arguments.number("x", x),
        [(0, 0.0), (np.float32(2), 2.0)],
        [-1e-9, np.inf, np.nan, True, "1"],
    ),
    "positive": (lambda x: arguments.number("x", x, positive=True), [(1e-9, 1e-9)], [0]),
    "integer": (lambda x: arguments.integer("x", x, 2), [(np.int8(2), 2)], [1, 2.0]),
    "alpha": (arguments.significance_level, [(0.999, 0.999)], [0, 1]),
    "k": (arguments.neighbour_count, [(None, None), (1, 1)], [0, True]),
    "n_clusters": (lambda x: arguments.cluster_count(x, 4), [(None, None), (4, 4), (1, 1)], [0, 5]),
    "several": (
        lambda x: arguments.several("x", x),
        [("ab", ["ab"]), (np.array(2), [2]), (np.arange(2), [0, 1])],
        [[]],
    ),
    "grid": (lambda x: arguments.grid("x", x).tolist(), [((2, 0, 2), [0, 2]), (3, [3])], [[1, -1]]),
    "n_jobs": (arguments.jobs, [(None, None), (-1, -1), (2, 2)], [0, 1.5]),
    "progress": (arguments.progress, [(None, None), (True, True)], [1]),
    "refit": (arguments.refit_mode, [(np.False_, False), ("best", "best")], ["yes", 1]),
    "seed": (arguments.fixed_seed, [(0, 0), (np.int64(7), 7)], [-1, 0.5]),
}


@pytest.mark.parametrize("name", CASES)
def test_good_values_become_plain_types_and_bad_ones_are_refused(name):
    check, good, bad = CASES[name]
    for given, expected in good:
        assert (check(given), type(check(given))) == (expected, type(expected))
    for given in bad:
        with pytest.raises((TypeError, ValueError), match="must"):
            check(given)


def test_every_kind_of_seed_gives_numpys_stream():
    for seed in (3, np.random.SeedSequence(3), np.random.default_rng(3)):
        assert arguments.generator(seed).random() == np.random.default_rng(3).random()
    assert arguments.generator(None).random() != arguments.generator(None).random()
    first, again, other = (arguments.fixed_seed(np.random.default_rng(seed)) for seed in (3, 3, 4))
    assert first == again != other
