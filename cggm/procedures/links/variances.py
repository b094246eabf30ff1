"""How much more each pair's estimate varies than it would in complete, independent Gaussian rows."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.fft import dct
from scipy.stats import kurtosistest

from ..._runtime.arrays import Array, to_correlation
from ..._runtime.parallel import Callback
from ...data.dependence import detect, sort_keys
from ...data.dependence.design_effect import StandardizedResiduals
from ...data.dependence.detect import Dependence
from ...data.sample import Sample
from ...estimation.inference import MANY_ENTITIES, n_entities
from ...literals import CovTypeName
from .residuals import LEAST_UNEXPLAINED, NodeResiduals

CLEAR_Z = 4.0  # standard errors, from which a correlation is significant among thousands of pairs
KURTOSIS_ROWS = 20  # from which SciPy's test of kurtosis holds


def _has_heavy_tails(nodes: NodeResiduals) -> bool:
    """Whether any one residual has. Outliers that meet by chance make false links, even in independent columns."""
    z = nodes.residuals.z
    if len(z) < KURTOSIS_ROWS:
        return False
    return bool(kurtosistest(z, alternative="greater").pvalue.min() < detect.ALPHA / z.shape[1])


def found_in_rows(sample: Sample, nodes: NodeResiduals) -> Dependence:
    """What the model found, and what only these residuals show: a strong common factor can hide it in the columns."""
    of_columns, keyed = sample.dependence, sample.columns.keys.give_order
    if sample.settings.dependence == "none":
        return of_columns
    own = detect.tested(nodes.residuals, sample.settings, keyed=True)
    serial = own.serial_correlation and (keyed or sort_keys.given_keys(sample.standardized_residuals()) is None)
    return replace(
        of_columns,
        serial_correlation=of_columns.serial_correlation or serial,
        within_entity_correlation=of_columns.within_entity_correlation or own.within_entity_correlation,
        within_period_correlation=of_columns.within_period_correlation or own.within_period_correlation,
        heavy_tails=of_columns.heavy_tails or own.heavy_tails or _has_heavy_tails(nodes),
    )


def default_cov_type(sample: Sample, found: Dependence) -> CovTypeName:
    """The simplest kind of variance that allows for what was found."""
    if found.rows_correlated:
        return "cluster" if n_entities(sample) >= MANY_ENTITIES else "HAC"
    weighted = sample.columns.weight_column is not None
    return "robust" if found.heavy_tails or weighted or sample.ranked else "nonrobust"


def _weighted(residuals: StandardizedResiduals) -> StandardizedResiduals:
    """With each residual times the root of its row's weight, so that plain sums of products are weighted ones."""
    rows = residuals.rows
    if rows.weights is None:
        return residuals
    z = (residuals.z - rows.weights @ residuals.z / rows.total) * np.sqrt(rows.weights)[:, None]
    return replace(residuals, rows=rows.with_values(z / np.sqrt((z**2).mean(axis=0))))


@dataclass(frozen=True, eq=False)
class _PairResiduals:
    """Each pair's two residuals on its controls alone, which are what its estimate correlates.

    A variable's own residual z_j has lost what the other explains, if that is its neighbour. A shared outlier would be
    gone from it, and still be in the estimate. So the pair's residual is ``own[j, m] * z_j + other[j, m] * z_m``.
    """

    own: Array
    other: Array

    @classmethod
    def of(cls, residuals: StandardizedResiduals, slopes: Array) -> _PairResiduals:
        deviations = np.sqrt((1 + slopes**2 + 2 * slopes * residuals.R).clip(LEAST_UNEXPLAINED))
        return cls(1 / deviations, slopes / deviations)

    @cached_property
    def _mix(self) -> tuple[Array, Array]:
        """The coefficients of z_j z_m and of z_j^2 in the product of the pair's residuals."""
        return self.own * self.own.T + self.other * self.other.T, self.own * self.other.T

    def products(self, sums: Array) -> Array:
        """The sums of the pairs' products, from those of the variables' own residuals."""
        of_both, of_square = self._mix
        squares = of_square * np.diag(sums)[:, None]
        return of_both * sums + squares + squares.T

    def squares(self, sums: Array) -> Array:
        """The same for the square of the first of each pair."""
        diagonal = np.diag(sums)
        return self.own**2 * diagonal[:, None] + 2 * self.own * self.other * sums + self.other**2 * diagonal

    def squared_products(self, z: Array) -> Array:
        """The sums of the pairs' squared products, over the rows of the variables' residuals or of their transform."""
        of_both, of_square = self._mix
        squares = z**2
        even = squares.T @ squares
        half = of_square * (of_square * np.diag(even)[:, None] + 2 * of_both * ((squares * z).T @ z))
        return (of_both**2 + 2 * of_square * of_square.T) * even + half + half.T


def _by_entity(residuals: StandardizedResiduals, pairs: _PairResiduals, R: Array, report: Callback) -> Array:
    """The variance of each pair's correlation around ``R`` with the entities as clusters, over (1 - r^2)^2 / n."""
    starts = (np.flatnonzero(np.diff(residuals.rows.entities)) + 1).tolist()
    total = np.zeros(R.shape)
    for start, own in zip([0, *starts], np.split(residuals.z, starts), strict=True):
        report(start)
        sums = own.T @ own
        squares = pairs.squares(sums)
        total += (pairs.products(sums) - R * (squares + squares.T) / 2) ** 2
    return total * (1 + 1 / len(starts)) / len(residuals.z) / (1 - R**2).clip(LEAST_UNEXPLAINED) ** 2


def variance_factors(
    sample: Sample, nodes: NodeResiduals, found: Dependence, cov_type: CovTypeName, report: Callback
) -> Array:
    """The factor for the rows' law, times that for their order plus what shared periods add.

    No factor counts as less than one: in skewed data a small factor is mostly luck, and would make a small
    correlation significant.
    """
    factors = np.maximum(nodes.factors, np.ones((sample.p, sample.p)))
    if cov_type == "nonrobust":
        return factors
    residuals = _weighted(nodes.residuals)
    pairs, n = _PairResiduals.of(residuals, nodes.slopes), len(residuals.z)
    gaussian = nodes.overlap * n / sample.effective_nobs  # the mean squared product in such rows
    tails = (pairs.squared_products(residuals.z) / n / gaussian).clip(1)
    serial, periods = np.ones(1), np.zeros(1)
    if cov_type != "robust":
        serial = (residuals.dof_share * pairs.squared_products(residuals.cosine_transform) / n).clip(1)
        if found.within_period_correlation:
            sums = dct(residuals.period_sums, axis=0, norm="ortho")  # shared shocks may be serially correlated too
            periods = (pairs.squared_products(sums) - len(sums)).clip(0) / n
    # A variance around the sample's own correlation is too small just where that is high by chance. So it is taken
    # around the part that is beyond doubt, which near the border of significance makes a score test.
    R = pairs.products(to_correlation(residuals.R))
    doubt = CLEAR_Z**2 * gaussian * tails * (serial + periods) / (residuals.dof_share * n)
    clear = np.sign(R) * np.sqrt((R**2 - doubt).clip(0))
    of_link = 1 + 2 * clear**2  # by which a real correlation raises a mean of squared products
    tails = (tails / of_link).clip(1)
    if cov_type == "cluster":
        by_entity = (residuals.dof_share * _by_entity(residuals, pairs, clear, report) / gaussian).clip(1)
        tails = tails.clip(max=by_entity)
        serial = by_entity / tails
    else:
        serial = (serial / of_link).clip(1)
    factors = factors * (serial + periods / of_link)
    return factors if sample.ranked else factors * tails  # the variances of latent correlations allow for tails


def unmet_assumption(sample: Sample, found: Dependence, cov_type: CovTypeName) -> str | None:
    """A warning, if the user's ``cov_type`` ignores something that was found."""
    if found.rows_correlated and cov_type in ("nonrobust", "robust"):
        fault = "are correlated with each other"
    elif found.heavy_tails and cov_type == "nonrobust" and not sample.ranked:
        fault = "have heavy tails"
    else:
        return None
    return (
        f"The rows {fault}, which cov_type={cov_type!r} ignores, so more links may be false than the level allows. "
        f"Use cov_type={default_cov_type(sample, found)!r}."
    )
