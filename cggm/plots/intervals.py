"""The intervals of tested links."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..procedures.links.testing import PairTests
from . import style


def link_intervals(names: pd.Index, tests: PairTests, kind: str, alpha: float, limit: int, ax: Axes | None) -> Axes:
    """The strongest significant pairs, and if there is room, the others that have the least p-values."""
    significant = tests.strongest(alpha)
    others = np.flatnonzero(tests.adjusted_pvalues > alpha)
    others = others[np.lexsort([tests.pvalues[others], tests.adjusted_pvalues[others]])]
    shown = np.r_[significant, others][:limit]
    shown = shown[np.argsort(-tests.estimates[shown], kind="stable")]
    own = replace(tests, estimates=tests.estimates[shown], dof=tests.dof[shown])
    is_link, places = tests.adjusted_pvalues[shown] <= alpha, np.arange(len(shown))
    colours = np.where(is_link, np.where(own.estimates > 0, style.POSITIVE, style.NEGATIVE), style.NEUTRAL)

    short = style.short_names(names)
    first, second = (ends[shown] for ends in np.triu_indices(len(names), 1))
    labels = [f"{short[j]} – {short[m]}" for j, m in zip(first, second, strict=True)]

    ax = style.axes(ax, max(6.5, 4.5 + 0.065 * max(map(len, labels))), 1.4 + 0.17 * len(shown))
    ax.axvline(0, color=style.NEUTRAL, lw=0.8)
    lower, upper = own.limits(alpha)
    ax.hlines(places, lower, upper, colors=colours.tolist(), lw=1.3)
    ax.scatter(
        own.estimates, places, s=20, c=np.where(is_link, colours, "white"), edgecolors=colours.tolist(), zorder=3
    )
    title = f"{len(significant):,} of {len(tests.estimates):,} pairs are significant"
    if len(significant) > len(shown):
        title += f"; the {len(shown)} strongest"
    ax.set_title(title, loc="left", fontsize=10)
    ax.set(
        ylim=(len(shown) - 0.4, -0.6),
        xlabel=f"{kind.replace('_', ' ').capitalize()}, with {100 * (1 - alpha):g}% interval",
    )
    if not is_link.all():
        key = Line2D([], [], marker="o", color=style.NEUTRAL, mfc="white", ms=4.5, label="not significant")
        ax.legend(handles=[key], loc="best", frameon=False, fontsize=9)
    style.label_ticks(ax.yaxis, labels)
    style.open_frame(ax)
    return ax
