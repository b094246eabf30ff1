"""What each command does."""

from __future__ import annotations

import textwrap
import warnings
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from ..model import CGGM
from ..reading import read_table
from ..results.path import PathResults
from ..tables.render import WIDTH
from . import output
from .messages import complain, reword
from .parser import FITTING, MODEL, READING
from .report import report

DEMO = """US quarterly data, 1959 to 2009, from statsmodels: growth of real spending and
income, prices and money, and changes in the T-bill and unemployment rates.

>>> cv = cggm.CGGM(growth, standardize=True).fit_cv()
>>> print(cv.summary())
"""
# GDP is left out: it is nearly the sum of three of these, and that identity would swamp the other links.
GROWTH_RATES = {"realcons": "consumption", "realinv": "investment", "realgovt": "government"}
GROWTH_RATES |= {"realdpi": "income", "cpi": "prices", "m1": "money"}
RATES = {"tbilrate": "T-bill rate", "unemp": "unemployment"}


def macro_growth() -> pd.DataFrame:
    from statsmodels.datasets import macrodata

    levels = macrodata.load_pandas().data
    changes = pd.concat([100 * np.log(levels[list(GROWTH_RATES)]), levels[list(RATES)]], axis=1).diff()
    return changes.dropna().rename(columns=GROWTH_RATES | RATES)


def demo() -> None:
    print(DEMO)
    cv = CGGM(macro_growth(), standardize=True).fit_cv()
    print(cv.summary())
    print("\nA larger lambda_c would join the series in this order:\n")
    print(*map(str.rstrip, str(cv.path.summary().tables[1]).splitlines()), sep="\n")


def _call(function: str, first: list[str], given: dict[str, Any]) -> str:
    shown = [f"{name}={value!r}" for name, value in given.items() if name not in ("n_jobs", "progress")]
    return f"{function}({', '.join(first + shown)})"


def analyse(options: dict[str, Any], notes: list[str]) -> None:
    tuned, folder = options["command"] == "fit", options.get("out")
    reading, model, fitting = ({k: options[k] for k in names if k in options} for names in (READING, MODEL, FITTING))
    if folder is not None:
        output.check(folder, options.get("overwrite", False))
    data = read_table(options["file"], **reading)
    notes[:0] = about_file = [reword(note) for note in data.attrs["notes"]]
    for note in about_file:
        print(textwrap.fill(note, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False))
    print(flush=True)
    estimator = CGGM(data, **model)
    code = ["import cggm", "", "data = " + _call("cggm.read_table", [repr(options["file"])], reading)]
    code.append("model = " + _call("cggm.CGGM", ["data"], model))
    code += ["result = " + _call("model.fit_cv" if tuned else "model.fit_path", [], fitting), "print(result.summary())"]
    result = estimator.fit_cv(**fitting) if tuned else estimator.fit_path(**fitting)
    fit = None if isinstance(result, PathResults) else result.best
    summaries = [result.summary()]
    if isinstance(result, PathResults) and (count := options.get("n_clusters")) is not None:
        fit = result.at(count)
        summaries.append(fit.summary())
        code.append(f"print(result.at(n_clusters={count}).summary())")
    try:
        if folder is not None:
            page = report(options["file"], notes, summaries, result, fit, code)
            output.write(folder, result, fit, page, options.get("overwrite", False))
    finally:
        print(*summaries, sep="\n\n")
    if folder is not None:
        print(f"\nWrote the tables, the saved result and report.html into {folder}.")


def run(options: Namespace) -> None:
    notes: list[str] = []

    def show(message: Warning | str, *_: object) -> None:
        notes.append(f"Warning: {reword(message)}")
        complain("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        if options.command == "demo":
            demo()
        else:
            analyse(vars(options), notes)
