"""Tuning in `fit`, under schedule="auto"."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats
from fdr_accessor._calls import tables
from fdr_accessor._core.schedules import Wallet
from fdr_accessor._engine.state import start
from fdr_accessor._engine.step import HorizonPassed
from fdr_accessor._sklearn.inputs import Input


class Tuned(NamedTuple):
    """A schedule, and the distinct p-values that chose it, if any did."""

    schedule: list[Wallet]
    p: Floats | None


def is_auto(options: Mapping[str, object] | None) -> bool:
    """Tell whether these options, which are not checked yet, ask for tuning."""
    if not isinstance(options, Mapping):
        return False
    schedule = options.get("schedule")
    return isinstance(schedule, str) and schedule == "auto"


def tune_on(given: Input) -> Tuned:
    """Tune a schedule on these rows."""
    from fdr_accessor._tuning.search import tune  # with its progress bar, which few calls need

    settings = given.settings
    options = {name: settings.options[name] for name in settings.given - {"schedule"}}
    schedule = tune(given.data, settings.method, options)
    p = given.values()
    return Tuned(schedule, np.unique(p[~np.isnan(p)]))


def judge_history(given: Input) -> pd.DataFrame:
    """Test the rows that fit tunes on. A horizon that they exceed is for the stream to come."""
    settings = given.settings
    try:
        return tables.annotate(settings, start(settings), given.data)
    except HorizonPassed:
        settings = Settings(settings.method, settings.options | {"horizon": None})
        return tables.annotate(settings, start(settings), given.data)
