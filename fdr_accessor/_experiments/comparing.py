"""The steps of `versus_control`: find the columns, pair the arms, test, warn and write."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._diagnostics import counts as diagnostics
from fdr_accessor._experiments import statistics
from fdr_accessor._experiments.arguments import (
    Names,
    check_alternative,
    counts_argument,
    find_columns,
)
from fdr_accessor._experiments.pairing import Pairing, RowNames, pair_long, pair_wide
from fdr_accessor._experiments.reading import read_arms
from fdr_accessor._messages import collect_notices, pass_on, show_some
from fdr_accessor._table import foreign
from fdr_accessor._table.earlier_results import text_labels
from fdr_accessor._table.output import with_columns

if TYPE_CHECKING:
    from narwhals.stable.v2.typing import IntoDataFrame

ADDED = ("baseline", "estimate", "se", "df", "p", "alternative", "split_p")


def compare_table(
    table: IntoDataFrame,
    alternative: str,
    numbers: dict[str, Names],
    experiment: Names,
    arm: Hashable,
    control: Hashable,
) -> IntoDataFrame:
    """Give the variants' rows with their results, in the library that the table came from."""
    check_alternative(alternative)
    if isinstance(table, pd.DataFrame):
        with collect_notices() as notices:
            rows, added = _compare(table, alternative, numbers, experiment, arm, control)
        pass_on(notices)
        comparisons = _write(table.take(rows), added, alternative)
        diagnostics.keep_notices(comparisons, notices)
        return comparisons

    other = foreign.wrap(table, "n")
    if other is None:
        raise TypeError(
            "versus_control takes a pandas, polars or pyarrow table that is in memory, "
            f"not a {type(table).__name__}."
        )
    rows, added = _compare(foreign.to_pandas(other), alternative, numbers, experiment, arm, control)
    variants = other[rows]
    results = _write(pd.DataFrame(index=range(len(rows))), added, alternative)
    columns = [foreign.write(results[name], variants) for name in ADDED]
    return variants.with_columns(*columns).to_native()


def _write(variants: pd.DataFrame, added: dict[str, Floats], alternative: str) -> pd.DataFrame:
    # Repeating a cell keeps pandas' own dtype for text, and is quicker than converting many.
    directions = pd.Series([alternative]).array.repeat(len(variants))
    return with_columns(variants, {name: added.get(name, directions) for name in ADDED})


def _compare(
    frame: pd.DataFrame,
    alternative: str,
    numbers: dict[str, Names],
    experiment: Names,
    arm: Hashable,
    control: Hashable,
) -> tuple[Ints, dict[str, Floats]]:
    """Give the positions of the variants' rows, and the numbers to add to them."""
    columns = find_columns(frame, numbers, experiment, arm, control)
    _check_nothing_is_overwritten(frame)
    names = RowNames(frame.index, columns.experiment)
    if columns.arm is None:
        pairing = pair_wide(len(frame))
    else:
        pairing = pair_long(names, columns.arm, control)
    arms = read_arms(columns.numbers, names)

    def place(comparison: int) -> str:
        return names.place(int(pairing.variants[comparison]))

    if "events" in arms:
        results = _compare_rates(arms, pairing, alternative, place)
    else:
        results = _compare_means(arms, pairing, alternative, place)
    diagnostics.check_undefined(results.is_undefined, place)

    split_by_experiment = statistics.split_pvalues(arms["n"], arms.get("share"), pairing.experiment)
    experiments = pairing.experiment[pairing.variants]
    diagnostics.check_splits(split_by_experiment, experiments, place, counts_argument("share"))

    added = {
        "baseline": results.baseline,
        "estimate": results.estimate,
        "se": results.se,
        "df": results.df,
        "p": results.p,
        "split_p": split_by_experiment[experiments],
    }
    return pairing.variants, added


def _compare_rates(
    arms: dict[str, Floats], pairing: Pairing, alternative: str, place: Callable[[int], str]
) -> statistics.Comparisons:
    n = arms["n"][pairing.variants]
    events = arms["events"][pairing.variants]
    control_n = arms["n"][pairing.controls]
    control_events = arms["events"][pairing.controls]

    too_many = n + control_n > statistics.MOST_USERS_FOR_FISHER
    if too_many.any():
        first = int(np.argmax(too_many))
        raise ValueError(
            f"The exact test takes at most {statistics.MOST_USERS_FOR_FISHER:,} users, but a "
            f"variant and its control have {n[first] + control_n[first]:,.0f} ({place(first)}). "
            f"Give the rate as {counts_argument('mean')}, and rate * (1 - rate) as "
            f"{counts_argument('variance')}."
        )

    results = statistics.compare_rates(n, events, control_n, control_events, alternative)
    was_tested = ~(results.is_undefined | np.isnan(results.p))
    diagnostics.check_few_events(n, events, control_n, control_events, was_tested, place)
    return results


def _compare_means(
    arms: dict[str, Floats], pairing: Pairing, alternative: str, place: Callable[[int], str]
) -> statistics.Comparisons:
    sd = arms["sd"] if "sd" in arms else np.sqrt(arms["variance"])
    variant, control = (
        diagnostics.MeanArms(arms["n"][at], arms["mean"][at], sd[at])
        for at in (pairing.variants, pairing.controls)
    )
    results = statistics.compare_means(*variant, *control, alternative)
    was_tested = ~(results.is_undefined | np.isnan(results.p))
    diagnostics.check_skew(variant, control, was_tested, place)
    return results


def _check_nothing_is_overwritten(frame: pd.DataFrame) -> None:
    labels = text_labels(frame)
    taken = [name for name in ADDED if name in labels]
    if taken:
        raise ValueError(
            f"The table already has {show_some(taken)}, which the comparison with the control "
            "would overwrite. Rename or drop what is there."
        )
