"""The simulation designs and metrics of Touw, Alfons, Groenen and Wilms.

Examples
--------
>>> import cggm
>>> truth = cggm.simulate.design("chain", p=30, n_clusters=5, seed=0)
>>> data = truth.sample(seed=1)
>>> data.shape
(240, 30)
>>> fit = cggm.CGGM(data).fit_structure(truth.clusters, truth.zeros)
>>> truth.metrics(fit)[["n_clusters", "ari", "fpr", "fnr"]].tolist()
[5.0, 1.0, 0.0, 0.0]
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ._runtime.arrays import Array, invert
from .clustering.agreement import adjusted_rand_index
from .data.inputs import alignment, arguments
from .results.fit import FitResults

BASELINES = ("random", "chain", "unbalanced", "unstructured")
DESIGNS = (
    *BASELINES,
    *(f"approximate_{name}" for name in BASELINES),
    "diagonal_balanced",
    "diagonal_unbalanced",
    "blockdiagonal_balanced",
    "blockdiagonal_unbalanced",
    "covariance_chain",
    "covariance_approximate_chain",
)
WITHIN, BETWEEN, JITTER = 0.5, 0.25, (0.1, 0.05)
EDGE_PROBABILITY = 0.1
MAX_REDRAWS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """A true model.

    Attributes
    ----------
    name : str
        One of ``DESIGNS``.
    n : int
        The number of rows that ``sample`` draws by default.
    target : {"precision", "covariance"}
        The matrix that has the clusters and the zeros.
    matrix : DataFrame
        That matrix.
    clusters : Series
        Each variable's cluster.
    """

    name: str
    n: int
    target: str
    matrix: pd.DataFrame
    clusters: pd.Series

    def _inverse(self) -> pd.DataFrame:
        return pd.DataFrame(invert(self.matrix.to_numpy()), self.matrix.index, self.matrix.columns)

    @property
    def precision(self) -> pd.DataFrame:
        """The true precision matrix, in the units of the rows that ``sample`` draws."""
        return self.matrix.copy() if self.target == "precision" else self._inverse()

    @property
    def covariance(self) -> pd.DataFrame:
        """The true covariance matrix, in the units of the rows that ``sample`` draws."""
        return self._inverse() if self.target == "precision" else self.matrix.copy()

    @property
    def zeros(self) -> pd.DataFrame:
        """True for each entry of the target matrix that is zero."""
        return self.matrix == 0

    def sample(self, n: int | None = None, seed: Any = None) -> pd.DataFrame:
        """Draw Gaussian rows with mean zero."""
        shape = (self.n if n is None else arguments.integer("n", n), len(self.matrix))
        rows = arguments.generator(seed).standard_normal(shape) @ np.linalg.cholesky(self.covariance).T
        return pd.DataFrame(rows, columns=self.matrix.columns)

    def metrics(self, estimate: Any, clusters: Any = None) -> pd.Series:
        """Score a fit, or an estimate of the target matrix with its ``clusters`` (by default singletons).

        Returns the Frobenius error, the cluster count, the adjusted Rand index, and the shares of true zeros that are
        estimated as links (``fpr``) and of true links that are estimated as zeros (``fnr``).
        """
        names = self.matrix.columns
        if isinstance(estimate, FitResults):
            estimate, clusters = getattr(estimate, self.target), estimate.clusters
        matrix = alignment.square("estimate", estimate, names)
        labels, groups = alignment.partition(range(len(names)) if clusters is None else clusters, names)
        upper = np.triu_indices(len(names), 1)
        true, found = self.matrix.to_numpy()[upper] != 0, matrix[upper] != 0
        return pd.Series(
            {
                "frobenius": np.linalg.norm(matrix - self.matrix.to_numpy()),
                "n_clusters": len(groups),
                "ari": adjusted_rand_index(self.clusters.to_numpy() - 1, labels),
                "fpr": found[~true].mean() if not true.all() else np.nan,
                "fnr": 1 - found[true].mean() if true.any() else np.nan,
            }
        )

    def __repr__(self) -> str:
        return f"<Design {self.name!r}: n={self.n}, p={len(self.matrix)}, {self.clusters.max()} clusters>"


def _labels(words: list[str], p: int, K: int) -> Array:
    if "unstructured" in words:
        return np.arange(p)
    # Unbalanced sizes grow as 3 : 5 : 7.
    shares = 3 + 2 * np.arange(K) if "unbalanced" in words else np.ones(K)
    sizes = np.diff(np.round(p * np.cumsum(shares) / shares.sum()).astype(int), prepend=0)
    if sizes.min() < 1:
        raise ValueError(f"p={p} is too small for n_clusters={K} in this design.")
    return np.repeat(np.arange(K), sizes)


def _draw_matrix(words: list[str], labels: Array, rng: np.random.Generator) -> Array:
    p, K = len(labels), labels.max() + 1
    same = labels[:, None] == labels
    if "diagonal" in words:
        return WITHIN + np.diag(labels + 1 - WITHIN)
    if "unstructured" in words or "blockdiagonal" in words:
        linked = rng.random((p, p)) < EDGE_PROBABILITY
    elif "random" in words:
        linked = np.outer(*[np.isin(labels, rng.permutation(K)[:2])] * 2)
    else:
        linked = np.abs(labels[:, None] - labels) == 1
    values = np.where(same, WITHIN, BETWEEN)
    if "approximate" in words:
        values = values + np.where(same, *JITTER) * rng.uniform(-1, 1, (p, p))
    upper = np.triu(values * (same | linked), 1)
    return upper + upper.T + np.eye(p)


def design(name: str, p: int = 15, n_clusters: int = 3, n: int | None = None, seed: Any = None) -> Design:
    """One of the paper's designs.

    Parameters
    ----------
    name : str
        One of ``DESIGNS``. The designs with more variables or clusters are ``"chain"`` with another ``p`` or
        ``n_clusters``.
    p, n_clusters : int
        Numbers of variables and of clusters. The unstructured designs have p clusters.
    n : int, optional
        Rows in a sample, by default 8p.
    seed : int, Generator or None
        For the designs with random links or values, which are redrawn until they are positive definite.
    """
    words = arguments.choice("name", name, DESIGNS).split("_")
    p, rng = arguments.integer("p", p, 2), arguments.generator(seed)
    labels = _labels(words, p, arguments.integer("n_clusters", n_clusters))
    for _ in range(MAX_REDRAWS):
        if np.linalg.eigvalsh(matrix := _draw_matrix(words, labels, rng))[0] > 1e-6:
            names = pd.Index([f"V{j}" for j in range(1, p + 1)])
            return Design(
                name,
                8 * p if n is None else arguments.integer("n", n),
                "covariance" if "covariance" in words else "precision",
                pd.DataFrame(matrix, names, names),
                pd.Series(labels + 1, names, name="cluster"),
            )
    raise ValueError(f"The {name} design gives no positive definite matrix at p={p}. Use a smaller p.")
