"""The last step of every method: stops, decisions and FDP-hat, in the order of the stages."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arrays.compiler import Kernel, helper
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._core.contract import DECIDING, N_REJECTED, STAGE, WEALTH, Procedure, Tests
from fdr_accessor._core.per_test import setting
from fdr_accessor._core.rules import cost, credited, rejects
from fdr_accessor._messages import show

Limit = float | Callable[[Floats], float]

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
        return cls(
            **{
                name: limit if callable(limit) else float(_checks.count(name, limit))
                for name, limit in limits.items()
                if limit is not None
            }
        )

    @property
    def adaptive(self) -> bool:
        return callable(self.max_rejections) or callable(self.max_tests)

    @property
    def any(self) -> bool:
        return self != Stops()

    def may_have_stopped(self, stages: Floats, rejections: Floats) -> Bools:
        most_rejections, most_tests = (0.0 if callable(limit) else limit for limit in self)
        return (stages >= most_tests) | (rejections >= most_rejections)


def _limit_now(name: str, limit: Limit, history: Floats) -> float:
    value = limit(history) if callable(limit) else limit
    if _checks.is_number(value) and value >= 0:
        return float(value)
    raise ValueError(
        f"The function given as {name} must return a number of at least 0, but returned "
        f"{show(value)} after {len(history):,} results."
    )


def _consult(
    stops: Stops, rule: int, tests: Tests, order: Ints, counts: Floats, past: Floats
) -> tuple[float, Floats]:
    """Find how many stages one stream's limits allow, and extend its history."""
    history = np.concatenate((past, np.empty(len(order))))
    seen = history.view()
    seen.flags.writeable = False
    stages, rejections = len(past), counts[REJECTIONS]
    for i in order:
        most_rejections, most_tests = (
            _limit_now(name, limit, seen[:stages]) for name, limit in stops._asdict().items()
        )
        if _reached(stages, rejections, most_tests, most_rejections):
            return stages, np.empty(0)  # a stop is final, so the history has done its work
        if not np.isnan(tests.p[i]):
            history[stages] = tests.p[i]
            stages += 1
            rejections += rejects(rule, tests.p[i], tests.level[i])
    return np.inf, history[:stages]


def decide(
    tally: Tally,
    stops: Stops,
    procedure: Procedure,
    tests: Tests,
    order: Ints,
    bounds: Ints,
    carried: int,
) -> tuple[Tally, Bools, Floats]:
    """Decide the tests from `carried` on, and set the levels after a stop to 0."""
    counts, history, rule = tally.counts.copy(), tally.history, procedure.rule
    most_rejections: Limit
    if stops.adaptive:
        most_rejections, cuts, history = np.inf, np.full(len(counts), np.inf), dict(history)
        for k in np.flatnonzero(np.diff(bounds) * (counts[:, STOPPED] == 0)).tolist():
            mine, past = order[bounds[k] : bounds[k + 1]], history.get(k, np.empty(0))
            cuts[k], history[k] = _consult(
                stops, rule, tests, mine[mine >= carried], counts[k], past
            )
    else:
        most_rejections, cuts = stops.max_rejections, np.array([stops.max_tests])
    rejected, fdp_hat = np.zeros(len(tests.p), dtype=bool), np.empty(len(tests.p))
    _decide(
        DECIDING * len(order),
        order,
        bounds,
        tests.p,
        tests.level,
        tests.per_test["lam"],
        tests.details,
        counts,
        cuts,
        rejected,
        fdp_hat,
        (rule, procedure.tau, most_rejections, carried, procedure.earn_first),
    )
    return Tally(counts, history), rejected, fdp_hat


@helper
def _reached(stages: float, rejections: float, most_tests: float, most_rejections: float) -> bool:
    return stages + 1 > most_tests or rejections >= most_rejections


@Kernel
def _decide(
    order: Ints,
    bounds: Ints,
    p: Floats,
    level: Floats,
    lams: Floats,
    details: Floats,
    counts: Floats,
    cuts: Floats,
    rejected: Bools,
    fdp_hat: Floats,
    constants: tuple[int, float, float, int, bool],
) -> None:
    rule, tau, most_rejections, carried, earn_first = constants
    for k in range(len(counts)):
        stages, rejections, spent = counts[k, STAGES], counts[k, REJECTIONS], counts[k, COST]
        most_tests = 0.0 if counts[k, STOPPED] else setting(cuts, k)
        for position in range(bounds[k], bounds[k + 1]):
            i = order[position]
            if i < carried:
                continue
            stopped = _reached(stages, rejections, most_tests, most_rejections)
            if stopped:
                level[i] = 0.0
                if len(details):
                    details[WEALTH, i] = 0.0
            if np.isnan(p[i]):
                fdp_hat[i] = np.nan
                continue
            stages += 1
            if not stopped:
                rejected[i] = rejects(rule, p[i], level[i])
                rejections += rejected[i]
                spent += cost(rule, p[i], level[i], setting(lams, i), tau)
            fdp_hat[i] = spent / credited(rejections, earn_first)
            if len(details):
                details[STAGE, i], details[N_REJECTED, i] = stages, rejections
        counts[k, STAGES], counts[k, REJECTIONS], counts[k, COST] = stages, rejections, spent
        counts[k, STOPPED] = _reached(stages, rejections, most_tests, most_rejections)
