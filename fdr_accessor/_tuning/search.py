"""The search for wallets that reject the most in streams like a history."""

import inspect
import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from tqdm import tqdm

from fdr_accessor import _checks
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core.schedules import ADAPTIVE, Wallet
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._tuning.history import History, read_history
from fdr_accessor._tuning.resampling import resample
from fdr_accessor._tuning.trial import ScheduleTrial

_SCHEDULES = ("pi", "gamma", "w0", "schedule")
_OF_THE_STREAM_TO_COME = ("horizon", "max_rejections", "max_tests")
_SECONDS_BEFORE_BAR = 2

# The resampled streams hold 12 times the history's tests, within these limits.
_RESAMPLES = 12
_FEWEST_TESTS = 24_000
_MOST_TESTS = 2_000_000
_MOST_STREAMS = 2_000

# A family of candidates is (b, the weight of the quick adaptive wallet). Each tries this many a.
_STEPS = 10
_FAMILIES = ((0.0, 0.0), (0.3, 0.0), (0.0, 0.4))
_, _QUICK_A, _QUICK_B = ADAPTIVE[0]

# The adaptive wallets always keep a part, in case the next stream is of another kind.
_MOST_TRUST = 0.9
_HALF_TRUST_AT = 2  # rejections in the history


def tune(
    data: pd.DataFrame | pd.Series,
    method: str,
    options: Mapping[str, object],
    n: int | None = None,
    seed: int = 0,
    progress: bool = True,
) -> list[Wallet]:
    """Choose a schedule for the stream that follows `data`, as `Tuning.tune` describes."""
    _check_tunable(method, options)
    options = {**options, "schedule": "adaptive"}
    coming = Settings(method, options)
    n = _expected_length(n, coming)
    rng = np.random.default_rng(_checks.count("seed", seed))
    progress = _checks.flag("progress", progress)

    past = Settings(method, {**options, **dict.fromkeys(_OF_THE_STREAM_TO_COME)})
    history = read_history(data, past)
    if not len(history.p):
        return list(ADAPTIVE)
    if n is None:
        n = math.ceil(np.median(history.sizes[history.sizes > 0]))
    n = min(n, _MOST_TESTS // 2)
    max_tests = coming.stops.max_tests
    if not callable(max_tests):
        n = int(min(n, max(max_tests, 1)))  # later tests are never rejected

    trial = ScheduleTrial(history, _streams(history, n, rng), method, options)
    candidates = _candidates(n)
    bar = tqdm(candidates, unit="schedule", delay=_SECONDS_BEFORE_BAR, disable=not progress)
    found = np.array([trial.rejections(candidate).mean() for candidate in bar])
    # Repeating a history adds no evidence, so its rejections are counted at its own length.
    evidence = found.max() * len(history.p) / n
    return _blend(candidates[_best(found)], evidence)


def _check_tunable(method: str, options: Mapping[str, object]) -> None:
    """Refuse a method without wallets, and options that already fix a schedule."""
    _checks.choice("method", method, METHODS)
    tunable = [
        name
        for name, each in METHODS.items()
        if "schedule" in inspect.signature(each.build).parameters
    ]
    if method not in tunable:
        raise ValueError(
            f"{method} has no wallets, so there is no schedule to tune. "
            f"Use one of {', '.join(tunable)}."
        )
    for name in _SCHEDULES:
        if options.get(name) is not None:
            raise ValueError(
                f"Tuning chooses the schedule, so it takes no {name}. Leave {name} out, or use it "
                "without tuning."
            )


def _expected_length(n: int | None, coming: Settings) -> int | None:
    """Check `n`, for which the horizon stands in. Without either, give None."""
    horizon = coming.procedure.horizon
    if n is None:
        return int(horizon) if horizon < math.inf else None
    n = _checks.count("n", n, least=1)
    if n > horizon:
        raise ValueError(
            f"n={n:,} expects more tests than horizon={horizon:,.0f} allows. "
            "Lower n, or leave it out."
        )
    return n


def _streams(history: History, n: int, rng: np.random.Generator) -> Ints:
    """Resample in pairs: one cannot tell whether the signal will come at the same places again."""
    wanted = _RESAMPLES * max(len(history.p), n)
    n_tests = min(max(wanted, _FEWEST_TESTS), _MOST_TESTS)
    n_pairs = math.ceil(min(n_tests / n, _MOST_STREAMS) / 2)
    in_place = np.tile([False, True], n_pairs)
    return resample(history, n, in_place, rng)


def _candidates(n: int) -> list[tuple[Wallet, ...]]:
    """List schedules of two wallets each, so that one compiled kernel serves them all."""
    steps = [float(f"{a:.2g}") for a in np.geomspace(1, 2 * n, _STEPS)]  # two digits are enough
    candidates = [ADAPTIVE]
    for b, quick_weight in _FAMILIES:
        quick = (quick_weight, _QUICK_A, _QUICK_B)
        candidates += [(quick, (1 - quick_weight, a, b)) for a in steps]
    return candidates


def _best(found: Floats) -> int:
    """Find the best candidate, judging each with its neighbours. A tie goes to the adaptive one."""
    adaptive = found[0]
    by_family = found[1:].reshape(-1, _STEPS)
    padded = np.pad(by_family, ((0, 0), (1, 1)), "edge")
    smooth = (padded[:, :-2] + 2 * padded[:, 1:-1] + padded[:, 2:]) / 4
    return int(np.argmax([adaptive, *smooth.ravel()]))


def _blend(best: Sequence[Wallet], rejections: float) -> list[Wallet]:
    """Mix in the adaptive wallets, the more the thinner the history. That gives three at most."""
    trust = _MOST_TRUST * rejections**2 / (rejections**2 + _HALF_TRUST_AT**2)
    trust = round(float(trust), 2)
    weights: dict[tuple[float, float], float] = {}
    for part, wallets in ((1 - trust, ADAPTIVE), (trust, best)):
        for weight, a, b in wallets:
            weights[a, b] = weights.get((a, b), 0.0) + part * weight
    # Every weight has four decimals at most, so rounding only clears the floats' noise.
    return [(round(weight, 4), a, b) for (a, b), weight in weights.items() if weight]
