"""From a run's flags to its model and its results."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..exceptions import DataWarning, warn
from ..models.grouped import GroupedCGGM
from ..models.rolling import RollingCGGM
from ..models.single import CGGM
from ..reading.columns import matching
from .parser import CLUSTERING, FITTING, MODEL, STANDARDIZING, TESTING, WINDOWS
from .run import UNSHOWN, Run, call, flags, given

BY_CRITERION = {"criterion", "gamma", "refit", "tol", "maxiter"}
NEED_ROWS = {"missing", "correlation", "weight_type", "dependence", "lags", "volatility", "entity", "time", *WINDOWS}
NEED_ROWS |= {"entity_effects", "time_effects", "freq", "seasonal"}
NEEDS = {"step": "window", "expanding": "window", "track": "window", "n_perm": "by", "of": "by", "borrow": "by"}


def check_flags(options: dict[str, Any]) -> None:
    for flag, needed in NEEDS.items():
        if flag in options and needed not in options:
            raise ValueError(f"{flags([flag])} needs {flags([needed])}.")
    if "window" in options and "by" in options:
        raise ValueError("--window and --by cannot be combined. Pick one group with --where, and follow that.")
    if "track" in options and options["command"] != "cluster":
        raise ValueError("--track is for `cggm cluster`. Tuned windows are each fitted on their own.")
    if "horizon" in options and options["horizon"] < 1:
        raise ValueError(f"--horizon must be at least 1, not {options['horizon']}.")


def _matrix_model(run: Run, keywords: dict[str, Any]) -> None:
    if "nobs" not in run.options:
        raise ValueError(
            "The file is a correlation or covariance matrix. Pass --nobs, the number of observations behind it."
        )
    if unfit := run.options.keys() & NEED_ROWS:
        raise ValueError(f"The file is a matrix, with no rows for {flags(unfit)} to work on.")
    keywords = {"nobs": run.options["nobs"]} | keywords
    run.code.append("model = " + call("cggm.CGGM.from_cov", ["data"], keywords))
    run.model = CGGM.from_cov(run.data, **keywords)


def _named_columns(run: Run) -> dict[str, Any]:
    """The model's arguments that name columns or keys. The flags may hold patterns."""
    options, data, keywords = run.options, run.data, dict[str, Any]()
    if "exog" in options:
        keywords["exog"] = matching(data.columns, options["exog"])
    for name, pattern in given(options, ["obs_weights", "by", "entity", "time"]).items():
        keys = matching(pd.Index([*filter(None, data.index.names), *data.columns]).unique(), [pattern])
        keys = keys[:1] if name == "obs_weights" else keys
        keywords[name] = keys if len(keys) > 1 else keys[0]
    return keywords


def build_model(run: Run) -> None:
    options = run.options
    keywords = ({"standardize": True} if options["command"] in STANDARDIZING else {}) | given(options, MODEL)
    if run.data.attrs["matrix"]:
        _matrix_model(run, keywords)
        return
    if "nobs" in options:
        raise ValueError("--nobs is for a correlation or covariance matrix, but the file was read as rows of data.")
    if options.get("transform"):
        keywords.setdefault("missing", "em")
    keywords |= _named_columns(run) | given(options, WINDOWS)
    kind: Any = RollingCGGM if "window" in options else GroupedCGGM if "by" in options else CGGM
    run.code.append("model = " + call(f"cggm.{kind.__name__}", ["data"], keywords))
    run.model = kind(run.data, **keywords)


def _only(run: Run, allowed: list[str], mode: str) -> dict[str, Any]:
    """The fitting flags that were given, which must all be among the ``allowed``."""
    if unfit := given(run.options, FITTING + CLUSTERING).keys() - {*allowed, *UNSHOWN}:
        raise ValueError(f"{mode} takes no {flags(unfit)}.")
    return given(run.options, allowed)


def _jobs(run: Run) -> dict[str, Any]:
    return {"n_jobs": -1} | given(run.options, ["n_jobs", "progress"])


def _follow_windows(run: Run) -> None:
    if run.options["command"] == "cluster":
        run.call_model(
            "fit_clusters", _only(run, ["n_clusters", "signs"], "--window") | given(run.options, ["track"]) | _jobs(run)
        )
    else:
        run.call_model("fit_cv", _only(run, ["folds", "seed"], "--window") | _jobs(run))


def _compare_groups(run: Run) -> None:
    if run.options["command"] == "cluster":
        keywords = _only(run, ["n_clusters", "signs", "cov_type", "seed"], "--by")
        run.call_model("fit_clusters", given(keywords, ["n_clusters", "signs", "cov_type"]))
    elif run.options["command"] == "links":
        run.call_model("test_links", given(run.options, TESTING))
        run.options.setdefault(
            "of", "correlation" if run.options.get("target") == "covariance" else "partial_correlation"
        )
    elif run.options.keys() & {"criterion", "gamma"}:
        run.call_model("fit_ic", _only(run, ["criterion", "gamma", "refit"], "--by"))
    else:
        keywords = _only(run, ["folds", "seed"], "--by") | given(run.options, ["borrow"])
        run.call_model("fit_cv", keywords | _jobs(run))
    try:
        keywords = given(run.options, ["n_perm", "seed", "of", "n_clusters", "signs"])
        run.call_model("test", keywords | _jobs(run), "test")
    except ValueError as error:
        warn(f"The groups were not tested. {error}", DataWarning)
        return
    fitted, tested = run.summaries
    shown = [table.as_text() for table in fitted.tables]
    tested.tables = [table for table in tested.tables if table.as_text() not in shown]


def _tune(run: Run) -> None:
    options, keywords = run.options, given(run.options, FITTING)
    if "nobs" in options or keywords.keys() & {"criterion", "gamma"}:
        mode = "A matrix or --criterion means tuning without folds, which"
        run.call_model("fit_ic", _only(run, sorted(BY_CRITERION), mode))
    else:
        run.call_model("fit_cv", keywords | _jobs(run))
    run.fit = best = run.result.best
    if "out" in options and 2 * best.n_clusters > len(best.clusters):
        run.groups = run.model.fit_clusters()
        run.code.append("result.best.plot_graph(groups=model.fit_clusters())")


def _test_links(run: Run) -> None:
    run.call_model("test_links", given(run.options, TESTING))
    if "out" in run.options:
        run.groups = run.model.fit_clusters()
        run.code.append("result.plot_graph(groups=model.fit_clusters())")


def _walk_path(run: Run) -> None:
    run.call_model("fit_path", given(run.options, FITTING))
    if (count := run.options.get("n_clusters")) is not None:
        run.fit = fit = run.result.at(count)
        run.summaries.append(fit.summary())
        run.code.append(f"print(result.at(n_clusters={count}).summary())")


def forecast(run: Run) -> str | None:
    """Makes the forecasts that the flags ask for, and returns a sentence that says what they are."""
    if not run.options.keys() & {"volatility", "horizon", "cumulative", "window"} or run.options["command"] == "links":
        return None
    single = run.result if "window" in run.options else run.fit
    sources = run.result.values() if "by" in run.options else [single]
    keywords = given(run.options, ["horizon", "cumulative"])
    try:
        run.forecasts = [each.forecast(**keywords) for each in sources if each is not None]
    except ValueError as error:
        return f"There is no forecast.csv. {error}"
    if not run.forecasts:
        return "There is no forecast.csv, since a path is no one fit. Choose one with --n-clusters."
    about = run.forecasts[0].attrs
    what = f"{'the sum' if about['cumulative'] else 'one'} of the next {about['horizon']:,} rows"
    what = "the next row" if about["horizon"] == 1 else what
    if "by" in run.options or about["as_of"] is None:
        return f"forecast.csv is the covariance of {what}."
    return f"forecast.csv is the covariance of {what}, as of {about['as_of']}."


def fit_model(run: Run) -> None:
    if "window" in run.options:
        _follow_windows(run)
    elif "by" in run.options:
        _compare_groups(run)
    elif run.options["command"] == "cluster":
        run.call_model("fit_clusters", given(run.options, CLUSTERING))
        run.fit = run.result
    elif run.options["command"] == "links":
        _test_links(run)
    elif run.options["command"] == "fit":
        _tune(run)
    else:
        _walk_path(run)
