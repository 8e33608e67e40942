"""Finding a result's record, and the columns that it names."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from fdr_accessor._cells.column import Column
from fdr_accessor._messages import show, show_some
from fdr_accessor._table.earlier_results import text_labels
from fdr_accessor._table.record import Json, Record, plain, records

RUN_AGAIN = "Report on the result as it was returned, or run the method again on this table."


def live_prefixes(frame: pd.DataFrame) -> list[str]:
    """List the recorded calls whose thresholds the table still has."""
    labels = text_labels(frame)
    return [prefix for prefix in records(frame) if prefix + "threshold" in labels]


def find_record(frame: pd.DataFrame, prefix: str | None) -> tuple[str, Record]:
    """Give the record with this prefix or, without one, the only record."""
    if prefix is not None and not isinstance(prefix, str):
        raise TypeError(f"prefix must be text, not {show(prefix)}.")
    found = records(frame)
    if not found:
        raise ValueError(
            "This table has no record of a method in attrs['onlinefdr']. Call a method first and "
            "report on its result, as in df.onlinefdr.saffron().onlinefdr.summary(). A result "
            "loses its record in a CSV file, and in operations such as merge and concat."
        )
    if prefix is None:
        prefixes = live_prefixes(frame) or list(found)
        if len(prefixes) > 1:
            raise ValueError(
                f"This table holds several results, with the prefixes {show_some(prefixes)}. "
                f"Choose one, as in prefix={show(prefixes[-1])}."
            )
        prefix = prefixes[0]
    if prefix not in found:
        raise KeyError(
            f"This table has no result with prefix={show(prefix)}. "
            f"Its prefixes are {show_some(list(found))}."
        )
    return prefix, found[prefix]


def label_of(recorded: Json) -> Hashable:
    """Undo JSON's turning of tuples into lists."""
    return tuple(map(label_of, recorded)) if isinstance(recorded, list) else recorded


def number_of(record: Record, name: str, default: float = np.nan) -> float:
    """Give a setting that is one number for all tests."""
    given = record["settings"].get(name)
    return given if isinstance(given, int | float) else default


def has_list(record: Record, role: str) -> bool:
    return role == "by" or role in record.get("several", ())


def labels_of(record: Record, role: str) -> list[Hashable]:
    """List the labels of the columns that played a role."""
    if role not in record["columns"]:
        return []
    recorded = record["columns"][role]
    parts = recorded if has_list(record, role) and isinstance(recorded, list) else [recorded]
    return [label_of(part) for part in parts]


def describe_source(record: Record, role: str) -> str:
    shown = ", ".join(map(_describe_label, labels_of(record, role)))
    return f"[{shown}]" if has_list(record, role) else shown


def _describe_label(label: Hashable) -> str:
    return "the index" if label is None else show(label)


def sources(frame: pd.DataFrame, record: Record, role: str) -> list[Column]:
    """Find the columns or index levels that played a role, under their own labels."""
    return [_source(frame, label, role) for label in labels_of(record, role)]


def _source(frame: pd.DataFrame, recorded: Hashable, role: str) -> Column:
    # Parquet turns labels of mixed types into text, so compare as text if nothing else fits.
    for spell in (repr, str):
        for labels, in_index in ((frame.columns.tolist(), False), (frame.index.names, True)):
            for at, label in enumerate(labels):
                if spell(label_of(plain(label))) != spell(recorded):
                    continue
                if not in_index:
                    return Column(label, frame.iloc[:, at])
                if label is not None or not isinstance(frame.index, pd.RangeIndex):
                    return Column(
                        label, pd.Series(levels_of(frame.index)[at], frame.index), "index"
                    )
    raise ValueError(
        f"The method took its {role} from {_describe_label(recorded)}, which the table no longer "
        f"has. {RUN_AGAIN}"
    )


def levels_of(index: pd.Index) -> list[pd.Index]:
    """Split an index by position, whatever its levels are called."""
    unnamed = index.set_names([None] * index.nlevels)
    return [unnamed.get_level_values(at) for at in range(index.nlevels)]
