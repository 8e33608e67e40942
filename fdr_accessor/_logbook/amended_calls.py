"""A book's calls as they should have been. Corrections are laid over the log, which stays."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fdr_accessor._logbook.cells import Cell, is_same, to_number
from fdr_accessor._logbook.journal import CallRows, LoggedCall
from fdr_accessor._logbook.looks import find_look
from fdr_accessor._logbook.records import CorrectionRecord


class Mention(NamedTuple):
    """One row of one call."""

    rows: CallRows
    place: int

    def get(self, field: str) -> Cell:
        return self.rows[field][self.place] if field in self.rows else None

    def set(self, field: str, cell: Cell) -> None:
        self.rows.setdefault(field, [None] * len(self.rows["id"]))[self.place] = cell

    def is_at(self, look: Cell) -> bool:
        """Tell whether this row is a look at that moment."""
        own = self.get("look")
        if own is None or self.get("value") is None:
            return False
        return find_look([to_number(own)], to_number(look)) is not None


class AmendedCalls:
    def __init__(self, calls: Sequence[LoggedCall], made: Sequence[CorrectionRecord]) -> None:
        """Apply each correction that was `made` to copies of the calls that came before it."""
        self._calls: list[LoggedCall] = []
        self.mentions: dict[Cell, list[Mention]] = defaultdict(list)  # by id, oldest first
        waiting = deque(made)
        for call in calls:
            earlier = []
            while waiting and waiting[0].after_call < call.number:
                earlier.append(waiting.popleft())
            self.apply(earlier)
            rows = {field: list(cells) for field, cells in call.rows.items()}
            self._calls.append(LoggedCall(**{**vars(call), "rows": rows}))
            for place, id in enumerate(rows["id"]):
                self.mentions[id].append(Mention(rows, place))
        self.apply(waiting)

    def apply(self, corrections: Iterable[CorrectionRecord]) -> None:
        # The renamings of one correction happen at once, so that two ids can trade places.
        renamed: dict[Cell, list[Mention]] = {}
        stamp = None
        for correction in corrections:
            if correction.field != "id" or correction.at != stamp:
                self._rename(renamed)
            stamp = correction.at
            if correction.field == "id":
                renamed[correction.new] = self.mentions.pop(correction.id, [])
            elif correction.field == "removed":
                for mention in self.mentions.pop(correction.id, []):
                    mention.set("id", None)
            else:
                self._change(correction)
        self._rename(renamed)

    def calls(self) -> list[LoggedCall]:
        """Give the calls without the rows that were removed."""
        amended = []
        for call in self._calls:
            kept = [place for place, id in enumerate(call.rows["id"]) if id is not None]
            amended.append(LoggedCall(**{**vars(call), "rows": call.take(kept)}))
        return amended

    def _rename(self, renamed: dict[Cell, list[Mention]]) -> None:
        for id, mentions in renamed.items():
            for mention in mentions:
                mention.set("id", id)
            self.mentions[id] = mentions + self.mentions[id]
        renamed.clear()

    def _change(self, correction: CorrectionRecord) -> None:
        """Change the wrong value wherever a call gave it. One that a call lacked stays lacking."""
        field = correction.field
        for mention in self.mentions[correction.id]:
            cell = mention.get(field)
            if correction.look is not None and not mention.is_at(correction.look):
                continue
            if is_same(cell, correction.old):
                mention.set(field, correction.new)
            elif field == "end" and cell is not None:
                # An end that was moved later on cannot have been later than the right one.
                mention.set(field, min(cell, correction.new, key=to_number))
