"""A fit as a network: the links of its variables and of its clusters, and how central each variable is."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._runtime.arrays import Array, to_correlation
from .estimate import Estimate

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


def pair_table(names: pd.Index, pairs: tuple[Array, ...], columns: dict[str, Array]) -> pd.DataFrame:
    """A row for each of the ``pairs``, which are two arrays of positions: its variables' names, then the columns."""
    first, second = (names.to_flat_index()[ends] for ends in pairs)
    return pd.DataFrame({"variable_1": first, "variable_2": second, **columns})


def links(fit: Estimate) -> pd.DataFrame:
    """One row for each pair of variables whose entry in the target matrix is not zero."""
    pairs, clusters = np.nonzero(np.triu(fit.matrix.full(), 1)), fit.numbers[fit.matrix.labels]
    table = {name: fit.full(name)[pairs] for name in ("partial_correlation", "correlation", fit.sample.target)}
    table |= {"cluster_1": clusters[pairs[0]], "cluster_2": clusters[pairs[1]]}
    table["sample_correlation"] = to_correlation(fit.sample.covariance)[pairs]
    return pair_table(fit.sample.names, pairs, table)


def centrality(network: LinkMatrix, groups: Array | None) -> pd.DataFrame:
    """Strength, expected influence (Robinaugh et al. 2016), and their parts between groups (Jones et al. 2021)."""
    weights = network.weights
    table = {name: measure(weights) for name, measure in CENTRALITIES.items()}
    if groups is not None:
        bridges = weights * (groups[:, None] != groups)
        table |= {f"bridge_{name}": measure(bridges) for name, measure in CENTRALITIES.items()}
    return pd.DataFrame(table, network.names.copy())
