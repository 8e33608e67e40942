"""Taking compression and archives off a file, without holding more of it than is needed."""

import bz2
import gzip
import io
import lzma
import re
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import BinaryIO, cast

from fdr_accessor._command import formats, limits
from fdr_accessor._command.progress import working
from fdr_accessor._messages import show_some

_MOST_LAYERS = 4
_KEPT_IN_MEMORY = 128 * 2**20  # bytes; a larger layer is unpacked anew each time it is read
_DAMAGE = (
    *(OSError, EOFError, RuntimeError, UnicodeError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)


@contextmanager
def unpacked(path: str) -> Iterator[BinaryIO]:
    """Open a file, or "-" for standard input, and give its content. A workbook stays whole."""
    if Path(path).is_dir():
        raise ValueError(f"{path!r} is a folder. Name one file.")
    with ExitStack() as stack:
        file = sys.stdin.buffer if path == "-" else stack.enter_context(Path(path).open("rb"))
        if path == "-" or not file.seekable():  # a pipe can be read only once
            copy = stack.enter_context(tempfile.SpooledTemporaryFile(_KEPT_IN_MEMORY))
            for block in _blocks(file):
                copy.write(block)
            copy.seek(0)
            file = cast(BinaryIO, copy)
        with working("Unpacking"):
            file = _without_layers(file, stack)
        yield file


def peek(file: BinaryIO) -> bytes:
    """Give the first bytes of a file, and leave it at its start."""
    head = file.read(4000)
    file.seek(0)
    return head


def _without_layers(file: BinaryIO, stack: ExitStack) -> BinaryIO:
    try:
        for _ in range(_MOST_LAYERS):
            inner = _open_layer(file, stack)
            if inner is None:
                break
            file = _measured(stack.enter_context(cast(BinaryIO, inner)))
    except _DAMAGE as error:
        raise ValueError(
            f"The file cannot be unpacked: it may be cut short or have a password ({error})."
        ) from None
    return file


def _open_layer(file: BinaryIO, stack: ExitStack) -> object | None:
    """Open the one file that is packed in this one. Give None if it is not packed."""
    head = peek(file)
    if head.startswith(b"\x1f\x8b"):
        return gzip.open(file)
    if head.startswith(b"\xfd7zXZ"):
        return lzma.open(file)
    if re.match(rb"BZh[1-9]1AY", head):
        return bz2.open(file)
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = stack.enter_context(zipfile.ZipFile(file))
        if "xl/workbook.xml" in archive.namelist():
            file.seek(0)
            return None
        name = _only_file(archive.namelist())
        limits.check_size(archive.getinfo(name).file_size)
        return archive.open(name)
    if head[257:265] in (b"ustar\x0000", b"ustar  \x00"):
        tar = stack.enter_context(tarfile.TarFile(fileobj=file))
        return tar.extractfile(_only_file([member.name for member in tar if member.isfile()]))
    return None


def _only_file(names: list[str]) -> str:
    """Choose an archive's one file, passing over folders and the hidden files that macOS adds."""
    formats.refuse_by_members(names)
    files = [
        name
        for name in names
        if not name.endswith("/") and not PurePosixPath(name).name.startswith(".")
    ]
    if len(files) != 1:
        contents = show_some(files, 5) or "no file"
        raise ValueError(f"The archive holds {contents}. Unpack it, and name one table.")
    return files[0]


def _measured(file: BinaryIO) -> BinaryIO:
    """Unpack a layer once to check its size, and keep its content if that is small."""
    kept = io.BytesIO()
    for block in _blocks(file):
        if kept.tell() <= _KEPT_IN_MEMORY:
            kept.write(block)
    content = kept if kept.tell() <= _KEPT_IN_MEMORY else file
    content.seek(0)
    return content


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    size = 0
    while block := file.read(limits.BLOCK):
        size += len(block)
        limits.check_size(size)
        yield block
