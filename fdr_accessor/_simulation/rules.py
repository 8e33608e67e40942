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
    """Call the accessor's method once, with a stream for each run."""
    declared = METHODS[_checks.choice("method", name, METHODS)]
    for option in ("by", "prefix"):
        if option in options:
            raise ValueError(f"{option} cannot be set here: each run is tested as one stream.")
    # Any further column may hold the model's own e-values, which must not be overruled.
    is_built_in = "p" in table and models.COLUMNS.issuperset(table.columns)
    if declared.values == "e" and is_built_in:
        table = table.assign(e=models.e_values(table["p"].to_numpy(dtype=float)))

    arguments = dict(options)
    for option in per_row(options):
        arguments[option] = _repeat_for_each_run(option, options[option], table)
    method = getattr(OnlineFDRAccessor(table), name)
    return method(by="run", **arguments)


def _repeat_for_each_run(option: str, values: Iterable[Any], table: pd.DataFrame) -> ExtensionArray:
    """Spread one run's values of an option over the whole table."""
    place_in_run = table.groupby("run").cumcount().to_numpy()
    run_length = place_in_run.max() + 1
    column = pd.Series(values)
    if len(column) != run_length:
        raise ValueError(
            f"{option} has {len(column):,} values, but a run has n={run_length} tests."
        )
    return column.array.take(place_in_run)


def _apply_function(function: Function, table: pd.DataFrame) -> pd.DataFrame:
    """Call a user's function on each run's p-values."""
    p = table["p"].to_numpy(dtype=float)
    rejected = np.empty(len(p), dtype=bool)
    threshold = np.full(len(p), np.nan)
    for rows in table.groupby("run").indices.values():
        answer = _read_answer(function(p[rows]), len(rows))
        if answer.dtype == bool:
            rejected[rows] = answer
        else:
            rejected[rows] = p[rows] <= answer
            threshold[rows] = answer
    return table.assign(rejected=rejected, threshold=threshold)


def _read_answer(answer: ArrayLike, n: int) -> np.ndarray:
    """Check that a function returned `n` thresholds or decisions."""
    values = np.asarray(answer)
    if values.shape != (n,) or values.dtype.kind not in "biuf" or np.isnan(values).any():
        raise ValueError(
            f"Given {n:,} p-values, a rule must return as many thresholds (numbers, not NaN) or "
            f"decisions (booleans), not {show(answer)}."
        )
    return values
