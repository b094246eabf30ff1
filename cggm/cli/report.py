"""report.html: one page that needs no other file. It opens with the finding, and folds the rest."""

from __future__ import annotations

import base64
import copy
import io
import warnings
from html import escape
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from .._runtime.text import label_texts, marked
from .._runtime.version import __version__
from ..exceptions import counted
from ..results.clusters import ClusterResults
from ..results.fit import estimate_of
from ..results.grouped import GroupedResults
from ..tables.clusters import members_with_figures
from ..tables.render import Cell, Summary, SummaryTable
from .findings import Picture, finding
from .run import Run

HEADLINE = "Please check: "  # before a guess that changed the table
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: white; max-width: 80rem; margin: 1rem auto;
       padding: 0 1.5rem; overflow-wrap: break-word }
h1 { font-size: 1.5rem; line-height: 1.3; margin: .2rem 0 1rem }
header p { color: #555; margin: 0 }
main img { display: block; margin: auto; width: min(100%, 52rem) }
main.large img { width: 100% }
main section { margin-top: 1.5rem; font-size: .9rem }
main table, main figure { margin: 0 }
.warning { background: #fff4d6; border-left: 4px solid #c98a00; padding: .4rem .8rem; font-size: .9rem }
details { border-top: 1px solid #ccc; margin-top: 1rem; padding-top: .6rem }
summary { font-weight: 600; cursor: pointer }
section { overflow: auto }
table { border-collapse: collapse; width: 100%; margin: 1.5rem 0; font-variant-numeric: tabular-nums;
        border-top: 2px solid #222; border-bottom: 1px solid #222 }
caption { font-weight: 600; text-align: left; padding-bottom: .3rem }
th { border-bottom: 1px solid #222 }
td { overflow-wrap: anywhere }
td:not(:last-child):not([colspan]) { overflow-wrap: normal }
tfoot { border-top: 1px solid #222; color: #555; font-size: .85rem }
th, td { padding: .15rem .7rem; vertical-align: top }
ol, figcaption, footer { color: #555; font-size: .9rem }
figure, footer { margin: 2rem 0 }
img { max-width: 100% }
pre { background: #f4f4f4; padding: 1rem; overflow-x: auto }
"""
NO_PICTURES = "<p>Pictures need matplotlib. Run <code>pip install matplotlib</code>, and then this command again.</p>"


def _figures(pictures: list[Picture]) -> list[str]:
    if find_spec("matplotlib") is None:
        return [NO_PICTURES]
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    figures = []
    # SVG text is drawn by the browser, which has fonts for every script.
    with warnings.catch_warnings(), matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "cggm"}):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        for caption, plot in pictures:
            figure, image = np.ravel(plot())[0].figure, io.BytesIO()
            figure.savefig(image, format="svg", bbox_inches="tight", metadata={"Date": None})
            plt.close(figure)
            source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
            figures.append(f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>')
    return figures


def _take_table(summaries: list[Summary], titles: tuple[str, ...]) -> str:
    """Remove from the last summary that has one a table with such a title, and give its HTML."""
    for title in titles:
        for summary in reversed(summaries):
            for i, table in enumerate(summary.tables):
                if (table.title or "").startswith(title):
                    taken = summary.as_html(i)
                    summary.tables = summary.tables[:i] + summary.tables[i + 1 :]
                    return taken
    return ""


def _level(result: ClusterResults, count: int) -> str:
    reading = result.levels["reading"][count].capitalize() or "As asked"
    level = result if count == result.n_clusters else result.at(count)
    title = f"{reading}: {counted(estimate_of(level).n_real, 'cluster')}"
    return members_with_figures(estimate_of(level), title, alpha=result.source == "ward").html()


def _other_levels(result: ClusterResults) -> list[str]:
    others = result.levels[result.levels["reading"] != ""].index.drop(result.n_clusters, errors="ignore")
    tables = [f"<section>{_level(result, count)}</section>" for count in others]
    return ["<p>Real groups nest, so a coarser and a finer level can be right as well.</p>", *tables] if tables else []


def _labels(run: Run) -> list[str]:
    """Each name beside the label that the file gives it."""
    labels = run.data.attrs["labels"]
    if not labels:
        return []
    fit = run.result.shared if isinstance(run.result, GroupedResults) else run.groups or run.fit
    names = run.data.columns if fit is None else fit.clusters.index
    rows: list[list[Cell]] = [
        [text, labels.get(name, "")] for name, text in zip(names, label_texts(names), strict=True)
    ]
    if fit is not None:
        texts, order = marked(label_texts(names), fit.signs), fit.clusters.to_numpy().argsort(kind="stable")
        rows = [[str(fit.clusters.iloc[j]), texts[j], rows[j][1]] for j in order]
    headers = ["cluster", "variable", "label"][-len(rows[0]) :]
    return [f"<section>{SummaryTable('Names and labels', headers, rows, 'l' * len(headers)).html()}</section>"]


def _folded(title: str, parts: list[str]) -> list[str]:
    return [f"<details><summary>{title}</summary>", *parts, "</details>"] if parts else []


def report(run: Run) -> str:
    found, summaries = finding(run), [copy.copy(summary) for summary in run.summaries]
    figures, table = _figures(found.pictures), _take_table(summaries, found.table_titles)
    clustered = isinstance(run.result, ClusterResults)
    if clustered:
        table = _level(run.result, run.result.n_clusters)
    warned = [note for note in run.notes if note.startswith((HEADLINE, "Warning: "))]
    about_file = [f"<li>{escape(note)}</li>" for note in run.notes if note not in warned]
    title = escape(f"{found.subject} in {Path(run.options['file']).name}")
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{STYLE}</style>",
        f"<header><p>{title}</p>\n<h1>{escape(found.sentence)}</h1></header>",
        *(f'<p class="warning">{escape(note)}</p>' for note in warned),
        f"""<main{' class="large"' * found.large}>{figures[0]}\n<section>{table}</section></main>""",
        *([f"<p>{escape(run.about_forecast)}</p>"] if run.about_forecast else []),
        *_folded("The rest of the summary", [f"<section>{summary.as_html()}</section>" for summary in summaries]),
        *_folded("Other readings", _other_levels(run.result) if clustered else []),
        *_folded("More pictures", figures[1:]),
        *_folded("Variables", _labels(run)),
        *_folded("What was read", ["<ul>", *about_file, "</ul>"]),
        *_folded("The same in Python", ["<pre>" + escape("\n".join(run.code), quote=False) + "</pre>"]),
        f"<footer>Made by cggm {__version__}. Model: Touw, Alfons, Groenen and Wilms, arXiv:2407.00644.</footer>",
        "</html>\n",
    ]
    return "\n".join(parts)
