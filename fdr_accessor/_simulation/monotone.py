"""A search for counterexamples to Condition 1 of Fisher (2022)."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._simulation import rules
from fdr_accessor._simulation.models import Seed, generator

_ROWS_AT_ONCE = 10_000
# A threshold that falls by a smaller share than this may only have been rounded differently.
_ROUNDING = 1e-9
# An array of pairs has the shape (trials, 2, tests). These name the places on its middle axis.
_SMALLER = 0
_LARGER = 1


class Counterexample(NamedTuple):
    """Two vectors of p-values, of which the smaller gets fewer rejections.

    Attributes
    ----------
    smaller, larger : numpy.ndarray
        The p-values. They are equal in all places but one.
    smaller_rejections, larger_rejections : int
        How many of each the rule rejects.

    Examples
    --------
    >>> from fdr_accessor import simulate
    >>> found = simulate.check_monotone("addis")
    >>> int((found.smaller < found.larger).sum())
    1
    """

    smaller: Floats
    larger: Floats
    smaller_rejections: int
    larger_rejections: int


def check_monotone(
    rule: rules.Rule, *, n: int = 20, trials: int = 5000, seed: Seed = 0, **options: Any
) -> Counterexample | None:
    """Search for p-values at which lowering one of them lowers the number of rejections.

    Condition 1 of Fisher (2022) says that there are none. Theorem 3 needs it.

    Parameters
    ----------
    rule : str or function
        A method's name; or a function, without randomness, from an array of `n` p-values to `n`
        thresholds (numbers) or decisions (booleans). Thresholds make the search much sharper.
    n : int, default 20
        The number of tests. It must be large enough to reach whatever the rule does late.
    trials : int, default 5000
        How many random pairs of vectors to start from.
    seed : int, numpy.random.Generator or None, default 0
        None gives a new search each time.
    **options
        The method's arguments. Those that differ by test are arrays of `n` values.

    Returns
    -------
    Counterexample or None
        None means that this search found nothing. It is no proof that the rule is monotone.

    Examples
    --------
    >>> from fdr_accessor import simulate
    >>> simulate.check_monotone("saffron", max_rejections=3) is None
    True
    >>> found = simulate.check_monotone("addis")
    >>> found.smaller_rejections < found.larger_rejections
    True
    """
    n = _checks.count("n", n, 1)
    trials = _checks.count("trials", trials, 1)
    if isinstance(rule, str):
        if rule in METHODS and METHODS[rule].values == "e":
            raise ValueError(
                f"Condition 1 is about p-values, and {rule} tests e-values. Its guarantee does "
                "not need a monotone rule."
            )
        rule = (rule, options)
    elif options:
        raise TypeError(f"Options ({', '.join(options)}) go only with a method's name.")

    rng = generator(seed)
    trials_at_once = max(1, _ROWS_AT_ONCE // n)
    with rules.fewer_warnings():
        for done in range(0, trials, trials_at_once):
            pairs = _random_pairs(rng, min(trials_at_once, trials - done), n)
            found = _search(rule, pairs)
            if found is not None:
                return found
    return None


class _TestedPairs(NamedTuple):
    """What a rule made of an array of pairs."""

    rejections: Ints  # the number for each vector
    thresholds: Floats  # in the shape of the pairs


def _search(rule: rules.Rule, pairs: Floats) -> Counterexample | None:
    """Look for a violation among the pairs, and then among pairs aimed at thresholds that fell."""
    outcome = _test(rule, pairs)
    found = _first_violation(pairs, outcome)
    if found is not None:
        return found
    aimed = _aim(pairs, outcome.thresholds)
    if not len(aimed):
        return None
    return _first_violation(aimed, _test(rule, aimed))


def _random_pairs(rng: np.random.Generator, trials: int, n: int) -> Floats:
    """Draw pairs of vectors of p-values that differ in one place.

    That loses nothing: any other violation is a chain of such steps, and one of them must lose
    a rejection.
    """
    # Each trial has its own share of small p-values, spread evenly over its own range of decades.
    uniform = 1 - rng.random((trials, n + 1))
    is_small = rng.random(uniform.shape) < rng.random((trials, 1))
    decades = rng.uniform(2, 8, (trials, 1))
    p = np.where(is_small, 10 ** (-uniform * decades), uniform)

    # The last p-value is the other one for the place in which the pair differs.
    trial = np.arange(trials)
    place = rng.integers(n, size=trials)
    pairs = np.stack([p[:, :n], p[:, :n]], axis=1)
    pairs[trial, _SMALLER, place] = np.minimum(p[trial, place], p[:, n])
    pairs[trial, _LARGER, place] = np.maximum(p[trial, place], p[:, n])
    return pairs


def _aim(pairs: Floats, thresholds: Floats) -> Floats:
    """Where the smaller p-values lowered a threshold, put that test's p-value in the gap."""
    of_smaller = thresholds[:, _SMALLER].clip(0, 1)
    of_larger = thresholds[:, _LARGER].clip(0, 1)
    fell = of_smaller < of_larger * (1 - _ROUNDING)
    trial = np.flatnonzero(fell.any(axis=1))
    place = fell[trial].argmax(axis=1)
    in_the_gap = (of_smaller[trial, place] + of_larger[trial, place]) / 2

    # Later tests get p = 1, so that they do not make up for the lost rejection.
    is_later = np.arange(pairs.shape[2]) > place[:, None, None]
    aimed = np.where(is_later, 1.0, pairs[trial])
    aimed[np.arange(len(trial)), :, place] = in_the_gap[:, None]
    return aimed


def _test(rule: rules.Rule, pairs: Floats) -> _TestedPairs:
    """Test each vector as a run of its own."""
    run = np.arange(pairs.size) // pairs.shape[2]
    result = rules.apply(rule, pd.DataFrame({"run": run, "p": pairs.ravel()}))
    rejected = result["rejected"].to_numpy().reshape(pairs.shape)
    thresholds = result["threshold"].to_numpy().reshape(pairs.shape)
    return _TestedPairs(rejected.sum(axis=2), thresholds)


def _first_violation(pairs: Floats, outcome: _TestedPairs) -> Counterexample | None:
    rejections = outcome.rejections
    violations = np.flatnonzero(rejections[:, _SMALLER] < rejections[:, _LARGER])
    if not len(violations):
        return None
    trial = violations[0]
    return Counterexample(
        smaller=pairs[trial, _SMALLER].copy(),
        larger=pairs[trial, _LARGER].copy(),
        smaller_rejections=int(rejections[trial, _SMALLER]),
        larger_rejections=int(rejections[trial, _LARGER]),
    )
