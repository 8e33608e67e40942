"""Which arms belong to one experiment, and which of them is its control."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdr_accessor._arrays.types import Ints
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.labels import native
from fdr_accessor._cells.plain import is_missing
from fdr_accessor._experiments.arguments import counts_argument
from fdr_accessor._messages import name_row, show, show_some


class Pairing(NamedTuple):
    """Positions among the arms. A long table's arms are its rows.

    A wide table's arms are all its variants and then all its controls. So in both kinds of
    table, the position of a variant is also that of its row.
    """

    experiment: Ints  # for each arm, the number of its experiment
    variants: Ints  # for each comparison, its variant
    controls: Ints  # for each comparison, its control


class RowNames(NamedTuple):
    """Says which experiment a row belongs to, for messages."""

    labels: pd.Index  # of the rows
    keys: list[Column]

    def experiment(self, row: int) -> str:
        """Give a phrase such as "the experiment with test 'price' and day 3"."""
        if not self.keys:
            return "the table"
        values = [f"{key.name} {_show_label(key.cells.iloc[row])}" for key in self.keys]
        return f"the experiment with {' and '.join(values)}"

    def place(self, row: int) -> str:
        """Name a row, and its experiment if there are several."""
        name = name_row(native(self.labels[row]))
        if not self.keys:
            return name
        return f"{name}, in {self.experiment(row)}"


def pair_wide(n_rows: int) -> Pairing:
    rows = np.arange(n_rows, dtype=np.int64)
    return Pairing(experiment=np.tile(rows, 2), variants=rows, controls=rows + n_rows)


def pair_long(names: RowNames, arm: Column, control: Hashable) -> Pairing:
    """Find each variant's control. Every experiment must have one, and no arm twice."""
    experiment = _number_experiments(names)
    arm_numbers, arms = _number_labels(arm, names)
    _check_no_repeats(experiment * len(arms) + arm_numbers, arm, names)

    is_control = arm_numbers == _find_control(arms, arm, control)
    control_rows = np.full(experiment.max(initial=-1) + 1, -1, dtype=np.int64)
    control_rows[experiment[is_control]] = np.flatnonzero(is_control)

    variants = np.flatnonzero(~is_control)
    controls = control_rows[experiment[variants]]
    if (controls < 0).any():
        row = variants[np.argmax(controls < 0)]
        its_arms = arm.cells.iloc[np.flatnonzero(experiment == experiment[row])].tolist()
        raise ValueError(
            f"Column {show(arm.name)} has no control {show(control)} in {names.experiment(row)}, "
            f"whose arms are {show_some(its_arms)}. Add the control's row, or leave that "
            "experiment out. Every experiment must give its control the same name."
        )
    return Pairing(experiment, variants, controls)


def _number_experiments(names: RowNames) -> Ints:
    """Number the distinct combinations of the keys from 0."""
    if not names.keys:
        return np.zeros(len(names.labels), dtype=np.int64)
    numbers, _ = _number_labels(names.keys[0], names)
    for key in names.keys[1:]:
        more, labels = _number_labels(key, names)
        numbers, _ = pd.factorize(numbers * len(labels) + more)
    return numbers


def _number_labels(column: Column, names: RowNames) -> tuple[Ints, pd.Index]:
    """Number a column's distinct labels from 0, and list them. No cell may be empty."""
    try:
        numbers, labels = pd.factorize(column.cells)
    except (TypeError, NotImplementedError):
        raise TypeError(
            f"{column.title} has cells that cannot be labels, such as lists. "
            "Use text, numbers or dates."
        ) from None
    # A null has the number -1, which picks the last entry.
    is_blank = np.append(is_missing(pd.Series(labels.to_flat_index())), True)[numbers]
    if is_blank.any():
        raise ValueError(
            f"{column.title} is empty in {names.place(int(np.argmax(is_blank)))}. "
            "Fill it in, or leave the row out."
        )
    return numbers.astype(np.int64, copy=False), labels


def _check_no_repeats(experiment_and_arm: Ints, arm: Column, names: RowNames) -> None:
    combinations = pd.Index(experiment_and_arm)
    if combinations.is_unique:
        return
    second = int(np.argmax(combinations.duplicated()))
    first = int(np.argmax(experiment_and_arm == experiment_and_arm[second]))
    raise ValueError(
        f"Column {show(arm.name)} has the arm {_show_label(arm.cells.iloc[second])} twice in "
        f"{names.experiment(second)}: in {name_row(native(names.labels[first]))} and "
        f"{name_row(native(names.labels[second]))}. Each arm needs one row of totals. If the rows "
        f"are of different tests, days or metrics, name those columns too in "
        f"{counts_argument('experiment')}."
    )


def _find_control(arms: pd.Index, column: Column, control: Hashable) -> int:
    """Give the control's place among the distinct arms."""
    labels = arms.tolist()
    if not labels:
        return -1
    places = {label: place for place, label in enumerate(labels)}
    if control in places:
        return places[control]

    spelling = str(control).strip().lower()
    alike = [label for label in labels if str(label).strip().lower() == spelling]
    advice = "Name the one that is the control."
    if alike:
        advice = f"Write {counts_argument('control', alike[0])}."
    raise ValueError(
        f"{counts_argument('control', control)} is not in the column {show(column.name)}, "
        f"whose arms are {show_some(labels)}. {advice}"
    )


def _show_label(label: object) -> str:
    if isinstance(label, pd.Timestamp):
        return str(label).removesuffix(" 00:00:00")
    return show(label)
