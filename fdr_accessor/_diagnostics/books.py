"""Warnings that only a logbook can give, since they compare a table with what came before it.

Ids, cells and next steps arrive as text, in the reader's own terms.
"""

from collections.abc import Sequence

import numpy as np

from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._messages import warn

_DAY = 86_400e9  # in nanoseconds
_MANY_PENDING = 8
_MOST_ROUNDED_DECIMALS = 6
_COARSE_DECIMALS = 4
_ENOUGH_VALUES = 10


def find_far_jumps(moments: Sequence[float], are_dates: bool) -> list[int]:
    """Give the places, among distinct sorted batches or times, that lie far beyond those before.

    The bounds are rules of thumb. They catch a wrong year or an extra digit, and spare a holiday
    or the step from 202452 to 202501.
    """
    values = np.array(moments, dtype=float)
    steps = np.diff(values)
    if not len(steps):
        return []
    largest_before = np.maximum.accumulate(np.concatenate(([0.0], steps[:-1])))
    n_before = np.arange(len(steps))
    if are_dates:
        is_far = (steps > 20 * largest_before) & (steps > 300 * _DAY)
        is_far &= (n_before >= 2) | (steps > 1000 * _DAY)
    else:
        # One or two earlier steps say little about the usual one.
        factor = np.select([n_before == 1, n_before == 2], [100, 30], 20)
        is_far = (steps > factor * largest_before) & (values[1:] >= 2 * values[:-1])
        are_whole = bool((values == np.floor(values)).all())
        is_far &= n_before >= (1 if are_whole else 4)
        is_far[0] = are_whole and values[0] >= 10 and values[1] >= 10 * values[0]
    return (np.flatnonzero(is_far) + 1).tolist()


def warn_of_jump(*, test: str, column: str, value: str, before: str, to_correct: str) -> None:
    warn(
        "far_jump",
        f"Test {test} has {value} in {column}, far beyond the value before it, {before}.",
        f"If that is a slip, mend it with {to_correct}. Until then, rows with an earlier value "
        "come too late.",
    )


def last_call_overdue(latest_answered: int, longest_wait: int) -> int:
    """Give the latest call whose tests are overdue, if they are still pending.

    Time is counted in calls, up to the latest whose tests have a result. So a programme whose
    newer tests are all still running has nothing overdue.
    """
    return latest_answered - 3 * longest_wait - 4


def find_pending_at_all_ages(groups: Ints, is_pending: Bools) -> Bools:
    """Mark a table's oldest pending tests, if their share is about that among its newest.

    Tests that are merely running grow rarer with age. `groups` numbers the batches or times in
    order, from 0.
    """
    quarter = (groups.max(initial=0) + 1) // 4
    if quarter < 2:
        return np.zeros_like(is_pending)
    is_old = groups < quarter
    among_old = is_pending[is_old].mean()
    among_new = is_pending[groups > groups.max() - quarter].mean()
    # If the newest have no results either, none may be due yet.
    is_flat = max(0.2, 0.8 * among_new) <= among_old and among_new <= 0.85
    return is_pending & is_old & is_flat


def check_long_pending(how_many: int, examples: str, to_remove: str, to_cancel: str) -> None:
    if how_many >= _MANY_PENDING:
        warn(
            "long_pending",
            f"{how_many:,} tests have been pending far longer than any result has taken, such as "
            f"{examples}.",
            "Each holds a stake, which lowers the thresholds of later tests. If they are no tests, "
            f"as a control's rows are not, strike them with {to_remove} and drop them from the "
            f"table. If they were given up, say so with {to_cancel}.",
        )


def warn_of_pending_changes(listed: str, to_correct: str) -> None:
    warn(
        "pending_changed",
        f"The table differs from what the book recorded of pending tests: {listed}.",
        "The records stand, and the results of these tests will be refused. Restore those rows, "
        f"or if the record is a slip, mend it with {to_correct}.",
    )


def warn_of_kept_records(problem: str, to_correct: str) -> None:
    warn(
        "records_kept",
        problem,
        "The records stand: those rows keep your cells, but their thresholds and decisions are "
        "those of the recorded values, and a test that was pending still is. If the record is a "
        f"slip, mend it with {to_correct}.",
    )


def warn_of_skipped_rows(problem: str, cause: str, to_correct: str) -> None:
    warn(
        "late_rows_skipped",
        problem,
        f"{cause} They were not tested, and the book counts them as skipped. The guarantee holds "
        "only if their lateness has nothing to do with their results. If a recorded value is a "
        f"slip, mend it with {to_correct}.",
    )


def warn_of_similar_ids(pairs: list[str], how_many: int, to_remove: str) -> None:
    listed = ", ".join(pairs)
    if how_many > len(pairs):
        listed += f", and {how_many - len(pairs):,} more"
    warn(
        "similar_ids",
        f"New ids resemble recorded ones that the table lacks ({listed}).",
        "If a spreadsheet rewrote them, those tests count twice: restore the ids in the table, "
        f"and strike any new ones that were recorded with {to_remove}.",
    )


def warn_of_retired_ids(ids: str) -> None:
    warn(
        "retired_ids",
        f"The table has ids that a correction removed or renamed: {ids}.",
        "The book takes them for new tests. If they are not, drop or rename those rows.",
    )


def warn_of_labels_among_numbers(title: str) -> None:
    warn(
        "batches_become_labels",
        f"{title} has labels, where the book's batches have so far been numbers.",
        "From here on, new batches run in the order of their first rows, and not by value.",
    )


def warn_of_revised_looks(listed: str, to_correct: str) -> None:
    warn(
        "revised_looks",
        f"The table revises looks that the book has recorded: {listed}.",
        "The recorded looks stand, as they should when late data have changed the totals. If "
        f"the record is a slip, mend it with {to_correct}.",
    )


def warn_of_older_look(*, test: str, recorded: str, given: str, to_correct: str) -> None:
    warn(
        "older_look",
        f"Test {test} was ended by a look at {recorded}, after its planned end, but its latest "
        f"look in the table is at {given}.",
        f"Older looks are ignored. If the recorded date is a slip, mend it with {to_correct}, "
        "from a table that has that look at its right date.",
    )


def warn_of_similar_stream(new: str, recorded: str, to_correct: str) -> None:
    warn(
        "similar_streams",
        f"The new stream {new} resembles the recorded {recorded}, which the table lacks.",
        "It starts with a whole budget of its own. If a spreadsheet rewrote the name, restore it "
        f"in the table, and mend any tests that were recorded with {to_correct}.",
    )


def check_rounded_looks(title: str, values: Floats) -> Floats:
    """Warn of rounded p-values at looks. Give them with each rounded zero as its upper bound."""
    distinct = np.unique(values[values > 0])
    has_zero = bool((values == 0).any())
    decimals = _count_decimals(distinct)
    if decimals is None:
        return values
    is_coarse = decimals <= _COARSE_DECIMALS and len(distinct) >= _ENOUGH_VALUES
    if not (has_zero or is_coarse):
        return values

    bound = 0.5 * 10.0**-decimals
    zeros = ""
    if has_zero:
        zeros = f" Each zero is read as {bound:g}, the most that it may have been."
    warn(
        "rounded_looks",
        f"{title} seems to be rounded: no p-value has more than {decimals} decimals.",
        "A watched test is judged far out in the tail, where rounding makes false wins more "
        f"likely than the guarantee allows. Give p-values with all their digits.{zeros}",
    )
    return np.where(values == 0, bound, values)


def _count_decimals(values: Floats) -> int | None:
    """Give the fewest decimals, from 2, that write all these values; None if that takes many."""
    for decimals in range(2, _MOST_ROUNDED_DECIMALS + 1):
        if np.allclose(np.round(values, decimals), values, rtol=1e-12, atol=0):
            return decimals
    return None
