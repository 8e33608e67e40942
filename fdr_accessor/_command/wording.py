"""Messages in the command's terms: flags for arguments, and a file's lines for rows."""

import json
import re
import shlex
from collections.abc import Hashable

from fdr_accessor._command.request import COUNTS, parse_value
from fdr_accessor._messages import Phrasing, show

# The arguments that have a flag of their own. Any other goes through --counts or --set.
_FLAGS = {
    "alpha": "--alpha",
    "batch": "--batch",
    "by": "--by",
    "decimal": "--decimal",
    "dry_run": "--dry-run",
    "e": "--p",
    "encoding": "--encoding",
    "id": "--id",
    "look": "--look",
    "method": "--method",
    "p": "--p",
    "per": "--per",
    "reason": "--correct",
    "remove": "--remove",
    "rename": "--rename",
    "report": "--report",
    "sep": "--sep",
    "time": "--time",
}
_SEPARATOR_NAMES = {"\t": "tab", " ": "space", r"\s+": "space"}
_LONGEST_VALUE = 200  # letters; nobody would paste more


class ShellPhrasing(Phrasing):
    """Names arguments as flags that can be pasted into a shell, and rows as the file has them."""

    is_shell = True

    def __init__(self) -> None:
        self.row_noun = "row"  # becomes "line" once the file is known to be text

    def row(self, label: Hashable) -> str:
        return f"{self.row_noun} {show(label)}"

    def argument(self, name: str, value: object) -> str:
        if name not in _FLAGS and name not in COUNTS:
            return _assignment("--set", name, _as_setting(value))
        if isinstance(value, dict):
            value = [f"{old}={new}" for old, new in value.items()]
        if isinstance(value, list | tuple):
            return " ".join(self.argument(name, each) for each in value)
        if name in COUNTS:
            return _assignment("--counts", name, "..." if value is ... else str(value))
        if value is ... or value is True:
            return _FLAGS[name]
        if name == "sep" and value in _SEPARATOR_NAMES:
            return f"--sep {_SEPARATOR_NAMES[str(value)]}"
        return with_value(_FLAGS[name], value)


def with_value(flag: str, value: object) -> str:
    """Write a flag and its value. Text is always quoted, to set it off from the sentence."""
    if not isinstance(value, str):
        return f"{flag} {shlex.quote(str(value))}"
    # A name that was wrapped over two lines is found with a space in place of the break.
    text = re.sub(r"[\t\r\n]+", " ", value)
    if len(text) > _LONGEST_VALUE:
        text = text[:_LONGEST_VALUE] + "..."
    quoted = shlex.quote(text)
    if quoted == text:
        quoted = f"'{text}'"
    if text.startswith("-"):  # on its own, it would be taken for another flag
        return f"{flag}={quoted}"
    return f"{flag} {quoted}"


def _assignment(flag: str, name: str, text: str) -> str:
    return f"{flag} {name}={shlex.quote(text)}"


def _as_setting(value: object) -> str:
    """Write a value so that --set reads it back as it is."""
    if value is ...:
        return "..."
    if isinstance(value, str) and parse_value(value) == value:
        return value
    return json.dumps(value, default=str, ensure_ascii=False)
