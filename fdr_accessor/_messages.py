"""Warnings as data, and the pieces from which messages are written.

Only people read a message. Code that must tell warnings apart reads a `Notice`'s kind, and code
that must react to an error catches a subclass of `ValueError` that carries what it needs.
"""

import re
import sys
import warnings
from collections.abc import Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

# Frames of these packages stand between the user's line and a warning.
_PLUMBING = frozenset({"fdr_accessor", "pandas", "sklearn", "joblib", "contextlib", "functools"})
# Control characters but the line break, halves of surrogate pairs, and two that XML forbids.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Notice(NamedTuple):
    """One warning. It holds only text, so it can be pickled and sent between processes."""

    kind: str  # a fixed name, such as "top_hits", which no user sees
    headline: str  # one sentence that says what was found; reports repeat it
    advice: str = ""  # why that matters, and what to do
    subject: str = ""  # tells apart notices of one kind that must all be shown

    @property
    def text(self) -> str:
        return f"{self.headline} {self.advice}".rstrip()


class OnlineFDRWarning(UserWarning):
    """The input is valid, but the result may mislead.

    Examples
    --------
    >>> import warnings
    >>> from fdr_accessor import OnlineFDRWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", OnlineFDRWarning)  # treat these warnings as errors
    """

    _notice: Notice | None = None


def as_warning(notice: Notice) -> OnlineFDRWarning:
    """Make the warning that a user sees. It keeps the notice, for code that catches it."""
    warning = OnlineFDRWarning(notice.text)
    warning._notice = notice
    return warning


_collected: ContextVar[list[Notice] | None] = ContextVar("collected", default=None)


@contextmanager
def collect_notices() -> Iterator[list[Notice]]:
    """Collect this thread's notices in place of showing them. The filters are not touched."""
    notices: list[Notice] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)


def warn(kind: str, headline: str, advice: str = "", *, subject: str = "") -> None:
    """Give a new notice."""
    pass_on([Notice(kind, headline, advice, subject)])


def pass_on(notices: Iterable[Notice]) -> None:
    """Hand notices to whoever collects them, or else show them at the user's own line."""
    collected = _collected.get()
    if collected is not None:
        collected.extend(notices)
        return
    for notice in notices:
        warnings.warn(as_warning(notice), stacklevel=_depth_of_users_line())


def _depth_of_users_line() -> int:
    """Count the frames from this function's caller up to the first that is the user's."""
    frame: FrameType | None = sys._getframe(1)
    depth = 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _PLUMBING:
        frame = frame.f_back
        depth += 1
    return depth


def group_repeats(notices: Iterable[Notice]) -> list[list[Notice]]:
    """Group the notices that say the same thing, perhaps about other rows."""
    groups: dict[tuple[str, str], list[Notice]] = {}
    for notice in notices:
        groups.setdefault((notice.kind, notice.subject), []).append(notice)
    return list(groups.values())


def without_repeats(notices: Iterable[Notice]) -> list[Notice]:
    """Keep the first of the notices that say the same thing."""
    return [group[0] for group in group_repeats(notices)]


class Phrasing:
    """How messages name arguments and rows for a programmer. The command has a subclass."""

    is_shell = False

    def argument(self, name: str, value: object) -> str:
        return f"{name}=" if value is ... else f"{name}={show(value)}"

    def row(self, label: Hashable) -> str:
        return f"row {show(label)}"


_FOR_PYTHON = Phrasing()
_phrasing: ContextVar[Phrasing] = ContextVar("phrasing", default=_FOR_PYTHON)


@contextmanager
def phrased(phrasing: Phrasing) -> Iterator[None]:
    """Write this thread's messages in other terms."""
    token = _phrasing.set(phrasing)
    try:
        yield
    finally:
        _phrasing.reset(token)


def argument(name: str, value: object = ...) -> str:
    """Name an argument as its reader would type it: `time='day'`, or `--time day`."""
    return _phrasing.get().argument(name, value)


def name_row(label: Hashable) -> str:
    """Name a row as its reader would find it: "row 5" of a frame, or "line 5" of a file."""
    return _phrasing.get().row(label)


def either(*, python: str, shell: str) -> str:
    """Choose the advice that its reader can follow."""
    return shell if _phrasing.get().is_shell else python


def show(value: Any, width: int = 60) -> str:
    """Quote a user's value on one short line."""
    if isinstance(value, np.number | np.bool_ | np.str_) and not isinstance(value, np.timedelta64):
        value = value.item()
    text = " ".join(repr(value).splitlines())
    if len(text) <= width:
        return text
    return text[: width - 3] + "..."


def show_some(values: Sequence[Any], most: int = 12) -> str:
    """Quote the first few of many values."""
    shown = ", ".join(show(value) for value in values[:most])
    if len(values) <= most:
        return shown
    return f"{shown} and {len(values) - most:,} more"


def counted(n: int, noun: str, plural: str = "") -> str:
    """Write a number with its noun, as in "1 test" and "1,200 tests"."""
    if n == 1:
        return f"1 {noun}"
    return f"{n:,} {plural or noun + 's'}"


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey and which no SVG file may hold."""
    return _UNPRINTABLE.sub(lambda letter: repr(letter[0])[1:-1], text)
