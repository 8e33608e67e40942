"""Messages speak of flags, never of Python, and the flags work when they are pasted."""

import ast
import inspect
import re
import shlex
from pathlib import Path

import pytest

import fdr_accessor
from fdr_accessor._command.request import parse
from fdr_accessor._command.wording import ShellPhrasing
from fdr_accessor._methods import Shared
from fdr_accessor._procedures.registry import METHODS

PACKAGE = Path(fdr_accessor.__file__).parent
# The rooms whose messages a run of the command can print.
ROOMS = (
    *("_arguments", "_calls", "_cells", "_command", "_core", "_diagnostics", "_engine"),
    *("_experiments", "_logbook", "_procedures", "_table"),
)
# The modules, and the functions in others, whose messages only a program can cause.
FOR_PROGRAMS = {}

ARGUMENTS = {*Shared.__annotations__, "changed", "late", "timeout", "id", "look", "p", "e"}
ARGUMENTS |= {
    name for each in METHODS.values() for name in inspect.signature(each.build).parameters
}
ARGUMENTS |= {"sep", "header", "skiprows", "encoding", "decimal", "thousands", "dtype"}
PYTHON = re.compile(
    rf"(?<![\w-])(?<!--set )(?:{'|'.join(sorted(ARGUMENTS))})=|\b(?:pd|np|df|Logbook)\.[a-z]"
)


def raw_python(node, place):
    """Find the text under a node that names Python's things outside `either(python=...)`."""
    if isinstance(node, ast.FunctionDef):
        place = f"{place.partition(':')[0]}:{node.name}"
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    is_for_python = isinstance(node, ast.keyword) and node.arg == "python"
    if is_docstring or is_for_python or place in FOR_PROGRAMS:
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        if PYTHON.search(node.value):
            yield f"{place}, line {node.lineno}: {node.value!r}"
    if isinstance(node, ast.JoinedStr):
        for before, after in zip(node.values, node.values[1:], strict=False):
            is_name = isinstance(before, ast.FormattedValue) and isinstance(after, ast.Constant)
            if is_name and after.value.startswith("="):
                yield f"{place}, line {node.lineno}: {ast.unparse(node)}"
    for child in ast.iter_child_nodes(node):
        yield from raw_python(child, place)


def test_no_message_within_reach_names_python():
    """Write `argument("time")` or `either(python=..., shell=...)` for what this finds."""
    found = []
    for room in ROOMS:
        for path in sorted((PACKAGE / room).glob("*.py")):
            tree = ast.parse(path.read_text(encoding="utf-8"))
            found += raw_python(tree, f"{room}/{path.name}")
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    ("source", "count"),
    [
        ('raise ValueError("Pass time= too.")', 1),
        ('warn("kind", f"Pass {role}={name}.")', 1),
        ('advice = "Use pd.to_datetime."', 1),
        ('either(python="Use pd.to_datetime.", shell="Pass --set lag=2.")', 0),
        ('either(python="Pass lag=2.", shell="Pass lag=2.")', 1),
    ],
)
def test_the_search_finds_python(source, count):
    assert len(list(raw_python(ast.parse(source), "example.py"))) == count


NAMES = ["day", "P value", "it's", "-log10(p)", "$HOME `x` *", "Pr(>|t|)", "2024", "true", "é=1"]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, text) for name in ("p", "by", "end") for text in NAMES),
        *[("alpha", 0.1), ("batch", ["week", "an arm"]), ("infer", False), ("lag", 2)],
        *[("gamma", [0.5, 0.25]), ("horizon", None), ("lag", "7D")],
    ],
)
def test_an_argument_can_be_pasted(name, value):
    words = shlex.split(ShellPhrasing().argument(name, value))
    assert parse(words).options == {name: value}


@pytest.mark.parametrize(
    ("name", "value", "flag"),
    [
        ("time", ..., "--time"),
        ("e", "x", "--p 'x'"),
        ("lag", ..., "--set lag=..."),
        ("sep", "\t", "--sep tab"),
        ("look", "day", "--look 'day'"),
        ("dry_run", True, "--dry-run"),
        ("rename", {"a b": "c"}, "--rename 'a b=c'"),
        ("n", ("users", "base users"), "--counts n=users --counts n='base users'"),
    ],
)
def test_each_argument_has_its_flag(name, value, flag):
    assert ShellPhrasing().argument(name, value) == flag


def test_a_later_flag_takes_no_abbreviation_away():
    assert parse(["--m", "lord"]).method == parse(["--m=lord"]).method == "lord"
    assert parse(["--p=x", "--mi"]).hints.minus_log10
    assert parse(["--", "--m"]).file == "--m"
