"""Decisions from one call of a method."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from fdr_accessor._accessor import OnlineFDRAccessor
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._calls.tables import feed_whole
from fdr_accessor._command import columns
from fdr_accessor._command.request import Hints, Option
from fdr_accessor._command.table import FileTable, Wanted
from fdr_accessor._engine.state import start
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._table.record import records


class Decisions(NamedTuple):
    """What came of testing a table."""

    result: pd.DataFrame
    added: list[str]  # the result's new columns
    report: str  # what is printed below the table

    @classmethod
    def of(cls, result: pd.DataFrame, report: str) -> "Decisions":
        (record,) = records(result).values()
        return cls(result, record["added"], report)


class Decider:
    """Tests a whole table afresh. The flags are checked here, before any file is read."""

    def __init__(self, method: str | None, options: Mapping[str, Option], hints: Hints) -> None:
        self.method = method or "saffron"
        self.hints = hints
        self.options = dict(options)

        role = METHODS[self.method].values
        if "p" in self.options:  # --p names e-values too
            self.options[role] = self.options.pop("p")
        name = self.options.get(role)
        self.wanted = Wanted(role, None if name is None else str(name))
        if hints.minus_log10:
            if role != "p":
                raise ValueError(
                    f"--minus-log10 gives p-values, but {self.method} takes e-values. "
                    "Leave it out, or choose another --method."
                )
            self.options["p"] = columns.CONVERTED

        self.settings = Settings(self.method, self.options)
        self.labels = columns.names_in(self.options.get("by"))  # columns that must stay text
        self.expects_pending = self.options.get("missing") == "pending"

    @property
    def named(self) -> list[str]:
        """All the text among the options, any of which may name a column."""
        given = [name for option in self.options.values() for name in columns.names_in(option)]
        return [*given, *self.labels]

    def decide(self, table: FileTable) -> Decisions:
        frame = columns.typed(table, self.hints, self.wanted, self.options, ids=[])
        result = feed_whole(self.settings, start(self.settings), frame)
        return Decisions.of(result, repr(OnlineFDRAccessor(result).summary()))
