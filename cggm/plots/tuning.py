"""Pictures for choosing the weights and the penalties."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullFormatter

from .._runtime.arrays import Array
from ..estimation.estimate import Estimate
from . import style


def weight_histograms(weights: dict[float, Array], ax: Axes | None) -> Axes:
    ax = style.axes(ax, 7, 4)
    colours = [style.colour(i) for i in range(len(weights))]
    ax.hist(
        list(weights.values()),
        np.linspace(0, 1, 11).tolist(),
        color=colours,
        label=[f"phi = {phi:g}" for phi in weights],
    )
    ax.set(xlabel="Clustering weight", ylabel="Pairs of variables", xlim=(0, 1))
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=min(len(weights), 5), frameon=False)
    style.open_frame(ax)
    return ax


def score_profiles(best: Estimate, scores: pd.DataFrame, best_index: int, ax: Axes | None) -> Axes:
    ax = style.axes(ax, 7.5, 4.5)
    scores, given = scores.dropna(subset="mean"), best.problem and best.problem.weighting.given
    counts, lowest = sorted(set(scores["k"])), []
    for (refit, k), group in scores.groupby(["refit", "k"]):
        profile = group.groupby("n_clusters")["mean"].min()
        label = ("refit" if refit else "raw") + ("" if given else f", k = {k}")
        dashes = "-" if refit else "--"
        ax.plot(profile, color=style.colour(counts.index(k)), linestyle=dashes, marker="o", markersize=3, label=label)
        lowest += profile.tolist()
    ax.plot(best.n_clusters, scores["mean"][best_index], "k*", markersize=13, label="chosen")
    # A few very bad candidates would flatten the rest.
    span = float(np.quantile(lowest, 0.9)) - min(lowest)
    if span > 0 and max(lowest) - min(lowest) > 3 * span:
        ax.set_ylim(min(lowest) - 0.1 * span, min(lowest) + 3 * span)
    if (most := scores["n_clusters"].max()) > 20:
        ticks = [tick for decade in range(5) for step in (1, 2, 5) if (tick := step * 10**decade) <= most]
        ax.set_xscale("log")
        ax.set_xticks(ticks, map(str, ticks))
        ax.xaxis.set_minor_formatter(NullFormatter())
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Number of clusters", ylabel="Best held-out score (lower is better)")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    style.open_frame(ax)
    return ax
