"""cggm links, from a file to its folder."""

import pandas as pd
import pytest
from support import noise, questionnaire

import cggm
from cggm.cli import main

DATA = questionnaire(200)[0].rename(columns={"q1": "=q1"})


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_files_hold_the_librarys_tests_and_the_report_opens_with_the_graph(tmp_path, capsys):
    DATA.to_csv("survey.csv", index=False)
    assert (
        main(["links", "survey.csv", "--alpha", "0.01", "--adjust", "holm", "--cov-type", "robust", "--out", "out"])
        == 0
    )
    tested, written = cggm.CGGM(DATA).test_links(0.01, "holm", cov_type="robust"), pd.read_csv("out/links.csv")
    assert len(written) == 66
    pd.testing.assert_frame_equal(written[: tested.n_links], tested.links.replace("=q1", "'=q1"))
    assert pd.read_csv("out/centrality.csv")["strength"].tolist() == pytest.approx(
        tested.centrality()["strength"].tolist()
    )
    assert cggm.load("out/result.cggm").n_links == tested.n_links
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert f"Of the 66 pairs of 12 variables, {tested.n_links} are linked, at a familywise error rate of 1%." in page
    assert page.index("<img") < page.index("<table")
    assert "Significant links" in capsys.readouterr().out
    assert main(["links", "survey.csv", "--out", "out"]) == 1


def test_a_correlation_table_needs_only_its_count(capsys):
    DATA.corr().to_csv("table.csv")
    assert main(["links", "table.csv", "--nobs", "200"]) == 0
    assert "Only a matrix was given" in capsys.readouterr().out


def test_noise_gets_a_report_that_says_so(tmp_path):
    noise(100, 6).to_csv("noise.csv", index=False)
    assert main(["links", "noise.csv", "--out", "out"]) == 0
    assert "No link was detected among the 15 pairs" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_the_fit_command_points_to_it(capsys):
    DATA.to_csv("survey.csv", index=False)
    assert main(["fit", "survey.csv"]) == 0
    assert "use `cggm links`" in " ".join(capsys.readouterr().out.split())
