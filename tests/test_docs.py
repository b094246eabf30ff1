"""The manual's examples run, and its links lead somewhere."""

import inspect
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from series import dated, factors
from support import ROOT

import cggm
import cggm.sklearn
from cggm.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def code(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def write_the_papers_prices():
    """A simulated file in their layout."""
    ranges = dated(np.exp(factors(np.random.default_rng(0), 250, (4, 4))[0] / 4) / 50)
    pd.concat({"High": 100 * np.exp(ranges), "Low": 100 + 0 * ranges}, axis=1).to_csv("sp100_prices.csv")


# What a page's text says of its results.
CLAIMS = {
    "README.md": "pd.read_csv('results/clusters.csv')['cluster'].tolist() == clusters.clusters.tolist()",
    "clusters.md": "scales.clusters.tolist() == sorted([1, 2, 3, 4, 5] * 5) and (scales.signs < 0).sum() == 7",
    "groups.md": "test.pvalue < 0.05 and test.clusters['pvalue'].loc[3, 3] < 0.05",
    "panels.md": "panel.shape[1] == 43 and within.clusters.filter(regex='courts|police|bribes').nunique() == 1",
    "rolling.md": "within.shape[1] == 6",
}


@pytest.mark.parametrize("page", [page for page in PAGES if code(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_the_papers_prices()
    names = {"__name__": "manual", "pd": pd}
    for block in code(page):
        exec(block, names)
    for command in re.findall(r"^cggm ([^#\n]*\.csv[^#\n]*)", page.read_text(encoding="utf-8"), re.MULTILINE):
        assert main(shlex.split(command)) == 0
    fitted = cggm.CVResults | cggm.FitResults | cggm.GroupedClusterResults | cggm.RollingResults
    assert any(isinstance(value, fitted) for value in names.values())
    assert "table" not in names or names["table"].notna().all(axis=None)
    assert page.name not in CLAIMS or eval(CLAIMS[page.name], names)


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_links_lead_to_headings():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text(encoding="utf-8")):
            linked = page.parent / target if target else page
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], f"{page.name}: {anchor}"


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert not [name for name in cggm.__all__ if not re.search(rf":: cggm\.{name}\b", text)]


def undocumented(cls):
    """The members that have no docstring, and the fields that the class's docstring leaves out."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("cggm")]
    for base in ours:
        members = {name: value for name, value in vars(base).items() if callable(value) or hasattr(value, "__get__")}
        yield from (name for name in members if name[0] != "_" and not inspect.getdoc(getattr(cls, name)))
    described = "".join(base.__doc__ or "" for base in ours)
    yield from (
        name for name in getattr(cls, "__dataclass_fields__", ()) if name[0] != "_" and f"{name} :" not in described
    )


def test_every_public_member_has_a_docstring():
    public = [getattr(cggm, name) for name in cggm.__all__]
    public += [cggm.simulate.Design, cggm.sklearn.ClusterpathCovariance, cggm.sklearn.ClusterpathAgglomeration]
    assert all(value.__doc__ for value in public)
    assert not [(cls.__name__, name) for cls in public if isinstance(cls, type) for name in undocumented(cls)]


def test_models_and_their_fits_have_every_section():
    for model in (cggm.CGGM, cggm.RollingCGGM, cggm.GroupedCGGM):
        fits = [value for name, value in vars(model).items() if name.startswith(("fit", "test"))]
        assert all("Returns\n---" in inspect.getdoc(fit) for fit in fits)
        for section in ("Raises", "References", "Examples"):
            assert all(f"{section}\n---" in inspect.getdoc(each) for each in [model, *fits])
