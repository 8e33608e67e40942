"""The flag --counts, which makes p-values from a file of counts or means."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd

from fdr_accessor._accessor import OnlineFDRAccessor
from fdr_accessor._messages import argument

_MEASURES = ("events", "mean", "sd", "variance")
_FIGURES = ("n", *_MEASURES, "share")
_SINGLE = ("alternative", "arm", "control")


class CountsFlags:
    """The arguments of `versus_control`, each as the list of texts that was given for it."""

    def __init__(self, given: Mapping[str, list[str]]) -> None:
        self.given = dict(given)
        if "alternative" not in given:
            raise ValueError(
                f"Only you know which way is better. Add {argument('alternative', 'greater')} if "
                f"more is better, or {argument('alternative', 'less')} if less is. "
                f"{argument('alternative', 'two-sided')} counts a loss as a discovery too."
            )
        if "n" not in given:
            raise ValueError(f"Name the column that counts each arm's users: {argument('n')}")
        for name in _SINGLE:
            if len(given.get(name, ())) > 1:
                raise ValueError(f"{argument(name)} is given twice. Give it once.")

    @property
    def figures(self) -> list[str]:
        """The names of the columns that hold numbers. The first counts the users."""
        return [column for name in _FIGURES for column in self.given.get(name, ())]

    @property
    def labels(self) -> list[str]:
        """The names of the columns that tell the experiments and their arms apart."""
        return [*self.given.get("experiment", ()), *self.given.get("arm", ())]

    def compare(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Give the variants' rows with their p-values."""
        from fdr_accessor.experiments import versus_control  # other runs need not load scipy

        arguments: dict[str, Any] = {
            name: texts[0] if len(texts) == 1 else texts for name, texts in self.given.items()
        }
        return versus_control(frame, **arguments)


def continued(
    remembered: Mapping[str, list[str]], given: Mapping[str, list[str]]
) -> dict[str, list[str]]:
    """Add the flags that a logbook remembers. Columns may be renamed, but the direction stays."""
    direction = remembered.get("alternative")
    if direction and given.get("alternative", direction) != direction:
        raise ValueError(
            f"The logbook's tests were made with {argument('alternative', direction)}, and one "
            "book tests one direction. Leave that flag out, or name another file with --logbook."
        )
    kept = dict(remembered)
    if "events" in given or "mean" in given:  # a rate and a mean cannot be mixed
        kept = {name: texts for name, texts in kept.items() if name not in _MEASURES}
    return kept | dict(given)


def with_intervals(result: pd.DataFrame) -> pd.DataFrame:
    """Add intervals, if the result has estimates and its method has a claim for them."""
    from fdr_accessor._report.intervals import NoIntervalClaim

    if {"estimate", "se"} <= set(result.columns):
        with suppress(NoIntervalClaim):
            return OnlineFDRAccessor(result).intervals()
    return result
