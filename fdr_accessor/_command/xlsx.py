"""The cells of an .xlsx file, read from its XML in one pass.

openpyxl's own readers make an object for every empty cell of a merged range or a gap, so that a
file of 5 kB can take gigabytes. They also lose raised digits, and numbers in a date's format.
"""

import datetime as dt
import posixpath
import re
import zipfile
from array import array
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601

from fdr_accessor._command import limits
from fdr_accessor._command.table import Cell, is_number

_Attributes = dict[str, str]
_DIGITS = "0123456789"
_SHIFTED = {
    "superscript": str.maketrans(_DIGITS + "+-−–", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁻⁻"),
    "subscript": str.maketrans(_DIGITS, "₀₁₂₃₄₅₆₇₈₉"),
}
# What XML cannot hold is spelled as in _x000D_, and such text itself as in _x005F_x000D_.
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")
_ROW = re.compile(rb'<row r="(\d+)"')


class SheetEntry(NamedTuple):
    """A sheet as the workbook lists it."""

    part: str  # its path in the archive
    is_visible: bool


class MergedRange(NamedTuple):
    """A range of merged cells. Rows and columns count from 1, and both ends belong to it."""

    left: int
    top: int
    right: int
    bottom: int


class Formula(NamedTuple):
    row: int
    column: int
    text: str


@dataclass
class Sheet:
    """The cells that hold something: `values[k]` stands at `rows[k]` and `columns[k]`."""

    values: list[Cell] = field(default_factory=list)
    rows: "array[int]" = field(default_factory=lambda: array("i"))
    columns: "array[int]" = field(default_factory=lambda: array("i"))
    merged: list[MergedRange] = field(default_factory=list)
    without_result: list[Formula] = field(default_factory=list)  # their text is their value
    giving_zero: list[Formula] = field(default_factory=list)
    has_other_results: bool = False


class XlsxFile:
    """A workbook's list of sheets, and what they share: text, formats and the first date."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.epoch = WINDOWS_EPOCH
        self.sheets: dict[str, SheetEntry] = {}
        self.strings: list[str] = []
        self.converters: dict[str, Callable[[float], Cell]] = {}  # by the number of a style

        sheet_parts = {}
        other_parts = {}
        for tag, given in self._elements("xl/_rels/workbook.xml.rels"):
            if tag == "Relationship":
                part = posixpath.normpath(posixpath.join("/xl", given["Target"])).lstrip("/")
                kind = posixpath.basename(given["Type"])
                if kind == "worksheet":
                    sheet_parts[given["Id"]] = part
                elif part in archive.namelist():
                    other_parts[kind] = part
        self._list_sheets(sheet_parts)
        if "styles" in other_parts:
            self._read_styles(other_parts["styles"])
        if "sharedStrings" in other_parts:
            reader = _TextReader()
            for _ in self._parse(other_parts["sharedStrings"], reader):
                pass
            self.strings = reader.shared

    def read(self, name: str, is_enough: Callable[[Sheet], bool] | None = None) -> Sheet:
        """Read a sheet, to its end or until it `is_enough`."""
        if is_enough is None:
            self._check_rows(self.sheets[name].part)
        reader = _SheetReader(self)
        for _ in self._parse(self.sheets[name].part, reader):
            if is_enough and is_enough(reader.sheet):
                break
        return reader.sheet

    def _check_rows(self, part: str) -> None:
        """Look for a row past the limit without parsing, which would take minutes to reach it."""
        with self.archive.open(part) as file:
            while block := file.read(limits.BLOCK):
                if last := _ROW.match(block, max(block.rfind(b"<row "), 0)):
                    limits.check_sheet_rows(int(last[1]))

    def _list_sheets(self, parts: dict[str, str]) -> None:
        for tag, given in self._elements("xl/workbook.xml"):
            if tag == "workbookPr" and given.get("date1904") in ("1", "true"):
                self.epoch = MAC_EPOCH
            elif tag == "sheet":
                link = next(value for key, value in given.items() if key.endswith(":id"))
                if link in parts:  # else it is a chart
                    is_visible = given.get("state", "visible") == "visible"
                    self.sheets[given["name"]] = SheetEntry(parts[link], is_visible)

    def _read_styles(self, part: str) -> None:
        """Note the styles whose format changes what a number means."""
        formats = dict(BUILTIN_FORMATS)
        count = None  # of the cells' styles so far; other kinds of style come before them
        for tag, given in self._elements(part):
            if tag == "numFmt" and count is None:
                formats[int(given["numFmtId"])] = given["formatCode"]
            elif tag == "cellXfs":
                count = 0
            elif tag == "xf" and count is not None:
                code = formats.get(int(given.get("numFmtId", 0)), "")
                if converter := _converter(code, self.epoch):
                    self.converters[str(count)] = converter
                count += 1

    def _elements(self, part: str) -> Iterator[tuple[str, _Attributes]]:
        """Give the name and the attributes of each element in a part."""
        reader = _ElementReader()
        for _ in self._parse(part, reader):
            yield from reader.found
            reader.found.clear()

    def _parse(self, part: str, reader: "_XmlReader") -> Iterator[None]:
        """Feed a part to a reader, and pause after each block."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = reader.start
        parser.EndElementHandler = reader.end
        parser.CharacterDataHandler = reader.letters
        parser.StartDoctypeDeclHandler = _refuse_doctype
        with self.archive.open(part) as file:
            while block := file.read(limits.BLOCK // 4):
                parser.Parse(block, False)
                limits.check_cell(max(reader.length, file.tell() - parser.CurrentByteIndex))
                yield
        parser.Parse(b"", True)
        yield


def _refuse_doctype(*_: object) -> None:
    """A document type can define text that grows without bound. No spreadsheet writes one."""
    raise ValueError("it declares a document type")


def _converter(code: str, epoch: dt.datetime) -> Callable[[float], Cell] | None:
    """Give the function that makes of a number what this format shows, if that is no number."""

    def as_id(number: float) -> Cell:
        return str(number).zfill(len(code)) if isinstance(number, int) else number

    def as_date(number: float) -> Cell:
        with suppress(OverflowError, ValueError):
            if is_duration or number >= 0:
                return from_excel(number, epoch, timedelta=is_duration)
        return number  # no date has this number, so the format is a slip

    if re.fullmatch("00+", code):  # 7 is shown as 007
        return as_id
    is_duration = is_timedelta_format(code)
    return as_date if is_date_format(code) else None


class _XmlReader:
    """Receives the pieces of an XML file. A tag may have a prefix, as in "x:row"."""

    length = 0  # of the text that is being collected

    def start(self, tag: str, given: _Attributes) -> None: ...

    def end(self, tag: str) -> None: ...

    def letters(self, text: str) -> None: ...


class _ElementReader(_XmlReader):
    def __init__(self) -> None:
        self.found: list[tuple[str, _Attributes]] = []

    def start(self, tag: str, given: _Attributes) -> None:
        self.found.append((tag.rpartition(":")[2], given))


class _TextReader(_XmlReader):
    """Reads text, which comes in runs that may be raised or lowered."""

    def __init__(self) -> None:
        self.shared: list[str] = []
        self.runs: list[str] = []
        self.shifted_runs: list[str] = []  # the same, with digits as they are shown
        self.shift: dict[int, int] | None = None
        self.pieces: list[str] | None = None  # where letters go, if they are wanted
        self.is_phonetic = False  # a Japanese reading aid, which is no part of the text

    def start(self, tag: str, given: _Attributes) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "t" and not self.is_phonetic:
            self.pieces = []
        elif tag == "vertAlign":
            self.shift = _SHIFTED.get(given.get("val", ""))
        elif tag == "rPh":
            self.is_phonetic = True

    def letters(self, text: str) -> None:
        if self.pieces is not None:
            self.pieces.append(text)
            self.length += len(text)

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "t" and self.pieces is not None:
            run = self.take_letters()
            self.runs.append(run)
            self.shifted_runs.append(run.translate(self.shift) if self.shift else run)
            self.shift = None
        elif tag == "rPh":
            self.is_phonetic = False
        elif tag == "si":
            self.shared.append(self.take_text())

    def take_letters(self) -> str:
        letters = "".join(self.pieces or ())
        self.pieces = None
        return letters

    def take_text(self) -> str:
        """Join the runs. In a number a raised digit matters: 0.001⁹ is not 0.0019."""
        text = "".join(self.runs)
        shifted = "".join(self.shifted_runs)
        self.runs.clear()
        self.shifted_runs.clear()
        self.length = 0
        if shifted != text and (is_number(text) or is_number(shifted)):
            text = shifted
        return _unescaped(text)


class _SheetReader(_TextReader):
    """Collects a sheet's cells."""

    def __init__(self, book: XlsxFile) -> None:
        super().__init__()
        self.book = book
        self.sheet = Sheet()
        self.row = 0
        self.column = 0
        # Of the cell that is open:
        self.attributes: _Attributes = {}
        self.stored = ""
        self.formula: str | None = None

    def start(self, tag: str, given: _Attributes) -> None:
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag == "c":
            self.attributes = given
            self.stored = ""
            self.formula = None
            address = given.get("r")
            if address:
                self.column = column_index_from_string(address.rstrip(_DIGITS))
            else:
                self.column += 1
        elif tag in ("v", "f"):
            self.pieces = []
        elif tag == "row":
            self.row = int(float(given.get("r", self.row + 1)))
            self.column = 0
            limits.check_sheet_rows(self.row)
        elif tag == "mergeCell":
            left, top, right, bottom = range_boundaries(given["ref"])
            right = right or limits.MOST_SHEET_COLUMNS  # "A:A" and "1:1" are ranges too
            bottom = bottom or limits.MOST_SHEET_ROWS
            self.sheet.merged.append(MergedRange(left or 1, top or 1, right, bottom))
        else:
            super().start(tag, given)

    def end(self, tag: str) -> None:
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        if tag == "c":
            self._add_cell()
        elif tag == "v":
            self.stored = self.take_letters()
        elif tag == "f":
            self.formula = "=" + self.take_letters()
        else:
            super().end(tag)

    def _add_cell(self) -> None:
        kind = self.attributes.get("t", "n")
        value = self._value(kind)
        self.length = 0
        if self.formula is not None:
            formula = Formula(self.row, self.column, self.formula)
            if value == "" and kind != "str":
                self.sheet.without_result.append(formula)
                value = formula.text  # lest it pass for an empty cell
            elif value == 0 and kind == "n":
                self.sheet.giving_zero.append(formula)
            else:
                self.sheet.has_other_results = True
        if value != "":
            limits.check_columns(self.column)
            self.sheet.values.append(value)
            self.sheet.rows.append(self.row)
            self.sheet.columns.append(self.column)

    def _value(self, kind: str) -> Cell:
        stored = self.stored
        if kind == "inlineStr":
            return self.take_text()
        if not stored:
            return ""
        if kind == "n":
            number = int(stored) if stored.lstrip("-").isdigit() else float(stored)
            converter = self.book.converters.get(self.attributes.get("s", "0"))
            return converter(number) if converter else number
        if kind == "s":
            return self.book.strings[int(stored)]
        if kind == "b":
            return stored not in ("0", "false")
        if kind == "d":
            return from_ISO8601(stored)
        return _unescaped(stored)  # a formula's text, or an error such as #N/A


def _unescaped(text: str) -> str:
    if "_x" not in text:
        return text
    text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
    # An emoji is spelled as two halves.
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
