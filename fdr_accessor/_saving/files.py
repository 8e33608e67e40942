"""A stream's file: its document as JSON, with a checksum."""

import hashlib
import json
import os
from pathlib import Path
from typing import NoReturn

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._engine.state import State
from fdr_accessor._saving import document
from fdr_accessor._saving.fields import Damaged, Record
from fdr_accessor._saving.writing import write_whole

_HEAD = 2**20  # a longer file must name its format within this many bytes
_SIGNED_VERSIONS = range(2, document.VERSION + 1)  # format 1 had no checksum


def save(path: str | os.PathLike[str], settings: Settings, state: State) -> None:
    """Write a stream to a file."""
    write_whole(path, _signed(canonical(document.write(settings, state))), "the stream")


def load(path: str | os.PathLike[str], functions: document.Functions) -> tuple[Settings, State]:
    """Read a stream from a file, or raise a ValueError that names the file and its fault."""
    try:
        content = _read(path)
        saved = _parse(content)
        _verify_checksum(saved, content)
        return document.read(saved, functions)
    except RecursionError:
        reason = "it is nested far more deeply than a saved stream"
    except Damaged as error:
        reason = str(error)
    raise ValueError(f"Cannot load {os.fspath(path)!r}: {reason}.")


def canonical(saved: object) -> bytes:
    """Write JSON in the one spelling over which checksums are taken."""
    return json.dumps(saved, allow_nan=False, sort_keys=True, separators=(",", ":")).encode()


def _signed(body: bytes) -> bytes:
    """Put the checksum of a JSON object in it, as its first field."""
    checksum = hashlib.sha256(body).hexdigest().encode()
    return b'{"checksum":"%s",%s\n' % (checksum, body.removeprefix(b"{"))


def _read(path: str | os.PathLike[str]) -> bytes:
    """Read a file, unless its start shows that it is something else."""
    with Path(path).open("rb") as file:
        head = file.read(_HEAD)
        if head.startswith(b"SQLite format 3"):
            raise Damaged(
                "it is not a saved stream but a database; for a logbook, use Logbook.open"
            )
        # An editor may have saved it as UTF-16, which puts zeros between the letters.
        if len(head) == _HEAD and document.FORMAT.encode() not in head.replace(b"\0", b""):
            raise Damaged("it is not a saved fdr-accessor stream")
        return head + file.read()


def _verify_checksum(saved: object, content: bytes) -> None:
    """Refuse a change to any value. Spaces, line ends and the order of fields may change."""
    if not isinstance(saved, dict) or saved.get("format") != document.FORMAT:
        return
    if saved.get("version") not in _SIGNED_VERSIONS:
        return
    # A file that is as it was written need not be spelled out again.
    _, _, after_checksum = content.partition(b",")
    if content == _signed(b"{" + after_checksum.removesuffix(b"\n")):
        return
    rest: Record = {name: value for name, value in saved.items() if name != "checksum"}
    with document.as_damage():
        found = hashlib.sha256(canonical(rest)).hexdigest()
    if saved.get("checksum") != found:
        raise Damaged(
            "its checksum does not match, so it was damaged or edited; restore it from a copy"
        )


def _parse(content: bytes) -> object:
    def refuse(constant: str) -> NoReturn:
        raise Damaged(f"it holds {constant}, which is impossible")

    try:
        return json.loads(content, parse_constant=refuse)
    except Damaged:
        raise
    except ValueError:
        raise Damaged("it is not complete JSON, so it is cut short or not a saved stream") from None
