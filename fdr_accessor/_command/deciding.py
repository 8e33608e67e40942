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
    result: pd.DataFrame
    added: list[str]
    report: str

    @classmethod
    def of(cls, result: pd.DataFrame, report: str) -> "Decisions":
        (record,) = records(result).values()
        return cls(result, record["added"], report)


class Decider:
    def __init__(self, method: str | None, options: Mapping[str, Option], hints: Hints) -> None:
        self.method, self.hints = method or "saffron", hints
        role = METHODS[self.method].values
        self.options = {role if name == "p" else name: given for name, given in options.items()}
        self.settings = Settings(self.method, self.options)
        name = self.options.get(role)
        self.wanted = Wanted(role, None if name is None else str(name))
        self.labels = columns.names_in(self.options.get("by"))  # columns that must stay text

    def decide(self, table: FileTable) -> Decisions:
        frame = columns.typed(table, self.hints, self.wanted, self.options, [])
        result = feed_whole(self.settings, start(self.settings), frame)
        return Decisions.of(result, repr(OnlineFDRAccessor(result).summary()))
