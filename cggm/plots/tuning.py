"""Pictures for choosing the weights and the penalties."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import PowerNorm
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from .._runtime.arrays import Array
from ..estimation.estimate import Estimate
from ..exceptions import counted
from ..tuning import race
from ..tuning.selection import margin
from . import style

MAX_SEARCHED = 80  # points that a search scores; more are those of a grid
MAX_WRITTEN = 25  # points that carry their loss
AXES = {"lambda_c": "Clustering penalty, lambda_c", "lambda_s": "Sparsity penalty, lambda_s"}
STAR: dict[str, Any] = {"marker": "*", "markersize": 16, "color": style.NEGATIVE, "mec": "white", "ls": "", "zorder": 5}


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
    style.legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=min(len(weights), 5))
    style.open_frame(ax)
    return style.contain(ax)


def _log_positions(values: pd.Series, centre: float) -> tuple[pd.Series, float | None]:
    """Positions on a log axis, and where zero is put: a step below the least positive value."""
    positive = np.unique(values[values > 0])
    if (values > 0).all():
        return values, None
    zero = 1.0 if not len(positive) else max(positive[0], min(centre or positive[-1], positive[-1]) / 200) / 2.5
    return values.clip(lower=zero), zero


def _penalty_axis(axis: Axis, zero: float | None) -> None:
    low, high = axis.get_view_interval()
    steps = (1, 1.5, 2, 3, 5, 7) if high < 12 * low else (1, 2, 5) if high < 300 * low else (1,)
    ticks = [t for t in LogLocator(subs=steps).tick_values(low, high) if (1.5 * zero if zero else low) <= t <= high]
    axis.set_ticks([*([zero] if zero else []), *ticks], [*(["0"] if zero else []), *(f"{t:g}" for t in ticks)])
    axis.set_minor_locator(NullLocator())


def _points(ax: Axes, x: pd.Series, y: pd.Series, excess: pd.Series, error: float) -> Axes:
    """The candidates that were scored, the darker the better. Returns the axes of the colour bar."""
    few, norm = len(x) <= MAX_WRITTEN, PowerNorm(0.5, 0, max(min(excess.max(), 8 * error), 1e-12))
    dots = ax.scatter(
        x,
        y,
        130 if few else 14,
        excess,
        cmap="cividis",
        norm=norm,
        edgecolors="black" if few else "none",
        label="tried",
    )
    for point in zip(x, y, excess, strict=True) if few else []:
        ax.annotate(f"+{point[2]:.2f}", point[:2], (0, 9), textcoords="offset points", ha="center", fontsize=8)
    extend: Any = "max" if excess.max() > 8 * error else "neither"
    return ax.figure.colorbar(dots, ax=ax, label="Held-out loss above the least", extend=extend).ax


def loss_map(best: Estimate, scores: pd.DataFrame, best_index: int, ax: Axes | None) -> Axes:
    """The raw fits with the weights of the best of them. A refit's score is one number, which the title gives."""
    ax, chosen, valid = style.axes(ax, 7.5, 5), scores.loc[best_index], scores.dropna(subset="mean")
    kind = valid if valid["refit"].all() else valid[~valid["refit"]]
    leader = kind.loc[kind["mean"].idxmin()]
    shown = kind[(kind[["k", "phi", "prune"]] == leader[["k", "phi", "prune"]]).all(axis=1)]
    # A grid's paths run far past anything of use.
    if len(shown) > MAX_SEARCHED:
        shown = shown[shown["lambda_c"] <= 50 * (leader["lambda_c"] or shown["lambda_c"].median())]
    places, zeros = shown.copy(), {}
    for name in AXES:
        places[name], zeros[name] = _log_positions(shown[name], leader[name])
    table, star = places.groupby(list(AXES), as_index=False)["mean"].min(), places.loc[leader.name]
    counts = places[list(AXES)].nunique()
    error = margin(best.sample, best.df_model)
    label = "best raw fit" if chosen["refit"] and not leader["refit"] else "chosen"
    ax.set_xscale("log")
    bars, along = [], "lambda_c"
    if counts.min() > 1:
        ax.set(yscale="log", ylabel=AXES["lambda_s"])
        bars = [_points(ax, table["lambda_c"], table["lambda_s"], table["mean"] - leader["mean"], error)]
        ax.plot(star["lambda_c"], star["lambda_s"], label=label, **STAR)
        ax.use_sticky_edges = False
        ax.margins(0.1)
        _penalty_axis(ax.yaxis, zeros["lambda_s"])
    else:
        along = counts.idxmax()
        ax.plot(table[along], table["mean"], ".-", color=style.colour(0), label="tried")
        ax.axhspan(leader["mean"], leader["mean"] + error, color="#DDEEDD", zorder=0, label="within noise of the least")
        ax.plot(star[along], leader["mean"], label=label, **STAR)
        ax.set_ylabel("Held-out loss")
    ax.set_xlabel(AXES[along])
    _penalty_axis(ax.xaxis, zeros[along])
    title = f"Least loss {leader['mean']:.2f}; a gap under {error:.2g} is within noise"
    if chosen["refit"]:
        title += f"\nChosen: a refit with {counted(best.n_clusters, 'cluster')}, at a loss of {chosen['mean']:.2f}"
    if race.given_up(scores).any():
        title += "\nPoints that fell far behind in the first fold are not shown"
    ax.set_title(title, loc="left", fontsize=10)
    style.legend(ax, loc="upper center", bbox_to_anchor=(0.5, -0.13), ncols=3, fontsize=9)
    style.open_frame(ax)
    return style.contain(ax, *bars)


def criterion_curve(scores: pd.DataFrame, criterion: str, best_index: int, ax: Axes | None) -> Axes:
    ax, excess = style.axes(ax, 7, 4.5), scores[criterion] - scores[criterion][best_index]
    for refit, rows in scores.sort_values("df_model").groupby("refit"):
        marks, label = ("s", "refits of the tree") if refit else (".-", "lasso fits")
        ax.plot(rows["df_model"], excess[rows.index], marks, color=style.colour(int(refit)), label=label)
    ax.plot(scores["df_model"][best_index], 0, label="chosen", **STAR)
    ax.set_yscale("symlog", linthresh=10)
    ax.set(xlabel="Free values", ylabel=f"{criterion.upper()} above the least", ylim=(-2, None))
    style.legend(ax, fontsize=9)
    style.open_frame(ax)
    return style.contain(ax)
