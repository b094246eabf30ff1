"""What all results share: a summary, and a place in the saved format."""

from __future__ import annotations

import os

from .. import archive, tables

KINDS: dict[str, type] = {}  # the class of each kind of saved result, which enters itself


class Results:
    """Anything that can be summarised and saved. A subclass names its ``kind`` in the format's schema."""

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            KINDS[kind] = cls

    def summary(self) -> tables.Summary:
        """Tables for reading, with ``as_text``, ``as_html``, ``as_latex`` and ``as_csv``."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def save(self, file: str | os.PathLike[str]) -> None:
        """Write the whole result, the data's rows included, to a file that :func:`cggm.load` opens."""
        archive.write(self, file, KINDS)
