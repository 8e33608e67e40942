"""A call's tests, as the checks see them."""

from collections.abc import Collection, Hashable
from itertools import islice
from typing import NamedTuple

import numpy as np

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.segments import pick
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._cells.column import Column
from fdr_accessor._engine.timeline import Lineup, Timeline
from fdr_accessor._messages import show
from fdr_accessor._table.read import Table


class StreamValues(NamedTuple):
    """Values without NaN. Stream k is `values[bounds[k]:bounds[k + 1]]`."""

    values: Floats
    bounds: Ints


class ReviewedCall(NamedTuple):
    """All that a check may look at."""

    settings: Settings
    table: Table
    lineup: Lineup
    timeline: Timeline
    keys: Collection[Hashable]  # of the streams
    values: Floats  # in planning order, with NaN for pending tests
    known: StreamValues  # the same without the pending tests

    @property
    def column(self) -> Column:
        """The column of the p-values or e-values."""
        return self.table.columns[self.settings.value_role]

    def point_at_stream(self, stream: int) -> str:
        """Name a stream in brackets, if there are several. Others may be like it."""
        if len(self.keys) <= 1:
            return ""
        key = next(islice(self.keys, stream, None))
        return f" (see the stream {show(key)})"


def without_pending(values: Floats, order: Ints | None, bounds: Ints) -> StreamValues:
    """Put values in an order, and leave out those that are NaN."""
    values = pick(values, order)
    if not np.isnan(values.min(initial=0)):
        return StreamValues(values, bounds)
    kept = np.flatnonzero(~np.isnan(values))
    return StreamValues(values[kept], np.searchsorted(kept, bounds))
