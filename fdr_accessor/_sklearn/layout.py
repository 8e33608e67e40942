"""Which columns a transformer will return, known before any row is read."""

import pandas as pd

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._calls import tables
from fdr_accessor._sklearn import inputs
from fdr_accessor._table import output
from fdr_accessor._table.roles import cast

Layout = tuple[list[int | str], list[str]]


def plan_layout(given: inputs.Input, settings: Settings) -> Layout:
    """Check that the columns are there, and leave all warnings to the call that tests the rows."""
    frame, settings = tables.as_frame(given.data, settings)
    if settings.named:
        settings = settings.without_inference()
    earlier = output.earlier_outputs(frame, settings)
    roles = list(cast(output.without(frame, earlier), settings).columns)
    return _lay_out(frame, earlier, settings), roles


def _lay_out(frame: pd.DataFrame, earlier: list[str], settings: Settings) -> list[int | str]:
    """Results of an earlier run are replaced where they stand, or else dropped."""
    new = [settings.prefix + name for name in output.output_names(settings)]
    labels = output.text_labels(frame)
    kept: list[int | str] = [
        label if label in earlier else position
        for position, label in enumerate(labels)
        if label not in earlier or label in new
    ]
    return kept + [name for name in new if name not in labels]
