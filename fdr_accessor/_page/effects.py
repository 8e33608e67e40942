"""The sizes of the effects, where the table has them, and the plot of their intervals."""

from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._page import formats
from fdr_accessor._report.lookup import find_recorded, label_of
from fdr_accessor._report.result import Result
from fdr_accessor._table.record import Json


class RowEffects(NamedTuple):
    """A number for each row of a result, or NaN."""

    estimate: Floats
    low: Floats
    high: Floats
    baseline: Floats  # NaN unless positive, as a change relative to any other would mislead


class Bar(NamedTuple):
    """One interval. Places are percentages of the plot's width."""

    name: str
    text: str
    left: float
    middle: float
    right: float
    open_left: bool
    open_right: bool


class Tick(NamedTuple):
    place: float
    text: str


class IntervalPlot(NamedTuple):
    """Intervals on one scale, which the template draws so that their names can wrap."""

    bars: list[Bar]
    ticks: list[Tick]
    zero: float
    is_relative: bool


def read_effects(result: Result) -> RowEffects:
    """Read the estimates, and the intervals only if `intervals` made them."""
    low = high = np.full(len(result.frame), np.nan)
    estimate: Json = "estimate"
    if result.has_intervals:
        estimate = result.record["intervals"]["estimate"]
        low = _numbers(result, result.prefix + "low")
        high = _numbers(result, result.prefix + "high")
    baseline = _numbers(result, "baseline")
    if estimate != "estimate":
        # Another column may be a ratio or a logarithm, which is not in the baseline's unit.
        baseline = np.full(len(result.frame), np.nan)
    return RowEffects(
        _numbers(result, estimate), low, high, np.where(baseline > 0, baseline, np.nan)
    )


def _numbers(result: Result, recorded: Json) -> Floats:
    """Read a column that the page can do without."""
    missing = np.full(len(result.frame), np.nan)
    column = find_recorded(result.frame, label_of(recorded))
    if column is None:
        return missing
    try:
        return read_numbers(column)
    except ValueError:
        return missing


def plot_intervals(effects: RowEffects, rows: Ints, names: list[str]) -> IntervalPlot | None:
    """Lay out the intervals of these rows, if they have any."""
    has_interval = (effects.low[rows] < np.inf) & (effects.high[rows] > -np.inf)
    drawable = np.isfinite(effects.estimate[rows]) & has_interval
    names = [name for name, kept in zip(names, drawable, strict=True) if kept]
    rows = rows[drawable]
    if not len(rows):
        return None

    # Dividing by the baselines lets different metrics share a scale.
    is_relative = bool(np.isfinite(effects.baseline[rows]).all())
    unit = effects.baseline[rows] if is_relative else 1.0
    write = formats.signed_percent if is_relative else formats.signed
    low = effects.low[rows] / unit
    estimate = effects.estimate[rows] / unit
    high = effects.high[rows] / unit

    shown = np.concatenate([[0.0], low, estimate, high])
    shown = shown[np.isfinite(shown)]
    margin = 0.1 * (np.ptp(shown) or 1.0)
    start = shown.min() - margin
    end = shown.max() + margin

    def place(value: float) -> float:
        return round(float(np.clip((value - start) / (end - start), 0, 1)) * 100, 2)

    bars = [
        Bar(
            name=names[k],
            text=write(estimate[k]),
            left=place(low[k]),
            middle=place(estimate[k]),
            right=place(high[k]),
            open_left=bool(np.isinf(low[k])),
            open_right=bool(np.isinf(high[k])),
        )
        for k in range(len(rows))
    ]
    round_values = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(start, end)
    inside = [value for value in round_values if shown.min() <= value <= shown.max()]
    ticks = [Tick(place(value), write(value)) for value in inside]
    return IntervalPlot(bars, ticks, place(0.0), is_relative)
