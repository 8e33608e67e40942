"""A recorded call: in words, and as arguments with which to make it again."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arguments.settings import Settings, added_later
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._messages import show
from fdr_accessor._report.lookup import describe_source, has_list, label_of, sources
from fdr_accessor._table.earlier_results import as_floats, text_labels
from fdr_accessor._table.record import ARRAY, FUNCTION, Record, arguments, is_from_book, is_watched

Argument: TypeAlias = PerRow | list[PerRow]

_SCHEDULES = ("pi", "gamma", "schedule")


def describe_argument(record: Record, name: str) -> str | None:
    """Write one argument as it was given or found; None if it was not."""
    if name in record["columns"]:
        return f"{name}={describe_source(record, name)}"
    given = record["settings"].get(name)
    if given is None:
        return None
    if isinstance(given, list):
        return f"{name}={[label_of(part) for part in given]}"
    if given in (ARRAY, FUNCTION):
        return f"{name}={given}"
    return f"{name}={given!r}"


def describe_metadata(record: Record) -> str:
    """Write the arguments that say which results each test may use."""
    described = [describe_argument(record, role) for role in ROLES]
    if is_watched(record):
        described.append(f"look={show(record['book']['look'])}")
    return ", ".join(text for text in described if text)


def describe_settings(record: Record) -> str:
    """Write the method's other arguments, and say so if it took the default schedule."""
    described = setting_arguments(record)
    if uses_default_schedule(record):
        described.append("the default schedule")
    return ", ".join(described)


def setting_arguments(record: Record) -> list[str]:
    """Write each argument but alpha, the metadata, and the options that were not used."""
    given = arguments(record)
    settings = record["settings"]
    left_out = {*ROLES, "p", "e", "by", "id", "alpha"}
    for name, default in added_later(record["method"]).items():
        if name in settings and settings[name] == default:
            left_out.add(name)
    # A logbook takes no `missing`.
    if settings.get("missing") == "skip" or is_from_book(record):
        left_out.add("missing")

    described = [describe_argument(record, name) for name in given if name not in left_out]
    return [text for text in described if text]


def uses_default_schedule(record: Record) -> bool:
    """Tell whether the method has a choice of schedules, and was given none."""
    has_choice = "pi" in arguments(record)
    return has_choice and not any(describe_argument(record, name) for name in _SCHEDULES)


def column_argument(frame: pd.DataFrame, record: Record, role: str) -> Argument:
    """Give the argument that names the recorded columns of a role."""
    given: list[PerRow] = []
    for column in sources(frame, record, role):
        if column.name is None and column.origin == "index":
            # An index without a name can only be given as its values.
            given.append(column.cells)
        else:
            given.append(column.name)
    if has_list(record, role):
        return given
    return given[0]


def unkept(record: Record) -> list[str]:
    """List the arguments that were arrays or functions."""
    return [name for name, given in record["settings"].items() if given in (ARRAY, FUNCTION)]


def rebuild(frame: pd.DataFrame, prefix: str, record: Record, details: bool = False) -> Settings:
    """Give the settings of a call that has no `unkept` argument."""
    options: dict[str, Argument] = {}
    for name, given in record["settings"].items():
        options[name] = np.inf if given == "inf" else given  # JSON has no infinity
    for role in record["columns"]:
        options[role] = column_argument(frame, record, role)
    # Every column that the call found by its name is named here, so nothing is left to infer.
    options |= {"infer": False, "prefix": prefix, "details": details}
    return Settings(record["method"], options)


def agrees(frame: pd.DataFrame, prefix: str, again: pd.DataFrame, again_prefix: str) -> bool:
    """Tell whether a second run gave the thresholds and estimates that the table holds."""
    labels = text_labels(frame)
    for name in ("threshold", "fdp_hat"):
        if prefix + name not in labels:
            continue
        old = as_floats(frame.iloc[:, labels.index(prefix + name)])
        new = as_floats(again.iloc[:, text_labels(again).index(again_prefix + name)])
        if old is None or new is None:
            return False
        is_close = np.isclose(old, new, rtol=1e-6, atol=0)  # which admits float32
        was_added_since = np.isnan(old)
        if not (is_close | was_added_since).all():
            return False
    return True
