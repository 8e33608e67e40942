"""Telling the results of a watched logbook, whose p-values must not be tested as ordinary ones."""

import pandas as pd

from fdr_accessor._table.record import records


def holds_looks(data: pd.DataFrame | pd.Series) -> bool:
    """Tell whether a table came from a logbook that watches its tests."""
    if not isinstance(data, pd.DataFrame):
        return False
    books = [record.get("book") for record in records(data).values()]
    return any(book is not None and "look" in book for book in books)


def refuse_looks(data: pd.DataFrame | pd.Series, call: str, advice: str) -> None:
    """Refuse to test again the p-values at which watched tests stopped."""
    if holds_looks(data):
        raise ValueError(
            "This table came from a logbook that watches its tests. Each p-value is from the look "
            f"at which its test stopped or stands, so {call} cannot test it as an ordinary one. "
            f"{advice}"
        )
