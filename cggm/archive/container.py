"""Writes and reads the archive: ``result.json`` lists the records, and each array is a ``.npy`` member."""

from __future__ import annotations

import dataclasses
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime import memory
from .._runtime.files import replacing
from .._runtime.version import __version__
from .labels import checked_index, read_index, read_label, write_label
from .migrations import RETIRED, completed, migrated
from .schema import ATTRIBUTES, FIELDS, FORMAT, RECORDS, ROW_LABELS, VERSION, is_consistent

CONTENTS = "result.json"


def _fields(kind: str, cls: type) -> dict[str, str]:
    """The class's own name for each field of the format. A result hides most of its fields behind an underscore."""
    own = {field.name.lstrip("_"): field.name for field in dataclasses.fields(cls)}
    renamed = ATTRIBUTES.get(kind, {})
    return {name: own[renamed.get(name, name)] for name in FIELDS[kind].split()}


class _Writer:
    """A record or an array that several others share is written once."""

    def __init__(self, archive: zipfile.ZipFile, classes: Mapping[str, type]) -> None:
        self.archive, self.kinds = archive, {cls: kind for kind, cls in classes.items()}
        self.records: list[dict[str, Any]] = []
        self.positions: dict[int, int] = {}
        self.arrays: dict[int, tuple[str, np.ndarray]] = {}

    def write(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, pd.Index):
            return {"index": checked_index(value)}
        if isinstance(value, pd.DataFrame):
            return {"table": {name: self._column(column) for name, column in value.items()}}
        if isinstance(value, tuple):
            return {"tuple": [self.write(item) for item in value]}
        if type(value) in self.kinds:
            return self._record(value)
        return value.item() if isinstance(value, np.generic) else value

    def _array(self, array: np.ndarray) -> dict[str, str]:
        if id(array) not in self.arrays:
            name = f"{len(self.arrays)}.npy"
            with self.archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)
            self.arrays[id(array)] = name, array  # holding the array keeps its id from being used again
        return {"array": self.arrays[id(array)][0]}

    def _column(self, column: pd.Series) -> dict[str, str]:
        return self._array(column.to_numpy(None if column.dtype.kind in "biuf" else str))

    def _row_labels(self, labels: pd.Index) -> dict[str, Any]:
        """Rows are many, so plain labels go into arrays. Labels that cannot be saved are kept as text."""
        names = [write_label(name if isinstance(name, str | int | None) else str(name)) for name in labels.names]
        if isinstance(labels, pd.MultiIndex):
            levels = [self._row_labels(level) for level in labels.levels]
            return {"levels": levels, "codes": [self._array(codes) for codes in labels.codes], "names": names}
        if isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iuf" and not isinstance(labels, pd.RangeIndex):
            return {"plain": self._array(labels.to_numpy()), "names": names}
        try:
            return {"index": checked_index(labels)}
        except TypeError:
            return {"index": checked_index(labels.map(str).set_names(None))}

    def _record(self, value: Any) -> dict[str, int]:
        if id(value) not in self.positions:
            kind, fields = self.kinds[type(value)], {}
            for name, field in _fields(kind, type(value)).items():
                content = getattr(value, field)
                of_rows = (kind, name) in ROW_LABELS and content is not None
                fields[name] = self._row_labels(content) if of_rows else self.write(content)
            self.positions[id(value)] = len(self.records)
            self.records.append({"kind": kind, **fields})
        return {"record": self.positions[id(value)]}


def write(result: object, file: str | os.PathLike[str], results: Mapping[str, type]) -> None:
    with replacing(file) as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        writer = _Writer(archive, {**RECORDS, **results})
        writer.write(result)
        contents = {"format": FORMAT, "version": VERSION, "written_by": __version__, "records": writer.records}
        archive.writestr(CONTENTS, json.dumps(contents, allow_nan=False))


def _read(archive: zipfile.ZipFile, records: list[Any], item: Any) -> Any:
    match item:
        case {"array": name}:
            with archive.open(name) as member:
                array = np.lib.format.read_array(member, allow_pickle=False)
                member.read()  # the checksum is tested at the end of the member
            return array.astype(array.dtype.newbyteorder("="), order="C", copy=False)
        case {"index": index}:
            return read_index(index)
        case {"table": columns}:
            return pd.DataFrame({name: _read(archive, records, column) for name, column in columns.items()})
        case {"plain": array, "names": [name]}:
            return pd.Index(_read(archive, records, array), name=read_label(name))
        case {"levels": levels, "codes": codes, "names": names}:
            levels, codes = ([_read(archive, records, part) for part in parts] for parts in (levels, codes))
            return pd.MultiIndex(levels, codes, names=[read_label(name) for name in names])
        case {"tuple": parts}:
            return tuple(_read(archive, records, part) for part in parts)
        case {"record": position}:
            return records[position]
    return item


def _rebuild(archive: zipfile.ZipFile, items: list[dict[str, Any]], version: int, results: Mapping[str, type]) -> Any:
    records: list[Any] = []
    for item in items:
        kind = item["kind"]
        values = {name: _read(archive, records, part) for name, part in item.items()}
        if kind in RETIRED:
            records.append(values)
            continue
        cls, values = {**RECORDS, **results}[kind], migrated(kind, values, version)
        if not is_consistent(kind, SimpleNamespace(**values)):
            raise ValueError(f"its {kind} record is inconsistent")
        records.append(completed(cls(**{field: values[name] for name, field in _fields(kind, cls).items()}), version))
    if items[-1]["kind"] not in results:
        raise ValueError("it holds no result")
    return records[-1]


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    """A damaged archive can fail in zipfile, zlib, json, NumPy or pandas, each with errors of its own."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"{name} is truncated or damaged: {error}") from error


def read(file: str | os.PathLike[str], results: Mapping[str, type]) -> Any:
    """Open a file. ``results`` has the class for each kind of result."""
    name = os.fspath(file)
    foreign = ValueError(f"{name} is not a result saved by cggm.")
    with open(name, "rb") as stream:
        if stream.read(2) != b"PK":
            raise foreign
        with _reporting_damage(name):
            archive = zipfile.ZipFile(stream)
            contents = json.loads(archive.read(CONTENTS)) if CONTENTS in archive.namelist() else None
        if not isinstance(contents, dict) or contents.get("format") != FORMAT:
            raise foreign
        if (version := contents.get("version")) not in range(1, VERSION + 1):
            raise ValueError(
                f"{name} has format version {version}, and cggm {__version__} reads up to {VERSION}. Upgrade cggm."
            )
        memory.require(
            sum(member.file_size for member in archive.infolist()), f"Loading {name}", "Use a larger machine."
        )
        with _reporting_damage(name):
            return _rebuild(archive, contents["records"], contents["version"], results)
