"""Writes tables of plain strings as text, HTML, LaTeX and CSV."""

from __future__ import annotations

import csv
import html
import io
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from statsmodels.iolib import summary as statsmodels_summary
from statsmodels.iolib.table import SimpleTable

from .._runtime.text import latex, spreadsheet

WIDTH, LATEX_WIDTH = 78, 62  # characters; capitals are wide in print
LATEX_ROWS = 40  # a tabular cannot break across pages, so long tables come in pieces

Cell = str | list[str]


@dataclass(frozen=True)
class SummaryTable:
    """``aligns`` has an l or r for each column. A row's last cell may be a list of names, which wraps between names."""

    title: str
    headers: list[str] | None
    rows: list[list[Cell]]
    aligns: str
    even: bool = False  # all columns after the first are equally wide, if there is room
    footer: str = ""  # what a table of estimates must say, wherever it goes

    def lines(self, width: int | None) -> list[list[str]]:
        leading = list(zip(*([*map(str, row[:-1])] for row in [self.headers or self.rows[0], *self.rows]), strict=True))
        room = max((width or 0) - sum(max(map(len, column)) + 2 for column in leading), 30)
        lines = []
        for *cells, last in self.rows:
            parts = [last] if isinstance(last, str) else _wrapped(last, room) if width else [", ".join(last)]
            lines.append([*map(str, cells), parts[0]])
            lines += [[""] * len(cells) + [part] for part in parts[1:]]
        return lines

    def simple(self) -> SimpleTable:
        lines = self.lines(WIDTH)
        headers = self.headers and list(self.headers)
        widths = [max(map(len, column)) for column in zip(*lines, headers or lines[0], strict=True)]
        if self.even and widths[0] + (max(widths[1:]) + 2) * len(widths[1:]) <= WIDTH:
            widths[1:] = [max(widths[1:])] * len(widths[1:])
        spare = max(WIDTH - sum(widths) - 2 * (len(widths) - 1), 0)
        # A table that ends in names keeps its numbers together; others spread over the page.
        growing = [len(widths) - 1] if self.aligns[-1] == "l" else [j for j, a in enumerate(self.aligns) if a == "r"]
        for i, j in enumerate(growing):
            widths[j] += spare // len(growing) + (i < spare % len(growing))
        if headers:
            pad = {"l": str.ljust, "r": str.rjust}
            headers = [pad[align](text, width) for text, align, width in zip(headers, self.aligns, widths, strict=True)]
        style = {"data_fmts": ["%s"], "data_aligns": list(self.aligns), "colwidths": widths, "colsep": "  "}
        return SimpleTable(lines, headers, title=self.title or None, txt_fmt=style)

    def html(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            sides = ["left" if align == "l" else "right" for align in self.aligns]
            pairs = zip(cells, sides, strict=True)
            return (
                "<tr>" + "".join(f'<{tag} style="text-align:{s}">{html.escape(c)}</{tag}>' for c, s in pairs) + "</tr>"
            )

        head = [row(self.headers, "th")] if self.headers else []
        body = [row(cells, "td") for cells in self.lines(None)]
        about = f'<td colspan="{len(self.aligns)}" style="text-align:left">{html.escape(self.footer)}</td>'
        foot = [f"<tfoot><tr>{about}</tr></tfoot>"] if self.footer else []
        caption = f"<caption>{html.escape(self.title)}</caption>"
        # The classes keep a notebook's MathJax away from dollar signs in names.
        return "\n".join(
            ['<table class="simpletable tex2jax_ignore mathjax_ignore">', caption, *head, *body, *foot, "</table>"]
        )

    def latex(self, caption: str | None = None, label: str | None = None) -> str:
        """With a caption or a label, the table floats, and they belong to its first piece."""

        def row(cells: list[str]) -> str:
            return " & ".join(map(latex, cells)) + r" \\"

        lines, pieces = self.lines(LATEX_WIDTH), []
        head = [row(self.headers), r"\midrule"] if self.headers else []
        floats = caption is not None or label is not None
        for start in range(0, len(lines), LATEX_ROWS):
            heading = rf"\textbf{{{latex(self.title)}{' (continued)' if start else ''}}}\par\nopagebreak\smallskip"
            if floats and not start:
                heading = rf"\caption{{{latex(self.title if caption is None else caption)}}}"
                heading += ("" if label is None else rf"\label{{{label}}}") + r"\smallskip"
            pieces += [
                r"\begin{table}[htbp]\centering\small" if floats else r"\begin{center}\small",
                heading,
                rf"\begin{{tabular}}{{{self.aligns}}}",
                r"\toprule",
                *head,
                *map(row, lines[start : start + LATEX_ROWS]),
                r"\bottomrule",
                r"\end{tabular}",
                *([rf"\par\smallskip{{\footnotesize {latex(self.footer)}\par}}"] if self.footer else []),
                r"\end{table}" if floats else r"\end{center}",
            ]
        return "\n".join(pieces)


def _wrapped(names: list[str], width: int) -> list[str]:
    lines = [names[0]]
    for name in names[1:]:
        if len(lines[-1]) + len(name) + 3 > width:
            lines[-1] += ","
            lines.append(name)
        else:
            lines[-1] += ", " + name
    return lines


def _cell_texts(table: SimpleTable) -> list[list[str]]:
    return [[str(cell.data) for cell in row] for row in table]


class Standing(str):
    """A note that holds for any data, and that only a full summary has."""

    __slots__ = ()


def for_reader(notes: list[str], *, full: bool) -> list[str]:
    return [note for note in notes if full or not isinstance(note, Standing)]


class Summary(statsmodels_summary.Summary):
    """A statsmodels summary in which every name stays text. The LaTeX needs the booktabs package.

    Every format shows ``tables`` and ``extra_txt`` as they now stand. The ``spare`` tables are not shown, but can be
    picked by their titles.
    """

    def __init__(self, tables: list[SummaryTable], notes: list[str], spare: Sequence[SummaryTable] = ()) -> None:
        super().__init__()
        self._spare = [table for table in spare if table.rows]
        self._notes = notes
        self._made = [(simple := table.simple(), _cell_texts(simple), table) for table in tables if table.rows]
        self.tables = [simple for simple, *_ in self._made]
        self.extra_txt = self._wrapped_notes()

    def reword_notes(self, change: Callable[[str], str]) -> Summary:
        """Apply ``change`` to each note, in place."""
        self._notes = [change(note) for note in self._notes]
        self.extra_txt = self._wrapped_notes()
        return self

    def _wrapped_notes(self) -> str:
        numbered = enumerate(self._notes, 1)
        return "\n".join(textwrap.fill(f"[{i}] {note}", WIDTH, subsequent_indent="    ") for i, note in numbered)

    def _current_table(self, simple: SimpleTable) -> SummaryTable:
        """The table that it was made from if its cells are untouched, since that one wraps to any width."""
        texts, title = _cell_texts(simple), simple.title or ""
        ours = next(((then, table) for made, then, table in self._made if made is simple), None)
        if ours and ours[0] == texts:
            return replace(ours[1], title=title)
        width = max(map(len, texts), default=1)
        rows = [[text.strip() for text in row] + [""] * (width - len(row)) for row in texts] or [[""]]
        headed = len(rows) > 1 and simple[0].datatype == "header"
        aligns = ours[1].aligns if ours and len(ours[1].aligns) == width else "l" + "r" * (width - 1)
        return SummaryTable(
            title,
            rows[0] if headed else None,
            [[*row] for row in rows[headed:]],
            aligns,
            footer=ours[1].footer if ours else "",
        )

    def _current(self) -> tuple[list[SummaryTable], list[str], list[str]]:
        """The tables, the numbered notes, and any lines of text that the user put after them or in their place."""
        text, own = self.extra_txt or "", self._wrapped_notes()
        notes, rest = (self._notes, text[len(own) :]) if text.startswith(own) else ([], text)
        return [self._current_table(table) for table in self.tables], notes, rest.strip("\n").splitlines()

    def add_extra_txt(self, etext: list[str]) -> None:
        """Add notes below those that are there."""
        if (self.extra_txt or "") == self._wrapped_notes():
            self._notes = [*self._notes, *etext]
            self.extra_txt = self._wrapped_notes()
        else:
            self.extra_txt = "\n".join([*([self.extra_txt] if self.extra_txt else []), *etext])

    def _one(self, table: int | str) -> SummaryTable:
        """By its position in ``tables``, or by the start of its title."""
        tables = self._current()[0]
        if isinstance(table, str):
            found = [each for each in tables + self._spare if each.title.lower().startswith(table.lower())]
        else:
            found = [tables[table]] if -len(tables) <= table < len(tables) else []
        if not found:
            titles = ", ".join(f"{i} {each.title!r}" for i, each in enumerate(tables))
            raise ValueError(f"The summary has no table {table!r}. Its tables are {titles}.")
        return found[0]

    def as_text(self) -> str:
        """All tables and notes, 78 characters wide where the names allow."""
        footers = [textwrap.wrap(table.footer, WIDTH) for table in self._current()[0]]
        parts = ["\n".join([table.as_text(), *footer]) for table, footer in zip(self.tables, footers, strict=True)]
        if self.extra_txt:
            parts.append(f"Notes:\n{self.extra_txt}")
        return "\n".join(line.rstrip() for line in "\n\n".join(parts).split("\n"))

    def as_html(self, table: int | str | None = None) -> str:
        """All tables and notes, or one ``table`` alone: by its position in ``tables``, or the start of its title."""
        if table is not None:
            return self._one(table).html()
        tables, notes, lines = self._current()
        parts = [each.html() for each in tables]
        if notes:
            items = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
            parts.append(f'<ol class="tex2jax_ignore">{items}</ol>')
        return "\n".join(parts + [f'<p class="tex2jax_ignore">{html.escape(line)}</p>' for line in lines])

    def as_latex(self, table: int | str | None = None, *, caption: str | None = None, label: str | None = None) -> str:
        """LaTeX for the booktabs package, in which lists of members wrap.

        Parameters
        ----------
        table : int or str, optional
            Only this table, without the notes: by its position in ``tables``, or by the start of its title.
        caption, label : str, optional
            With either, the first table becomes a numbered float. The caption is plain text, and is escaped.
        """
        if label is not None and re.search(r"[\\{}%#~^\n]", label):
            raise ValueError(f"label must hold none of \\ {{ }} % # ~ ^, but is {label!r}.")
        if table is not None:
            return self._one(table).latex(caption, label) + "\n"
        tables, notes, lines = self._current()
        lines = [f"[{i}] {note}" for i, note in enumerate(notes, 1)] + lines
        small = [rf"{{\footnotesize\noindent {latex(line)}\par}}" for line in lines]
        parts = [each.latex() if i else each.latex(caption, label) for i, each in enumerate(tables)]
        return "\n".join(parts + small) + "\n"

    def as_csv(self) -> str:
        """All tables and notes, with cells that a spreadsheet will not run as formulas."""
        (tables, notes, lines), rows = self._current(), list[list[str]]()
        for table in tables:
            rows += [[table.title], *([table.headers] if table.headers else []), *table.lines(None)]
            rows += [[table.footer], []] if table.footer else [[]]
        output = io.StringIO()
        writer = csv.writer(output, lineterminator="\n")
        writer.writerows(map(spreadsheet, row) for row in rows + [[note] for note in notes + lines])
        return output.getvalue()

    def __repr__(self) -> str:
        return self.as_text()
