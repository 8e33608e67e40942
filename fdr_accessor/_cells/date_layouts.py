"""Where the year, month, day and time stand in a date written as text.

A million dates have only a few shapes, such as "00/00/0000 0:00 PM". So each shape is matched
once, and the digits of all the rows are then collected with numpy.
"""

import re
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from fdr_accessor._arrays.types import Ints
from fdr_accessor._cells.plain import distinct

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelling in (name, name[:3])
}
_MONTHS["sept"] = 9

# The patterns see shapes, in which every digit is 0.
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>0000)"
_ANY_YEAR = r"(?P<year>0000|00)"
_GAP = r"(?:[-/]|,?\s*)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}\.?,?\s+)?"
_CLOCK = (
    r"(?P<hour>00?)(?::(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<fraction>0{1,9}))?)?"
    r"|(?<=t00)|(?=\s*[ap]\.?m))(?:\s*(?P<half>[ap])\.?m\.?)?"
)
_COMPACT_CLOCK = r"(?P<hour>00)(?P<minute>00)(?:(?P<second>00)(?:[.,](?P<fraction>0{1,9}))?)?"
_ZONE = (
    r"\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+−])(?P<zone_hour>00|0(?!0))"
    r"(?::?(?P<zone_minute>00)(?::(?P<zone_second>00))?)?)?"
)
_TIME = rf"(?:(?:[t_:]|,?\s+(?:at\s+)?){_CLOCK}{_ZONE})?"
_FORMS = (
    # 2024-03-05
    rf"{_YEAR}(?P<mark>[-/.])(?P<month>00?)(?P=mark)(?P<day>00?){_TIME}",
    # 05/03/2024. Whether the day or the month comes first is settled later, for the whole column.
    rf"(?P<day>00?)(?P<separator>[-/.])\s?(?P<month>00?)(?P=separator)\s?{_ANY_YEAR}{_TIME}",
    rf"{_DAY}{_GAP}(?:of\s+)?{_NAME}{_GAP}{_ANY_YEAR}{_TIME}",  # 5 Mar 2024
    rf"{_NAME}{_GAP}{_DAY}(?:[-/,]\s*|\s+){_ANY_YEAR}{_TIME}",  # Mar 5, 2024
    rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}{_TIME}",  # 2024 Mar 5
    rf"{_YEAR}(?P<month>00)(?P<day>00)(?:[t_\s]{_COMPACT_CLOCK}{_ZONE})?",  # 20240305
    rf"{_YEAR}年(?P<month>00?)月(?P<day>00?)日{_TIME}",
    rf"{_NAME}\s+{_DAY}\s+{_CLOCK}{_ZONE}\s+{_YEAR}",  # C's ctime and Unix date
    # Months and quarters stand for their first day.
    rf"{_YEAR}[-/](?P<month>00?)",
    rf"(?P<month>00?)[-/]{_YEAR}",
    rf"{_NAME}{_GAP}{_YEAR}",
    rf"{_YEAR}{_GAP}{_NAME}",
    rf"{_YEAR}{_GAP}q(?P<quarter>0)",
    rf"q(?P<quarter>0)[-/\s]{_YEAR}",
)


class Half(IntEnum):
    """The half of the day, on a clock of twelve hours."""

    NONE = 0
    AM = 1
    PM = 2


_HALVES = {"a": Half.AM, "p": Half.PM}


class DateLayout(NamedTuple):
    """What one shape says without its digits."""

    spans: dict[str, tuple[int, int]]  # where each part, such as "day", starts and ends
    readable: bool = True
    month: int = 0  # from its name
    separator: int = 0  # its code point, if day and month could be either way round
    half: Half = Half.NONE
    aware: bool = False  # whether it has a time zone
    zone_sign: int = 1


_UNREADABLE = DateLayout({}, readable=False)


class DateTexts:
    """The parts of many dates, each as an array with a value for every text."""

    def __init__(self, texts: list[str]) -> None:
        joined = "".join(texts)
        lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        ends = np.cumsum(lengths)
        self._starts = ends - lengths
        # One byte for each character, so that places in the text are places here.
        self._characters = np.frombuffer(joined.encode("ascii", "replace"), dtype=np.uint8)
        masked = _mask_digits(joined)
        spans = zip(self._starts.tolist(), ends.tolist(), strict=True)
        self._shape_of_text, shapes = distinct([masked[start:end] for start, end in spans])
        self._layouts = [_match(shape) for shape in shapes]

    def fact(self, name: str) -> Ints:
        """Give one of the fields of `DateLayout` for each text."""
        by_shape = np.array([getattr(layout, name) for layout in self._layouts], np.int64)
        return by_shape[self._shape_of_text]

    def width(self, part: str) -> Ints:
        """Count a part's digits: 0 where it is left out."""
        starts, ends = self._spans(part).T
        return (ends - starts)[self._shape_of_text]

    def number(self, part: str, default: int = 0) -> Ints:
        """Give the number that a part's digits spell."""
        width = self.width(part)
        start = self._starts + self._spans(part)[self._shape_of_text, 0]
        number = np.where(width == 0, default, 0).astype(np.int64)
        for place in range(width.max(initial=0)):
            digit = self._characters.take(start + place, mode="clip") - ord("0")
            number = np.where(place < width, number * 10 + digit, number)
        return number

    def _spans(self, part: str) -> Ints:
        """Give a row for each shape, with the part's start and end."""
        spans = [layout.spans.get(part, (0, 0)) for layout in self._layouts]
        return np.array(spans, dtype=np.int64).reshape(-1, 2)


def looks_like_date(text: str) -> bool:
    """Tell whether text has the shape of a date, which may still not be in the calendar."""
    return _match(_mask_digits(text)).readable


def _mask_digits(text: str) -> str:
    """Give the shape of a text."""
    for digit in "123456789":
        text = text.replace(digit, "0")
    return text


@cache
def _patterns() -> list[re.Pattern[str]]:
    """Compile on first use, to keep the import quick."""
    return [re.compile(rf"\s*{_WEEKDAY}{form}\s*", re.IGNORECASE) for form in _FORMS]


def _match(shape: str) -> DateLayout:
    """Find the first form that fits a shape."""
    if "00" not in shape:  # no room for a year
        return _UNREADABLE
    for pattern in _patterns():
        match = pattern.fullmatch(shape)
        if match:
            return _layout_of(match)
    return _UNREADABLE


def _layout_of(match: re.Match[str]) -> DateLayout:
    parts = {part: text.lower() for part, text in match.groupdict().items() if text}
    if "name" in parts and parts["name"] not in _MONTHS:
        return _UNREADABLE
    return DateLayout(
        spans={part: match.span(part) for part in parts},
        month=_MONTHS.get(parts.get("name", ""), 0),
        separator=ord(parts.get("separator", "\0")),
        half=_HALVES.get(parts.get("half", ""), Half.NONE),
        aware="utc" in parts or "sign" in parts,
        zone_sign=1 if parts.get("sign", "+") == "+" else -1,
    )
