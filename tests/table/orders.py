"""Streams in honest orders and in sorted ones, a row for each stream."""

from functools import partial

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr
from scipy.stats import false_discovery_control

from fdr_accessor._diagnostics.order import find_sorted


def statistics(rng, shape, signal=0.1):
    return rng.standard_normal(shape) + rng.choice([-3, 3], shape) * (rng.random(shape) < signal)


def two_sided(z):
    return 2 * ndtr(-abs(z))


def independent(rng, shape):
    return two_sided(statistics(rng, shape))


def batches(rng, shape, correlation):
    common = rng.standard_normal((shape[0], 20))[:, np.arange(shape[1]) * 20 // shape[1]]
    return ndtr(correlation**0.5 * common + (1 - correlation) ** 0.5 * rng.standard_normal(shape))


def autoregressive(rng, shape, memory=0.9):
    noise = rng.standard_normal(shape)
    noise[:, 1:] *= (1 - memory**2) ** 0.5
    return ndtr(lfilter([1], [1, -memory], noise))


def burst(rng, shape, start):
    place = np.arange(shape[1]) / shape[1]
    return ndtr(rng.standard_normal(shape) - 5 * ((place - start) % 1 < 0.2))


def burst_then_conservative(rng, shape):
    place = np.arange(shape[1]) / shape[1]
    return ndtr(rng.standard_normal(shape) + np.where(place < 0.1, -4, 1))


def daily_cycle(rng, shape, noise):
    phase = rng.uniform(0, 2 * np.pi, (shape[0], 1))
    day = 1.4 * np.sin(phase + np.arange(shape[1]) * 2 * np.pi / 24)
    return ndtr(day + noise * rng.standard_normal(shape))


def _sort(p, key):
    return np.take_along_axis(p, np.argsort(key, kind="stable"), axis=1)


def by_score(rng, shape, correlation):
    z = rng.standard_normal(shape)
    r = 2 * np.sin(np.pi * correlation / 6)  # of normal pairs with this rank correlation
    return _sort(ndtr(z), r * z + (1 - r * r) ** 0.5 * rng.standard_normal(shape))


def by_padj(rng, shape, signal, filtered=0.0):
    """Sort as DESeq2's results are: the rows that it filtered have no padj, and come last."""
    p, kept = two_sided(statistics(rng, shape, signal)), int(shape[1] * (1 - filtered))
    p[:, :kept] = _sort(p[:, :kept], false_discovery_control(p[:, :kept], axis=1))
    return p


def by_statistic(rng, shape, noise=0.0):
    z = statistics(rng, shape)
    return _sort(two_sided(z), z * np.exp(noise * rng.standard_normal(shape)))


def hits_first(rng, shape, signal=0.0, level=0.05):
    p = two_sided(statistics(rng, shape, signal))
    return _sort(p, p >= level)


def in_blocks(rng, shape, size):
    """Sort each block by its signed statistic, as marker genes are saved cluster by cluster."""
    z = statistics(rng, shape)
    return _sort(two_sided(z), np.arange(shape[1]) // size * 100 - z)


def one_swap(rng, shape):
    p = np.sort(independent(rng, shape))
    rows, (i, j) = np.arange(shape[0]), rng.integers(shape[1], size=(2, shape[0]))
    p[rows, i], p[rows, j] = p[rows, j], p[rows, i]
    return p


HONEST = {
    "independent": independent,
    "20 batches, correlation 0.5": partial(batches, correlation=0.5),
    "20 batches, correlation 0.9": partial(batches, correlation=0.9),
    "20 batches of equal p": partial(batches, correlation=1.0),
    "AR(1) at 0.9": autoregressive,
    "a burst at the start": partial(burst, start=0.0),
    "a burst in the middle": partial(burst, start=0.4),
    "bursts at both ends": partial(burst, start=0.9),
    "a burst, then conservative tests": burst_then_conservative,
    "a fair guess, 0.4": partial(by_score, correlation=0.4),
}
# With the fewest tests at which each should be caught.
SORTED = {
    "by p, one pair swapped": (one_swap, 20),
    "by a signed statistic": (by_statistic, 20),
    "by a signed effect": (partial(by_statistic, noise=0.5), 200),
    "by padj": (partial(by_padj, signal=0.1), 200),
    "by padj, 30% filtered": (partial(by_padj, signal=0.1, filtered=0.3), 200),
    "by padj, all null": (partial(by_padj, signal=0.0), 2000),
    "by a score, 0.72": (partial(by_score, correlation=0.72), 200),
    "by a score, 0.998": (partial(by_score, correlation=0.998), 200),
    "hits first, all null": (hits_first, 1000),
    "hits first": (partial(hits_first, signal=0.1), 1000),
    "in blocks of 25": (partial(in_blocks, size=25), 400),
    "in blocks of 200": (partial(in_blocks, size=200), 2000),
}


def share_flagged(make, n, streams, seed=0):
    """Judge each stream alone, as if it were a call of its own."""
    rng, bounds, flagged = np.random.default_rng(seed), np.array([0, n]), 0
    for done in range(0, streams, most := max(1_000_000 // n, 1)):
        made = make(rng, (min(most, streams - done), n))
        flagged += sum(find_sorted(stream, bounds) is not None for stream in made)
    return flagged / streams
