"""The sequences gamma_1, gamma_2, ... that spread a budget over later tests."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fdr_accessor import _checks
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._core import exponentials
from fdr_accessor._messages import argument, either, show

Gamma: TypeAlias = Literal["classic", "flat"] | ArrayLike | Callable[[int], float]
Formula = Callable[[Floats], Floats]

_ROUNDING = 1e-9
_DIRECT_TERMS = 2**20
_MOST_TERMS = 10**8


def slow_decay(j: Floats) -> Floats:
    """Give the sequence of Javanmard and Montanari."""
    return 0.07720838 * np.log(np.maximum(j, 2)) / (j * np.exp(np.sqrt(np.log(j))))


def power_decay(j: Floats) -> Floats:
    return 0.4374901658 / j**1.6


def _flat(j: Floats) -> Floats:
    return np.ones_like(j)


class BuiltIn:
    def __init__(self, formula: Formula, horizon: float) -> None:
        self._formula = formula
        self._total = 1.0
        if formula is _flat:
            self._total = horizon
            return
        if horizon < np.inf:
            self._total = formula(np.arange(1.0, min(horizon, _DIRECT_TERMS) + 1)).sum()
        if _DIRECT_TERMS < horizon < np.inf:
            self._total += exponentials.partial_sum(formula, _DIRECT_TERMS, horizon)

    def at(self, j: Ints) -> Floats:
        """Give gamma_j, for j from 1."""
        return self._formula(j.astype(float)) / self._total

    @cached_property
    def coefficients(self) -> Floats:
        """The sequence as a sum of exponentials."""
        return exponentials.fit(self._formula) / self._total


class Custom:
    """A user's array, or a function that is tabulated as far as it is needed."""

    def __init__(self, source: Gamma, horizon: float, falling: bool) -> None:
        self._function: Callable[[int], float] | None = source if callable(source) else None
        self._falling = falling
        self._terms = np.empty(0) if callable(source) else _read_terms(source)
        if horizon == np.inf:
            self._check(self._terms)
            self.first(1)
            return
        if callable(source) and horizon > _MOST_TERMS:
            raise ValueError(
                f"horizon={show(horizon)} is too far for a function as gamma, which would be "
                f"called for every term. Use at most {_MOST_TERMS:,}, or leave horizon out."
            )
        terms = self._extended(int(horizon))[: int(horizon)]
        if not terms.any():
            raise ValueError("gamma is 0 up to the horizon, so it cannot be rescaled to sum to 1.")
        self._terms = self._check(terms / terms.sum())

    def at(self, j: Ints) -> Floats:
        return self.first(int(j.max(initial=0)))[j - 1]

    def first(self, n: int) -> Floats:
        if n > len(self._terms):
            self._terms = self._check(self._extended(n))
        return self._terms[:n]

    def _extended(self, n: int) -> Floats:
        have = len(self._terms)
        if n <= have:
            return self._terms
        if self._function is None:
            raise ValueError(
                f"gamma has {have:,} terms, but {n:,} are needed. "
                + either(
                    python="Pass a longer array, or a function of j.", shell="Pass a longer list."
                )
            )
        more = _read_terms([self._function(j) for j in range(have + 1, n + 1)], have)
        return np.concatenate((self._terms, more))

    def _check(self, terms: Floats) -> Floats:
        if (total := terms.sum()) > 1 + _ROUNDING:
            raise ValueError(
                f"gamma must sum to at most 1, but its first {len(terms):,} terms sum to "
                f"{total:.10g}. Divide it by its sum, or pass {argument('horizon')} to have "
                "that done."
            )
        rises = np.flatnonzero(terms[1:] > terms[:-1] * (1 + 1e-12))
        if self._falling and len(rises):
            j = rises[0] + 1
            raise ValueError(
                f"gamma must not rise for this method, but term {j} is {show(terms[j - 1])} "
                f"and term {j + 1} is {show(terms[j])}. Sort it in falling order."
            )
        return terms


def _read_terms(source: Gamma, before: int = 0) -> Floats:
    try:
        terms = np.array(source, dtype=float)
    except (TypeError, ValueError):
        terms = np.array(math.nan)
    if terms.ndim != 1:
        raise TypeError(
            "gamma must be 'classic', 'flat', a one-dimensional array of numbers or a function "
            f"that gives a number for j = 1, 2, ..., but gave {show(source)}."
        )
    bad = np.flatnonzero(~((terms >= 0) & (terms < np.inf)))
    if len(bad):
        raise ValueError(
            f"gamma must be finite and not negative, but term {before + bad[0] + 1} is "
            f"{show(terms[bad[0]])}."
        )
    return terms


def build(
    gamma: Gamma, classic: Formula, horizon: float, falling: bool = False
) -> BuiltIn | Custom:
    """Check the `gamma` argument. `classic` is what "classic" means for the method."""
    if isinstance(gamma, str):
        _checks.choice("gamma, if not an array or a function,", gamma, ["classic", "flat"])
        if gamma == "flat" and horizon == np.inf:
            raise ValueError(
                f"{argument('gamma', 'flat')} gives each of N terms 1/N: "
                f"pass that N as {argument('horizon')}."
            )
        return BuiltIn(classic if gamma == "classic" else _flat, horizon)
    return Custom(gamma, horizon, falling)
