"""Warnings about data that can be fitted, but probably need preparing first."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._runtime.arrays import SINGULAR, Array, to_correlation
from ..._runtime.cache import cached_while_alive
from ..._runtime.text import label_text
from ...exceptions import DataWarning, listing, quoted, warn
from ..columns import Columns
from ..covariance.ranks import category_shares, dense_ranks, unidentified_pairs
from ..rows import Rows
from ..sample import Sample
from ..steps import of_kind
from ..steps.lags import Lags
from .outliers import Suspect, suspects
from .periodic import warn_about_periods

# The ratio of two standard deviations from which the units rule the clusters. A judgement.
MAX_SCALE_RATIO = 1e3
# The least eigenvalue of polychoric correlations at which noise may rule their inverse. A judgement.
FRAGILE = 0.05
# The least expected count of a cell in a table of two items: the conventional five.
MIN_EXPECTED_COUNT = 5
# The columns whose cells one warning describes. A judgement of what can be read.
MAX_SUSPECTS = 8
# An eigenvalue of the correlation matrix that only an identity among the columns gives, even if rounded. A judgement.
NEAR_IDENTITY = 5e-6
# A column with fewer values is not called a trend. A judgement.
MIN_TREND_ROWS = 20
# Nor is one with no more distinct values than this, such as a rating. A judgement.
MAX_RATING_VALUES = 10
# The share of tied pairs of rows from which Kendall's tau overstates a latent correlation of 0.6 by about 0.03.
MOST_TIED = 0.1
# The share of the rows that regressors may take before EM, which does not allow for them, gets a warning. A judgement.
MANY_REGRESSORS = 0.15
# Under time effects, log-normal weights made the errors 1.8 times too large with two entities, and 1.5 with three.
FEW_ENTITIES = 10


def warn_about_scales(names: pd.Index, covariance: Array) -> None:
    deviations = np.sqrt(np.diag(covariance))
    if (ratio := deviations.max() / deviations.min()) > MAX_SCALE_RATIO:
        warn(
            f"The standard deviation of {quoted([names[deviations.argmax()]])} is {ratio:.2g} times that of "
            f"{quoted([names[deviations.argmin()]])}, so clusters will follow the units. Consider standardize=True.",
            DataWarning,
        )


def _is_trending(values: Array, residuals: Array) -> bool:
    """The mean squared step is twice the variance for independent rows, and about 10 / n of it for a random walk."""
    seen = ~np.isnan(residuals)
    values, residuals = values[seen], residuals[seen]
    n = len(residuals)
    if n < MIN_TREND_ROWS:
        return False
    smooth = np.mean(np.diff(residuals) ** 2) < np.clip(30 / n, 0.1, 0.5) * residuals.var()
    if not smooth:
        return False
    n_distinct = len(np.unique(values))
    # A file that is sorted by a column, such as a bracket of income, has one run for each of its categories.
    sort_key = 5 * n_distinct < n and np.count_nonzero(np.diff(values)) == n_distinct - 1
    return n_distinct > MAX_RATING_VALUES and not sort_key


def warn_about_trends(names: pd.Index, values: Array, residuals: Array) -> None:
    rough = np.mean(np.diff(residuals, axis=0) ** 2, axis=0) > residuals.var(axis=0)  # rules out most, all at once
    trending = [j for j in np.flatnonzero(~rough).tolist() if _is_trending(values[:, j], residuals[:, j])]
    if trending:
        warn(
            f"These columns are trending, like price levels: {quoted(names[trending])}. "
            "Their correlations may be spurious; use returns, growth rates or differences.",
            DataWarning,
        )


def warn_about_unseen_pairs(names: pd.Index, rows: Array) -> None:
    pairs = np.argwhere(np.triu(unidentified_pairs(rows)))
    apart = np.array([np.isnan(rows[:, pair].sum(axis=1)).all() for pair in pairs], dtype=bool)
    for some, fault in [
        (pairs[apart], "are never seen together"),
        (pairs[~apart], "do not both vary where both are seen"),
    ]:
        if len(some):
            warn(
                f"These columns {fault}: {listing((f'({quoted(names[pair])})' for pair in some), 4)}. "
                "The data say nothing about their links, which are filled in.",
                DataWarning,
            )


def warn_about_short_columns(sample: Sample, rows: Array) -> None:
    """Without a prior, EM fills a column in by its regression on all others. From few rows, that is mostly noise."""
    if sample.details is None or sample.details.prior or sample.ranked:
        return
    counts, p = (~np.isnan(rows)).sum(axis=0), sample.p
    # The variance that the regression's error adds to the column, over its residual variance.
    added = (1 - counts / len(rows)) * p / (counts - p).clip(1)
    if (added > 1).any():
        warn(
            f"These columns have hardly more values than there are columns: {quoted(sample.names[added > 1])}. "
            "Their variances and links may be far off. Drop them, or use fewer columns.",
            DataWarning,
        )


@cached_while_alive
def _least_eigenvalue(sample: Sample) -> float:
    return float(np.linalg.eigvalsh(to_correlation(sample.covariance))[0])


def warn_about_identities(sample: Sample) -> None:
    """With more rows than columns, a tiny eigenvalue means a total, a copy or a spread, exact or rounded."""
    if sample.sampling.dof < sample.p or sample.ranked:
        return
    # Sampling alone shrinks the least eigenvalue by this factor, the lower edge of Marchenko and Pastur.
    threshold = max(NEAR_IDENTITY * (1 - np.sqrt(sample.p / sample.sampling.dof)) ** 2, SINGULAR)
    if _least_eigenvalue(sample) < threshold:
        warn(
            f"The columns {quoted(sample.collinear_columns(threshold), 30)} are collinear: one is a total, a copy or a "
            "difference of the others. Their partial correlations reflect that, and not the data. Drop one of them.",
            DataWarning,
        )


def warn_about_rare_answers(sample: Sample) -> None:
    """Two rare answers may never meet. Their polychoric correlation is then a guess, which the inverse magnifies."""
    ordinal, details = sample.columns.ordinal, sample.details
    if ordinal is None or details is None or sample.rows is None or sample.sampling.dof < 2 * sample.p:
        return
    if _least_eigenvalue(sample) > FRAGILE:
        return
    copies = sample.rows.copies
    counts = [np.bincount(ranks + 1, copies)[1:] for ranks in dense_ranks(sample.rows.values)]
    off_mode = np.array([each.sum() - each.max() for each in counts])
    # With the typical other item, fewer than five people are expected to depart from both commonest answers.
    rare = ordinal & (off_mode * np.median(off_mode) / copies.sum() < MIN_EXPECTED_COUNT)
    if rare.any():
        warn(
            f"Few rows depart from the commonest answer in {quoted(sample.names[rare], 30)}, so their polychoric "
            "correlations are too noisy to fit together, and partial correlations may be far off. Drop or merge those "
            "items, or use correlation='pearson'.",
            DataWarning,
        )


def warn_about_ties(sample: Sample) -> None:
    """Ties inflate Kendall's tau-b, and with it the latent correlation: five-point ratings turn 0.60 into 0.67."""
    if sample.rows is None or sample.settings.correlation != "kendall":
        return
    ranked = sample.ranked_rows(sample.rows)
    tied = np.array([(category_shares(ranks, ranked.row_weights) ** 2).sum() for ranks in dense_ranks(ranked.values)])
    if (coarse := tied > MOST_TIED + 1 / ranked.effective).sum() > 1:
        warn(
            f"These columns have many ties, so Kendall's tau overstates their latent correlations: "
            f"{quoted(sample.names[coarse])}. For ratings, use correlation='polychoric'.",
            DataWarning,
        )


def warn_about_sampling(sample: Sample) -> None:
    """Where the order of the rows is in doubt, and where a panel is too short for its estimator."""
    sampling = sample.sampling
    if sample.dependence.trend_or_sorted:
        warn(
            "The columns trend with the order of the rows. Either the table is sorted, as by a score, or it is a time "
            "series. The rows are taken as independent. If they are in order of time, pass time= and remove the trend.",
            DataWarning,
        )
    if (lags := of_kind(sample.steps, Lags)) and (bias := lags.nickell_bias):
        warn(bias, DataWarning)
    if sample.columns.survey_weights and sampling.time_effects and sampling.n_entities < FEW_ENTITIES:
        warn(
            f"With survey weights and time effects on only {sampling.n_entities} entities, standard errors may be far "
            "too large, and links may be missed. Leave out one of the two.",
            DataWarning,
        )
    details = sample.details
    if sample.has_gaps and details and details.rank > MANY_REGRESSORS * sampling.nobs and not sampling.entity_effects:
        warn(
            f"EM with {details.rank - 1:,} regressors for {sample.nobs:,} rows biases the correlations. If they are "
            "dummies for entities, pass entity= and entity_effects=True instead.",
            DataWarning,
        )


def _described(names: pd.Index, rows: Rows, suspect: Suspect) -> str:
    name, labels = quoted([names[suspect.column]]), rows.index[list(suspect.rows)]
    values = rows.values[list(suspect.rows), suspect.column]
    if suspect.stale:
        span = f"from {label_text(labels[0])} to {label_text(labels[-1])}"
        return f"{name} stays at {values[0]:.4g} for {len(labels)} rows, {span}"
    cells = listing((f"{value:.4g} at {label_text(label)}" for value, label in zip(values, labels, strict=True)), 3)
    return f"{name} is {cells} ({suspect.size:,.0f} standard deviations out)"


def warn_about_cells(columns: Columns, rows: Rows) -> None:
    """One warning for all cells that look like a fault of the file. None is changed."""
    rows = rows.take(rows.time_order)
    found = suspects(rows.values, dated=columns.axis.times is not None, one_series=rows.entity is None)
    if not found:
        return
    causes = []
    if not all(suspect.stale for suspect in found):
        causes.append(
            "A value that far out is often an unadjusted split, a price in another unit or a code for missing, and "
            "it sways every matrix. Correct it, or if it is a code, declare it with na when reading the file."
        )
    if any(suspect.stale for suspect in found):
        causes.append(
            "A value that stands still is often a delisted stock's last price, which makes the stock look safe."
        )
    shown = "; ".join(_described(columns.names, rows, suspect) for suspect in found[:MAX_SUSPECTS])
    others = [columns.names[suspect.column] for suspect in found[MAX_SUSPECTS:]]
    if others:
        shown += f"; and more in {quoted(others, 40)}"
    warn(
        f"Some cells look wrong: {shown}. {' '.join(causes)} "
        "To leave such cells out, make them missing (NaN, or empty in the file) and pass missing='em'.",
        DataWarning,
    )


def warn_about(sample: Sample) -> None:
    """The warnings that are due before any fit."""
    if not sample.standardize:
        warn_about_scales(sample.names, sample.covariance)
    if sample.rows is not None:
        rows = sample.rows
        warn_about_periods(sample.columns, sample.settings, sample.table or rows)
        if not sample.ranked:
            warn_about_cells(sample.columns, rows)
        order = np.arange(len(rows)) if rows.entity is not None else rows.time_order
        if rows.entity is None or not sample.dependence.within_entity_correlation:
            warn_about_trends(sample.names, rows.values[order], sample.residuals(rows)[order])
        if sample.has_gaps:
            residuals = sample.residuals(rows)
            warn_about_unseen_pairs(sample.names, rows.values + 0 * residuals)
            warn_about_short_columns(sample, residuals)
    warn_about_sampling(sample)
    warn_about_ties(sample)
    warn_about_rare_answers(sample)
