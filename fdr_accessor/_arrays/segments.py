"""Arrays that hold several streams end to end; stream k is `bounds[k]:bounds[k + 1]`."""

import numpy as np

from fdr_accessor._arrays.compiler import ScalarKernel
from fdr_accessor._arrays.types import Array, Bools, Ints, Moments


def bounds_of(streams: Ints, n_streams: int) -> Ints:
    """Find where each stream would start if the elements were grouped by stream."""
    return np.concatenate(([0], np.cumsum(np.bincount(streams, minlength=n_streams))))


def streams_of(bounds: Ints) -> Ints:
    """Give each element the number of its stream."""
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))


def spread(values: Array, bounds: Ints) -> Array:
    """Give each element its stream's value, in a shape that broadcasts."""
    if len(values) == 1:
        return values
    return np.repeat(values, np.diff(bounds))


def places(bounds: Ints, before: Ints) -> Ints:
    """Number the elements of each stream, going on from `before`."""
    if len(before) == 1:  # one stream needs no second pass
        first = before[0] + 1
        return np.arange(first, first + bounds[1] - bounds[0])
    numbers = np.arange(bounds[0] + 1, bounds[-1] + 1)
    numbers += spread(before - bounds[:-1], bounds)
    return numbers


def run_starts(when: Moments, bounds: Ints) -> Bools:
    """Mark each element that starts a stream or differs from the one before."""
    starts = np.ones(len(when) + 1, dtype=bool)
    starts[1:-1] = when[1:] != when[:-1]
    starts[bounds] = True
    return starts[:-1]


def group_by_stream(streams: Ints, n_streams: int) -> tuple[Ints, Ints]:
    """Return the stable order that brings each stream together, and the bounds in it."""
    bounds = bounds_of(streams, n_streams)
    order = np.empty(len(streams), dtype=np.int64)
    # The work is that of the lightest step, one of which follows.
    _counting_sort(2 * len(streams), streams, bounds[:-1].copy(), order)
    return order, bounds


@ScalarKernel
def _counting_sort(streams: Ints, cursor: Ints, order: Ints) -> None:
    """Fill in `order`. `cursor` has the next free place of each stream."""
    for i in range(len(streams)):
        k = streams[i]
        order[cursor[k]] = i
        cursor[k] += 1


def sort_within(when: Moments, bounds: Ints) -> Ints | None:
    """Return the stable order of the keys inside each stream, or None if they are in order."""
    falls = np.zeros(len(when) + 1, dtype=bool)
    falls[1:-1] = when[1:] < when[:-1]
    falls[bounds] = False
    if not falls.any():
        return None
    order = np.argsort(when, kind="stable")
    n_streams = len(bounds) - 1
    if n_streams == 1:
        return order
    regrouped, _ = group_by_stream(streams_of(bounds)[order], n_streams)
    return order[regrouped]


def pick(values: Array, order: Ints | None) -> Array:
    """Index by an order, where None stands for all elements as they are."""
    return values if order is None else values[order]
