"""Finding a result's record, and the columns that it names."""

from collections.abc import Callable, Hashable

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
    if isinstance(recorded, list):
        return tuple(label_of(part) for part in recorded)
    return recorded


def number_of(record: Record, name: str, default: float = np.nan) -> float:
    """Give a setting that is one number for all tests."""
    given = record["settings"].get(name)
    if isinstance(given, int | float):
        return given
    return default


def has_list(record: Record, role: str) -> bool:
    """Tell whether a role was played by a list of columns."""
    return role == "by" or role in record.get("several", ())


def labels_of(record: Record, role: str) -> list[Hashable]:
    """List the labels of the columns that played a role."""
    if role not in record["columns"]:
        return []
    recorded = record["columns"][role]
    if has_list(record, role) and isinstance(recorded, list):
        return [label_of(part) for part in recorded]
    return [label_of(recorded)]


def describe_source(record: Record, role: str) -> str:
    """Write the columns that played a role, as an argument would name them."""
    shown = ", ".join(_describe_label(label) for label in labels_of(record, role))
    if has_list(record, role):
        return f"[{shown}]"
    return shown


def _describe_label(label: Hashable) -> str:
    if label is None:
        return "the index"
    return show(label)


def sources(frame: pd.DataFrame, record: Record, role: str) -> list[Column]:
    """Find the columns or index levels that played a role, under their own labels."""
    columns = []
    for label in labels_of(record, role):
        column = find_recorded(frame, label)
        if column is None:
            raise ValueError(
                f"The method took its {role} from {_describe_label(label)}, which the table no "
                f"longer has. {RUN_AGAIN}"
            )
        columns.append(column)
    return columns


def find_recorded(frame: pd.DataFrame, recorded: Hashable) -> Column | None:
    """Find the column or index level whose label a record would write in this way."""
    # Parquet turns labels of mixed types into text, so compare as text if nothing else fits.
    return _find_spelled(frame, recorded, repr) or _find_spelled(frame, recorded, str)


def _find_spelled(
    frame: pd.DataFrame, recorded: Hashable, spell: Callable[[Hashable], str]
) -> Column | None:
    """Find the first column, or else index level, whose label is spelled like the recorded one."""

    def matches(label: Hashable) -> bool:
        return spell(label_of(plain(label))) == spell(recorded)

    for position, label in enumerate(frame.columns.tolist()):
        if matches(label):
            return Column(label, frame.iloc[:, position])
    for position, name in enumerate(frame.index.names):
        # A default index has replaced the one that the method read.
        is_default = name is None and isinstance(frame.index, pd.RangeIndex)
        if matches(name) and not is_default:
            cells = pd.Series(levels_of(frame.index)[position], frame.index)
            return Column(name, cells, "index")
    return None


def levels_of(index: pd.Index) -> list[pd.Index]:
    """Split an index by position, whatever its levels are called."""
    unnamed = index.set_names([None] * index.nlevels)
    return [unnamed.get_level_values(position) for position in range(index.nlevels)]
