"""The record of a call, which its result carries in `attrs["onlinefdr"][prefix]`."""

import math
import zlib
from collections.abc import Collection, Hashable, Mapping
from contextlib import suppress
from datetime import timedelta
from typing import Any, NotRequired, TypeAlias, TypedDict

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Array
from fdr_accessor._core.guarantees import Guarantee
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._core.tally import Stops
from fdr_accessor._procedures.registry import METHODS

Json: TypeAlias = "bool | int | float | str | list[Json] | None"

# What stands for an argument that is not kept.
ARRAY, FUNCTION = "<array>", "<function>"
_GRID_WIDTH = 4093


class Record(TypedDict):
    """Small and plain JSON, as Parquet needs. Old pickles lack whatever is not required."""

    method: str
    settings: dict[str, Any]  # the arguments that named no column, each of its own type
    columns: dict[str, Json]  # labels by role; None is the index, and `by` has a list
    rows: int
    guarantee: str
    added: list[str]
    fingerprint: int  # of threshold and fdp_hat
    extras: NotRequired[dict[str, int]]  # a fingerprint of each further added column
    several: NotRequired[list[str]]  # roles besides `by` that have a list of labels
    dates: NotRequired[dict[str, int]]  # fingerprints of the dates that were read from text
    # Where metadata came as arrays: whether row order is stage order, and the last FDP-hat.
    in_order: NotRequired[bool]
    fdp_hat: NotRequired[float]
    staged: NotRequired[bool]  # a history: only its `stage` column gives the order
    synced: NotRequired[str]  # from a logbook: "in order" if the table tells the whole story
    doubts: NotRequired[list[str]]  # the headline of each warning that the call gave
    waited: NotRequired[bool]  # some test is or was pending


def records(frame: pd.DataFrame) -> dict[str, Record]:
    """Give the records of earlier calls, by prefix."""
    found = frame.attrs.get("onlinefdr")
    return found if isinstance(found, dict) else {}


def describe_call(
    settings: Settings,
    columns: Mapping[str, Hashable | list[Hashable]],
    rows: int,
    added: Mapping[str, Array],
    waited: bool,
) -> Record:
    """Record a call. `added` has its new columns, with NaN for what is missing."""
    prefix, options = settings.prefix, settings.options
    unsaid = {*columns, "infer", "details", "prefix"}
    unsaid |= {role for role in ROLES if options[role] is None}
    unsaid |= set() if settings.by else {"by"}
    record = Record(
        method=settings.method,
        settings={k: _setting(k, given) for k, given in options.items() if k not in unsaid},
        columns={
            role: [*map(plain, label)] if isinstance(label, list) else plain(label)
            for role, label in columns.items()
        },
        rows=rows,
        guarantee="",
        added=list(added),
        fingerprint=fingerprint(added[prefix + "threshold"], added[prefix + "fdp_hat"]),
    )
    if extras := {name: fingerprint(added[name]) for name in list(added)[3:]}:
        record["extras"] = extras
    if several := [k for k, label in columns.items() if k != "by" and isinstance(label, list)]:
        record["several"] = several
    if waited:
        record["waited"] = True
    record["guarantee"] = claim(record)
    return record


def arguments(record: Record) -> dict[str, Json]:
    """Give every argument as it is recorded, whether or not it named a column."""
    return record["columns"] | record["settings"]


def guarantee_of(record: Record) -> Guarantee:
    return METHODS[record["method"]].guarantee(arguments(record))


def stops_of(record: Record) -> dict[str, Json]:
    settings = record["settings"]
    return {name: settings[name] for name in Stops._fields if settings.get(name) is not None}


def claim(record: Record) -> str:
    """State the guarantee of a recorded call."""
    given, stops, waited = arguments(record), stops_of(record), record.get("waited", False)
    return guarantee_of(record).state(
        metadata=waited or given.get("missing") == "pending" or bool(given.keys() & ROLES),
        stop=bool(stops),
        adaptive=FUNCTION in stops.values(),
        by="by" in given,
        ends=waited or "end" in given,
    )


def ordering_roles(roles: Collection[str]) -> list[str]:
    """List the roles that can change the order in which results become known."""
    movers = ("batch", "time", "end", "lag") if "time" in roles else ("batch", "end")
    return [role for role in movers if role in roles]


def fingerprint(*arrays: Array) -> int:
    """Hash every value and its place, so that a report can tell when rows have moved."""
    checksum = 0
    for array in arrays:
        bits = np.ascontiguousarray(array, dtype=np.float64).view(np.uint64)
        # Two values cannot trade places in a grid and keep both its margins, and adding up
        # is several times faster than hashing every byte.
        whole = len(bits) - len(bits) % _GRID_WIDTH
        grid = bits[:whole].reshape(-1, _GRID_WIDTH)
        for part in (grid.sum(axis=0), grid.sum(axis=1), bits[whole:]):
            # The shift drops the sign, which a NaN may lose in a file.
            checksum = zlib.crc32((part << np.uint64(1)).astype("<u8").tobytes(), checksum)
    return checksum


def _setting(name: str, given: PerRow) -> Json:
    if name == "schedule" and pd.api.types.is_list_like(given):
        return [[*map(plain, wallet)] for wallet in np.array(given, dtype=object)]
    return plain(given)


def plain(value: PerRow) -> Json:
    """Describe a setting or a label as a small JSON value."""
    if value is None or isinstance(value, bool | np.bool_ | str):
        return value.item() if isinstance(value, np.generic) else value
    if _checks.is_number(value) and math.isfinite(number := _checks.as_float(value)):
        return int(value) if isinstance(value, int | np.integer) else number
    if isinstance(value, tuple):
        return [plain(part) for part in value] if len(value) <= 8 else ARRAY
    if _checks.is_array(value):
        return ARRAY
    if isinstance(value, timedelta | np.timedelta64):
        with suppress(ValueError, OverflowError):
            value = pd.Timedelta(value)  # whose text can be read again
    return FUNCTION if callable(value) else str(value)
