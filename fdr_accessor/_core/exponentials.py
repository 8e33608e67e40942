"""Old earnings of the classical family, summarised in a fixed number of floats.

A built-in sequence is, to about 1e-13 relative, a sum of exponentials, which are called modes:
gamma(1 + k) = sum over m of c[m] * exp(-RATES[m] * k), for k up to 2**40. So any set of
earnings is one vector, the sum of amount * exp(-RATES * age), and ageing is a product.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from fdr_accessor._arrays.compiler import as_view, helper
from fdr_accessor._arrays.types import Floats, Ints

# Saved streams hold vectors on these rates: changing them needs a new format version.
N_MODES = 128
RATES = np.concatenate(([700.0], np.exp(3.4 - 0.27 * np.arange(1, N_MODES))))

BLOCK = 32  # earnings in a leaf of the tree
EMPTY = -1  # the span of a node that holds no earnings yet

# An age is taken digit by digit, in this base. The digits are enough for any count.
_BASE = 64
_DIGITS = 9
_LARGEST_EXPONENT = 150  # beyond it a factor is 0, far above the slow denormal floats


@cache
def fit(formula: Callable[[Floats], Floats]) -> Floats:
    """Find the coefficients c by least squares on the relative error."""
    j = np.unique(np.round(np.geomspace(1, 2.0**40, 800)))
    basis = np.exp(-np.outer(j - 1, RATES)) / formula(j)[:, np.newaxis]
    scale = np.linalg.norm(basis, axis=0)
    solution, *_ = np.linalg.lstsq(basis / scale, np.ones(len(j)), rcond=1e-15)
    return solution / scale


def partial_sum(formula: Callable[[Floats], Floats], after: float, last: float) -> float:
    """Sum terms `after` + 1 to `last`, as geometric series."""
    series = np.exp(-RATES * after) * np.expm1(-RATES * (last - after)) / np.expm1(-RATES)
    return float(fit(formula) @ series)


@cache
def power_table() -> Floats:
    """Tabulate exp(-RATES * age) by the place and value of a digit of the age, and by mode.

    Ageing by one factor for each digit keeps rounding errors from piling up.
    """
    ages = np.outer(float(_BASE) ** np.arange(_DIGITS), np.arange(_BASE))
    exponents = ages[:, :, np.newaxis] * RATES
    factors = np.exp(-np.minimum(exponents, _LARGEST_EXPONENT))
    return np.where(exponents < _LARGEST_EXPONENT, factors, 0.0)


@helper
def grow_older(vector: Floats, age: int, powers: Floats) -> None:
    """Age a vector of earnings by `age` tests, in place."""
    place = 0
    while age:
        digit = age % _BASE
        if digit:
            for m in range(len(vector)):
                vector[m] *= powers[place, digit, m]
        age //= _BASE
        place += 1


@helper
def fold(vector: Floats, amounts: Floats, gaps: Ints, powers: Floats) -> int:
    """Add a run of earnings to a vector of older ones; return how much older that made them."""
    span = 0
    for e in range(len(amounts)):
        for m in range(len(vector)):
            vector[m] += amounts[e]
        grow_older(vector, gaps[e], powers)
        span += gaps[e]
    return span


@helper
def join(out: Floats, older: Floats, newer: Floats, span: int, powers: Floats) -> None:
    """Combine two neighbouring runs of earnings, the newer of which is `span` tests long."""
    for m in range(len(out)):
        out[m] = older[m]
    grow_older(out, span, powers)
    for m in range(len(out)):
        out[m] += newer[m]


@helper
def refresh(
    nodes: Floats, spans: Ints, leaf: int, amounts: Floats, gaps: Ints, powers: Floats
) -> None:
    """Recompute one block of earnings in a binary tree, and every node above it.

    A node has a vector in `nodes`, and its length in tests in `spans`. Node 1 is the root, and
    the children of node i are 2i and 2i + 1.
    """
    node = len(spans) // 2 + leaf
    start = leaf * BLOCK
    end = start + BLOCK
    nodes[node] = 0.0
    spans[node] = fold(as_view(nodes[node]), amounts[start:end], gaps[start:end], powers)
    while node > 1:
        node //= 2
        left = 2 * node
        right = left + 1
        if spans[right] == EMPTY:
            for m in range(N_MODES):
                nodes[node, m] = nodes[left, m]
            spans[node] = spans[left]
        else:
            parent = as_view(nodes[node])
            join(parent, as_view(nodes[left]), as_view(nodes[right]), spans[right], powers)
            spans[node] = spans[left] + spans[right]


@helper
def evaluate(
    vector: Floats, age: int, coefficients: Floats, powers: Floats, scratch: Floats
) -> float:
    """Give what the earnings in a vector pay out after `age` more tests."""
    for m in range(len(scratch)):
        scratch[m] = vector[m] * coefficients[m]
    grow_older(scratch, age, powers)
    # Four sums, so that one addition need not wait for the last.
    a = b = c = d = 0.0
    for m in range(0, len(scratch), 4):
        a += scratch[m]
        b += scratch[m + 1]
        c += scratch[m + 2]
        d += scratch[m + 3]
    return (a + b) + (c + d)
