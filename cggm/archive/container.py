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
from .labels import checked_index, read_index
from .schema import FIELDS, FORMAT, RECORDS, VERSION, is_consistent, migrated

CONTENTS = "result.json"


def _fields(kind: str, cls: type) -> dict[str, str]:
    """The class's own name for each field of the format. A result hides most of its fields behind an underscore."""
    own = {field.name.lstrip("_"): field.name for field in dataclasses.fields(cls)}
    return {name: own[name] for name in FIELDS[kind].split()}


class _Writer:
    """A record that several others share is written once, and referred to by its position."""

    def __init__(self, archive: zipfile.ZipFile, classes: Mapping[str, type]) -> None:
        self.archive, self.kinds = archive, {cls: kind for kind, cls in classes.items()}
        self.records: list[dict[str, Any]] = []
        self.positions: dict[int, int] = {}

    def write(self, value: Any) -> Any:
        if isinstance(value, np.ndarray):
            name = f"{len(self.archive.namelist())}.npy"
            with self.archive.open(name, "w", force_zip64=True) as member:
                np.lib.format.write_array(member, value, allow_pickle=False)
            return {"array": name}
        if isinstance(value, pd.Index):
            return {"index": checked_index(value)}
        if isinstance(value, pd.DataFrame):
            return {
                "table": {
                    name: self.write(column.to_numpy(None if column.dtype.kind in "biuf" else str))
                    for name, column in value.items()
                }
            }
        if type(value) not in self.kinds:
            return value.item() if isinstance(value, np.generic) else value
        if id(value) not in self.positions:
            kind = self.kinds[type(value)]
            fields = {name: self.write(getattr(value, field)) for name, field in _fields(kind, type(value)).items()}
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
        case {"record": position}:
            return records[position]
    return item


def _rebuild(archive: zipfile.ZipFile, items: list[dict[str, Any]], results: Mapping[str, type]) -> Any:
    records: list[Any] = []
    for item in items:
        kind = item["kind"]
        cls = {**RECORDS, **results}[kind]
        values = {name: _read(archive, records, item[name]) for name in FIELDS[kind].split()}
        if not is_consistent(kind, SimpleNamespace(**values)):
            raise ValueError(f"its {kind} record is inconsistent")
        records.append(cls(**{field: values[name] for name, field in _fields(kind, cls).items()}))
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
            return _rebuild(archive, [migrated(item, version) for item in contents["records"]], results)
