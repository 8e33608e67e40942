"""Running a method, or a user's function, on a table of many runs."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas.api.extensions import ExtensionArray

from fdr_accessor import _checks
from fdr_accessor._accessor import OnlineFDRAccessor
from fdr_accessor._arguments.per_row import per_row
from fdr_accessor._arrays.types import Floats
from fdr_accessor._messages import collect_notices, pass_on, show, without_repeats
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._simulation import models

Function: TypeAlias = Callable[[Floats], ArrayLike]
Options: TypeAlias = Mapping[str, Any]
Rule: TypeAlias = str | tuple[str, Options] | Function

# Signs of a table that was sorted, cut or rounded. Simulated ones show them only by chance.
_FALSE_ALARMS = {"sorted", "top_hits", "rounded", "coarse", "weak_rejection"}


def apply(rule: Rule, table: pd.DataFrame) -> pd.DataFrame:
    """Test each run as a stream of its own. A rule that only decides gets NaN as thresholds."""
    if callable(rule):
        return _apply_function(rule, table)
    match rule:
        case str():
            return _apply_method(rule, {}, table)
        case (str() as name, Mapping() as options):
            return _apply_method(name, options, table)
    raise TypeError(
        "A rule must be a method's name, a pair such as ('lord', {'pi': 0.1}), or a function "
        f"of the p-values, not {show(rule)}."
    )


@contextlib.contextmanager
def fewer_warnings() -> Iterator[None]:
    """Drop the false alarms, and give any other warning once, not once for each table."""
    with collect_notices() as notices:
        yield
    pass_on(notice for notice in without_repeats(notices) if notice.kind not in _FALSE_ALARMS)


def _apply_method(name: str, options: Options, table: pd.DataFrame) -> pd.DataFrame:
    declared = METHODS[_checks.choice("method", name, METHODS)]
    for option in ("by", "prefix"):
        if option in options:
            raise ValueError(f"{option} cannot be set here: each run is tested as one stream.")
    # Any further column may hold the model's own e-values, which must not be overruled.
    if declared.values == "e" and "p" in table and models.COLUMNS.issuperset(table.columns):
        table = table.assign(e=models.e_values(table["p"].to_numpy(dtype=float)))
    repeated = {each: _for_each_run(each, options[each], table) for each in per_row(options)}
    return getattr(OnlineFDRAccessor(table), name)(by="run", **{**options, **repeated})


def _for_each_run(option: str, values: Iterable[Any], table: pd.DataFrame) -> ExtensionArray:
    place = table.groupby("run").cumcount().to_numpy()
    column = pd.Series(values)
    if len(column) != place.max() + 1:
        raise ValueError(
            f"{option} has {len(column):,} values, but a run has n={place.max() + 1} tests."
        )
    return column.array.take(place)


def _apply_function(function: Function, table: pd.DataFrame) -> pd.DataFrame:
    p = table["p"].to_numpy(dtype=float)
    rejected, threshold = np.empty(len(p), dtype=bool), np.full(len(p), np.nan)
    for rows in table.groupby("run").indices.values():
        answer = _read_answer(function(p[rows]), len(rows))
        if answer.dtype == bool:
            rejected[rows] = answer
        else:
            rejected[rows], threshold[rows] = p[rows] <= answer, answer
    return table.assign(rejected=rejected, threshold=threshold)


def _read_answer(answer: ArrayLike, n: int) -> np.ndarray:
    values = np.asarray(answer)
    if values.shape != (n,) or values.dtype.kind not in "biuf" or np.isnan(values).any():
        raise ValueError(
            f"Given {n:,} p-values, a rule must return as many thresholds (numbers, not NaN) or "
            f"decisions (booleans), not {show(answer)}."
        )
    return values
