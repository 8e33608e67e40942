"""A stream as a JSON document, and back. docs/format.md describes each field."""

import math
import sys
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arguments.per_row import per_row
from fdr_accessor._arguments.settings import Settings, added_later
from fdr_accessor._cells import labels
from fdr_accessor._engine.state import Reading, State
from fdr_accessor._messages import show, show_some
from fdr_accessor._saving import migrations, states
from fdr_accessor._saving.fields import Damaged, Record, as_list, as_record, require
from fdr_accessor._table.read import KIND_NAMES

FORMAT = "fdr-accessor stream"
VERSION = 2

Functions = Mapping[str, Callable[..., float]]

_FUNCTIONS = ("gamma", "max_rejections", "max_tests")


def functions_of(settings: Settings) -> dict[str, Callable[..., float]]:
    return {name: value for name, value in settings.options.items() if callable(value)}


def write(settings: Settings, state: State) -> Record:
    return {
        "format": FORMAT,
        "version": VERSION,
        **write_call(settings, state.reading),
        "state": states.write(settings, state),
    }


def write_call(settings: Settings, reading: Reading | None) -> Record:
    """Give what all the streams of a state share."""
    return {
        "method": settings.method,
        "options": write_options(settings),
        "reading": reading
        and {
            "roles": sorted(reading.form.roles),
            "kinds": dict(reading.kinds),
            "date_orders": dict(reading.orders),
        },
    }


def write_options(settings: Settings) -> Record:
    def option(name: str, value: object) -> object:
        if callable(value) and name in _FUNCTIONS:
            return {"function": {"first": float(value(1))} if name == "gamma" else {}}
        if name == "gamma" and not isinstance(value, str | None):
            return np.asarray(value, dtype=float).tolist()
        if isinstance(value, list):
            return [labels.encode(labels.check(part, name)) for part in value]
        if _checks.is_number(value) and not isinstance(value, int | np.integer):
            return labels.encode(float(value))
        return labels.encode(labels.check(value, name))

    return {name: option(name, value) for name, value in settings.options.items()}


def read(document: object, functions: Functions) -> tuple[Settings, State]:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise Damaged("it is not a saved fdr-accessor stream")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise Damaged(f"its format version is {show(version)}")
    if version > VERSION:
        raise Damaged(
            f"it has format version {show(version)}, which is newer than this release reads "
            f"({VERSION}); upgrade fdr-accessor"
        )
    settings, reading = read_call(document, functions, version)
    with as_damage():
        saved = migrations.from_version_1(settings, document) if version == 1 else document["state"]
        return settings, states.read(settings, reading, saved)


def read_call(
    document: Record, functions: Functions, version: int = VERSION
) -> tuple[Settings, Reading | None]:
    options = document.get("options")
    if not isinstance(options, dict):
        raise Damaged("it has no options")
    _check_functions(options, functions)
    if "gamma" in functions:
        _check_gamma(options["gamma"]["function"], functions["gamma"])
    with as_damage():
        given = {
            name: functions[name] if name in functions else read_option(value)
            for name, value in options.items()
        }
        require(not per_row(given), f"the option {show_some(per_row(given))} is a list")
        settings = Settings(str(document["method"]), given)
        excused = added_later(settings.method) if version == 1 else {"earn_first": False}
        absent = [name for name in settings.options if name not in (*options, *excused)]
        require(not absent, f"the option {show_some(absent)} is missing")
        return settings, read_reading(settings, document["reading"])


@contextmanager
def as_damage() -> Iterator[None]:
    """Blame the document for whatever reading it raises."""
    try:
        yield
    except KeyError as error:
        raise Damaged(f"the field {show(error.args[0])} is missing") from None
    except OverflowError:
        raise Damaged("it holds a number that is impossibly large") from None
    except (TypeError, ValueError, AttributeError, IndexError, ArithmeticError) as error:
        raise Damaged(str(error)[:300].rstrip(".")) from None


def _check_functions(options: Record, functions: Functions) -> None:
    needed = [name for name, v in options.items() if isinstance(v, dict) and "function" in v]
    if odd := [name for name in needed if name not in _FUNCTIONS]:
        raise Damaged(f"{show(odd[0])} cannot be a function")
    if absent := [name for name in needed if not callable(functions.get(name))]:
        arguments = ", ".join(f"{name}=the_same_function" for name in needed)
        raise ValueError(
            f"This stream has a function as {show_some(absent)}, and a function cannot be saved. "
            f"Pass it again, as in Stream.load(path, {arguments}), or to Logbook.open."
        )
    if extra := [name for name in functions if name not in needed]:
        raise ValueError(
            f"load takes only settings that were functions, and {show_some(extra)} was not one. "
            "A stream's settings cannot be changed."
        )


def _check_gamma(saved: object, gamma: Callable[..., float]) -> None:
    first = saved.get("first") if isinstance(saved, dict) else None
    if not isinstance(first, float | int) or not 0 <= first <= sys.float_info.max:
        raise Damaged(f"the first term of gamma is {show(first)}")
    given = gamma(1)
    try:
        # Another machine's logarithms and powers may differ in the last digit.
        same = math.isclose(given, first, rel_tol=1e-12)
    except TypeError:
        same = False
    if not same:
        raise ValueError(
            "The function given as gamma is not the one the stream was saved with: gamma(1) is "
            f"{show(given)}, but was {show(first)}. Pass the same function."
        )


def read_option(value: object) -> Hashable | list:
    return [labels.read(v) for v in value] if isinstance(value, list) else labels.read(value)


def read_reading(settings: Settings, saved: object) -> Reading | None:
    if saved is None:
        return None
    fields = as_record(saved, "reading")
    roles = as_list(fields["roles"], "roles", str)
    kinds, orders = (
        {role: str(text) for role, text in as_record(fields[name], name).items()}
        for name in ("kinds", "date_orders")
    )
    form = settings.classify(roles, found=False)
    require(
        set(roles) <= set(ROLES)
        and (form == settings.form or not settings.named)
        and set(kinds.values()) <= set(KIND_NAMES)
        and set(orders.values()) <= {"dmy", "mdy"},
        "its metadata is impossible",
    )
    return Reading(form, kinds, orders)
