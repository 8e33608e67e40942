"""Warnings about the estimates from which intervals are made."""

import pandas as pd

from fdr_accessor._arrays.types import Ints
from fdr_accessor._messages import name_row, warn


def check_intervals_are_possible(index: pd.Index, lacking: Ints) -> None:
    """Warn of the discoveries at these positions, whose cells allow no interval."""
    if not len(lacking):
        return
    first = name_row(index[lacking[0]])
    headline = f"The discovery in {first} has no interval."
    if len(lacking) > 1:
        headline = f"{len(lacking):,} discoveries have no interval (the first is in {first})."
    warn(
        "no_interval",
        headline,
        "An interval needs an estimate and a standard error above 0, and the degrees of freedom "
        "and the alternative too if the table has those columns.",
    )
