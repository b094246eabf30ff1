"""What each command does."""

from __future__ import annotations

import textwrap
import warnings
from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from .._runtime.text import label_texts
from ..models.single import CGGM
from ..reading import read_table
from ..reading.columns import matching
from ..tables.render import WIDTH
from . import output
from .demo import demo
from .messages import complain, reword
from .parser import CLUSTERING, FITTING, MODEL, READING
from .report import report
from .run import Run

BY_CRITERION = {"criterion", "gamma", "refit", "tol", "maxiter"}
UNSHOWN = {"n_jobs", "progress"}  # they change no result


def _given(options: dict[str, Any], names: list[str]) -> dict[str, Any]:
    return {name: options[name] for name in names if name in options}


def _call(function: str, first: list[str], given: dict[str, Any]) -> str:
    shown = [f"{name}={value!r}" for name, value in given.items() if name not in UNSHOWN]
    return f"{function}({', '.join(first + shown)})"


def _flags(names: Any) -> str:
    return ", ".join(sorted("--" + name.replace("_", "-") for name in names))


def _model(data: pd.DataFrame, options: dict[str, Any]) -> tuple[CGGM, str]:
    """The model, and the call that makes it."""
    given: dict[str, Any] = ({"standardize": True} if options["command"] == "cluster" else {}) | _given(options, MODEL)
    if data.attrs["matrix"]:
        if "nobs" not in options:
            raise ValueError(
                "The file is a correlation or covariance matrix. Pass --nobs, the number of observations behind it."
            )
        if unfit := given.keys() & {"missing", "correlation"}:
            raise ValueError(f"The file is a matrix, with no rows for {_flags(unfit)} to work on.")
        given = {"nobs": options["nobs"]} | given
        return CGGM.from_cov(data, **given), _call("cggm.CGGM.from_cov", ["data"], given)
    if "nobs" in options:
        raise ValueError("--nobs is for a correlation or covariance matrix, but the file was read as rows of data.")
    if options.get("transform"):
        given.setdefault("missing", "em")
    if "obs_weights" in options:
        given["obs_weights"] = matching(data.columns, [options["obs_weights"]])[0]
    if "exog" in options:
        given["exog"] = matching(data.columns, options["exog"])
    return CGGM(data, **given), _call("cggm.CGGM", ["data"], given)


def _fit(run: Run, method: str, given: dict[str, Any]) -> None:
    run.code += ["result = " + _call(f"model.{method}", [], given), "print(result.summary())"]
    run.result = getattr(run.model, method)(**given)
    run.summaries.append(run.result.summary())


def _cluster(run: Run, options: dict[str, Any]) -> None:
    _fit(run, "fit_clusters", _given(options, CLUSTERING))
    run.fit = run.result


def _tune(run: Run, options: dict[str, Any]) -> None:
    given = _given(options, FITTING)
    if "nobs" in options or given.keys() & {"criterion", "gamma"}:
        if unfit := given.keys() - BY_CRITERION - UNSHOWN:
            raise ValueError(f"A matrix or --criterion means tuning without folds, which takes no {_flags(unfit)}.")
        _fit(run, "fit_ic", {name: value for name, value in given.items() if name in BY_CRITERION})
    else:
        _fit(run, "fit_cv", {"n_jobs": -1} | given)
    run.fit = best = run.result.best
    if "out" in options and 2 * best.n_clusters > len(best.clusters):
        run.groups = run.model.fit_clusters()
        run.code.append("result.best.plot_graph(groups=model.fit_clusters())")


def _path(run: Run, options: dict[str, Any]) -> None:
    _fit(run, "fit_path", _given(options, FITTING))
    if (count := options.get("n_clusters")) is not None:
        run.fit = fit = run.result.at(count)
        run.summaries.append(fit.summary())
        run.code.append(f"print(result.at(n_clusters={count}).summary())")


def analyse(options: dict[str, Any], notes: list[str]) -> None:
    command, folder, reading = options["command"], options.get("out"), _given(options, READING)
    if folder is not None:
        output.check(folder, command, options.get("overwrite", False))
    data = read_table(options["file"], **reading)
    # What was only to be checked has been shown as a warning.
    notes[:0] = about_file = [reword(note) for note in data.attrs["notes"] if not note.startswith("Check: ")]
    for note in about_file:
        print(textwrap.fill(note, WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False))
    print(flush=True)
    model, call = _model(data, options)
    code = [
        "import cggm",
        "",
        "data = " + _call("cggm.read_table", [repr(options["file"])], reading),
        f"model = {call}",
    ]
    run = Run(options["file"], notes, data, model, code)
    {"cluster": _cluster, "fit": _tune, "path": _path}[command](run, options)
    run.summaries = [
        summary.reword_notes(partial(reword, names=label_texts(data.columns))) for summary in run.summaries
    ]
    try:
        if folder is not None:
            output.write(folder, command, run, report(run), options.get("overwrite", False))
    finally:
        print(*run.summaries, sep="\n\n")
    if folder is not None:
        print(f"\nWrote the tables, the saved result and report.html into {folder}.")


def run(options: Namespace) -> None:
    notes: list[str] = []

    def show(message: Warning | str, *_: object) -> None:
        if (note := f"Warning: {reword(message)}") not in notes:
            notes.append(note)
            complain("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        if options.command == "demo":
            demo()
        else:
            analyse(vars(options), notes)
