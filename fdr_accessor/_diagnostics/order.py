"""Whether tests run in an order that was made from their own results.

Honest streams drift and cluster too, so chance is not judged against independent tests. Each
sign below gives a rough chance of seeing it in a random walk, or in twenty batches of equal
p-values. `python -m tests.benchmarks --only sorted_warning` measures what comes of that.
"""

import math
from functools import lru_cache

import numpy as np

from fdr_accessor._arrays.compiler import Kernel, helper
from fdr_accessor._arrays.types import Floats, Ints

ENOUGH = 20
_FOR_A_STREAM = 1e-3  # false alarms
_FOR_A_CALL = 1e-2  # however many streams it has
_SAMPLE = 2000  # evenly spaced tests of a longer stream
_ENOUGH_FOR_TREND = 200
_PAIRS = 40
_MOST_TRENDS = 6  # streams that are ranked, which is the slow part
_FEWEST_CUTS = 6  # that could count
_BLOCKS = 20
_PEAKS = np.linspace(0, 1, 11)[:, None]


def find_sorted(values: Floats, bounds: Ints) -> int | None:
    """Give the most clearly sorted stream, if any. Small values are strong, and none is NaN."""
    judged = int(np.count_nonzero(np.diff(bounds) >= ENOUGH))
    if not judged:
        return None
    chances, tilts = np.ones(len(bounds) - 1), np.zeros(len(bounds) - 1, dtype=np.int64)
    values = values.view()
    values.flags.writeable = False  # as pandas hands it out, so that the kernel is compiled once
    _scan(min(len(values), judged * _SAMPLE) // 4, values, bounds, chances, tilts)
    tilted = np.flatnonzero(tilts >= _PAIRS // 2)
    for k in tilted[np.argsort(-tilts[tilted], kind="stable")[:_MOST_TRENDS]]:
        if chances.min() > min(_FOR_A_STREAM, _FOR_A_CALL / judged):
            chances[k] = min(
                chances[k], _chance_of_trend(_sample(values, bounds[k], bounds[k + 1]))
            )
    return int(chances.argmin()) if _stand_out(chances, judged) else None


def are_sorted_inside(values: Floats, bounds: Ints) -> bool:
    """Tell whether groups, however small, nearly all rise or nearly all fall."""
    rising, falling = values[1:] > values[:-1], values[1:] < values[:-1]
    edges = bounds[(bounds > 0) & (bounds < len(values))] - 1
    rising[edges] = falling[edges] = False
    rises, falls = int(np.count_nonzero(rising)), int(np.count_nonzero(falling))
    if min(rises, falls) > (rises + falls) // 10 or rises + falls < ENOUGH - 1:
        return False
    return 2 * _at_most(min(rises, falls), rises + falls) <= _FOR_A_STREAM


def _stand_out(chances: Floats, judged: int) -> bool:
    """Apply Simes' test: one stream that is very unlikely will do, or many that are unlikely."""
    small = np.sort(chances[chances <= _FOR_A_STREAM])
    return bool((small <= _FOR_A_CALL * np.arange(1, len(small) + 1) / judged).any())


@Kernel
def _scan(values: Floats, bounds: Ints, chances: Floats, tilts: Ints) -> None:
    """Read the signs that need no ranks. On an honest stream each gives up early."""
    for k in range(len(chances)):
        if bounds[k + 1] - bounds[k] >= ENOUGH:
            stream = _sample(values, bounds[k], bounds[k + 1])
            chance = min(_chance_of_steps(stream), _chance_of_cuts(stream))
            if len(stream) >= _ENOUGH_FOR_TREND:
                tilts[k], third = _tilt(stream), len(stream) // 3
                # Rows without an adjusted p-value are left unsorted, at one end.
                ends = min(_chance_of_cuts(stream[:third]), _chance_of_cuts(stream[-third:]))
                chance = min(chance, 10 * ends)
            chances[k] = chance


@helper
def _sample(values: Floats, start: int, end: int) -> Floats:
    return values[start : end : (end - start - 1) // _SAMPLE + 1]


@helper
def _chance_of_steps(stream: Floats) -> float:
    """Judge a stream whose steps nearly all rise, or fall, or rise and then fall.

    The last is how p-values run when the table is sorted by a signed statistic.
    """
    rises = falls = astray = 0  # `astray` counts steps against the best peak
    for i in range(1, len(stream)):
        rise = int(stream[i] > stream[i - 1])
        rises += rise
        falls += int(stream[i] < stream[i - 1])
        astray = min(astray + rise, falls)
        if astray > 2 + len(stream) // 10:
            return 1.0
    steps = rises + falls
    if steps == 0 or astray > 2 + steps // 10:
        return 1.0
    chance = min(2 * _at_most(min(rises, falls), steps), steps * _at_most(astray, steps))
    if rises and falls:
        return chance
    # An exact order counts even with few distinct values, from one in a million of their orders.
    log_orders, tied = 0.0, 1
    for i in range(1, len(stream)):
        tied = tied + 1 if stream[i] == stream[i - 1] else 1
        log_orders += math.log((i + 1) / tied)
    return min(chance, 1e6 * _FOR_A_STREAM * math.exp(-log_orders))


@helper
def _at_most(heads: int, tosses: int) -> float:
    """Bound the lower tail of a fair coin by a geometric series."""
    tails = tosses - heads
    if heads >= tails:
        return 1.0
    ways = math.lgamma(tosses + 1) - math.lgamma(heads + 1) - math.lgamma(tails + 1)
    return math.exp(ways - tosses * math.log(2)) * (tails + 1) / (tails + 1 - heads)


@helper
def _chance_of_cuts(stream: Floats) -> float:
    """Judge by the places before which every value is below every later one, or above.

    Adjusted p-values tie in long runs. Sorting by them leaves each run as it was, but cuts it off.
    """
    n, sign = len(stream), 1.0 if stream[0] < stream[-1] else -1.0
    first, last = n - 1, 0
    while sign * stream[first] > sign * stream[0]:
        first -= 1
    while sign * stream[last] < sign * stream[n - 1]:
        last += 1
    if last - first < _FEWEST_CUTS:  # every cut lies between the two
        return 1.0
    highest, lowest = -np.inf, np.inf
    for i in range(first + 1):
        highest = max(highest, sign * stream[i])
    for i in range(last, n):
        lowest = min(lowest, sign * stream[i])
    if highest >= lowest:
        return 1.0
    cuts, below = 0, np.empty(last)
    for i in range(first, last):
        below[i] = highest = max(highest, sign * stream[i])
    for i in range(last, first, -1):
        lowest = min(lowest, sign * stream[i])
        cuts += int(below[i - 1] < lowest)
    return 0.55**cuts * max(30 / n, 0.03) if cuts >= _FEWEST_CUTS else 1.0


@helper
def _tilt(stream: Floats) -> int:
    """Compare pairs from the first, middle and last fifths: the best shape's wins less losses."""
    fifth, trend, up, down = len(stream) // 5, 0, 0, 0
    for pair in range(_PAIRS):
        i = pair * fifth // _PAIRS
        first, middle, last = stream[i], stream[2 * fifth + i], stream[4 * fifth + i]
        trend += int(first < last) - int(first > last)
        up += int(first < middle) - int(first > middle)
        down += int(last < middle) - int(last > middle)
    return max(abs(trend), up, down)


def _chance_of_trend(stream: Floats) -> float:
    """Judge the ranks' correlation with a line, or with a roof that has its peak anywhere."""
    n, ordered = len(stream), np.sort(stream)
    ranks = _standard(ordered.searchsorted(stream, "left") + ordered.searchsorted(stream, "right"))
    shapes = _shapes(n)
    fits = shapes @ ranks
    best = int(fits.argmax())
    fit, shape = fits[best], shapes[best]
    # A fair guess at the best order reaches 0.4, and a burst of signal at one end 0.5.
    if fit < 0.62:
        return 1.0
    # Noise that is independent averages out within blocks. That of batches or bursts does not.
    starts = np.arange(_BLOCKS) * n // _BLOCKS
    blocks = _standard(np.add.reduceat([ranks, shape], starts, axis=1))
    coarse = float(blocks[0] @ blocks[1])
    if fit * coarse < 0.53:
        return 1.0
    rest = ranks - fit * shape
    memory = max(rest[1:] @ rest[:-1] / max(rest @ rest, 1e-12), 0.0)
    chance = max(_beyond(coarse, _BLOCKS), _beyond(fit, 0.4 * n * (1 - memory) / (1 + memory)))
    return chance if best in (0, len(shapes) - 1) else chance * len(shapes)


@lru_cache(maxsize=1)
def _shapes(n: int) -> Floats:
    place = (np.arange(n) + 0.5) / n
    with np.errstate(divide="ignore"):
        return _standard(np.minimum(place / _PEAKS, (1 - place) / (1 - _PEAKS)))


def _standard(values: Floats | Ints) -> Floats:
    """Centre and scale, so that a dot product is a correlation."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.sqrt((centred * centred).sum(axis=-1, keepdims=True))


def _beyond(correlation: float, n: float) -> float:
    """Approximate the chance of so large a correlation, of either sign, among n normal pairs."""
    half = max(n / 2 - 1, 0.5)
    return max(1 - correlation**2, 0.0) ** half / (correlation * math.sqrt(math.pi * half))
