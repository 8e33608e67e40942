"""The pending tests of a `StreamCache`, by id."""

from collections.abc import Hashable, Mapping

import numpy as np

from fdr_accessor._engine.parts import Entry, Parked
from fdr_accessor._engine.state import State
from fdr_accessor._messages import show, show_some


class PendingTests:
    """The stream of every pending test, and the parked tests themselves.

    Some procedures must see their oldest pending test at every step. Their `anchor` is the memo
    that gives a test's age.
    """

    def __init__(self, anchor: int | None) -> None:
        self.keys: dict[Hashable, Hashable] = {}  # each pending test's stream
        self._parked: dict[Hashable, Parked] = {}
        self._anchor = anchor
        # The parked tests' ids, by stream and then by anchor. The last dict is an ordered set.
        self._by_anchor: dict[Hashable, dict[float, dict[Hashable, None]]] = {}

    def add_all(self, state: State) -> None:
        """Note the stream of each test that is pending in this state."""
        pending = state.waiting.select(np.isnan(state.waiting.p))
        if not len(pending.p):
            return
        keys = list(state.keys)
        for id, stream in zip(pending.id.tolist(), pending.stream.tolist(), strict=True):
            self.keys[id] = keys[stream]

    def park(self, entries: list[Entry]) -> None:
        """Keep tests that `parts.park` took out of a state."""
        for _, id, test in entries:
            self._parked[id] = test
            if self._anchor is not None:
                by_anchor = self._by_anchor.setdefault(self.keys[id], {})
                by_anchor.setdefault(test.memo[self._anchor], {})[id] = None

    def remove(self, id: Hashable) -> None:
        """Forget a test whose result has come."""
        key = self.keys.pop(id)
        test = self._parked.pop(id, None)
        if test is None or self._anchor is None:
            return
        by_anchor = self._by_anchor[key]
        age = test.memo[self._anchor]
        del by_anchor[age][id]
        if not by_anchor[age]:
            del by_anchor[age]

    def key_of(self, id: Hashable) -> Hashable:
        """Give the key of a pending test's stream, or raise KeyError."""
        if id not in self.keys:
            raise KeyError(
                f"No test with id {show(id)} is pending: it was never planned, or its result is "
                f"already in. Pending: {show_some(list(self.keys), 5) or 'none'}."
            )
        return self.keys[id]

    def is_running(self, id: Hashable) -> bool:
        """Tell whether a test is pending and has no end yet."""
        return id in self._parked and self._parked[id].running

    def needed(self, key: Hashable, arriving: Hashable) -> list[Entry]:
        """List the parked tests that a step in one stream must see: the arriving and the oldest."""
        ids = [arriving] if arriving in self._parked else []
        by_anchor = self._by_anchor.get(key, {})
        oldest_first = (id for age in sorted(by_anchor) for id in by_anchor[age])
        oldest = next((id for id in oldest_first if id != arriving), None)
        if oldest is not None:
            ids.append(oldest)
        return [(0, id, self._parked[id]) for id in ids]

    def all_parked(self, numbers: Mapping[Hashable, int]) -> list[Entry]:
        """List every parked test, with its stream's number in `numbers`."""
        return [(numbers[self.keys[id]], id, test) for id, test in self._parked.items()]
