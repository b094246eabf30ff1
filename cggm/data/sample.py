"""The rows of one model, and all that is fitted to them before any penalty.

Folds and bootstrap draws ask the sample for a subset of its rows, which goes through the same steps and moments. So
each data option works with every fit, and no fit needs to know about it.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._runtime.arrays import SINGULAR, Array, invert, is_singular, to_correlation
from ..exceptions import NoEstimateError, quoted
from . import steps as stepping
from .columns import Columns
from .covariance.moments import Details, checked_moments, projection, ranked_values
from .covariance.ranks import normal_scores
from .dependence.products import Products
from .dependence.record import Dependence, Sampling
from .rows import Rows
from .settings import Settings
from .steps.base import Step
from .steps.effects import Effects
from .steps.volatility import Volatility

# A column is named as collinear if its loading on the null space exceeds this share of the largest. A judgement.
LEAST_LOADING = 1e-3


@dataclass(frozen=True, eq=False)
class Sample:
    """``rows`` are the user's, and ``covariance`` is that of what the ``steps`` leave of them.

    ``S`` is that matrix standardised if asked, and reversed by ``signs``. A sample of a given matrix has no rows, no
    steps and no ``details``. ``history`` is the whole table, where rows depend on those before them.
    ``n_given`` counts the rows of that table, of which ``rows.position`` says which these are. A group's sample has
    the other groups' as ``lenders`` if its fit took in their rows, each at the weight ``borrowing``.
    """

    columns: Columns
    settings: Settings
    covariance: Array
    nobs: int
    rows: Rows | None = None
    steps: tuple[Step, ...] = ()
    details: Details | None = None
    n_dropped: int = 0
    signs: Array | None = None
    dependence: Dependence = field(default_factory=Dependence)
    history: Rows | None = None
    n_given: int | None = None
    lenders: tuple[Sample, ...] = ()
    borrowing: float = 0.0

    @classmethod
    def of(cls, columns: Columns, settings: Settings, rows: Rows, steps: tuple[Step, ...]) -> Sample:
        """Fit the steps and the moments to these rows."""
        steps, left = stepping.fitted(steps, rows, columns.names)
        absorbed_dof = sum((step.absorbed_dof() for step in steps), np.zeros(len(columns.names)))
        joint = stepping.joint_estimate(steps, left)
        covariance, details = checked_moments(columns, left, settings.correlation, absorbed_dof, joint)
        sample = cls(columns, settings, covariance, len(rows), rows, steps, details)
        sample.check_target()
        return sample

    @property
    def names(self) -> pd.Index:
        return self.columns.names

    @property
    def p(self) -> int:
        return len(self.names)

    @property
    def n_observations(self) -> int:
        """The rows, each as often as a frequency weight counts it."""
        return self.nobs if self.rows is None else round(self.rows.copies.sum())

    @property
    def target(self) -> str:
        return self.settings.target

    @property
    def link_kind(self) -> str:
        """The name of the matrix of correlations that has the target's zeros."""
        return "partial_correlation" if self.target == "precision" else "correlation"

    @property
    def likelihood(self) -> str:
        return self.settings.likelihood

    @property
    def standardize(self) -> bool:
        return self.settings.standardize

    @property
    def ranked(self) -> bool:
        return self.settings.ranked

    @property
    def table(self) -> Rows | None:
        """The rows, with those that only serve as a past."""
        return self.rows if self.history is None else self.history

    @property
    def has_gaps(self) -> bool:
        return self.details is not None and self.details.missing_share > 0

    @property
    def fully_observed(self) -> bool:
        """Whether the matrix is the mean product of the rows, as it is not under gaps or ranks."""
        return not (self.has_gaps or self.ranked)

    @cached_property
    def sampling(self) -> Sampling:
        """The sample size, the degrees of freedom and the dependence of the rows."""
        details, effects = self.details, stepping.of_kind(self.steps, Effects)
        nobs = self.nobs if details is None else details.effective
        used_up = 0.0 if effects is None else np.mean(effects.absorbed_dof()) / self.n_observations
        return Sampling(
            self.rows,
            self.settings,
            self.dependence,
            dated=self.columns.axis.times is not None,
            nobs=nobs,
            dof=nobs - (1 if details is None else details.rank + details.absorbed_dof),
            free_nobs=nobs * (1 - float(used_up)),
            information=np.ones(self.p) if details is None else details.information,
            n_regressors=0 if self.rows is None else projection(self.rows)[1] - 1,
        )

    @property
    def orientation(self) -> Array:
        return np.ones(self.p) if self.signs is None else self.signs

    @property
    def scales(self) -> Array:
        """What each column is divided by, after the steps, to be in the units of ``S``."""
        if self.ranked and self.details is not None:
            return self.details.deviations
        return np.sqrt(np.diag(self.covariance)) if self.standardize else np.ones(self.p)

    @property
    def data_scales(self) -> Array:
        """What takes each column from the units of ``S`` to those of the data."""
        scales = self.scales
        for step in reversed(self.steps):
            scales = step.data_scales(scales)
        return scales if self.settings.volatility is None else scales * self.volatility_factors

    @property
    def volatility_factors(self) -> Array:
        """For each column. GARCH measures its scale in residuals that the effects have made too small."""
        effects, garch = stepping.of_kind(self.steps, Effects), stepping.of_kind(self.steps, Volatility)
        if effects and garch and effects.covariance is not None:
            return np.sqrt(np.diag(effects.covariance)) / garch.deviations
        return np.full(self.p, np.sqrt(self.sampling.nobs / self.sampling.free_nobs))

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

    def oriented(self, matrix: Array) -> Array:
        """Take a p x p matrix from the user's orientation to that of ``S``, or back."""
        return matrix if self.signs is None else matrix * np.outer(self.signs, self.signs) + 0.0

    def with_signs(self, signs: Array | None) -> Sample:
        signs = None if signs is None or (signs > 0).all() else signs
        if signs is None and self.signs is None:
            return self
        flipped = replace(self, signs=signs)
        vars(flipped)["singular"] = self.singular  # signs do not change it, and it takes a decomposition
        return flipped

    def gaussian(self) -> Sample:
        """The same sample under the data's own likelihood."""
        if self.likelihood == "gaussian":
            return self
        return replace(self, settings=replace(self.settings, likelihood="gaussian"))

    def with_matrix(self, S: Array) -> Sample:
        """As many rows, with another matrix that is to be fitted as it stands."""
        return replace(self, covariance=S, settings=replace(self.settings, standardize=False), signs=None)

    def require_rows(self, purpose: str) -> Rows:
        if self.rows is None:
            raise ValueError(f"{purpose} needs the rows of the data: build the model with CGGM(data), not from_cov.")
        return self.rows

    def without_rows(self) -> Sample:
        """A lighter copy to send to workers."""
        return replace(self, rows=None, history=None, steps=(), lenders=())

    def collinear_columns(self, threshold: float = SINGULAR) -> pd.Index:
        """Those that load on the eigenvalues up to ``threshold``, or on the least one if all are larger."""
        values, vectors = np.linalg.eigh(to_correlation(self.covariance))
        loadings = np.linalg.norm(vectors[:, values <= max(threshold, values[0])], axis=1)
        # Noise that leaves an eigenvalue of t gives the other columns loadings of the order of its root.
        return self.names[loadings > max(LEAST_LOADING, 10 * np.sqrt(threshold)) * loadings.max()]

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

    def subset(self, selection: Array) -> Sample:
        """The sample of some rows, as in a training fold or a bootstrap draw. No variable in it is reversed."""
        rows = self.require_rows("Resampling").select(selection).counted()
        subset = Sample.of(self.columns, self.settings, rows, self.steps)
        return replace(subset, dependence=self.dependence, history=self.history)

    def centred(self, left: Rows) -> Array:
        """Rows that have been through the steps, less this sample's mean and regression."""
        return left.values if self.details is None else left.values - left.design @ self.details.coefficients

    def residuals(self, rows: Rows) -> Array:
        """Any rows after the steps, the mean and the regression: in the units of ``S`` and the user's orientation."""
        return self.centred(stepping.applied(self.steps, rows)) / self.scales

    def ranked_rows(self, rows: Rows) -> Rows:
        """Any rows after the steps and the regression, as a rank method takes them."""
        assert self.details is not None
        return ranked_values(stepping.applied(self.steps, rows), self.details.coefficients)

    def standardized_rows(self) -> Rows:
        """The sample's own residuals, or under ranks their normal scores, with mean zero and variance one."""
        rows = self.require_rows("Inference from the rows")
        if self.ranked:
            return rows.with_values(normal_scores(self.ranked_rows(rows)).values)
        return rows.with_values(self.residuals(rows)).standardized()

    def products(self) -> Products:
        """Of the pairs of ``standardized_rows``."""
        return Products(self.standardized_rows(), self.sampling)

    def frame(self, matrix: Array) -> pd.DataFrame:
        return pd.DataFrame(matrix, index=self.names.copy(), columns=self.names.copy(), copy=True)
