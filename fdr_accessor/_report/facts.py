"""The figures behind one row's threshold."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Bools, Floats
from fdr_accessor._calls import tables
from fdr_accessor._engine.state import start
from fdr_accessor._messages import collect_notices, show, show_some
from fdr_accessor._report import calls
from fdr_accessor._report.result import Result
from fdr_accessor._table import output
from fdr_accessor._table.earlier_results import MAIN, own_extras, text_labels

# Under this prefix a second run meets no column of the user's.
_PREFIX = "onlinefdr explain "


class Facts(NamedTuple):
    """Counts are those of the row's own stream. NaN stands for what is not known."""

    result: Result
    row: int
    stream: Bools  # the rows of its stream
    details: dict[str, Floats]  # by row; empty unless the whole stream is in the table

    @property
    def value(self) -> float:
        return float(self.result.table.values[self.row])

    @property
    def threshold(self) -> float:
        return float(self.result.threshold[self.row])

    @property
    def rejected(self) -> bool:
        return bool(self.result.rejected[self.row])

    def figure(self, name: str) -> float:
        """Give the row's value in a column that the method adds, or would add as a detail."""
        values = self.details[name] if name in self.details else self.result.added(name)
        return np.nan if values is None else float(values[self.row])

    def rejections_up_to(self, stage: float) -> int:
        early = self.stream & (self.details["stage"] <= stage)
        return int(np.count_nonzero(self.result.rejected[early]))

    def earlier(self) -> tuple[int, int] | None:
        """Count the table's results that came before this row's, and the rejections among them."""
        table = self.result.table
        try:
            rows = self.result.stages().of(0 if table.streams is None else table.streams[self.row])
        except ValueError:  # the order came from an array
            return None
        if not np.isnan(self.value):
            rows = rows[: int((rows == self.row).argmax())]
        return len(rows), int(np.count_nonzero(self.result.rejected[rows]))

    def companions(self) -> tuple[str, Bools] | None:
        """Find the tests of this row's batch or, without batches, of its time."""
        table = self.result.table
        read = table.batch or table.times.get("time")
        if read is None:
            return None
        alike = (read.values == read.values[self.row]) & self.stream
        return "batch" if table.batch else "time", alike & ~np.isnan(self.result.threshold)


def facts_of(result: Result, label: Hashable) -> Facts:
    row, streams = _find_row(result, label), result.table.streams
    stream = np.ones(len(result.frame), bool) if streams is None else streams == streams[row]
    return Facts(result, row, stream, _details(result))


def _find_row(result: Result, label: Hashable) -> int:
    frame = result.frame
    if not pd.api.types.is_hashable(label) or isinstance(label, slice):
        raise TypeError(f"explain takes the index label of one row, not {show(label)}.")
    try:
        rows = np.atleast_1d(np.arange(len(frame))[frame.index.get_loc(label)])
    except (KeyError, TypeError, pd.errors.InvalidIndexError):
        rows = np.arange(0)
    if len(rows) > 1:
        example = f"reset_index().onlinefdr.explain({rows[0]})"
        if None in result.record["columns"].values():  # the method read the index: it must stay
            example = "set_index(np.arange(len(result)), append=True), whose labels are pairs"
        raise ValueError(
            f"{len(rows):,} rows have the index label {show(label)}. Give each a label of its "
            f"own, as in result.{example}."
        )
    if not len(rows):
        raise KeyError(f"No row has the index label {show(label)}. {_where_else(frame, label)}")
    return int(rows[0])


def _where_else(frame: pd.DataFrame, label: Hashable) -> str:
    for name, cells in frame.items() if isinstance(label, str) else ():
        if cells.dtype.kind in "OU" and cells.isin([label]).any():
            return f"It is in column {show(name)}: call result.set_index({show(name)}) first."
    if not len(frame):
        return "The table has no rows."
    return f"The first labels are {show_some(frame.index[:5].tolist())}."


def _details(result: Result) -> dict[str, Floats]:
    """Make the call again with details, if that gives the same results."""
    record, prefix = result.record, result.prefix
    if record.get("staged") or record.get("synced") or calls.unkept(record):
        return {}
    frame = result.frame
    source = output.without(frame, [prefix + name for name in MAIN] + own_extras(frame, prefix))
    with collect_notices():
        try:
            settings = calls.rebuild(frame, _PREFIX, record, details=True)
            again = tables.feed(settings, start(settings), source, remember=False)[0]
        except (KeyError, ValueError):  # a column is gone, or these rows continue a stream
            return {}
    if not calls.agrees(frame, prefix, again, _PREFIX):
        return {}
    labels = text_labels(again)
    return {
        name: again.iloc[:, labels.index(_PREFIX + name)].to_numpy(np.float64, na_value=np.nan)
        for name in settings.declared.details
    }
