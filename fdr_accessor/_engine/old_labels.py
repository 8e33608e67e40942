"""Batch labels as logbooks of format 1 remember them.

A batch of several columns has a tuple as its label, in which a date is its count of nanoseconds.
Those books kept the date itself, where its column held Python objects.
"""

from collections.abc import Hashable

import pandas as pd

from fdr_accessor._cells.batches import Batches
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.times import read_times, sort_of_type
from fdr_accessor._engine.state import Clock


def respell(clock: Clock, batch: Batches) -> Clock:
    """Spell the labels that a clock has seen as these batches spell theirs."""
    by_value = [categories is None for categories in batch.categories]
    if batch.kind != "label" or not any(by_value):
        return clock
    labels = dict(clock.labels)
    for stream, seen in clock.labels.items():
        outermost = [next(iter(seen), None), next(reversed(seen), None)]
        if any(_respell_label(label, by_value) != label for label in outermost):
            labels[stream] = dict.fromkeys(_respell_label(label, by_value) for label in seen)
    return clock._replace(labels=labels)


def _respell_label(label: Hashable, by_value: list[bool]) -> Hashable:
    if not isinstance(label, tuple) or len(label) != len(by_value):
        return label
    parts = list(label)
    for position, part in enumerate(label):
        if by_value[position] and not isinstance(part, int | float) and sort_of_type(type(part)):
            times = read_times(Column(None, pd.Series([part], dtype=object)))
            parts[position] = times.values.item()
    return tuple(parts)
