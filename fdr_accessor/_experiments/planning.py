"""How many users a test needs."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from fdr_accessor import _checks
from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._checks import CLOSED_UNIT, OPEN_UNIT, Interval
from fdr_accessor._core.watching import look_level
from fdr_accessor._experiments.arguments import check_alternative
from fdr_accessor._messages import show

_POSITIVE = Interval(0, math.inf)
_RANGES = {
    "threshold": OPEN_UNIT,
    "effect": Interval(-math.inf, math.inf),
    "baseline": CLOSED_UNIT,
    "sd": _POSITIVE,
    "power": OPEN_UNIT,
    "ratio": _POSITIVE,
}


def users_needed(
    given: dict[str, ArrayLike], alternative: str, watched: bool
) -> int | Ints | pd.Series:
    """Give the variant's size, in the form that the arguments have: numbers, arrays or Series."""
    check_alternative(alternative)
    watched = _checks.flag("watched", watched)
    index = _shared_index(given)
    values = _broadcast({name: _read(name, value) for name, value in given.items()})
    _check_effect(values["effect"], alternative)

    users = np.ceil(_solve(values, alternative, watched))
    _demand(
        users <= _checks.LARGEST_COUNT,
        values["effect"],
        "effect={} is too small for any number of users to show it. Plan for a larger one.",
    )
    counts = users.astype(np.int64)
    if index is not None and counts.shape == index.shape:
        return pd.Series(counts, index=index, name="n")
    return int(counts) if counts.ndim == 0 else counts


def _solve(values: dict[str, Floats], alternative: str, watched: bool) -> Floats:
    """Apply the formulas of docs/experiments.md."""
    effect = values["effect"]
    level = values["threshold"]
    if watched:
        # Only the look at the planned end is counted on. Earlier looks add a little power.
        level = look_level(level, 1)
    sides = 2 if alternative == "two-sided" else 1
    z = -ndtri(level / sides)
    distance = z + ndtri(values["power"])
    _demand(
        values["power"] > values["threshold"],
        values["power"],
        "power={} is not above the threshold. It is the chance of finding the effect, such as 0.8.",
    )

    both_arms = 1 + 1 / values["ratio"]
    with np.errstate(over="ignore", divide="ignore"):
        if "sd" in values:
            # The last term pays for estimating the variance, which takes two users in each arm.
            users = both_arms * (distance * values["sd"] / effect) ** 2 + z**2 / 4
            return np.maximum(users, np.maximum(2, 2 / values["ratio"]))
        # The last term pays for the exact test, which cannot use up its whole level.
        return both_arms * (
            (distance / _cohens_h(values["baseline"], effect)) ** 2 + 1 / abs(effect)
        )


def _cohens_h(baseline: Floats, effect: Floats) -> Floats:
    """Give the effect on the scale on which every rate has the same variance."""
    rate = baseline + effect
    _demand(
        CLOSED_UNIT.holds(rate),
        effect,
        "effect={} takes the rate outside 0 to 1. It is an absolute difference: for a rise from "
        "5% to 6%, pass baseline=0.05 and effect=0.01.",
    )
    return 2 * np.arcsin(np.sqrt(rate)) - 2 * np.arcsin(np.sqrt(baseline))


def _check_effect(effect: Floats, alternative: str) -> None:
    _demand(effect != 0, effect, "effect={} is no difference. Give the smallest one that matters.")
    if alternative == "greater":
        message = "effect={} is a fall, but alternative='greater' tests for a rise. Use 'less'."
        _demand(effect > 0, effect, message)
    if alternative == "less":
        message = "effect={} is a rise, but alternative='less' tests for a fall. Make it negative."
        _demand(effect < 0, effect, message)


def _demand(holds: Bools, values: Floats, message: str) -> None:
    """Raise unless the condition holds everywhere. The first value that fails fills the gap."""
    if not np.all(holds):
        first = np.ravel(values)[np.argmin(holds)]
        raise ValueError(message.format(show(first)))


def _read(name: str, given: ArrayLike) -> Floats:
    """Read a number or an array of them, each within the argument's range."""
    allowed = _RANGES[name]
    if np.ndim(given) == 0 and not isinstance(given, np.ndarray):
        return np.asarray(_checks.number(name, given, allowed))
    cells = np.asarray(given)
    if cells.dtype.kind not in "iuf":
        numbers = [_checks.number(name, cell, allowed) for cell in cells.ravel().tolist()]
        return np.reshape(numbers, cells.shape)
    values = cells.astype(np.float64)
    _demand(allowed.holds(values), values, f"{name} must hold numbers in {allowed}, not {{}}.")
    return values


def _broadcast(values: dict[str, Floats]) -> dict[str, Floats]:
    try:
        return dict(zip(values, np.broadcast_arrays(*values.values()), strict=True))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in values.items() if array.ndim)
        raise ValueError(f"The arrays have different lengths: {shapes}.") from None


def _shared_index(given: dict[str, ArrayLike]) -> pd.Index | None:
    """Give the index of the arguments that are Series, which are paired by position."""
    series = {name: value for name, value in given.items() if isinstance(value, pd.Series)}
    if not series:
        return None
    first, *others = series
    for name in others:
        if not series[name].index.equals(series[first].index):
            raise ValueError(
                f"{first} and {name} are Series with different indexes. Give them the same one, "
                f"as with {name}.reindex({first}.index)."
            )
    return series[first].index
