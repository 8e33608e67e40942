"""Streams that might follow a history, made of blocks of its groups."""

import numpy as np

from fdr_accessor._arrays.segments import places
from fdr_accessor._arrays.types import Bools, Ints
from fdr_accessor._tuning.history import History


def resample(history: History, n: int, in_place: Bools, rng: np.random.Generator) -> Ints:
    """Give a row of n of the history's tests for each entry of `in_place`.

    Each row comes from one stream, in circular blocks of whole groups that are about √n tests
    long. A block comes from anywhere in it or, with `in_place`, from about where it will stand.
    """
    first = history.first
    n_rows = len(in_place)

    # Each row's stream. Evenly spaced tests choose them, so that each has its part, by its length.
    spaced = ((np.arange(n_rows) + rng.random()) * len(history.p) / n_rows).astype(np.int64)
    source = np.searchsorted(first[history.groups], spaced, side="right") - 1
    first_group = history.groups[source]
    n_groups = np.diff(history.groups)[source]
    first_test = first[first_group]
    n_tests = history.sizes[source]

    # In groups: a block's length, and how far from its own place it may start.
    block = np.maximum(np.rint(np.sqrt(n) * n_groups / n_tests), 1).astype(np.int64)
    reach = np.where(in_place, block * np.maximum(n_tests / n, 1), n_groups)

    def tests_before(group: Ints) -> Ints:
        """Count the tests before a group, as if its stream were repeated without end."""
        laps, rest = np.divmod(group, n_groups)
        return laps * n_tests + first[first_group + rest] - first_test

    # Add a block to every row until all are full.
    filled = np.zeros(n_rows, np.int64)
    starts = []
    lengths = []
    while (filled < n).any():
        matching_test = first_test + filled * n_tests // n
        matching_group = np.searchsorted(first, matching_test, side="right") - 1 - first_group
        group = matching_group + (rng.random(n_rows) * reach).astype(np.int64) - block // 2
        start = tests_before(group)
        length = np.minimum(tests_before(group + block) - start, n - filled)
        starts.append(start)
        lengths.append(length)
        filled += length

    # List the tests of every block, and wrap them around their stream's end.
    block_bounds = np.concatenate(([0], np.cumsum(np.column_stack(lengths))))
    unwrapped = places(block_bounds, np.column_stack(starts).ravel() - 1).reshape(n_rows, n)
    return first_test[:, np.newaxis] + unwrapped % n_tests[:, np.newaxis]
