"""P-values for tests that are looked at while they run. docs/experiments.md has the argument.

The boundary has O'Brien and Fleming's shape, in closed form. Throughout, `t` is the share of a
test's planned length that has passed at a look, and Q is the upper tail of the normal law.
Every function takes numbers or arrays, which broadcast, and passes NaN through.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from fdr_accessor._arrays.types import Floats

# A Brownian motion ever reaches c * max(1, t) with a chance of at most this many times Q(c).
PRICE_OF_WATCHING = 8 / 3
_SMALLEST_FLOAT = math.ulp(0.0)


def share_of_plan(look: ArrayLike, start: ArrayLike, end: ArrayLike) -> Floats:
    """Give t: 0 for a look at the start, 1 at the planned end, and more than 1 after it."""
    # Subtract before converting, because floats would round dates in nanoseconds.
    passed = np.subtract(look, start)
    planned = np.subtract(end, start)
    return np.asarray(passed / planned, dtype=np.float64)


def confirmed_p(p: ArrayLike, previous_p: ArrayLike, t: ArrayLike) -> Floats:
    """Give the p-value that a look is judged by. `previous_p` is 1 at a test's first look.

    Before the planned end, two looks in a row must be small, so one day's glitch cannot win.
    """
    has_ended = np.asarray(t) >= 1
    return np.asarray(np.where(has_ended, p, np.maximum(p, previous_p)), dtype=np.float64)


def watched_p(q: ArrayLike, t: ArrayLike) -> Floats:
    """Turn the `confirmed_p` of a look into a p-value that allows for every other look."""
    from scipy.special import log_ndtr, ndtri_exp

    # A p-value of 0 has underflowed. As an infinite z, it would win however early the look is.
    log_q = np.log(np.maximum(np.asarray(q, dtype=np.float64), _SMALLEST_FLOAT))
    z = -ndtri_exp(log_q - math.log(2))
    tail = np.exp(log_ndtr(-z * _discount(t)))
    return np.asarray(np.minimum(1.0, 2 * PRICE_OF_WATCHING * tail))


def look_level(threshold: ArrayLike, t: ArrayLike) -> Floats:
    """Give the largest `confirmed_p` whose `watched_p` is at most the threshold.

    It is 0 where no p-value is small enough, as at t = 0.
    """
    from scipy.special import log_ndtr, ndtri

    threshold = np.asarray(threshold, dtype=np.float64)
    boundary = -ndtri(threshold / (2 * PRICE_OF_WATCHING))
    with np.errstate(divide="ignore", invalid="ignore"):
        z = boundary / _discount(t)
    level = np.exp(math.log(2) + log_ndtr(-z))
    # No watched p-value is above 1, so every look passes such a threshold.
    return np.where(threshold >= 1, 1.0, level)


def _discount(t: ArrayLike) -> Floats:
    """Give sqrt(min(t, 1/t)), by which z shrinks at a look before or after the planned end."""
    t = np.asarray(t, dtype=np.float64)
    return np.sqrt(np.minimum(t, 1 / np.maximum(t, 1)))
