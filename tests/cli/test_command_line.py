import html
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from support import AWKWARD_NAMES, SHARED, chain, needs_shared, questionnaire

import cggm
from cggm.cli import main

QUICK = ["--k", "3", "--lambda-s", "0", "--folds", "3"]


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    chain(8).set_axis(AWKWARD_NAMES, axis=1).assign(name="x").to_csv("data.csv", index=False)
    return "data.csv"


def test_demo(capsys):
    assert main(["demo"]) == 0
    output = capsys.readouterr()
    assert all(word in output.out for word in ["party, vote", "education, income", "Dole's ideology (-)"])
    assert output.err == ""


def test_fit_writes_what_python_gives(file, tmp_path, capsys):
    assert main(["fit", file, "--seed", "4", "--out", "out/run", *QUICK]) == 0
    expected = cggm.CGGM(chain(8)).fit_cv(3, lambda_s=0, folds=3, seed=4)
    assert "Columns left out (text or dates): 'name'" in capsys.readouterr().out
    for name in ["clusters", "precision", "partial_correlation"]:
        table = pd.read_csv(f"out/run/{name}.csv", index_col=0)
        np.testing.assert_allclose(table.squeeze(), getattr(expected.best, name), atol=1e-12)
        assert table.index[3] == "'=1+1"
    np.testing.assert_allclose(pd.read_csv("out/run/cv_scores.csv")["mean"], expected.scores["mean"])
    assert list(cggm.load("out/run/result.cggm").best.clusters.index) == AWKWARD_NAMES

    page = (tmp_path / "out/run/report.html").read_text()
    assert "<script" not in page
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * 4
    exec(html.unescape(re.search("<pre>(.*)</pre>", page, re.DOTALL)[1]), names := {})
    assert names["result"].best_score == pytest.approx(expected.best_score)


def test_path_shows_the_hierarchy_and_a_level(file, capsys):
    assert main(["path", file, "--k", "1", "--n-clusters", "3", "--out", "out"]) == 0
    assert re.search(r"Hierarchy.*No\. Clusters: +3", capsys.readouterr().out, re.DOTALL)
    assert pd.read_csv("out/clusters.csv")["cluster"].max() == 3


def test_report_without_matplotlib(file, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["fit", file, "--out", "out", *QUICK]) == 0
    assert re.search("pip install matplotlib.*<table", (tmp_path / "out/report.html").read_text(), re.DOTALL)


def test_earlier_output_is_kept_unless_asked(file, tmp_path, capsys):
    (tmp_path / "clusters.csv").write_text("mine")
    assert main(["fit", file, "--out", ".", *QUICK]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "clusters.csv").read_text() == "mine"
    assert main(["fit", file, "--out", ".", "--overwrite", *QUICK]) == 0
    assert (tmp_path / "clusters.csv").read_text().startswith("variable,cluster")


@pytest.mark.parametrize("given_as", ["covariance.csv", "./out/../covariance.csv", "link.csv"])
@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
def test_the_input_is_never_replaced(file, tmp_path, capsys, given_as, flags):
    matrix = pd.read_csv(file).select_dtypes("number").cov().to_csv()
    (tmp_path / "covariance.csv").write_text(matrix)
    (tmp_path / "link.csv").symlink_to("covariance.csv")
    (tmp_path / "out").mkdir()
    assert main(["cluster", given_as, "--nobs", "100", "--out", ".", *flags]) == 1
    assert "would replace the input file" in capsys.readouterr().err
    assert (tmp_path / "covariance.csv").read_text() == matrix
    assert not (tmp_path / "clusters.csv").exists()


def test_a_failed_run_leaves_nothing(file, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(cggm.CVResults, "save", full_disk)
    assert main(["fit", file, "--out", "out", *QUICK]) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "absent.csv"], "absent.csv does not exist"),
        (["fit", "data.csv", "--folds", "100"], "folds=100 is too many"),
        (["fit", "data.csv", "--out", "data.csv"], "must be a folder"),
        (["fit", "data.csv", "--phi", "steep"], "--phi"),
        (["path", "data.csv", "--n-clusters", "9"], "counts that occur"),
        (["cluster", "data.csv", "--n-clusters", "9"], "at most the 8 variables"),
        (["cluster", "data.csv", "--nobs", "9"], "read as rows of data"),
        (["cluster", "gaps.csv"], "--missing em"),
        (["fit", "gaps.csv"], "--missing drop"),
    ],
)
def test_errors_are_short(file, tmp_path, capsys, arguments, message):
    (tmp_path / "gaps.csv").write_text("a,b\n1.5,2\n2.5,NA\n0.5,1\n")
    with pytest.raises(SystemExit, match="[12]"):
        sys.exit(main(arguments))
    error = capsys.readouterr().err
    assert message in error
    assert len(error.splitlines()) <= 2


def test_help_loads_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cggm", "fit", "--help"], capture_output=True, text=True
    )
    assert "--standardize" in run.stdout
    assert "cggm.cli" in run.stderr
    assert "numpy" not in run.stderr


@needs_shared
def test_real_files_as_they_are():
    stocks = cggm.read_table(SHARED / "data" / "sp100_prices.csv")
    expected = pd.read_csv(SHARED / "data" / "sp100_prices.csv", header=[0, 1], index_col=0)["Adj Close"]
    assert list(stocks) == list(expected)
    assert list(stocks.index) == list(expected.index)
    np.testing.assert_allclose(stocks, expected)
    assert cggm.read_table(SHARED / "data" / "oecd.csv", where="group=1").shape == (21, 11)


def test_names_that_look_like_advice_stay_as_they_are(tmp_path, capsys):
    names = ["two  spaces", "set the header", "it's standardize=True", "refit='x'"]
    chain(4).set_axis(names, axis=1).shift().assign(full=range(150)).to_csv(tmp_path / "data.csv", index=False)
    assert main(["path", str(tmp_path / "data.csv")]) == 1
    error = capsys.readouterr().err
    assert all(repr(name) in error for name in names)
    assert "pass --missing drop" in error


def test_fit_searches_and_points_to_cluster_when_nothing_fused(tmp_path, capsys):
    data = questionnaire(1500)[0] * np.linspace(1, 3, 12)
    data.to_csv(tmp_path / "data.csv", index=False)
    assert main(["fit", str(tmp_path / "data.csv"), "--out", str(tmp_path / "out")]) == 0
    assert "`cggm cluster`" in " ".join(capsys.readouterr().out.split())
    assert cggm.load(tmp_path / "out/result.cggm").best_score == pytest.approx(cggm.CGGM(data).fit_cv().best_score)
    assert "in the colours of cggm cluster" in (tmp_path / "out/report.html").read_text()
