"""Divides a table's rows into groups, and pools them again once each is centred and scaled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import rankdata

from .._runtime.arrays import Array
from ..exceptions import TooLargeError, quoted
from ..literals import Missing
from .columns import Columns
from .inputs.table import InputTable
from .intake import Dataset
from .rows import Rows
from .sample import Sample
from .settings import Settings
from .time.panel_index import is_name, key_labels

LEAST_ROWS = 5  # the smallest group that is accepted; a judgement


def _by_grouper(table: InputTable, grouper: pd.Grouper) -> pd.Index:
    frame = table.frame
    position = pd.Series(np.arange(len(frame)), frame.index, name="position").to_frame()
    if grouper.key is not None:
        position[grouper.key] = key_labels(table, "by", grouper.key).array
    try:
        members = {name: rows["position"].to_numpy() for name, rows in position.groupby(grouper) if len(rows)}
    except TypeError as error:
        raise TypeError(f"by cannot group these rows: {error}. Dates must be dates, and not text.") from None
    codes = np.full(len(frame), -1)
    for code, rows in enumerate(members.values()):
        codes[rows] = code
    if (codes < 0).any():
        raise ValueError(f"by is missing in the rows {quoted(frame.index[codes < 0])}. Fill or drop them.")
    return pd.Index(list(members), name=grouper.key or frame.index.name)[codes]


def group_codes(table: InputTable, by: Any) -> tuple[Array, pd.Index, list[Any]]:
    """Each row's group from zero, the groups' sorted names, and the column that holds them, if one does."""
    labels = _by_grouper(table, by) if isinstance(by, pd.Grouper) else key_labels(table, "by", by)
    try:
        codes, names = labels.factorize(sort=True)
    except TypeError:  # labels of several types have no order
        codes, names = labels.factorize()
    if len(names) < 2:
        raise ValueError(f"by must give at least 2 groups, but all rows are in {quoted(names)}.")
    if (small := np.bincount(codes) < LEAST_ROWS).any():
        raise ValueError(
            f"These groups are too small, with fewer than {LEAST_ROWS} rows: {quoted(names[small])}. "
            "Merge or drop them."
        )
    key = by.key if isinstance(by, pd.Grouper) else by
    return codes, pd.Index(list(names), name=labels.name or "group"), [key] if is_name(key) else []


@contextmanager
def in_group(name: Any) -> Iterator[None]:
    """Puts the group's name before an error."""
    try:
        yield
    except TooLargeError:
        raise
    except ValueError as error:
        raise type(error)(f"In group {quoted([name])}: {error}") from None


def standardized_rows(sample: Sample) -> Rows:
    """The residuals, or under ranks their normal scores, with a weighted mean of zero and a variance of one."""
    rows = sample.require_rows("Comparing groups").counted()
    values = sample.residuals(rows)
    if sample.ranked:
        values = ndtri(rankdata(values, axis=0, nan_policy="omit") / ((~np.isnan(values)).sum(axis=0) + 1))
    shares = rows.row_weights[:, None] * ~np.isnan(values)
    shares /= shares.sum(axis=0)
    values = values - np.nansum(shares * values, axis=0)
    return replace(rows, values=values / np.sqrt(np.nansum(shares * values**2, axis=0)), exog=None)


def pooled(samples: Sequence[Sample]) -> Sample:
    """All groups' standardised rows as one sample. Under ranks its matrix is the mean of theirs."""
    parts = [standardized_rows(sample) for sample in samples]
    first = samples[0]
    rows = Rows(
        np.vstack([part.values for part in parts]),
        None if parts[0].weights is None else np.concatenate([part.row_weights for part in parts]),
        entity=None if parts[0].entity is None else np.concatenate([part.entities for part in parts]),
        period=np.concatenate([part.periods for part in parts]),
    )
    missing: Missing = "em" if rows.has_gaps else "raise"
    settings = Settings(standardize=True, missing=missing, dependence=first.settings.dependence)
    columns = Columns(first.names, weight_column=first.columns.weight_column, axis=first.columns.axis)
    together = Dataset(columns, settings, rows).sample()
    if not first.ranked:
        return together
    # The scores of coarse answers correlate less than the latent variables do.
    sizes = [sample.effective_nobs for sample in samples]
    return replace(together, covariance=np.average([sample.covariance for sample in samples], axis=0, weights=sizes))
