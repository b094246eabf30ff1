"""Tests whether rows are independent and Gaussian, and says what they are worth if not."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ..._runtime.arrays import Array
from ..settings import Settings
from . import sort_keys
from .design_effect import StandardizedResiduals, over_pairs

ALPHA = 0.001  # of each test
TAIL_SCORE = 4.0  # standard errors, since that statistic is skewed to the right
MOST_LAGS = 12
LEAST_ROWS = 12
MANY_ENTITIES = 10  # from which folds of whole entities serve for any dependence
NEGLIGIBLE = 0.05  # excess variance of the correlations; with many columns, less already misleads a test on them all
STRONG_PAIR = 0.5  # excess variance of a single correlation that matters by itself


@dataclass(frozen=True)
class Dependence:
    """What the tests found. ``design_effect`` is how many rows tell as much as one independent Gaussian row.

    ``resampling_unit`` is what folds and draws keep whole: single ``"rows"``, blocks in time (``"runs"``), or
    ``"entities"``. ``autocorrelation_time`` is in rows. ``between_share`` is the share of the variance that lies
    between a panel's entities. ``tail_effect`` is the factor of the design effect that is due to heavy tails.
    """

    serial_correlation: bool = False
    within_entity_correlation: bool = False
    within_period_correlation: bool = False
    heavy_tails: bool = False
    design_effect: float = 1.0
    resampling_unit: str = "rows"
    autocorrelation_time: float = 1.0
    between_share: float | None = None
    tail_effect: float = 1.0

    @property
    def rows_correlated(self) -> bool:
        """Whether errors that assume independent rows are too small."""
        return self.serial_correlation or self.within_entity_correlation or self.within_period_correlation

    def factors(self, residuals: StandardizedResiduals) -> list[Array]:
        """For each thing that was found, how much it raises the variance of each correlation."""
        factors = []
        if self.serial_correlation or self.within_entity_correlation:
            factors.append(residuals.serial_factors)
        if self.within_period_correlation:
            factors.append(residuals.period_factors)
        if self.heavy_tails:
            factors.append(residuals.tail_factors)
        return factors


def _chi_square(statistic: float, mean: float, variance: float) -> float:
    """The p-value from the scaled chi-square distribution with these moments (Satterthwaite 1946)."""
    return float(chdtrc(2 * mean**2 / variance, 2 * mean * statistic / variance))


def _matters(shares: Array) -> bool:
    """``shares.T @ shares`` is about the excess variance of each correlation."""
    excess, p = shares.T @ shares, shares.shape[1]
    np.fill_diagonal(excess, 0)
    return bool(excess.sum() / (p * (p - 1)) > min(NEGLIGIBLE, 1 / p) or excess.max() > STRONG_PAIR)


def _autocorrelations(residuals: StandardizedResiduals, *, centred_by_entity: bool) -> Array:
    """A row for each lag whose autocorrelations are together beyond chance, even if the volatility changes."""
    z, entity, (n, p) = residuals.z, residuals.rows.entities, residuals.z.shape
    sizes = np.bincount(entity)
    # Taking out a mean of m rows makes any two of them correlate by -1 / (m - 1).
    bias = 1 / (sizes[entity] - 1).clip(1) if centred_by_entity else np.full(n, 1 / (n - 1))
    n_lags, spread = min(MOST_LAGS, n // 10, int(sizes.max()) - 1), 2 * float((residuals.R**4).sum())
    pvalues, autocorrelations = [], []
    for lag in range(1, n_lags + 1):
        paired = (entity[lag:] == entity[:-lag])[:, None] & residuals.seen[lag:] & residuals.seen[:-lag]
        early, late = z[:-lag], z[lag:]
        terms = paired * (early * late + bias[lag:, None] * (early**2 + late**2) / 2)
        sums, squares = terms.sum(axis=0), np.einsum("ij,ij->j", terms, terms)
        pvalues.append(
            _chi_square(float((sums**2 / squares.clip(1e-9)).sum()), p, spread) * (1 if lag == 1 else n_lags)
        )
        autocorrelations.append(sums / residuals.seen.sum(axis=0).clip(1))
    return np.reshape(autocorrelations, (-1, p))[np.array(pvalues) < ALPHA]


def _serially_correlated(residuals: StandardizedResiduals, *, centred_by_entity: bool, keyed: bool) -> bool:
    """Whether the columns follow their own past by enough to matter, and by more than sorting the rows explains."""
    found = _autocorrelations(residuals, centred_by_entity=centred_by_entity)
    if not _matters(np.sqrt(2) * found):
        return False
    others = None if keyed else sort_keys.given_keys(residuals)
    if others is None:
        return True
    found = _autocorrelations(others, centred_by_entity=False)
    of_key = np.ones(len(found))  # the key may be a trend, which is spuriously linked to anything that persists
    return _matters(np.sqrt(2) * np.column_stack([of_key, found]))


def _between_squares(z: Array, seen: Array, labels: Array) -> tuple[Array, Array]:
    """Each column's sum of squares between the groups of rows, and the number of groups in which it is seen."""
    codes = np.unique(labels, return_inverse=True)[1]
    sums, counts = (np.array([np.bincount(codes, column) for column in each.T]) for each in (z, seen))
    return (sums**2 / counts.clip(1)).sum(axis=1), np.count_nonzero(counts, axis=1)


def _correlated_within(residuals: StandardizedResiduals, labels: Array) -> bool:
    """An analysis of variance of all columns together."""
    between, n_groups = _between_squares(residuals.z, residuals.seen, labels)
    n = residuals.seen.sum(axis=0)
    df, left = (n_groups - 1).clip(0), (n - n_groups).clip(0)
    if not (df * left).any():
        return False
    deviations = np.sqrt(2 * df * left / (n + 1))
    expected = df * n / (n - 1).clip(1)
    if _chi_square(between.sum(), expected.sum(), deviations @ residuals.R**2 @ deviations) >= ALPHA:
        return False
    intraclass = (between - expected) / left.clip(1)
    return _matters((intraclass * np.sqrt(left / n_groups.clip(1)))[None])


def _heavy_tails(residuals: StandardizedResiduals, n: float) -> bool:
    """Whether large values come together more than Gaussian columns with these correlations would have them."""
    R, shared = residuals.R, residuals.shared
    excess = over_pairs(residuals.tail_factors - (1 + 2 * R**2) * (shared - 1) / (shared + 1))
    variance = (8 * (R**2).sum() ** 2 + 16 * ((R @ R) ** 2).sum()) / n
    return bool(excess > TAIL_SCORE * np.sqrt(variance))


def between_share(values: Array, entity: Array) -> float:
    """The mean over the columns of the share of their variance that lies between entities."""
    seen = ~np.isnan(values)
    centred = np.where(seen, values - np.nanmean(values, axis=0), 0.0)
    return float(np.mean(_between_squares(centred, seen, entity)[0] / (centred**2).sum(axis=0)))


def _resampling_unit(found: Dependence, residuals: StandardizedResiduals, settings: Settings) -> str:
    n_entities = len(np.unique(residuals.rows.entities))
    if found.within_entity_correlation or (
        n_entities >= MANY_ENTITIES and (found.serial_correlation or settings.entity_effects)
    ):
        return "entities"
    return "runs" if found.serial_correlation else "rows"


def tested(residuals: StandardizedResiduals, settings: Settings, *, keyed: bool) -> Dependence:
    """Test the residuals. Rows that pass get the default, whose design effect is exactly one.

    ``keyed`` says that dates or entities give the rows their order.
    """
    rows = residuals.rows
    if len(rows) < LEAST_ROWS:
        return Dependence()
    panel = rows.entity is not None and np.ptp(rows.entity) > 0
    found = Dependence(
        serial_correlation=_serially_correlated(residuals, centred_by_entity=settings.entity_effects, keyed=keyed),
        within_entity_correlation=panel
        and not settings.entity_effects
        and _correlated_within(residuals, rows.entities),
        within_period_correlation=panel and not settings.time_effects and _correlated_within(residuals, rows.periods),
    )
    effect = float(np.prod([residuals.pooled(factors) for factors in found.factors(residuals)]))
    # Ordinal answers have no tails: that two rare ones come together is their correlation.
    if settings.correlation != "polychoric" and _heavy_tails(
        residuals, residuals.dof_share * residuals.shared.mean() / effect
    ):
        found = replace(found, heavy_tails=True, tail_effect=residuals.pooled(residuals.tail_factors))
        effect *= found.tail_effect
    # A series' factor with itself is three times that with an unrelated series of the same kind.
    autocorrelation_time = (
        float(np.quantile(np.diag(residuals.serial_factors), 0.9)) / 3 if found.serial_correlation else 1.0
    )
    return replace(
        found,
        design_effect=effect,
        resampling_unit=_resampling_unit(found, residuals, settings),
        autocorrelation_time=max(autocorrelation_time, 1.0),
    )
