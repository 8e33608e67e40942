"""The counts of a whole result, over all its streams."""

from typing import NamedTuple

import numpy as np

from fdr_accessor._report import staging
from fdr_accessor._report.result import Result


class Counts(NamedTuple):
    """The tests include the discoveries, and those that are running or were cancelled."""

    tests: int
    discoveries: int
    running: int
    cancelled: int
    skipped: int  # rows that are no tests
    above_alpha: int  # discoveries whose p-value would not pass as a single test
    streams: int


def count_all(result: Result) -> Counts:
    """Count the rows of a result."""
    above_alpha = 0
    if not result.has_evalues:
        above_alpha = int(np.sum(result.table.values[result.rejected] > result.alpha))
    return Counts(
        tests=int(result.is_test.sum()),
        discoveries=int(result.rejected.sum()),
        running=int(result.running.sum()),
        cancelled=int(result.cancelled.sum()),
        skipped=int((~result.is_test).sum()),
        above_alpha=above_alpha,
        streams=staging.n_streams(result.table),
    )
