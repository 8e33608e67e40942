"""Warnings about an experiment's counts: valid numbers whose test or interval may mislead.

The arrays have an entry for each comparison, and `place` names the row of one of them.
docs/experiments.md gives the reasons for the cut-offs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Bools, Floats, Ints
from fdr_accessor._messages import Notice, warn

_SPLIT_LEVEL = 0.001  # for all the experiments of a call together
_LARGEST_RATIO = 2
_ENOUGH_EVENTS = 1000
_LARGEST_SKEW = 0.02
_BEYOND_CHANCE = 4  # standard deviations

# Where a table of comparisons keeps its warnings' headlines, by kind.
_ATTRS_KEY = "onlinefdr_counts"


class MeanArms(NamedTuple):
    """The variants of some comparisons of means, or their controls."""

    n: Floats
    mean: Floats
    sd: Floats


def keep_notices(comparisons: pd.DataFrame, notices: list[Notice]) -> None:
    """Note a call's warnings in its table, so that the reports on a later result can show them."""
    # The words stay true if rows are dropped later. A p-value of 1 puts no discovery in doubt.
    headlines = {
        notice.kind: f"In the counts that the p-values came from, {_lower_first(notice.headline)}"
        for notice in notices
        if notice.kind != "undefined_test"
    }
    attrs = {key: value for key, value in comparisons.attrs.items() if key != _ATTRS_KEY}
    if headlines:
        attrs[_ATTRS_KEY] = headlines
    comparisons.attrs = attrs


def kept_notices(frame: pd.DataFrame) -> list[Notice]:
    """Give what `keep_notices` noted. The user has seen it: record it, but do not warn again."""
    headlines = frame.attrs.get(_ATTRS_KEY)
    if not isinstance(headlines, dict):
        return []
    return [Notice(str(kind), str(headline)) for kind, headline in headlines.items()]


def _lower_first(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]


def check_splits(
    split_p: Floats, experiments: Ints, place: Callable[[int], str], share_argument: str
) -> None:
    """Look for arms whose sizes do not fit the plan. `split_p` is by experiment."""
    is_uneven = split_p < _SPLIT_LEVEL / max(len(split_p), 1)
    if not is_uneven.any():
        return
    worst = int(np.nanargmin(split_p[experiments]))
    warn(
        "uneven_split",
        f"The arms' sizes do not fit their planned shares in {np.count_nonzero(is_uneven):,} of "
        f"{_count(len(split_p), 'experiment')} (the worst is {place(worst)}).",
        "Users may have been lost, or not assigned at random, and then the p-values do not hold. "
        "The column 'split_p' is small for these rows. If the shares were planned to be unequal, "
        f"name their column with {share_argument}.",
    )


def check_undefined(is_undefined: Bools, place: Callable[[int], str]) -> None:
    if is_undefined.any():
        warn(
            "undefined_test",
            f"No test is possible in {_which(is_undefined, place)}, so p is 1 there.",
            "An arm has too few users, or all users have the same outcome.",
        )


def check_few_events(
    n: Floats,
    events: Floats,
    control_n: Floats,
    control_events: Floats,
    was_tested: Bools,
    place: Callable[[int], str],
) -> None:
    """Look for rates whose normal interval misses too often."""
    smaller_n = np.minimum(n, control_n)
    is_lopsided = np.maximum(n, control_n) > _LARGEST_RATIO * smaller_n
    is_lopsided &= _differ_in_size(n, control_n)
    smaller_events = np.where(n < control_n, events, control_events)
    # A rate near 1 is as skewed as one near 0.
    rarer_outcome = np.minimum(smaller_events, smaller_n - smaller_events)
    has_few = was_tested & is_lopsided & (rarer_outcome < _ENOUGH_EVENTS)
    if has_few.any():
        warn(
            "few_events",
            f"One arm is less than half the size of the other, and has under {_ENOUGH_EVENTS:,} "
            f"users with the event or without it, in {_which(has_few, place)}.",
            "The p-values hold, but an interval around such an estimate misses more often than "
            "it should. Arms of equal size avoid that.",
        )


def check_skew(
    variant: MeanArms, control: MeanArms, was_tested: Bools, place: Callable[[int], str]
) -> None:
    """Look for skewed outcomes in arms of unequal size, where Welch's test rejects too often."""
    with np.errstate(all="ignore"):
        # The larger arm shows the outcome's shape better.
        variation = np.where(
            variant.n > control.n, variant.sd / variant.mean, control.sd / control.mean
        )
        # An outcome that is never negative has at least this skewness.
        least_skewness = variation - 1 / variation
        imbalance = np.abs(1 / variant.n**2 - 1 / control.n**2)
        variance = 1 / variant.n + 1 / control.n
        skew_of_difference = least_skewness * imbalance / (variance * np.sqrt(variance))
    is_skewed = was_tested & (skew_of_difference > _LARGEST_SKEW)
    if is_skewed.any():
        is_skewed &= _differ_in_size(variant.n, control.n)
        is_skewed &= _may_be_an_amount(variant) & _may_be_an_amount(control)
    if is_skewed.any():
        warn(
            "skewed_mean",
            f"The outcome looks skewed and the arms differ in size in {_which(is_skewed, place)}, "
            "so the p-value may be too small.",
            "Use arms of equal size or more users, or cap the largest values at a limit that is "
            "fixed in advance. This does not apply to an outcome that can be negative.",
        )


def _differ_in_size(n: Floats, control_n: Floats) -> Bools:
    """Tell arms of unequal size from an even split, which on its first day can be far from even."""
    return np.abs(n - control_n) > _BEYOND_CHANCE * np.sqrt(n + control_n)


def _may_be_an_amount(arms: MeanArms) -> Bools:
    """Tell whether values that are never negative could have this mean and spread."""
    # They vary most when one user has the whole sum. The margin is for rounded figures.
    return arms.sd <= 1.1 * arms.mean * np.sqrt(arms.n)


def _which(is_affected: Bools, place: Callable[[int], str]) -> str:
    how_many = np.count_nonzero(is_affected)
    first = place(int(np.argmax(is_affected)))
    if how_many == 1:
        return f"1 comparison ({first})"
    return f"{how_many:,} comparisons (the first is {first})"


def _count(how_many: int, noun: str) -> str:
    return f"1 {noun}" if how_many == 1 else f"{how_many:,} {noun}s"
