"""Why one row was or was not rejected, in words for someone who is no statistician.

The answer has three paragraphs: the verdict, the reasons for the threshold, and what it means.
"""

from collections.abc import Hashable, Iterator

import numpy as np

from fdr_accessor._core.guarantees import FEW_FALSE_IN_RATIO
from fdr_accessor._messages import show
from fdr_accessor._report import display, standing
from fdr_accessor._report.facts import Facts, facts_of
from fdr_accessor._report.paragraph import interval_sentence
from fdr_accessor._report.quoting import FINDINGS
from fdr_accessor._report.reasons import reasons
from fdr_accessor._report.result import Result
from fdr_accessor._report.verdicts import skipped, verdict
from fdr_accessor._report.words import number, percent
from fdr_accessor._table.earlier_results import as_floats


class Explanation(str):
    """Text in paragraphs. At a prompt it shows without quotes, wrapped to the screen."""

    __slots__ = ()

    def __repr__(self) -> str:
        return display.prose_as_text(self.split("\n\n"))

    def _repr_html_(self) -> str:
        return display.prose_as_html(self.split("\n\n"))


def explain(result: Result, label: Hashable) -> Explanation:
    """Explain the row with this index label."""
    facts = facts_of(result, label)
    # The index may spell the label in another way than the caller did, as for a date.
    (own_label,) = result.frame.index[[facts.row]].tolist()
    name = f"Row {show(own_label)}"
    if np.isnan(facts.threshold):
        return Explanation(" ".join(skipped(facts, name)))
    paragraphs = [verdict(facts, name), reasons(facts), _meaning(facts)]
    return Explanation("\n\n".join(" ".join(sentences) for sentences in paragraphs))


def _meaning(facts: Facts) -> Iterator[str]:
    """Say what the decision does and does not show."""
    yield "What it means:"
    if facts.rejected:
        yield (
            'the test counts as a discovery, as "rejected" says that the idea of no effect was '
            "rejected. It is no proof, and does not say that the effect is large or matters."
        )
        if facts.result.alternative:
            yield f"It is evidence {FINDINGS[facts.result.alternative]}."
    elif facts.has_result:
        yield "the test does not count as a discovery. That does not show that there is no effect."
    else:
        yield "without a result, the test says nothing about whether there is an effect."
    yield from _promise(facts.result)
    yield from _interval(facts)
    yield "summary() has the exact claim and its assumptions."


def _promise(result: Result) -> Iterator[str]:
    """Put the call's guarantee in plain words."""
    guarantee = result.guarantee
    if standing.quotes_mfdr(result.record):
        yield FEW_FALSE_IN_RATIO
    else:
        yield guarantee.meaning
    if guarantee.rate != "decayed FDR":
        yield f"Here alpha is {percent(result.alpha)}."
    if guarantee.status == "unproven":
        return

    if guarantee.rate in ("FDR", "FDX"):
        yield "No subset of the rejections has that promise, such as one direction or period."
    if result.table.by:
        yield "That is for each stream, not for all of them together."
    if "conformal" in result.record:
        yield "With conformal p-values, an unlucky set of calibration rows can break the promise."
    if result.is_watched:
        yield "It allows for every look, if each test's data arrive evenly."
    if result.n_corrections:
        yield "It is for the book's decisions as they stand after its corrections."
    if standing.is_own_argument(result.record):
        yield "The claim rests on our own argument, which is not peer reviewed."


def _interval(facts: Facts) -> Iterator[str]:
    """Give a discovery's interval, if the table has one."""
    result = facts.result
    if not (facts.rejected and result.interval_claim):
        return
    ends = []
    for name in ("low", "high"):
        cells = result.column(result.prefix + name)
        values = None if cells is None else as_floats(cells)
        if values is None or np.isnan(values[facts.row]):
            return
        ends.append(float(values[facts.row]))

    low, high = ends
    if low == np.inf or high == -np.inf:
        yield "Its interval for the effect is empty, because its threshold is 1 or more."
    elif high == np.inf:
        yield f"Its interval for the effect runs from {number(low)} upward."
    elif low == -np.inf:
        yield f"Its interval for the effect runs from {number(high)} downward."
    else:
        yield f"Its interval for the effect runs from {number(low)} to {number(high)}."
    yield interval_sentence(result)
