"""The command's flags, and what they ask for."""

import argparse
import codecs
import json
import os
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

# The arguments of `versus_control`.
COUNTS = (
    *("alternative", "n", "events", "mean", "sd", "variance"),
    *("experiment", "arm", "control", "share"),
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
class CorrectionFlags:
    """What --correct is to do, beside taking the file's values. Ids are as they were typed."""

    reason: str
    remove: list[str]
    rename: list[str]  # each is OLD=NEW
    dry_run: bool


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
    counts: dict[str, list[str]]
    look: str | None
    cancel: list[str]
    correction: CorrectionFlags | None
    report: str | None
    per: str | None


def parse(argv: Sequence[str] | None) -> Request:
    """Read the command line. A wrong flag prints the usage and exits with status 2."""
    parser = _parser()
    given = parser.parse_args(_spelled_out(sys.argv[1:] if argv is None else argv))
    problem = _find_conflict(given)
    if problem:
        parser.error(problem)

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
    counts: dict[str, list[str]] = {}
    for name, text in given.counts:
        counts.setdefault(name, []).append(text)
    correction = None
    if given.correct is not None:
        correction = CorrectionFlags(given.correct, given.remove, given.rename, given.dry_run)
    return Request(
        file=given.file,
        out=given.out,
        logbook=given.logbook,
        id=given.id,
        method=given.method,
        options=options,
        hints=hints,
        counts=counts,
        look=given.look,
        cancel=given.cancel,
        correction=correction,
        report=given.report,
        per=given.per,
    )


def _find_conflict(given: argparse.Namespace) -> str | None:
    """Say which flag lacks another that it needs, or cannot go with one that is there."""
    is_correction = given.correct is not None
    if given.logbook is None:
        if given.id:
            return "--id names the tests of a logbook: give --logbook FILE too"
        if given.look or given.cancel or is_correction:
            return "--look, --cancel and --correct work on a logbook: give --logbook FILE too"
    if (given.remove or given.rename or given.dry_run) and not is_correction:
        return "--remove, --rename and --dry-run are parts of a correction: add --correct REASON"
    if is_correction and given.cancel:
        return "--correct and --cancel are two steps: run them one after the other"
    if is_correction and given.out:
        return "--correct prints what changed: for --out, run the command again without it"
    if given.dry_run and given.report:
        return "--dry-run changes nothing, so it writes no --report"
    if given.counts and (given.p or given.minus_log10):
        return "--counts makes the p-values: leave --p and --minus-log10 out"
    if given.file is not None:
        return None

    if given.counts:
        return "--counts needs a FILE of counts"
    if is_correction and os.path.isfile(given.correct):
        return f"--correct takes a reason, not a file: write {given.correct} --correct REASON"
    if is_correction and not (given.remove or given.rename):
        return "--correct needs a FILE with the right values, or --remove or --rename"
    needs_no_file = is_correction or given.cancel or given.report
    if given.logbook is not None and (given.out or not needs_no_file):
        return "--logbook needs a FILE of tests"
    return None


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
        prog="fdr-accessor",
        description="Decide which tests in a table of p-values are discoveries, with online "
        "control of the false discovery rate.",
    )
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="CSV, TSV, Excel or Parquet; by default an example")
    add("--out", metavar="FILE", help="write the result as .csv, .tsv, .xlsx or .parquet")
    add("--report", metavar="FILE", help="write one HTML page about the result")
    add("--per", metavar="COLUMN", help="count the discoveries for each value of this column")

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

    add = parser.add_argument_group("a table of counts or means, without p-values").add_argument
    add(
        "--counts",
        metavar="NAME=VALUE",
        type=_counts_argument,
        action="append",
        default=[],
        help=f"compare variants with their controls; NAME is one of: {', '.join(COUNTS)}",
    )

    add = parser.add_argument_group("a table that is tested again as it grows").add_argument
    add("--logbook", metavar="FILE", help="remember every test here, so that none is tested twice")
    add("--id", metavar="COLUMN", action="append", default=[], help="what names each test")
    add("--look", metavar="COLUMN", help="when running tests were looked at")
    add("--cancel", metavar="ID", action="append", default=[], help="give up a running test")

    add = parser.add_argument_group("to mend a mistake in a logbook").add_argument
    add("--correct", metavar="REASON", help="take recorded tests' values from FILE, and replay")
    add("--remove", metavar="ID", action="append", default=[], help="strike a row that was no test")
    add(
        "--rename",
        metavar="OLD=NEW",
        type=_renaming,
        action="append",
        default=[],
        help="change an id",
    )
    add("--dry-run", action="store_true", help="only show what the correction would change")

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


def _counts_argument(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if name not in COUNTS or not value:
        raise argparse.ArgumentTypeError(
            f"write NAME=VALUE, as in n=users, not {show(text)}. The names are {', '.join(COUNTS)}"
        )
    return name, value


def _renaming(text: str) -> str:
    if "=" not in text.strip("="):
        raise argparse.ArgumentTypeError(f"write OLD=NEW, as in 2-Sep=SEPT2, not {show(text)}")
    return text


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
