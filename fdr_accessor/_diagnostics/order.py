"""Whether tests run in an order that was made from their own results.

Honest streams drift and cluster too, so chance is not judged against independent tests. Each
sign below gives a rough chance of seeing it in a random walk, or in twenty batches of equal
p-values. `python -m tests.benchmarks --only sorted_warning` measures what comes of that.

| The table was sorted | Sign |
|---|---|
| by p, or by a signed statistic | nearly all steps go one way, or up and then down |
| by adjusted p | many cuts, with only smaller values before them and larger ones after |
| with its hits first, or at both ends | a cut, which the values on both sides crowd against |
| in blocks, each on its own | the steps seldom change their direction |
| by something like p | the ranks follow a line, or a roof |
"""

import math
from functools import lru_cache

import numpy as np

from fdr_accessor._arrays.compiler import Kernel, helper
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._engine.step import read_only

ENOUGH = 20  # tests, for a stream to be judged at all

# The chances at or below which a sign counts.
_FOR_A_STREAM = 1e-3
_FOR_A_CALL = 1e-2  # however many streams it has

_SAMPLE = 2000  # tests of a longer stream that are looked at
_MANY_STREAMS = 1000  # among which a short stream must be plainly sorted to stand out
_FEWEST_CUTS = 6  # that could count

_ENOUGH_FOR_HITS = 300
_SAMPLE_FOR_HITS = 20_000  # larger, since few tests are hits
_FEWEST_HITS = 5
_MOST_ROUNDS = 16  # of the search for the last hit, each of which may pass over the sample
_PARTS = 40  # of a stream. Tests of one part may be dependent, so they count once.

_ENOUGH_FOR_BLOCKS = 100

_ENOUGH_FOR_TREND = 200
_PAIRS = 40  # that are compared to see whether a stream is worth ranking
_MOST_TRENDS = 6  # streams that are ranked, which is the slow part
_BLOCKS = 20
_PEAKS = np.linspace(0, 1, 11)[:, None]  # where a roof may have its top


def find_sorted(values: Floats, bounds: Ints, *, in_blocks: bool = True) -> int | None:
    """Give the number of the most clearly sorted stream, if any is sorted.

    The values are p-values or the reciprocals of e-values, and none is NaN. Without `in_blocks`,
    it does not count that stretches of a stream are each sorted on their own.
    """
    sizes = bounds[1:] - bounds[:-1]
    n_judged = int(np.count_nonzero(sizes >= ENOUGH))
    if not n_judged:
        return None
    chances = np.ones(len(sizes))
    tilts = np.zeros(len(sizes), dtype=np.int64)
    values = read_only(values)
    work = min(len(values), n_judged * _SAMPLE) // 4
    _scan(work, values, bounds, in_blocks, chances, tilts)

    tilted = np.flatnonzero(tilts >= _PAIRS // 2)
    most_tilted = tilted[np.argsort(-tilts[tilted], kind="stable")[:_MOST_TRENDS]]
    for stream in most_tilted:
        if chances.min() <= min(_FOR_A_STREAM, _FOR_A_CALL / n_judged):
            break  # it is settled
        sample = _sample(values, bounds[stream], bounds[stream + 1], _SAMPLE)
        chances[stream] = min(chances[stream], _chance_of_trend(sample))
    return int(chances.argmin()) if _stand_out(chances, n_judged) else None


def are_sorted_inside(values: Floats, bounds: Ints) -> bool:
    """Tell whether groups, however small, nearly all rise or nearly all fall."""
    is_inside = np.ones(max(len(values) - 1, 0), dtype=bool)  # of each step
    is_inside[bounds[(bounds > 0) & (bounds < len(values))] - 1] = False
    rises = int(np.count_nonzero(is_inside & (values[1:] > values[:-1])))
    falls = int(np.count_nonzero(is_inside & (values[1:] < values[:-1])))
    steps = rises + falls
    if min(rises, falls) > steps // 10 or steps < ENOUGH - 1:
        return False
    return 2 * _coin_tail(min(rises, falls), steps) <= _FOR_A_STREAM


def _stand_out(chances: Floats, n_judged: int) -> bool:
    """Apply Simes' test: one stream that is very unlikely will do, or many that are unlikely."""
    small = np.sort(chances[chances <= _FOR_A_STREAM])
    limits = _FOR_A_CALL * np.arange(1, len(small) + 1) / n_judged
    return bool((small <= limits).any())


@Kernel
def _scan(values: Floats, bounds: Ints, in_blocks: bool, chances: Floats, tilts: Ints) -> None:
    """Fill in the signs that need no ranks. On an honest stream each gives up early."""
    for k in range(len(chances)):
        start = bounds[k]
        end = bounds[k + 1]
        if end - start < ENOUGH:
            continue
        is_short = end - start < 2 * ENOUGH
        if is_short and len(chances) >= _MANY_STREAMS and _zigzags(values, start, end):
            continue
        stream = _sample(values, start, end, _SAMPLE)
        chance = min(_chance_of_steps(stream), _chance_of_cuts(stream))
        if len(stream) >= _ENOUGH_FOR_HITS:
            longer = _sample(values, start, end, _SAMPLE_FOR_HITS)
            chance = min(chance, _chance_of_hits_first(longer), _chance_of_hits_first(longer[::-1]))
            # A table that is sorted into "down", "not significant" and "up" has hits at both ends.
            half = len(longer) // 2
            at_the_start = _chance_of_hits_first(longer[:half])
            if at_the_start < 1:
                at_the_end = _chance_of_hits_first(longer[::-1][:half])
                chance = min(chance, max(at_the_start, at_the_end))
        if in_blocks and len(stream) >= _ENOUGH_FOR_BLOCKS:
            # Neighbours are needed here: a sample would skip over short blocks.
            chance = min(chance, _chance_of_blocks(values[start : min(end, start + _SAMPLE)]))
        if len(stream) >= _ENOUGH_FOR_TREND:
            tilts[k] = _tilt(stream)
            # Rows without an adjusted p-value are left unsorted, at one end.
            third = len(stream) // 3
            at_an_end = min(_chance_of_cuts(stream[:third]), _chance_of_cuts(stream[-third:]))
            chance = min(chance, 10 * at_an_end)
        chances[k] = chance


@helper
def _zigzags(values: Floats, start: int, end: int) -> bool:
    """Tell whether over half of the steps turn. This quickly clears most short honest streams."""
    turns = 0
    for i in range(start + 2, end):
        turns += int((values[i] > values[i - 1]) != (values[i - 1] > values[i - 2]))
    return 2 * turns > end - start


@helper
def _sample(values: Floats, start: int, end: int, most: int) -> Floats:
    """Give evenly spaced tests of a stream, or all of a short one."""
    spacing = (end - start - 1) // most + 1
    return values[start:end:spacing]


@helper
def _chance_of_steps(stream: Floats) -> float:
    """Judge a stream whose steps nearly all rise, or fall, or rise and then fall.

    The last is how p-values run when the table is sorted by a signed statistic.
    """
    rises = 0
    falls = 0
    astray = 0  # steps that go against the roof which fits best so far
    for i in range(1, len(stream)):
        rise = int(stream[i] > stream[i - 1])
        rises += rise
        falls += int(stream[i] < stream[i - 1])
        # Either the top has been passed, and a rise is astray, or it has not, and all falls were.
        astray = min(astray + rise, falls)
        if astray > 2 + len(stream) // 10:
            return 1.0
    steps = rises + falls
    if steps == 0 or astray > 2 + steps // 10:
        return 1.0
    of_a_line = 2 * _coin_tail(min(rises, falls), steps)
    of_a_roof = steps * _coin_tail(astray, steps)
    chance = min(of_a_line, of_a_roof)
    if rises and falls:
        return chance

    # An exact order counts even with few distinct values, from one in a million of their orders.
    log_orders = 0.0
    tied = 1
    for i in range(1, len(stream)):
        tied = tied + 1 if stream[i] == stream[i - 1] else 1
        log_orders += math.log((i + 1) / tied)
    return min(chance, 1e6 * _FOR_A_STREAM * math.exp(-log_orders))


@helper
def _coin_tail(heads: int, tosses: int) -> float:
    """Bound the chance that a fair coin gives at most so many heads, by a geometric series."""
    tails = tosses - heads
    if heads >= tails:
        return 1.0
    log_ways = math.lgamma(tosses + 1) - math.lgamma(heads + 1) - math.lgamma(tails + 1)
    exactly = math.exp(log_ways - tosses * math.log(2))
    return exactly * (tails + 1) / (tails + 1 - heads)


@helper
def _chance_of_cuts(stream: Floats) -> float:
    """Judge by the places before which every value is below every later one, or above.

    Adjusted p-values tie in long runs. Sorting by them leaves each run as it was, but cuts it off.
    """
    n = len(stream)
    sign = 1.0 if stream[0] < stream[-1] else -1.0  # makes a falling stream rise

    # Every cut lies after the last value that is as low as the first, and likewise at the end.
    first = n - 1
    while sign * stream[first] > sign * stream[0]:
        first -= 1
    last = 0
    while sign * stream[last] < sign * stream[n - 1]:
        last += 1
    if last - first < _FEWEST_CUTS:
        return 1.0

    highest = -np.inf
    for i in range(first + 1):
        highest = max(highest, sign * stream[i])
    lowest = np.inf
    for i in range(last, n):
        lowest = min(lowest, sign * stream[i])
    if highest >= lowest:
        return 1.0

    highest_so_far = np.empty(last)
    for i in range(first, last):
        highest = max(highest, sign * stream[i])
        highest_so_far[i] = highest
    cuts = 0
    for i in range(last, first, -1):
        lowest = min(lowest, sign * stream[i])
        cuts += int(highest_so_far[i - 1] < lowest)
    if cuts < _FEWEST_CUTS:
        return 1.0
    # A fit to the simulated random walks and batches.
    return 0.55**cuts * max(30 / n, 0.03)


@helper
def _chance_of_hits_first(stream: Floats) -> float:
    """Judge a stream that starts with all its values up to some level, in any order.

    An honest burst of signal can be cut off from the rest too, but it leaves a gap. A cut that
    somebody made has values close to it on both sides.
    """
    chance = 1.0
    n_hits = 0
    level = 0.0  # the largest of the hits
    reach = _FEWEST_HITS
    for _ in range(_MOST_ROUNDS):
        for i in range(n_hits, reach):
            level = max(level, stream[i])
        n_hits = reach
        # The hits must reach as far as the last value that is no larger than theirs.
        reach = len(stream)
        while stream[reach - 1] > level:
            reach -= 1
        if reach == n_hits:
            chance = min(chance, _chance_of_one_cut(stream, n_hits, level))
            reach += max(n_hits // 4, 1)  # a later cut may be the plainer one
        if reach > 3 * len(stream) // 4:
            break
    return chance


@helper
def _chance_of_one_cut(stream: Floats, n_hits: int, level: float) -> float:
    """Judge a cut by how many later values lie between its level and twice that.

    Small p-values are at least as common as larger ones, so each of those could as well have
    fallen below the level, and none did.
    """
    # A stream that wanders stays near the level for a while, so only each arrival there counts.
    just_below = 0
    for i in range(1, n_hits):
        just_below += int(stream[i - 1] <= level / 2 < stream[i] < level)
    if just_below < max(3, n_hits // 16):
        return 1.0

    just_above = 0
    latest_part = -1
    latest_value = level
    for i in range(n_hits, len(stream)):
        part = i * _PARTS // len(stream)
        arrives = stream[i] <= 2 * level < stream[i - 1]
        if arrives and part != latest_part and stream[i] != latest_value:
            just_above += 1
            latest_part = part
            latest_value = stream[i]
    # More than a half each, since conservative p-values are rarer near 0.
    return 0.6**just_above


@helper
def _chance_of_blocks(stream: Floats) -> float:
    """Judge a stream whose steps seldom change direction, which a random walk's do half the time.

    A smooth curve, such as a sensor's day, seldom turns either. But each of its steps is about
    as long as the one before, while the gaps between sorted values differ wildly.
    """
    turns = 0
    straight = 0  # steps that go on in the direction of the one before
    compared = 0
    uneven = 0
    previous = 0.0
    for i in range(1, len(stream)):
        if stream[i] == stream[i - 1]:
            continue
        step = stream[i] - stream[i - 1]
        if (step > 0) != (previous > 0):
            turns += 1
            if turns > 3 + i // 4:
                return 1.0
        else:
            straight += 1
            # Near 0 even a smooth curve's p-values change by factors.
            if 0.05 < stream[i] < np.inf and 0.05 < stream[i - 1] < np.inf:
                compared += 1
                uneven += int(abs(step) > 3 * abs(previous) or abs(previous) > 3 * abs(step))
        previous = step

    # Of the gaps between sorted values, half are over three times their neighbour or under a third.
    # Of a smooth curve's steps, with some noise, under a third are.
    needed = max(0.38 * compared, 0.3 * compared + 1.7 * math.sqrt(compared))
    if 4 * turns > straight or uneven <= needed:
        return 1.0
    return _coin_tail(turns, turns + straight)


@helper
def _tilt(stream: Floats) -> int:
    """Compare pairs from the first, middle and last fifths: the best shape's wins less losses."""
    fifth = len(stream) // 5
    first_to_last = 0
    first_to_middle = 0
    last_to_middle = 0
    for pair in range(_PAIRS):
        i = pair * fifth // _PAIRS
        first = stream[i]
        middle = stream[2 * fifth + i]
        last = stream[4 * fifth + i]
        first_to_last += int(first < last) - int(first > last)
        first_to_middle += int(first < middle) - int(first > middle)
        last_to_middle += int(last < middle) - int(last > middle)
    return max(abs(first_to_last), first_to_middle, last_to_middle)


def _chance_of_trend(stream: Floats) -> float:
    """Judge the ranks' correlation with a line, or with a roof that has its peak anywhere."""
    n = len(stream)
    ordered = np.sort(stream)
    # Tied values share the mean of their ranks.
    ranks = ordered.searchsorted(stream, "left") + ordered.searchsorted(stream, "right")
    standard_ranks = _standardise(ranks)
    shapes = _lines_and_roofs(n)
    fits = shapes @ standard_ranks
    best = int(fits.argmax())
    fit = fits[best]
    # A fair guess at the best order reaches 0.4, and a burst of signal at one end 0.5.
    if fit < 0.62:
        return 1.0

    # Noise that is independent averages out within blocks. That of batches or bursts does not.
    starts = np.arange(_BLOCKS) * n // _BLOCKS
    block_sums = np.add.reduceat([standard_ranks, shapes[best]], starts, axis=1)
    block_ranks, block_shape = _standardise(block_sums)
    fit_of_blocks = float(block_ranks @ block_shape)
    if fit * fit_of_blocks < 0.53:
        return 1.0

    # The more each residual is like the one before, the fewer independent tests there are.
    residuals = standard_ranks - fit * shapes[best]
    autocorrelation = residuals[1:] @ residuals[:-1] / max(residuals @ residuals, 1e-12)
    autocorrelation = max(autocorrelation, 0.0)
    effective_n = 0.4 * n * (1 - autocorrelation) / (1 + autocorrelation)
    chance = max(_correlation_tail(fit_of_blocks, _BLOCKS), _correlation_tail(fit, effective_n))
    is_line = best in (0, len(shapes) - 1)
    return chance if is_line else chance * len(shapes)


@lru_cache(maxsize=1)
def _lines_and_roofs(n: int) -> Floats:
    """Give a row for each peak. The first is a falling line, and the last a rising one."""
    place = (np.arange(n) + 0.5) / n
    with np.errstate(divide="ignore"):
        return _standardise(np.minimum(place / _PEAKS, (1 - place) / (1 - _PEAKS)))


def _standardise(values: Floats | Ints) -> Floats:
    """Centre and scale, so that a dot product is a correlation."""
    centred = values - values.mean(axis=-1, keepdims=True)
    return centred / np.sqrt((centred * centred).sum(axis=-1, keepdims=True))


def _correlation_tail(correlation: float, n: float) -> float:
    """Approximate the chance of so large a correlation, of either sign, among n normal pairs."""
    half = max(n / 2 - 1, 0.5)
    return max(1 - correlation**2, 0.0) ** half / (correlation * math.sqrt(math.pi * half))
