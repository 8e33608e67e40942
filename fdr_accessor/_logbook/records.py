"""The rows of a logbook's tables, field by field. docs/format.md describes each column."""

from typing import NamedTuple

from fdr_accessor._logbook.cells import Cell
from fdr_accessor._table.book_record import STATUSES

PENDING, OBSERVED, CANCELLED = STATUSES

# The columns of a table that a book records with each look, where the table has them.
EFFECT_COLUMNS = ("estimate", "se", "df", "baseline", "alternative")


class TestRecord(NamedTuple):
    """A row of `tests`."""

    number: int
    id: Cell
    likeness: Cell
    stream: int
    status: str
    value: float | None
    threshold: float
    rejected: int
    fdp_hat: float | None
    stage: int | None
    planned_at: str
    observed_at: str | None
    # The test's metadata and its own settings, each under the name of its role.
    batch: Cell
    time: Cell
    end: Cell
    lag: Cell
    s: Cell
    lam: Cell
    pi: Cell
    weights: Cell
    deadline: Cell
    # The details of its result.
    usable: int | None
    wealth: float | None
    n_rejected: int | None
    level: float | None
    rejected_at: int | None
    final: int | None
    # Format 2 added the rest.
    usable_rejections: int | None
    planned_in: int  # the number of a call
    first_end: Cell
    look: Cell  # the deciding look, or the latest while the test runs
    outline: Cell


# The field of `TestRecord` for each of the engine's results. The field `s` is the metadata.
RESULT_FIELDS = {
    "threshold": "threshold",
    "rejected": "rejected",
    "fdp_hat": "fdp_hat",
    "stage": "stage",
    "s": "usable",
    "usable_rejections": "usable_rejections",
    "wealth": "wealth",
    "n_rejected": "n_rejected",
    "level": "level",
    "rejected_at": "rejected_at",
    "final": "final",
}


class StreamRecord(NamedTuple):
    """A row of `streams`."""

    stream: int
    key: Cell
    likeness: Cell
    state: str


class ParkedRecord(NamedTuple):
    """A row of `parked`: a pending test that its stream's state leaves out."""

    id: Cell
    stream: int
    anchor: float | None
    record: str


class LookRecord(NamedTuple):
    """A row of `looks`."""

    test: int  # the test's number
    look: Cell
    value: float
    used: int  # 0 for a look that came after a newer one, or after the test had ended
    progress: float
    previous_p: float | None
    watched_p: float | None
    estimate: float | None
    se: float | None
    df: float | None
    baseline: float | None
    alternative: Cell


class CallRecord(NamedTuple):
    """A row of `calls`. Those that were recovered from format 1 have numbers up to 0."""

    call: int
    kind: str
    at: str
    content: str


class SkippedRecord(NamedTuple):
    """A row of `skipped`: an id that was late for its group, and has not been tested since."""

    id: Cell
    key: Cell
    digest: int  # of its cells, so that skipping the same row again changes nothing


class CorrectionRecord(NamedTuple):
    """A row of `corrections`: one change, which applies to the calls up to `after_call`."""

    number: int
    after_call: int
    at: str
    reason: Cell
    id: Cell
    look: Cell
    field: str
    old: Cell
    new: Cell
