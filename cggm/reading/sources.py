"""Opens a file, unpacked if need be, and tells its format."""

from __future__ import annotations

import bz2
import gzip
import lzma
import tempfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path, PurePosixPath
from typing import Any

from .._runtime import memory
from ..exceptions import TooLargeError, quoted

MAX_BYTES, MAX_COLUMNS = 10**9, 50_000
BYTES_PER_BYTE = 15  # a cell of text takes this much more room in memory than in the file
CHUNK = 2**22
PACKERS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
PACKERS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 10)}
UNSUPPORTED = {b"\xd0\xcf\x11\xe0": "an .xls or encrypted workbook", b"%PDF": "a PDF"}
UNSUPPORTED |= dict.fromkeys(PACKERS, "compressed twice")
SIGNATURES = {b"<stata_dta>": "Stata", b"PK\x03\x04": "Excel", b"PAR1": "Parquet", b"$FL2": "SPSS", b"$FL3": "SPSS"}
SIGNATURES |= {bytes(12) + b"\xc2\xea\x81\x60": "SAS", b"HEADER RECORD*******LIB": "SAS transport"}
TABLES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".dta", ".sav", ".zsav", ".sas7bdat", ".xpt", ".parquet"}


@dataclass(frozen=True)
class InputFile:
    """``file`` can be read as it is. Messages name what the user gave."""

    file: Path
    given: Path
    member: str | None = None  # of a zip archive that holds several tables

    def __str__(self) -> str:
        return str(self.given)


def require_limits(path: object, size: int, n_columns: int = 0) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(
            f"{path} holds {size / 1e9:.1f} GB or more, and the limit is 1 GB. Load it with pandas instead."
        )
    if n_columns > MAX_COLUMNS:
        raise TooLargeError(f"{path} has {n_columns:,} columns, and the limit is {MAX_COLUMNS:,}. Is it transposed?")


def require_size(path: object, size: int, n_columns: int = 0, growth: int = BYTES_PER_BYTE) -> None:
    require_limits(path, size, n_columns)
    memory.require(growth * size, f"Reading {path}", "Keep only the rows and columns that you need.")


@contextmanager
def reading_as(path: object, kind: str, library: str = "pandas") -> Iterator[None]:
    """Each library has errors of its own for a damaged file."""
    if find_spec(library) is None:
        raise ImportError(f"Reading {kind} files needs {library}. Install it with `pip install {library}`.")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            yield
    except MemoryError:
        raise
    except EOFError as error:
        raise ValueError(f"{path} is damaged: it was cut short. Download or copy it again.") from error
    except Exception as error:
        advice = ""
        if "encod" in str(error) or "decod" in str(error):
            advice = " If its text is in another encoding, set the encoding."
        raise ValueError(f"{path} is damaged, or is no {kind} file: {error}{advice}") from error


def _start(file: Path) -> bytes:
    with open(file, "rb") as stream:
        return stream.read(32)


def _unpack(path: Path, stream: Any, target: Path) -> Path:
    """The size that an archive states may be false, so the bytes are counted as they come."""
    with stream, open(target, "wb") as output:
        while chunk := stream.read(CHUNK):
            require_limits(path, output.tell() + len(chunk))
            output.write(chunk)
    return target


def _member(path: Path, archive: zipfile.ZipFile, table: Any, notes: list[str]) -> tuple[zipfile.ZipInfo, bool]:
    """The archive's table, and whether ``table`` was needed to choose it."""
    names = [name for name in archive.namelist() if not any(p[:1] == "." or p == "__MACOSX" for p in name.split("/"))]
    names = [name for name in names if not name.endswith("/")]
    tables = [name for name in names if PurePosixPath(name).suffix.lower() in TABLES] or names
    tables = [name for name in tables if not PurePosixPath(name).stem.lower().startswith(("readme", "licen"))] or tables
    chosen = tables if len(tables) == 1 else [name for name in tables if table in (name, PurePosixPath(name).name)]
    if len(chosen) != 1:
        raise ValueError(f"{path} holds {quoted(tables) or 'no file'}. Set the table to the name of one, or unpack it.")
    if others := [name for name in names if name != chosen[0]]:
        notes.append(f"File used: {chosen[0]!r}. Files left out: {quoted(others)}.")
    return archive.getinfo(chosen[0]), len(tables) > 1


@contextmanager
def opened(path: Path, table: Any, notes: list[str]) -> Iterator[InputFile]:
    if not path.is_file():
        raise FileNotFoundError(f"{path} {'is not a regular file' if path.exists() else 'does not exist'}.")
    require_limits(path, path.stat().st_size)
    start = _start(path)
    packer = next((packer for signature, packer in PACKERS.items() if start.startswith(signature)), None)
    if packer is None and not (start.startswith(b"PK") and zipfile.is_zipfile(path)):
        yield InputFile(path, path)
        return
    with tempfile.TemporaryDirectory(prefix="cggm-") as folder:
        if packer is not None:
            with reading_as(path, "compressed"):
                source = InputFile(_unpack(path, packer(path), Path(folder, "table" + Path(path.stem).suffix)), path)
        else:
            source = _from_zip(path, Path(folder), table, notes)
        yield source


def _from_zip(path: Path, folder: Path, table: Any, notes: list[str]) -> InputFile:
    with reading_as(path, "zip"):
        archive = zipfile.ZipFile(path)
    with archive:
        if "[Content_Types].xml" in archive.namelist():
            return InputFile(path, path)
        if "mimetype" in archive.namelist():
            raise ValueError(f"{path} is an OpenDocument file. Save the table as CSV or .xlsx.")
        member, chosen = _member(path, archive, table, notes)
        require_limits(path, member.file_size)
        with reading_as(path, "zip"):
            file = _unpack(path, archive.open(member), folder / f"table{PurePosixPath(member.filename).suffix}")
    return InputFile(file, path, member.filename if chosen else None)


def file_format(source: InputFile) -> str:
    start = _start(source.file)
    for signature, description in UNSUPPORTED.items():
        if start.startswith(signature):
            raise ValueError(f"{source} is {description}. Save the table as CSV or .xlsx.")
    if source.file.suffix.lower() == ".dta" and b"\0" in start:
        return "Stata"
    return next((kind for signature, kind in SIGNATURES.items() if start.startswith(signature)), "text")
