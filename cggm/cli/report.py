"""report.html: one page that needs no other file."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from html import escape
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .._runtime.version import __version__
from ..results.cv import CVResults
from ..results.fit import FitResults
from ..results.path import PathResults
from ..tables.render import Summary

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: white; max-width: 58rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.5rem }
section { overflow-x: auto }
table { border-collapse: collapse; width: 100%; margin: 1.5rem 0; font-variant-numeric: tabular-nums;
        border-top: 2px solid #222; border-bottom: 1px solid #222 }
caption { font-weight: 600; text-align: left; padding-bottom: .3rem }
th { border-bottom: 1px solid #222 }
th, td { padding: .15rem .7rem; vertical-align: top }
ol, figcaption, footer { color: #555; font-size: .9rem }
figure { margin: 2rem 0 }
img { max-width: 100% }
pre { background: #f4f4f4; padding: 1rem; overflow-x: auto }
"""


def _plots(result: CVResults | PathResults, fit: FitResults | None) -> Iterator[tuple[str, Callable[[], Any]]]:
    path = result.path if isinstance(result, CVResults) else result
    count = None if fit is None else fit.n_clusters
    if fit is not None:
        yield "The clusters and their links.", fit.plot_graph
        yield "The matrix, ordered by cluster.", fit.plot_matrix
    if path[-1].n_clusters == 1:
        yield "The penalty at which clusters merge.", partial(path.plot_dendrogram, count)
    if isinstance(result, CVResults):
        yield "The best held-out score at each number of clusters.", result.plot
    else:
        yield "Each variable's track as the penalty grows.", partial(path.plot, count)


def _pictures(result: CVResults | PathResults, fit: FitResults | None) -> str:
    if find_spec("matplotlib") is None:
        return "<p>Pictures need matplotlib. Run <code>pip install matplotlib</code>, and then this command again.</p>"
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    figures = []
    # SVG text is drawn by the browser, which has fonts for every script.
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "cggm"}):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for caption, plot in _plots(result, fit):
            figure, image = plot().figure, io.BytesIO()
            figure.savefig(image, format="svg", bbox_inches="tight", metadata={"Date": None})
            plt.close(figure)
            source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
            figures.append(f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>')
    return "\n".join(figures)


def report(
    file: str,
    notes: list[str],
    summaries: list[Summary],
    result: CVResults | PathResults,
    fit: FitResults | None,
    code: list[str],
) -> str:
    title, pictures = escape(f"Clusters of variables in {Path(file).name}"), _pictures(result, fit)
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{STYLE}</style>\n<h1>{title}</h1>",
        "<h2>What was read</h2>\n<ul>",
        *(f"<li>{escape(note)}</li>" for note in notes),
        "</ul>\n<h2>Summary</h2>",
        *(f"<section>{summary.as_html()}</section>" for summary in summaries),
        f"<h2>Pictures</h2>\n{pictures}",
        "<h2>The same in Python</h2>\n<pre>" + escape("\n".join(code), quote=False) + "</pre>",
        f"<footer>Made by cggm {__version__}. Method: Touw, Alfons, Groenen and Wilms, arXiv:2407.00644.</footer>",
        "</html>\n",
    ]
    return "\n".join(parts)
