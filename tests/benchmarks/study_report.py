"""The table and the figure of the simulation study."""

import numpy as np
import pandas as pd

METHODS = {"default": "Default", "grid": "Grid", "raw": "Raw", "refit": "Refit", "sample": "Sample"}
METHODS |= {"glasso": "Graphical lasso", "clusters": "Oracle: clusters", "zeros": "Oracle: zeros too"}


def title(name, p, K):
    return name.replace("_", " ") + (f", p = {p}, K = {K}" if p > 15 else "")


def by_design(draws, published, designs):
    """Each design's title, its draws by metric and method, and the best published CGGM and rival."""
    for name, p, K in designs:
        ours = draws[(draws["design"] == name) & (draws["p"] == p) & (draws["K"] == K)]
        best = [None, None]
        if published is not None:
            theirs = published[(published["design"] == name) & (published["p"] == p) & published["K"].isin([K, p])]
            is_cggm = theirs["method"].str.startswith("CGGM")
            best = [
                part.loc[part["frobenius"].idxmin()] if len(part) else None
                for part in (theirs[is_cggm], theirs[~is_cggm])
            ]
        if len(ours):
            yield title(name, p, K), ours.pivot(index="draw", columns="method", values=["frobenius", "ari"]), *best


def cell(mean, error):
    return f"{mean:.2f} ({100 * error:.0f})"


def print_tables(draws, published, designs):
    methods = [method for method in METHODS if method in set(draws["method"])]
    columns = ["Design", "Draws", *map(METHODS.get, methods), "Default's ARI", "Published CGGM", "Published rival"]
    print("Mean Frobenius error, with its standard error in hundredths.\n")
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|")
    paired = {}
    for name, ours, *best in by_design(draws, published, designs):
        errors = ours["frobenius"]
        cells = [name, str(len(ours)), *(cell(errors[method].mean(), errors[method].sem()) for method in methods)]
        cells.append(f"{ours['ari', 'default'].mean():.2f}")
        cells += ["" if row is None else cell(row["frobenius"], row["frobenius_se"]) for row in best]
        print("| " + " | ".join(cells) + " |")
        paired[name] = {}
        for method in (method for method in ("grid", "clusters", "zeros", "glasso") if method in methods):
            ratio = errors["default"].mean() / errors[method].mean()
            error = (errors["default"] - ratio * errors[method]).sem() / errors[method].mean()
            paired[name][METHODS[method]] = cell(ratio, error)
    print("\nThe default's error over that of a rival on the same draws.\n")
    print(pd.DataFrame(paired).T.to_string())
    print("\nDraws in which cggm warned:", ((draws["method"] == "default") & (draws["warnings"] > 0)).sum())


def draw_figure(draws, published, designs, file):
    import matplotlib.pyplot as plt

    styles = {"cggm default": ("#332288", "o"), "Best published CGGM": ("#CC6677", "s")}
    styles |= {"Best published rival": ("#999933", "^"), "Oracle told the zeros too": ("#666666", "x")}
    rows = list(by_design(draws, published, designs))
    figure, ax = plt.subplots(figsize=(8, 1.5 + 0.34 * len(rows)), layout="constrained")
    for y, (_, ours, *best) in enumerate(rows):
        own, oracle = ((ours["frobenius", m].mean(), ours["frobenius", m].sem()) for m in ("default", "zeros"))
        points = [own, *(None if row is None else (row["frobenius"], row["frobenius_se"]) for row in best), oracle]
        for shift, point, (label, (colour, marker)) in zip(
            np.linspace(-0.27, 0.27, 4), points, styles.items(), strict=True
        ):
            if point is not None:
                ax.errorbar(
                    point[0],
                    y + shift,
                    xerr=2 * point[1],
                    color=colour,
                    marker=marker,
                    ms=4,
                    lw=1,
                    label=None if y else label,
                )
        ax.axhspan(y - 0.5, y + 0.5, color="#F3F3F3" if y % 2 else "white", zorder=0)
    ax.set_yticks(range(len(rows)), [row[0] for row in rows])
    ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel="Mean Frobenius error, with two standard errors")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    figure.savefig(file, dpi=110)
