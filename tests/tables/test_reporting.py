"""Links, centrality, and summaries that fit a page."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from series import factors
from sklearn.model_selection import KFold
from support import questionnaire

import cggm

DATA, SCALES, _ = questionnaire(200)
MODEL = cggm.CGGM(DATA, standardize=True)
QGRAPH = """found <- qgraph::centrality(as.matrix(read.csv(commandArgs(TRUE)[1])), signed = TRUE)
cat(found$OutDegree, found$OutExpectedInfluence)"""


def test_links_are_the_nonzero_pairs_of_variables():
    fit = MODEL.fit(0.1, 0.2)
    links = fit.links.set_index(["variable_1", "variable_2"])["partial_correlation"]
    pairs = fit.partial_correlation.where(np.triu(np.ones((12, 12)), 1) > 0).stack()
    assert links.to_dict() == pairs[pairs.abs() > 0].to_dict()
    assert 0 < fit.n_links == len(links) < 66


def test_centrality_from_its_definition():
    fit = MODEL.fit(0.1, 0.05)
    weights, table = fit.partial_correlation - np.eye(12), fit.centrality(SCALES)
    assert table.loc["q0", "strength"] == pytest.approx(weights["q0"].abs().sum())
    assert table.loc["q0", "bridge_strength"] == pytest.approx(weights["q0"][4:].abs().sum())


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_centrality_is_that_of_qgraph(tmp_path):
    fit = MODEL.fit(0.1, 0.05)
    (fit.partial_correlation - np.eye(12)).to_csv(tmp_path / "weights.csv", index=False)
    run = subprocess.run(["Rscript", "-e", QGRAPH, tmp_path / "weights.csv"], capture_output=True, text=True)
    if "no package called" in run.stderr:
        pytest.skip("needs qgraph")
    np.testing.assert_allclose(
        np.array(run.stdout.split(), dtype=float), fit.centrality().T.to_numpy().ravel(), atol=1e-6
    )


def test_known_groups_stand_beside_a_fit():
    table = cggm.compare(found=MODEL.fit_clusters(), key=SCALES).table
    assert table["n_links"].tolist() == [66, 66]
    assert table.loc["key", "llf"] == pytest.approx(MODEL.fit_structure(SCALES).llf)


def test_the_cluster_table_names_the_members():
    table = MODEL.fit_clusters().cluster_table
    assert table.loc[1, "members"] == "q0, q1, q2 (-), q3"
    assert table["size"].tolist() == [4, 5, 3]


def test_a_tuned_summary_fits_a_page_and_scores_its_rivals_on_the_same_folds():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(factors(rng, 400, (20,) * 6, rng.uniform(0.3, 0.9, 120))[0]).add_prefix("stock ")
    folds = list(KFold(3).split(data))
    cv = cggm.CGGM(data).fit_cv(folds=folds)
    lines = str(cv.summary()).splitlines()
    assert len(lines) <= 60
    plain = np.array([cggm.CGGM(data.iloc[train]).fit(0).score(data.iloc[test]) for train, test in folds])
    gaps = plain - cv.scores.filter(like="fold_").loc[cv.best_index].to_numpy()
    *_, gap, error = next(line for line in lines if line.startswith("no penalty")).split()
    assert float(gap) == pytest.approx(gaps.mean(), abs=0.02)
    assert 0.5 < float(error) / pd.Series(gaps).sem() < 2
    assert any(line.startswith("lasso alone") for line in lines)


def test_one_table_with_a_caption():
    latex = MODEL.fit_clusters().summary().as_latex("Clusters", caption="50% of items", label="tab:scales")
    assert latex.count(r"\begin{tabular}") == 1
    assert r"\caption{50\% of items}\label{tab:scales}" in latex
