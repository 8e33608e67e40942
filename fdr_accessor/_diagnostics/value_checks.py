"""Warnings about values that are valid but would mislead.

Streams stand end to end: stream k is `values[bounds[k]:bounds[k + 1]]`.
"""

import math
from collections.abc import Collection, Hashable

import numpy as np

from fdr_accessor._arrays.segments import pick
from fdr_accessor._arrays.types import Floats, Ints
from fdr_accessor._cells.column import Column
from fdr_accessor._diagnostics.order import ENOUGH
from fdr_accessor._messages import argument, either, show, warn

_SAMPLE = 1000


def known(values: Floats, order: Ints | None, bounds: Ints) -> tuple[Floats, Ints]:
    """Put values in an order, without the pending ones."""
    values = pick(values, order)
    if not np.isnan(values.min(initial=0)):
        return values, bounds
    kept = np.flatnonzero(~np.isnan(values))
    return values[kept], np.searchsorted(kept, bounds)


def in_stream(keys: Collection[Hashable], k: int) -> str:
    """Point at a stream, if there are several. Others may be like it."""
    return f" (see the stream {show([*keys][k])})" if len(keys) > 1 else ""


def check_header(column: Column, role: str) -> None:
    if column.doubt:
        warn(
            "suspect_header",
            f"{column.title} may not hold the {role}-values.",
            column.doubt,
        )


def warn_of_order(column: Column, where: str) -> None:
    warn(
        "sorted",
        f"{column.title} is sorted in the order of testing, or nearly so{where}, as when results "
        "are saved by p-value, padj or statistic.",
        "The order must not depend on the results, or nothing is guaranteed. Restore the order "
        f"in which the tests came, or name a column that holds it with {argument('time')}, or, if "
        f"they have none, shuffle the rows{either(python=' with df.sample(frac=1)', shell='')}.",
    )


def check_pvalues(column: Column, values: Floats, bounds: Ints) -> None:
    """Look for p-values that were selected or rounded. None is NaN."""
    if len(values) < ENOUGH:
        return
    if _are_top_hits(values, bounds):
        where = " in some streams" if len(bounds) > 2 else ""
        warn(
            "top_hits",
            f"{column.title} has no p-value above 0.5{where}, like a list of top hits.",
            "Nothing is guaranteed unless the table has every test, not only the promising ones.",
        )
    # The sample settles nearly every table without a pass over all of it.
    if _is_rounded(values[:_SAMPLE]) and values.min() == 0 and _is_rounded(values):
        warn(
            "rounded",
            f"{column.title} has exact zeros and at most four decimals, so it looks rounded.",
            "A zero is always rejected: use the unrounded p-values, or write '<0.00005'.",
        )


def _are_top_hits(values: Floats, bounds: Ints) -> bool:
    sizes = np.diff(bounds)
    starts, sizes = bounds[:-1][sizes > 0], sizes[sizes > 0]
    if len(starts) == 1 and values[:_SAMPLE].max() > 0.5:
        return False
    judged = np.count_nonzero(sizes >= ENOUGH)
    small = sizes[(np.maximum.reduceat(values, starts) <= 0.5) & (sizes >= ENOUGH)]
    if not len(small):
        return False
    # Among thousands of honest streams some short ones are all small, the more so if correlated.
    return bool(3 * len(small) >= judged or small.max() >= ENOUGH * math.log10(judged) ** 2)


def _is_rounded(values: Floats) -> bool:
    # The tolerance admits four decimals that were stored as float32.
    return not (np.abs(values - np.round(values, 4)) > 1e-7 * values).any()


def check_evalues(column: Column, values: Floats) -> None:
    """Look for a sequence search's E-values, which are tiny for the best hits and never huge."""
    if not len(values) or values.min() > 1e-10 or values.max() > 1e6:
        return
    # Valid e-values may be 0, as when a test stakes all or nothing, so zeros alone show nothing.
    if values.min(where=values > 0, initial=1) < (1e-4 if values.min() == 0 else 1e-10):
        warn(
            "search_evalues",
            f"{column.title} looks like the E-values of a sequence search such as BLAST, where "
            "small means a good hit, but e-values are evidence when they are large.",
            f"For a search, test the p-values {either(python='-np.expm1(-E)', shell='1 - exp(-E)')}"
            " with a method such as lond. If these are e-values after all, pass "
            f"{argument('e', column.name)}. Naming the column settles it.",
        )
