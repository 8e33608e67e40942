"""Warnings about p-values and e-values that are valid but would mislead."""

import math

import numpy as np

from fdr_accessor._arrays.types import Floats
from fdr_accessor._cells.numbers import glance_at_numbers
from fdr_accessor._cells.pvalues import bound_of_zero, count_decimals
from fdr_accessor._diagnostics.order import ENOUGH
from fdr_accessor._diagnostics.reviewed import ReviewedCall, StreamValues
from fdr_accessor._messages import argument, either, warn
from fdr_accessor._table import headers

_SAMPLE = 1000  # values that settle nearly every table, without a pass over all of it


def check_header(call: ReviewedCall) -> None:
    """Give the warning that was noted when the column was found."""
    column = call.column
    if column.header_warning:
        warn(
            "suspect_header",
            f"{column.title} may not hold the {call.settings.value_role}-values.",
            column.header_warning,
            subject="logarithm" if headers.is_log_of_values(column.name) else "",
        )


def check_top_hits(call: ReviewedCall) -> None:
    """Notice a table from which the large p-values were left out."""
    if len(call.known.values) < ENOUGH or not _are_top_hits(call.known):
        return
    where = " in some streams" if len(call.known.bounds) > 2 else ""
    warn(
        "top_hits",
        f"{call.column.title} has no p-value above 0.5{where}, like a list of top hits.",
        "Nothing is guaranteed unless the table has every test, not only the promising ones.",
    )


def _are_top_hits(known: StreamValues) -> bool:
    sizes = np.diff(known.bounds)
    suspects = np.flatnonzero(sizes >= ENOUGH)
    n_judged = len(suspects)
    # The first few values clear nearly every stream, without a pass over the whole table.
    for place in range(ENOUGH):
        suspects = suspects[known.values[known.bounds[suspects] + place] <= 0.5]
        if not len(suspects):
            return False
    largest = np.zeros(len(sizes))
    largest[sizes > 0] = np.maximum.reduceat(known.values, known.bounds[:-1][sizes > 0])
    suspects = suspects[largest[suspects] <= 0.5]
    if not len(suspects):
        return False

    # Among thousands of honest streams some short ones are all small, the more so if correlated.
    suspect_sizes = sizes[suspects]
    are_many = 3 * len(suspect_sizes) >= n_judged
    is_one_long = suspect_sizes.max() >= ENOUGH * math.log10(n_judged) ** 2
    return bool(are_many or is_one_long)


def check_rounding(call: ReviewedCall) -> None:
    """Notice zeros among p-values that have few decimals."""
    p = call.known.values
    if len(p) < ENOUGH or count_decimals(p[:ENOUGH]) is None or p.min() > 0:
        return
    decimals = count_decimals(p)
    if decimals is None:
        return
    decimals = max(decimals, 1)
    unit = "decimal" if decimals == 1 else "decimals"
    warn(
        "rounded",
        f"{call.column.title} has exact zeros and at most {decimals} {unit}, so it looks rounded.",
        "A zero is always rejected: use the unrounded p-values, or write "
        f"'<{bound_of_zero(decimals)}'.",
    )


def check_discrete(call: ReviewedCall) -> None:
    """Notice discrete p-values under a method that discards those above tau."""
    if call.settings.procedure.tau >= 1:
        return
    p = _spaced_sample(call)
    if len(p) < ENOUGH or not are_discrete(p):
        return
    warn(
        "discrete",
        f"{call.column.title} has many tied p-values, as exact tests give, and on such p-values "
        f"{call.settings.method} loses its guarantee.",
        "It refunds each test whose p-value is above tau, which is safe only if the p-values "
        "below tau are spread evenly. False discoveries can far exceed alpha. Use a method "
        "without tau, such as saffron or alpha_spending.",
    )


def _spaced_sample(call: ReviewedCall) -> Floats:
    """Give evenly spaced p-values. Where only a table's new rows are tested, all rows count."""
    source = call.column.source
    if source is None or source.rows is None:
        p = call.known.values
        return p[:: len(p) // _SAMPLE + 1]
    p = glance_at_numbers(source.values.iloc[:: len(source.values) // _SAMPLE + 1])
    return p[~np.isnan(p)]


def are_discrete(p: Floats) -> bool:
    """Tell whether p-values tie more than rounding to two decimals would make them."""
    # Near 0 and 1, strong effects pile up rounded p-values too.
    middle = p[(p > 0.1) & (p < 0.9)]
    distinct, counts = np.unique(middle, return_counts=True)
    if len(counts) < 1 or p.min() == p.max():
        return False
    tied_pairs = (counts * (counts - 1) // 2).sum()
    # Two decimals leave 79 values here, and twice their share of the pairs leaves some room.
    expected = 2 * math.comb(len(middle), 2) / 79
    # Where rounded p-values crowd, each has neighbours that are about as common as itself.
    are_neighbours = np.diff(distinct) < 0.011
    expected += (counts[1:] * counts[:-1])[are_neighbours].sum() / 2
    if tied_pairs > expected + 4 * math.sqrt(expected) + 3:
        return True

    # Exact tests of many sizes tie less, but often give exactly 1, and are not rounded.
    n_ones = np.count_nonzero(p == 1)
    n_repeats = len(middle) - len(counts)
    has_many_ones = n_ones >= max(len(p) / 10, 5)
    has_many_repeats = n_repeats >= max(len(middle) / 10, 3)
    return bool(has_many_ones and has_many_repeats and count_decimals(middle) is None)


def check_search_evalues(call: ReviewedCall) -> None:
    """Notice a sequence search's E-values, which are tiny for the best hits and never huge."""
    e = call.known.values
    is_named = call.settings.options["e"] is not None
    if is_named or not len(e) or e.min() > 1e-10 or e.max() > 1e6:
        return
    # Valid e-values may be 0, as when a test stakes all or nothing, so zeros alone show nothing.
    tiny = 1e-4 if e.min() == 0 else 1e-10
    if e.min(where=e > 0, initial=1) >= tiny:
        return
    formula = either(python="-np.expm1(-E)", shell="1 - exp(-E)")
    warn(
        "search_evalues",
        f"{call.column.title} looks like the E-values of a sequence search such as BLAST, where "
        "small means a good hit, but e-values are evidence when they are large.",
        f"For a search, test the p-values {formula} with a method such as lond. If these are "
        f"e-values after all, pass {argument('e', call.column.name)}. "
        "Naming the column settles it.",
    )
