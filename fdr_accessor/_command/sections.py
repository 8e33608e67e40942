"""Headings of sections, which stand among the tests. They are written back, but not tested."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Bools
from fdr_accessor._command.table import FileTable, as_text, blank, is_word


def without_headings(table: FileTable, expects_pending: bool) -> FileTable:
    """Leave out the headings.

    In a workbook, merged cells show them. A label alone in its row may also be a test that still
    runs, so it stays if the user expects such tests.
    """
    is_heading = table.cells.index.isin(table.untested_rows)
    if table.source != "typed" and not expects_pending:
        is_heading |= _lone_labels(table)
    if not is_heading.any() or is_heading.all():
        return table
    return replace(table, cells=table.cells[~is_heading])


def _lone_labels(table: FileTable) -> Bools:
    """Mark the rows that hold only a label, if they divide the whole table into sections."""
    none = np.zeros(len(table.cells), dtype=bool)
    if len(table.names) < 3 or not blank(table.cells.iloc[0, 1:].to_numpy()).all():
        return none
    cells = table.cells.to_numpy()
    is_lone = np.array([is_word(as_text(row[0])) and blank(row[1:]).all() for row in cells])
    # Each has a test below it, which the last of several running tests would not.
    has_test_below = np.append(~is_lone[1:], False)
    if is_lone.sum() < 2 or not has_test_below[is_lone].all():
        return none
    return is_lone


def with_heading_rows(added: pd.DataFrame, table: FileTable) -> pd.DataFrame:
    """Give the result's columns a row for each heading: empty, and not rejected."""
    if len(added) == len(table.cells):
        return added
    columns = {}
    for name, cells in added.items():
        if cells.dtype == bool:
            columns[name] = cells.reindex(table.cells.index, fill_value=False)
        elif cells.dtype.kind in "iu":
            columns[name] = cells.astype("Int64").reindex(table.cells.index)
        else:
            columns[name] = cells.reindex(table.cells.index)
    return pd.DataFrame(columns)
