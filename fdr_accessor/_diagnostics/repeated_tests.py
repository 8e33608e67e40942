"""The warning that a table holds the same test several times, as daily snapshots do.

Rows are the same test if they have the same experiment, and no other column tells them apart, as
an arm or a metric would. Columns of measurements and of times tell no rows apart.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Bools, Ints
from fdr_accessor._cells.column import Column, Source
from fdr_accessor._cells.date_layouts import looks_like_date
from fdr_accessor._cells.numbers import glance_at_numbers
from fdr_accessor._cells.plain import as_list, is_missing
from fdr_accessor._diagnostics.reviewed import ReviewedCall
from fdr_accessor._messages import argument, either, show, warn
from fdr_accessor._table import headers

# These patterns see the words of a header.
_ID = r"(?:id|name|key|no|nr|number|code|slug|uuid)"
_NAMES_TESTS = re.compile(
    rf"(?:^| )(?:experiment|expt?|test|trial|study|hypothesis) ?{_ID}$"
    r"|^(?:experiment|expt?|(?:ab|a b|split) ?test|test)$"
)
_TIME = re.compile(
    r"\b(?:date|datetime|time|timestamp|day|week|wk|month|quarter|year|yr|fy|season|hour|dt|ds"
    r"|snapshot|look|interim|as ?of|start|end|\w+ed at)s?\b"
)
_LABEL = re.compile(
    rf"\b(?:{_ID}|arm|variant|variation|treatment|group|bucket|cell|dose|metric|kpi|goal|outcome"
    r"|endpoint|segment|cohort|site|feature|gene|pos|position|replicate|rep|run|seed)\b"
)
# What differs from one snapshot to the next, although it is text.
_CHANGING = re.compile(
    r"^(?:(?:row|record|snapshot|result) )?(?:id|key|uuid)$|^(?:index|row|unnamed \d+)$"
    r"|\b(?:status|state|decision|verdict|winner|significant|rejected|notes?|comments?)$"
)
# This one sees the cells of a column called "test", which may say which kind each is.
_KIND_OF_TEST = re.compile(
    r"^(?:[tzfug]|add|lrt|ks)(?: ?test)?$|\b(?:chi|anova|welch|student|wilcox|mann|fisher|wald"
    r"|kruskal|log ?rank|permut|binom|regress|pearson|spearman|paired|exact|sided|sample)"
)

_MOST_ROWS = 4000  # of a table that is judged whole
# A longer table is sampled at its top, and all over.
_TOP_ROWS = 200
_SCATTERED_ROWS = 1500
_MOST_NAMES = 20  # whose rows are then fetched from the whole table
_MOST_COLUMNS = 200
_CELLS_GLANCED_AT = 50
_LARGEST_CODE = 20  # a column of larger whole numbers holds measurements, unless its name says no


class _Parts(NamedTuple):
    """A table's columns, by what they say of a row."""

    name: Column  # of the experiment
    labels: list[Column]  # which may tell its tests apart
    times: list[Column]
    values: pd.Series


def check_repeated_tests(call: ReviewedCall) -> None:
    """Notice a test that has a row for each of several dates."""
    source = call.column.source
    parts = None if source is None else _sort_columns(call, source)
    if parts is None:
        return
    judged = _rows_to_judge(parts)
    rows = None if judged is None else _find_repeated(parts, judged)
    if rows is None:
        return
    book = either(python="a Logbook with look=", shell=f"a logbook with {argument('look')}")
    name = parts.name
    warn(
        "repeated_tests",
        f"{name.title} has the same test at several times ({name.point_at(rows)}), as a table of "
        "daily snapshots does.",
        "Each row is tested as if its data were new, so one result can count as many discoveries, "
        "and nothing is guaranteed. Keep only the row of each test's planned end or, to watch "
        f"tests as they run, use {book}, which names the column of the dates. If each row is a "
        f"test on new data, give it a name of its own in {show(name.name)}.",
    )


def tells_time(column: Column) -> bool:
    """Tell whether a column holds dates or durations, by its name, dtype or first cell."""
    dtype = column.cells.dtype
    if headers.says(_TIME, column.name) or dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype):
        return True
    if dtype.kind in "iufb":
        return False
    first = column.cells.iloc[0]
    return hasattr(first, "isoformat") or (isinstance(first, str) and looks_like_date(first[:60]))


def _sort_columns(call: ReviewedCall, source: Source) -> _Parts | None:
    """Sort the columns, or give None if none names experiments or none holds times."""
    frame = source.frame
    all_labels = [*frame.columns.tolist()[:_MOST_COLUMNS], *frame.index.names]
    if len(frame) < 2 or not any(headers.says(_NAMES_TESTS, label) for label in all_labels):
        return None

    roles = call.table.columns
    by = {column.name for column in call.table.by}
    metadata = [roles[role] for role in ("batch", "time", "end") if role in roles]
    ordering = {part.name for column in metadata for part in column.parts or [column]}
    read = {column.name for column in roles.values()}

    names: list[Column] = []
    labels = []
    times = []
    for column in source.columns(_MOST_COLUMNS):
        if headers.says(_NAMES_TESTS, column.name):
            # A call that makes a stream or a batch of each experiment says that it has many tests.
            if names or column.name in by or column.name in ordering:
                labels.append(column)
            else:
                names.append(column)
        elif column.name in by:
            labels.append(column)
        elif column.name in ordering or tells_time(column):
            times.append(column)
        elif column.name not in read:
            labels.append(column)
    if not names or not times:
        return None
    return _Parts(names[0], labels, times, source.values)


def _rows_to_judge(parts: _Parts) -> Ints | None:
    """Give all rows of a short table, and of a long one those of a few suspect experiments."""
    n = len(parts.values)
    if n <= _MOST_ROWS:
        return np.arange(n)
    scattered = np.random.default_rng(0).integers(_TOP_ROWS, n, _SCATTERED_ROWS)
    sample = np.concatenate((np.arange(_TOP_ROWS), pd.unique(scattered)))
    suspects = _tests_of(parts, sample)
    if suspects is None:
        return None
    suspects = suspects[suspects["n_times"] > 1].drop_duplicates("test")
    if suspects.empty:
        return None
    cells = parts.name.cells
    suspect_names = cells.iloc[suspects["row"].to_numpy()[:_MOST_NAMES]]
    return np.flatnonzero(cells.isin(suspect_names).to_numpy(dtype=bool))[: 5 * _MOST_ROWS]


def _find_repeated(parts: _Parts, rows: Ints) -> Ints | None:
    """Give the rows of a test that is repeated, if that is more than a rerun here and there."""
    tests = _tests_of(parts, rows)
    if tests is None:
        return None
    # Several rows at one time are several tests, even if no column says which.
    repeated = tests[tests["n_times"] == tests["n_rows"]]
    if repeated.empty:
        return None
    is_common = 2 * len(repeated) >= len(rows)
    if repeated["n_times"].max() < 3 and not is_common:
        return None
    if _may_not_name_tests(parts, repeated):
        return None
    most_repeated = repeated["test"].to_numpy()[repeated["n_times"].to_numpy().argmax()]
    return repeated["row"].to_numpy()[repeated["test"].to_numpy() == most_repeated]


def _tests_of(parts: _Parts, rows: Ints) -> pd.DataFrame | None:
    """List those of these rows that share their test with another, or give None if none does.

    Each has the number of its `test`, and that test's counts of rows and of distinct times.
    """
    tests = _codes(parts.name.cells, rows)
    rows, tests = _keep(_is_shared(tests), rows, tests)
    for column in parts.labels:
        if len(rows) and _is_label(column):
            tests = _combine(tests, _codes(column.cells, rows))
            rows, tests = _keep(_is_shared(tests), rows, tests)
    if len(rows):
        is_blank = is_missing(parts.name.cells.iloc[rows]) | is_missing(parts.values.iloc[rows])
        rows, tests = _keep(~is_blank, rows, tests)
        rows, tests = _keep(_is_shared(tests), rows, tests)
    if not len(rows):
        return None

    looks = tests
    for column in parts.times:
        looks = _combine(looks, _codes(column.cells, rows))
    first_of_each_look = np.unique(looks, return_index=True)[1]
    n_rows = np.bincount(tests)[tests]
    n_times = np.bincount(tests[first_of_each_look])[tests]
    return pd.DataFrame({"row": rows, "test": tests, "n_rows": n_rows, "n_times": n_times})


def _is_label(column: Column) -> bool:
    """Tell whether a column could say which arm, metric or segment a row is about."""
    if headers.says(_CHANGING, column.name):
        return False
    cells = column.cells.iloc[:_CELLS_GLANCED_AT]
    if cells.dtype.kind not in "iuf":
        cells = cells[~is_missing(cells)].astype(object).map(_without_units)
    numbers = glance_at_numbers(cells)
    is_text = cells.dtype.kind not in "iuf" and 2 * np.isnan(numbers).sum() >= len(numbers)
    if is_text:
        return True
    if headers.names_counts(column.name):
        return False
    are_whole = not (np.floor(numbers) < numbers).any()
    if headers.says(_LABEL, column.name):
        return are_whole or len(np.unique(numbers)) <= len(numbers) / 2
    if headers.names_other_quantity(column.name, "p"):
        return False
    return are_whole and not (abs(numbers) > _LARGEST_CODE).any()


def _without_units(cell: object) -> object:
    """Strip "$1,200.50" and "3.1%" to their digits."""
    return cell.strip("%$€£ ").replace(",", "") if isinstance(cell, str) else cell


def _may_not_name_tests(parts: _Parts, repeated: pd.DataFrame) -> bool:
    """Tell whether a column called just "test" holds kinds of test, or numbers them by week."""
    if headers.spelling(str(parts.name.name)) != "test":
        return False
    by_test = repeated.sort_values("test", kind="stable")
    rows = by_test["row"].to_numpy()
    names = parts.name.cells.iloc[rows[:_CELLS_GLANCED_AT]]
    if np.isnan(glance_at_numbers(names)).any():
        return any(headers.says(_KIND_OF_TEST, str(name)) for name in as_list(names))

    # Snapshots share their data, so that each p-value is like the one before.
    ranks = pd.Series(glance_at_numbers(parts.values.iloc[rows])).rank(pct=True).fillna(0.5)
    centred = ranks.to_numpy() - 0.5
    is_pair = np.diff(by_test["test"].to_numpy()) == 0
    products = (centred[1:] * centred[:-1])[is_pair]
    # For independent ranks each product has the mean 0 and the standard deviation 1/12.
    return bool(12 * products.sum() < 3.3 * np.sqrt(len(products)))


def _codes(cells: pd.Series, rows: Ints) -> Ints:
    """Number the distinct cells of these rows. The missing ones have a number too."""
    some = cells.iloc[rows]
    try:
        return pd.factorize(some)[0] + 1
    except (TypeError, NotImplementedError):  # lists and the like
        return pd.factorize(np.array([repr(cell) for cell in some], dtype=object))[0]


def _combine(codes: Ints, others: Ints) -> Ints:
    return pd.factorize(codes * (others.max() + 1) + others)[0]


def _is_shared(codes: Ints) -> Bools:
    return np.bincount(codes)[codes] > 1


def _keep(is_kept: Bools, rows: Ints, tests: Ints) -> tuple[Ints, Ints]:
    return rows[is_kept], tests[is_kept]
