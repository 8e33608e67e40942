"""Arguments that fit only one table in memory."""

from collections.abc import Mapping

from fdr_accessor._checks import is_array
from fdr_accessor._core.per_test import PerRow

# A longer list is taken for the batches' own labels.
_MOST_BATCH_COLUMNS = 8


def per_row(options: Mapping[str, PerRow]) -> list[str]:
    """List the arguments that hold a value for each row, instead of naming a column."""
    return [name for name, given in options.items() if _is_per_row(name, given)]


def _is_per_row(name: str, given: PerRow) -> bool:
    if name in ("gamma", "schedule"):
        return False  # their arrays are not by row
    is_list_of_columns = name == "by" or (name == "batch" and _could_be_names(given))
    if is_list_of_columns and isinstance(given, list):
        return any(is_array(part) for part in given)
    return is_array(given)


def _could_be_names(given: PerRow) -> bool:
    """Tell whether a `batch` is a short list of different names."""
    return (
        isinstance(given, list)
        and 0 < len(given) <= _MOST_BATCH_COLUMNS
        and all(isinstance(name, str | tuple) for name in given)
        and len(set(map(repr, given))) == len(given)
    )
