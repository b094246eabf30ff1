"""One estimate, and how it came about: the plain record behind every fit, table and plot."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._runtime.arrays import Array, to_correlation
from ..data.sample import Sample
from ..data.scoring import HeldOut, log_likelihood
from .blockmatrix import BlockMatrix
from .parameters import Parameters
from .problem import Problem
from .refitting import RefitOptions, held_out_loss


def majority_signs(signs: Array, labels: Array) -> Array:
    """Reverse whole clusters, so that most of each one's members keep their sign. In a tie, the first member does."""
    first = np.unique(labels, return_index=True)[1]
    return signs * np.sign(np.bincount(labels, signs) + signs[first] / 2)[labels]


def real_clusters(labels: Array, unrelated: Array | None) -> Array:
    """Marks the clusters that are more than a place for unrelated variables."""
    return np.bincount(labels, None if unrelated is None else ~unrelated) > 0


@dataclass(frozen=True, eq=False)
class Estimate:
    """``matrix`` is the target matrix.

    ``problem`` and ``lambda_c`` are set if penalties gave it or its structure, and ``refit_options`` if it is a
    likelihood fit. ``groups`` holds the user's names for the clusters. ``shrunk`` is set if the likelihood has no
    maximum, and the blocks are those of a shrunk matrix. ``unrelated`` marks the variables that belong with nothing.
    ``kept_numbers`` replaces the clusters' numbers from 1, so that they match another fit's. ``renamed`` has the
    name that the user later gave to each number from 1, or an empty one.
    """

    sample: Sample
    matrix: BlockMatrix
    converged: bool
    problem: Problem | None = None
    lambda_c: float | None = None
    refit_options: RefitOptions | None = None
    groups: pd.Index | None = None
    shrunk: bool = False
    unrelated: Array | None = None
    kept_numbers: Array | None = None
    renamed: pd.Index | None = None

    @classmethod
    def penalized(cls, problem: Problem, matrix: BlockMatrix, converged: bool, lambda_c: float) -> Estimate:
        """From a solution in the problem's own orientation."""
        sample = problem.sample
        if sample.signs is not None:
            signs = majority_signs(sample.signs, matrix.labels)
            sample, matrix = sample.with_signs(signs), matrix.flipped(signs * sample.signs)
        return cls(sample, matrix, converged, problem, lambda_c)

    def matrix_for(self, sample: Sample) -> BlockMatrix:
        """In the orientation of a sample whose signs differ by whole clusters."""
        return self.matrix.flipped(sample.orientation * self.sample.orientation)

    def loss(self, held_out: HeldOut) -> float:
        return held_out_loss(self.sample, self.matrix, held_out)

    def full(self, name: str) -> Array:
        """The precision, covariance, correlation or partial correlation matrix, in the user's orientation."""
        matrix = self.sample.oriented((self.precision if name.startswith("p") else self.covariance).full())
        if name == "partial_correlation":
            return 2 * np.eye(len(matrix)) - to_correlation(matrix)
        return to_correlation(matrix) if name == "correlation" else matrix

    @cached_property
    def _inverse(self) -> BlockMatrix:
        return self.matrix.inverse()

    @property
    def precision(self) -> BlockMatrix:
        return self.matrix if self.sample.target == "precision" else self._inverse

    @property
    def covariance(self) -> BlockMatrix:
        return self._inverse if self.sample.target == "precision" else self.matrix

    @property
    def n_clusters(self) -> int:
        return len(self.matrix.sizes)

    @property
    def is_network(self) -> bool:
        """Whether most variables stand alone."""
        return bool(2 * np.count_nonzero(self.matrix.sizes == 1) > self.sample.p)

    @property
    def numbers(self) -> Array:
        """The number under which the user knows each cluster."""
        return np.arange(1, self.n_clusters + 1) if self.kept_numbers is None else self.kept_numbers

    @property
    def related(self) -> Array:
        """Marks the members of real clusters. At a coarse level, those take in variables that belong with nothing."""
        return self.real[self.matrix.labels]

    @property
    def real(self) -> Array:
        return real_clusters(self.matrix.labels, self.unrelated)

    @property
    def n_real(self) -> int:
        return int(np.count_nonzero(self.real))

    def among_real(self, table: pd.DataFrame) -> pd.DataFrame:
        """Of a table by pairs of clusters' numbers, the rows without the place for unrelated variables."""
        real = set(self.numbers[self.real])
        return table.loc[[{k, m} <= real for k, m in table.index]]

    @property
    def colours(self) -> Array:
        """Each variable's place in the palette: its cluster's number from zero, or -1 if it belongs with nothing."""
        return np.where(self.related, self.numbers[self.matrix.labels] - 1, -1)

    @property
    def parameter_names(self) -> list[str]:
        return self.parameters.names(self.numbers)

    @property
    def n_edges(self) -> int:
        return int(np.count_nonzero(np.triu(self.matrix.between, 1)))

    @property
    def n_links(self) -> int:
        """The pairs of variables whose entry is not zero."""
        sizes = self.matrix.sizes
        return int(((np.outer(sizes, sizes) - np.diag(sizes)) * (self.matrix.between != 0)).sum()) // 2

    @property
    def df_model(self) -> int:
        return int(np.count_nonzero(self.matrix.values))

    @property
    def block_partial_correlation(self) -> Array:
        return np.where(np.diag(self.matrix.sizes == 1), np.nan, 0 - self.precision.correlations())

    @property
    def edges(self) -> pd.DataFrame:
        between = self.matrix.between
        pairs = np.nonzero(np.triu(between, 1))
        return pd.DataFrame(
            {
                "cluster_1": self.numbers[pairs[0]],
                "cluster_2": self.numbers[pairs[1]],
                self.sample.target: between[pairs],
                "partial_correlation": -self.precision.correlations()[pairs],
                "correlation": self.covariance.correlations()[pairs],
            }
        )

    @cached_property
    def llf(self) -> float:
        return log_likelihood(self.sample, self.full("precision"), self.precision.logdet())

    @property
    def aic(self) -> float:
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        return float(np.log(self.sample.sampling.free_nobs)) * self.df_model - 2 * self.llf

    @property
    def effective_criteria(self) -> tuple[float, float]:
        """The AIC and the BIC, with the log-likelihood scaled down to the effective degrees of freedom.

        With gaps, the likelihood of the observed cells already allows for the missing ones, so only dependence counts.
        """
        sample = self.sample
        nominal_dof = (
            sample.sampling.informative_dof if sample.has_gaps and not sample.ranked else max(sample.sampling.dof, 1)
        )
        share = sample.sampling.effective_dof / nominal_dof
        deviance = -2 * share * self.llf
        return deviance + 2 * self.df_model, deviance + float(np.log(sample.sampling.independent_nobs)) * self.df_model

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters.free(self.matrix)
