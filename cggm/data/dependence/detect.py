"""Tests whether rows are independent and Gaussian, and says what they are worth if not."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ..._runtime.arrays import Array
from ..settings import Settings
from . import sort_keys
from .design_effect import Scores, over_pairs

LEVEL = 0.001  # of each test
TAIL_SCORE = 4.0  # standard errors, since that statistic is skewed to the right
MOST_LAGS = 12
LEAST_ROWS = 12
MANY_ENTITIES = 10  # from which folds of whole entities serve for any dependence
NEGLIGIBLE = 0.05  # excess variance of the correlations; with many columns, less already misleads a test on them all
STRONG_PAIR = 0.5  # excess variance of a single correlation that matters by itself


@dataclass(frozen=True)
class Dependence:
    """What the tests found. ``design_effect`` is how many rows tell as much as one independent Gaussian row.

    ``together`` says what folds and draws must keep whole: single ``"rows"``, ``"runs"`` in time, or ``"entities"``.
    ``memory`` is about how many rows a run takes to be forgotten. ``between`` is the share of the variance that lies
    between a panel's entities. ``tail_effect`` is the factor of the design effect that is due to heavy tails.
    """

    persists: bool = False
    repeats: bool = False
    shares_periods: bool = False
    heavy_tails: bool = False
    design_effect: float = 1.0
    together: str = "rows"
    memory: float = 1.0
    between: float | None = None
    tail_effect: float = 1.0

    @property
    def rows_related(self) -> bool:
        """Whether errors that assume independent rows are too small."""
        return self.persists or self.repeats or self.shares_periods

    def factors(self, scores: Scores) -> list[Array]:
        """For each thing that was found, how much it raises the variance of each correlation."""
        factors = []
        if self.persists or self.repeats:
            factors.append(scores.for_persistence)
        if self.shares_periods:
            factors.append(scores.for_periods)
        if self.heavy_tails:
            factors.append(scores.for_tails)
        return factors


def _chi_square(statistic: float, mean: float, variance: float) -> float:
    """The p-value from the scaled chi-square distribution with these moments (Satterthwaite 1946)."""
    return float(chdtrc(2 * mean**2 / variance, 2 * mean * statistic / variance))


def _matters(shares: Array) -> bool:
    """``shares.T @ shares`` is about the excess variance of each correlation."""
    excess, p = shares.T @ shares, shares.shape[1]
    np.fill_diagonal(excess, 0)
    return bool(excess.sum() / (p * (p - 1)) > min(NEGLIGIBLE, 1 / p) or excess.max() > STRONG_PAIR)


def _autocorrelations(scores: Scores, *, centred_by_entity: bool) -> Array:
    """A row for each lag whose autocorrelations are together beyond chance, even if the volatility changes."""
    z, entity, (n, p) = scores.z, scores.rows.entities, scores.z.shape
    sizes = np.bincount(entity)
    # Taking out a mean of m rows makes any two of them correlate by -1 / (m - 1).
    bias = 1 / (sizes[entity] - 1).clip(1) if centred_by_entity else np.full(n, 1 / (n - 1))
    n_lags, spread = min(MOST_LAGS, n // 10, int(sizes.max()) - 1), 2 * float((scores.R**4).sum())
    pvalues, autocorrelations = [], []
    for lag in range(1, n_lags + 1):
        paired = (entity[lag:] == entity[:-lag])[:, None] & scores.seen[lag:] & scores.seen[:-lag]
        early, late = z[:-lag], z[lag:]
        terms = paired * (early * late + bias[lag:, None] * (early**2 + late**2) / 2)
        sums, squares = terms.sum(axis=0), np.einsum("ij,ij->j", terms, terms)
        pvalues.append(
            _chi_square(float((sums**2 / squares.clip(1e-9)).sum()), p, spread) * (1 if lag == 1 else n_lags)
        )
        autocorrelations.append(sums / scores.seen.sum(axis=0).clip(1))
    return np.reshape(autocorrelations, (-1, p))[np.array(pvalues) < LEVEL]


def _persists(scores: Scores, *, centred_by_entity: bool, keyed: bool) -> bool:
    """Whether the columns follow their own past by enough to matter, and by more than sorting the rows explains."""
    found = _autocorrelations(scores, centred_by_entity=centred_by_entity)
    if not _matters(np.sqrt(2) * found):
        return False
    others = None if keyed else sort_keys.given_keys(scores)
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


def _alike_in_groups(scores: Scores, labels: Array) -> bool:
    """An analysis of variance of all columns together."""
    between, n_groups = _between_squares(scores.z, scores.seen, labels)
    n = scores.seen.sum(axis=0)
    df, left = (n_groups - 1).clip(0), (n - n_groups).clip(0)
    if not (df * left).any():
        return False
    deviations = np.sqrt(2 * df * left / (n + 1))
    expected = df * n / (n - 1).clip(1)
    if _chi_square(between.sum(), expected.sum(), deviations @ scores.R**2 @ deviations) >= LEVEL:
        return False
    intraclass = (between - expected) / left.clip(1)
    return _matters((intraclass * np.sqrt(left / n_groups.clip(1)))[None])


def _heavy_tails(scores: Scores, n: float) -> bool:
    """Whether large values come together more than Gaussian columns with these correlations would have them."""
    R, shared = scores.R, scores.shared
    excess = over_pairs(scores.for_tails - (1 + 2 * R**2) * (shared - 1) / (shared + 1))
    variance = (8 * (R**2).sum() ** 2 + 16 * ((R @ R) ** 2).sum()) / n
    return bool(excess > TAIL_SCORE * np.sqrt(variance))


def between_share(values: Array, entity: Array) -> float:
    """The mean over the columns of the share of their variance that lies between entities."""
    seen = ~np.isnan(values)
    centred = np.where(seen, values - np.nanmean(values, axis=0), 0.0)
    return float(np.mean(_between_squares(centred, seen, entity)[0] / (centred**2).sum(axis=0)))


def _together(found: Dependence, scores: Scores, settings: Settings) -> str:
    n_entities = len(np.unique(scores.rows.entities))
    if found.repeats or (n_entities >= MANY_ENTITIES and (found.persists or settings.entity_effects)):
        return "entities"
    return "runs" if found.persists else "rows"


def tested(scores: Scores, settings: Settings, *, keyed: bool) -> Dependence:
    """Test the residuals. Rows that pass get the default, whose design effect is exactly one.

    ``keyed`` says that dates or entities give the rows their order.
    """
    rows = scores.rows
    if len(rows) < LEAST_ROWS:
        return Dependence()
    panel = rows.entity is not None and np.ptp(rows.entity) > 0
    found = Dependence(
        persists=_persists(scores, centred_by_entity=settings.entity_effects, keyed=keyed),
        repeats=panel and not settings.entity_effects and _alike_in_groups(scores, rows.entities),
        shares_periods=panel and not settings.time_effects and _alike_in_groups(scores, rows.periods),
    )
    effect = float(np.prod([scores.pooled(factors) for factors in found.factors(scores)]))
    # Ordinal answers have no tails: that two rare ones come together is their correlation.
    if settings.correlation != "polychoric" and _heavy_tails(scores, scores.free * scores.shared.mean() / effect):
        found = replace(found, heavy_tails=True, tail_effect=scores.pooled(scores.for_tails))
        effect *= found.tail_effect
    # A series' factor with itself is three times that with an unrelated series of the same kind.
    memory = float(np.quantile(np.diag(scores.for_persistence), 0.9)) / 3 if found.persists else 1.0
    return replace(found, design_effect=effect, together=_together(found, scores, settings), memory=max(memory, 1.0))
