"""Tests whether rows are independent and Gaussian, and estimates their design effect if not."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ..._runtime.arrays import Array
from ..settings import Settings
from . import sort_keys
from .design_effect import StandardizedResiduals, over_pairs

# The size of each test. A judgement: independent rows should almost never be treated as dependent.
ALPHA = 0.001
# The critical value of the test of tails, in standard errors. A judgement, above the normal 3.1 for ALPHA, since the
# statistic is skewed to the right.
TAIL_CRITICAL_VALUE = 4.0
# The longest lag that is tested. A convention: a year of monthly rows.
MAX_LAGS = 12
# Nor is more than one lag tested for this many rows. A judgement.
ROWS_PER_LAG = 10
# Fewer rows are not tested. A judgement.
MIN_ROWS = 12
# From this many entities, folds of whole entities serve for any dependence. A judgement.
MANY_ENTITIES = 10
# From this many, their sums measure a variance well enough: the usual rule of thumb for clustered errors.
ENTITIES_FOR_SUMS = 30
# A mean excess variance of the correlations that is ignored. A judgement. With p columns it is at most 1 / p, since a
# test of all correlations is misled by less.
NEGLIGIBLE = 0.05
# The excess variance of a single correlation that matters by itself. A judgement.
STRONG_PAIR = 0.5
# The autocorrelation time is this quantile of the columns' own, so that it covers most of them. A judgement.
TIME_QUANTILE = 0.9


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

    @property
    def mean_lag(self) -> float:
        """The mean distance of two rows, weighted by their autocorrelation, if that decays geometrically."""
        return (self.autocorrelation_time - 1 / self.autocorrelation_time) / 2

    def by_entity_sums(self, residuals: StandardizedResiduals) -> bool:
        """Whether ``entity_factors`` can stand for the serial and the tail factor, which both count a large entity."""
        within_entities = self.serial_correlation or self.within_entity_correlation
        return within_entities and len(np.unique(residuals.rows.entities)) >= ENTITIES_FOR_SUMS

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
    z = residuals.z
    n, p = z.shape
    entity = residuals.rows.entities
    sizes = np.bincount(entity)
    # Taking out a mean of m rows makes any two of them correlate by -1 / (m - 1).
    bias = 1 / (sizes[entity] - 1).clip(1) if centred_by_entity else np.full(n, 1 / (n - 1))
    n_lags = min(MAX_LAGS, n // ROWS_PER_LAG, int(sizes.max()) - 1)
    variance = 2 * float((residuals.R**4).sum())
    half_squares, counts, complete = z**2 / 2, residuals.seen.sum(axis=0).clip(1), residuals.seen.all()
    pvalues, autocorrelations = [], []
    for lag in range(1, n_lags + 1):
        terms = half_squares[:-lag] + half_squares[lag:]
        terms *= bias[lag:, None]
        terms += z[:-lag] * z[lag:]
        terms[entity[lag:] != entity[:-lag]] = 0
        if not complete:
            terms *= residuals.seen[lag:] & residuals.seen[:-lag]
        sums = terms.sum(axis=0)
        squares = np.einsum("ij,ij->j", terms, terms)
        pvalue = _chi_square(float((sums**2 / squares.clip(1e-9)).sum()), p, variance)
        pvalues.append(pvalue if lag == 1 else pvalue * n_lags)  # Bonferroni's correction, for all lags but the first
        autocorrelations.append(sums / counts)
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
    of_key = np.ones(len(found))  # the key may be a trend, which is spuriously linked to any autocorrelated column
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
    df_between = (n_groups - 1).clip(0)
    df_within = (n - n_groups).clip(0)
    if not (df_between * df_within).any():
        return False
    deviations = np.sqrt(2 * df_between * df_within / (n + 1))
    expected = df_between * n / (n - 1).clip(1)
    if _chi_square(between.sum(), expected.sum(), deviations @ residuals.R**2 @ deviations) >= ALPHA:
        return False
    intraclass = (between - expected) / df_within.clip(1)
    return _matters((intraclass * np.sqrt(df_within / n_groups.clip(1)))[None])


def _heavy_tails(residuals: StandardizedResiduals, n: float) -> bool:
    """Whether large values come together more than Gaussian columns with these correlations would have them."""
    R, shared = residuals.R, residuals.shared
    excess = over_pairs(residuals.tail_factors - (1 + 2 * R**2) * (shared - 1) / (shared + 1))
    variance = (8 * (R**2).sum() ** 2 + 16 * ((R @ R) ** 2).sum()) / n
    return bool(excess > TAIL_CRITICAL_VALUE * np.sqrt(variance))


def peaked_spectrum(residuals: StandardizedResiduals) -> bool:
    """Whether the columns share cycles of any length. Those are heavy tails of the cosine transform."""
    transform = residuals.rows.with_values(residuals.cosine_transform)
    spectrum = StandardizedResiduals.of(transform, residuals.dof_share, ranked=False)
    return _heavy_tails(spectrum, len(transform) * residuals.dof_share)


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


def _correlations_found(residuals: StandardizedResiduals, settings: Settings, *, keyed: bool) -> Dependence:
    """Which rows are correlated. What fixed effects have taken out is not tested."""
    rows = residuals.rows
    found = Dependence(_serially_correlated(residuals, centred_by_entity=settings.entity_effects, keyed=keyed))
    if not np.ptp(rows.entities):
        return found
    return replace(
        found,
        within_entity_correlation=not settings.entity_effects and _correlated_within(residuals, rows.entities),
        within_period_correlation=not settings.time_effects and _correlated_within(residuals, rows.periods),
    )


def _autocorrelation_time(residuals: StandardizedResiduals) -> float:
    """A series' factor with itself is three times that with an unrelated series of the same kind."""
    return max(float(np.quantile(np.diag(residuals.serial_factors), TIME_QUANTILE)) / 3, 1.0)


def tested(residuals: StandardizedResiduals, settings: Settings, *, keyed: bool) -> Dependence:
    """Test the residuals. Rows that pass get the default, whose design effect is exactly one.

    ``keyed`` says that dates or entities give the rows their order.
    """
    if len(residuals.rows) < MIN_ROWS:
        return Dependence()
    found = _correlations_found(residuals, settings, keyed=keyed)
    effect = float(np.prod([residuals.pooled(factors) for factors in found.factors(residuals)]))
    effective_dof = residuals.dof_share * residuals.shared.mean() / effect
    # Ordinal answers have no tails: that two rare ones come together is their correlation.
    if settings.correlation != "polychoric" and _heavy_tails(residuals, effective_dof):
        found = replace(found, heavy_tails=True, tail_effect=residuals.pooled(residuals.tail_factors))
        if found.by_entity_sums(residuals):
            together = residuals.pooled(residuals.entity_factors) / residuals.pooled(residuals.serial_factors)
            found = replace(found, tail_effect=float(np.clip(together, 1, found.tail_effect)))
        effect *= found.tail_effect
    return replace(
        found,
        design_effect=effect,
        resampling_unit=_resampling_unit(found, residuals, settings),
        autocorrelation_time=_autocorrelation_time(residuals) if found.serial_correlation else 1.0,
    )
