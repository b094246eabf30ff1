"""The manual's examples run, and its links lead somewhere."""

import re

import numpy as np
import pytest
from support import ROOT

import cggm

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def write_stand_ins():
    """Simulated files, in the layouts of those that the worked pages have a reader fetch."""
    rows = cggm.simulate.design("covariance_chain", p=25, n_clusters=5).sample(400, seed=0)
    answers = (rows.round().clip(-2, 3) + 3).set_axis([trait + i for trait in "ACENO" for i in "12345"], axis=1)
    answers.mask(np.eye(400, 25) > 0).to_csv("bfi.csv")
    (100 * np.exp(rows.cumsum() / 100)).to_csv("stockdata.csv", index=False)


@pytest.mark.parametrize("page", [page for page in PAGES if code(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_stand_ins()
    names = {"__name__": "manual"}
    for block in code(page):
        exec(block, names)
    assert "table" in names or any(isinstance(value, cggm.CVResults | cggm.FitResults) for value in names.values())
    assert "table" not in names or names["table"].notna().all(axis=None)


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_links_lead_to_headings():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text(encoding="utf-8")):
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], f"{page.name}: {anchor}"


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    classes = [value for name in cggm.__all__ if isinstance(value := getattr(cggm, name), type)]
    members = {name for cls in classes if not issubclass(cls, Exception) for name in dir(cls) if name[0] != "_"}
    assert not {name for name in [*cggm.__all__, *members] if not re.search(rf"\b{name}\b", text)}
