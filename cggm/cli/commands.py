"""Runs a command, and shows its warnings. Each command loads only what it needs."""

from __future__ import annotations

import warnings
from argparse import Namespace

from .messages import complain, reword


def run(namespace: Namespace) -> None:
    options, notes = vars(namespace), list[str]()

    def show(message: Warning | str, *_: object) -> None:
        note = f"Warning: {reword(message, options)}"
        if note not in notes:
            notes.append(note)
            complain("warning", message, options)

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        if options["command"] == "demo":
            from .demo import demo

            demo()
        else:
            from .analysis import analyse

            analyse(options, notes)
