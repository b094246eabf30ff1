"""Reads the file, fits, prints and writes."""

from __future__ import annotations

import textwrap
from dataclasses import fields
from functools import partial
from typing import Any

from .._runtime.text import label_texts
from ..reading.request import ReadOptions
from ..reading.table import read
from ..tables.render import WIDTH
from . import fitting, output
from .messages import reword
from .report import HEADLINE, report
from .run import Run, call, given


def _read(options: dict[str, Any], notes: list[str]) -> Run:
    """Read the file, and print what was made of it. The report has the long lists of names in full."""
    reading = given(options, [option.name for option in fields(ReadOptions)])
    reading["parse_dates"] = True
    if "returns" in options and options.get("missing") == "drop":
        reading.setdefault("calendar", "common")
    data, row_labels = read(options["file"], ReadOptions(**reading))
    # What was only to be checked has been shown as a warning.
    guesses = data.attrs["guesses"]
    others = [note for note in data.attrs["notes"] if not note.startswith("Check: ") and note not in guesses]
    about_file = [reword(note, options) for note in [*(f"{HEADLINE}{guess}" for guess in guesses), *others]]
    notes[:0] = about_file
    for note in about_file:
        lines = 2 if note.startswith(("Columns used", "The table is a correlation", "The table is a covariance")) else 4
        print(
            textwrap.fill(
                note, WIDTH, max_lines=lines, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
            )
        )
    print(flush=True)
    code = ["import cggm", "", "data = " + call("cggm.read_table", [repr(options["file"])], reading)]
    return Run(options, notes, data, row_labels, code)


def analyse(options: dict[str, Any], notes: list[str]) -> None:
    fitting.check_flags(options)
    if "out" in options:
        output.check(options)
    run = _read(options, notes)
    fitting.build_model(run)
    fitting.fit_model(run)
    for summary in run.summaries:
        summary.reword_notes(partial(reword, options=options, names=label_texts(run.data.columns)))
    try:
        if "out" in options:
            run.about_forecast = fitting.forecast(run)
            output.write(run, report(run))
    finally:
        print(*run.summaries, sep="\n\n")
    if "out" in options:
        print(f"\nWrote the tables, the saved result and report.html into {options['out']}.")
        if run.about_forecast:
            print(run.about_forecast)
