"""Decisions from one call of a method."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from fdr_accessor._accessor import OnlineFDRAccessor
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._calls.tables import annotate_whole
from fdr_accessor._command import columns
from fdr_accessor._command.counting import CountsFlags, with_intervals
from fdr_accessor._command.request import Option, Request
from fdr_accessor._command.table import FileTable, Wanted
from fdr_accessor._engine.state import start
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._table.names import find_column
from fdr_accessor._table.record import records


class Decisions(NamedTuple):
    """What came of testing a table."""

    result: pd.DataFrame  # its index picks rows of the file
    added: list[Hashable]  # the columns that the result gives, in place of any that the file has
    reported: pd.DataFrame  # the result that the summary and the page are about
    news: str = ""  # what is printed above the summary
    of_other_looks: Sequence[Hashable] = ()  # rows whose own data are not those of the look shown


class Decider:
    """Tests a whole table afresh. The flags are checked here, before any file is read."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.method = request.method or "saffron"
        self.options = dict(request.options)
        self.counts = CountsFlags(request.counts) if request.counts else None

        role = METHODS[self.method].values
        if "p" in self.options:  # --p names e-values too
            self.options[role] = self.options.pop("p")
        name = self.options.get(role)
        self.wanted = Wanted(role, None if name is None else str(name))
        if role != "p" and (self.counts or request.hints.minus_log10):
            flag = "--counts" if self.counts else "--minus-log10"
            raise ValueError(
                f"{flag} gives p-values, but {self.method} takes e-values. "
                "Leave it out, or choose another --method."
            )
        if request.hints.minus_log10:
            self.options["p"] = columns.CONVERTED
        if self.counts:
            self.wanted = Wanted(role, self.counts.figures[0])

        self.settings = Settings(self.method, self.options)
        self.expects_pending = self.options.get("missing") == "pending"

    @property
    def ids(self) -> list[str]:
        """The columns that tell tests, experiments or arms apart."""
        return [*self.request.id, *(self.counts.labels if self.counts else ())]

    @property
    def labels(self) -> list[str]:
        """The columns that must stay text."""
        return [*self.ids, *columns.names_in(self.options.get("by"))]

    @property
    def measured(self) -> list[str]:
        """The columns from which the p-values are computed, if the file does not have those."""
        if self.counts:
            return self.counts.figures
        if self.request.hints.minus_log10:
            return columns.names_in(self.wanted.name)
        return []

    @property
    def named(self) -> list[str]:
        """All the text among the flags that may name a column."""
        options = self._options_with_look().values()
        given = [name for option in options for name in columns.names_in(option)]
        figures = self.counts.figures if self.counts else []
        return [*given, *self.labels, *figures, *columns.names_in(self.request.per)]

    @property
    def test_names(self) -> list[str] | None:
        """The columns by which the page names the tests, where the flags tell."""
        return self.ids or None

    def decide(self, table: FileTable) -> Decisions:
        frame = self.prepare(table)
        result = annotate_whole(self.settings, start(self.settings), frame)
        if self.counts:
            result = with_intervals(result)
        return Decisions(result, new_columns(result, table), reported=result)

    def prepare(self, table: FileTable) -> pd.DataFrame:
        """Make the frame of tests, with their p-values if the file has counts."""
        figures = self.counts.figures if self.counts else []
        options = self._options_with_look()
        frame = columns.typed(table, self.request.hints, self.wanted, options, self.ids, figures)
        if self.counts:
            frame = self.counts.compare(frame)
        if self.request.per is not None:  # found out now, a wrong name changes no logbook
            find_column(frame, self.request.per, "per")
        return frame

    def prepare_metadata(self, table: FileTable) -> pd.DataFrame:
        """Make the frame of a table that has no values, as a correction's may not."""
        hints = replace(self.request.hints, minus_log10=False)
        return columns.typed(table, hints, self.wanted, self._options_with_look(), self.ids)

    def _options_with_look(self) -> Mapping[str, Option]:
        return self.options | {"look": self.request.look}


def new_columns(result: pd.DataFrame, table: FileTable) -> list[Hashable]:
    """List the result's own columns: the method's, and any other that the file lacks."""
    (record,) = records(result).values()
    own = set(table.names) - set(record["added"]) | {columns.CONVERTED}
    return [name for name in result.columns if name not in own]


def summary_of(result: pd.DataFrame, per: str | None) -> str:
    return repr(OnlineFDRAccessor(result).summary(per=per))
