"""Batch labels as keys that sort in the order in which the batches run."""

from bisect import bisect_right
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Bools, Ints, Moments
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.plain import as_list, distinct, is_dictionary, is_missing, unwrap
from fdr_accessor._cells.times import read_times, sort_of_cell, sort_of_type


class Batches(NamedTuple):
    """Keys for the batches, with 0 in the missing cells.

    If `kind` is "ordered" or "label", the keys are positions in `labels`. Otherwise keys and
    kind are those of `read_times`, and there are no labels.
    """

    values: Moments
    missing: Bools
    kind: str
    labels: pd.Index | None
    # Of batches by several columns, whose labels are tuples: each column's ordered categories.
    categories: tuple[pd.Index | None, ...] = ()

    def take(self, rows: Ints) -> "Batches":
        """Give the batches of the rows at these positions, as if only those had been read.

        Labels that no row has any longer are dropped, unless they are a column's categories.
        The others are numbered again, by first appearance if they have no order. The `kind`
        stays that of the whole column.
        """
        values = self.values[rows]
        missing = self.missing[rows]
        is_categorical = self.kind == "ordered" and not self.categories
        if self.labels is None or is_categorical:
            return self._replace(values=values, missing=missing)
        codes, used = pd.factorize(values[~missing], sort=self.kind == "ordered")
        values = np.zeros(len(missing), dtype=np.int64)
        values[~missing] = codes
        return self._replace(values=values, missing=missing, labels=self.labels[used])

    def count_up_to(self, label: Hashable) -> int:
        """Count the ordered batches that do not come after this one; 0 if it has no place."""
        assert self.labels is not None
        if self.categories and isinstance(label, tuple):
            try:
                return bisect_right(self.labels.tolist(), self._sort_key(label), key=self._sort_key)
            except (TypeError, ValueError):  # the earlier table had other categories
                return 0
        if label not in self.labels:
            return 0
        position = self.labels.get_loc(label)
        return int(position) + 1 if isinstance(position, int | np.integer) else 0

    def _sort_key(self, label: tuple[Hashable, ...]) -> list[Hashable]:
        """Replace each part of a label that is a category by that category's position."""
        return [
            part if categories is None else list(categories).index(part)
            for part, categories in zip(label, self.categories, strict=True)
        ]


def read_batches(column: Column) -> Batches:
    """Read batches that run by value, by category or by first appearance."""
    if column.parts:
        return _combine([read_batches(part) for part in column.parts])
    cells = column.cells
    if is_dictionary(cells.dtype):
        cells = _from_dictionary(cells)
    if isinstance(cells.dtype, pd.CategoricalDtype):
        if cells.dtype.ordered:
            return _by_category(cells)
        return _by_appearance(column, cells)
    cells = unwrap(cells)
    if _has_own_order(cells):
        times = read_times(column)
        return Batches(times.values, times.missing, times.kind, None)
    return _by_appearance(column, cells)


def label_values(labels: pd.Index) -> Moments | None:
    """Give the values of labels that are all numbers or all dates, else None."""
    if len(labels) == 0 or sort_of_cell(labels[0]) not in ("number", "date"):
        return None
    try:
        times = read_times(Column(None, pd.Series(labels)))
    except ValueError:
        return None
    return None if times.missing.any() else times.values


def _combine(parts: list[Batches]) -> Batches:
    """Give each combination a key. They sort from left to right, if every part has an order."""
    is_ordered = all(part.kind != "label" for part in parts)
    missing = np.logical_or.reduce([part.missing for part in parts])
    present = np.flatnonzero(~missing)

    # Numbering again after each part keeps the codes small, however many parts there are.
    codes = np.zeros(len(present), dtype=np.int64)
    for part in parts:
        part_codes, part_values = pd.factorize(part.values[present], sort=is_ordered)
        codes, _ = pd.factorize(codes * len(part_values) + part_codes, sort=is_ordered)
    values = np.zeros(len(missing), dtype=np.int64)
    values[present] = codes

    # Any one row of a combination gives its label.
    example_rows = np.zeros(codes.max(initial=-1) + 1, dtype=np.int64)
    example_rows[codes] = present
    names = [_labels_at(part, example_rows) for part in parts]
    labels = pd.Index(list(zip(*names, strict=True)), dtype=object, tupleize_cols=False)
    kind = "ordered" if is_ordered else "label"
    return Batches(values, missing, kind, labels, tuple(part.labels for part in parts))


def _labels_at(batches: Batches, rows: Ints) -> list[Hashable]:
    """Give these rows' labels, or their values if the batches have no labels."""
    values = batches.values[rows]
    if batches.labels is None:
        return list(values.tolist())
    return list(batches.labels[values].tolist())


def _from_dictionary(cells: pd.Series) -> pd.Series:
    """Let Arrow build the categorical, so that an ordered dictionary keeps its order."""
    import pyarrow as pa

    return pd.Series(pa.array(cells.array).to_pandas())


def _has_own_order(cells: pd.Series) -> bool:
    """Tell whether the cells are all numbers, all dates or all durations, and not text."""
    if cells.dtype.kind in "iufmM" or isinstance(cells.dtype, pd.PeriodDtype):
        return True
    first = cells.iloc[0] if len(cells) else None
    if isinstance(first, str) and first.strip():
        return False  # spares a column of text the search below
    present = cells.iloc[np.flatnonzero(~is_missing(cells))]
    types = set(map(type, as_list(present)))
    sorts = set(map(sort_of_type, types))
    return len(sorts) <= 1 and None not in sorts


def _by_category(cells: pd.Series) -> Batches:
    """Number the batches as an ordered categorical does."""
    missing = is_missing(cells)
    codes = np.where(missing, 0, cells.cat.codes.to_numpy(dtype=np.int64))
    return Batches(codes, missing, "ordered", cells.cat.categories)


def _by_appearance(column: Column, cells: pd.Series) -> Batches:
    """Number the labels in the order in which they first appear. Blank text is missing."""
    try:
        codes, uniques = pd.factorize(cells)
    except (TypeError, NotImplementedError):
        unusable = np.array([not pd.api.types.is_hashable(cell) for cell in as_list(cells)])
        column.refuse(unusable, "has values that cannot be labels", "Use text, numbers or tuples.")
    # Strip each distinct label once, then merge those that differed only by their spaces.
    names = as_list(unwrap(pd.Series(uniques.to_flat_index())))
    names = [name.strip() if isinstance(name, str) else name for name in names]
    not_blank = [code for code, name in enumerate(names) if not isinstance(name, str) or name]
    merged_codes, labels = distinct([names[code] for code in not_blank])
    new_codes = np.full(len(names) + 1, -1, dtype=np.int64)  # the last serves a null's code, -1
    new_codes[not_blank] = merged_codes
    codes = new_codes[codes]
    return Batches(
        values=np.maximum(codes, 0),
        missing=codes < 0,
        kind="label",
        labels=pd.Index(labels, dtype=object, tupleize_cols=False),
    )
