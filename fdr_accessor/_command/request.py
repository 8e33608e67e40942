"""The command's flags, and what they ask for."""

import argparse
import codecs
import json
import re
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeAlias

from fdr_accessor._messages import show
from fdr_accessor._procedures.registry import METHODS

Option: TypeAlias = bool | float | str | Sequence["Option"] | None

_SEPARATORS = {r"\t": "\t", "tab": "\t", r"\s+": " ", "space": " "}
_PYTHON_WORDS = {"True": True, "False": False, "None": None}

# Scripts may shorten these flags, as in --m for --method. A later flag must not spoil that, so
# this list never changes, and an abbreviation is looked up in it first.
_FIRST_FLAGS = (
    *("--help", "--out", "--method", "--alpha", "--p", "--batch", "--time", "--by", "--set"),
    *("--logbook", "--id", "--sep", "--encoding", "--decimal", "--dates", "--sheet", "--skip"),
    "--drop",
)

LAST_ROW = range(-1, 0)  # what --drop makes of "last"


@dataclass(frozen=True)
class Hints:
    """What the user says about the file. Whatever is None is found out."""

    sep: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    sheet: str | None = None
    skip: int | None = None
    drop: tuple[range, ...] = ()
    minus_log10: bool = False


@dataclass(frozen=True)
class Request:
    """The checked flags of one run."""

    file: str | None
    out: str | None
    logbook: str | None
    id: list[str]
    method: str | None
    options: dict[str, Option]  # only those that were given; "p" may name e-values
    hints: Hints


def parse(argv: Sequence[str] | None) -> Request:
    """Read the command line. A wrong flag prints the usage and exits with status 2."""
    parser = _parser()
    given = parser.parse_args(_spelled_out(sys.argv[1:] if argv is None else argv))
    if given.id and given.logbook is None:
        parser.error("--id names the tests of a logbook: give --logbook FILE too")
    if given.logbook is not None and given.file is None:
        parser.error("--logbook needs a FILE of tests")

    options: dict[str, Option] = {}
    for name in ("alpha", "p", "batch", "time", "by"):
        value = getattr(given, name)
        if value is not None:
            options[name] = _one_or_all(value)
    for name, value in given.set:
        if name in options:
            parser.error(f"{name} is given twice")
        options[name] = value
    if given.minus_log10 and "p" not in options:
        parser.error("--minus-log10 needs --p COLUMN, to say which column holds the logarithms")

    hints = Hints(
        sep=given.sep,
        encoding=given.encoding,
        decimal=given.decimal,
        dates=given.dates,
        sheet=given.sheet,
        skip=given.skip,
        drop=tuple(given.drop),
        minus_log10=given.minus_log10,
    )
    return Request(
        file=given.file,
        out=given.out,
        logbook=given.logbook,
        id=given.id,
        method=given.method,
        options=options,
        hints=hints,
    )


def _spelled_out(argv: Sequence[str]) -> list[str]:
    """Replace each abbreviation of one of the first flags by the whole flag."""
    words = list(argv)
    for place, word in enumerate(words):
        if word == "--":  # only a file's name can follow
            break
        beginning, equals, value = word.partition("=")
        flags = [flag for flag in _FIRST_FLAGS if flag.startswith(beginning)]
        if len(flags) == 1:
            words[place] = flags[0] + equals + value
    return words


def _one_or_all(given: Option) -> Option:
    """Make one name of a flag that may be repeated, and was not."""
    if isinstance(given, list) and len(given) == 1:
        return given[0]
    return given


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m fdr_accessor",
        description="Decide which tests in a table of p-values are discoveries, with online "
        "control of the false discovery rate.",
    )
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="CSV, TSV, Excel or Parquet; by default an example")
    add("--out", metavar="FILE", help="write the result as .csv, .tsv, .xlsx or .parquet")

    add = parser.add_argument_group("the test").add_argument
    add("--method", choices=list(METHODS), metavar="NAME", help="saffron, or one of: %(choices)s")
    add("--alpha", type=float, help="the error rate to stay under, such as 0.05")
    add("--p", metavar="COLUMN", help="the p-values or e-values, if their name does not say so")
    add("--minus-log10", action="store_true", help="read the column of --p as -log10(p)")
    add("--batch", metavar="COLUMN", action="append", help="tests that were planned together")
    add("--time", metavar="COLUMN", help="when each test was planned")
    add("--by", metavar="COLUMN", action="append", help="streams that each have their own alpha")
    add(
        "--set",
        metavar="NAME=VALUE",
        type=_option,
        action="append",
        default=[],
        help="any other argument of the method, such as lag=2",
    )

    add = parser.add_argument_group("a table that is tested again as it grows").add_argument
    add("--logbook", metavar="FILE", help="remember every test here, so that none is tested twice")
    add("--id", metavar="COLUMN", action="append", default=[], help="what names each test")

    add = parser.add_argument_group("to overrule a guess about the file").add_argument
    add("--sep", type=_separator, help="the separator, such as ';', tab or space")
    add("--encoding", type=_encoding, help="such as cp1252, cp1251 or shift_jis")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    add("--dates", choices=["dmy", "mdy", "ymd"], help="the order of day, month and year")
    add("--sheet", help="a workbook's sheet, by name or by number from 1")
    add("--skip", metavar="N", type=_count, help="the number of lines above the header")
    add(
        "--drop",
        metavar="LINES",
        type=_lines,
        action="extend",
        default=[],
        help="lines that are no tests, such as 2,40-42,last or 40-last",
    )
    return parser


def _option(text: str) -> tuple[str, Option]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, as in lag=2, not {show(text)}")
    return name, parse_value(value)


def parse_value(text: str) -> Option:
    """Read the value of --set as JSON, or as Python would write it, or else as text."""
    with suppress(ValueError):
        return json.loads(text)
    if re.fullmatch(r"\.\d+", text):
        return float(text)
    return _PYTHON_WORDS.get(text, text)


def _separator(text: str) -> str:
    if not text or set(text) & set('"\r\n'):
        raise argparse.ArgumentTypeError(f"{show(text)} cannot separate columns")
    return _SEPARATORS.get(text, text)


def _encoding(name: str) -> str:
    try:
        "".encode(name)
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise argparse.ArgumentTypeError(f"{show(name)} is not an encoding of text") from None


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a number of lines, not {show(text)}")
    return int(text)


def _lines(text: str) -> list[range]:
    """Read the value of --drop."""
    spans = []
    for part in text.replace(" ", "").split(","):
        if part == "last":
            spans.append(LAST_ROW)
        elif re.fullmatch(r"\d+-last", part):
            spans.append(range(int(part.removesuffix("-last")), sys.maxsize))
        elif re.fullmatch(r"\d+(?:-\d+)?", part):
            first, _, last = part.partition("-")
            spans.append(range(int(first), int(last or first) + 1))
        else:
            raise argparse.ArgumentTypeError(f"write lines as in 2,40-42,last, not {show(text)}")
    return spans
