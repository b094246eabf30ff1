"""Divides a table's rows into groups, and pools them again once each is centred and scaled."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from ..exceptions import TooLargeError, quoted
from ..literals import Missing
from .columns import Columns
from .inputs.table import InputTable
from .intake import dependence_of
from .rows import Rows
from .sample import Sample
from .settings import Settings
from .time.panel_index import joined, key_labels, key_names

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


def sorted_positions(names: pd.Index) -> Array:
    try:
        return names.argsort(kind="stable")
    except TypeError:  # labels of several types have no order
        return np.arange(len(names))


def group_keys(table: InputTable, by: Any) -> tuple[list[pd.Index], list[Any]]:
    """Each row's label under each key, and the columns that hold them."""
    if isinstance(by, pd.Grouper):
        return [_by_grouper(table, by)], key_names(table, by.key)
    if not (names := key_names(table, by)):
        return [key_labels(table, "by", by)], []
    return [key_labels(table, "by", name) for name in names], names


def _ranks(labels: pd.Index, periods: Array | None) -> Array:
    """In order of time if the labels follow each other in it, and are no categories; otherwise sorted."""
    try:
        codes = labels.factorize(sort=True)[0]
    except TypeError:
        codes = labels.factorize()[0]
    if periods is None or getattr(labels, "ordered", False):
        return codes
    spans = pd.Series(periods).groupby(codes).agg(["min", "max"]).sort_values("min")
    in_turn = (spans["min"].to_numpy()[1:] > spans["max"].to_numpy()[:-1]).all()
    return np.argsort(spans.index)[codes] if in_turn else codes


def group_codes(keys: list[pd.Index], periods: Array | None) -> tuple[Array, pd.Index]:
    """Each row's group from zero, and the groups' names in order. ``periods`` are those of dated rows."""
    ranks = np.column_stack([_ranks(labels, periods) for labels in keys])
    _, firsts, codes = np.unique(ranks, axis=0, return_index=True, return_inverse=True)
    names = joined([pd.Index(list(labels[firsts]), name=labels.name or "group") for labels in keys])
    if len(names) < 2:
        raise ValueError(f"by must give at least 2 groups, but all rows are in {quoted(names)}.")
    if (small := np.bincount(codes) < LEAST_ROWS).any():
        raise ValueError(
            f"These groups are too small, with fewer than {LEAST_ROWS} rows: {quoted(names[small])}. "
            "Merge or drop them."
        )
    return codes, names


@contextmanager
def in_group(name: Any) -> Iterator[None]:
    """Puts the group's name before an error."""
    try:
        yield
    except TooLargeError:
        raise
    except ValueError as error:
        raise type(error)(f"In group {quoted([name])}: {error}") from None


def pooled(samples: Sequence[Sample], like: Sample | None = None) -> Sample:
    """All groups' standardised rows as one sample. Under ranks its matrix is the mean of theirs.

    With ``like``, it has that sample's target and scales.
    """
    parts = [sample.standardized_rows() for sample in samples]
    first = samples[0]
    rows = Rows(
        np.vstack([part.values for part in parts]),
        None if parts[0].weights is None else np.concatenate([part.row_weights for part in parts]),
        counts=parts[0].counts,
        entity=None if parts[0].entity is None else np.concatenate([part.entities for part in parts]),
        period=np.concatenate([part.periods for part in parts]),
        group=np.repeat(np.arange(len(parts)), [len(part) for part in parts]),
    )
    missing: Missing = "em" if rows.has_gaps else "raise"
    settings = Settings(standardize=True, missing=missing, dependence=first.settings.dependence)
    if like is not None:
        settings = replace(
            settings, target=like.settings.target, likelihood=like.settings.likelihood, standardize=like.standardize
        )
        rows = rows.with_values(rows.values * np.sqrt(np.diag(like.S) * (1 - 1 / rows.effective)))
    columns = Columns(first.names, weight_column=first.columns.weight_column, weights_count=rows.counts)
    together = Sample.of(replace(columns, axis=first.columns.axis), settings, rows, ())
    assert together.details is not None
    # The rows are residuals already, and the record must say what fitting them took.
    kept = sum(each.sampling.dof for each in samples) / sum(each.sampling.nobs for each in samples)
    together = replace(
        together, details=replace(together.details, absorbed_dof=max(rows.effective * (1 - kept) - 1, 0))
    )
    as_fitted = replace(first.settings, entity_effects=first.sampling.entity_effects)
    together = replace(together, dependence=dependence_of(together, replace(together.sampling, settings=as_fitted)))
    if not first.ranked:
        return together
    # The scores of coarse answers correlate less than the latent variables do.
    sizes = [sample.sampling.nobs for sample in samples]
    return replace(together, covariance=np.average([sample.covariance for sample in samples], axis=0, weights=sizes))
