"""From bytes to text. A guess at the encoding is never silent."""

import codecs
import re
from contextlib import suppress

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
_STRAY = re.compile("[\udc80-\udcff]")
_CONTROLS = re.compile("[\x01-\x08\x0e-\x19]")


def decode(data: bytes, encoding: str | None) -> tuple[str, bool]:
    """Give the text, and whether its encoding is a guess."""
    encoding = encoding or _marked(data)
    if encoding:
        return _tidy(_strictly(data, encoding)), False
    with suppress(UnicodeDecodeError):
        return _tidy(data.decode()), False
    text = _tidy(data.decode(errors="surrogateescape"))
    strays = len(_STRAY.findall(text))
    proper = len(text) - len(text.encode("ascii", errors="ignore")) - strays
    if proper >= strays or data.startswith(codecs.BOM_UTF8):  # rows from two sources
        shown = _line_at(text, _STRAY)
        text = _STRAY.sub(lambda stray: _western(ord(stray[0]) - 0xDC00), text)
        warn(
            "mixed_encoding",
            f"The file is UTF-8 but for some letters, first in line {shown[0]}, which were read "
            "as cp1252.",
            "Check them, or pass --encoding.",
        )
        return text, True
    encoding = _guess(data)
    text = _tidy(_strictly(data, encoding))
    line, content = _line_at(text, re.compile(r"[^\x00-\x7f]"))
    warn(
        "guessed_encoding",
        f"The file is not UTF-8, and was read as {encoding} (line {line}: {show(content)}).",
        "If its letters are wrong, pass --encoding.",
    )
    return text, True


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    top = data[:4000]
    zeros = tuple(at for at in range(4) if top[at::4].count(0) > len(top) / 8)
    return next((encoding for encoding, places in _ZEROS.items() if places == zeros), None)


def _strictly(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = len((data[: error.start].decode(encoding, errors="replace") + ".").splitlines())
        raise ValueError(
            f"Line {line} is not {encoding} text. Name the file's encoding with --encoding, "
            "or save it as UTF-8."
        ) from None


def _guess(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # Most of a table is digits, among which the few telling lines would be lost.
    telling = b"\n".join([line for line in data.splitlines() if not line.isascii()][:2000])
    fits = [
        (round(match.chaos, 2), -round(match.coherence, 1), _CODE_PAGES.index(name))
        for match in from_bytes(telling, cp_isolation=list(_CODE_PAGES))
        for name in match.could_be_from_charset
        if name in _CODE_PAGES
    ]
    return _CODE_PAGES[min(fits)[-1] if fits else 0]


def _western(byte: int) -> str:
    return bytes([byte]).decode("cp1252", errors="ignore") or chr(byte)


def _line_at(text: str, pattern: re.Pattern[str]) -> tuple[int, str]:
    lines = enumerate(re.split(r"\r\n?|\n", text), start=1)
    return next(((number, line) for number, line in lines if pattern.search(line)), (1, ""))


def _tidy(text: str) -> str:
    top = text[:4000]
    if len(_CONTROLS.findall(top)) > len(top) / 50:
        raise ValueError("The file is not text, an .xlsx workbook or Parquet. Save it as CSV.")
    return text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS ends a file with Ctrl-Z
