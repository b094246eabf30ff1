"""``cggm cluster``, and the flags for the data that every command shares."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from support import groups, questionnaire, with_gaps

import cggm
from cggm.cli import main

DATA, SCALES, KEY = questionnaire(200)
EXTRA = pd.DataFrame({"w": np.tile([0.5, 1.5, 1, 2], 50), "region": np.repeat(["north", "south"], 100)})


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_files_and_the_report():
    pyreadstat.write_sav(DATA * np.arange(1, 13), "data.sav", column_labels={"q2": "Is <rarely> calm"})
    assert main(["cluster", "data.sav", "--out", "out"]) == 0
    expected, table = cggm.CGGM(DATA, standardize=True).fit_clusters(), pd.read_csv("out/clusters.csv", index_col=0)
    assert table["cluster"].tolist() == SCALES.tolist()
    assert table["sign"].tolist() == KEY.tolist()
    np.testing.assert_allclose(pd.read_csv("out/cluster_means.csv", index_col=0), expected.cluster_means(DATA))
    page = Path("out/report.html").read_text()
    assert re.findall(r"(?:Best|Coarser|Finer): (\d+) cluster", page) == list(map(str, expected.levels.index[:3]))
    assert "Is &lt;rarely&gt; calm" in page
    exec(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), names := {})
    np.testing.assert_allclose(names["result"].precision, expected.precision)


def test_the_count_the_signs_and_the_scale_can_be_set():
    DATA.to_csv("data.csv", index=False)
    assert main(["cluster", "data.csv", "--n-clusters", "5", "--no-signs", "--no-standardize", "--out", "out"]) == 0
    np.testing.assert_allclose(cggm.load("out/result.cggm").precision, cggm.CGGM(DATA).fit_clusters(5, False).precision)


@pytest.mark.parametrize(("command", "method"), [("cluster", "fit_clusters"), ("fit", "fit_cv"), ("path", "fit_path")])
@pytest.mark.parametrize("correlation", ["pearson", "spearman"])
def test_the_data_options_reach_every_command(command, method, correlation):
    data = with_gaps(DATA).join(EXTRA)
    data.fillna(-9).to_csv("data.csv", index=False)
    flags = f"--standardize --na -9 --missing em --correlation {correlation} --obs-weights w --exog region --out out"
    assert main([command, "data.csv", *flags.split()]) == 0
    model = cggm.CGGM(data, standardize=True, missing="em", correlation=correlation, obs_weights="w", exog=["region"])
    assert str(cggm.load("out/result.cggm").summary()) == str(getattr(model, method)().summary())


def test_a_correlation_table_asks_for_its_rows(capsys):
    DATA.corr().round(2).where(np.tri(12) > 0).to_csv("table.csv")
    assert main(["cluster", "table.csv"]) == 1
    assert "--nobs" in capsys.readouterr().err
    model = cggm.CGGM.from_cov(DATA.corr().round(2), 200)
    for command, expected in [("cluster", model.fit_clusters()), ("fit", model.fit_ic().best)]:
        assert main([command, "table.csv", "--nobs", "200", "--out", command]) == 0
        np.testing.assert_allclose(pd.read_csv(f"{command}/precision.csv", index_col=0), expected.precision, atol=1e-9)


def test_a_fred_download_with_gaps_goes_to_clusters():
    levels = np.exp(DATA.cumsum() / 100).assign(q5=lambda table: table["q5"][60:])
    levels.index = pd.date_range("1990-01-01", periods=200, freq="MS", name="sasdate")
    Path("fred.csv").write_text(
        levels.to_csv(date_format="%m/%d/%Y").replace("\n", "\nTransform:" + ",5" * 12 + "\n", 1)
    )
    assert main(["cluster", "fred.csv", "--transform", "--out", "out"]) == 0
    assert groups(cggm.load("out/result.cggm").clusters) == groups(SCALES)
