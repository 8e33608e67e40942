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
from fdr_accessor._arguments.form import Form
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

# The columns that a packed partition has beside the user's.
PLACE = "place"
STREAM = "stream"
# A row's place is its partition's number times this, plus its position there.
STRIDE = 2**40
# These are read by what their cells hold, which the frame's declared dtypes need not tell.
SURVEYED = ("batch", "time", "end")

_NOTICES = "notices"  # their key in the attrs of a tested partition
_TESTED = Notice("tested", "")  # stands among the notices of a partition that has any test


class DaskCall(NamedTuple):
    """A call of a method as plain values, which can be sent to the workers."""

    method: str
    options: dict[str, Any]
    empty: pd.DataFrame  # the input without its rows
    given_notices: tuple[Notice, ...] = ()  # those that the user got when making the call

    def cast(self, frame: pd.DataFrame) -> Cast:
        """Find which columns of a partition play which part."""
        settings = Settings(self.method, self.options)
        source = output.without(frame, output.earlier_outputs(frame, settings))
        with collect_notices():  # `annotate` finds the same
            return cast(source, settings)


def bare(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop `attrs`: a record of a call would describe only one partition."""
    frame = frame.copy(deep=False)
    frame.attrs = {}
    return frame


def pack(frame: pd.DataFrame, places: ArrayLike) -> pd.DataFrame:
    """Make the index levels and the columns into columns "0", "1" and so on, beside `PLACE`."""
    # A level's name may be an integer, which would be taken before its position.
    index = frame.index.set_names([None] * frame.index.nlevels)
    parts: list[pd.Index | pd.Series] = [index.get_level_values(k) for k in range(index.nlevels)]
    parts += [cells for _, cells in frame.items()]
    columns = {str(k): pd.Series(part.array, dtype=part.dtype) for k, part in enumerate(parts)}
    return pd.DataFrame({**columns, PLACE: np.asarray(places, dtype=np.int64)})


def unpack(packed: pd.DataFrame, empty: pd.DataFrame) -> pd.DataFrame:
    """Restore the rows, with the names of the columns and index levels of `empty`."""
    depth = empty.index.nlevels
    levels = [pd.Index(cells, dtype=cells.dtype) for _, cells in packed.iloc[:, :depth].items()]
    index = pd.MultiIndex.from_arrays(levels) if depth > 1 else levels[0]
    frame = packed.iloc[:, depth : depth + empty.shape[1]].set_axis(empty.columns, axis=1)
    return frame.set_axis(index.set_names(empty.index.names))


def address(
    frame: pd.DataFrame, call: DaskCall, partition_info: Mapping[str, int] | None = None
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
    levels = list(frame.index.names)
    declared = list(empty.index.names)
    shared_names = (set(levels) & set(declared)) - {None}
    # Levels with wholly other names are taken by position. Moved ones would be mixed up.
    if len(levels) != len(declared) or (levels != declared and shared_names):
        raise ValueError(
            f"Partition {number} has the index levels {show_some(levels)}, but the Dask frame "
            f"declares {show_some(declared)}. Give every partition the same levels, in one order."
        )
    if frame.columns.equals(empty.columns):
        return frame

    faults = []
    lacking = empty.columns.difference(frame.columns, sort=False).tolist()
    if lacking:
        faults.append(f"lacks {show_some(lacking)}")
    added = frame.columns.difference(empty.columns, sort=False).tolist()
    if added:
        faults.append(f"adds {show_some(added)}")
    if not faults and frame.columns.is_unique and empty.columns.is_unique:
        return frame.iloc[:, frame.columns.get_indexer(empty.columns)]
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


def survey(packed: pd.DataFrame, call: DaskCall) -> pd.DataFrame:
    """Say what a partition shows about how its times and batches must be read everywhere."""
    columns = call.cast(unpack(packed, call.empty)).columns
    findings = []
    for role in columns.keys() & SURVEYED:
        read = read_batches if role == "batch" else read_times
        # Unreadable cells are reported by `annotate`, which has the evidence of all partitions.
        with suppress(ValueError), collect_notices():
            cells = read(columns[role])
            if not cells.missing.all():
                findings.append((role, cells.kind, getattr(cells, "order", None)))
    return pd.DataFrame(findings, columns=["role", "kind", "order"], dtype=object)


def annotate(packed: pd.DataFrame, findings: pd.DataFrame | None, call: DaskCall) -> pd.DataFrame:
    """Test the whole streams that a shuffle has brought together. The notices go into `attrs`."""
    packed = packed.sort_values(PLACE)
    frame = unpack(packed, call.empty)
    settings = Settings(call.method, call.options)
    _refuse_unclear_columns(frame, call.empty, settings)
    state = start(settings)
    if findings is not None:
        state = state._replace(reading=_reading_from(findings, call.cast(frame).form))
    with collect_notices() as notices:
        result = tables.annotate_whole(settings, state, frame)

    if result[settings.prefix + "threshold"].notna().to_numpy().any():
        notices.append(_TESTED)
    tested = pack(result, packed[PLACE])
    tested.attrs[_NOTICES] = [notice for notice in notices if notice not in call.given_notices]
    return tested


def _refuse_unclear_columns(frame: pd.DataFrame, empty: pd.DataFrame, settings: Settings) -> None:
    """Refuse columns that look like an earlier result's only with their rows, or only without."""
    with_rows = set(output.earlier_outputs(frame, settings))
    without_rows = set(output.earlier_outputs(empty, settings))
    unclear = sorted(with_rows ^ without_rows)
    if unclear:
        raise ValueError(
            f"Dask cannot tell whether {show_some(unclear)} is yours or an earlier result's. "
            "Rename what is yours, or drop the earlier result's columns."
        )


def _reading_from(findings: pd.DataFrame, form: Form) -> Reading:
    """Let the first finding hold everywhere. The engine refuses rows that contradict it."""
    kinds: dict[str, str] = {}
    orders: dict[str, str] = {}
    for role, kind, order in findings.itertuples(index=False):
        kinds.setdefault(role, kind)
        if isinstance(order, str):
            orders.setdefault(role, order)
    return Reading(form, kinds, orders)


def list_notices(tested: pd.DataFrame) -> pd.DataFrame:
    """Give a tested partition's notices as rows, which Dask can bring together."""
    return pd.DataFrame(tested.attrs.get(_NOTICES, []), columns=Notice._fields, dtype=object)


def announce(listed: pd.DataFrame) -> pd.DataFrame:
    """Give each kind of warning once, however many partitions drew it."""
    notices = [Notice(*fields) for fields in listed.itertuples(index=False)]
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
    return listed.iloc[:0]


def wait_for(tested: pd.DataFrame, announced: pd.DataFrame) -> pd.DataFrame:
    """Pass a partition on. Taking `announced` makes Dask give the warnings first."""
    return bare(tested)
