"""What a table's columns mean. It is decided once, and then applied to every table: the fitted one, and any other."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from .inputs import alignment
from .inputs.categories import as_numbers, declared_categories
from .inputs.frames import as_floats, has_column_names, is_ordered
from .inputs.regressors import Regressors
from .inputs.table import InputTable
from .rows import Rows, few_categories, look_like_counts
from .settings import Settings
from .time.axis import TimeAxis

# An ordered categorical with more categories than this is taken as continuous, and gets no thresholds. A judgement.
MOST_CATEGORIES = 100


@dataclass(frozen=True, eq=False)
class Columns:
    """``names`` are the variables. ``ordinal`` marks those that have thresholds, under polychoric correlations.

    ``weight_column`` is None without weights, and empty if they were given apart from the data.
    ``weights_count`` is whether they count repeated rows. ``categories`` has each variable's ordered categories.
    ``beside`` names the other columns that a table may have, such as its keys.
    """

    names: pd.Index
    ordinal: Array | None = None
    regressors: Regressors | None = None
    weight_column: pd.Index | None = None
    weights_count: bool = False
    categories: tuple[pd.Index | None, ...] = ()
    axis: TimeAxis = field(default_factory=TimeAxis)
    beside: pd.Index = field(default_factory=lambda: pd.Index([], dtype=object))

    @classmethod
    def fit(
        cls, table: InputTable, settings: Settings, axis: TimeAxis, *, obs_weights: Any, exog: Any, named: list[Any]
    ) -> Columns:
        """``named`` are the columns that other arguments have taken."""
        if exog is not None:
            settings.allow_residuals("exog")
        weight_column = table.named("obs_weights", obs_weights)
        taken = weight_column + table.named("exog", exog) + named
        variables = table.frame.drop(columns=taken, errors="ignore") if taken else table.frame
        return cls(
            names=variables.columns.copy(),
            ordinal=_ordinal(variables) if settings.correlation == "polychoric" else None,
            regressors=None if exog is None else Regressors.fit(table.beside("exog", exog)),
            weight_column=None if obs_weights is None else pd.Index(weight_column),
            weights_count=obs_weights is not None and _are_counts(table.weights(obs_weights), settings),
            categories=declared_categories(variables) if settings.ranked else (),
            axis=axis,
            beside=pd.Index(named, dtype=object, tupleize_cols=False),
        )

    def read(self, table: InputTable, settings: Settings, *, obs_weights: Any = None, exog: Any = None) -> Rows:
        """The table's rows, without their keys. Weights and regressors not given are looked for among its columns."""
        if obs_weights is None and self.weight_column is not None:
            obs_weights = next((name for name in self.weight_column if name in table.frame.columns), None)
        weights = None if obs_weights is None else table.weights(obs_weights)
        regressors = self._read_regressors(table, exog, gaps_allowed=settings.missing == "drop")
        weight_names = [] if self.weight_column is None else self.weight_column
        keys = [name for name in [*self.beside, *self.axis.column_names, *weight_names] if name not in self.names]
        variables = self._variables(table, beside=table.named("obs_weights", obs_weights) + keys)
        values = as_floats("data", as_numbers(variables, self.categories) if settings.ranked else variables)
        counts = weights is not None and self._counts(weights, settings)
        return Rows(values, weights, regressors, counts, labels=table.frame.index.copy())

    @property
    def survey_weights(self) -> bool:
        """Whether there are weights that do not count repeated rows."""
        return self.weight_column is not None and not self.weights_count

    def take(self, positions: Array) -> Columns:
        """With only some of the variables."""
        ordinal = None if self.ordinal is None else self.ordinal[positions]
        categories = tuple(self.categories[j] for j in positions) if self.categories else ()
        others = self.beside.append(self.names.delete(positions).to_flat_index())
        return replace(self, names=self.names[positions], ordinal=ordinal, categories=categories, beside=others)

    def _counts(self, weights: Array, settings: Settings) -> bool:
        """Other rows' weights are of the kind that the model's were, where they can be."""
        if self.weight_column is None:
            return _are_counts(weights, settings)
        return self.weights_count and bool((weights % 1 == 0).all())

    @property
    def _exog_names(self) -> list[Any]:
        return [] if self.regressors is None else self.regressors.columns.difference(self.names, sort=False).tolist()

    def _read_regressors(self, table: InputTable, exog: Any, *, gaps_allowed: bool) -> Array | None:
        if self.regressors is None:
            if exog is not None:
                raise ValueError("The model has no exog.")
            return None
        own = self._exog_names
        if exog is not None:
            given, by_name = table.beside("exog", exog), has_column_names(exog) or bool(table.named("exog", exog))
        elif own and table.has_column_names and all(name in table.frame.columns for name in own):
            given, by_name = table.frame[own], True
        else:
            raise ValueError("The model has regressors, so pass exog= for these rows.")
        return self.regressors.read(given, by_name=by_name, gaps_allowed=gaps_allowed)

    def _variables(self, table: InputTable, beside: list[Any]) -> pd.DataFrame:
        """The model's variables, in its order: by name if the table has names, and otherwise by position."""
        frame = table.frame
        if frame.columns.equals(self.names):
            return frame
        others = frame.columns.to_flat_index().isin(self._exog_names + beside)
        # A model of an array has no names that a dict could match.
        if table.has_column_names and (
            table.has_row_labels or others.any() or not isinstance(self.names, pd.RangeIndex)
        ):
            frame = frame.loc[:, ~others]
            return frame.iloc[:, alignment.positions("data", frame.columns, self.names)]
        if frame.shape[1] != len(self.names):
            raise ValueError(f"data must have the model's {len(self.names)} columns, not {frame.shape[1]}.")
        return frame


def _are_counts(weights: Array, settings: Settings) -> bool:
    if settings.weight_type == "counts" and (weights % 1 != 0).any():
        raise ValueError(
            f"weight_type='counts' needs whole numbers, but obs_weights has {weights[weights % 1 != 0][0]}."
        )
    return look_like_counts(weights) if settings.weight_type == "auto" else settings.weight_type == "counts"


def _ordinal(variables: pd.DataFrame) -> Array:
    declared = [is_ordered(dtype) and len(dtype.categories) <= MOST_CATEGORIES for dtype in variables.dtypes]
    return few_categories(as_floats("data", as_numbers(variables, ()))) | np.array(declared, dtype=bool)
