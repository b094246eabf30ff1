"""What all summaries share: how numbers are written, and the facts and notes about a sample."""

from __future__ import annotations

from itertools import zip_longest

import numpy as np
import pandas as pd

from .._runtime.arrays import Array
from .._runtime.text import label_texts
from ..data.covariance.moments import Details
from ..data.diagnostics.periodic import lead_notes, season_notes
from ..data.sample import Sample
from ..data.time.description import sentence
from ..estimation.problem import Problem
from ..exceptions import counted, listing
from .render import Standing, SummaryTable

Pairs = list[tuple[str, str]]
STARS = {0.001: "***", 0.01: "**", 0.05: "*"}  # the convention of APA style, and of R


def decimals(value: float, digits: int = 3) -> str:
    return "" if np.isnan(value) else f"{value:z.{digits}f}"


def pvalue_text(value: float) -> str:
    return "<0.001" if value < 0.001 else decimals(value)


def correlations(values: Array) -> list[str]:
    """A column, with one number of decimals. In large clusters partial correlations are small, and need more."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return [decimals(value, 4 if len(sizes) and np.median(sizes) < 0.02 else 3) for value in values]


def starred(cells: list[str], pvalues: Array) -> list[str]:
    """For a column that is aligned to the left, so that the numbers stay in line."""
    stars = [next((marks for level, marks in STARS.items() if pvalue <= level), "") for pvalue in pvalues]
    return [cell.rjust(max(map(len, cells))) + marks for cell, marks in zip(cells, stars, strict=True)]


def about_estimates(sample: Sample, errors: str, pvalue: str = "p") -> str:
    levels = ", ".join(f"{marks} {pvalue} < {level:g}" for level, marks in reversed(STARS.items()))
    return f"N = {sample.n_observations:,}; {errors} standard errors. {levels}."


def shortened(names: list[str], width: int) -> str:
    """As many names as fit in this many characters, and the count of the rest."""
    for count in range(min(len(names), width // 3), 1, -1):
        if len(text := listing(names, count)) <= width:
            return text
    return listing(names, 1)


def facts(title: str, left: Pairs, right: Pairs) -> SummaryTable:
    """Two columns of names and values. What one has in excess goes to the foot of the other."""
    excess = max(len(left) - len(right), 0) // 2
    left, right = left[: len(left) - excess], right + left[len(left) - excess :]
    rows = zip_longest(left, right, fillvalue=("", ""))
    return SummaryTable(title, None, [[a and f"{a}:", b, c and f"{c}:", d] for (a, b), (c, d) in rows], "lrlr")


def sample_facts(sample: Sample) -> Pairs:
    pairs = [("Target", sample.target), ("No. Observations", str(sample.nobs)), ("No. Variables", str(sample.p))]
    if sample.target == "covariance":
        pairs.append(("Likelihood", sample.likelihood))
    if sample.columns.weight_column is not None:
        pairs.insert(2, ("Effective Obs.", f"{sample.sampling.nobs:.1f}"))
    if sample.ranked:
        pairs.append(("Correlation", sample.settings.correlation))
    if sample.details is not None and sample.settings.missing == "em":
        pairs.append(("Missing Cells", f"{sample.details.missing_share:.1%}"))
    if sample.dependence.between_share is not None:
        pairs += [
            ("No. Entities", str(sample.sampling.n_entities)),
            ("Between Entities", f"{sample.dependence.between_share:.0%} of variance"),
        ]
    if sample.dependence.design_effect > 1:
        pairs.append(("Design Effect", f"{sample.dependence.design_effect:.2f}"))
    return [*pairs, ("Standardized", "yes" if sample.standardize else "no")]


def tuning_facts(problem: Problem) -> Pairs:
    weighting = problem.weighting
    weights = [("k", str(weighting.k or "all pairs"))]
    if weighting.given:
        weights = [("Weights", "given")]
    elif weighting.pilot != "tree":
        weights.append(("phi", f"{weighting.phi:.4g}"))
    if weighting.pilot != "inverse":
        weights.append(("Pilot", weighting.pilot))
    return [("lambda_s", f"{problem.lambda_s:.4g}"), *weights]


def _gap_note(sample: Sample, details: Details) -> str:
    start = f"{details.missing_share:.1%} of the cells are missing."
    if sample.ranked:
        return f"{start} Each correlation uses the rows in which both are seen, which assumes gaps by chance alone."
    steadied = f" With few complete rows, a prior worth {details.prior:.0f} uncorrelated rows steadies it."
    return f"{start} EM uses all others, and assumes that they are missing at random.{steadied * (details.prior > 0)}"


def _weight_note(sample: Sample) -> str:
    if sample.rows is not None and sample.rows.counts:
        return "The weights are taken as counts of repeated rows, throughout; weight_type='survey' overrides that."
    taken = "counts of repeated rows" if sample.columns.weights_count else "survey weights, whose scale does not matter"
    return f"The weights are taken as {taken}. Criteria and standard errors use the effective number of rows."


def and_list(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"


def _has_fixed_columns(sample: Sample) -> bool:
    """Whether some column never changes within an entity."""
    rows = sample.rows
    return rows is not None and bool((pd.DataFrame(rows.values).groupby(rows.entities).nunique().max() < 2).any())


def _dependence_note(sample: Sample) -> str:
    """One sentence: what was found, what is done about it, and what would model it."""
    found, settings, axis = sample.dependence, sample.settings, sample.columns.axis
    faults, options = [], []
    if found.within_entity_correlation:
        faults.append("repeat within an entity")
        options.append("entity_effects=True")
    elif found.serial_correlation:
        faults.append("persist in time")
        if not sample.sampling.entity_effects:  # beside those, lags have Nickell's bias
            options.append("lags='auto'" if settings.lags is None else "other lags=")
    if found.within_period_correlation:
        faults.append("move together within a period")
        options.append("time_effects=True")
    if found.heavy_tails:
        faults.append("share heavy tails")
        if settings.volatility is None and not settings.ranked:
            dated = axis.times is not None and axis.entities is None
            options.append("volatility='garch'" if dated else "correlation='spearman'")
    kept = {
        "rows": "",
        "runs": ", and resampling keeps neighbouring rows together",
        "entities": ", and resampling keeps each entity whole",
    }
    note = (
        f"The rows {and_list(faults)}, so the {sample.n_observations:,} count as "
        f"{sample.n_observations / found.design_effect:,.0f} independent ones in choosing the fit"
        f"{kept[found.resampling_unit]}"
    )
    if options:
        note += f"; {settings.advised(and_list(options))} would model it"
    if found.within_entity_correlation and _has_fixed_columns(sample):
        note += ", once the columns that effects explain in full are dropped"
    if found.serial_correlation and not axis.gives_order:
        note += " (if they are only sorted, shuffle them)"
    return note + "."


def sample_notes(sample: Sample) -> list[str]:
    """What the summary of a fit says about its scale and its rows."""
    notes = []
    if sample.signs is not None:
        notes.append("A variable marked (-) is reversed: it moves against its cluster.")
    if sample.standardize:
        notes.append(
            Standing(
                "Matrices are of standardised columns; data_covariance and data_precision are in the data's units."
            )
        )
    if sample.dependence.heavy_tails or sample.dependence.design_effect > 1:
        notes.append(_dependence_note(sample))
    if sample.ranked:
        notes.append("Matrices are those of latent Gaussian variables. The likelihood treats these as observed.")
    return notes + data_notes(sample)


def data_notes(sample: Sample) -> list[str]:
    """What was done to the data, for any summary."""
    if (details := sample.details) is None:
        return []
    axis, notes = sample.columns.axis, []
    if sample.table is not None and (axis.gives_order or sample.history is not None):
        notes.append(f"The rows are {sentence(axis, sample.table)}")
    notes += season_notes(sample) + lead_notes(sample)
    if sample.n_dropped:
        notes.append(f"{counted(sample.n_dropped, 'row')} with missing values dropped.")
    notes += [note for step in sample.steps for note in step.notes(sample.names)]
    if axis.n_duplicates and axis.entities is not None:
        notes.append(f"An entity has duplicate periods in {counted(axis.n_duplicates, 'row')}, which all count.")
    ordinal, regressors = sample.columns.ordinal, sample.columns.regressors
    if sample.has_gaps:
        notes.append(_gap_note(sample, details))
    if ordinal is not None and not ordinal.all():
        notes.append(f"Taken as continuous, for their many values: {listing(label_texts(sample.names[~ordinal]))}.")
    if details.repair:
        notes.append(
            f"The correlation matrix had an eigenvalue of {details.least_eigenvalue:.2g}, and was repaired to be "
            f"positive definite. No correlation moved by more than {details.repair:.2g}."
        )
    if sample.columns.weight_column is not None:
        notes.append(_weight_note(sample))
    if regressors is not None:
        notes.append(
            f"The variables are residuals from a regression on {listing(label_texts(regressors.columns))}, with "
            f"{sample.sampling.dof:.0f} degrees of freedom left. exog_params has the coefficients."
        )
        if details.rank < len(details.coefficients):
            notes[-1] += " The regressors are collinear, so those are not unique."
    return notes
