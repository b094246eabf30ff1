import csv
import html
import io
import re
import shutil
import subprocess

import numpy as np
import pytest
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.summary2 import summary_col
from statsmodels.iolib.table import SimpleTable
from support import AWKWARD_NAMES, QUICK_CV, chain

import cggm


@pytest.fixture(scope="module")
def results():
    model = cggm.CGGM(chain(8).set_axis(AWKWARD_NAMES, axis=1))
    cv, given = model.fit_cv(lambda_s=0, **QUICK_CV), model.fit_structure(AWKWARD_NAMES)
    return [
        model.fit_clusters(),
        model.fit_ic(),
        cv,
        cv.path,
        model.fit(0),
        given,
        model.fit(0).stability(2),
        cggm.compare(dict.fromkeys(AWKWARD_NAMES, given)),
    ]


@pytest.fixture(scope="module")
def large():
    model = cggm.CGGM(chain(500, 600))
    return [model.fit(0), model.fit_structure(np.arange(500) // 50), model.fit_path([0])]


def test_names_stay_text_and_are_escaped_once(results):
    for summary in (result.summary() for result in results):
        assert isinstance(summary, Summary)
        assert "<script>" not in summary.as_html()
        cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
        assert not any(cell.startswith("=") for cell in cells)
        for text in (summary.as_text(), html.unescape(summary._repr_html_()), " ".join(cells)):
            assert all(name in text for name in AWKWARD_NAMES)
        assert r"a\_b \& c\%" in summary.as_latex()


@pytest.mark.skipif(not shutil.which("pdflatex") or not shutil.which("pdftotext"), reason="needs LaTeX")
def test_latex_compiles(results, large, tmp_path):
    body = "\n".join(result.summary().as_latex() for result in results + large)
    (tmp_path / "t.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    subprocess.run(
        ["pdflatex", "-halt-on-error", "-no-shell-escape", "t.tex"], cwd=tmp_path, check=True, capture_output=True
    )
    text = subprocess.run(["pdftotext", "t.pdf", "-"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert all(name in text for name in ["<script>alert(1)</script>", "$x$ #", "V500"])


def test_five_hundred_variables_stay_readable(large):
    for result in large:
        text = result.summary().as_text()
        assert max(map(len, text.splitlines())) <= 78
        assert len(text.splitlines()) < 200
        assert len(set(re.findall(r"V\d+", text))) == 500


def test_summary_shows_the_fit(path):
    fit = path.at(3)
    text = " ".join(str(fit.summary()).split())
    for expected in [
        f"lambda_c: {fit.lambda_c:.4g}",
        "k: 3",
        "Converged: yes",
        ", ".join(fit.clusters.index[fit.clusters == 1]),
    ]:
        assert expected in text
    assert f"{fit.partial_correlation.loc['V1', 'V4']:.3f}" in text


def test_summary_says_when_the_data_chose_the_structure(model, path):
    assert "same data chose" in str(path.at(3).refit().summary())
    assert "same data chose" not in str(model.fit_structure([1] * 9).summary())


def test_repr_is_one_line(results):
    for result in results:
        assert re.fullmatch(rf"<{type(result).__name__}: .{{10,120}}>", repr(result))


@pytest.mark.parametrize("form", ["as_text", "as_html", "as_latex", "as_csv"])
def test_every_format_shows_changes_to_a_summary(path, form):
    summary = path.at(3).summary()
    assert all(text in getattr(summary, form)() for text in ["between clusters", "penalties shrink"])
    summary.tables.pop()
    summary.tables[1][1][3].data = "first three"
    summary.tables.append(SimpleTable([["mine", "7"]], ["item", "count"], title="Added"))
    summary.extra_txt = "Source: own survey"
    shown = getattr(summary, form)()
    assert all(text in shown for text in ["first three", "mine", "Added", "Source: own survey"])
    assert not any(text in shown for text in ["between clusters", "penalties shrink"])


def test_summary_col_says_to_refit_a_penalised_fit(path):
    with pytest.raises(AttributeError, match=r"refit\(\)"):
        summary_col([path.at(3)])
