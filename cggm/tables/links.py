"""The summary of ``test_links``."""

from __future__ import annotations

import numpy as np

from .._runtime.text import label_texts
from ..data.sample import Sample
from ..exceptions import counted, listing
from ..literals import Adjustment
from ..procedures.links.multiplicity import TYPICAL_Z
from ..procedures.links.testing import PairTests, unmet_assumptions
from .parts import about_estimates, and_list, data_notes, decimals, facts, pvalue_text, sample_facts, starred
from .render import Cell, Summary, SummaryTable

# The share of a column's cells below which there is a note. At 0.3, standard errors were up to a sixth too small.
MOSTLY_MISSING = 0.5
METHODS = {"fdr": "false discovery rate", "holm": "Holm", "none": "none"}


def error_rate(alpha: float, adjust: Adjustment) -> str:
    """The end of a sentence about the significant links."""
    level = f"{100 * alpha:g}%"
    rates = {"fdr": f"at a false discovery rate of {level}", "holm": f"at a familywise error rate of {level}"}
    return rates.get(adjust, f"at {level} each, with no adjustment")


def _links_table(sample: Sample, tests: PairTests, alpha: float, limit: int) -> SummaryTable:
    significant, names = tests.strongest(alpha), label_texts(sample.names)
    shown = significant[:limit]
    first, second = (ends[shown] for ends in np.triu_indices(sample.p, 1))
    own = tests.correlations(shown)
    adjusted = tests.adjusted_pvalues[shown]
    estimates = starred([decimals(value) for value in own.values], adjusted)
    rows: list[list[Cell]] = [
        [names[first[i]], names[second[i]], estimates[i], *map(decimals, figures), pvalue_text(adjusted[i])]
        for i, figures in enumerate(zip(own.errors, *own.limits(alpha), strict=True))
    ]
    title = "Significant links"
    if len(shown) < len(significant):
        title += f": the {len(shown)} strongest of {len(significant):,}"
    kind = "partial corr" if sample.target == "precision" else "correlation"
    headers = ["variable", "with", kind, "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "adj. p"]
    return SummaryTable(title, headers, rows, "lllrrrr", footer=about_estimates(sample, tests.cov_type, "adj. p"))


def _assumption(sample: Sample, tests: PairTests) -> str:
    """One sentence on what the standard errors allow for."""
    if sample.rows is None:
        return "Only a matrix was given, so the standard errors assume complete, independent Gaussian rows."
    allowed = ["the missing cells"] if sample.has_gaps else []
    if sample.ranked:
        allowed.append("the coarseness of the ratings" if sample.columns.ordinal is not None else "the use of ranks")
    elif tests.cov_type != "nonrobust":
        allowed.append("heavy tails")
    if tests.cov_type == "cluster":
        allowed.append(f"any dependence within each of the {sample.sampling.n_entities:,} entities")
    elif tests.cov_type == "HAC":
        allowed.append(
            "serial correlation" + (" and common levels within an entity" * (sample.sampling.n_entities > 1))
        )
        if sample.dependence.drifts:
            allowed.append("correlations that drift over time")
    else:
        assumed = "independent" if tests.cov_type == "robust" or sample.ranked else "independent Gaussian"
        return f"The standard errors assume {assumed} rows{f', and allow for {and_list(allowed)}' if allowed else ''}."
    if sample.dependence.by_period:
        allowed.append("shocks that the entities share in a period")
    return f"The standard errors allow for {and_list(allowed)}."


def _meaning(sample: Sample, tests: PairTests) -> str:
    variables = "latent Gaussian variables" if sample.ranked else "variables"
    if sample.target == "covariance":
        return f"A link is the correlation of two {variables}."
    meaning = f"A link is the correlation of two {variables}, given all others."
    if tests.mean_controls == sample.p - 2:
        return meaning
    return (
        f"{meaning} A lasso selects those that matter for either, {tests.mean_controls:.0f} on average (Belloni, "
        "Chernozhukov and Hansen 2014), which assumes that a few of them explain most."
    )


def _level_note(alpha: float, adjust: Adjustment, n_pairs: int) -> str:
    if adjust == "none":
        promise = f"Of {n_pairs:,} pairs with no link, about {alpha * n_pairs:,.0f} would be significant by chance."
    elif adjust == "holm":
        promise = f"The chance that any significant link is false is at most {100 * alpha:g}%."
    else:
        promise = f"Up to {100 * alpha:g}% of the significant links are expected to be false."
    return f"{promise} The intervals are not adjusted."


def _doubts(sample: Sample, tests: PairTests) -> list[str]:
    """Where the level or the coverage is known to fall short."""
    doubts = unmet_assumptions(sample, tests.cov_type)
    if sample.dependence.drifts:
        doubts.append("Each link is a mean over time. If strong links drift for years, their intervals are too short.")
    if sample.details is not None and not sample.ranked and sample.details.information.min() < MOSTLY_MISSING:
        doubts.append("Some columns are mostly missing, so the intervals of strong links near them may be too short.")
    return doubts


def _power_notes(sample: Sample, tests: PairTests) -> list[str]:
    """What the absence of a link does not show."""
    untested, notes = np.isnan(tests.dof), []
    if not untested.all():
        typical = 1 / np.sqrt(np.nanmedian(tests.dof))
        notes.append(
            f"A pair that is not significant may still be linked. The typical standard error is {typical:.3f}, so "
            f"links below about {np.tanh(TYPICAL_Z * typical):.2f} are often missed."
        )
    if untested.any():
        names = label_texts(sample.names)
        pairs = [f"{names[j]} with {names[m]}" for j, m in np.transpose(np.triu_indices(sample.p, 1))[untested]]
        notes.append(
            f"The rows tell too little to test {counted(len(pairs), 'pair')}, once gaps, dependence and the controls "
            f"are allowed for: {listing(pairs, 3)}."
        )
    return notes


def link_summary(sample: Sample, tests: PairTests, alpha: float, adjust: Adjustment, limit: int) -> Summary:
    n_pairs, n_links = len(tests.estimates), len(tests.strongest(alpha))
    about_rows = [
        fact for fact in sample_facts(sample) if fact[0] not in ("Standardized", "Likelihood", "Design Effect")
    ]
    about_tests = [("No. Pairs", f"{n_pairs:,}"), ("Significant", f"{n_links:,}"), ("Level", f"{alpha:g}")]
    about_tests += [("Adjustment", METHODS[adjust]), ("Covariance Type", tests.cov_type)]
    finding = _level_note(alpha, adjust, n_pairs) if n_links else f"No link was detected {error_rate(alpha, adjust)}."
    notes = [
        finding,
        _meaning(sample, tests),
        _assumption(sample, tests),
        *_doubts(sample, tests),
        *_power_notes(sample, tests),
    ]
    header = facts("Tests of Links", about_rows, about_tests)
    return Summary([header, _links_table(sample, tests, alpha, limit)], notes + data_notes(sample))
