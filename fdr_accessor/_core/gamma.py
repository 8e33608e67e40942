"""The sequences gamma_1, gamma_2, ... that spread a budget over later tests."""

from collections.abc import Callable
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fdr_accessor import _checks
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core import exponentials
from fdr_accessor._messages import argument, either, show

Gamma: TypeAlias = Literal["classic", "flat"] | ArrayLike | Callable[[int], float]
Formula = Callable[[Floats], Floats]

# What rounding may add to the sum of the terms, and to one term over the term before it.
_ROUNDING_OF_SUM = 1e-9
_ROUNDING_OF_TERM = 1e-12
_DIRECT_TERMS = 2**20  # a built-in sequence is summed term by term up to here
_MOST_TERMS = 10**8  # that a user's function is asked for at once


def slow_decay(j: Floats) -> Floats:
    """Give the sequence of Javanmard and Montanari, which LORD uses."""
    return 0.07720838 * np.log(np.maximum(j, 2)) / (j * np.exp(np.sqrt(np.log(j))))


def power_decay(j: Floats) -> Floats:
    """Give the sequence that SAFFRON uses."""
    return 0.4374901658 / j**1.6


def _flat(j: Floats) -> Floats:
    return np.ones_like(j)


class GammaTerms(NamedTuple):
    """A sequence as a kernel reads it."""

    table: Floats  # gamma_1, gamma_2, ...
    coefficients: Floats  # the whole sequence as a sum of exponentials; empty for a user's
    powers: Floats  # `exponentials.power_table()`


class BuiltIn:
    """One of our formulas, rescaled to sum to 1 if there is a horizon."""

    def __init__(self, formula: Formula, horizon: float) -> None:
        self._formula = formula
        self._total = 1.0
        if horizon < np.inf:
            self._total = _sum_up_to(formula, horizon)

    def at(self, j: Ints) -> Floats:
        """Give gamma_j, for j from 1."""
        return self._formula(j.astype(float)) / self._total

    @cached_property
    def coefficients(self) -> Floats:
        """The sequence as a sum of exponentials."""
        return exponentials.fit(self._formula) / self._total


def _sum_up_to(formula: Formula, horizon: float) -> float:
    if formula is _flat:
        return horizon
    total = formula(np.arange(1.0, min(horizon, _DIRECT_TERMS) + 1)).sum()
    if horizon > _DIRECT_TERMS:
        total += exponentials.partial_sum(formula, _DIRECT_TERMS, horizon)
    return total


class Custom:
    """A user's array, or a function that is tabulated as far as it is needed."""

    def __init__(self, source: Gamma, horizon: float, falling: bool) -> None:
        self._falling = falling
        self._function: Callable[[int], float] | None = None
        self._terms = np.empty(0)
        if callable(source):
            self._function = source
        else:
            self._terms = _read_terms(source)

        if horizon < np.inf:
            self._rescale(horizon)
        else:
            self._check(self._terms)
            self.first(1)  # so that an empty array or a bad function is refused at once

    def at(self, j: Ints) -> Floats:
        """Give gamma_j, for j from 1."""
        return self.first(int(j.max(initial=0)))[j - 1]

    def first(self, n: int) -> Floats:
        """Give the first n terms."""
        if n > len(self._terms):
            terms = self._extended(n)
            self._check(terms)
            self._terms = terms
        return self._terms[:n]

    def _rescale(self, horizon: float) -> None:
        if self._function is not None and horizon > _MOST_TERMS:
            raise ValueError(
                f"horizon={show(horizon)} is too far for a function as gamma, which would be "
                f"called for every term. Use at most {_MOST_TERMS:,}, or leave horizon out."
            )
        n = int(horizon)
        terms = self._extended(n)[:n]
        if not terms.any():
            raise ValueError("gamma is 0 up to the horizon, so it cannot be rescaled to sum to 1.")
        self._terms = terms / terms.sum()
        self._check(self._terms)

    def _extended(self, n: int) -> Floats:
        """Give at least n terms, not yet checked as a whole."""
        have = len(self._terms)
        if n <= have:
            return self._terms
        if self._function is None:
            advice = either(
                python="Pass a longer array, or a function of j.", shell="Pass a longer list."
            )
            raise ValueError(f"gamma has {have:,} terms, but {n:,} are needed. {advice}")
        more = [self._function(j) for j in range(have + 1, n + 1)]
        return np.concatenate((self._terms, _read_terms(more, before=have)))

    def _check(self, terms: Floats) -> None:
        total = terms.sum()
        if total > 1 + _ROUNDING_OF_SUM:
            raise ValueError(
                f"gamma must sum to at most 1, but its first {len(terms):,} terms sum to "
                f"{total:.10g}. Divide it by its sum, or pass {argument('horizon')} to have "
                "that done."
            )
        rises = np.flatnonzero(terms[1:] > terms[:-1] * (1 + _ROUNDING_OF_TERM))
        if self._falling and len(rises):
            j = rises[0] + 1
            raise ValueError(
                f"gamma must not rise for this method, but term {j} is {show(terms[j - 1])} "
                f"and term {j + 1} is {show(terms[j])}. Sort it in falling order."
            )


def _read_terms(source: Gamma, before: int = 0) -> Floats:
    """Convert terms that follow `before` earlier ones, and check each by itself."""
    try:
        terms = np.array(source, dtype=float)
    except (TypeError, ValueError):
        terms = None
    if terms is None or terms.ndim != 1:
        raise TypeError(
            "gamma must be 'classic', 'flat', a one-dimensional array of numbers or a function "
            f"that gives a number for j = 1, 2, ..., but gave {show(source)}."
        )
    bad = np.flatnonzero(~np.isfinite(terms) | (terms < 0))
    if len(bad):
        raise ValueError(
            f"gamma must be finite and not negative, but term {before + bad[0] + 1} is "
            f"{show(terms[bad[0]])}."
        )
    return terms


def build(
    gamma: Gamma, classic: Formula, horizon: float, falling: bool = False
) -> BuiltIn | Custom:
    """Check the `gamma` argument.

    `classic` is what "classic" means for the method, and `falling` says that no term may rise.
    """
    if not isinstance(gamma, str):
        return Custom(gamma, horizon, falling)
    _checks.choice("gamma, if not an array or a function,", gamma, ["classic", "flat"])
    if gamma == "classic":
        return BuiltIn(classic, horizon)
    if horizon == np.inf:
        raise ValueError(
            f"{argument('gamma', 'flat')} gives each of N terms 1/N: "
            f"pass that N as {argument('horizon')}."
        )
    return BuiltIn(_flat, horizon)
