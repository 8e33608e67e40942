"""The arguments of `versus_control`: which go together, and the columns that they name."""

import shlex
from collections.abc import Hashable, Sequence
from typing import NamedTuple, TypeAlias

import pandas as pd

from fdr_accessor._cells.column import Column
from fdr_accessor._core.sides import ALTERNATIVES
from fdr_accessor._messages import either, show, show_some
from fdr_accessor._table.names import matching

Names: TypeAlias = Hashable | Sequence[Hashable]


class CountColumns(NamedTuple):
    """The columns that a call names."""

    # By argument, such as "n": one column in a long table, or the variant's and the control's.
    numbers: dict[str, list[Column]]
    experiment: list[Column]
    arm: Column | None  # None in a wide table


def counts_argument(name: str, *values: object) -> str:
    """Name an argument as its reader would type it: `n='users'`, or `--counts n=users`."""
    if not values:
        return either(python=f"{name}=", shell=f"--counts {name}=...")
    in_python = show(values[0]) if len(values) == 1 else f"[{show_some(values)}]"
    flags = " ".join(f"--counts {shlex.quote(f'{name}={value}')}" for value in values)
    return either(python=f"{name}={in_python}", shell=flags)


def check_alternative(alternative: object) -> None:
    if not isinstance(alternative, str) or alternative not in ALTERNATIVES:
        raise ValueError(
            f"{counts_argument('alternative', alternative)} is not a direction. Use 'greater' if "
            "a higher value is better, 'less' if a lower one is, or 'two-sided' for any difference."
        )


def find_columns(
    frame: pd.DataFrame,
    numbers: dict[str, Names],
    experiment: Names,
    arm: Hashable,
    control: Hashable,
) -> CountColumns:
    """Check that the arguments describe one kind of table, and find their columns."""
    given = {name: labels for name, labels in numbers.items() if labels is not None}
    _check_measure(set(given))
    found = {name: _find_all(frame, name, labels) for name, labels in given.items()}
    keys = [] if experiment is None else _find_all(frame, "experiment", experiment)

    _check_widths(found)
    if len(found["n"]) == 2:
        _check_wide(found, arm, control)
        return CountColumns(found, keys, None)

    if arm is None or control is None:
        raise TypeError(
            "The control is not named. For a table with a row for each arm, give the column of "
            f"arms and the control's value in it, as in {counts_argument('arm', 'arm')} and "
            f"{counts_argument('control', 'A')}. For a row for each comparison, give two columns "
            "for each number, the variant's first, as in "
            f"{counts_argument('n', 'users', 'control_users')}."
        )
    if not pd.api.types.is_hashable(control):
        raise TypeError(f"control= takes one value of the column of arms, not {show(control)}.")
    return CountColumns(found, keys, _find(frame, "arm", arm))


def _check_measure(given: set[str]) -> None:
    """Demand the arguments of a rate or those of a mean, and no mixture of them."""
    if "n" not in given:
        raise TypeError(f"The number of users is missing. Name it with {counts_argument('n')}.")
    measure = given - {"n", "share"}
    if measure in ({"events"}, {"mean", "sd"}, {"mean", "variance"}):
        return
    cause = "No outcome is named."
    if measure:
        cause = f"The outcome cannot be tested from {show_some(sorted(measure))}."
    raise TypeError(
        f"{cause} For a rate, give {counts_argument('events')} alone. For a mean, give "
        f"{counts_argument('mean')} with either {counts_argument('sd')} or "
        f"{counts_argument('variance')}."
    )


def _check_widths(found: dict[str, list[Column]]) -> None:
    """Demand one column for every number, or two for every number."""
    width = len(found["n"])
    for name, columns in found.items():
        if len(columns) not in (1, 2):
            cause = f"{counts_argument(name)} names {len(columns)} columns."
        elif len(columns) != width:
            cause = f"Only one of {counts_argument('n')} and {counts_argument(name)} names a pair."
        else:
            continue
        raise ValueError(
            f"{cause} For a table with a row for each arm, name one column for each number. For "
            "a row for each comparison, name two for each: the variant's, and then the control's."
        )


def _check_wide(found: dict[str, list[Column]], arm: Hashable, control: Hashable) -> None:
    if arm is not None or control is not None:
        raise TypeError(
            "With pairs of columns, each row holds its own control. Leave out "
            f"{counts_argument('arm')} and {counts_argument('control')}."
        )
    outcome = "events" if "events" in found else "mean"
    of_variant, of_control = found[outcome]
    if of_variant.name == of_control.name:
        raise ValueError(
            f"{counts_argument(outcome)} names the column {show(of_variant.name)} twice. "
            "Name the variant's column, and then the control's."
        )


def _find_all(frame: pd.DataFrame, argument: str, labels: Names) -> list[Column]:
    """Find the one or several columns of an argument."""
    # Under a header of several rows, a tuple may be the name of one column.
    is_one_name = pd.api.types.is_hashable(labels) and (
        not isinstance(labels, tuple) or matching(frame, labels)
    )
    if isinstance(labels, list | tuple) and not is_one_name:
        return [_find(frame, argument, label) for label in labels]
    return [_find(frame, argument, labels)]


def _find(frame: pd.DataFrame, argument: str, label: Names) -> Column:
    if not (isinstance(label, Hashable) and pd.api.types.is_hashable(label)):
        raise TypeError(f"{argument}= takes the name of a column, not a {type(label).__name__}.")
    found = matching(frame, label)
    if not found:
        raise KeyError(
            f"{counts_argument(argument, label)} is not a column. "
            f"The columns are {show_some(frame.columns.tolist(), 20)}."
        )
    if len(found) > 1:
        raise ValueError(
            f"{counts_argument(argument, label)} matches {len(found)} columns: "
            f"{show_some([column.name for column in found])}. Give each a name of its own."
        )
    return found[0]
