"""Brings the fields of a record from an earlier format version to today's."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..data.columns import Columns
from ..data.covariance.moments import moments
from ..data.dependence.record import Dependence
from ..data.inputs.regressors import Regressors
from ..data.intake import dependence_of
from ..data.rows import Rows
from ..data.sample import Sample
from ..data.settings import Settings
from ..data.time.axis import Times
from ..data.time.clock import Clock, find_clock

Fields = dict[str, Any]

# Version 2 kept these choices in a record of their own. Its fields go into the sample that refers to it.
# Version 4 kept what the tests of links found apart from the model's own record.
RETIRED = {"treatment", "departures"}
NO_TREATMENT = {"missing": "raise", "correlation": "pearson", "ordinal": None, "exog_columns": None}
NO_TREATMENT["weight_column"] = None

# The fields that each version added, with the values that older files imply.
ADDED: dict[int, dict[str, Fields]] = {
    2: {
        "sample": {"weights": None, "exog": None, "treatment": NO_TREATMENT, "details": None, "signs": None},
        "weighting": {"pilot": "inverse"},
    },
    3: {
        "tree": {"plain": True, "unrelated": None},
        "clusters": {"numbers": None},
        "stability": {"counts": None},
        "cv": {"divisions": None},
        "details": {"unbiasing": 1.0, "spent": 0.0},
        "sample": {"dependence": Dependence(), "history": None},
    },
    4: {
        "settings": {"freq": None, "seasonal": False},
        "rows": {"season": None},
        "stability": {"network": None},
        "group_test": {"of": "correlation", "strength": None, "correlation": "pearson"},
        "family": {"handicaps": 1.0},
        "rolling": {"tracked": True, "latest": None, "renamed": None},
        "clusters": {"renamed": None},
        "penalized": {"numbers": None, "renamed": None},
        "structure": {"numbers": None, "renamed": None},
        "effects": {"season": None, "n_singletons": 0},
    },
    5: {
        "sample": {"lenders": (), "borrowing": 0.0},
        "dependence": vars(Dependence()),
        "effects": {"covariance": None},
        "lags": {"scores": None},
        "rows": {"scored": False},
        "window_fit": {"pvalue": None},
    },
}


def _sample_of_version_2(old: Fields) -> Fields:
    treatment, regressors, rows, details = old["treatment"], None, None, old["details"]
    if treatment["exog_columns"] is not None:
        regressors = Regressors(treatment["exog_columns"], treatment["exog_terms"], treatment["exog_used"])
    counts = old["weights"] is not None and bool((old["weights"] % 1 == 0).all())  # any whole numbers were counts
    if old["rows"] is not None:
        rows = Rows(old["rows"], old["weights"], old["exog"], counts)
        if details is None and rows.values.shape == (
            old["nobs"],
            len(old["names"]),
        ):  # version 1, whose rows are complete and unweighted
            details = moments(rows)[1]
        elif details is not None:
            details = replace(details, unbiasing=rows.effective / (rows.effective - details.rank))
    choices = {
        name: (old | treatment)[name] for name in ("target", "likelihood", "standardize", "missing", "correlation")
    }
    settings = Settings(**choices, dependence="none")
    columns = Columns(old["names"], treatment["ordinal"], regressors, treatment["weight_column"], counts)
    return old | {"columns": columns, "settings": settings, "rows": rows, "steps": (), "details": details}


def migrated(kind: str, fields: Fields, version: int) -> Fields:
    for later, additions in ADDED.items():
        if version < later:
            fields = additions.get(kind, {}) | fields
    if kind == "keys" and version < 4:
        times = fields["times"]
        return fields | {"clock": Clock() if times is None else find_clock(Times.of(times).values.unique())}
    if kind == "clusters" and version < 3:
        return fields | {"held": "runs" if fields["errors"].name == "HAC" else "rows"}
    return _sample_of_version_2(fields) if kind == "sample" and version < 3 else fields


def completed(record: Any, version: int) -> Any:
    """A record of an earlier version, with what only the whole of it can give.

    Counts had the effective size of survey weights, and keep it. The tests that were added to the record of the
    dependence are run now, and what the file holds stands.
    """
    if version >= 5 or not isinstance(record, Sample) or record.rows is None:
        return record
    sample = replace(record, rows=replace(record.rows, counts=False))
    found = dependence_of(sample, sample.sampling)
    added = ["excess_kurtosis", "varies_by_entity", "varies_by_period", "drift_lag"]
    return replace(sample, dependence=replace(sample.dependence, **{name: getattr(found, name) for name in added}))
