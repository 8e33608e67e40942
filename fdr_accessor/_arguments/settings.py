"""A method's name and options, checked once for every door."""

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
    **dict.fromkeys(("schedule", "weights", "max_threshold")),
    "one_by_one": False,
}
# The options that files of release 0.2 lack, with their defaults.
ADDED_IN_0_3: dict[str, object] = {"earn_first": False}
_SWITCHES = ("infer", "details", "missing")
_OTHER_NAMES = {"lambda": "lam", "lambda_": "lam", "lamb": "lam", "wealth": "w0", "level": "alpha"}
# "3 months" is a duration, if one that is refused; "7d_lag" names a column.
_AMOUNT_AND_UNIT = re.compile(r"\s*[-+]?[\d.,]+\s*[^\W\d_]+\s*")


@cache
def _own_defaults(build: Callable[..., Procedure]) -> dict[str, object]:
    parameters = inspect.signature(build).parameters
    return {name: parameter.default for name, parameter in parameters.items()}


def added_later(method: str) -> dict[str, object]:
    """Give the options that a method has gained since its first release, with their defaults."""
    own = _own_defaults(METHODS[method].build)
    return ADDED_LATER | {name: own[name] for name in METHODS[method].gained}


class Settings:
    """Everything about a call that is known before its table."""

    def __init__(self, method: str, given: Mapping[str, Any]) -> None:
        self.method = _checks.choice("method", method, METHODS)
        self.declared, self.given = METHODS[method], frozenset(given)
        self.value_role: str = self.declared.values
        own = _own_defaults(self.declared.build)
        defaults = {self.value_role: None, **own, **_SHARED}
        for name in given:
            if name not in defaults:
                raise TypeError(_unknown(method, name, defaults))
        self.options: dict[str, Any] = {**defaults, **given}
        options = self.options

        if absent := [name for name in own if options[name] is inspect.Parameter.empty]:
            raise TypeError(f"{method} needs {argument(absent[0])}.")
        self.procedure = self.declared.build(**{name: options[name] for name in own})
        self.stops = Stops.check(
            max_rejections=options["max_rejections"], max_tests=options["max_tests"]
        )
        self.infer = _checks.flag("infer", options["infer"])
        self.one_by_one = _checks.flag("one_by_one", options["one_by_one"])
        if not isinstance(options.get("schedule"), str | None):
            options["schedule"] = schedules.check(options["schedule"])
        self.details = _checks.flag("details", options["details"])
        self.missing = _checks.choice("missing", options["missing"], ["skip", "pending", "raise"])
        self.prefix = options["prefix"]
        if not isinstance(self.prefix, str):
            raise TypeError(f"prefix must be text, not {show(self.prefix)}.")
        by = options["by"]
        self.by: list[Hashable] = [] if by is None else list(by) if isinstance(by, list) else [by]

        self.named = {role: options[role] for role in ROLES if options[role] is not None}
        self.lag, self.delay = _one_lag(options["lag"])
        if _checks.is_number(options["s"]):
            _checks.count("s", options["s"])
        self.form = self.classify(self.named, found=False)
        self._check_method_can_wait()
        self._check_stops_suit_earning()

    def classify(self, roles: Collection[str], found: bool) -> Form:
        form = classify(roles, self.lag, self.delay is not None, found)
        if not self.procedure.plans_ahead and (form.axis != GROUPS or form.lag):
            raise ValueError(
                f"{self.method} cannot honour {' + '.join(sorted(form.roles))}"
                + (", found by column name" if found else "")
                + f": it needs every earlier result. Name {argument('batch')} or "
                f"{argument('time')} alone, or pass {argument('infer', False)} to take the rows as "
                "they stand."
            )
        size = self.first_group_size(form)
        if "weights" in self.procedure.per_test and size:
            raise ValueError(
                f"With {argument('lag', form.lag)}, the first {size:,} tests are one "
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
        """Give these settings with other options, of those that the procedure does not take."""
        other = copy.copy(self)
        other.options = self.options | options
        other.infer, other.details, other.missing = (other.options[name] for name in _SWITCHES)
        return other

    def reading(self, column: Hashable) -> "Settings":
        return self.changed(**{self.value_role: column})

    def without_inference(self) -> "Settings":
        return self.changed(infer=False)

    def _check_stops_suit_earning(self) -> None:
        if self.procedure.earn_first and self.stops.adaptive:
            raise ValueError(
                "earn_first has no guarantee with a function as max_rejections or max_tests. "
                "Give the limit as a number, or leave earn_first out."
            )

    def _check_method_can_wait(self) -> None:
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


def _one_lag(lag: PerRow) -> tuple[int | None, Moments | None]:
    """Tell one integer, one duration (as a key) and a lag for each row (neither) apart."""
    if _checks.is_number(lag) or isinstance(lag, bool | np.bool_):
        return _checks.count("lag", lag), None
    if isinstance(lag, pd.offsets.BaseOffset):
        raise TypeError(
            f"lag={show(lag)} is a calendar offset. Pass a fixed duration: '7D' or a pd.Timedelta."
        )
    is_text = isinstance(lag, str) and (
        parse_duration(lag) is not None or _AMOUNT_AND_UNIT.fullmatch(lag)
    )
    if not (is_text or isinstance(lag, timedelta | np.timedelta64)):
        return None, None
    delay = read_durations(Column("lag", pd.Series([lag]), "value"))
    if delay is None:
        return None, None
    if delay.missing[0] or delay.values[0] < 0:
        raise ValueError(f"lag must be a duration of at least 0, not {show(lag)}.")
    return None, delay.values


def _unknown(method: str, name: str, known: Collection[str]) -> str:
    takers = [other for other, each in METHODS.items() if name in _own_defaults(each.build)]
    close = [_OTHER_NAMES.get(name), *difflib.get_close_matches(str(name), known, n=1)]
    meant = next((other for other in close if other in known), None)
    hint = f" Did you mean {meant}" if meant else ""
    hint += (
        f", a number in {PER_TEST[meant].range}?" if meant in ("lam", "pi") else "?" * bool(meant)
    )
    hint += f" That is for {', '.join(takers)}." if takers else ""
    return f"{method} has no argument {show(name)}.{hint} It takes {', '.join(known)}."
