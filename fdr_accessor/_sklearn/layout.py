"""Which columns a transformer will return, known before any row is read."""

from typing import NamedTuple

import pandas as pd

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._calls import tables
from fdr_accessor._sklearn import inputs
from fdr_accessor._table import output
from fdr_accessor._table.roles import cast


class OutputLayout(NamedTuple):
    """What a transformer makes of a table's columns."""

    columns: list[int | str]  # each output column: an input's position, or a result's name
    roles: list[str]  # what the table supplies, such as "p" and "batch"


def plan_layout(given: inputs.Input) -> OutputLayout:
    """Check that the columns are there, and leave all warnings to the call that tests the rows."""
    frame, settings = tables.as_frame(given.data, given.settings)
    if settings.named:
        settings = settings.without_inference()
    earlier = output.earlier_outputs(frame, settings)
    found = cast(output.without(frame, earlier), settings)
    return OutputLayout(_output_columns(frame, earlier, settings), list(found.columns))


def _output_columns(frame: pd.DataFrame, earlier: list[str], settings: Settings) -> list[int | str]:
    """List the output's columns. An `earlier` result is replaced where it stands, or dropped."""
    results = [settings.prefix + name for name in output.output_names(settings)]
    labels = output.text_labels(frame)
    columns: list[int | str] = []
    for position, label in enumerate(labels):
        if label not in earlier:
            columns.append(position)
        elif label in results:
            columns.append(label)
    columns += [name for name in results if name not in labels]
    return columns
