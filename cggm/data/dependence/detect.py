"""Tests whether rows are independent and Gaussian, and estimates their design effect if not."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from ..._runtime.arrays import Array
from ..covariance.moments import projection
from ..rows import Rows, ranks_of, sums_by
from ..steps.absorb import residuals_by_column
from . import drift, sort_keys
from .products import Products, over_pairs
from .record import LEAST_CLUSTERS, MANY_CLUSTERS, Dependence, Sampling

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
# A mean excess variance of the correlations that is ignored. A judgement. With p columns it is at most 1 / p, since a
# test of all correlations is misled by less.
NEGLIGIBLE = 0.05
# The excess variance of a single correlation that matters by itself. A judgement.
STRONG_PAIR = 0.5
# The autocorrelation time is this quantile of the columns' own, so that it covers most of them. A judgement.
TIME_QUANTILE = 0.9
# The least excess kurtosis that matters, that of Student's t(16). A judgement.
LEAST_KURTOSIS = 0.5
# The standard errors by which the log of a kurtosis must exceed that of 3. From 50 rows to 1,000, one Gaussian column
# in 100,000 passes this.
KURTOSIS_CRITICAL_VALUE = 6.0


def _chi_square(statistic: float, mean: float, variance: float) -> float:
    """The p-value from the scaled chi-square distribution with these moments (Satterthwaite 1946)."""
    return float(chdtrc(2 * mean**2 / variance, 2 * mean * statistic / variance))


def _matters(shares: Array) -> bool:
    """``shares.T @ shares`` is about the excess variance of each correlation."""
    excess, p = shares.T @ shares, shares.shape[1]
    np.fill_diagonal(excess, 0)
    return bool(excess.sum() / (p * (p - 1)) > min(NEGLIGIBLE, 1 / p) or excess.max() > STRONG_PAIR)


def _autocorrelations(columns: Products, max_lags: int) -> Array:
    """A row for each lag whose autocorrelations are together beyond chance, even if the volatility changes."""
    z, entity = columns.z, columns.rows.entities
    n, p = z.shape
    sizes, (hat, rank), design = np.bincount(entity), projection(columns.rows), columns.rows.design
    n_lags = min(max_lags, n // ROWS_PER_LAG, int(sizes.max()) - 1)
    variance = 2 * float((columns.R**4).sum())
    half_squares, counts, complete = z**2 / 2, columns.seen.sum(axis=0).clip(1), columns.seen.all()
    pvalues, autocorrelations = [], []
    for lag in range(1, n_lags + 1):
        # Residuals correlate negatively by their entry in the hat matrix: by -1 / (m - 1) around a mean of m rows.
        if columns.sampling.entity_effects:
            bias = 1 / (sizes[entity[lag:]] - 1).clip(1)
        else:
            bias = np.einsum("ik,ki->i", design[:-lag], hat[:, lag:]) * n / max(n - rank, 1)
        terms = half_squares[:-lag] + half_squares[lag:]
        terms *= bias[:, None]
        terms += z[:-lag] * z[lag:]
        terms[entity[lag:] != entity[:-lag]] = 0
        if not complete:
            terms *= columns.seen[lag:] & columns.seen[:-lag]
        sums = terms.sum(axis=0)
        squares = np.einsum("ij,ij->j", terms, terms)
        pvalue = _chi_square(float((sums**2 / squares.clip(1e-9)).sum()), p, variance)
        pvalues.append(pvalue if lag == 1 else pvalue * n_lags)  # Bonferroni's correction, for all lags but the first
        autocorrelations.append(sums / counts)
    return np.reshape(autocorrelations, (-1, p))[np.array(pvalues) < ALPHA]


def _serially_correlated(columns: Products, max_lags: int = MAX_LAGS, *, beside_trend: bool = False) -> bool:
    """Whether the columns follow their own past by enough to matter. Beside a trend, one such column does."""
    found = _autocorrelations(columns, max_lags)
    return _matters(np.sqrt(2) * np.column_stack([np.ones((len(found), int(beside_trend))), found]))


def _between_squares(rows: Rows, labels: Array) -> tuple[Array, Array]:
    """Each standardised column's sum of squares between the groups of rows, and the number of groups that have it."""
    cells = np.nan_to_num(rows.values), ~np.isnan(rows.values)
    sums, counts = (sums_by(ranks_of(labels), rows.copies[:, None] * each) for each in cells)
    return (sums**2 / counts.clip(1)).sum(axis=0), np.count_nonzero(counts, axis=0)


def _correlated_within(residuals: Products, labels: Array) -> bool:
    """An analysis of variance of all columns together."""
    between, n_groups = _between_squares(residuals.rows, labels)
    n = np.diag(residuals.shared)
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


def _heavy_tails(residuals: Products, n: float, baseline: float = 1.0) -> bool:
    """Whether large values come together more than Gaussian columns with these correlations would have them."""
    R, shared = residuals.R, residuals.shared
    excess = over_pairs(residuals.tail_factors / baseline - (1 + 2 * R**2) * (shared - 1) / (shared + 1))
    variance = (8 * (R**2).sum() ** 2 + 16 * ((R @ R) ** 2).sum()) / n
    return bool(excess > TAIL_CRITICAL_VALUE * np.sqrt(variance))


def _peaked_spectrum(columns: Products) -> bool:
    """Whether the columns share cycles of any length. Those are heavy tails of the cosine transform.

    What was fitted can leave holes in the spectrum, which raise the rest of it.
    """
    sampling = columns.sampling
    spectrum, kept = (
        Products(columns.rows.with_values(columns.cosine_transform), sampling),
        sampling.dof / sampling.nobs,
    )
    return _heavy_tails(spectrum, kept * columns.n, 1 / kept)


def _excess_kurtosis(columns: Products) -> bool:
    """Whether some column has heavy tails, or the columns have on average."""
    kurtosis, n = np.diag(columns.tail_factors).clip(1), np.diag(columns.shared)
    kurtosis, n = np.r_[kurtosis, kurtosis.mean()], np.r_[n, n.sum()]
    significant = np.log(kurtosis / 3) > KURTOSIS_CRITICAL_VALUE * np.sqrt(24 / n) / 3
    return bool((significant & (kurtosis > 3 + LEAST_KURTOSIS)).any())


def between_share(rows: Rows) -> float:
    """The mean over the columns of the share of their variance that lies between entities."""
    rows = (rows if rows.counts else rows.unweighted()).standardized()
    return float(np.mean(_between_squares(rows, rows.entities)[0] / (rows.copies @ ~np.isnan(rows.values))))


def _in_panel(columns: Products) -> Dependence:
    """Whether the rows of an entity, or of a period, are correlated. What effects have taken out is not tested."""
    rows, sampling = columns.rows, columns.sampling
    if sampling.n_entities == 1:
        return Dependence()
    return Dependence(
        within_entity_correlation=not sampling.entity_effects and _correlated_within(columns, rows.entities),
        within_period_correlation=not sampling.time_effects and _correlated_within(columns, rows.periods),
    )


def _series(sampling: Sampling, residuals: Rows) -> Products:
    """The rows without weights. The tests know how plain means of the effects make rows correlate, so take those."""
    rows = residuals.unweighted()
    if (sampling.entity_effects or sampling.time_effects) and (residuals.weights is not None or rows.has_gaps):
        effects = {"entity_effects": sampling.entity_effects, "time_effects": sampling.time_effects}
        rows, _ = residuals_by_column(replace(rows, exog=None), **effects)
    return Products(rows, sampling)


def _with_design_effect(found: Dependence, columns: Products) -> Dependence:
    """The product of what each finding does to the variance of a correlation, and the test of tails given those."""
    sampling, effect, tail_effect = columns.sampling, 1.0, 1.0
    if within_entities := found.serial_correlation or found.within_entity_correlation:
        effect = serial_effect = columns.pooled(columns.serial_factors)
    if found.within_period_correlation:
        effect *= columns.pooled(1 + columns.period_excess)
    # Ordinal answers have no tails: that two rare ones come together is their correlation.
    n = sampling.dof / sampling.nobs * columns.shared.mean() / effect
    if heavy_tails := sampling.settings.correlation != "polychoric" and _heavy_tails(columns, n):
        tail_effect = columns.pooled(columns.tail_factors)
        if within_entities and sampling.n_entities >= MANY_CLUSTERS:  # both factors would count a turbulent entity
            together = sampling.within_share * columns.cluster_factors(columns.rows.entities, 0 * columns.R)
            tail_effect = float(np.clip(columns.pooled(together) / serial_effect, 1, tail_effect))
    return replace(found, heavy_tails=heavy_tails, design_effect=effect * tail_effect, tail_effect=tail_effect)


def _resampling_unit(found: Dependence, sampling: Sampling, *, serial: bool) -> str:
    if found.by_entity or (sampling.n_entities >= LEAST_CLUSTERS and (serial or sampling.settings.entity_effects)):
        return "entities"
    return "runs" if serial or (found.within_period_correlation and sampling.n_periods >= LEAST_CLUSTERS) else "rows"


def tested(sampling: Sampling, residuals: Rows) -> Dependence:
    """Test the ``residuals`` of the sampled rows. Rows that pass get the default, whose design effect is exactly one.

    The design effect and the blocks of folds and draws follow what the columns show. A strong common factor can hide
    a dependence that matters for partial correlations, so the columns' residuals on each other are tested too.
    """
    if residuals.copies.sum() < MIN_ROWS:
        return Dependence()
    series = _series(sampling, residuals)
    columns = Products(residuals, sampling) if residuals.counts else series
    others = columns.given_others()
    timed = sampling.dated or sampling.settings.in_time

    serial = hidden = trend_or_sorted = False
    if timed or not residuals.counts:  # the order of a frequency table means nothing
        other_series = series.given_others() if residuals.counts else others
        serial = _serially_correlated(series)
        # A year of weeks is beyond the lags that are tested. A panel's series are too short to show such a cycle.
        hidden = not serial and (
            _serially_correlated(other_series, 1) or (sampling.n_entities == 1 and _peaked_spectrum(other_series))
        )
    if (serial or hidden) and not timed and sampling.n_entities == 1:
        rest, key_found = sort_keys.given_order(series)
        if rest is not None and not _serially_correlated(rest, beside_trend=True):
            serial, hidden, trend_or_sorted = False, False, not key_found

    found = _with_design_effect(replace(_in_panel(columns), serial_correlation=serial), columns)
    if serial or hidden:
        # A series' factor with itself is three times that with an unrelated series of the same kind.
        own_factors = np.diag((series if serial else other_series).serial_factors)
        found = replace(found, autocorrelation_time=max(float(np.quantile(own_factors, TIME_QUANTILE)) / 3, 1.0))
    of_others = _in_panel(others)
    # Missing values alone give the residuals heavy tails, and correlations that change as series enter.
    tested_columns = [columns, others] if columns.seen.all() else [columns]
    found = replace(
        found,
        serial_correlation=serial or hidden,
        within_entity_correlation=found.within_entity_correlation or of_others.within_entity_correlation,
        within_period_correlation=found.within_period_correlation or of_others.within_period_correlation,
        excess_kurtosis=not sampling.settings.ranked and any(map(_excess_kurtosis, tested_columns)),
        trend_or_sorted=trend_or_sorted,
    )
    found = drift.with_changing_correlations(found, tested_columns, in_time=timed or found.serial_correlation)
    return replace(found, resampling_unit=_resampling_unit(found, sampling, serial=serial))
