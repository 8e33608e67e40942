"""What happens to one partition of a Dask frame. Workers import this, and need no accessor.

Between steps a partition is packed: its columns and index levels become columns with plain
names, beside each row's place in the whole frame. So no name can clash, and any index survives.
"""

import datetime as dt
import sys
import zlib
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fdr_accessor import _checks
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._calls import tables
from fdr_accessor._cells import labels
from fdr_accessor._cells.batches import read_batches
from fdr_accessor._cells.times import read_times
from fdr_accessor._engine.state import Reading, start
from fdr_accessor._messages import (
    Notice,
    OnlineFDRWarning,
    as_warning,
    collect_notices,
    group_repeats,
    pass_on,
    show_some,
)
from fdr_accessor._table import output
from fdr_accessor._table.read import read_streams
from fdr_accessor._table.roles import Cast, cast

PLACE, STREAM = "place", "stream"
# A row's place is its partition's number times this, plus its position there.
STRIDE = 2**40
# These are read by what their cells hold, which the frame's declared dtypes need not tell.
SURVEYED = ("batch", "time", "end")
_TESTED = Notice("tested", "")  # stands among the notices of a partition that has any test
_DOUBTS = "doubts"


class Call(NamedTuple):
    """A call as plain values, for the workers."""

    method: str
    options: dict[str, Any]
    empty: pd.DataFrame  # the input without its rows
    said: tuple[Notice, ...] = ()  # the warnings that were given at the call

    def cast(self, frame: pd.DataFrame) -> Cast:
        settings = Settings(self.method, self.options)
        with collect_notices():  # `annotate` finds the same
            return cast(output.without(frame, output.earlier_outputs(frame, settings)), settings)


def bare(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop `attrs`: a record of a call would describe only one partition."""
    frame = frame.copy(deep=False)
    frame.attrs = {}
    return frame


def pack(frame: pd.DataFrame, places: ArrayLike) -> pd.DataFrame:
    index = frame.index.set_names([None] * frame.index.nlevels)
    levels = [index.get_level_values(at) for at in range(index.nlevels)]
    parts: list[pd.Index | pd.Series] = [*levels, *(cells for _, cells in frame.items())]
    columns = {str(at): pd.Series(part.array, dtype=part.dtype) for at, part in enumerate(parts)}
    return pd.DataFrame({**columns, PLACE: np.asarray(places, dtype=np.int64)})


def unpack(packed: pd.DataFrame, empty: pd.DataFrame) -> pd.DataFrame:
    """Restore the rows under the labels of `empty`."""
    names, depth = empty.index.names, empty.index.nlevels
    levels = [pd.Index(cells, dtype=cells.dtype) for _, cells in packed.iloc[:, :depth].items()]
    index = pd.MultiIndex.from_arrays(levels) if depth > 1 else levels[0]
    frame = packed.iloc[:, depth : depth + empty.shape[1]].set_axis(empty.columns, axis=1)
    return frame.set_axis(index.set_names(names))


def address(
    frame: pd.DataFrame, call: Call, partition_info: Mapping[str, int] | None = None
) -> pd.DataFrame:
    """Pack a partition, and mark each row with its place and a hash of its stream."""
    number = partition_info["number"] if partition_info else 0
    frame = _conform(bare(frame), call.empty, number)
    codes, keys = read_streams(call.cast(frame).by)
    hashes = np.array([zlib.crc32(_spell(key)) for key in keys], dtype=np.int64)
    packed = pack(frame, number * STRIDE + np.arange(len(frame), dtype=np.int64))
    return packed.assign(**{STREAM: hashes[codes]})


def _conform(frame: pd.DataFrame, empty: pd.DataFrame, number: int) -> pd.DataFrame:
    """Put a partition's columns in the declared order, since packing goes by position."""
    if len(frame) == 0:
        return empty
    has, declared = list(frame.index.names), list(empty.index.names)
    if len(has) != len(declared) or (has != declared and set(has) & set(declared) - {None}):
        raise ValueError(
            f"Partition {number} has the index levels {show_some(has)}, but the Dask frame "
            f"declares {show_some(declared)}. Give every partition the same levels, in one order."
        )
    if frame.columns.equals(empty.columns):
        return frame
    lacks = empty.columns.difference(frame.columns, sort=False).tolist()
    adds = frame.columns.difference(empty.columns, sort=False).tolist()
    if not (lacks or adds) and frame.columns.is_unique and empty.columns.is_unique:
        return frame.iloc[:, frame.columns.get_indexer(empty.columns)]
    faults = [f"lacks {show_some(lacks)}"] * bool(lacks) + [f"adds {show_some(adds)}"] * bool(adds)
    raise ValueError(
        f"Partition {number} does not have the columns that the Dask frame declares: it "
        f"{' and '.join(faults) or 'has a name that is repeated'}. Select the columns that all "
        "partitions share, or correct the file or the meta= that it came from."
    )


def _spell(key: Hashable) -> bytes:
    """Spell equal keys alike, in every process and whatever their dtype: 1 and 1.0 are one stream.

    Unequal keys may be spelled alike too. They then merely share a partition.
    """
    if isinstance(key, str):
        return key.encode(errors="replace")
    key = labels.native(key)
    if isinstance(key, tuple):
        return b",".join(map(_spell, key))
    if isinstance(key, bool) or _checks.is_number(key):
        return repr(float(key) + 0.0).encode()  # adding zero turns -0.0 into 0.0
    if isinstance(key, dt.datetime):
        return str(pd.Timestamp(key).as_unit("s").asm8).encode()  # in UTC
    if isinstance(key, dt.date | pd.Period):
        return str(key).encode()
    return key if isinstance(key, bytes) else b""


def survey(packed: pd.DataFrame, call: Call) -> pd.DataFrame:
    """Say what a partition shows about how its times and batches must be read everywhere."""
    columns, found = call.cast(unpack(packed, call.empty)).columns, []
    for role in columns.keys() & SURVEYED:
        column = columns[role]
        # Unreadable cells are reported by `annotate`, which has the evidence of all partitions.
        with suppress(ValueError), collect_notices():
            read = read_batches(column) if role == "batch" else read_times(column)
            if not read.missing.all():
                found.append((role, read.kind, getattr(read, "order", None)))
    return pd.DataFrame(found, columns=["role", "kind", "order"], dtype=object)


def annotate(packed: pd.DataFrame, findings: pd.DataFrame | None, call: Call) -> pd.DataFrame:
    """Test the whole streams that a shuffle has brought together."""
    packed = packed.sort_values(PLACE)
    frame, settings = unpack(packed, call.empty), Settings(call.method, call.options)
    ours = set(output.earlier_outputs(frame, settings))
    if unsure := sorted(ours ^ set(output.earlier_outputs(call.empty, settings))):
        raise ValueError(
            f"Dask cannot tell whether {show_some(unsure)} is yours or an earlier result's. "
            "Rename what is yours, or drop the earlier result's columns."
        )
    state = start(settings)
    if findings is not None:
        # The first finding holds everywhere, and the engine refuses rows that contradict it.
        found = findings.to_numpy().tolist()[::-1]
        kinds = {role: kind for role, kind, _ in found}
        orders = {role: order for role, _, order in found if isinstance(order, str)}
        state = state._replace(reading=Reading(call.cast(frame).form, kinds, orders))
    with collect_notices() as notices:
        result = tables.annotate_whole(settings, state, frame)
    tested = pack(result, packed[PLACE])
    if result[settings.prefix + "threshold"].notna().to_numpy().any():
        notices.append(_TESTED)
    tested.attrs[_DOUBTS] = [notice for notice in notices if notice not in call.said]
    return tested


def doubts(tested: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(tested.attrs.get(_DOUBTS, []), columns=Notice._fields, dtype=object)


def announce(found: pd.DataFrame) -> pd.DataFrame:
    """Give each kind of warning once, however many partitions drew it."""
    notices = [Notice(*fields) for fields in found.itertuples(index=False)]
    if _TESTED in notices:
        # A column that is empty in one partition is not empty in the whole frame.
        notices = [each for each in notices if each.kind not in (_TESTED.kind, "wholly_empty")]
    for notice, *repeats in group_repeats(notices):
        if repeats:
            advice = f"{notice.advice} Other partitions have more of the same."
            notice = notice._replace(advice=advice.lstrip())
        if "distributed" in sys.modules:
            from distributed import warn as warn_the_client

            warn_the_client(as_warning(notice), OnlineFDRWarning)
        else:
            pass_on([notice])
    return found.iloc[:0]


def wait_for(tested: pd.DataFrame, announced: pd.DataFrame) -> pd.DataFrame:
    return bare(tested)
