"""The manual's examples run, and its links lead somewhere."""

import re

import pytest
from support import ROOT

import cggm

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if code(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "manual"}
    for block in code(page):
        exec(block, names)
    assert any(isinstance(value, cggm.CVResults | cggm.PathResults) for value in names.values())


def test_links_lead_to_files():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_api_page_names_everything_public():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    classes = [value for name in cggm.__all__ if isinstance(value := getattr(cggm, name), type)]
    members = {name for cls in classes if not issubclass(cls, Exception) for name in dir(cls) if name[0] != "_"}
    assert not {name for name in [*cggm.__all__, *members] if not re.search(rf"\b{name}\b", text)}
