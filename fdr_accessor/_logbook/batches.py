"""A table's batches beside the book's: their kind, their order, and their cells."""

from collections.abc import Hashable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from fdr_accessor._arguments.form import GROUPS
from fdr_accessor._arrays.types import Labels
from fdr_accessor._cells import labels
from fdr_accessor._cells.batches import Batches
from fdr_accessor._cells.column import Column
from fdr_accessor._engine.state import State
from fdr_accessor._logbook import lookalikes
from fdr_accessor._logbook.cells import from_cell, to_cell, to_cells
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.header import BookHeader
from fdr_accessor._table.read import KIND_NAMES

_Label = TypeVar("_Label", bound=Hashable)


def match_kind(header: BookHeader, batch: Batches, column: Column) -> Batches:
    """Refuse batches of another kind than the book's, unless labels have joined its numbers."""
    kind = header.kind_of("batch")
    if kind is None or batch.missing.all():
        return batch
    if batch.kind == "number" and header.began_with_numbers:
        codes, numbers = pd.factorize(batch.values)
        return batch._replace(values=codes, kind="label", labels=_as_index(numbers.tolist()))
    if batch.kind == "label" and (kind == "number" or header.began_with_numbers):
        assert batch.labels is not None
        read = [_as_number(label) for label in batch.labels]
        if header.began_with_numbers or any(map(lookalikes.is_word, read)):
            codes, merged = pd.factorize(labels.as_array(read))
            return batch._replace(values=codes[batch.values], labels=_as_index(merged.tolist()))
    if kind != batch.kind:
        column.refuse(
            ~batch.missing,
            f"holds {KIND_NAMES[batch.kind]}, but the book's batches are {KIND_NAMES[kind]}",
            lookalikes.advise_one_reading(),
        )
    return batch


def turn_into_labels(entries: Entries, state: State) -> State:
    """Let the whole state of a book whose batches were numbers go on with them as labels."""
    assert state.reading is not None
    entries.header.began_with_numbers = True
    reading = state.reading._replace(kinds={**state.reading.kinds, "batch": "label"})
    if reading.form.axis != GROUPS:  # with times, the state has kept its batches all along
        return state._replace(reading=reading)
    numbers = entries.states.number_streams(state)
    places = {numbers[key]: place for key, place in state.keys.items()}
    seen: dict[int, dict[Hashable, None]] = {}
    for test in entries.store.all_tests():
        if test.batch is not None:
            seen.setdefault(places[test.stream], {})[from_cell(test.batch)] = None
    return state._replace(reading=reading, clock=state.clock._replace(labels=seen))


def refuse_lookalikes(batch: Batches | None, state: State) -> None:
    if batch is not None and batch.labels is not None:
        seen = {label for some in state.clock.labels.values() for label in some}
        new = [labels.check(label, "batch") for label in batch.labels if label not in seen]
        lookalikes.refuse_lookalikes("batch", new, seen)


def cells_of(batch: Batches) -> Labels:
    if batch.labels is None or not len(batch.labels):
        return to_cells(batch.values, batch.missing)
    distinct = labels.as_array([to_cell(labels.check(label, "batch")) for label in batch.labels])
    return np.where(batch.missing, np.array(None), distinct[batch.values])


def note_categories(header: BookHeader, batch: Batches | None) -> None:
    """Remember the order of ordered batches, which a replay could not tell from their labels."""
    if batch is None or batch.kind != "ordered":
        return
    given = batch.categories or (batch.labels,)
    known = header.categories or [None] * len(given)
    header.categories = [
        old if new is None else merge_orders(old or [], [labels.native(label) for label in new])
        for old, new in zip(known, given, strict=True)
    ]


def merge_orders(old: Sequence[_Label], new: Sequence[_Label]) -> list[_Label]:
    """Give the new order, with each label that it lacks behind the one that it followed."""
    in_new = set(new)
    following: dict[_Label | None, list[_Label]] = {}
    previous = None
    for label in old:
        if label in in_new:
            previous = label
        else:
            following.setdefault(previous, []).append(label)
    merged = following.get(None, [])
    for label in new:
        merged += [label, *following.get(label, ())]
    return merged


def _as_number(label: Hashable) -> Hashable:
    if isinstance(label, str) and lookalikes.NUMBER.fullmatch(label):
        return lookalikes.readings(label)[0]
    return label


def _as_index(some: list[Hashable]) -> pd.Index:
    return pd.Index(some, dtype=object, tupleize_cols=False)
