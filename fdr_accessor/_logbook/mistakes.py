"""The arguments of `correct`, as a list of changes to the logged calls."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._logbook import lookalikes, looks
from fdr_accessor._logbook.amended_calls import AmendedCalls, Mention
from fdr_accessor._logbook.cells import Cell, check_id, from_cell, is_same, to_cell, to_number
from fdr_accessor._logbook.columns import name_of
from fdr_accessor._logbook.entries import Entries
from fdr_accessor._logbook.records import EFFECT_COLUMNS, CorrectionRecord, TestRecord
from fdr_accessor._logbook.right_values import RightValues
from fdr_accessor._messages import argument, show

_OF_ONE_LOOK = ("value", *looks.LOOK_FIELDS)


class _Change(NamedTuple):
    id: Cell
    look: Cell  # None, unless the change is to one look at a watched test
    field: str
    old: Cell
    new: Cell


class Mistakes:
    """Finds one correction's changes: call `remove`, `rename` and `compare`, in that order."""

    def __init__(
        self, entries: Entries, tests: list[TestRecord], calls: AmendedCalls, reason: str
    ) -> None:
        self._entries = entries
        self._tests = {test.id: test for test in tests}  # by their ids as they will be
        self._keys = entries.store.all_keys()
        self._calls = calls
        self._reason = to_cell(reason)
        self._n_earlier = len(entries.store.corrections())
        self.found: list[CorrectionRecord] = []
        self.removed: set[Cell] = set()
        self.renamed: dict[Cell, Cell] = {}

    def remove(self, ids: Iterable[Hashable]) -> None:
        if not pd.api.types.is_list_like(ids) or isinstance(ids, pd.DataFrame):
            raise TypeError(f"remove takes a list of ids, not {show(ids)}.")
        cells = dict.fromkeys(self._known_id(id, "remove") for id in ids)
        changes = []
        for cell in cells:
            test = self._tests.pop(cell, None)
            changes.append(_Change(cell, None, "removed", test.value if test else None, None))
        self.removed = set(cells)
        self._note(changes)

    def rename(self, names: Mapping[Hashable, Hashable] | None) -> None:
        if names is None:
            return
        if not isinstance(names, Mapping):
            raise TypeError(f"rename takes a dict from old ids to new ones, not {show(names)}.")
        width = len(self._entries.header.id)
        for old, new in names.items():
            if to_cell(check_id(old, width)) in self.removed:
                raise ValueError(f"The id {show(old)} cannot be both removed and renamed.")
            cell = self._known_id(old, "rename")
            if cell != to_cell(check_id(new, width)):
                self.renamed[cell] = to_cell(new)

        moving = {old: self._tests.pop(old, None) for old in self.renamed}
        taken = set(self._tests)
        for old, new_cell in self.renamed.items():
            if new_cell in taken:
                raise ValueError(
                    f"{show(from_cell(old))} cannot be renamed {show(from_cell(new_cell))}, which "
                    f"is another test's id. If one test was recorded under both, also name the "
                    f"later one in {argument('remove')}."
                )
            taken.add(new_cell)
            test = moving[old]
            if test is not None:
                self._tests[new_cell] = test
        self._note([_Change(old, None, "id", old, new) for old, new in self.renamed.items()])

    def compare(self, right: RightValues) -> None:
        """Find the recorded values that differ from a table's."""
        changes: list[_Change] = []
        for id, rows in self._rows_by_test(right).items():
            for field in right.cells:
                if not (self._entries.header.is_watched and field in _OF_ONE_LOOK):
                    changes += self._compare_field(id, field, self._one_cell(right, rows, field))
            if "look" in right.cells:
                changes += self._compare_looks(id, right, rows)
        self._note(changes)

    def _rows_by_test(self, right: RightValues) -> dict[Cell, list[int]]:
        """List each test's rows. The table may still have removed ids, and old names."""
        found: dict[Cell, list[int]] = defaultdict(list)
        unknown = []
        for row, id in enumerate(right.id_cells):
            if self._calls.mentions.get(id):
                found[id].append(row)
            elif id in self.renamed:
                found[self.renamed[id]].append(row)
            elif id is not None and id not in self.removed:
                unknown.append(row)
        if unknown:
            self._entries.refuse_lookalikes("tests", [right.ids[row] for row in unknown])
            right.id_column.refuse(
                np.array(unknown),
                "has ids that the book has never seen",
                "A correction changes only recorded tests. Leave those rows out of this table, "
                "and sync them afterwards.",
            )
        return found

    def _one_cell(self, right: RightValues, rows: list[int], field: str) -> Cell:
        """Give the one value that these rows have for a field, if they have any."""
        cells = right.cells[field]
        filled = [row for row in rows if cells[row] is not None]
        for row in filled[1:]:
            if not is_same(cells[filled[0]], cells[row]):
                name = show(name_of(self._entries.header, field))
                right.id_column.refuse(
                    np.array([filled[0], row]),
                    f"has an id whose rows differ in {name}",
                    "Give each test one right value.",
                )
        return cells[filled[0]] if filled else None

    def _compare_field(self, id: Cell, field: str, given: Cell) -> Iterator[_Change]:
        if given is None:
            return
        test = self._tests.get(id)
        if test is None:  # it was skipped, perhaps with other cells each time
            recorded = list(dict.fromkeys(each.get(field) for each in self._calls.mentions[id]))
        elif field == "by":
            recorded = [self._keys[test.stream]]
        else:
            recorded = [getattr(test, field)]
        for old in recorded:
            if old is not None and not is_same(old, given):
                yield _Change(id, None, field, old, given)

    def _compare_looks(self, id: Cell, right: RightValues, rows: list[int]) -> Iterator[_Change]:
        """Compare the values at each recorded look. Looks that are new are left for `sync`."""
        recorded: dict[float, Mention] = {}
        for mention in self._calls.mentions[id]:
            if mention.get("value") is not None:
                recorded.setdefault(to_number(mention.get("look")), mention)
        moments = sorted(recorded)
        rows_at: dict[float, list[int]] = defaultdict(list)
        unmatched = []
        for row in rows:
            look = right.cells["look"][row]
            if look is None:
                continue
            place = looks.find_look(moments, to_number(look))
            if place is None:
                unmatched.append(row)
            else:
                rows_at[moments[place]].append(row)

        for moment, own_rows in rows_at.items():
            mention = recorded[moment]
            for field in ("value", *EFFECT_COLUMNS):
                given = self._one_cell(right, own_rows, field) if field in right.cells else None
                if given is not None and not is_same(mention.get(field), given):
                    yield _Change(id, mention.get("look"), field, mention.get(field), given)
        absent = [mention for moment, mention in recorded.items() if moment not in rows_at]
        yield from _find_misdated(id, right, unmatched, absent)

    def _known_id(self, id: Hashable, name: str) -> Cell:
        cell = to_cell(check_id(id, len(self._entries.header.id)))
        if not self._calls.mentions.get(cell):
            shared = lookalikes.shared_cell(id)
            similar = [
                from_cell(each) for each in self._entries.store.labels_like("tests", [shared])
            ]
            hint = f" It has {show(similar[0])}." if similar else ""
            raise ValueError(
                f"{argument(name)} names {show(id)}, but the book has no test with that id.{hint}"
            )
        return cell

    def _note(self, changes: list[_Change]) -> None:
        entries = self._entries
        first = self._n_earlier + len(self.found) + 1
        records = [
            CorrectionRecord(number, entries.call - 1, entries.now, self._reason, *change)
            for number, change in enumerate(changes, start=first)
        ]
        self._calls.apply(records)
        self.found += records


def _find_misdated(
    id: Cell, right: RightValues, rows: list[int], absent: list[Mention]
) -> Iterator[_Change]:
    """Pair rows at unrecorded dates with the recorded looks, absent from the table, that they are.

    A look has no name but its date, so it is known by a p-value that no other of these has.
    """
    values = right.cells.get("value")
    if values is None:
        return
    for mention in absent:
        value = mention.get("value")
        alike = [row for row in rows if is_same(value, values[row])]
        rivals = [other for other in absent if is_same(value, other.get("value"))]
        # Exact tests give 1 day after day, so that value tells no looks apart.
        if len(alike) == len(rivals) == 1 and value != 1:
            look = mention.get("look")
            yield _Change(id, look, "look", look, right.cells["look"][alike[0]])
