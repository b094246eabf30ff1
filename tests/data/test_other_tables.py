"""polars and Arrow tables work wherever a DataFrame does."""

import subprocess
import sys

import polars
import pyarrow
import pytest
from support import questionnaire, with_gaps

import cggm

DATA = with_gaps(questionnaire(100)[0])


@pytest.mark.parametrize("convert", [polars.from_pandas, pyarrow.Table.from_pandas])
def test_fits_scores_and_means_are_those_of_pandas(convert):
    expected, found = (cggm.CGGM(table, missing="em").fit_clusters() for table in (DATA, convert(DATA)))
    assert found.precision.equals(expected.precision)
    assert found.score(convert(DATA.iloc[:, ::-1])) == pytest.approx(expected.score(DATA))
    assert found.cluster_means(convert(DATA)).equals(expected.cluster_means(DATA))
    assert list(
        cggm.CGGM.from_cov(convert(expected.covariance.reset_index(drop=True)), 99).fit(1).clusters.index
    ) == list(DATA)


def test_polars_needs_no_pyarrow():
    script = """
import sys
sys.modules["pyarrow"] = None
import polars, cggm
rating = polars.Series(["low", "mid", "low", "high", "high"], dtype=polars.Enum(["low", "mid", "high"]))
table = polars.DataFrame({"a": [1, 2, None, 5, 4], "b": rating})
print(cggm.CGGM(table, missing="drop", correlation="kendall").fit(0).covariance.round(2).loc["a", "b"])
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("0.99\n", "")  # sin(pi / 2 * 5 / sqrt(30))
