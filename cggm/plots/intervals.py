"""Estimates with their intervals, one below the other: tested links, and bootstrapped links and centralities."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._runtime.arrays import Array
from ..data.sample import Sample
from ..procedures.links.testing import PairTests
from . import style

MAX_ROWS = 40  # of a bootstrap's picture. A judgement of what fits on a page.


def _pair_labels(names: pd.Index, shown: Array) -> list[str]:
    short, (first, second) = style.short_names(names), np.triu_indices(len(names), 1)
    return [f"{short[j]} – {short[m]}" for j, m in zip(first[shown], second[shown], strict=True)]


def _intervals(labels: list[str], values: Array, solid: Array, title: str, axis: str, ax: Axes | None) -> Axes:
    """``values`` has the estimates, the lower limits and the upper ones. What is not ``solid`` is grey and hollow."""
    (estimates, lower, upper), places = values, np.arange(len(labels))
    colours = np.where(solid, np.where(estimates > 0, style.POSITIVE, style.NEGATIVE), style.NEUTRAL)
    ax = style.axes(ax, max(6.5, 4.5 + 0.065 * max(map(len, labels))), 1.4 + 0.17 * len(labels))
    ax.axvline(0, color=style.NEUTRAL, lw=0.8)
    ax.hlines(places, lower, upper, colors=colours.tolist(), lw=1.3)
    ax.scatter(estimates, places, s=20, c=np.where(solid, colours, "white"), edgecolors=colours.tolist(), zorder=3)
    ax.set_title(title, wrap=True, loc="left", fontsize=10)
    ax.set(ylim=(len(labels) - 0.4, -0.6), xlabel=axis.replace("_", " ").capitalize())
    style.label_ticks(ax.yaxis, labels)
    style.open_frame(ax)
    return style.contain(ax)


def _bootstrapped(
    labels_of: Callable[[Array], list[str]], values: Array, things: str, axis: str, ax: Axes | None
) -> Axes:
    """The strongest of the ``things``, whose positions ``labels_of`` takes."""
    estimates, count = values[0], values.shape[1]
    shown = np.argsort(-np.abs(estimates), kind="stable")[:MAX_ROWS]
    shown = shown[np.argsort(-estimates[shown], kind="stable")]
    title = f"All {count} {things}" if len(shown) == count else f"The {len(shown)} strongest of {count:,} {things}"
    return _intervals(
        labels_of(shown), values[:, shown], estimates[shown] != 0, title, f"{axis}, with 95% of the draws", ax
    )


def bootstrap_links(sample: Sample, links: Array, ax: Axes | None) -> Axes:
    return _bootstrapped(partial(_pair_labels, sample.names), links, "pairs", f"Fitted {sample.link_kind}", ax)


def bootstrap_strengths(names: pd.Index, strengths: Array, ax: Axes | None) -> Axes:
    short = style.short_names(names)
    return _bootstrapped(lambda shown: [short[j] for j in shown], strengths, "variables", "Strength", ax)


def link_intervals(names: pd.Index, tests: PairTests, kind: str, alpha: float, limit: int, ax: Axes | None) -> Axes:
    """The strongest significant pairs, and if there is room, the others that have the least p-values."""
    significant = tests.strongest(alpha)
    others = np.flatnonzero(tests.adjusted_pvalues > alpha)
    others = others[np.lexsort([tests.pvalues[others], tests.adjusted_pvalues[others]])]
    shown = np.r_[significant, others][:limit]
    shown = shown[np.argsort(-tests.estimates[shown], kind="stable")]
    own = tests.correlations(shown)
    is_link = tests.adjusted_pvalues[shown] <= alpha
    title = f"{len(significant):,} of {len(tests.estimates):,} pairs are significant"
    if len(significant) > len(shown):
        title += f"; the {len(shown)} strongest"
    axis = f"{kind}, with {100 * (1 - alpha):g}% interval"
    ax = _intervals(_pair_labels(names, shown), np.array([own.values, *own.limits(alpha)]), is_link, title, axis, ax)
    if not is_link.all():
        key = Line2D([], [], marker="o", color=style.NEUTRAL, mfc="white", ms=4.5, label="not significant")
        style.legend(ax, handles=[key], loc="best", fontsize=9)
    return style.contain(ax)
