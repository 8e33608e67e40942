"""The arguments of a live call: one stream's key, one value, one end, or a list of ids."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sized

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arguments.form import TIMES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Moments
from fdr_accessor._calls.lookahead import check_size
from fdr_accessor._cells import labels
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.times import read_times
from fdr_accessor._engine.state import Reading
from fdr_accessor._messages import show, show_some
from fdr_accessor._table.read import KIND_NAMES, read_values


def read_key(settings: Settings, by: Hashable) -> Hashable:
    """Check which stream a call names. Without `by` in the settings, the one stream is None."""
    names = settings.by
    if by is None:
        if names:
            raise ValueError(f"This stream is split by {show_some(names)}: pass by= its value.")
        return None
    if not names:
        raise ValueError("This stream was made without by=, so it has only one part.")
    if len(names) > 1:
        if not (isinstance(by, tuple) and len(by) == len(names)):
            raise ValueError(f"by= takes a tuple of values for {show_some(names)}, not {show(by)}.")
    elif isinstance(by, tuple) and len(by) == 1 and isinstance(settings.options["by"], list):
        (by,) = by  # as groupby names the groups of a list
    return labels.check(by, "by")


def read_value(settings: Settings, value: float | str) -> float:
    """Read one p-value or e-value, as a table's cell would be read."""
    if isinstance(value, float) and 0 <= value <= 1:
        return value
    role = settings.value_role
    if role == "p":
        _refuse_test_result(value)
    if _checks.is_array(value):
        raise TypeError(f"Expected one {role}-value. For several, use update().")
    (read,) = read_values(Column(role, pd.Series([value], dtype=object), "value"), settings)
    if np.isnan(read):
        raise ValueError(
            f"The {role}-value is missing ({show(value)}). For a test that has no result "
            "yet, use plan(), and observe() later."
        )
    return float(read)


def _refuse_test_result(value: object) -> None:
    """Say where the p-value is, in what a test of scipy or statsmodels returns."""
    problem = f"Expected one p-value, not a whole {type(value).__name__}."
    if isinstance(value, pd.DataFrame | pd.Series):
        return  # its labels pass for attributes
    if hasattr(value, "pvalue"):
        raise ValueError(f"{problem} Pass its .pvalue.")
    if hasattr(value, "pvalues"):
        raise ValueError(f"{problem} Pass one of its .pvalues, as in result.pvalues['treated'].")
    if isinstance(value, tuple) and len(value) > 1:
        raise ValueError(
            f"{problem} If a test returned it, pass the p-value alone: in (statistic, p-value) "
            "that is result[1]. For several p-values, use update()."
        )


def read_end(reading: Reading | None, end: Hashable) -> Moments | None:
    """Read when a test finished, as the stream's own times were read."""
    if end is None:
        return None
    if reading is None or reading.form.axis != TIMES or "time" not in reading.kinds:
        raise ValueError(
            f"end={show(end)} has no times to be compared with: it is for tests that came in a "
            "table with time and end. Leave end= out."
        )
    order = reading.orders.get("end") or reading.orders.get("time")
    moment = read_times(Column("end", pd.Series([end]), "value"), order)
    if moment.kind != reading.kinds["time"]:
        expected = KIND_NAMES[reading.kinds["time"]]
        raise ValueError(f"end={show(end)} does not match the stream's times: {expected}.")
    return moment.values


def read_ids(ids: Iterable[Hashable]) -> list[Hashable]:
    """Check the ids of a group that is to be planned."""
    if not pd.api.types.is_list_like(ids, allow_sets=False) or isinstance(ids, pd.DataFrame):
        raise TypeError(f"plan takes a list of ids, in order, not {show(ids)}.")
    if isinstance(ids, Sized):
        check_size(len(ids), "plan")
    checked = [labels.check(id, "id") for id in ids]
    refuse_ids([id for id, count in Counter(checked).items() if id is None or count > 1])
    return checked


def refuse_ids(bad: list[Hashable]) -> None:
    """Raise if any ids cannot name a new pending test."""
    if bad:
        raise ValueError(
            f"These ids are missing, repeated or already pending: {show_some(bad, 5)}. "
            "Each pending test needs an id of its own."
        )
