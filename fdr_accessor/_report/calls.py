"""A recorded call: in words, and as arguments with which to make it again."""

from typing import TypeAlias

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arguments.settings import Settings, added_later
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._report.lookup import describe_source, has_list, label_of, sources
from fdr_accessor._table.earlier_results import as_floats, text_labels
from fdr_accessor._table.record import ARRAY, FUNCTION, Record, arguments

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
        return f"{name}={[*map(label_of, given)]}"
    return f"{name}={given if given in (ARRAY, FUNCTION) else repr(given)}"


def describe_metadata(record: Record) -> str:
    return ", ".join(filter(None, (describe_argument(record, role) for role in ROLES)))


def describe_settings(record: Record) -> str:
    given, settings = arguments(record), record["settings"]
    unsaid = {*ROLES, "p", "e", "by", "id", "alpha"}
    later = added_later(record["method"])
    unsaid |= {k for k, default in later.items() if k in settings and settings[k] == default}
    # A history takes no `missing`.
    if settings.get("missing") == "skip" or record.get("staged"):
        unsaid.add("missing")
    said = {name: describe_argument(record, name) for name in given if name not in unsaid}
    parts = [text for text in said.values() if text]
    if "pi" in given and not any(said.get(name) for name in _SCHEDULES):
        parts.append("the default schedule")
    return ", ".join(parts)


def column_argument(frame: pd.DataFrame, record: Record, role: str) -> Argument:
    """Give the argument that names the recorded columns of a role."""
    found = sources(frame, record, role)
    # An index without a name can only be given as its values.
    given: list[PerRow] = [
        c.cells if c.name is None and c.origin == "index" else c.name for c in found
    ]
    return given if has_list(record, role) else given[0]


def unkept(record: Record) -> list[str]:
    """List the arguments that were arrays or functions."""
    return [name for name, given in record["settings"].items() if given in (ARRAY, FUNCTION)]


def rebuild(frame: pd.DataFrame, prefix: str, record: Record, details: bool = False) -> Settings:
    """Give the settings of a call that has no `unkept` argument."""
    options: dict[str, Argument] = {
        name: np.inf if given == "inf" else given for name, given in record["settings"].items()
    }
    options |= {role: column_argument(frame, record, role) for role in record["columns"]}
    # Whatever was found by its name is named now.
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
        # Rows that were added since have none. The tolerance admits float32.
        if not (np.isclose(old, new, rtol=1e-6, atol=0) | np.isnan(old)).all():
            return False
    return True
