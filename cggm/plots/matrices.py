"""Heat maps of p x p matrices, ordered by cluster."""

from __future__ import annotations

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from .._runtime.arrays import Array, to_correlation
from .._runtime.text import marked
from ..data import arguments
from ..estimation.estimate import Estimate
from . import style


def _draw(fit: Estimate, values: Array, title: str, colours: str, limits: tuple[float, float], ax: Axes | None) -> Axes:
    p, sizes = fit.sample.p, fit.matrix.sizes
    ax = style.axes(ax, style.inches_for(p) + 1.5, style.inches_for(p) + 0.5)
    order = np.concatenate(fit.matrix.members)
    palette = colormaps[colours].with_extremes(bad="#DDDDDD")
    image = ax.imshow(
        values[np.ix_(order, order)], cmap=palette, vmin=limits[0], vmax=limits[1], interpolation="nearest"
    )
    extend = "both" if np.nanmax(np.abs(values)) > limits[1] else "neither"
    ax.figure.colorbar(image, ax=ax, label=title, shrink=0.6, fraction=0.05, extend=extend)
    band = max(0.018 * p, 0.25)
    for k, (start, size) in enumerate(zip(np.cumsum(sizes) - sizes - 0.5, sizes, strict=True)):
        if size == 1 and 2 * len(sizes) > p:
            continue  # a colour for each variable would mean nothing
        ax.add_patch(Rectangle((-0.5 - 1.3 * band, start), band, size, facecolor=style.colour(k)))
        ax.add_patch(Rectangle((start, p - 0.5 + 0.3 * band), size, band, facecolor=style.colour(k)))
        if size > 1:
            ax.add_patch(
                Rectangle((start, start), size, size, fill=False, edgecolor="black", linewidth=0.8, clip_on=False)
            )
    ax.set(xlim=(-0.5 - 1.3 * band, p - 0.5), ylim=(p - 0.5 + 1.3 * band, -0.5))
    ax.spines[:].set_visible(False)
    names = marked(style.short_names(fit.sample.names[order]), fit.sample.orientation[order])
    style.label_ticks(ax.yaxis, names, 0.8)
    style.label_ticks(ax.xaxis, names, 0.8, rotation=90)
    return ax


def heat_map(fit: Estimate, matrix: str | None, ax: Axes | None) -> Axes:
    if matrix is None:
        matrix = "partial_correlation" if fit.sample.target == "precision" else "correlation"
    arguments.choice(
        "matrix", matrix, ["partial_correlation", "correlation", "precision", "covariance", "sample_correlation"]
    )
    values = to_correlation(fit.sample.S) if matrix == "sample_correlation" else fit.sample.oriented(fit.full(matrix))
    if matrix.endswith("correlation"):
        np.fill_diagonal(values, np.nan)
    # One extreme pair must not wash out the rest.
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    limit = float(min(sizes.max(), 4 * np.quantile(sizes, 0.98))) if len(sizes) else 1.0
    return _draw(fit, values, matrix.replace("_", " ").capitalize(), "RdBu", (-limit, limit), ax)


def stability_map(fit: Estimate, shares: Array, ax: Axes | None) -> Axes:
    return _draw(fit, shares, "Share of draws in one cluster", "Purples", (0, 1), ax)
