"""What should make a reader doubt a test of groups."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._runtime.text import label_text
from ..data.rows import few_categories
from ..data.sample import Sample
from .permutation import Family
from .permutation_units import ResamplingUnits

FEW_ROWS = 30  # in a group. In simulations with 21 and 14 rows, the test rejected 8% of true nulls.
FEW_LIGHT_ROWS = 150  # beside a far larger group with heavy tails. In simulations 40 such rows rejected 11%.
FEW_UNITS = 8  # blocks or entities in a group. A judgement: fewer give too rough a variance to studentise by.
FEWEST_UNITS, MOST_MISSED = 3, 0.5  # beyond which nothing is tested. Judgements.
WEIGHTED_REGRESSORS = 0.1  # for each effective row of a group under survey weights. At 0.16 the test rejected 9%.
PILED_UP = 0.15  # the difference in the share of answers at an end of the scale that matters. A judgement.


def too_few_units(units: ResamplingUnits) -> bool:
    """Whether no p-value can be trusted."""
    return units.missed > MOST_MISSED or (units.kind == "runs" and units.per_group.min() < FEWEST_UNITS)


def doubt_about_level(names: pd.Index, samples: Sequence[Sample], units: ResamplingUnits) -> str | None:
    count, smallest = units.per_group.min(), int(units.per_group.argmin())
    name, dependence = repr(label_text(names[smallest])), [sample.dependence for sample in samples]
    advice = " Use lags=." * any(each.serial_correlation for each in dependence)
    advice += " Use time_effects=True." * any(each.within_period_correlation for each in dependence)
    if too_few_units(units):
        return (
            f"The correlations move with time, and group {name} has too few independent runs of periods to tell a "
            f"difference from that. So there are no p-values.{advice}"
        )
    if units.kind == "entities" and any(each.within_period_correlation for each in dependence):
        return f"The entities move together within a period, so the test may reject too often.{advice}"
    if units.short:
        return (
            f"The correlations drift for longer than these groups allow for, so the test may reject too often.{advice}"
        )
    if count < (FEW_ROWS if units.kind == "rows" else FEW_UNITS):
        return (
            f"With only {count} {units.kind} in group {name}, the test has little power, and its level is not sure if "
            f"the groups' tails differ.{advice}"
        )
    many_regressors = any(each.sampling.n_regressors > WEIGHTED_REGRESSORS * each.sampling.nobs for each in samples)
    if samples[0].columns.survey_weights and many_regressors:
        return "With survey weights and so many regressors for a group's rows, the test may reject too often."
    heavy = [each.heavy_tails and not sample.ranked for each, sample in zip(dependence, samples, strict=True)]
    if count < FEW_LIGHT_ROWS and not heavy[smallest] and (units.per_group[heavy] > 2 * count).any():
        return (
            f"Group {name} is small, and a larger one has heavy tails, so the test may reject too often. "
            "correlation='spearman' is safer."
        )
    return None


def doubt_about_values(pairs: Family) -> str | None:
    if not (np.abs(pairs.values) > 1 + 1e-6).any():
        return None
    return (
        "Some of the groups' values lie beyond -1 or 1, so read only the p-values. The groups are small or far apart, "
        "or the columns are nearly collinear."
    )


def pile_up_note(samples: Sequence[Sample]) -> str | None:
    """Ratings at a floor or a ceiling correlate less, though what they measure need not."""
    values = [sample.require_rows("A test").values for sample in samples]
    together = np.vstack(values)
    if samples[0].settings.correlation == "polychoric" or not (rated := few_categories(together)).any():
        return None
    ends = np.nanmin(together, axis=0), np.nanmax(together, axis=0)
    shares = [np.maximum(*((own == end).sum(axis=0) for end in ends)) / (~np.isnan(own)).sum(axis=0) for own in values]
    if np.median(np.ptp(shares, axis=0)[rated]) < PILED_UP:
        return None
    return (
        "The groups' answers pile up differently at an end of the scale, which alone changes these correlations. "
        f"{samples[0].settings.advised('correlation=' + repr('polychoric'))} compares what the answers measure."
    )
