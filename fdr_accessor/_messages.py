"""How the package speaks: its warning class, and values quoted at a safe length."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

import numpy as np

# Frames of these packages stand between the user's line and a warning.
_PLUMBING = frozenset({"fdr_accessor", "pandas", "sklearn", "joblib", "contextlib", "functools"})


class OnlineFDRWarning(UserWarning):
    """The input is valid, but the result may mislead.

    Examples
    --------
    >>> import warnings
    >>> from fdr_accessor import OnlineFDRWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", OnlineFDRWarning)  # treat doubts as errors
    """


_held: ContextVar[list[str] | None] = ContextVar("held", default=None)


@contextmanager
def collect_notices() -> Iterator[list[str]]:
    """Collect this thread's warnings in place of showing them. The filters are not touched."""
    messages: list[str] = []
    token = _held.set(messages)
    try:
        yield messages
    finally:
        _held.reset(token)


def warn(message: str) -> None:
    """Warn at the caller's own line, through whichever door the call came."""
    if (messages := _held.get()) is not None:
        messages.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and str(frame.f_globals.get("__name__")).partition(".")[0] in _PLUMBING:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, OnlineFDRWarning, stacklevel=level)


def show(value: Any, width: int = 60) -> str:
    """Quote a user's value on one short line."""
    if isinstance(value, np.number | np.bool_ | np.str_) and not isinstance(value, np.timedelta64):
        value = value.item()
    text = " ".join(repr(value).splitlines())
    return text if len(text) <= width else text[: width - 3] + "..."


def show_some(values: Sequence[Any], most: int = 12) -> str:
    """Quote the first few of many values."""
    shown = ", ".join(show(value) for value in values[:most])
    return shown + (f" and {len(values) - most:,} more" if len(values) > most else "")
