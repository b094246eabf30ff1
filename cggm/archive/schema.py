"""Format version 5: the records that a file may hold, and their fields.

The fields are listed here, and not read off the classes, so that a change to a class cannot change the format unseen.
Any change needs a new version, and an entry in ``migrations``.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.cluster.hierarchy import is_valid_linkage

from ..clustering.tree import Tree
from ..data.columns import Columns
from ..data.covariance.moments import Details
from ..data.dependence.record import Dependence
from ..data.inputs.regressors import Regressors
from ..data.intake import Dataset
from ..data.rows import Rows
from ..data.sample import Sample
from ..data.settings import Settings
from ..data.steps.effects import Effects, FixedEffects
from ..data.steps.lags import Lags
from ..data.steps.scores import NormalScores
from ..data.steps.volatility import Volatility
from ..data.time.axis import TimeAxis
from ..data.time.clock import Clock
from ..data.windows import Windows
from ..estimation.blockmatrix import BlockMatrix, value_count
from ..estimation.options import Options
from ..estimation.points import Points
from ..estimation.problem import Problem
from ..estimation.refitting import RefitOptions
from ..estimation.weights import Graph, Weighting
from ..inference.covariance_type import CovarianceType
from ..procedures.links.testing import PairTests
from ..procedures.network_stability import NetworkDraws
from ..procedures.permutation import Family
from ..procedures.rolling import Tuning, WindowFit

FORMAT, VERSION = "cggm", 5
FIELDS = {
    "sample": "columns settings covariance nobs rows steps details n_dropped signs dependence history "
    "lenders borrowing",
    "columns": "names ordinal regressors weight_column weights_count levels keys beside",
    "regressors": "columns terms used",
    "settings": "target likelihood standardize missing correlation weight_type dependence lags "
    "entity_effects time_effects volatility freq seasonal",
    "keys": "entities times periods n_duplicates clock",
    "clock": "unit length origin weekmask holidays distinct",
    "dependence": "persists repeats shares_periods heavy_tails design_effect together memory between tail_effect "
    "excess_kurtosis varies_by_entity varies_by_period drift_lag trend_or_sorted",
    "lags": "settings history orders coefficients scores",
    "effects": "by_entity by_time of_entity of_time slopes n_effects season n_singletons covariance",
    "scores": "values scores entity_effects time_effects",
    "levels": "codes values",
    "volatility": "history coefficients deviations rates df status",
    "rows": "values weights exog counts labels entity period group season scored",
    "details": "effective rank coefficients deviations information missing_share prior repair "
    "least_eigenvalue unbiasing spent",
    "tree": "linkage signs source evidence best finding signed plain unrelated",
    "clusters": "sample matrix converged errors recipe source groups tree chooser shrunk held numbers renamed",
    "source": "columns settings rows",
    "windows": "source length step expanding",
    "window_fit": "used matrix signs numbers within between nobs converged shrunk unrelated tuning pvalue",
    "tuning": "weighting lambda_c lambda_s recipe fresh",
    "rolling": "windows fits signed tracked latest renamed",
    "family": "first second values contrast errors largest handicaps",
    "group_test": "groups shared clusters pairs sizes moved n_units doubt of strength correlation",
    "pair_tests": "estimates dof max_dof pvalues adjusted_pvalues cov_type mean_controls",
    "link_test": "sample tests alpha adjust",
    "grouped_clusters": "groups fits shared own",
    "grouped_cv": "groups tunings shared weights",
    "grouped_ic": "groups tunings shared",
    "grouped_links": "groups tests shared",
    "matrix": "labels values",
    "graph": "head tail weight",
    "weighting": "k phi connected scale given sparsity pilot",
    "options": "method tol maxiter",
    "problem": "sample weighting graph lambda_s options",
    "points": "lambdas labels values converged",
    "errors": "cov_type maxlags",
    "recipe": "prune debias",
    "penalized": "sample matrix converged problem lambda_c numbers renamed",
    "structure": "sample matrix converged errors recipe source groups numbers renamed",
    "path": "problem points",
    "cv": "best path scores best_index divisions",
    "ic": "best path scores best_index criterion gamma",
    "stability": "fit labels edge_shares n_failed block_length hold counts network",
    "network_draws": "links centralities refit_options seed",
}
# The attribute that holds a saved field, where the two differ by more than a leading underscore.
ATTRIBUTES = {
    "columns": {"levels": "categories", "keys": "axis"},
    "dependence": {
        "persists": "serial_correlation",
        "repeats": "within_entity_correlation",
        "shares_periods": "within_period_correlation",
        "together": "resampling_unit",
        "memory": "autocorrelation_time",
        "between": "between_share",
    },
    "volatility": {"rates": "parameters"},
    "details": {"spent": "absorbed_dof"},
    "errors": {"cov_type": "name"},
    "structure": {"errors": "covariance_type", "recipe": "refit_options"},
    "clusters": {"errors": "covariance_type", "recipe": "refit_options", "held": "holdout_unit"},
    "tuning": {"recipe": "refit_options"},
    "family": {"errors": "std_errors"},
    "cv": {"divisions": "splits"},
    "grouped_clusters": {"fits": "results"},
    "grouped_cv": {"tunings": "results"},
    "grouped_ic": {"tunings": "results"},
    "grouped_links": {"tests": "results"},
}
ROW_LABELS = {
    ("rows", "labels"),
    ("keys", "entities"),
    ("keys", "times"),
}  # the fields that may hold a label for each row
# The other kinds are results, whose classes the caller brings.
RECORDS: dict[str, type] = {
    "sample": Sample,
    "columns": Columns,
    "regressors": Regressors,
    "settings": Settings,
    "rows": Rows,
    "keys": TimeAxis,
    "clock": Clock,
    "dependence": Dependence,
    "lags": Lags,
    "effects": Effects,
    "levels": FixedEffects,
    "scores": NormalScores,
    "volatility": Volatility,
    "details": Details,
    "source": Dataset,
    "windows": Windows,
    "window_fit": WindowFit,
    "tuning": Tuning,
    "family": Family,
    "network_draws": NetworkDraws,
    "pair_tests": PairTests,
    "tree": Tree,
    "matrix": BlockMatrix,
    "graph": Graph,
    "weighting": Weighting,
    "options": Options,
    "problem": Problem,
    "points": Points,
    "errors": CovarianceType,
    "recipe": RefitOptions,
}


def _partitions_fit(labels: np.ndarray, values: np.ndarray) -> bool:
    counts = [len(np.unique(row)) for row in labels]
    in_range = labels.dtype == np.intc and labels.min() == 0 and (labels.max(axis=1) + 1 == counts).all()
    return bool(in_range and values.shape == (value_count(np.array(counts)).sum(),) and values.dtype == np.float64)


def is_consistent(kind: str, record: Any) -> bool:
    """Whether the shapes and indices that the kernels rely on agree."""
    match kind:
        case "sample":
            p = len(record.columns.names)
            rows_fit = record.rows is None or record.rows.values.shape == (record.nobs, p)
            signs_fit = record.signs is None or len(record.signs) == p
            return rows_fit and signs_fit and record.covariance.shape == (p, p)
        case "rows":
            parts = [record.weights, record.exog, record.labels, record.entity, record.period, record.season]
            return all(part is None or len(part) == len(record.values) for part in parts)
        case "matrix":
            return _partitions_fit(record.labels[None], record.values)
        case "points":
            return _partitions_fit(record.labels, record.values) and len(record.labels) == len(record.lambdas)
        case "graph":
            return len(record.weight) == len(record.head) and bool(
                ((record.head >= 0) & (record.head < record.tail)).all()
            )
        case "tree":
            return is_valid_linkage(record.linkage) and len(record.signs) == len(record.linkage) + 1
        case "problem":
            return bool(record.graph.tail.max(initial=0) < record.sample.p)
        case "penalized" | "structure" | "clusters":
            return len(record.matrix.labels) == record.sample.p
        case "pair_tests":
            return (
                len({len(part) for part in (record.estimates, record.dof, record.pvalues, record.adjusted_pvalues)})
                == 1
            )
        case "link_test":
            return 2 * len(record.tests.estimates) == record.sample.p * (record.sample.p - 1)
        case "path":
            return record.points.labels.shape[1] == record.problem.sample.p
    return True
