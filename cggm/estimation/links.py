"""A fit as a network of single variables: its links, and how central each variable is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from .estimate import Estimate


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


def links(fit: Estimate) -> pd.DataFrame:
    """One row for each pair of variables whose entry in the target matrix is not zero."""
    target, names, clusters = fit.sample.target, fit.sample.names.to_flat_index(), fit.numbers[fit.matrix.labels]
    first, second = np.nonzero(np.triu(fit.matrix.full(), 1))
    table = {"variable_1": names[first], "variable_2": names[second]}
    table |= {name: fit.full(name)[first, second] for name in ("partial_correlation", "correlation", target)}
    return pd.DataFrame(table | {"cluster_1": clusters[first], "cluster_2": clusters[second]})


def centrality(network: LinkMatrix, groups: Array | None) -> pd.DataFrame:
    """Strength, expected influence (Robinaugh et al. 2016), and their parts between groups (Jones et al. 2021)."""
    weights = network.weights
    table = {"strength": np.abs(weights).sum(axis=1), "expected_influence": weights.sum(axis=1)}
    if groups is not None:
        bridges = weights * (groups[:, None] != groups)
        table |= {"bridge_strength": np.abs(bridges).sum(axis=1), "bridge_expected_influence": bridges.sum(axis=1)}
    return pd.DataFrame(table, network.names.copy())
