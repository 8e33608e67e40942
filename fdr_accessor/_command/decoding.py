"""From bytes to lines of text. A guess at the encoding is never silent."""

import codecs
import io
import re
from itertools import filterfalse
from typing import BinaryIO

from fdr_accessor._command.lines import Lines, read_lines
from fdr_accessor._command.unpacking import peek
from fdr_accessor._messages import show, warn

# UTF-32's marks come first, as one of them begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Where the zero bytes stand in Latin text that has no mark.
_ZEROS = {"utf-32-le": (1, 2, 3), "utf-32-be": (0, 1, 2), "utf-16-le": (1, 3), "utf-16-be": (0, 2)}
# What spreadsheets write, likeliest first: a short text often fits several equally well.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1254"),
    *("cp1255", "cp1256", "cp1257", "cp874", "euc_jp", "koi8_r", "mac_roman", "cp850", "cp866"),
)
# Python's stand-ins for the bytes from 0x80 up, where they are not valid in the encoding.
_STRAY = re.compile("[\udc80-\udcff]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")

# Python's own handler, surrogateescape, gives up on broken UTF-16.
_MARK_STRAYS = "fdr_accessor.mark_strays"
codecs.register_error(_MARK_STRAYS, lambda error: ("\udcff", error.end))  # type: ignore[attr-defined]


def decode(file: BinaryIO, encoding: str | None) -> tuple[Lines, bool]:
    """Give the file's lines, and whether their encoding is a guess."""
    head = peek(file)
    encoding = encoding or _evident_encoding(head)
    if encoding:
        return _read_strictly(file, encoding), False

    lines = _read(file, "utf-8", errors="surrogateescape")
    # Most of a table is digits, among which the few telling lines would be lost.
    telling = list(filterfalse(str.isascii, lines.texts))
    letters = "".join(telling)
    strays = _STRAY.subn("", letters)[1]
    if not strays:
        return lines, False
    proper = len(letters) - len(letters.encode("ascii", errors="ignore")) - strays
    if proper >= strays or head.startswith(codecs.BOM_UTF8):  # rows from two sources
        return _with_western_strays(lines), True

    encoding = _guess("".join(telling[:2000]).encode(errors="surrogateescape"))
    lines = _read_strictly(file, encoding)
    number, text = _first_line_with(lines, _NOT_ASCII) or (1, "")
    warn(
        "guessed_encoding",
        f"The file is not UTF-8, and was read as {encoding} (line {number}: {show(text)}).",
        "If its letters are wrong, pass --encoding.",
    )
    return lines, True


def _evident_encoding(head: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32, by their marks or their zero bytes."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    zeros = tuple(place for place in range(4) if head[place::4].count(0) > len(head) / 8)
    return next((encoding for encoding, places in _ZEROS.items() if places == zeros), None)


def _read(file: BinaryIO, encoding: str, errors: str) -> Lines:
    file.seek(0)
    if encoding in ("utf-16", "utf-32") and not peek(file).startswith(tuple(_MARKS)):
        encoding += "-le"  # as Windows writes them
    text = io.TextIOWrapper(file, encoding, errors, newline="")
    try:
        return read_lines(text)
    finally:
        text.detach()  # or it would close the file


def _read_strictly(file: BinaryIO, encoding: str) -> Lines:
    lines = _read(file, encoding, errors=_MARK_STRAYS)
    broken = _first_line_with(lines, _STRAY)
    if broken:
        number, _ = broken
        raise ValueError(
            f"Line {number} is not {encoding} text. Name the file's encoding with --encoding, "
            "or save it as UTF-8."
        )
    return lines


def _guess(sample: bytes) -> str:
    """Choose the code page in which the sample looks most like a language."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(sample.splitlines())
    ranks = {}
    for match in from_bytes(sample, cp_isolation=list(_CODE_PAGES)):
        for name in set(match.could_be_from_charset) & set(_CODE_PAGES):
            ranks[name] = (
                round(match.chaos, 2),
                -round(match.coherence, 1),
                _CODE_PAGES.index(name),
            )
    return min(ranks, key=ranks.__getitem__, default=_CODE_PAGES[0])


def _with_western_strays(lines: Lines) -> Lines:
    """Read as cp1252 the bytes that are not UTF-8."""
    number, _ = _first_line_with(lines, _STRAY) or (1, "")
    warn(
        "mixed_encoding",
        f"The file is UTF-8 but for some letters, first in line {number}, which were read as "
        "cp1252.",
        "Check them, or pass --encoding.",
    )
    western = {
        0xDC00 + byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)
        for byte in range(0x80, 0x100)
    }
    return Lines([text.translate(western) for text in lines.texts], lines.numbers)


def _first_line_with(lines: Lines, letter: re.Pattern[str]) -> tuple[int, str] | None:
    """Give the number and the text of the first line with such a letter, which is not ASCII."""
    for place, text in enumerate(lines.texts):
        if not text.isascii() and letter.search(text):
            return int(lines.numbers[place]), text.rstrip("\r\n")
    return None
