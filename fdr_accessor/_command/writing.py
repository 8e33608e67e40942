"""The file that --out names: checked before any work, and replaced whole or not at all."""

import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import sys
import zipfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from typing import IO, BinaryIO
from uuid import uuid4

import pandas as pd

from fdr_accessor._cells.plain import means_missing
from fdr_accessor._command import text_writing
from fdr_accessor._command.table import FileTable, Source, require

_FORMATS = {".xlsx": "excel", ".parquet": "parquet", ".pq": "parquet", ".tsv": "tsv", ".tab": "tsv"}
_SEPARATORS = {"csv": ",", "tsv": "\t"}
_PACKINGS = (".gz", ".bz2", ".xz", ".zip")
_UNWRITABLE = re.compile(r"\.(?:xls[mb]?|ods|jsonl?|html|xml|pdf|feather|zst|tar|7z|db)")
# Numbers that are written as a program would write them: not 007, 1.10 or the bound 0.000.
_PLAIN = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.(?:0|\d*[1-9])|(?:\.\d+)?[eE](?:-\d\d?|\+\d\d))?")


class Output:
    """Where the result goes, and in which format."""

    def __init__(self, name: str, spared: Collection[str | None]) -> None:
        """Refuse now whatever would make writing fail, or harm the files to be `spared`."""
        self.is_stdout = name in ("-", "/dev/stdout")
        self.path = Path(name)
        self.packing = ""
        suffix = self.path.suffix.lower()
        if suffix in _PACKINGS:
            self.packing = suffix
            suffix = Path(self.path.stem).suffix.lower()
        self.format = _FORMATS.get(suffix, "csv")

        is_text = self.format in _SEPARATORS
        if _UNWRITABLE.fullmatch(suffix) or (self.packing and not is_text):
            raise ValueError(
                f"--out cannot write {suffix}{self.packing}. Use .csv, .tsv, .xlsx or .parquet."
            )
        if not is_text:
            require(self.format)
        if not self.is_stdout:
            _check_path(name, spared)

    def check(self, table: FileTable) -> None:
        """Refuse a table that the format cannot hold, before it is tested."""
        if self.format == "excel":
            from fdr_accessor._command import workbook_writing

            workbook_writing.check_fits(table.cells)

    @contextmanager
    def draft(self) -> Iterator[BinaryIO]:
        """Open a file that takes the place of --out if all goes well."""
        if self.is_stdout:
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
            return
        if self.path.exists() and not self.path.is_file():  # a pipe or a device
            with self.path.open("wb") as file:
                yield file
            return
        target = Path(os.path.realpath(self.path))  # write through a link, not over it
        draft = target.with_name(f".{uuid4().hex}.tmp")
        try:
            with draft.open("xb") as file:
                with suppress(FileNotFoundError):
                    # This fails now, and not at the end, if Excel has the file open or its name
                    # is too long.
                    target.open("ab" if target.exists() else "rb").close()
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, target)
        except OSError as error:
            if error.filename in (None, str(draft)):
                error.filename = str(self.path)
            raise
        finally:
            with suppress(OSError):
                draft.unlink()

    def write(
        self, frame: pd.DataFrame, source: Source, labels: Collection[int], file: BinaryIO
    ) -> None:
        """Write the frame. The columns at `labels` are text even if they look like numbers."""
        if self.format in _SEPARATORS:
            with self._packed(file) as packed:
                for chunk in text_writing.chunks(frame, _SEPARATORS[self.format]):
                    packed.write(chunk.encode(errors="backslashreplace"))
            return
        if source != "typed":
            frame = _with_types(frame, source, labels)
        if self.format == "excel":
            from fdr_accessor._command import workbook_writing

            workbook_writing.write(frame, file)
        else:
            from fdr_accessor._command import parquet

            parquet.write(frame, file)

    @contextmanager
    def _packed(self, file: BinaryIO) -> Iterator[IO[bytes] | io.BufferedIOBase]:
        with ExitStack() as stack:
            if self.packing == ".zip":
                archive = stack.enter_context(zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED))
                yield stack.enter_context(archive.open(self.path.stem, "w", force_zip64=True))
            elif self.packing == ".gz":
                yield stack.enter_context(gzip.GzipFile("", "wb", 6, file, mtime=0))
            elif self.packing == ".bz2":
                yield stack.enter_context(bz2.BZ2File(file, "wb"))
            elif self.packing == ".xz":
                yield stack.enter_context(lzma.LZMAFile(file, "wb"))
            else:
                yield file


def _check_path(name: str, spared: Collection[str | None]) -> None:
    path = Path(name)
    for other in spared:
        if other and is_same_file(name, other):
            raise ValueError(f"--out would replace {other!r}, which is read. Name another file.")
    if path.is_dir() or name.endswith(("/", os.sep)):
        raise ValueError(f"--out {name!r} is a folder. Name a file.")
    if not Path(os.path.realpath(path)).parent.is_dir() and not path.exists():
        raise ValueError(f"Cannot write {name!r}: its folder does not exist.")
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError(f"Cannot write {name!r}: it is read-only.")


def is_same_file(one: str, other: str) -> bool:
    """Tell whether two paths lead to one file. The `other` may be "-", for standard input."""
    with suppress(OSError):
        return os.path.samestat(os.stat(one), os.fstat(0) if other == "-" else os.stat(other))
    return os.path.realpath(one) == os.path.realpath(other)


def _with_types(frame: pd.DataFrame, source: Source, labels: Collection[int]) -> pd.DataFrame:
    """Leave empty cells empty, and make numbers of each column of text that holds nothing else."""
    columns = {}
    for place, (_, cells) in enumerate(frame.items()):
        columns[place] = cells
        if cells.dtype != object:
            continue
        values = cells.tolist()
        typed = _as_numbers(values) if source == "text" and place not in labels else None
        if typed is None:
            typed = pd.Series([None if value == "" else value for value in values], dtype=object)
        columns[place] = typed.set_axis(frame.index)
    return pd.DataFrame(columns).set_axis(frame.columns, axis=1)


def _as_numbers(cells: list[object]) -> pd.Series | None:
    """Convert a column of text, or give None if anything would be lost."""
    texts: list[str | None] = []
    for cell in cells:
        if not isinstance(cell, str):
            return None
        if _PLAIN.fullmatch(cell) and _survives_as_float(cell):
            texts.append(cell)
        elif means_missing(cell):
            texts.append(None)
        else:
            return None
    if not any(texts):
        return None
    if all(text.lstrip("-").isdigit() for text in texts if text):
        return pd.Series([text and int(text) for text in texts], dtype="Int64")
    return pd.Series([text and float(text) for text in texts], dtype=float)


def _survives_as_float(text: str) -> bool:
    """Tell whether the nearest float, written with as many digits, is the same number."""
    if len(text) <= 15:
        return True
    number = Decimal(text)
    decimals = len(number.as_tuple().digits) - 1
    return number in (Decimal(repr(float(text))), Decimal(f"{float(text):.{decimals}e}"))
