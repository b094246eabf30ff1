"""The weightings that a call of fit_cv asks for."""

import pytest
from support import chain

import cggm
from cggm.estimation.options import Options
from cggm.tuning.request import CVRequest

SAMPLE = cggm.CGGM(chain())._sample


@pytest.mark.parametrize(
    ("settings", "pilot", "expected"),
    [
        ({"k": (8, 2, None, 20, 7), "phi": 2}, None, [(2, 2), (7, 2), (8, 2)]),
        ({"k": 2, "phi": (1, 3)}, None, [(2, 1), (2, 3)]),
        ({"k": 2, "phi": (1, 3)}, "tree", [(2, 1)]),
        ({"lambda_c": 1}, None, [(1, 1), (3, 1), (5, 1)]),
    ],
)
def test_each_distinct_graph_is_tried_once(settings, pilot, expected):
    request = CVRequest.checked(SAMPLE, settings, Options(), pilot=pilot)
    assert [(each.k, each.phi) for each in request.weightings] == expected
    assert (request.search, request.weightings[0].pilot) == ("grid", pilot or "inverse")


def test_no_arguments_ask_for_the_fast_search_with_the_shrunk_pilot():
    request = CVRequest.automatic(SAMPLE)
    assert (request.search, [(each.k, each.pilot) for each in request.weightings]) == ("fast", [(3, "shrunk")])
