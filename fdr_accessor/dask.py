"""Many streams on Dask. Importing this module registers `.onlinefdr` on Dask DataFrames."""

import copy
from collections.abc import Callable
from typing import Any

import pandas as pd

try:
    import dask
    import dask.dataframe as dd
except ImportError as error:
    raise ImportError(
        "fdr_accessor.dask needs Dask, which comes with the dask extra. "
        "Run: pip install 'dask[dataframe,distributed]'"
    ) from error
from dask.dataframe.extensions import register_dataframe_accessor
from dask.dataframe.utils import make_meta

from fdr_accessor import _partitions
from fdr_accessor._arguments.per_row import per_row
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._calls import tables
from fdr_accessor._engine.state import start
from fdr_accessor._messages import collect_notices, pass_on
from fdr_accessor._methods import Methods

__all__ = ["DaskOnlineFDRAccessor"]


class DaskOnlineFDRAccessor(Methods):
    """Online multiple testing on a Dask DataFrame, as ``ddf.onlinefdr``.

    Each method takes the arguments that it takes on pandas, and needs ``by``. It returns a lazy
    Dask DataFrame with the rows, order, index and values that pandas would give. Each stream
    must fit in one worker's memory.

    Parameters
    ----------
    data : dask.dataframe.DataFrame
        A row for each test.

    Examples
    --------
    >>> import dask.dataframe as dd
    >>> import fdr_accessor.dask
    >>> tests = dd.from_dict({"metric": ["a", "b", "a"], "p": [0.001, 0.6, 0.02]}, npartitions=2)
    >>> tests.onlinefdr.lord(by="metric", pi=0.1).compute()
      metric      p  threshold  rejected  fdp_hat
    0      a  0.001     0.0050      True   0.0050
    1      b  0.600     0.0050     False   0.0050
    2      a  0.020     0.0045     False   0.0095
    """

    def __init__(self, data: dd.DataFrame) -> None:
        self._frame = data

    def _run(self, method: str, options: dict[str, Any]) -> Any:
        """Check the call now, and give a lazy result."""
        arrays = per_row(options)
        if arrays:
            raise ValueError(
                f"On Dask, {arrays[0]} cannot be an array or a Series, since the rows are spread "
                "over partitions. Add it to the frame with .assign(), and pass that column's name."
            )
        settings = Settings(method, options)
        if not settings.by:
            raise ValueError(
                "On Dask, by= must name the column that tells the streams apart. One stream "
                "cannot be shared among partitions, since each would start with a new alpha: "
                "feed its partitions in order to fdr_accessor.Stream.update, or call .compute() "
                "first if it fits in memory."
            )
        # The call on no rows checks the columns, warns of unused ones and gives the dtypes.
        empty = _partitions.bare(make_meta(self._frame))
        with collect_notices() as notices:
            meta = tables.annotate(settings, start(settings), empty)
        pass_on(notices)
        call = _partitions.DaskCall(method, copy.deepcopy(options), empty, tuple(notices))
        return _build(self._frame, call, _partitions.bare(meta))


def _build(frame: dd.DataFrame, call: _partitions.DaskCall, meta: pd.DataFrame) -> dd.DataFrame:
    """Bring each stream together, test it, and send its rows back to their places."""
    # A shuffle by tasks moves pandas objects as they are. The others convert some dtypes.
    shuffle_method = dask.config.get("dataframe.shuffle.method", None) or "tasks"
    rows = _map(frame, _partitions.address, _partitions.address(call.empty, call), call=call)

    findings = None
    if call.cast(call.empty).columns.keys() & _partitions.SURVEYED:
        no_findings = _partitions.survey(make_meta(rows), call)
        findings = _map(rows, _partitions.survey, no_findings, call=call).repartition(npartitions=1)

    streams = rows.shuffle(_partitions.STREAM, shuffle_method=shuffle_method)
    tested = _map(streams, _partitions.annotate, _partitions.pack(meta, []), findings, call=call)
    tested = _with_warnings(tested)

    starts = [number * _partitions.STRIDE for number in range(frame.npartitions + 1)]
    in_place = tested.set_index(_partitions.PLACE, divisions=starts, shuffle_method=shuffle_method)
    return _map(in_place, _partitions.unpack, meta, empty=meta)


def _with_warnings(tested: dd.DataFrame) -> dd.DataFrame:
    """Add one task that gives the warnings of all partitions, and make the rows wait for it.

    They wait before their last shuffle, not after: Dask would take a result with two sources for
    unaligned, and reorder it in a filter.
    """
    no_notices = _partitions.list_notices(make_meta(tested))
    notices = _map(tested, _partitions.list_notices, no_notices).repartition(npartitions=1)
    announced = _map(notices, _partitions.announce, no_notices)
    return _map(tested, _partitions.wait_for, make_meta(tested), announced)


def _map(
    frame: dd.DataFrame,
    step: Callable[..., pd.DataFrame],
    meta: pd.DataFrame,
    *args: dd.DataFrame | None,
    **kwargs: _partitions.DaskCall | pd.DataFrame,
) -> dd.DataFrame:
    """Apply a step to each partition. `meta` is what it gives for no rows."""
    return frame.map_partitions(
        step, *args, meta=meta, enforce_metadata=False, clear_divisions=True, **kwargs
    )


register_dataframe_accessor("onlinefdr")(DaskOnlineFDRAccessor)
