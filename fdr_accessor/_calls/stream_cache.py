"""Streams kept so that a live call costs the same however many streams and pending tests exist."""

from collections.abc import Hashable, Sequence

import numpy as np

from fdr_accessor._arguments.form import GROUPS
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats, Moments
from fdr_accessor._cells import labels
from fdr_accessor._diagnostics.planning import check_starving
from fdr_accessor._diagnostics.review import warn_of_weak_rejection
from fdr_accessor._engine import live, parts
from fdr_accessor._engine.state import State, enrol, start
from fdr_accessor._messages import show, show_some

_HANDFUL, _FEW = 64, 2000


class StreamCache:
    """A state, with the streams that live calls have changed and the parked tests beside it.

    Each call works out its whole result before it changes anything.
    """

    def __init__(self, settings: Settings, state: State) -> None:
        self.settings, self.reading, self.form = settings, state.reading, state.form(settings)
        self._whole: State | None = state
        self._base, self._is_apart = state, False
        self._is_shared = True  # whether anyone else may hold the base's arrays
        self._changed: dict[Hashable, State] = {}
        self._keys: dict[Hashable, Hashable] = {}  # of the pending tests, by id
        self._parked: dict[Hashable, parts.Parked] = {}
        # The parked tests' ids by key and anchor, where the procedure has one.
        self._anchored: dict[Hashable, dict[float, dict[Hashable, None]]] = {}

    def whole(self) -> State:
        if self._whole is None:
            self._fold()
            numbers, keys = self._base.keys, self._keys
            entries = [(numbers[keys[id]], id, test) for id, test in self._parked.items()]
            self._whole = parts.unpark(self._base, entries)
        self._is_shared = True
        return self._whole

    def stream(self, key: Hashable) -> State:
        """Give one stream, or a new one, without its parked tests."""
        if key in self._changed:
            return self._changed[key]
        self._take_apart()
        if key in self._base.keys:
            return parts.one_stream(self._base, key)
        new = start(self.settings)._replace(reading=self.reading)
        return enrol(self.settings, new, [key])[0]

    def known(self, key: Hashable) -> Hashable:
        return labels.as_known(key, self._changed, self._base.keys)

    def known_id(self, id: Hashable) -> Hashable:
        self._take_apart()
        return labels.as_known(id, self._keys)

    def is_pending(self, id: Hashable) -> bool:
        self._take_apart()
        return id in self._keys

    def key_of(self, id: Hashable) -> Hashable:
        if not self.is_pending(id):
            raise KeyError(
                f"No test with id {show(id)} is pending: it was never planned, or its result is "
                f"already in. Pending: {show_some(list(self._keys), 5) or 'none'}."
            )
        return self._keys[id]

    def is_running(self, id: Hashable) -> bool:
        return self.is_pending(id) and id in self._parked and self._parked[id].running

    def test(self, key: Hashable, value: float) -> live.Results:
        settings, form = self.settings, self.form
        if form.axis != GROUPS or form.lag or settings.one_by_one or settings.details:
            return self._add(key, np.array([value]), [])
        state, _, results, starved_at = live.add_one(settings, self._take(key), value)
        check_starving(starved_at)
        self._doubt(value, results)
        if len(self._changed) < _HANDFUL or key in self._changed or not self._write(key, state):
            self._put(key, state)
        return results

    def plan(self, key: Hashable, ids: Sequence[Hashable]) -> live.Results:
        return self._add(key, np.full(len(ids), np.nan), ids)

    def observe(self, id: Hashable, value: float, end: Moments | None) -> live.Results:
        key = self.key_of(id)
        results, state = live.observe(self.settings, self._take(key, id), id, value, end)
        self._doubt(value, results)
        test, anchor = self._parked.pop(id, None), self.settings.procedure.anchor
        if test and anchor is not None:
            by_anchor = self._anchored[key]
            del by_anchor[test.memo[anchor]][id]
            if not by_anchor[test.memo[anchor]]:
                del by_anchor[test.memo[anchor]]
        del self._keys[id]
        self._put(key, state)
        return results

    def _add(self, key: Hashable, values: Floats, ids: Sequence[Hashable]) -> live.Results:
        sizes, names = np.array([len(values)]), labels.as_array(ids)
        state, _, results, starved_at = live.add_group(
            self.settings, self._take(key), sizes, values, names
        )
        check_starving(starved_at)
        if not ids and len(values):
            self._doubt(values[0], results)
        self._keys.update(dict.fromkeys(ids, key))
        self._put(key, state)
        return results

    def _doubt(self, value: float, results: live.Results) -> None:
        """Warn before anything changes, since a warning may be made an error."""
        if value > 0.5 and results["rejected"].item() and self.settings.value_role == "p":
            warn_of_weak_rejection(self.settings, f"p = {value:.3g}")

    def _take(self, key: Hashable, id: Hashable = None) -> State:
        """Give a stream with the parked tests that a step must see: this one, and the oldest."""
        state, ids = self.stream(key), [id] if id in self._parked else []
        if by_anchor := self._anchored.get(key):
            oldest = (other for at in sorted(by_anchor) for other in by_anchor[at] if other != id)
            ids.append(next(oldest, None))
        return parts.unpark(state, [(0, id, self._parked[id]) for id in ids if id is not None])

    def _put(self, key: Hashable, state: State) -> None:
        self._changed[key], entries = parts.park(self.settings, state)
        self._keep(entries)
        self._whole = None
        if len(self._changed) > _FEW + len(self._base.keys) // 4:  # they take much more room
            self._fold()

    def _write(self, key: Hashable, state: State) -> bool:
        """Write one more test straight into the base, if only its stream's sums have changed."""
        base, k = self._base, self._base.keys.get(key)
        if k is None or len(state.waiting.p) or state.tally.history:
            return False
        if len(state.memory.items) or base.memory.bounds[k] < base.memory.bounds[k + 1]:
            return False
        if self._is_shared:
            self._base = base = base._replace(
                clock=base.clock._replace(counts=base.clock.counts.copy()),
                memory=base.memory._replace(totals=base.memory.totals.copy()),
                tally=base.tally._replace(counts=base.tally.counts.copy()),
            )
        base.clock.counts[:, k], base.tally.counts[k] = state.clock.counts[:, 0], state.tally.counts
        base.memory.totals[k], self._is_shared, self._whole = state.memory.totals, False, None
        return True

    def _keep(self, entries: list[parts.Entry]) -> None:
        anchor = self.settings.procedure.anchor
        for _, id, test in entries:
            self._parked[id] = test
            if anchor is not None:
                by_anchor = self._anchored.setdefault(self._keys[id], {})
                by_anchor.setdefault(test.memo[anchor], {})[id] = None

    def _take_apart(self) -> None:
        """Wait for the first live call, which a stream that only takes tables never makes."""
        if self._is_apart:
            return
        waiting = self._base.waiting.select(np.isnan(self._base.waiting.p))
        keys = list(self._base.keys) if len(waiting.p) else []
        owners = map(keys.__getitem__, waiting.stream.tolist())
        self._keys = dict(zip(waiting.id.tolist(), owners, strict=True))
        base, entries = parts.park(self.settings, self._base)
        self._keep(entries)
        self._base, self._is_apart = base, True

    def _fold(self) -> None:
        self._base, self._changed = parts.with_streams(self._base, self._changed), {}
