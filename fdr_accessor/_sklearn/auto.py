"""What schedule="auto" learns in fit, and keeping those rows from being judged by it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats
from fdr_accessor._calls import tables
from fdr_accessor._core.schedules import Wallet
from fdr_accessor._engine.state import start
from fdr_accessor._engine.step import HorizonPassed
from fdr_accessor._messages import warn
from fdr_accessor._sklearn.inputs import Input


def is_auto(options: Mapping[str, object] | None) -> bool:
    schedule = options.get("schedule") if isinstance(options, Mapping) else None
    return isinstance(schedule, str) and schedule == "auto"


def learn(given: Input) -> tuple[list[Wallet], Floats]:
    """Give a schedule, and the distinct p-values that it was tuned on."""
    from fdr_accessor._tuning.search import tune  # with its progress bar, which few calls need

    settings = given.call.settings
    options = {name: settings.options[name] for name in settings.given - {"schedule"}}
    schedule, p = tune(given.data, settings.method, options), given.values()
    return schedule, np.unique(p[~np.isnan(p)])


def judge_history(given: Input) -> pd.DataFrame:
    """Test the rows that fit tunes on. A horizon that they exceed is for the stream to come."""
    settings = given.call.settings
    try:
        return tables.feed(settings, start(settings), given.data, remember=False)[0]
    except HorizonPassed:
        settings = Settings(settings.method, settings.options | {"horizon": None})
    return tables.feed(settings, start(settings), given.data, remember=False)[0]


def check_reuse(given: Input, tuned_on: Floats) -> None:
    # As float32, so that a trip through a file does not hide them.
    again = np.count_nonzero(
        np.isin(tuned_on.astype(np.float32), given.values().astype(np.float32))
    )
    if again > len(tuned_on) / 2:
        warn(
            "tuned_on_these_rows",
            f"X holds {again:,} of the {len(tuned_on):,} distinct p-values that fit tuned the "
            "schedule on.",
            "Nothing is guaranteed for the tests that chose their own schedule: pass only new "
            "ones, or use fit_transform. New tests that merely share their values, as discrete "
            "p-values do, are sound.",
        )
