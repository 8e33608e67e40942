"""Leaving out of a drawing the points that would fall on top of others."""

from typing import NamedTuple

import numpy as np

from fdr_accessor._arrays.types import Floats, Ints

# Up to this many points are all drawn.
FEW = 5_000
# The grid is about as fine as the pixels of a panel.
_COLUMNS = 1000
_ROWS = 250


class Envelope(NamedTuple):
    """A line with too many points, summed up over narrow vertical strips."""

    x: Floats
    lowest: Floats
    median: Floats
    highest: Floats


def distinct_points(x: Floats, y: Floats, y_low: float, y_high: float) -> Ints:
    """Keep one point in each cell of a fine grid, so that no outlier is lost."""
    if len(x) <= FEW:
        return np.arange(len(x))
    columns = _cell_numbers(x, _COLUMNS, x.min(), x.max())
    rows = _cell_numbers(y, _ROWS, y_low, y_high)
    grid = np.full(_COLUMNS * _ROWS, -1)
    grid[columns * _ROWS + rows] = np.arange(len(x))
    return np.sort(grid[grid >= 0])


def envelope(x: Floats, y: Floats) -> Envelope:
    """Give each narrow strip's middle x, and its lowest, median and highest y."""
    found = []
    for first, end in _strips(x):
        strip = y[first:end]
        middle = x[(first + end) // 2]
        found.append([middle, strip.min(), np.median(strip), strip.max()])
    return Envelope(*np.array(found).T)


def outline(x: Floats, y: Floats) -> Ints:
    """Keep a line's first, last, lowest and highest point in each narrow strip."""
    if len(x) <= FEW:
        return np.arange(len(x))
    kept = []
    for first, end in _strips(x):
        strip = y[first:end]
        lowest = first + int(strip.argmin())
        highest = first + int(strip.argmax())
        kept += [first, lowest, highest, end - 1]
    return np.unique(kept)


def _cell_numbers(values: Floats, n_cells: int, low: float, high: float) -> Ints:
    """Cut the range from `low` to `high` into cells, and find each value's."""
    width = (high - low) or 1.0
    return ((values - low) / width * (n_cells - 1)).astype(np.int64)


def _strips(x: Floats) -> list[tuple[int, int]]:
    """Give the first and the end position of the points in each column of the grid."""
    columns = _cell_numbers(x, _COLUMNS, x.min(), x.max())
    cuts = (np.flatnonzero(np.diff(columns)) + 1).tolist()
    return list(zip([0, *cuts], [*cuts, len(x)], strict=True))
