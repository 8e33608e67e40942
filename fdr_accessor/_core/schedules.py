"""The `schedule` argument: wallets as (weight, a, b), each saving for a + b * m more tests."""

import math
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._messages import argument, either, show

Wallet: TypeAlias = tuple[float, float, float]
Schedule: TypeAlias = Literal["adaptive"] | Sequence[Sequence[float]] | np.ndarray

ADAPTIVE: tuple[Wallet, ...] = ((0.25, 3.0, 0.0), (0.75, 100.0, 0.2))

_MOST_WALLETS = 100
_RANGE_OF_A = _checks.Interval(0, 1e100, "(]")
_RANGE_OF_B = _checks.Interval(0, 1e100, "[]")
_FORMS = "'adaptive', or a list of (weight, a, b) such as [(0.5, 3, 0), (0.5, 200, 0.1)]"


def check(schedule: Schedule) -> tuple[Wallet, ...]:
    """Check the argument, and give its wallets."""
    if isinstance(schedule, str):
        return _by_name(schedule)
    if not _is_list(schedule) or not all(map(_is_list, schedule)):
        raise TypeError(f"schedule must be {_FORMS}, not {show(schedule)}.")
    if not 0 < len(schedule) <= _MOST_WALLETS:
        raise ValueError(f"schedule needs 1 to {_MOST_WALLETS} wallets, not {len(schedule):,}.")
    wallets = tuple(_check_wallet(wallet, k) for k, wallet in enumerate(schedule, start=1))
    total = math.fsum(weight for weight, _, _ in wallets)
    if abs(total - 1) > 1e-9:
        raise ValueError(
            f"The weights in schedule must sum to 1, but sum to {total:.10g}. "
            "Divide each by that sum."
        )
    return wallets


def _by_name(name: str) -> tuple[Wallet, ...]:
    if name == "adaptive":
        return ADAPTIVE
    if name != "auto":
        raise ValueError(f"schedule must be {_FORMS}, not {show(name)}.")
    advice = either(
        python="get a list from earlier.onlinefdr.tune(...) and pass that, or pass 'adaptive'",
        shell=f"pass {argument('schedule', 'adaptive')}",
    )
    raise ValueError(
        f"{argument('schedule', 'auto')} is for the transformers, whose fit sees earlier tests. "
        f"Here, {advice}."
    )


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _check_wallet(wallet: Sequence[float], k: int) -> Wallet:
    if len(wallet) != 3:
        raise ValueError(f"Wallet {k} of schedule must be (weight, a, b), not {show(wallet)}.")
    weight, a, b = wallet
    where = f"in wallet {k} of schedule"
    return (
        _checks.number(f"weight {where}", weight, _checks.CLOSED_UNIT),
        _checks.number(f"a {where}", a, _RANGE_OF_A),
        _checks.number(f"b {where}", b, _RANGE_OF_B),
    )
