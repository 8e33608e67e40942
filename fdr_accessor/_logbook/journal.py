"""The log of a book's calls, which holds all that is needed to make them again."""

import json
from dataclasses import dataclass
from typing import Literal, TypeAlias, cast

from fdr_accessor._logbook.cells import Cell
from fdr_accessor._logbook.records import CallRecord

CallKind: TypeAlias = Literal["sync", "test", "plan", "observe", "cancel"]
# The rows that told the book something new, in the order of their table. The fields are "id",
# "by", "value", each role that the call read and, for `sync`, PLACE_ONLY.
CallRows: TypeAlias = dict[str, list[Cell]]

# Where the metadata counts rows, a new row is late if a recorded one stands below it. So rows
# without news may be logged too, with only their ids and streams, and 1 in this field.
PLACE_ONLY = "place_only"


@dataclass
class LoggedCall:
    number: int
    kind: CallKind
    at: str
    rows: CallRows
    changed: str = "raise"
    late: str = "raise"

    @property
    def is_recovered(self) -> bool:
        """Whether the call was worked out from the time stamps of a book of format 1."""
        return self.number <= 0

    def take(self, places: list[int]) -> CallRows:
        return {name: [cells[place] for place in places] for name, cells in self.rows.items()}

    def as_record(self) -> CallRecord:
        content = {"changed": self.changed, "late": self.late, "rows": self.rows}
        text = json.dumps(content, separators=(",", ":"), default=_write_blob)
        return CallRecord(self.number, self.kind, self.at, text)

    @classmethod
    def of(cls, record: CallRecord) -> "LoggedCall":
        content = json.loads(record.content, object_hook=_read_blob)
        return cls(record.call, cast(CallKind, record.kind), record.at, **content)


def _write_blob(cell: bytes) -> dict[str, str]:
    return {"blob": cell.decode()}


def _read_blob(fields: dict) -> dict | bytes:
    return fields["blob"].encode() if "blob" in fields else fields
