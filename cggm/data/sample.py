"""Checked data and the choices about it that every fit of one model shares.

The sample alone knows about gaps, ranks, weights and regressors. Folds and bootstrap draws ask it for the moments of
their own rows, so each of those options works with every fit, and nothing leaks from the rows that are held out.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from .._runtime.arrays import SINGULAR, Array, invert, is_singular, to_correlation
from ..exceptions import NoEstimateError, quoted
from .gaps import Patterns
from .held_out import HeldOut
from .moments import Details, covariance_of, latent_correlation, moments
from .rows import Rows, Treatment, constant_columns

Derived = TypeVar("Derived")


def checked_moments(names: pd.Index, rows: Rows, treatment: Treatment) -> tuple[Array, Details]:
    values = rows.counted().values
    if not len(values):
        raise NoEstimateError("The rows used have no weight. Drop the rows whose obs_weights are zero.")
    if (constant := constant_columns(values)).any():
        raise NoEstimateError(
            f"These columns are constant in the rows used: {quoted(names[constant])}. "
            "They vary in too few rows; drop them."
        )
    covariance, details = moments(rows, treatment)
    if rows.exog is not None and (explained := details.deviations <= 1e-9 * np.nanstd(values, axis=0)).any():
        raise NoEstimateError(f"The regressors leave nothing of {quoted(names[explained])}. Drop those from the data.")
    return covariance, details


@dataclass(frozen=True, eq=False)
class Sample:
    """``covariance`` and ``rows`` are the user's. ``S`` is standardised if asked, and reversed by ``signs``."""

    names: pd.Index
    covariance: Array
    nobs: int
    target: str
    likelihood: str
    standardize: bool
    rows: Array | None = None
    n_dropped: int = 0
    weights: Array | None = None
    exog: Array | None = None
    treatment: Treatment = field(default_factory=Treatment)
    details: Details | None = None
    signs: Array | None = None

    @property
    def p(self) -> int:
        return len(self.names)

    @property
    def effective_nobs(self) -> float:
        return self.nobs if self.details is None else self.details.effective

    @property
    def dof(self) -> float:
        """The effective rows, less one for the mean and for each regressor."""
        return self.effective_nobs - (1 if self.details is None else self.details.rank)

    @property
    def pair_dof(self) -> Array:
        """For each pair, the degrees of freedom of complete Gaussian rows whose correlation would be as precise."""
        information = np.ones(self.p) if self.details is None else self.details.information
        return (self.dof * np.outer(information, information)).clip(1)

    @property
    def informative_dof(self) -> float:
        return float(1 / np.mean(1 / self.pair_dof)) if self.has_gaps or self.ranked else max(self.dof, 1)

    @property
    def has_gaps(self) -> bool:
        return self.details is not None and self.details.missing_share > 0

    @property
    def ranked(self) -> bool:
        return self.treatment.correlation != "pearson"

    @property
    def orientation(self) -> Array:
        return np.ones(self.p) if self.signs is None else self.signs

    @property
    def scales(self) -> Array:
        if self.ranked and self.details is not None:
            return self.details.deviations
        return np.sqrt(np.diag(self.covariance)) if self.standardize else np.ones(self.p)

    @cached_property
    def S(self) -> Array:
        return self.oriented(to_correlation(self.covariance) if self.standardize else self.covariance)

    @cached_property
    def singular(self) -> bool:
        return self._too_few_rows or is_singular(self.covariance)

    @property
    def _too_few_rows(self) -> bool:
        return self.details is not None and self.nobs - self.details.rank < self.p

    @cached_property
    def working(self) -> Array:
        """The matrix in the penalised objective's trace."""
        return self.S if self.target == "precision" else invert(self.S)

    @cached_property
    def unit(self) -> float:
        """Kernels see ``working / unit``, which frees their tolerances from the data's units."""
        return float(np.diag(self.working).mean())

    @property
    def gaussian_covariance(self) -> bool:
        """Whether refits and scores use the likelihood of a covariance matrix, in place of the objective's own."""
        return self.target == "covariance" and self.likelihood == "gaussian"

    def remember(self, key: str, compute: Callable[[], Derived]) -> Derived:
        """Keep what a higher layer derives from this sample, for as long as the sample lives."""
        if key not in vars(self):
            vars(self)[key] = compute()
        return vars(self)[key]

    def oriented(self, matrix: Array) -> Array:
        """Take a p x p matrix from the user's orientation to that of ``S``, or back."""
        return matrix if self.signs is None else matrix * np.outer(self.signs, self.signs) + 0.0

    def with_signs(self, signs: Array | None) -> Sample:
        signs = None if signs is None or (signs > 0).all() else signs
        if signs is None and self.signs is None:
            return self
        flipped = replace(self, signs=signs)
        vars(flipped)["singular"] = self.singular
        return flipped

    def gaussian(self) -> Sample:
        """The same sample under the data's own likelihood."""
        return self if self.likelihood == "gaussian" else replace(self, likelihood="gaussian")

    def require_rows(self, purpose: str) -> Rows:
        if self.rows is None:
            raise ValueError(f"{purpose} needs the rows of the data: build the model with CGGM(data), not from_cov.")
        return Rows(self.rows, self.weights, self.exog)

    def without_rows(self) -> Sample:
        """A lighter copy to send to workers, which keeps what is cached."""
        light = replace(self)
        vars(light).update(vars(self) | {"rows": None, "weights": None, "exog": None})
        return light

    def collinear_columns(self, threshold: float = SINGULAR) -> pd.Index:
        values, vectors = np.linalg.eigh(to_correlation(self.covariance))
        loadings = np.linalg.norm(vectors[:, values <= max(threshold, values[0])], axis=1)
        return self.names[loadings > max(1e-3, 10 * np.sqrt(threshold)) * loadings.max()]

    def why_singular(self) -> str:
        if self.nobs <= self.p or self._too_few_rows:
            return f"{self.nobs} rows are too few for {self.p} columns, so the covariance matrix is singular"
        return f"the columns {quoted(self.collinear_columns())} are collinear"

    def check_target(self) -> None:
        if self.target == "covariance" and self.singular:
            raise NoEstimateError(
                f"The covariance target needs an invertible covariance matrix, but {self.why_singular()}. "
                "Drop columns, or use target='precision'."
            )

    def subset(self, positions: Array, keep_rows: bool = False) -> Sample:
        """The sample of some rows, as in a training fold or a bootstrap draw. No variable in it is reversed."""
        rows = self.require_rows("Resampling").take(positions)
        covariance, details = checked_moments(self.names, rows, self.treatment)
        subset = replace(self, covariance=covariance, nobs=len(rows), details=details, signs=None)
        subset = replace(subset, rows=rows.values, weights=rows.weights, exog=rows.exog)
        subset.check_target()
        return subset if keep_rows else subset.without_rows()

    def residuals(self, rows: Rows) -> Array:
        """Rows less this sample's mean and regression, in the units of ``S`` and in the user's orientation."""
        if self.details is not None:
            return (rows.values - rows.design @ self.details.coefficients) / self.scales
        return (rows.values - (0 if self.rows is None else self.rows.mean(axis=0))) / self.scales

    def held_out(self, rows: Rows) -> HeldOut:
        """What scores an estimate on other rows."""
        if len(rows := rows.counted()) < 2:
            raise NoEstimateError("A score needs at least 2 rows with a positive weight.")
        values, inverted = self.residuals(rows), self.target == "covariance" and not self.gaussian_covariance
        if self.ranked:
            S = latent_correlation(rows.values if rows.exog is None else values, rows.row_weights, self.treatment)[0]
        elif rows.has_gaps and not inverted:
            if self.details is None and self.rows is None:
                values = values - np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0).clip(1)
            return HeldOut(Patterns.of(values, rows.row_weights))
        elif rows.has_gaps or rows.weights is not None:
            given = Rows(values, rows.weights), Treatment()
            S = (checked_moments(self.names, *given) if inverted else moments(*given))[0]
        else:
            S = covariance_of(rows.values / self.scales if rows.exog is None else values)
        if inverted and (constant_columns(rows.values).any() or is_singular(S)):
            raise NoEstimateError(
                f"likelihood='inverse' inverts the covariance matrix of the test rows, but that of these {len(rows)} "
                f"rows and {self.p} columns is singular. Use more test rows (fewer folds), or likelihood='gaussian'."
            )
        return HeldOut(invert(S) if inverted else S)

    def log_likelihood(self, precision: Array, logdet: float) -> float:
        """Gaussian, at the fitted mean, for the effective rows. With gaps, it is that of the observed cells."""
        n, cells = self.effective_nobs, float(self.p)
        if self.has_gaps and not self.ranked:
            rows = self.require_rows("The likelihood of the observed cells")
            own = self.remember("own patterns", lambda: Patterns.of(self.residuals(rows), rows.row_weights))
            cells, loss = cells - float(own.shares @ own.absent.sum(axis=1)), own.loss(precision, logdet)
        else:
            loss = self.dof / n * float(np.vdot(self.oriented(self.S), precision)) - logdet
        return float(-n * (loss + cells * np.log(2 * np.pi)) / 2)

    def frame(self, matrix: Array) -> pd.DataFrame:
        return pd.DataFrame(matrix, index=self.names.copy(), columns=self.names.copy(), copy=True)
