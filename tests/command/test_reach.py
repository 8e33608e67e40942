"""No message that the command can print speaks of Python."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import fdr_accessor
from fdr_accessor._methods import Shared
from fdr_accessor._procedures.registry import METHODS

PACKAGE = Path(fdr_accessor.__file__).parent
# The rooms whose messages a run of the command can print.
ROOMS = (
    *("_arguments", "_calls", "_cells", "_command", "_core", "_diagnostics", "_engine"),
    *("_experiments", "_logbook", "_procedures", "_table"),
)
# The modules, and the functions in others, whose messages only a program can cause.
FOR_PROGRAMS = {
    "_arguments/settings.py:_one_duration",
    "_calls/live_arguments.py",
    "_calls/lookahead.py",
    "_calls/pending_ids.py",
    "_calls/stream_cache.py",
    "_core/gamma.py:_rescale",
    "_diagnostics/audits.py",
    "_diagnostics/conformal.py",
    "_diagnostics/planning.py:check_next_lag",
    "_engine/arrivals.py:_with_results",
    "_engine/live.py",
    "_experiments/arguments.py:_find",
    "_logbook/book.py:__reduce__",
    "_logbook/book.py:_unwatched_entries",
    "_logbook/cells.py:check_id",
    "_logbook/live_calls.py",
    "_table/roles.py:_batch_from_list",
}
# These write flags, patterns, or text that another function hands to `either(python=...)`.
NO_MESSAGES = {
    "_cells/dates.py:_write_mixed_conversion",
    "_cells/dates.py:_write_conversion",
    "_command/request.py",
    "_command/wording.py",
    "_experiments/arguments.py:counts_argument",
    "_logbook/opening.py:_name_option",
}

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
    is_pattern = isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "compile"
    is_exempt = place in FOR_PROGRAMS or place in NO_MESSAGES
    if is_docstring or is_for_python or is_pattern or is_exempt:
        return
    if isinstance(node, ast.Constant) and PYTHON.search(str(node.value)):
        yield f"{place}, line {node.lineno}: {node.value!r}"
    if isinstance(node, ast.JoinedStr):
        for before, after in zip(node.values, node.values[1:], strict=False):
            is_name = isinstance(before, ast.FormattedValue) and isinstance(after, ast.Constant)
            if is_name and after.value.startswith("="):
                yield f"{place}, line {node.lineno}: {ast.unparse(node)}"
    for child in ast.iter_child_nodes(node):
        yield from raw_python(child, place)


@pytest.mark.slow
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
