"""What every procedure takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.segments import places, spread, streams_of
from fdr_accessor._arrays.types import Array, Bools, Floats, Ints
from fdr_accessor._core.guarantees import Guarantee
from fdr_accessor._core.per_test import PER_TEST, PerRow
from fdr_accessor._core.rules import PLAIN, Rule, credited

# Rows of `Tests.details`.
STAGE, N_REJECTED, WEALTH = range(3)

DECIDING = 0.7  # the work of deciding one test, as the compiler counts work
WITH_ROUNDING = 1 + 1e-6  # a bound on a loaded state is widened by this factor


class Agenda(NamedTuple):
    """The order in which tests are planned and their results are booked.

    Tests carried over from earlier calls come first. The new ones follow, stream by stream, in
    planning order. To book a result is to let it change the budget, so that later thresholds
    use it.
    """

    groups: Ints  # stream k plans the groups `groups[k]:groups[k + 1]`
    first: Ints  # group g is the tests `first[g]:first[g + 1]`
    # Before group g of stream k, `order` is booked up to `known[g + k]`. Each stream has one more
    # entry than it has groups, for what is booked after its last group.
    known: Ints
    order: Ints  # each stream's tests, old and new, in the order in which results may be used
    order_bounds: Ints  # stream k's part of `order` is `order_bounds[k]:order_bounds[k + 1]`
    planned: Ints  # tests in each stream before this call
    first_group_size: int  # size of a stream's first group, where that is fixed in advance; else 0
    singly: bool = False  # each test is planned as if it were a group of its own

    @classmethod
    def of_single_tests(cls, n: int, planned: Ints) -> "Agenda":
        """Schedule one stream's n tests, each of which is booked before the next is planned."""
        steps = np.arange(n + 1)
        bounds = np.array([0, n])
        return cls(
            groups=bounds,
            first=steps,
            known=steps,
            order=steps[:-1],
            order_bounds=bounds,
            planned=planned,
            first_group_size=0,
        )

    @property
    def in_turn(self) -> bool:
        """Whether `of_single_tests` made this agenda. No other uses one array for both fields."""
        return self.first is self.known

    @property
    def test_bounds(self) -> Ints:
        """Bounds of each stream's new tests."""
        return self.first[self.groups]

    @property
    def closing(self) -> Ints:
        """Where `known` has each stream's last entry."""
        return self.groups[1:] + np.arange(len(self.planned))

    def places(self) -> Ints:
        """Give each new test's place in its stream's planning order, from 1."""
        return places(self.test_bounds, self.planned)

    def longest_stream(self) -> int:
        """Give the most tests that any stream has after this call."""
        lengths = self.planned + np.diff(self.test_bounds)
        return int(lengths.max(initial=0))

    def overtaking(self) -> Ints:
        """List the tests whose results come before that of a test that was planned earlier."""
        falls = np.zeros(len(self.order) + 1, dtype=bool)
        falls[1:-1] = self.order[1:] < self.order[:-1]
        falls[self.order_bounds] = False
        return self.order[np.flatnonzero(falls) - 1]

    def count_booked(self, flags: Bools) -> tuple[Ints, Ints]:
        """Count the flagged results booked in this call: before each new test, and by stream."""
        running = np.concatenate(([0], np.cumsum(flags[self.order])))
        at_start = running[self.order_bounds[:-1]]
        closing = self.closing
        by_group = running[np.delete(self.known, closing)] - spread(at_start, self.groups)
        by_test = np.repeat(by_group, np.diff(self.first))
        by_stream = running[self.known[closing]] - at_start
        return by_test, by_stream


class Tests(NamedTuple):
    """The tests of one call, carried and new. A procedure fills in `level` and `memo`."""

    p: Floats  # or the e-values; NaN while pending
    level: Floats
    memo: Floats  # what booking a result needs to know, one column for each name in `memos`
    per_test: Mapping[str, Floats]  # settings: one value for all tests, or one for each
    details: Floats  # no rows unless asked for


class Memory(NamedTuple):
    """A procedure's state: a row of totals and a list of items for each stream."""

    totals: Floats
    items: Floats
    bounds: Ints  # stream k's items are the rows `bounds[k]:bounds[k + 1]`

    def sum_by_stream(self, values: Array) -> Floats:
        """Add up a value of each item, for each stream."""
        sums = np.bincount(streams_of(self.bounds), weights=values, minlength=len(self.totals))
        return sums.astype(float)

    def with_room(self, more: int) -> "Memory":
        """Give the same totals beside blank items, for a kernel to write the next state into."""
        n_items, n_fields = self.items.shape
        return Memory(self.totals, np.empty((n_items + more, n_fields)), np.zeros_like(self.bounds))

    def trimmed(self) -> "Memory":
        """Drop the room that a kernel did not use."""
        return self._replace(items=self.items[: self.bounds[-1]].copy())


class Outcome(NamedTuple):
    """What a procedure gives back, besides the levels that it wrote into the tests."""

    memory: Memory
    columns: Mapping[str, Array] = {}  # for the new tests
    n_rejected_late: Ints | None = None  # by stream, the earlier tests that were rejected only now
    # A column for each earlier test whose record changed. The rows are its stream, its stage,
    # its level, the stage at which it was rejected, and whether its decision is final.
    revised: Floats | None = None
    starved: int = -1  # the first test that was planned with almost no wealth left


class LateRejections(NamedTuple):
    """The tests that were rejected after the call that brought them."""

    stream: Ints
    stage: Ints
    rejected_at: Ints
    value: Floats
    level: Floats


class SmallStart(NamedTuple):
    """Settings of `sup_lord` that leave it almost nothing to spend at first."""

    delta: float
    after: int
    wealth: float  # what it starts with
    least_after: int  # the smallest `after` that would give it enough


class Effort(NamedTuple):
    """The work of a procedure's kernel, as the compiler counts work, for each test and group."""

    test: float
    group: float = 0.0


class Procedure(ABC):
    """A method with its settings checked. It keeps no state."""

    # The names under which the state is saved. A total may span several columns.
    totals: Mapping[str, int] = {}  # "rejections", if it counts those, comes first
    items: tuple[str, ...] = ()
    memos: tuple[str, ...] = ()

    plans_ahead = True  # whether a threshold is fixed before its own p-value is seen
    in_order = False  # whether it needs every result, in the order of planning
    earn_first = False  # whether the first rejection earns alpha, as the later ones do
    # Whether tests that are planned together get one threshold. Such a procedure accepts a `memo`
    # of one row, and reads neither `p` nor `order` for tests that it does not book. So the engine
    # can ask for the threshold of a huge group with little memory.
    alike = False
    horizon_unit = "tests"
    effort = Effort(test=1.5)
    anchor: int | None = None  # a memo whose least value among the pending tests it must see
    small_start: SmallStart | None = None  # set if a new stream should be warned of its settings

    def __init__(self, alpha: float, horizon: int | None, rule: Rule = PLAIN) -> None:
        self.alpha = _checks.number("alpha", alpha, _checks.OPEN_UNIT)
        self.horizon = np.inf
        if horizon is not None:
            self.horizon = float(_checks.count("horizon", horizon, least=1))
        self.rule = rule.kind
        self.tau = rule.tau
        self.ceiling = rule.ceiling
        self.per_test: dict[str, PerRow] = {"lam": rule.lam}

    @property
    def travelling(self) -> list[str]:
        """The settings that a waiting test keeps."""
        return [name for name in self.per_test if PER_TEST[name].travels]

    def work(self, tests: int, groups: int = 0) -> float:
        """Give the work of a whole step, since compiling one of its kernels pays for all."""
        return (self.effort.test + DECIDING) * tests + self.effort.group * groups

    def initial_totals(self) -> Floats:
        """Give the totals of a stream that has no tests yet."""
        return np.zeros(sum(self.totals.values()))

    def wealth(self, memory: Memory) -> Floats | None:
        """Give what each stream has left to spend, if the method has such a thing."""
        return None

    def rejections(self, memory: Memory) -> Floats:
        """Count each stream's booked rejections, or give zeros if the method does not."""
        if "rejections" in self.totals:
            return memory.totals[:, 0]
        return np.zeros(len(memory.totals))

    def earned(self, memory: Memory) -> Floats:
        """Bound all that each stream has had to spend."""
        return self.alpha * credited(self.rejections(memory), self.earn_first) * WITH_ROUNDING

    def highest(self, memory: Memory) -> Floats:
        """Bound the levels that each stream can have given."""
        return self.alpha * (self.rejections(memory) + 1) * WITH_ROUNDING

    def late_rejections(self, memory: Memory) -> LateRejections:
        """List the tests that were rejected after the call that brought them."""
        no_ints = np.empty(0, np.int64)
        no_floats = np.empty(0)
        return LateRejections(no_ints, no_ints, no_ints, no_floats, no_floats)

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        """Say what is impossible in a loaded state whose numbers are finite and not negative.

        `memo` and `streams` belong to the tests that wait. `planned` counts each stream's tests.
        """
        return None

    @abstractmethod
    def run(self, memory: Memory, agenda: Agenda, tests: Tests) -> Outcome:
        """Follow the agenda. `memory.totals` is a copy that may be written to."""


class Method(NamedTuple):
    """All that is known of a method before its settings: one line of the registry."""

    build: Callable[..., Procedure]  # its signature lists the method's own arguments
    promise: Guarantee | Callable[[Mapping[str, object]], Guarantee]
    why: str  # how it sets a threshold, for `explain`
    values: Literal["p", "e"] = "p"
    outputs: tuple[str, ...] = ()  # the columns that it always adds, beyond the usual three
    details: tuple[str, ...] = ("stage", "s", "n_rejected")  # those that details=True adds
    gained: tuple[str, ...] = ()  # arguments that its first release lacked, beyond `ADDED_LATER`

    def guarantee(self, options: Mapping[str, object]) -> Guarantee:
        """Give the guarantee under these options, as given or as a result records them."""
        if callable(self.promise):
            return self.promise(options)
        return self.promise
