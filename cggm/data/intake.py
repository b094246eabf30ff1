"""From the user's tables to a sample, and to rows that a fit can score."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._runtime.arrays import Array
from .._runtime.parallel import blas_threads
from ..exceptions import NoEstimateError, cell_counts, quoted
from . import from_cov, steps
from .columns import Columns
from .dependence import detect
from .dependence.record import Dependence, Sampling
from .inputs import arguments, checks
from .inputs.table import InputTable
from .rows import Rows, constant_columns
from .sample import Sample
from .settings import Settings
from .time import timeline
from .time.axis import TimeAxis
from .time.description import n_following
from .time.panel_index import key_names


@dataclass(frozen=True, eq=False)
class Dataset:
    """A table that has been read, before any row is dropped or anything is fitted."""

    columns: Columns
    settings: Settings
    rows: Rows

    @classmethod
    def read(
        cls,
        data: Any,
        settings: Settings,
        *,
        obs_weights: Any = None,
        exog: Any = None,
        entity: Any = None,
        time: Any = None,
        first_window: int | str | None = None,
        taken: Sequence[Any] = (),
    ) -> Dataset:
        """Takes the arguments of ``CGGM``. Where the order of the rows matters, they are put in order of time.

        It matters for windows, of which ``first_window`` is the length. The columns ``taken`` hold groups.
        """
        settings = settings.checked()
        table = InputTable.of(data)
        axis, entities, periods = TimeAxis.fit(table, settings, entity, time, first_window=first_window)
        named = [*taken, *key_names(table, entity), *key_names(table, time)]
        columns = Columns.fit(table, settings, axis, obs_weights=obs_weights, exog=exog, named=named)
        checks.check_size(len(columns.names))
        rows = columns.read(table, settings, obs_weights=obs_weights, exog=exog)
        rows = replace(rows, entity=entities, period=periods, position=np.arange(len(rows)))
        rows = axis.with_seasons(rows, settings)
        return cls(columns, settings, rows.take(rows.time_order) if settings.in_time else rows)

    def sample(self, among: Array | None = None) -> Sample:
        """Drop the rows that cannot be used, fit the steps and the moments to the others, and test what is left.

        A row of weight zero is dropped as if the table did not have it. ``among`` marks the rows to fit, as a table of
        their own. Only if they are scattered among the others, so that most have no past of their own, do they take it
        from all.
        """
        given = past = self.rows
        if among is not None:
            given = self.rows.take(among)
            given = replace(given, position=None if given.position is None else given.position.argsort().argsort())
            following, possible = n_following(given)
            past = given if 2 * following > possible else past
        n_given, given, past = len(given), given.counted(), past.counted()
        if not len(given):
            raise NoEstimateError("The rows used have no weight. Drop the rows whose obs_weights are zero.")
        names, rows = self.columns.names, self._usable(given)
        checks.check_values(names, rows.values)
        n_dropped = len(given) - len(rows)
        with blas_threads(len(names)):
            plan = []
            for step in steps.planned(self.columns, past, self.settings):
                step, rows = step.admit(rows)
                plan.append(step)
            sample = Sample.of(self.columns, self.settings, rows, tuple(plan))
            history = past if self.settings.in_time or self.settings.seasonal else None
            dependence = dependence_of(sample, sample.sampling)
            return replace(sample, n_dropped=n_dropped, history=history, dependence=dependence, n_given=n_given)

    def _usable(self, rows: Rows) -> Rows:
        """Without the rows that have a gap or, under EM, nothing but gaps."""
        names, missing = self.columns.names, self.settings.missing
        checks.check_cells(names, rows.values, gaps_allowed=missing != "raise")
        absent = np.isnan(rows.values)
        lost = absent.all(axis=1) if missing == "em" else absent.any(axis=1) | np.isnan(rows.design).any(axis=1)
        if not lost.any():
            return rows
        if np.count_nonzero(~lost) < 3:
            raise ValueError(
                f"Dropping the rows with missing values leaves {np.count_nonzero(~lost)}. They are in "
                f"{cell_counts(names, absent) or 'exog'}. Drop the emptiest columns first, or pass missing='em'."
            )
        kept = rows.take(~lost)
        if (flattened := constant_columns(kept.values) & ~constant_columns(rows.values)).any():
            raise ValueError(
                f"Dropping the {np.count_nonzero(lost)} rows with missing values makes {quoted(names[flattened])} "
                f"constant. The gaps are in {cell_counts(names, absent) or 'exog'}, as if only some people were asked. "
                "Drop those columns, or pass missing='em'."
            )
        return kept


def dependence_of(sample: Sample, sampling: Sampling) -> Dependence:
    """What the tests find in the sample's residuals, unless the user has turned them off."""
    found = Dependence()
    if sample.settings.dependence == "auto":
        found = detect.tested(sampling, sample.standardized_rows())
    if sample.rows is None or sample.rows.entity is None or sampling.n_entities == sample.n_observations:
        return found
    return replace(found, between_share=detect.between_share(sample.rows))


def matrix_sample(S: Any, nobs: Any, settings: Settings) -> Sample:
    names, covariance = checks.covariance_matrix(S)
    sample = Sample(Columns(names), settings, covariance, arguments.integer("nobs", nobs, 2))
    sample.check_target()
    return sample


def new_rows(sample: Sample, data: Any, exog: Any = None, obs_weights: Any = None) -> tuple[Sample, Rows]:
    """Other data, read as the sample's own were, and the sample to judge them by.

    That is ``sample`` itself, unless it has only a matrix and these are the rows behind it.
    """
    table = InputTable.of(data)
    axis, entities, periods = sample.columns.axis.read(table, sample.settings)
    rows = sample.columns.read(table, sample.settings, obs_weights=obs_weights, exog=exog)
    rows = replace(rows, entity=entities, period=periods)
    if sample.history is not None and (periods is None or sample.columns.axis.times is None):
        axis = sample.columns.axis
        rows = timeline.placed(rows, sample.history, dated=axis.times is not None)
    rows = axis.with_seasons(rows, sample.settings)
    checks.check_cells(sample.names, rows.values, gaps_allowed=True)
    if sample.details is not None:
        return sample, rows
    if own := from_cov.with_own_rows(sample, rows, rescale=sample.standardize):
        return own
    return sample, rows


def scoring_rows(sample: Sample, data: Any, exog: Any, obs_weights: Any) -> Rows:
    """The rows that a score is of."""
    rows = new_rows(sample, data, exog, obs_weights)[1].counted()
    rows = rows.take(~np.isnan(rows.values).all(axis=1) & ~np.isnan(rows.design).any(axis=1))
    if len(rows) < 2:
        raise ValueError(f"A score needs at least 2 rows, but data has {len(rows)}.")
    if sample.details is None:
        _, rows = from_cov.with_own_rows(sample, rows, rescale=True) or (sample, rows)
        from_cov.require_standardized(sample, rows)
    return rows
