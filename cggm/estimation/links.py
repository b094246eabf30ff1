"""A fit as a network: the links of its variables and of its clusters, and how central each variable is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._runtime.arrays import Array, to_correlation
from . import inference
from .estimate import Estimate
from .naming import cluster_names

CENTRALITIES: dict[str, Callable[[Array], Array]] = {
    "strength": lambda weights: np.abs(weights).sum(axis=1),
    "expected_influence": lambda weights: weights.sum(axis=1),
}


@dataclass(frozen=True, eq=False)
class LinkMatrix:
    """``weights`` has each pair's link, and zeros on its diagonal. ``kind`` says which correlations they are.

    The links are ``tested`` if each one is a finding, however weak.
    """

    names: pd.Index
    weights: Array
    kind: str
    tested: bool = False

    @classmethod
    def of(cls, fit: Estimate) -> LinkMatrix:
        sample = fit.sample
        return cls(sample.names, fit.full(sample.link_kind) - np.eye(sample.p), sample.link_kind)

    def among(self, marked: Array) -> LinkMatrix:
        """Without the links of the other variables."""
        return replace(self, weights=self.weights * np.outer(marked, marked))


def links(fit: Estimate) -> pd.DataFrame:
    """One row for each pair of variables whose entry in the target matrix is not zero."""
    target, names, clusters = fit.sample.target, fit.sample.names.to_flat_index(), fit.numbers[fit.matrix.labels]
    first, second = np.nonzero(np.triu(fit.matrix.full(), 1))
    table = {"variable_1": names[first], "variable_2": names[second]}
    table |= {name: fit.full(name)[first, second] for name in ("partial_correlation", "correlation", target)}
    table |= {"cluster_1": clusters[first], "cluster_2": clusters[second]}
    return pd.DataFrame(table | {"sample_correlation": to_correlation(fit.sample.covariance)[first, second]})


def cluster_links(fit: Estimate, alpha: float = 0.05) -> pd.DataFrame:
    """One row for each pair of clusters, with the link between their means. One that is set to zero has no error."""
    kind, pairs = fit.sample.link_kind, np.nonzero(np.triu(np.outer(fit.real, fit.real), 1))
    matrices = inference.cluster_link_errors(fit.sample.target, fit.matrix, fit.parameter_covariance)
    estimate, error = (matrix[pairs] for matrix in matrices)
    distribution, names = fit.covariance_type.distribution(fit.sample), np.array(cluster_names(fit), dtype=object)
    lower, upper = inference.fisher_limits(estimate, error, distribution.isf(alpha / 2))
    pvalues = inference.fisher_pvalues(estimate, error, distribution)
    table = {"cluster_1": names[pairs[0]], "cluster_2": names[pairs[1]], kind: estimate, "std_err": error}
    return pd.DataFrame(table | {"lower": lower, "upper": upper, "pvalue": pvalues})


def centrality(network: LinkMatrix, groups: Array | None) -> pd.DataFrame:
    """Strength, expected influence (Robinaugh et al. 2016), and their parts between groups (Jones et al. 2021)."""
    weights = network.weights
    table = {name: measure(weights) for name, measure in CENTRALITIES.items()}
    if groups is not None:
        bridges = weights * (groups[:, None] != groups)
        table |= {f"bridge_{name}": measure(bridges) for name, measure in CENTRALITIES.items()}
    return pd.DataFrame(table, network.names.copy())
