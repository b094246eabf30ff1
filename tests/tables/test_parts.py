"""The pieces that summaries share."""

import numpy as np
import pytest
from series import panel_of
from support import noise, text, with_gaps

import cggm
from cggm.tables import parts


def facts_of(data, **options):
    return dict(parts.sample_facts(cggm.CGGM(data, **options)._sample))


@pytest.mark.parametrize(("n_left", "n_right", "n_rows"), [(6, 2, 4), (5, 4, 5), (2, 5, 5)])
def test_a_long_left_column_of_facts_spills_into_the_right(n_left, n_right, n_rows):
    table = parts.facts("", [("left", "1")] * n_left, [("right", "2")] * n_right)
    assert len(table.rows) == n_rows
    assert sum(row[0] == "left:" for row in table.rows) == min(n_left, n_rows)


def test_the_facts_are_only_those_that_apply():
    data = noise(100, 4)
    plain = {"Target": "precision", "No. Observations": "100", "No. Variables": "4", "Standardized": "no"}
    assert facts_of(data) == plain
    gapped = data.mask(np.arange(400).reshape(100, 4) % 41 == 0)
    assert facts_of(gapped, missing="em") == plain | {"Missing Cells": "2.5%"}
    assert facts_of(gapped, missing="drop") == plain | {"No. Observations": "90"}
    assert facts_of(data, obs_weights=[0.5, 1.5] * 50)["Effective Obs."] == "80.0"
    assert facts_of(data, correlation="kendall")["Correlation"] == "kendall"
    assert facts_of(data, target="covariance")["Likelihood"] == "gaussian"
    panel = facts_of(panel_of(data.to_numpy().reshape(20, 5, 4) + 3 * data.to_numpy()[:20, None]))
    assert (panel["No. Entities"], float(panel["Design Effect"]) > 3) == ("20", True)


def test_small_correlations_get_more_digits():
    assert parts.correlations(np.array([0, 0.00123, -0.0123])) == ["0.0000", "0.0012", "-0.0123"]
    assert parts.correlations(np.array([0, 0, 0.00123, 0.5])) == ["0.000", "0.000", "0.001", "0.500"]


def test_a_list_is_cut_to_its_width():
    names = ["alpha", "beta", "gamma", "delta", "epsilon"]
    assert parts.shortened(names, 80) == ", ".join(names)
    assert parts.shortened(names, 24) == "alpha, beta and 3 more"


def test_the_note_on_gaps_says_how_they_are_used():
    gapped = with_gaps(noise(100, 4))
    assert "EM uses all others" in text(cggm.CGGM(gapped, missing="em").fit(0))
    assert "rows in which both are seen" in text(cggm.CGGM(gapped, missing="em", correlation="spearman").fit(0))
