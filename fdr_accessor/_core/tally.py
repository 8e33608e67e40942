"""The last step of every method: stops, decisions and FDP-hat, in the order of the stages."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import ScalarKernel, helper
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._core.contract import DECIDING, N_REJECTED, STAGE, WEALTH, Procedure, Tests
from fdr_accessor._core.per_test import setting
from fdr_accessor._core.rules import cost, credited, rejects
from fdr_accessor._messages import show

Limit = float | Callable[[Floats], float]

# Columns of `Tally.counts`, and the names under which they are saved.
FIELDS = ("stages", "rejections", "cost", "stopped")
STAGES, REJECTIONS, COST, STOPPED = range(4)


class Tally(NamedTuple):
    """What has been reported so far: a row of `FIELDS` for each stream."""

    counts: Floats
    history: dict[int, Floats]  # each stream's p-values, kept only for a function as a limit


class Stops(NamedTuple):
    """The limits of Fisher (2022), section 3.2; inf where there is none."""

    max_rejections: Limit = np.inf
    max_tests: Limit = np.inf

    @classmethod
    def check(cls, **limits: Limit | None) -> "Stops":
        """Check the user's limits. None stands for no limit."""
        checked: dict[str, Limit] = {}
        for name, limit in limits.items():
            if callable(limit):
                checked[name] = limit
            elif limit is not None:
                checked[name] = float(_checks.count(name, limit))
        return cls(**checked)

    @property
    def adaptive(self) -> bool:
        """Whether a limit is a function of the p-values."""
        return callable(self.max_rejections) or callable(self.max_tests)

    @property
    def any(self) -> bool:
        """Whether there is a limit."""
        return self != Stops()

    def may_have_stopped(self, stages: Floats, rejections: Floats) -> Bools:
        """Tell which streams can have stopped. A function can stop one at any time."""
        most_tests = 0.0 if callable(self.max_tests) else self.max_tests
        most_rejections = 0.0 if callable(self.max_rejections) else self.max_rejections
        return (stages >= most_tests) | (rejections >= most_rejections)


def decide(
    tally: Tally,
    stops: Stops,
    procedure: Procedure,
    tests: Tests,
    order: Ints,
    bounds: Ints,
    carried: int,
) -> tuple[Tally, Bools, Floats]:
    """Decide the tests from `carried` on, and set the levels after a stop to 0.

    Stream k's tests are `order[bounds[k]:bounds[k + 1]]`, by stage. This gives the next tally,
    and each test's decision and FDP-hat.
    """
    most_rejections, most_tests = stops
    if callable(most_rejections) or callable(most_tests):
        # A kernel cannot call the user's functions, so both limits become a number of stages.
        last_stages, history = _ask_limits(
            tally, stops, procedure.rule, tests, order, bounds, carried
        )
        most_rejections = np.inf
    else:
        last_stages = np.array([most_tests])
        history = tally.history

    counts = tally.counts.copy()
    rejected = np.zeros(len(tests.p), dtype=bool)
    fdp_hat = np.empty(len(tests.p))
    _decide(
        DECIDING * len(order),
        order,
        bounds,
        tests.p,
        tests.level,
        tests.per_test["lam"],
        tests.details,
        counts,
        last_stages,
        rejected,
        fdp_hat,
        procedure.rule,
        procedure.tau,
        procedure.earn_first,
        most_rejections,
        carried,
    )
    return Tally(counts, history), rejected, fdp_hat


def _ask_limits(
    tally: Tally, stops: Stops, rule: int, tests: Tests, order: Ints, bounds: Ints, carried: int
) -> tuple[Floats, dict[int, Floats]]:
    """Find how many stages the limits allow in each stream, and extend the histories."""
    last_stages = np.full(len(tally.counts), np.inf)
    history = dict(tally.history)
    is_running = (np.diff(bounds) > 0) & (tally.counts[:, STOPPED] == 0)
    for k in np.flatnonzero(is_running).tolist():
        its_tests = order[bounds[k] : bounds[k + 1]]
        new = its_tests[its_tests >= carried]
        past = history.get(k, np.empty(0))
        rejections = tally.counts[k, REJECTIONS]
        last_stages[k], history[k] = _ask_of_stream(stops, rule, tests, new, rejections, past)
    return last_stages, history


def _ask_of_stream(
    stops: Stops, rule: int, tests: Tests, order: Ints, rejections: float, past: Floats
) -> tuple[float, Floats]:
    """Call the limits before each of one stream's tests, with the p-values known by then."""
    history = np.concatenate((past, np.empty(len(order))))
    read_only = history.view()
    read_only.flags.writeable = False
    stages = len(past)
    for i in order:
        most_rejections = _limit_now("max_rejections", stops.max_rejections, read_only[:stages])
        most_tests = _limit_now("max_tests", stops.max_tests, read_only[:stages])
        if _reached(stages, rejections, most_tests, most_rejections):
            return stages, np.empty(0)  # a stop is final, so the history has done its work
        if not np.isnan(tests.p[i]):
            history[stages] = tests.p[i]
            stages += 1
            rejections += rejects(rule, tests.p[i], tests.level[i])
    return np.inf, history[:stages]


def _limit_now(name: str, limit: Limit, history: Floats) -> float:
    value = limit(history) if callable(limit) else limit
    if _checks.is_number(value) and value >= 0:
        return float(value)
    raise ValueError(
        f"The function given as {name} must return a number of at least 0, but returned "
        f"{show(value)} after {len(history):,} results."
    )


@helper
def _reached(stages: float, rejections: float, most_tests: float, most_rejections: float) -> bool:
    """Tell whether the next stage comes after a stop."""
    return stages + 1 > most_tests or rejections >= most_rejections


@ScalarKernel
def _decide(
    order: Ints,
    bounds: Ints,
    p: Floats,
    level: Floats,
    lams: Floats,
    details: Floats,
    counts: Floats,
    last_stages: Floats,
    rejected: Bools,
    fdp_hat: Floats,
    rule: int,
    tau: float,
    earn_first: bool,
    most_rejections: float,
    carried: int,
) -> None:
    """Fill in `rejected` and `fdp_hat`, and bring `counts` up to date."""
    has_details = len(details) > 0
    for k in range(len(counts)):
        stages = counts[k, STAGES]
        rejections = counts[k, REJECTIONS]
        divisor = credited(rejections, earn_first)
        spent = counts[k, COST]
        most_tests = 0.0 if counts[k, STOPPED] else setting(last_stages, k)

        for position in range(bounds[k], bounds[k + 1]):
            i = order[position]
            if i < carried:
                continue
            stopped = _reached(stages, rejections, most_tests, most_rejections)
            if stopped:
                level[i] = 0.0
                if has_details:
                    details[WEALTH, i] = 0.0
            value = p[i]
            if math.isnan(value):  # a pending test has no stage yet
                fdp_hat[i] = np.nan
                continue
            stages += 1
            if not stopped:
                its_level = level[i]
                if rejects(rule, value, its_level):
                    rejected[i] = True
                    rejections += 1
                    divisor = credited(rejections, earn_first)
                spent += cost(rule, value, its_level, setting(lams, i), tau)
            fdp_hat[i] = spent / divisor
            if has_details:
                details[STAGE, i] = stages
                details[N_REJECTED, i] = rejections

        counts[k, STAGES] = stages
        counts[k, REJECTIONS] = rejections
        counts[k, COST] = spent
        counts[k, STOPPED] = _reached(stages, rejections, most_tests, most_rejections)
