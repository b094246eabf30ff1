"""From the user's tables to a sample, and to rows that a fit can score."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from .._runtime.arrays import Array
from .._runtime.parallel import blas_threads
from ..exceptions import quoted
from . import alignment, arguments, checks
from .frames import as_floats, as_frame, has_column_names, is_ordered, levels_as_numbers
from .rows import Rows, Treatment, few_levels
from .sample import Sample, checked_moments

CORRELATIONS = ["pearson", "spearman", "kendall", "polychoric"]
MOST_LEVELS = 100  # of an ordered categorical that gets thresholds


def _named_columns(name: str, given: Any, frame: pd.DataFrame) -> list[Any]:
    """The columns of the data that an argument names, if it holds names and not values."""
    names = [given] if isinstance(given, str) else given
    if not (isinstance(names, list | tuple) and names and all(isinstance(each, str) for each in names)):
        return []
    if unknown := [each for each in names if each not in frame.columns]:
        if len(names) == len(frame):
            return []
        raise ValueError(f"{name} names {quoted(unknown)}, but the data's columns are {quoted(frame.columns)}.")
    return list(names)


def _by_row(name: str, given: Any, data: Any, frame: pd.DataFrame) -> pd.DataFrame:
    """A table with the rows of the data: by label if both are pandas objects, and otherwise by position."""
    if named := _named_columns(name, given, frame):
        return frame[named]
    table = as_frame(name, given)
    if not isinstance(data, pd.DataFrame) or not isinstance(given, pd.DataFrame | pd.Series):
        if len(table) != len(frame):
            raise ValueError(f"{name} must have one entry for each of the {len(frame)} rows, not {len(table)}.")
        return table
    if table.index.equals(frame.index):
        return table
    return table.iloc[alignment.positions(name, table.index, frame.index, "the data's rows")]


def _weights(table: pd.DataFrame) -> Array:
    if table.shape[1] != 1:
        raise ValueError(f"obs_weights must be one column, not {table.shape[1]}.")
    weights = as_floats("obs_weights", table)[:, 0]
    if len(bad := np.flatnonzero(~np.isfinite(weights) | (weights < 0))):
        raise ValueError(
            f"obs_weights must be finite and not negative, but has {weights[bad[0]]} "
            f"for row {quoted(table.index[bad[:1]])}."
        )
    if np.count_nonzero(weights) < 2:
        raise ValueError("obs_weights must be positive in at least 2 rows.")
    return weights


def _terms(table: pd.DataFrame) -> tuple[pd.DataFrame, Array]:
    """The regressors with a dummy for each level of text or of a category, and which of them is not a first level."""
    terms, later = dict[Any, pd.Series](), []
    for name, column in table.items():
        if isinstance(column.dtype, pd.CategoricalDtype) or types.infer_dtype(column, skipna=True) == "string":
            levels = column.astype("category").cat.remove_unused_categories().cat.categories
            terms |= {f"{name}[{level}]": column.isin([level]).astype(float).mask(column.isna()) for level in levels}
            later += [i > 0 for i in range(len(levels))]
        else:
            terms[name] = column
            later.append(True)
    return pd.DataFrame({i: term.array for i, term in enumerate(terms.values())}).set_axis(
        pd.Index(list(terms), tupleize_cols=False), axis=1
    ), np.array(later, dtype=bool)


def _regressors(terms: pd.DataFrame, gaps_allowed: bool) -> Array:
    values = as_floats("exog", terms)
    if (bad := np.isinf(values) if gaps_allowed else ~np.isfinite(values)).any():
        raise ValueError(
            f"exog has missing or infinite values in {checks.counts(terms.columns, bad)}. The regressors are taken as "
            "known, so they can have no gaps. Drop those rows, or pass missing='drop'."
        )
    return values


def _usable(names: pd.Index, rows: Rows, missing: str) -> Rows:
    checks.check_cells(names, rows.values, missing != "raise")
    absent = np.isnan(rows.values)
    lost = absent.all(axis=1) if missing == "em" else absent.any(axis=1) | np.isnan(rows.design).any(axis=1)
    if lost.any() and np.count_nonzero(~lost) < 3:
        raise ValueError(
            f"Dropping the rows with missing values leaves {np.count_nonzero(~lost)}. They are in "
            f"{checks.counts(names, absent) or 'exog'}. Drop the emptiest columns first, or pass missing='em'."
        )
    return rows.take(np.flatnonzero(~lost)) if lost.any() else rows


def _with_side_tables(
    data: Any, obs_weights: Any, exog: Any, treatment: Treatment
) -> tuple[pd.DataFrame, Any, Any, Treatment]:
    """The variables, the weights and the regressors, and the treatment that can find the last two in other data."""
    frame, weights, regressors = as_frame("data", data), None, None
    if obs_weights is not None:
        weights = _weights(_by_row("obs_weights", obs_weights, data, frame))
        treatment = replace(treatment, weight_column=pd.Index(_named_columns("obs_weights", obs_weights, frame)))
    if exog is not None:
        if treatment.correlation == "polychoric":
            raise ValueError(
                "exog does not go with correlation='polychoric', since residuals are not ordinal answers. "
                "Use correlation='spearman', or keep the regressors among the variables."
            )
        terms, used = _terms(table := _by_row("exog", exog, data, frame))
        regressors = _regressors(terms, treatment.missing == "drop")
        used &= np.fmax.reduce(regressors, axis=0) != np.fmin.reduce(regressors, axis=0)
        treatment = replace(treatment, exog_columns=table.columns.copy(), exog_terms=terms.columns, exog_used=used)
        regressors = regressors[:, used]
    taken = _named_columns("obs_weights", obs_weights, frame) + _named_columns("exog", exog, frame)
    return frame.drop(columns=taken) if taken else frame, weights, regressors, treatment


def make_sample(
    data: Any, choices: tuple[str, str, bool], missing: Any, correlation: Any, obs_weights: Any, exog: Any
) -> Sample:
    """``choices`` are the target, the likelihood and whether to standardise."""
    missing = arguments.choice("missing", missing, ["raise", "drop", "em"])
    treatment = Treatment(missing, arguments.choice("correlation", correlation, CORRELATIONS))
    frame, weights, regressors, treatment = _with_side_tables(data, obs_weights, exog, treatment)
    names, ranked = frame.columns.copy(), correlation != "pearson"
    checks.check_size(len(names))
    rows = _usable(
        names, Rows(as_floats("data", levels_as_numbers(frame) if ranked else frame), weights, regressors), missing
    )
    checks.check_values(names, rows.values)
    if correlation == "polychoric":
        declared = [is_ordered(dtype) and len(dtype.categories) <= MOST_LEVELS for dtype in frame.dtypes]
        treatment = replace(treatment, ordinal=few_levels(rows.values) | declared)
    with blas_threads(len(names)):
        covariance, details = checked_moments(names, rows, treatment)
    target, likelihood, standardize = choices
    kept = rows.values, len(frame) - len(rows), rows.weights, rows.exog
    return Sample(names, covariance, len(rows), target, likelihood, standardize or ranked, *kept, treatment, details)


def _new_regressors(table: pd.DataFrame, labelled: bool, treatment: Treatment) -> Array:
    columns, known = treatment.exog_columns, treatment.exog_terms
    assert columns is not None
    assert known is not None
    if labelled and not (len(columns) == table.shape[1] == 1):
        table = table.iloc[:, alignment.positions("exog", table.columns, columns)]
    elif table.shape[1] != len(columns):
        raise ValueError(f"exog must have the model's {len(columns)} columns, not {table.shape[1]}.")
    terms = _terms(table.set_axis(columns, axis=1))[0]
    if len(unknown := terms.columns.difference(known, sort=False)):
        raise ValueError(f"exog has {quoted(unknown)}, which the model's data did not have.")
    return _regressors(terms.reindex(columns=known, fill_value=0.0), treatment.missing == "drop")[
        :, treatment.exog_used
    ]


def new_rows(sample: Sample, data: Any, exog: Any = None, obs_weights: Any = None) -> tuple[pd.Index, Rows]:
    """The row labels and the rows of other data. Regressors and weights may be among its columns, as in the model's."""
    frame, treatment, weights, regressors = as_frame("data", data), sample.treatment, None, None
    own = [] if treatment.exog_columns is None else treatment.exog_columns.difference(sample.names, sort=False).tolist()
    if exog is None and own and all(name in frame.columns for name in own) and has_column_names(data):
        exog = frame[own] if isinstance(data, pd.DataFrame) else own
    if (exog is None) != (treatment.exog_columns is None):
        raise ValueError(
            "The model has regressors, so pass exog= for these rows." if exog is None else "The model has no exog."
        )
    if exog is not None:
        labelled = has_column_names(exog) or bool(_named_columns("exog", exog, frame))
        regressors = _new_regressors(_by_row("exog", exog, data, frame), labelled, treatment)
    if obs_weights is None and treatment.weight_column is not None:
        obs_weights = next((name for name in treatment.weight_column if name in frame.columns), None)
    if obs_weights is not None:
        weights = _weights(_by_row("obs_weights", obs_weights, data, frame))
    if has_column_names(data):
        frame = frame.loc[
            :, ~frame.columns.to_flat_index().isin(own + _named_columns("obs_weights", obs_weights, frame))
        ]
        frame = frame.iloc[:, alignment.positions("data", frame.columns, sample.names)]
    elif frame.shape[1] != sample.p:
        raise ValueError(f"data must have the model's {sample.p} columns, not {frame.shape[1]}.")
    return frame.index, Rows(
        as_floats("data", levels_as_numbers(frame) if sample.ranked else frame), weights, regressors
    )


def scoring_rows(sample: Sample, data: Any, exog: Any, obs_weights: Any) -> Rows:
    rows = new_rows(sample, data, exog, obs_weights)[1]
    checks.check_cells(sample.names, rows.values, True)
    if (
        len(rows := rows.take(np.flatnonzero(~np.isnan(rows.values).all(axis=1) & ~np.isnan(rows.design).any(axis=1))))
        < 2
    ):
        raise ValueError(f"A score needs at least 2 rows, but data has {len(rows)}.")
    return rows
