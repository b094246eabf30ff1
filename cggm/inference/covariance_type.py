"""The kind of standard errors: the one that a model's rows need, and what speaks against any other."""

from __future__ import annotations

from dataclasses import dataclass

from ..data.dependence.record import LEAST_CLUSTERS, MANY_CLUSTERS
from ..data.inputs import arguments
from ..data.sample import Sample
from ..literals import CovTypeName

# The rows below which errors get a warning. These are round numbers from tests/benchmarks/calibration.py.
ROBUST_ROWS = 100  # 95% intervals covered 92% at 60 rows
HAC_ROWS_PER_LAG = 200  # they covered 93% at 400 serially dependent rows, and 90% at 100
HAC_TEST_ROWS_PER_LAG = 50  # the same limit for the likelihood-ratio test
TEST_MISSING_SHARE = 0.1  # of the cells. That test rejected up to 7.6% of nulls at 0.15, and up to 10.6% at 0.25.
LAGS_PER_TIME = 6  # autocorrelation times that suited HAC errors span; they then miss a tenth of the variance or less


@dataclass(frozen=True)
class CovarianceType:
    """The kind of standard errors."""

    name: CovTypeName = "nonrobust"
    maxlags: int = 0

    @classmethod
    def checked(cls, sample: Sample, cov_type: str, maxlags: int | None) -> CovarianceType:
        spellings = {"hac": "HAC", "sandwich": "robust", "HC0": "robust", "clustered": "cluster"}
        cov_type = spellings.get(cov_type, cov_type) if isinstance(cov_type, str) else cov_type
        name = arguments.choice("cov_type", cov_type, CovTypeName)
        if name != "nonrobust":
            sample.require_rows(f"cov_type={cov_type!r}")
        if name == "cluster" and sample.sampling.n_entities < 2:
            raise ValueError("cov_type='cluster' needs at least 2 entities: pass entity=, or an index of two levels.")
        if maxlags is None:
            # Newey and West's (1994) rule of thumb.
            return cls(name, int(4 * (sample.nobs / 100) ** (2 / 9)) if name == "HAC" else 0)
        if name != "HAC":
            raise ValueError("maxlags applies only to cov_type='HAC'.")
        if arguments.integer("maxlags", maxlags, 0) >= sample.nobs:
            raise ValueError(f"maxlags must be below the {sample.nobs} rows, not {maxlags}.")
        return cls(name, int(maxlags))

    @classmethod
    def of_model(cls, sample: Sample) -> CovarianceType:
        """The simplest kind that allows for how the rows were sampled. It is the default wherever there is a choice.

        Many entities are always clusters, since a test can miss that a few links differ between them.
        """
        sampling, found = sample.sampling, sample.dependence
        if sample.rows is None:
            return cls()
        if sampling.is_panel and sample.settings.dependence == "auto":
            serial_or_effects = found.serial_correlation or sampling.entity_effects
            if found.by_entity or sampling.n_entities >= (LEAST_CLUSTERS if serial_or_effects else MANY_CLUSTERS):
                return cls("cluster")
        if found.serial_correlation or found.by_period or found.drifts:
            time = max(found.autocorrelation_time, found.drift_lag * found.drifts)
            lags = max(cls.checked(sample, "HAC", None).maxlags, round(LAGS_PER_TIME * time))
            return cls("HAC", min(lags, sampling.n_periods // 4))
        tails = found.heavy_tails or found.excess_kurtosis
        return cls("robust" if tails or sample.columns.survey_weights or sample.ranked else "nonrobust")

    def suited_to(self, sample: Sample) -> CovarianceType:
        """This one or, in place of "nonrobust", the model's."""
        return self.of_model(sample) if self.name == "nonrobust" else self

    @property
    def label(self) -> str:
        return f"HAC, {self.maxlags} lags" if self.name == "HAC" else self.name

    @property
    def unit(self) -> str:
        """The resampling unit within which it lets rows depend on each other."""
        return {"HAC": "runs", "cluster": "entities"}.get(self.name, "rows")


def ignored_dependence(sample: Sample, cov_type: str, *, of_links: bool = False) -> str | None:
    """A warning, if the errors assume an independence that the rows do not have.

    Beside serial correlation, the tests ``of_links`` also allow for the entities' levels and the periods' shocks.
    """
    found, independent = sample.dependence, cov_type in ("nonrobust", "robust")
    remedies = [f"cov_type={CovarianceType.of_model(sample).name!r}"]
    if of_links and not independent:
        return None
    if found.within_entity_correlation and cov_type != "cluster":
        fault, option = "repeat within an entity", "entity_effects=True"
    elif found.serial_correlation and independent:
        fault, option = "persist in time", "" if sample.sampling.entity_effects else "lags='auto'"
    elif found.by_period and (independent or sample.sampling.is_panel):
        fault, option = "of a period move together", "time_effects=True" * found.within_period_correlation
        remedies = remedies if of_links or not sample.sampling.is_panel else []
    elif (found.varies_by_entity and cov_type != "cluster") or (found.drifts and independent):
        fault, option = "have correlations that differ between entities or over time", ""
    else:
        return None
    remedies += [sample.settings.advised(option)] if option else []
    harm = "more links may be false than the level allows" if of_links else "tests reject too often"
    return (
        f"The rows {fault}, and so depend on each other. But cov_type={cov_type!r} takes them as independent, so "
        f"standard errors are too small and {harm}. Use {', or '.join(remedies) or 'test_links()'}."
    )


def ignored_tails(sample: Sample, cov_type: str, harm: str) -> str | None:
    """A warning, if the errors assume Gaussian rows and these are not. Ranks have no tails."""
    found = sample.dependence
    if cov_type != "nonrobust" or sample.ranked or not (found.heavy_tails or found.excess_kurtosis):
        return None
    return f"The columns have heavy tails, so {harm}. Use cov_type='robust'."


def doubt(sample: Sample, covariance_type: CovarianceType, *, test: bool = False) -> str | None:
    """Why the intervals may miss their nominal coverage, or the test its nominal size."""
    name, sampling = covariance_type.name, sample.sampling
    harm = "this test rejects too often" if test else "the intervals are too short"
    if reason := ignored_dependence(sample, name) or ignored_tails(sample, name, harm):
        return reason
    if test and not sample.ranked and sample.details and sample.details.missing_share > TEST_MISSING_SHARE:
        return f"With {sample.details.missing_share:.0%} of the cells missing, {harm}: up to 11% at a nominal 5%."
    n = sampling.nobs if name != "HAC" else min(sampling.nobs, sampling.n_periods * sampling.n_entities)
    if name == "cluster":
        count = sampling.n_entities
        return f"With cov_type='cluster' and only {count} entities, {harm}." if count < MANY_CLUSTERS else None
    rows_per_lag = HAC_TEST_ROWS_PER_LAG if test else HAC_ROWS_PER_LAG
    if name == "HAC" and n < rows_per_lag * (covariance_type.maxlags + 1):
        coverage = "" if test else " At a nominal 95%, expect 93% from 400 serially dependent rows, and 90% from 100."
        return f"With cov_type='HAC' and only {n:.0f} rows for {covariance_type.maxlags} lags, {harm}.{coverage}"
    if name != "nonrobust" and n < ROBUST_ROWS and not test:
        return f"With cov_type={name!r} and only {n:.0f} rows, {harm}."
    return None
