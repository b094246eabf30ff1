"""A likelihood fit of given clusters and zeros, with the standard errors of all that is reported of it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from .._runtime.arrays import Array
from ..estimation.estimate import Estimate
from ..estimation.naming import cluster_names
from . import block_errors
from .correlations import Correlations
from .covariance_type import CovarianceType, doubt, ignored_dependence
from .sandwich import Sandwich


@dataclass(frozen=True, eq=False)
class Refit(Estimate):
    """An estimate that has standard errors, of the kind ``covariance_type``."""

    covariance_type: CovarianceType = field(default_factory=CovarianceType)

    @property
    def why_no_inference(self) -> str | None:
        if self.shrunk:
            return "The likelihood has no maximum at this count, so there are no standard errors or tests."
        return None

    def require_inference(self) -> None:
        if reason := self.why_no_inference:
            raise ValueError(reason)

    @cached_property
    def parameter_covariance(self) -> Array:
        self.require_inference()
        return block_errors.parameter_covariance(self.sample, self.matrix, self.covariance_type)

    @cached_property
    def with_suited_errors(self) -> Refit:
        """With the model's kind of errors, unless another was asked for."""
        suited = self.covariance_type.suited_to(self.sample)
        return self if suited == self.covariance_type else replace(self, covariance_type=suited)

    @cached_property
    def df(self) -> float:
        """Of the t distribution behind every interval and p-value."""
        return Sandwich(self.sample.sampling, self.covariance_type).df

    @property
    def _shrinkage(self) -> str | None:
        """The paper's covariance refit averages the inverse of S, which is too large by n / (n - p)."""
        sample, dof = self.sample, self.sample.sampling.dof
        bias = (sample.p - self.n_clusters) / dof
        if (
            sample.target == "precision"
            or sample.gaussian_covariance
            or bias < np.sqrt(self.n_clusters / sample.p / dof)
        ):
            return None
        return (
            f"With likelihood='inverse' the variances are shrunk by about {bias:.0%}, so the intervals are biased and "
            "often miss. For inference, use likelihood='gaussian'."
        )

    @property
    def warning(self) -> str | None:
        """Why the standard errors are wrong, if they are."""
        return ignored_dependence(self.sample, self.covariance_type.name) or self._shrinkage

    @property
    def doubts(self) -> list[str]:
        """All that a summary says against the intervals."""
        return [note for note in (doubt(self.sample, self.covariance_type), self._shrinkage) if note]

    def parameter_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """The free values with their standard errors, tests and intervals."""
        values = self.parameters.values(self.matrix)
        bse = np.sqrt(np.diag(self.parameter_covariance))
        t, margin = values / np.where(bse > 0, bse, np.nan), stdtrit(self.df, 1 - alpha / 2) * bse
        table = {"params": values, "bse": bse, "tvalues": t, "pvalues": 2 * stdtr(self.df, -np.abs(t))}
        return pd.DataFrame(table | {"lower": values - margin, "upper": values + margin}, self.parameter_names)

    def _table(self, name: str, values: Array, errors: Array, alpha: float) -> pd.DataFrame:
        found = Correlations(values, errors, self.df)
        lower, upper = found.limits(alpha)
        return pd.DataFrame({name: values, "std_err": errors, "lower": lower, "upper": upper, "pvalue": found.pvalues})

    def partial_correlation_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """The partial correlations of single variables, within and between clusters."""
        blocks, values, errors = block_errors.partial_correlation_errors(
            self.sample.target, self.matrix, self.parameter_covariance
        )
        keep = blocks.contrast != 1
        pairs = [self.numbers[blocks.first[keep]], self.numbers[blocks.second[keep]]]
        table = self._table("estimate", values[keep], errors[keep], alpha)
        return table.set_axis(pd.MultiIndex.from_arrays(pairs, names=["cluster_1", "cluster_2"]))

    def cluster_links(self, alpha: float = 0.05) -> pd.DataFrame:
        """The link between the means of each pair of clusters. One that is set to zero has no error."""
        pairs, names = (
            np.nonzero(np.triu(np.outer(self.real, self.real), 1)),
            np.array(cluster_names(self), dtype=object),
        )
        values, errors = block_errors.cluster_link_errors(self.sample.target, self.matrix, self.parameter_covariance)
        ends = pd.DataFrame({"cluster_1": names[pairs[0]], "cluster_2": names[pairs[1]]})
        return ends.join(self._table(self.sample.link_kind, values[pairs], errors[pairs], alpha))
