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
        if not (self.categories and isinstance(label, tuple)):
            found = self.labels.get_loc(label) if label in self.labels else None
            return int(found) + 1 if isinstance(found, int | np.integer) else 0

        def place(parts: tuple[Hashable, ...]) -> list[Hashable]:
            pairs = zip(parts, self.categories, strict=True)
            return [part if order is None else list(order).index(part) for part, order in pairs]

        try:
            return bisect_right(self.labels.tolist(), place(label), key=place)
        except (TypeError, ValueError):  # the earlier table had other categories
            return 0


def read_batches(column: Column) -> Batches:
    """Read batches that run by value, by category or by first appearance."""
    if column.parts:
        return _combine([read_batches(part) for part in column.parts])
    cells = _from_dictionary(column.cells) if is_dictionary(column.cells.dtype) else column.cells
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return _by_category(cells) if cells.dtype.ordered else _by_appearance(column, cells)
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
    ordered = all(part.kind != "label" for part in parts)
    missing = np.logical_or.reduce([part.missing for part in parts])
    present = np.flatnonzero(~missing)
    codes = np.zeros(len(present), dtype=np.int64)
    for part in parts:
        own, distinct_values = pd.factorize(part.values[present], sort=ordered)
        codes = pd.factorize(codes * len(distinct_values) + own, sort=ordered)[0]
    values, example = (
        np.zeros(len(missing), np.int64),
        np.zeros(codes.max(initial=-1) + 1, np.int64),
    )
    values[present], example[codes] = codes, present
    names = [
        (
            part.values[example] if part.labels is None else part.labels[part.values[example]]
        ).tolist()
        for part in parts
    ]
    labels = pd.Index(list(zip(*names, strict=True)), dtype=object, tupleize_cols=False)
    categories = tuple(part.labels for part in parts)
    return Batches(values, missing, "ordered" if ordered else "label", labels, categories)


def _from_dictionary(cells: pd.Series) -> pd.Series:
    """Let Arrow build the categorical, so that an ordered dictionary keeps its order."""
    import pyarrow as pa

    return pd.Series(pa.array(cells.array).to_pandas())


def _has_own_order(cells: pd.Series) -> bool:
    if cells.dtype.kind in "iufmM" or isinstance(cells.dtype, pd.PeriodDtype):
        return True
    if len(cells) and isinstance(first := cells.iloc[0], str) and first.strip():
        return False  # spares a column of text the search below
    types = set(map(type, as_list(cells.iloc[np.flatnonzero(~is_missing(cells))])))
    sorts = set(map(sort_of_type, types))
    return len(sorts) <= 1 and None not in sorts


def _by_category(cells: pd.Series) -> Batches:
    missing = is_missing(cells)
    codes = np.where(missing, 0, cells.cat.codes.to_numpy(dtype=np.int64))
    return Batches(codes, missing, "ordered", cells.cat.categories)


def _by_appearance(column: Column, cells: pd.Series) -> Batches:
    try:
        codes, uniques = pd.factorize(cells)
    except (TypeError, NotImplementedError):
        unusable = np.array([not pd.api.types.is_hashable(cell) for cell in as_list(cells)])
        column.refuse(unusable, "has values that cannot be labels", "Use text, numbers or tuples.")
    # Strip each distinct label once, then merge those that differed only by their spaces.
    names = as_list(unwrap(pd.Series(uniques.to_flat_index())))
    names = [name.strip() if isinstance(name, str) else name for name in names]
    kept = [place for place, name in enumerate(names) if not isinstance(name, str) or name]
    renumbered = np.full(len(names) + 1, -1, dtype=np.int64)  # the last serves a null's code, -1
    renumbered[kept], labels = distinct([names[place] for place in kept])
    codes = renumbered[codes]
    index = pd.Index(labels, dtype=object, tupleize_cols=False)
    return Batches(np.maximum(codes, 0), codes < 0, "label", index)
