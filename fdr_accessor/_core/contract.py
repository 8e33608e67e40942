"""What every procedure takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.segments import places, spread
from fdr_accessor._arrays.types import Array, Bools, Floats, Ints
from fdr_accessor._core.guarantees import Guarantee
from fdr_accessor._core.per_test import PER_TEST, PerRow
from fdr_accessor._core.rules import PLAIN, Rule, credited
from fdr_accessor._messages import Notice

# Rows of the `details` array.
STAGE, N_REJECTED, WEALTH = range(3)

DECIDING = 3  # the work of deciding one test
REVISED = ("stream", "stage", "level", "rejected_at", "final")


class Agenda(NamedTuple):
    """The order in which tests are planned and their results are booked.

    Tests carried over from earlier calls come first. The new ones follow, stream by stream,
    in planning order. Stream k plans groups `groups[k]:groups[k + 1]`, and group g is tests
    `first[g]:first[g + 1]`. Its tests, old and new, are its part of `order`, by
    `order_bounds`, in the order in which their results may be used.
    Before group g, `order` is booked up to
    `known[g + k]`; each stream has one more entry in `known`, for after its last group.
    """

    groups: Ints
    first: Ints
    known: Ints
    order: Ints
    order_bounds: Ints
    planned: Ints  # tests in each stream before this call
    first_group_size: int  # size of a stream's first group, where that is fixed in advance; else 0
    singly: bool = False  # each test is planned as if it were a group of its own

    @property
    def test_bounds(self) -> Ints:
        """Bounds of each stream's new tests."""
        return self.first[self.groups]

    @classmethod
    def of_single_tests(cls, n: int, planned: Ints) -> "Agenda":
        """Schedule one stream's n tests, each of which is booked before the next is planned."""
        steps, bounds = np.arange(n + 1), np.array([0, n])
        return cls(bounds, steps, steps, steps[:-1], bounds, planned, 0, False)

    @property
    def in_turn(self) -> bool:
        """Whether `of_single_tests` made this agenda."""
        return self.first is self.known

    @property
    def closing(self) -> Ints:
        """Where `known` has each stream's last entry."""
        return self.groups[1:] + np.arange(len(self.planned))

    def places(self) -> Ints:
        """Give each new test's place in its stream's planning order, from 1."""
        return places(self.test_bounds, self.planned)

    def overtaking(self) -> Ints:
        """List the tests whose results come before that of a test that was planned earlier."""
        falls = np.zeros(len(self.order) + 1, dtype=bool)
        falls[1:-1] = self.order[1:] < self.order[:-1]
        falls[self.order_bounds] = False
        return self.order[np.flatnonzero(falls) - 1]

    def count_booked(self, flags: Bools) -> tuple[Ints, Ints]:
        """Count the flagged results booked in this call: before each new test, and by stream."""
        running = np.concatenate(([0], np.cumsum(flags[self.order])))
        start, closing = running[self.order_bounds[:-1]], self.closing
        by_group = running[np.delete(self.known, closing)] - spread(start, self.groups)
        return np.repeat(by_group, np.diff(self.first)), running[self.known[closing]] - start


class Tests(NamedTuple):
    """The tests of one call, carried and new. A procedure fills in `level` and `memo`."""

    p: Floats  # NaN while pending
    level: Floats
    memo: Floats  # what booking a result needs to know, one column for each name in `memos`
    per_test: Mapping[str, Floats]  # settings: one value for all tests, or one for each
    details: Floats  # no rows unless asked for


class Memory(NamedTuple):
    """A procedure's state: a row of totals and a list of items for each stream."""

    totals: Floats
    items: Floats
    bounds: Ints


class Outcome(NamedTuple):
    memory: Memory
    columns: Mapping[str, Array] = {}  # for the new tests
    late: Ints | None = None  # earlier tests rejected only now, by stream
    revised: Floats | None = None  # rows of `REVISED`, for earlier tests whose record changed
    starved: int = -1  # the first test planned from an empty purse


class Late(NamedTuple):
    stream: Ints
    stage: Ints
    rejected_at: Ints
    value: Floats
    level: Floats


class Procedure(ABC):
    """A method with its settings checked. It keeps no state."""

    # The names under which the state is saved. A total may span several columns.
    totals: Mapping[str, int] = {}  # "rejections", if it counts those, comes first
    items: tuple[str, ...] = ()
    memos: tuple[str, ...] = ()
    # Whether a threshold is fixed before its own p-value is seen.
    plans_ahead = True
    effort = 4.0, 0.0  # its kernel's work as plain Python, for each test and for each group
    horizon_unit = "tests"
    in_order = False  # whether it needs every result, in the order of planning
    anchor: int | None = None  # a memo whose least value among the pending tests it must see
    caution: Notice | None = None  # what a new stream with these settings should be warned of
    alike = False  # whether tests that are planned together get one threshold
    earn_first = False  # whether the first rejection earns alpha, as the later ones do

    def __init__(self, alpha: float, horizon: int | None, rule: Rule = PLAIN) -> None:
        self.alpha = _checks.number("alpha", alpha, _checks.OPEN_UNIT)
        self.horizon = np.inf if horizon is None else float(_checks.count("horizon", horizon, 1))
        self.rule, self.tau, self.ceiling = rule.kind, rule.tau, rule.ceiling
        self.per_test: dict[str, PerRow] = {"lam": rule.lam}

    @property
    def travelling(self) -> list[str]:
        """The settings that a waiting test keeps."""
        return [name for name in self.per_test if PER_TEST[name].travels]

    def work(self, tests: int, groups: int = 0) -> float:
        """Give the work of a whole step, since compiling one of its kernels pays for all."""
        return (self.effort[0] + DECIDING) * tests + self.effort[1] * groups

    def initial_totals(self) -> Floats:
        """Give the totals of a stream that has no tests yet."""
        return np.zeros(sum(self.totals.values()))

    def wealth(self, memory: Memory) -> Floats | None:
        """Give what each stream has left to spend, if the method has such a thing."""
        return None

    def rejections(self, memory: Memory) -> Floats:
        return memory.totals[:, 0] if "rejections" in self.totals else np.zeros(len(memory.totals))

    def earned(self, memory: Memory) -> Floats:
        """Bound, with room for rounding, all that each stream has had to spend."""
        return self.alpha * credited(self.rejections(memory), self.earn_first) * (1 + 1e-6)

    def highest(self, memory: Memory) -> Floats:
        """Bound the levels that each stream can have given."""
        return self.alpha * (self.rejections(memory) + 1) * (1 + 1e-6)

    def late(self, memory: Memory) -> Late:
        """List the tests that were rejected after the call that brought them."""
        return Late(*np.empty((3, 0), np.int64), *np.empty((2, 0)))

    def validate_state(
        self, memory: Memory, memo: Floats, streams: Ints, planned: Ints
    ) -> str | None:
        """Say what is impossible in a loaded state whose numbers are finite and not negative."""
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
    # Columns beyond the usual three: always, and with details=True.
    outputs: tuple[str, ...] = ()
    details: tuple[str, ...] = ("stage", "s", "n_rejected")
    gained: tuple[str, ...] = ()  # arguments that other methods had before this one did

    def guarantee(self, options: Mapping[str, object]) -> Guarantee:
        """Give the guarantee under these options, as given or as a result records them."""
        return self.promise(options) if callable(self.promise) else self.promise
