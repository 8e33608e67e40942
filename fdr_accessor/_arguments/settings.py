"""A method's name and options, checked in one place for every entry point."""

import copy
import difflib
import inspect
import re
from collections.abc import Callable, Collection, Hashable, Mapping
from datetime import timedelta
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from fdr_accessor import _checks
from fdr_accessor._arguments.form import GROUPS, ROLES, ROWS, Form, classify
from fdr_accessor._arrays.types import Moments
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.durations import parse_duration
from fdr_accessor._cells.times import read_durations
from fdr_accessor._core import schedules
from fdr_accessor._core.contract import Procedure
from fdr_accessor._core.per_test import PER_TEST, PerRow
from fdr_accessor._core.tally import Stops
from fdr_accessor._messages import argument, show
from fdr_accessor._procedures.registry import METHODS

# The options that every method takes, with their defaults.
_SHARED: dict[str, object] = {
    **dict.fromkeys(ROLES),
    "infer": True,
    "by": None,
    "missing": "skip",
    "max_rejections": None,
    "max_tests": None,
    "one_by_one": False,
    "details": False,
    "prefix": "",
}
# Options that a saved file or a pickle may lack. Any other is required of them.
ADDED_LATER: dict[str, object] = {
    "schedule": None,
    "weights": None,
    "max_threshold": None,
    "one_by_one": False,
}
# The options that files of release 0.2 lack, with their defaults.
ADDED_IN_0_3: dict[str, object] = {"earn_first": False}

# What other libraries call our arguments.
_OTHER_NAMES = {"lambda": "lam", "lambda_": "lam", "lamb": "lam", "wealth": "w0", "level": "alpha"}
# "3 months" is a duration, if one that is refused; "7d_lag" names a column.
_AMOUNT_AND_UNIT = re.compile(r"\s*[-+]?[\d.,]+\s*[^\W\d_]+\s*")


@cache
def _own_defaults(build: Callable[..., Procedure]) -> dict[str, object]:
    """Give a method's own arguments, which are those of its builder, with their defaults."""
    parameters = inspect.signature(build).parameters
    return {name: parameter.default for name, parameter in parameters.items()}


def added_later(method: str) -> dict[str, object]:
    """Give the options that a method has gained since its first release, with their defaults."""
    own = _own_defaults(METHODS[method].build)
    return ADDED_LATER | {name: own[name] for name in METHODS[method].gained}


class Settings:
    """The checked arguments of a call: all that is known of it before its table."""

    def __init__(self, method: str, given: Mapping[str, Any]) -> None:
        self.method = _checks.choice("method", method, METHODS)
        self.declared = METHODS[method]  # its line in the registry
        self.value_role: str = self.declared.values  # "p" or "e"
        self.given = frozenset(given)  # the names of the options that were passed
        options = _with_defaults(method, given)
        self.options = options

        # The builder checks the method's own arguments. Those that all methods share follow.
        own = {name: options[name] for name in _own_defaults(self.declared.build)}
        self.procedure = self.declared.build(**own)
        self.stops = Stops.check(
            max_rejections=options["max_rejections"], max_tests=options["max_tests"]
        )
        self.infer = _checks.flag("infer", options["infer"])
        self.one_by_one = _checks.flag("one_by_one", options["one_by_one"])
        if not isinstance(options.get("schedule"), str | None):
            options["schedule"] = schedules.check(options["schedule"])  # as tuples of floats
        self.details = _checks.flag("details", options["details"])
        self.missing = _checks.choice("missing", options["missing"], ["skip", "pending", "raise"])
        self.prefix = options["prefix"]
        if not isinstance(self.prefix, str):
            raise TypeError(f"prefix must be text, not {show(self.prefix)}.")
        self.by = _as_list(options["by"])

        # The metadata that the call names. A table may bring more, by its columns' names.
        self.named = {role: options[role] for role in ROLES if options[role] is not None}
        self.lag = _one_count(options["lag"])
        self.delay = _one_duration(options["lag"])
        if _checks.is_number(options["s"]):
            _checks.count("s", options["s"])
        self.form = self.classify(self.named, found=False)

        self._check_method_can_wait()
        self._check_stops_suit_earning()

    def classify(self, roles: Collection[str], found: bool) -> Form:
        """Check that the method can take this metadata. `found` says that it was not named."""
        form = classify(roles, self.lag, one_duration=self.delay is not None, found=found)
        if not self.procedure.plans_ahead and (form.axis != GROUPS or form.lag):
            metadata = " + ".join(sorted(form.roles))
            if found:
                metadata += ", found by column name"
            raise ValueError(
                f"{self.method} cannot honour {metadata}: it needs every earlier result. "
                f"Name {argument('batch')} or {argument('time')} alone, or pass "
                f"{argument('infer', False)} to take the rows as they stand."
            )
        first_group_size = self.first_group_size(form)
        if "weights" in self.procedure.per_test and first_group_size:
            raise ValueError(
                f"With {argument('lag', form.lag)}, the first {first_group_size:,} tests are one "
                "group, whose weights are not all known when it is planned. "
                f"Pass {argument('one_by_one', True)}."
            )
        return form

    def first_group_size(self, form: Form) -> int:
        """Give the size of a stream's first group, where one lag fixes it in advance; else 0."""
        if form.axis != ROWS or not form.lag or self.one_by_one:
            return 0
        return int(min(form.lag + 1, self.procedure.horizon))

    def changed(self, **options: PerRow) -> "Settings":
        """Give a copy with other values for options that the procedure itself does not take."""
        other = copy.copy(self)
        other.options = self.options | options
        other.infer = other.options["infer"]
        other.details = other.options["details"]
        other.missing = other.options["missing"]
        return other

    def reading(self, column: Hashable) -> "Settings":
        """Give a copy that takes its p-values or e-values from this column."""
        return self.changed(**{self.value_role: column})

    def without_inference(self) -> "Settings":
        """Give a copy that finds no metadata by the names of columns."""
        return self.changed(infer=False)

    def _check_stops_suit_earning(self) -> None:
        if self.procedure.earn_first and self.stops.adaptive:
            raise ValueError(
                "earn_first has no guarantee with a function as max_rejections or max_tests. "
                "Give the limit as a number, or leave earn_first out."
            )

    def _check_method_can_wait(self) -> None:
        """Refuse stops, pending tests and `one_by_one` where the method cannot have them."""
        if self.procedure.in_order and (self.stops.any or self.missing == "pending"):
            raise ValueError(
                f"{self.method} refuses max_rejections, max_tests and "
                f"{argument('missing', 'pending')}: it needs "
                "every result, in order. Use lord or saffron for stops and pending tests."
            )
        if self.procedure.plans_ahead:
            return
        if self.one_by_one:
            raise ValueError(
                f"{self.method} refuses one_by_one: it judges p-values together, and plans "
                "nothing ahead. Leave one_by_one out, or use lord or saffron."
            )
        if self.stops.any:
            raise ValueError(
                f"{self.method} refuses max_rejections and max_tests: cutting inside a "
                "Benjamini-Hochberg step loses control of the FDR. Use lord or saffron to stop."
            )
        if self.missing == "pending":
            raise ValueError(
                f"{self.method} refuses {argument('missing', 'pending')}: its thresholds depend on "
                f"the p-values themselves. Use {argument('missing', 'skip')}, or lord or saffron."
            )


def _with_defaults(method: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Give every option of a method. Refuse one that it does not take, or needs and lacks."""
    declared = METHODS[method]
    defaults = {declared.values: None, **_own_defaults(declared.build), **_SHARED}
    for name in given:
        if name not in defaults:
            raise TypeError(_unknown(method, name, defaults))
    options = {**defaults, **given}
    for name, value in options.items():
        if value is inspect.Parameter.empty:
            raise TypeError(f"{method} needs {argument(name)}.")
    return options


def _as_list(by: Hashable | list[Hashable]) -> list[Hashable]:
    if by is None:
        return []
    if isinstance(by, list):
        return list(by)
    return [by]


def _one_count(lag: PerRow) -> int | None:
    """Give the lag if it is one integer for all tests."""
    if _checks.is_number(lag) or isinstance(lag, bool | np.bool_):
        return _checks.count("lag", lag)
    return None


def _one_duration(lag: PerRow) -> Moments | None:
    """Give the lag, as an array of one moment, if it is one duration for all tests."""
    if isinstance(lag, pd.offsets.BaseOffset):
        raise TypeError(
            f"lag={show(lag)} is a calendar offset. Pass a fixed duration: '7D' or a pd.Timedelta."
        )
    if not _looks_like_duration(lag):
        return None
    delay = read_durations(Column("lag", pd.Series([lag]), "value"))
    if delay is None:
        return None
    if delay.missing[0] or delay.values[0] < 0:
        raise ValueError(f"lag must be a duration of at least 0, not {show(lag)}.")
    return delay.values


def _looks_like_duration(lag: PerRow) -> bool:
    if isinstance(lag, str):
        return parse_duration(lag) is not None or bool(_AMOUNT_AND_UNIT.fullmatch(lag))
    return isinstance(lag, timedelta | np.timedelta64)


def _unknown(method: str, name: str, known: Collection[str]) -> str:
    """Write the error for an argument that a method does not take."""
    sentences = [f"{method} has no argument {show(name)}."]

    guesses = [_OTHER_NAMES.get(name), *difflib.get_close_matches(str(name), known, n=1)]
    meant = next((guess for guess in guesses if guess in known), None)
    if meant in ("lam", "pi"):
        sentences.append(f"Did you mean {meant}, a number in {PER_TEST[meant].range}?")
    elif meant:
        sentences.append(f"Did you mean {meant}?")

    takers = [other for other, each in METHODS.items() if name in _own_defaults(each.build)]
    if takers:
        sentences.append(f"That is for {', '.join(takers)}.")
    sentences.append(f"It takes {', '.join(known)}.")
    return " ".join(sentences)
