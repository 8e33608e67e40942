"""Streams kept so that a live call costs the same however many streams and pending tests exist."""

from collections.abc import Hashable, Sequence

import numpy as np

from fdr_accessor._arguments.form import GROUPS
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays import moments
from fdr_accessor._arrays.types import Floats, Moments
from fdr_accessor._calls.pending_tests import PendingTests
from fdr_accessor._cells import labels
from fdr_accessor._core.contract import Memory
from fdr_accessor._core.tally import Tally
from fdr_accessor._diagnostics.planning import check_starving, check_weak_results
from fdr_accessor._engine import arrivals, live, parts, single
from fdr_accessor._engine.state import State, enrol, start
from fdr_accessor._messages import show

# Beyond this many streams in `_testing`, a single test goes straight into the base if it can.
_HANDFUL = 64
# Beyond this many separate streams, and a quarter of the base's, they are folded into the base.
_FEW = 2000

_NO_ITEMS = np.zeros(2, np.int64)


class StreamCache:
    """A state in pieces, of which a live call touches one.

    The truth about a stream is in the first of these that has its key:

    1. `_testing`, if its latest calls were all `decide`;
    2. `_changed`, if a live call has touched it since the last `_fold`;
    3. `_base`, the state that was given, with all that has been folded into it.

    From the first live call on, none of them has the running and the overdue tests: those are
    parked in `_pending`. (`_testing` may hold some too, and gives them up in `_stop_testing`.)
    `_whole` is only the last result of `whole()`, and None once anything has changed.

    Each call works out its result, and gives its warnings, before it changes anything. So one
    that raises changes nothing, even if a warning has been made an error.
    """

    def __init__(self, settings: Settings, state: State) -> None:
        self.settings = settings
        self.reading = state.reading
        self.form = state.form(settings)
        self._testing: dict[Hashable, tuple[State, single.Progress]] = {}
        self._changed: dict[Hashable, State] = {}
        self._base = state
        self._pending = PendingTests(settings.procedure.anchor)
        self._whole: State | None = state
        self._is_apart = False  # whether the base's tests have been parked
        self._is_shared = True  # whether anyone else may hold the base's arrays
        self._empty_queue: single.Queue | None = None  # for `_decide_in_base`

    def whole(self) -> State:
        """Give all streams as one state, with every pending test."""
        if self._whole is None:
            self._fold()
            self._whole = parts.unpark(self._base, self._pending.all_parked(self._base.keys))
        self._is_shared = True
        return self._whole

    def stream(self, key: Hashable) -> State:
        """Give one stream, or a new one, without its parked tests."""
        self._take_apart()
        if key in self._testing:
            self._stop_testing(key)
        if key in self._changed:
            return self._changed[key]
        if key in self._base.keys:
            return parts.one_stream(self._base, key)
        no_streams = start(self.settings)._replace(reading=self.reading)
        state, _ = enrol(self.settings, no_streams, [key])
        return state

    def known(self, key: Hashable) -> Hashable:
        """Spell a stream's key as it is known here: a day and its midnight are one key."""
        return labels.as_known(key, self._testing, self._changed, self._base.keys)

    def known_id(self, id: Hashable) -> Hashable:
        """Spell a pending test's id as it is known here."""
        self._take_apart()
        return labels.as_known(id, self._pending.keys)

    def is_pending(self, id: Hashable) -> bool:
        self._take_apart()
        return id in self._pending.keys

    def decide(self, key: Hashable, value: float) -> single.Added:
        """Test one value the quick way, which gives the decision and no details."""
        testing = self._testing.get(key)
        if testing is not None:
            before, progress = testing
        elif len(self._testing) >= _HANDFUL and self._has_only_sums(key):
            return self._decide_in_base(self._base.keys[key], value)
        else:
            before, progress = single.begin(self.settings, self._take(key))
        added = self._add_single(progress, value)
        self._testing[key] = (before, added.progress)
        self._whole = None
        if testing is None:
            # A new stream takes its place now, so that streams stay in the order of their opening.
            self._changed[key] = before
            self._fold_if_many()
        return added

    def test(self, key: Hashable, value: float) -> live.Results:
        """Test one value, and give every output column."""
        return self._add_group(key, np.array([value]), [])

    def plan(self, key: Hashable, ids: Sequence[Hashable]) -> live.Results:
        """Add a group of pending tests."""
        return self._add_group(key, np.full(len(ids), np.nan), ids)

    def observe(self, id: Hashable, value: float, end: Moments | None) -> live.Results:
        """Give a pending test its result. An `end` may come later than the one that it has."""
        self._take_apart()
        key = self._pending.key_of(id)
        state = self._take(key, id)
        if end is not None and not self._pending.is_running(id):
            state = self._put_off_end(state, id, end)
        values = np.array([value])
        seen = arrivals.observe(self.settings, state, [id], values, end)
        check_weak_results(self.settings, values, seen.rejected)
        self._pending.remove(id)
        self._put(key, seen.state)
        return {"threshold": seen.threshold, "rejected": seen.rejected, "fdp_hat": seen.fdp_hat}

    def _put_off_end(self, state: State, id: Hashable, end: Moments) -> State:
        if self.form.delayed and self.settings.delay is None:
            raise ValueError(
                f"The end of test {show(id)} cannot move, because a stream does not keep a lag "
                "that came from a column. If it ended as planned, leave end= out. For tests that "
                "may overrun, leave their end empty in the table, or use a Logbook."
            )
        moved = arrivals.move_ends(self.settings, state, [id], end)
        old_due, new_due = moments.align(_due_of(state, id), _due_of(moved, id))
        if new_due < old_due:
            raise ValueError(
                f"Test {show(id)} was planned to end later than that, and an end may only be put "
                "off. Leave end= out: its result is then used from the planned end on."
            )
        return moved

    def _add_group(self, key: Hashable, values: Floats, ids: Sequence[Hashable]) -> live.Results:
        sizes = np.array([len(values)])
        done = live.add_group(self.settings, self._take(key), sizes, values, labels.as_array(ids))
        check_starving(done.starved_at)
        check_weak_results(self.settings, values, done.results["rejected"])
        self._pending.keys.update(dict.fromkeys(ids, key))
        self._put(key, done.state)
        return done.results

    def _add_single(self, progress: single.Progress, value: float) -> single.Added:
        added = single.add(self.settings, progress, value)
        if added.starved_at is not None:
            check_starving(added.starved_at)
        if added.rejected:
            check_weak_results(self.settings, [value], [True])
        return added

    def _has_only_sums(self, key: Hashable) -> bool:
        """Tell whether one more test changes only this stream's rows of three arrays."""
        settings = self.settings
        stream = self._base.keys.get(key)
        if stream is None or key in self._changed or self.form.axis != GROUPS or self.form.lag:
            return False
        if settings.procedure.items or settings.stops.adaptive or settings.one_by_one:
            return False
        return not len(self._base.waiting.p)

    def _decide_in_base(self, stream: int, value: float) -> single.Added:
        """Test one value in place. Among very many streams, few are tested twice in a row."""
        if self._empty_queue is None:
            _, progress = single.begin(self.settings, self.stream(next(iter(self._base.keys))))
            self._empty_queue = progress.queue
        if self._is_shared:
            self._unshare_base()
        base = self._base
        row = slice(stream, stream + 1)
        before = single.Progress(
            base.clock.counts[:, row],
            Memory(base.memory.totals[row], base.memory.items, _NO_ITEMS),
            Tally(base.tally.counts[row], {}),
            self._empty_queue,
        )
        added = self._add_single(before, value)
        before.counts[:] = added.progress.counts
        before.memory.totals[:] = added.progress.memory.totals
        before.tally.counts[:] = added.progress.tally.counts
        self._whole = None
        return added

    def _unshare_base(self) -> None:
        """Copy the arrays that `_decide_in_base` writes to."""
        base = self._base
        self._base = base._replace(
            clock=base.clock._replace(counts=base.clock.counts.copy()),
            memory=base.memory._replace(totals=base.memory.totals.copy()),
            tally=base.tally._replace(counts=base.tally.counts.copy()),
        )
        self._is_shared = False

    def _take(self, key: Hashable, arriving: Hashable = None) -> State:
        """Give a stream with the parked tests that a step must see."""
        state = self.stream(key)
        return parts.unpark(state, self._pending.needed(key, arriving))

    def _put(self, key: Hashable, state: State) -> None:
        """Make this the truth about a stream."""
        self._store(key, state)
        self._whole = None
        self._fold_if_many()

    def _store(self, key: Hashable, state: State) -> None:
        self._changed[key], entries = parts.park(self.settings, state)
        self._pending.park(entries)

    def _stop_testing(self, key: Hashable) -> None:
        before, progress = self._testing.pop(key)
        self._store(key, single.finish(self.settings, before, progress))

    def _take_apart(self) -> None:
        """Park the base's tests. A stream that only takes tables never needs that."""
        if self._is_apart:
            return
        self._pending.add_all(self._base)
        self._base, entries = parts.park(self.settings, self._base)
        self._pending.park(entries)
        self._is_apart = True

    def _fold_if_many(self) -> None:
        # A separate stream takes much more room than a row of the base.
        if len(self._changed) > _FEW + len(self._base.keys) // 4:
            self._fold()

    def _fold(self) -> None:
        """Make the base the truth about every stream."""
        for key in list(self._testing):
            self._stop_testing(key)
        self._base = parts.with_streams(self._base, self._changed)
        self._changed = {}


def _due_of(state: State, id: Hashable) -> Moments:
    return state.waiting.due[[state.waiting.id.tolist().index(id)]]
