"""What to tell a user whose table has no column of p-values, or whose column may be another."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._arrays.types import Floats
from fdr_accessor._cells.column import Column
from fdr_accessor._cells.numbers import glance_at_numbers
from fdr_accessor._messages import argument, either, show, show_some
from fdr_accessor._table import headers

_SAMPLE = 100  # rows that show what a column holds
_NATURAL_LOG = re.compile(r"ln(?:\b|[pe])")
_LOG_2 = re.compile(r"log 2\b")


def with_header_warning(values: Column, settings: Settings) -> Column:
    """Note what the header says against these being p-values or e-values.

    The note ends any error about the cells. If they can be read, it becomes a warning.
    """
    role = settings.value_role
    if headers.is_log_of_values(values.name):
        cause = f"Its name speaks of a logarithm. {_about_logarithm(values, role)}"
        return replace(values, suspicion=cause, header_warning=f"{cause} If not, rename it.")

    if role == "p" and headers.is_large_when_good(values.name):
        cause = (
            "Its name speaks of a number that is large for a winner, but a p-value is small for "
            "one, so the worst rows would be the discoveries. If it holds x = 1 − p, make a "
            "column of 1 − x and pass that. A Bayesian chance to win cannot be converted, but "
            f"counts can: {_how_to_get_pvalues()} If it does hold p-values, rename it."
        )
        return replace(values, suspicion=cause, header_warning=cause)

    if role == "p" and _holds_counts(values.name, values.cells):
        cause = f"It looks like counts, which need p-values first: {_how_to_get_pvalues()}"
        return replace(values, suspicion=cause)

    if settings.options[role] is None and headers.names_other_quantity(values.name, role):
        cause = (
            "It was taken for being the only column, but its name speaks of something else. "
            f"Convert it to {role}-values or, if it holds them, pass {argument(role, values.name)}."
        )
        return replace(values, suspicion=cause, header_warning=cause)
    return values


def explain_no_values(frame: pd.DataFrame, role: str, misread: str | None) -> str:
    """Write the error for a table in which no column was recognised as the values.

    `misread` says how the file was misread, if it was. Its columns then say nothing.
    """
    sentences = [f"Found no column of {role}-values.", list_columns(likeliest_first(frame, role))]
    suggested = [] if misread else _suggest(frame, role)
    causes = [misread] if misread else _what_it_has_instead(frame, role)
    if not (misread or suggested) and role == "p":
        causes += about_counts(frame)
    sentences += causes

    start = "Otherwise name" if causes else "Name"
    example = f", as in {argument(role, suggested[0])}" if suggested else ""
    sentences.append(f"{start} the column with {argument(role)}{example}.")
    return " ".join(sentences)


def about_counts(frame: pd.DataFrame) -> list[str]:
    """Give a sentence that says what to do with a table of counts, if this is one."""
    counts = [label for label, cells in frame.items() if _holds_counts(label, cells)]
    has_means = any(headers.says(re.compile(r"\b(?:mean|avg|average)\b"), label) for label in frame)
    if len(counts) < (1 if has_means else 2):
        return []
    return [
        f"It looks like a table of counts ({show_some(counts, 3)}), which needs p-values first: "
        f"{_how_to_get_pvalues()}"
    ]


def list_columns(labels: list[Hashable]) -> str:
    """Give the sentence that lists a table's columns."""
    if not labels:
        return "The table has no columns."
    return f"The columns are {show_some(labels)}."


def likeliest_first(frame: pd.DataFrame, role: str) -> list[Hashable]:
    """Order the labels by what they say, and then by whether their cells could be the values."""
    labels = frame.columns.tolist()
    # Only floats are judged, all at once, since a table may have thousands of columns.
    is_float = np.array([dtype.kind == "f" for dtype in frame.dtypes], dtype=bool)
    floats = frame.iloc[:_SAMPLE, np.flatnonzero(is_float)]
    top = floats.to_numpy(dtype=np.float64, na_value=np.nan)
    fits = np.zeros(len(labels), dtype=bool)
    fits[is_float] = [_could_be_values(column, role) for column in top.T]

    def unlikeliness(position: int) -> tuple[bool, bool, bool]:
        label = labels[position]
        is_of_interest = fits[position] or headers.mentions(label, role) or headers.is_decoy(label)
        return not is_of_interest, not headers.could_name_values(label, role), not fits[position]

    return [labels[position] for position in sorted(range(len(labels)), key=unlikeliness)]


def _suggest(frame: pd.DataFrame, role: str) -> list[Hashable]:
    """List the columns that fit a role both by name and by values."""
    return [
        label
        for label, cells in frame.items()
        if headers.could_name_values(label, role) and _could_be_values(_glance(cells), role)
    ]


def _what_it_has_instead(frame: pd.DataFrame, role: str) -> list[str]:
    """Give a sentence for each sort of column that a user might take for the values."""
    sentences = []
    labels = likeliest_first(frame, role)
    decoys = [label for label in labels if headers.is_decoy(label)]
    if decoys:
        shown = show_some(decoys, 3)
        sentences.append(f"Adjusted or transformed values ({shown}) are not {role}-values.")
    for label, cells in frame.items():
        if headers.is_log_of_values(label) and not headers.is_adjusted(label):
            advice = _about_logarithm(Column(label, cells), role)
            sentences.append(f"{show(label)} looks like a logarithm. {advice}")
            break
    backwards = [label for label in labels if headers.is_large_when_good(label)]
    if backwards and role == "p":
        shown = show_some(backwards, 3)
        sentences.append(f"Numbers that are large for a winner ({shown}) are not p-values.")
    return sentences


def _about_logarithm(column: Column, role: str) -> str:
    """Say how to get the values back from their logarithms, if that can be done."""
    if headers.is_adjusted(column.name):
        return f"If it is that of adjusted values, find the raw {role}-values and pass those."

    # p-values are usually given as −log p, and e-values as log e.
    is_negated = role == "p" and not (_glance(column.cells) < 0).any()
    sign = "-" if is_negated else ""
    if headers.says(_NATURAL_LOG, column.name):
        logarithm = "ln"
        inverse = either(python=f"np.exp({sign}x)", shell=f"exp({sign}x)")
    elif headers.says(_LOG_2, column.name):
        logarithm = "log2"
        inverse = f"2 ** {sign}x"
    else:
        logarithm = "log10"
        inverse = f"10 ** {sign}x"

    remedy = f"make a column of {inverse} and pass that"
    if is_negated and logarithm == "log10":
        remedy = either(python=remedy, shell=f"pass {argument('p', column.name)} --minus-log10")
    minus = "−" if is_negated else ""
    return f"If it holds x = {minus}{logarithm}({role}), {remedy}."


def _how_to_get_pvalues() -> str:
    return either(
        python="fdr_accessor.experiments.versus_control computes them.",
        shell="name the columns with --counts (see --help).",
    )


def _glance(cells: pd.Series) -> Floats:
    return glance_at_numbers(cells.iloc[:_SAMPLE])


def _could_be_values(numbers: Floats, role: str) -> bool:
    """Tell whether numbers are in range, and are more than flags of 0 and 1."""
    if (numbers < 0).any():
        return False
    if role == "e":
        return bool((numbers > 0).any())
    return bool(((numbers > 0) & (numbers < 1)).any() and not (numbers > 1).any())


def _holds_counts(label: Hashable, cells: pd.Series) -> bool:
    """Tell whether a column is named like counts, and its numbers could be."""
    if not headers.names_counts(label):
        return False
    numbers = _glance(cells)
    return bool((numbers > 1).any() and not (numbers < 0).any())
