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
from pathlib import Path
from typing import IO, BinaryIO
from uuid import uuid4

import numpy as np
import pandas as pd

from fdr_accessor._cells.plain import means_missing
from fdr_accessor._command import parquet, workbook
from fdr_accessor._command.progress import counted
from fdr_accessor._command.table import FileTable, Source, as_text, require

_FORMATS = {".xlsx": "excel", ".parquet": "parquet", ".pq": "parquet", ".tsv": "\t", ".tab": "\t"}
_PACKINGS = (".gz", ".bz2", ".xz", ".zip")
_UNWRITABLE = re.compile(r"\.(?:xls[mb]?|ods|jsonl?|html|xml|pdf|feather|zst|tar|7z|db)")
# Numbers that lose nothing by ceasing to be text: not 007, 1.10 or the bound 0.000.
_PLAIN = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.(?:0|\d*[1-9])|(?:\.\d+)?[eE](?:-\d\d?|\+\d\d))?")
_CHUNK = 50_000


class Output:
    def __init__(self, name: str, spared: Collection[str | None]) -> None:
        """Refuse now whatever would make writing fail, or harm the files to be `spared`."""
        self.is_stdout = name in ("-", "/dev/stdout")
        self.path = path = Path(name)
        self.packing = path.suffix.lower() if path.suffix.lower() in _PACKINGS else ""
        suffix = Path(path.stem if self.packing else path.name).suffix.lower()
        self.format = _FORMATS.get(suffix, ",")
        if _UNWRITABLE.fullmatch(suffix) or (self.packing and len(self.format) > 1):
            raise ValueError(
                f"--out cannot write {suffix}{self.packing}. Use .csv, .tsv, .xlsx or .parquet."
            )
        if len(self.format) > 1:
            require("openpyxl" if self.format == "excel" else "pyarrow", self.format)
        if self.is_stdout:
            return
        for other in spared:
            if other and is_same_file(name, other):
                raise ValueError(
                    f"--out would replace {other!r}, which is read. Name another file."
                )
        if path.is_dir() or name.endswith(("/", os.sep)):
            raise ValueError(f"--out {name!r} is a folder. Name a file.")
        if not Path(os.path.realpath(path)).parent.is_dir() and not path.exists():
            raise ValueError(f"Cannot write {name!r}: its folder does not exist.")
        if path.exists() and not os.access(path, os.W_OK):
            raise ValueError(f"Cannot write {name!r}: it is read-only.")

    def check(self, table: FileTable) -> None:
        if self.format == "excel":
            workbook.check_fits(table.cells)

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
                    target.open("ab" if target.exists() else "rb").close()  # Excel locks its files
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
        if len(self.format) == 1:
            with self._packed(file) as packed:
                for chunk in _delimited(frame, self.format):
                    packed.write(chunk.encode(errors="backslashreplace"))
            return
        typed = frame.set_axis(range(frame.shape[1]), axis=1)
        for at in typed.columns if source != "typed" else ():
            if typed[at].dtype == object:
                typed[at] = _retyped(typed[at], source == "text" and at not in labels)
        (workbook if self.format == "excel" else parquet).write(
            typed.set_axis(frame.columns, axis=1), file
        )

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


def is_same_file(one: str, other: str) -> bool:
    with suppress(OSError):
        return os.path.samestat(os.stat(one), os.fstat(0) if other == "-" else os.stat(other))
    return os.path.realpath(one) == os.path.realpath(other)


def _retyped(cells: pd.Series, may_be_numbers: bool) -> pd.Series:
    """Leave empty cells empty, and make numbers of a column of text that holds nothing else."""
    values = cells.tolist()
    if may_be_numbers and all(_PLAIN.fullmatch(text) or means_missing(text) for text in values):
        found = [text if _PLAIN.fullmatch(text) else None for text in values]
        if any(found):
            whole = all(text.lstrip("-").isdigit() for text in filter(None, found))
            numbers = [text and (int if whole else float)(text) for text in found]
            return pd.Series(numbers, index=cells.index, dtype="Int64" if whole else float)
    return pd.Series([None if v == "" else v for v in values], index=cells.index, dtype=object)


def _delimited(frame: pd.DataFrame, sep: str) -> Iterator[str]:
    """Join the cells by hand, which takes half the time of to_csv."""
    yield sep.join(_quoted(list(map(str, frame.columns)), sep)) + "\n"
    starts = range(0, len(frame), _CHUNK)
    for start in counted(starts, "Writing", len(starts)):
        columns = [
            _quoted(texts(cells), sep) for _, cells in frame.iloc[start : start + _CHUNK].items()
        ]
        yield "\n".join(map(sep.join, zip(*columns, strict=True))) + "\n"


def texts(cells: pd.Series) -> list[str]:
    if cells.dtype == bool:
        return ["True" if cell else "False" for cell in cells.tolist()]
    if cells.dtype == np.float64 and len(cells):
        # Finding a float's shortest digits is the slow step, and neighbours are often equal.
        values = cells.to_numpy()
        fresh = np.append(True, values[1:] != values[:-1])
        spelled = np.fromiter(map(repr, values[fresh].tolist()), object, fresh.sum())
        spelled[np.isnan(values[fresh])] = ""
        return spelled[np.cumsum(fresh) - 1].tolist()
    if cells.dtype == object and pd.api.types.infer_dtype(cells, skipna=False) == "string":
        return cells.tolist()
    found = list(cells.to_numpy()) if cells.dtype == np.float32 else cells.tolist()
    return ["" if gap else as_text(cell) for cell, gap in zip(found, cells.isna(), strict=True)]


def _quoted(cells: list[str], sep: str) -> list[str]:
    joined, signs = "".join(cells), sep + '"\r\n'
    if not any(sign in joined for sign in signs):
        return cells
    needs_quotes = re.compile(f"[{signs}]").search
    return ['"' + cell.replace('"', '""') + '"' if needs_quotes(cell) else cell for cell in cells]
