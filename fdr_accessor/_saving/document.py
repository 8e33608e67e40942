"""A stream as a JSON document, and back. docs/format.md describes each field."""

import math
import sys
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from fdr_accessor import _checks
from fdr_accessor._arguments.form import ROLES
from fdr_accessor._arguments.per_row import per_row
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._cells import labels
from fdr_accessor._engine.state import Reading, State
from fdr_accessor._messages import either, show, show_some
from fdr_accessor._saving import migrations, states
from fdr_accessor._saving.fields import Damaged, Record, as_list, as_record, require
from fdr_accessor._table.read import KIND_NAMES

FORMAT = "fdr-accessor stream"
VERSION = 3

Functions = Mapping[str, Callable[..., float]]

# The options that may be functions. A document says only that they were.
_FUNCTIONS = ("gamma", "max_rejections", "max_tests")


def functions_of(settings: Settings) -> dict[str, Callable[..., float]]:
    """Give the options that are functions, which must be passed again to read a document."""
    return {name: value for name, value in settings.options.items() if callable(value)}


def write(settings: Settings, state: State) -> Record:
    """Give a stream as JSON values."""
    return {
        "format": FORMAT,
        "version": VERSION,
        **write_call(settings, state.reading),
        "state": states.write(settings, state),
    }


def write_call(settings: Settings, reading: Reading | None) -> Record:
    """Give what all the streams of a state share: the method, its options and the reading."""
    saved_reading = None
    if reading is not None:
        saved_reading = {
            "roles": sorted(reading.form.roles),
            "kinds": dict(reading.kinds),
            "date_orders": dict(reading.orders),
        }
    return {"method": settings.method, "options": write_options(settings), "reading": saved_reading}


def write_options(settings: Settings) -> Record:
    """Give every option as a JSON value, or raise if one cannot be saved."""
    return {name: _write_option(name, value) for name, value in settings.options.items()}


def _write_option(name: str, value: object) -> object:
    if callable(value) and name == "gamma":
        # Its first term lets `load` notice when it is given another function.
        return {"function": {"first": float(value(1))}}
    if callable(value) and name in _FUNCTIONS:
        return {"function": {}}
    if name == "gamma" and not isinstance(value, str | None):
        return np.asarray(value, dtype=float).tolist()
    if isinstance(value, list):
        return [labels.encode(labels.check(part, name)) for part in value]
    if _checks.is_number(value) and not isinstance(value, int | np.integer):
        return labels.encode(float(value))
    return labels.encode(labels.check(value, name))


def read(document: object, functions: Functions) -> tuple[Settings, State]:
    """Rebuild a stream from a document of any version, or raise `Damaged`."""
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
        tables = migrations.state_tables(settings, document, version)
        return settings, states.read(settings, reading, tables)


def read_call(
    document: Record, functions: Functions, version: int = 2
) -> tuple[Settings, Reading | None]:
    """Read what `write_call` wrote. Options that `version` lacks may be absent, and get defaults.

    The default version is that of the oldest logbook's header.
    """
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
        excused = migrations.options_lacking(settings.method, version)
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
    """Require exactly those functions that the stream was saved with."""
    needed = [
        name for name, value in options.items() if isinstance(value, dict) and "function" in value
    ]
    impossible = [name for name in needed if name not in _FUNCTIONS]
    if impossible:
        raise Damaged(f"{show(impossible[0])} cannot be a function")
    absent = [name for name in needed if not callable(functions.get(name))]
    if absent:
        arguments = ", ".join(f"{name}=the_same_function" for name in needed)
        advice = either(
            python=f"Pass it again, as in Stream.load(path, {arguments}), or to Logbook.open.",
            shell=f"Open it in Python, with Logbook.open(path, {arguments}).",
        )
        raise ValueError(
            f"This stream has a function as {show_some(absent)}, and a function cannot be saved. "
            f"{advice}"
        )
    extra = [name for name in functions if name not in needed]
    if extra:
        raise ValueError(
            f"load takes only settings that were functions, and {show_some(extra)} was not one. "
            "A stream's settings cannot be changed."
        )


def _check_gamma(saved: object, gamma: Callable[..., float]) -> None:
    """Compare the function's first term with the one that was saved."""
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
    """Decode one saved option."""
    if isinstance(value, list):
        return [labels.read(part) for part in value]
    return labels.read(value)


def read_reading(settings: Settings, saved: object) -> Reading | None:
    """Decode how a stream's first table was read, and check that against its settings."""
    if saved is None:
        return None
    fields = as_record(saved, "reading")
    roles = as_list(fields["roles"], "roles", str)
    kinds = _read_texts(fields, "kinds")
    orders = _read_texts(fields, "date_orders")
    form = settings.classify(roles, found=False)
    require(
        set(roles) <= set(ROLES)
        and (form == settings.form or not settings.named)
        and set(kinds.values()) <= set(KIND_NAMES)
        and set(orders.values()) <= {"dmy", "mdy"},
        "its metadata is impossible",
    )
    return Reading(form, kinds, orders)


def _read_texts(fields: Record, name: str) -> dict[str, str]:
    return {role: str(text) for role, text in as_record(fields[name], name).items()}
