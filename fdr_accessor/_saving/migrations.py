"""What differs in the earlier formats of a saved stream.

Format 1 has an object for each stream. Format 2 has tables, and format 3 adds options.
"""

from collections.abc import Collection, Sequence

from fdr_accessor._arguments.settings import ADDED_IN_0_3, Settings, added_later
from fdr_accessor._saving.fields import Columns, Record, as_columns, as_list, as_record
from fdr_accessor._saving.states import Tables

# Names as format 1 has them. They must not follow later changes to the engine.
_STREAM_FIELDS = ("key", "rows", "tests", "groups", "last", "started", "fresh")
_TALLY_FIELDS = ("stages", "rejections", "cost", "stopped")
_WAITING_FIELDS = ("id", "value", "level", "due", "running", "lam")


def options_lacking(method: str, version: int) -> Collection[str]:
    """Name the options that a document of this version may lack. They get their defaults."""
    if version == 1:
        return added_later(method)
    if version == 2:
        return ADDED_IN_0_3
    return ()


def state_tables(settings: Settings, document: Record, version: int) -> object:
    """Give a document's state as the tables of the current format, still unchecked."""
    if version == 1:
        return _from_version_1(settings, document)
    return document["state"]


def _from_version_1(settings: Settings, document: Record) -> Tables:
    """Turn an object for each stream into tables. The settings name the columns of empty ones."""
    procedure = settings.procedure
    streams = as_list(document["streams"], "streams", dict)

    # Tables with one row for each stream.
    tables: Tables = {
        "streams": _columns_of(streams, _STREAM_FIELDS),
        "tally": _columns_of(_records(streams, "tally"), _TALLY_FIELDS),
        "totals": _columns_of(_records(streams, "totals"), list(procedure.totals)),
    }
    tables["streams"]["open"] = [False] * len(streams)
    for name, width in procedure.totals.items():
        if width > 1:  # the 0 that stands for a row of zeros came with format 2
            as_list(tables["totals"][name], name, list)

    # Tables with any number of rows for each stream. Those of one column were plain lists.
    ragged = {
        "items": procedure.items,
        "waiting": (*_WAITING_FIELDS, *procedure.memos),
        "batch_labels": ("label",),
        "history": ("value",),
    }
    for table, names in ragged.items():
        tables[table] = {name: [] for name in names}
        sizes = []
        for stream in streams:
            if len(names) == 1:
                part = {names[0]: as_list(stream[table], table)}
            else:
                fields = as_record(stream[table], table)
                part = as_columns({name: fields[name] for name in names}, table)
            for name in names:
                tables[table][name] += part[name]
            sizes.append(len(part[names[0]]) if names else 0)
        tables["streams"][table] = sizes
    return tables


def _records(streams: list[Record], name: str) -> list[Record]:
    return [as_record(stream[name], name) for stream in streams]


def _columns_of(rows: list[Record], names: Sequence[str]) -> Columns:
    return {name: [row[name] for row in rows] for name in names}
