"""The fits of a table's windows."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import plots, tables
from .._runtime.parallel import blas_threads
from ..clustering.build_problem import build_problem
from ..clustering.find import ClusterSearch
from ..data.sample import Sample
from ..data.windows import Windows
from ..estimation.estimate import Estimate
from ..estimation.naming import named_index, with_names
from ..estimation.options import Options
from ..estimation.refitting import RefitOptions
from ..exceptions import counted
from ..inference.covariance_type import CovarianceType
from ..procedures.rolling import Tuning, WindowFit, fitted_alone
from ..tuning import tree_path
from .base import Results
from .clusters import ClusterResults
from .fit import FitResults
from .penalized import labelled
from .structure import StructureResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _tuned_fit(sample: Sample, fit: WindowFit, tuning: Tuning) -> FitResults:
    aligned = sample.with_signs(fit.signs)
    if tuning.refit_options is None:
        problem = build_problem(sample, tuning.weighting, tuning.lambda_s, Options())
        return labelled(Estimate(aligned, fit.matrix, fit.converged, problem, tuning.lambda_c))
    source = labelled(tree_path.on_tree_path(sample, len(fit.numbers), Options()))
    return StructureResults(aligned, fit.matrix, fit.converged, CovarianceType(), tuning.refit_options, source, None)


@dataclass(frozen=True, eq=False, repr=False)
class RollingResults(Results, kind="rolling"):
    """A fit for each window, under the label of its last row: ``history["2020-03-31"]``.

    It holds the rows once, and rebuilds a window's fit when that is asked for. Iterating gives the labels.
    """

    _windows: Windows
    _fits: tuple[WindowFit, ...]
    _signed: bool
    _tracked: bool = True
    _latest: WindowFit | None = None
    _renamed: pd.Index | None = None

    @cached_property
    def _labels(self) -> pd.Index:
        return self._windows.labels

    @cached_property
    def _bounds(self) -> list[list[int]]:
        return self._windows.bounds.tolist()

    def __len__(self) -> int:
        return len(self._fits)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._labels)

    def __getitem__(self, label: Any) -> FitResults:
        try:
            positions = np.atleast_1d(np.arange(len(self))[self._labels.get_loc(label)])
        except (KeyError, TypeError, pd.errors.InvalidIndexError):
            positions = np.zeros(0, dtype=int)
        if len(positions) != 1:
            raise KeyError(
                f"{'Several windows end' if len(positions) else 'No window ends'} at {label!r}. "
                f"The ends are in table.index, from {self._labels[0]} to {self._labels[-1]}."
            )
        return self._fit(int(positions[0]))

    def _sample(self, i: int) -> Sample:
        start, stop = self._bounds[i]
        return self._windows.cut(start, stop, self._labels[i]).sample()

    def _fit(self, i: int) -> FitResults:
        sample, fit = self._sample(i), self._fits[i]
        with blas_threads(sample.p):
            if fit.tuning is not None:
                return replace(_tuned_fit(sample, fit, fit.tuning), _numbers=fit.numbers, _renamed=self._renamed)
            tree = ClusterSearch.of(sample, signed=self._signed).tree_through(
                fit.matrix.labels, fit.signs, fit.unrelated
            )
        return ClusterResults(
            _sample=sample.with_signs(fit.signs),
            _matrix=fit.matrix,
            converged=fit.converged,
            _covariance_type=CovarianceType(),
            _refit_options=RefitOptions(),
            _source=None,
            _groups=None,
            _tree=tree,
            _chooser=None,
            _shrunk=fit.shrunk,
            _holdout_unit="rows",
            _numbers=fit.numbers,
            _renamed=self._renamed,
        )

    def items(self) -> Iterator[tuple[Any, FitResults]]:
        """Each window's label and its fit, from the first to the last."""
        return ((label, self._fit(i)) for i, label in enumerate(self._labels))

    @cached_property
    def _numbers(self) -> pd.DataFrame:
        """Windows by variables, with zero where a variable is not in the window."""
        numbers = np.zeros((len(self), len(self._windows.source.columns.names)), dtype=np.int64)
        for row, fit in zip(numbers, self._fits, strict=True):
            row[fit.used] = fit.numbers[fit.matrix.labels]
        return pd.DataFrame(numbers, self._labels, self._windows.source.columns.names)

    @property
    def memberships(self) -> pd.DataFrame:
        """The cluster of each variable (columns) in each window (rows); NaN where the variable is not in the window.

        A cluster keeps its number, also if it dissolves and returns. A new one gets a number that was never used.
        """
        return self._numbers.mask(self._numbers == 0)

    def rename_clusters(self, names: Any) -> RollingResults:
        """A copy with these names, as in ``{1: "Banks"}``, in every window. ``memberships`` keeps the numbers."""
        return replace(self, _renamed=with_names(self._renamed, self._correlations.columns.tolist(), names))

    @property
    def cluster_correlations(self) -> pd.DataFrame:
        """The mean correlation of the members of each cluster (columns) in each window (rows)."""
        return self._correlations.set_axis(named_index(self._renamed, self._correlations.columns), axis=1)

    @property
    def _correlations(self) -> pd.DataFrame:
        rows = [dict(zip(fit.numbers.tolist(), fit.within, strict=True)) for fit in self._fits]
        return pd.DataFrame(rows, self._labels.copy()).sort_index(axis=1).rename_axis(columns="cluster")

    @property
    def table(self) -> pd.DataFrame:
        """One row for each window: its size, its clusters, and how many variables changed cluster since the last.

        ``within`` and ``between`` are the mean correlations of the pairs in one cluster and of the others. ``pvalue``
        is that of the break behind a change, adjusted for the repeated tests. It is NaN where there was none, and under
        ``track=False`` or ``fit_cv``, whose changes are not tested. After ``fit_cv`` the table also has
        the penalties, and whether they were ``tuned`` in that window.
        """
        numbers, rows = self._numbers.to_numpy(), []
        changed = (numbers[1:] != numbers[:-1]) & (numbers[1:] > 0) & (numbers[:-1] > 0)
        for fit, n_changed in zip(self._fits, [0, *changed.sum(axis=1).tolist()], strict=True):
            n_pairs = fit.matrix.sizes * (fit.matrix.sizes - 1)
            row: dict[str, Any] = {"nobs": fit.nobs, "n_variables": len(fit.used), "n_clusters": len(fit.numbers)}
            row["n_changed"] = n_changed
            row["within"] = np.nansum(n_pairs * fit.within) / n_pairs.sum() if n_pairs.any() else np.nan
            row["between"] = fit.between if len(fit.numbers) > 1 else np.nan
            if (tuning := fit.tuning) is not None:
                row |= {"lambda_c": tuning.lambda_c, "lambda_s": tuning.lambda_s}
                row |= {"refit": tuning.refit_options is not None, "tuned": tuning.fresh}
            rows.append(row | {"converged": fit.converged, "pvalue": np.nan if fit.pvalue is None else fit.pvalue})
        return pd.DataFrame(rows, self._labels.copy())

    def forecast(self, horizon: int = 1, *, cumulative: bool = False) -> pd.DataFrame:
        """The ``forecast`` from the data's last rows, whether or not a step ends with them."""
        windows = self._windows
        sample = windows.ending(windows.n_periods).sample()
        last = self._fits[-1] if windows.spans[-1, 1] == windows.n_periods else self._latest
        if last is None:
            alone = fitted_alone(sample, tuned=self._fits[-1].tuning is not None, signed=self._signed)
            fit = FitResults(alone.sample, alone.matrix, alone.converged)
        else:
            fit = FitResults(sample.with_signs(last.signs), last.matrix, last.converged)
        return fit.forecast(horizon, cumulative=cumulative)

    def forecasts(self, horizon: int = 1, *, cumulative: bool = False) -> pd.DataFrame:
        """Each window's ``forecast``, in the data's units, indexed by (label, variable) as ``rolling().cov()`` is.

        A variable that is not in a window has NaN there.
        """
        names, matrices = self._windows.source.columns.names, []
        for i, fit in enumerate(self._fits):
            bare = FitResults(self._sample(i).with_signs(fit.signs), fit.matrix, fit.converged)
            matrices.append(bare.forecast(horizon, cumulative=cumulative).reindex(index=names, columns=names))
        stacked = pd.concat(matrices, keys=self._labels)
        stacked.attrs = {"horizon": horizon, "cumulative": cumulative}
        return stacked

    def plot(self, axes: Any = None) -> tuple[Axes, Axes]:
        """Draw who belongs where over time, and beneath it the clusters' correlations. Takes and returns two axes."""
        return plots.history(self._numbers, self._correlations, self.table, self._renamed, axes)

    def summary(self) -> tables.Summary:
        """The windows, the latest clusters, and when most changed."""
        table = self.table.assign(n_clusters=real_counts(self))
        return tables.rolling_summary(
            self._windows, self._fits[-1], self._numbers, table, self._renamed, tracked=self._tracked
        )

    def __repr__(self) -> str:
        return f"<RollingResults: {counted(len(self), 'window')}, ending from {self._labels[0]} to {self._labels[-1]}>"


def real_counts(history: RollingResults) -> list[int]:
    """Each window's count of clusters, without the place for unrelated variables."""
    return [int(fit.real.sum()) for fit in history._fits]  # noqa: SLF001
