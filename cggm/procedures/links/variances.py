"""Finds what the standard errors must allow for, and how much that raises each pair's variance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import chdtrc

from ..._runtime.arrays import Array
from ...data.dependence import detect, sort_keys
from ...data.sample import Sample
from ...estimation.inference import MANY_ENTITIES, n_entities
from ...exceptions import quoted
from ...literals import CovTypeName
from .products import PairProducts
from .residuals import NodeResiduals

CLEAR_Z = 4.0  # standard errors, from which a correlation is significant among thousands of pairs
KURTOSIS_ROWS = 20  # from which SciPy's test of kurtosis holds
# Of time, for correlations that drift. A judgement: as few as clustered errors bear, so that each is as long as can be.
N_BLOCKS = MANY_ENTITIES
PERIODS_IN_BLOCK = 4  # at least. A judgement.
# A control with m cells gives a pair an error of about 1 / m, beside its own 1 / sqrt(n). In simulated noise, false
# links exceeded the level where m was below this many times sqrt(n), plus p.
BARELY_SEEN = 4


@dataclass(frozen=True)
class Departures:
    """How the rows depart from independent Gaussian ones. ``correlated`` is over time, or within an entity."""

    heavy_tails: bool = False
    correlated: bool = False
    shared_periods: bool = False
    drift: bool = False


def _has_heavy_tails(z: Array) -> bool:
    """Whether any one residual has. Outliers that meet by chance make false links, even in independent columns."""
    if len(z) < KURTOSIS_ROWS:
        return False
    return bool(scipy.stats.kurtosistest(z, alternative="greater").pvalue.min() < detect.ALPHA / z.shape[1])


def _time_blocks(products: PairProducts) -> Array:
    time = np.unique(products.rows.periods, return_inverse=True)[1]
    return time * N_BLOCKS // (time.max() + 1)


def _drifts(products: PairProducts, *, correlated: bool) -> bool:
    """Whether some correlation differs between blocks of time by more than the rows' noise explains.

    Those of returns drift for months, though the returns themselves are not serially correlated.
    """
    if len(np.unique(products.rows.periods)) < PERIODS_IN_BLOCK * N_BLOCKS:
        return False
    of_link = 1 + 2 * products.R**2
    expected = (products.tail_factors / of_link).clip(1)
    if correlated:
        expected *= (products.serial_factors / of_link).clip(1)
    ratios = products.cluster_factors(_time_blocks(products), products.R) / expected
    ratios = ratios[np.triu_indices(len(ratios), 1)]
    return bool(chdtrc(N_BLOCKS - 1, (N_BLOCKS - 1) * ratios.max()) < detect.ALPHA / len(ratios))


def departures(sample: Sample, nodes: NodeResiduals, products: PairProducts) -> Departures:
    """What the model found, and what only the residuals show: a strong common factor can hide it in the columns."""
    if sample.settings.dependence == "none":
        return Departures()
    model, own = sample.dependence, detect.tested(nodes.residuals, sample.settings, keyed=True)
    axis, serial = sample.columns.axis, model.serial_correlation
    # A year of weeks is beyond the lags that the model tests. A panel's series are too short for that.
    cycles = n_entities(sample) == 1 and sample.nobs >= detect.MIN_ROWS and detect.peaked_spectrum(nodes.residuals)
    if (own.serial_correlation or cycles) and not serial:  # unless the table is only sorted by some of its columns
        serial = axis.gives_order or sort_keys.given_keys(sample.standardized_residuals()) is None
    correlated = serial or model.within_entity_correlation or own.within_entity_correlation
    in_time = axis.times is not None or serial or sample.settings.in_time
    return Departures(
        heavy_tails=model.heavy_tails or own.heavy_tails or _has_heavy_tails(nodes.residuals.z),
        correlated=correlated,
        shared_periods=model.within_period_correlation or own.within_period_correlation,
        drift=in_time and n_entities(sample) < MANY_ENTITIES and _drifts(products, correlated=correlated),
    )


def default_cov_type(sample: Sample, found: Departures) -> CovTypeName:
    """The simplest kind of variance that allows for what was found.

    Many entities are always clusters. Links that differ between them show in no test of the residuals.
    """
    if sample.settings.dependence == "auto" and MANY_ENTITIES <= n_entities(sample) < sample.nobs:
        return "cluster"
    if found.correlated or found.shared_periods or found.drift:
        return "HAC"
    weighted = sample.columns.weight_column is not None
    return "robust" if found.heavy_tails or weighted or sample.ranked else "nonrobust"


def variance_factors(sample: Sample, products: PairProducts, found: Departures, cov_type: CovTypeName) -> Array:
    """For any ``cov_type`` but ``"nonrobust"``: the factor for tails, times that for the rows' dependence."""
    serial, shared = np.ones(1), np.zeros(1)
    if cov_type != "robust":
        serial = products.serial_factors
        shared = products.period_excess if found.shared_periods else shared
    # A variance around the sample's own correlation is too small just where that is high by chance. So it is taken
    # around the part that is beyond doubt, which near the border of significance makes a score test.
    variances = products.tail_factors * (serial + shared) * products.gaussian / len(products.rows)
    clear = np.sqrt((products.R**2 - CLEAR_Z**2 * variances / products.residuals.dof_share).clip(0))
    of_link = 1 + 2 * clear**2  # by which a real correlation raises a mean of squared products
    tails = (products.tail_factors / of_link).clip(1)
    factors = tails * (serial / of_link).clip(1)
    if cov_type == "cluster":
        factors = products.cluster_factors(products.rows.entities, np.sign(products.R) * clear).clip(1)
    elif cov_type == "HAC" and found.drift:
        factors = np.maximum(factors, products.cluster_factors(_time_blocks(products), products.R))
    factors += tails * shared / of_link
    return (factors / tails).clip(1) if sample.ranked else factors  # latent variances allow for tails already


def _barely_seen(sample: Sample) -> str | None:
    """A warning about columns whose few cells fit the others by chance, which as controls makes false links."""
    if sample.rows is None or sample.target == "covariance":
        return None
    seen = (~np.isnan(sample.rows.values)).sum(axis=0)
    few = seen < min(BARELY_SEEN * np.sqrt(sample.nobs) + sample.p, sample.nobs / 2)
    if not few.any():
        return None
    return (
        f"These columns have too few cells to be held fixed: {quoted(sample.names[few])}. They may make false links "
        "among the others. Drop them."
    )


def _ignored_finding(sample: Sample, found: Departures, cov_type: CovTypeName) -> str | None:
    """A warning, if the user's ``cov_type`` ignores something that was found."""
    tails = sample.dependence.heavy_tails if sample.has_gaps else found.heavy_tails  # gaps alone give residuals tails
    if (found.correlated or found.shared_periods or found.drift) and cov_type in ("nonrobust", "robust"):
        fault = "depend on each other"
    elif tails and cov_type == "nonrobust" and not sample.ranked:
        fault = "have heavy tails"
    else:
        return None
    return (
        f"The rows {fault}, which cov_type={cov_type!r} ignores, so more links may be false than the level allows. "
        f"Use cov_type={default_cov_type(sample, found)!r}."
    )


def unmet_assumptions(sample: Sample, found: Departures, cov_type: CovTypeName) -> list[str]:
    """Why more links may be false than the level allows."""
    return [doubt for doubt in (_ignored_finding(sample, found, cov_type), _barely_seen(sample)) if doubt]
