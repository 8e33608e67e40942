"""What a logbook adds to the record of a result, under the key "book".

A table from `sync` may hold only some of a book's tests, and gains no columns beyond the
accessor's. So whatever else a report needs to know about a row travels in the record.
"""

import base64
import zlib
from collections.abc import Mapping
from typing import Literal, NotRequired, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from fdr_accessor._arrays.types import Floats

# The values of the figure "status" are places in this tuple.
STATUSES = ("pending", "observed", "cancelled")

Figure: TypeAlias = Literal[
    "number",  # the test's place in the book's order of planning, from 1
    "status",
    "value",  # the recorded value that was judged; for a watched test, its watched_p once decided
    "kept",  # 1 if the row differs from the test's record, which stands
    "stage",  # the result's place among its stream's results, in the order of their arrival
    "n_rejected",  # the stream's rejections up to that stage
    "s",  # how many results the threshold could use
    "usable_rejections",  # the rejections among those
    "wealth",
    "level",
    "stream_tests",  # of the row's whole stream, with the pending and the cancelled
    "stream_results",
    "stream_rejections",
    "stream_late",  # the rows that the stream skipped as late
    "progress",  # of a watched test: the share of its planned length, at the look that is shown
    "previous_p",  # the p-value of the look before that one; 1 if there was none
]


class ShownCorrection(TypedDict):
    """One change that `correct` made, as text for a reader."""

    at: str  # ISO 8601, in UTC
    reason: str
    id: str
    field: str  # a column's name, "id" for a new name, or "removed"
    old: str
    new: str


class BookRecord(TypedDict):
    source: Literal["sync", "history"]
    id: list[object]  # the names of the id columns, as plain JSON
    tests: int  # in the whole book
    late: int  # the rows that the whole book skipped as late, and has not tested since
    corrections: int  # the rows of `Logbook.corrections()`
    latest_corrections: list[ShownCorrection]  # at most 50, oldest first
    figures: dict[str, str]  # a number for each row, packed: read them with `figure`
    look: NotRequired[object]  # the name of the column of looks, if the tests are watched


def pack(figures: Mapping[Figure, ArrayLike]) -> dict[str, str]:
    """Write arrays as text, since pandas copies a list in `attrs` item by item at every step."""
    packed: dict[str, str] = {}
    for name, values in figures.items():
        numbers = np.asarray(values, dtype="<f8")
        if not np.isnan(numbers).all():
            packed[name] = base64.b64encode(zlib.compress(numbers.tobytes(), 1)).decode()
    return packed


def figure(book: BookRecord, name: Figure, n_rows: int) -> Floats:
    """Give a figure for each row, with NaN where the row is no test or the book does not know."""
    if name not in book["figures"]:
        return np.full(n_rows, np.nan)
    content = zlib.decompress(base64.b64decode(book["figures"][name]))
    return np.frombuffer(content, dtype="<f8")
