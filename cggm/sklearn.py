"""Estimators for scikit-learn: stand-ins for ``GraphicalLassoCV`` and ``FeatureAgglomeration``."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.covariance import EmpiricalCovariance
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "cggm.sklearn needs scikit-learn 1.6 or later. Install it with `pip install scikit-learn`."
    ) from error

from ._runtime.arrays import Array
from .literals import PilotKind, RefitMode, Target
from .models.single import CGGM
from .tuning.splits import DEFAULT_FOLDS


def _table(estimator: BaseEstimator, X: Any) -> pd.DataFrame:
    """The checked rows, under their own column names if they have any."""
    rows = validate_data(estimator, X, dtype=np.float64, ensure_min_samples=3, ensure_min_features=2)
    return pd.DataFrame(rows, columns=getattr(estimator, "feature_names_in_", None))


class ClusterpathCovariance(EmpiricalCovariance):
    """A covariance matrix whose inverse is sparse, and whose alike variables are drawn together.

    Parameters
    ----------
    lambda_c, lambda_s : float, optional
        The clustering and the sparsity penalty. One that is None or NaN is tuned by cross-validation.
    standardize : bool
        Fit the correlations, so that no column's unit matters. The attributes are in the data's units either way.
    target, k, phi, pilot
        As in :class:`cggm.CGGM` and its ``fit``. As in ``fit_cv``, ``phi`` is automatic, or 1 with ``lambda_c``.
    cv : int, splitter or list of (train, test) rows, optional
        The ``folds`` of ``fit_cv``.
    random_state : int, RandomState or None
        For random folds.
    n_jobs : int, optional
        joblib's workers.
    assume_centered : bool
        Take the mean to be zero, and fit the second moments around it.

    Attributes
    ----------
    covariance_, precision_, location_ : ndarray
        In the data's units.
    lambda_c_, lambda_s_, phi_ : float
        The settings that were used: passing them back gives the same matrix. They are NaN if ``refit_`` is set.
    refit_ : bool
        Whether the winner is a likelihood fit of clusters, which has no penalties.
    result_ : CVResults or PenalizedResults
        The full result, which is a ``PenalizedResults`` if both penalties were given.

    Examples
    --------
    >>> import cggm
    >>> from cggm.sklearn import ClusterpathCovariance
    >>> ClusterpathCovariance().fit(cggm.simulate.design("chain").sample(seed=1)).precision_.shape
    (15, 15)
    """

    store_precision = True  # the base class's methods read it

    def __init__(
        self,
        lambda_c: float | None = None,
        lambda_s: float | None = None,
        *,
        standardize: bool = True,
        target: Target = "precision",
        k: int | None = 3,
        phi: float | None = None,
        pilot: PilotKind = "shrunk",
        cv: Any = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
        assume_centered: bool = False,
    ) -> None:
        self.assume_centered = assume_centered
        self.lambda_c, self.lambda_s, self.standardize, self.target = lambda_c, lambda_s, standardize, target
        self.k, self.phi, self.pilot, self.cv, self.random_state, self.n_jobs = k, phi, pilot, cv, random_state, n_jobs

    def _folds(self, n: int) -> tuple[Any, Any]:
        """The ``folds`` and the ``seed`` of ``fit_cv``."""
        state = self.random_state
        seed = int(state.randint(2**31)) if isinstance(state, np.random.RandomState) else state
        folds = DEFAULT_FOLDS if self.cv is None and n < 2 * DEFAULT_FOLDS else self.cv
        return min(folds, max(n // 2, 2)) if isinstance(folds, int) else folds, seed

    def fit(self, X: Any, y: Any = None) -> ClusterpathCovariance:
        """Fit the rows of ``X``. ``y`` is ignored."""
        data = _table(self, X)
        model = CGGM(data, self.target, self.standardize)
        settings: dict[str, Any] = {name: getattr(self, name) for name in ("lambda_c", "lambda_s", "k", "phi", "pilot")}
        settings = {name: None if pd.isna(value) else value for name, value in settings.items()}
        n_tuned = (settings["lambda_c"] is None) + (settings["lambda_s"] is None)
        if n_tuned:
            folds, seed = self._folds(len(data))
            # A refit has no penalties, so it competes only if none was given.
            refit: RefitMode = "best" if n_tuned == 2 and not self.assume_centered else False
            self.result_: Any = model.fit_cv(
                search="fast", folds=folds, refit=refit, seed=seed, n_jobs=self.n_jobs, progress=False, **settings
            )
            fit, chosen = self.result_.best, self.result_.best_params
            self.refit_ = chosen["refit"]
            settings |= {name: np.nan if self.refit_ else chosen[name] for name in ("lambda_c", "lambda_s", "phi")}
        else:
            settings["phi"], self.refit_ = 1.0 if settings["phi"] is None else settings["phi"], False
            self.result_ = fit = model.fit(**settings)
        if self.assume_centered:
            fit = CGGM.from_cov(data.T @ data / len(data), len(data) + 1, self.target, self.standardize).fit(**settings)
        self.covariance_, self.precision_ = (
            fit.data_covariance.to_numpy(copy=True),
            fit.data_precision.to_numpy(copy=True),
        )
        self.location_ = np.zeros(data.shape[1]) if self.assume_centered else data.mean().to_numpy(copy=True)
        self.lambda_c_, self.lambda_s_, self.phi_ = settings["lambda_c"], settings["lambda_s"], settings["phi"]
        return self


class ClusterpathAgglomeration(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Replaces the features by the signed means of their clusters.

    Parameters
    ----------
    n_clusters : int, optional
        By default the data choose.
    signs : bool
        Let a feature join a cluster reversed.
    standardize : bool
        Average the standardised features. Otherwise they are averaged as they are, times their signs.

    Attributes
    ----------
    labels_ : ndarray
        Each feature's cluster, from zero.
    signs_, n_clusters_, children_
        +1 or -1 for each feature, the count, and the merges of the tree.
    result_ : ClusterResults

    Examples
    --------
    >>> import cggm
    >>> from cggm.sklearn import ClusterpathAgglomeration
    >>> ClusterpathAgglomeration().fit_transform(cggm.simulate.design("covariance_chain").sample(seed=1)).shape
    (120, 3)
    """

    def __init__(self, n_clusters: int | None = None, *, signs: bool = True, standardize: bool = False) -> None:
        self.n_clusters, self.signs, self.standardize = n_clusters, signs, standardize

    def fit(self, X: Any, y: Any = None) -> ClusterpathAgglomeration:
        """Find the clusters and signs of the columns of ``X``. ``y`` is ignored."""
        data = _table(self, X)
        self.result_ = CGGM(data, standardize=True).fit_clusters(self.n_clusters, self.signs)
        self.labels_, self.signs_ = self.result_.clusters.to_numpy() - 1, self.result_.signs.to_numpy(copy=True)
        self.n_clusters_ = self._n_features_out = self.result_.n_clusters
        self.children_ = self.result_.linkage()[:, :2].astype(int)
        self.mean_ = data.mean().to_numpy() * self.standardize
        self.scale_ = data.std().to_numpy() ** self.standardize
        return self

    def transform(self, X: Any) -> Array:
        """Each row's mean over each cluster, with reversed members turned round; standardised if ``standardize``."""
        check_is_fitted(self)
        rows = (validate_data(self, X, dtype=np.float64, reset=False) - self.mean_) / self.scale_ * self.signs_
        return np.asarray(rows @ (np.eye(self.n_clusters_) / np.bincount(self.labels_))[self.labels_])

    def inverse_transform(self, X: Any) -> Array:
        """Give each feature its cluster's value, with its own sign."""
        check_is_fitted(self)
        if (means := check_array(X, dtype=np.float64)).shape[1] != self.n_clusters_:
            raise ValueError(f"X has {means.shape[1]} features, but there are {self.n_clusters_} clusters.")
        return np.asarray(means[:, self.labels_] * self.signs_ * self.scale_ + self.mean_)
