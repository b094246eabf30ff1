"""The manual's examples run, and its links lead somewhere."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
from series import dated, factors, garch, panel_of
from support import ROOT

import cggm
import cggm.sklearn

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def code(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def write_stand_ins():
    """Simulated files, in the layouts of those that the worked pages have a reader fetch."""
    rows = cggm.simulate.design("covariance_chain", p=25, n_clusters=5).sample(400, seed=0)
    answers = (rows.round().clip(-2, 3) + 3).set_axis([trait + i for trait in "ACENO" for i in "12345"], axis=1)
    answers.mask(np.eye(400, 25) > 0).to_csv("bfi.csv")
    answers.assign(gender=["F", "M"] * 200).to_csv("iri.csv", index=False)
    rng = np.random.default_rng(0)
    shocks = factors(rng, 700, (4, 4))[0]
    dated(garch(shocks)[0] / 100).to_csv("returns.csv")
    panel = panel_of(shocks.reshape(70, 10, 8) + rng.normal(size=(70, 1, 8)))
    panel.rename_axis(["country", "year"]).rename("C{}".format, level=0).to_csv("freedom.csv")
    ranges = dated(np.exp(shocks[:250] / 4) / 50)
    pd.concat({"High": 100 * np.exp(ranges), "Low": 100 + 0 * ranges}, axis=1).to_csv("sp100_prices.csv")


@pytest.mark.parametrize("page", [page for page in PAGES if code(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_stand_ins()
    names = {"__name__": "manual"}
    for block in code(page):
        exec(block, names)
    fitted = cggm.CVResults | cggm.FitResults | cggm.GroupedClusterResults
    assert any(isinstance(value, fitted) for value in names.values())
    assert "table" not in names or names["table"].notna().all(axis=None)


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
