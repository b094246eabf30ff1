"""Checked data and the choices about it that every fit of one model shares."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from .._runtime.arrays import SINGULAR, Array, invert, is_singular, to_correlation
from ..exceptions import NoEstimateError, quoted

Derived = TypeVar("Derived")


def covariance_of(rows: Array) -> Array:
    centred = rows - rows.mean(axis=0)
    return centred.T @ centred / (len(rows) - 1)


def constant_columns(rows: Array) -> Array:
    """Columns whose values differ by no more than rounding."""
    high, low = rows.max(axis=0), rows.min(axis=0)
    return high - low <= 1e-14 * np.maximum(np.abs(high), np.abs(low))


@dataclass(frozen=True, eq=False)
class Sample:
    """``covariance`` and ``rows`` are in the user's units; ``S`` is standardised if that was asked for."""

    names: pd.Index
    covariance: Array
    nobs: int
    target: str
    likelihood: str
    standardize: bool
    rows: Array | None = None
    n_dropped: int = 0

    @property
    def p(self) -> int:
        return len(self.names)

    @property
    def scales(self) -> Array:
        return np.sqrt(np.diag(self.covariance)) if self.standardize else np.ones(self.p)

    @cached_property
    def S(self) -> Array:
        return to_correlation(self.covariance) if self.standardize else self.covariance

    @cached_property
    def singular(self) -> bool:
        return is_singular(self.covariance)

    @cached_property
    def working(self) -> Array:
        """The matrix in the penalised objective's trace."""
        return self.S if self.target == "precision" else invert(self.S)

    @cached_property
    def unit(self) -> float:
        """Kernels see ``working / unit``, which frees their tolerances from the data's units."""
        return float(np.diag(self.working).mean())

    def remember(self, key: str, compute: Callable[[], Derived]) -> Derived:
        """Keep what a higher layer derives from this sample, for as long as the sample lives."""
        if key not in vars(self):
            vars(self)[key] = compute()
        return vars(self)[key]

    @property
    def gaussian_covariance(self) -> bool:
        """Whether refits and scores use the likelihood of a covariance matrix, in place of the objective's own."""
        return self.target == "covariance" and self.likelihood == "gaussian"

    def require_rows(self, purpose: str) -> Array:
        if self.rows is None:
            raise ValueError(f"{purpose} needs the rows of the data: build the model with CGGM(data), not from_cov.")
        return self.rows

    def without_rows(self) -> Sample:
        """A lighter copy to send to workers, which keeps what is cached."""
        light = replace(self, rows=None)
        vars(light).update({name: value for name, value in vars(self).items() if name != "rows"})
        return light

    def why_singular(self) -> str:
        if self.nobs <= self.p:
            return f"{self.nobs} rows are too few for {self.p} columns, so the covariance matrix is singular"
        values, vectors = np.linalg.eigh(to_correlation(self.covariance))
        loadings = np.linalg.norm(vectors[:, values <= max(SINGULAR, values[0])], axis=1)
        return f"the columns {quoted(self.names[loadings > 1e-3 * loadings.max()])} are collinear"

    def check_target(self) -> None:
        if self.target == "covariance" and self.singular:
            raise NoEstimateError(
                f"The covariance target needs an invertible covariance matrix, but {self.why_singular()}. "
                "Drop columns, or use target='precision'."
            )

    def subset(self, positions: Array) -> Sample:
        """The sample of some rows, as in a training fold or a bootstrap draw."""
        rows = self.require_rows("Resampling")[positions]
        if (constant := constant_columns(rows)).any():
            raise NoEstimateError(
                f"These columns are constant in the rows used: {quoted(self.names[constant])}. "
                "They vary in too few rows; drop them."
            )
        subset = replace(self, covariance=covariance_of(rows), nobs=len(rows), rows=None)
        subset.check_target()
        return subset

    def held_out(self, rows: Array) -> Array:
        """The matrix that scores an estimate on other rows."""
        S = covariance_of(rows / self.scales)
        if self.target == "precision" or self.gaussian_covariance:
            return S
        if constant_columns(rows).any() or is_singular(S):
            raise NoEstimateError(
                f"likelihood='inverse' inverts the covariance matrix of the test rows, but that of these {len(rows)} "
                f"rows and {self.p} columns is singular. Use more test rows (fewer folds), or likelihood='gaussian'."
            )
        return invert(S)

    def frame(self, matrix: Array) -> pd.DataFrame:
        return pd.DataFrame(matrix, index=self.names.copy(), columns=self.names.copy(), copy=True)
