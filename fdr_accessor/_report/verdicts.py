"""The first paragraph of an explanation: what happened to the test."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fdr_accessor._core.watching import look_level
from fdr_accessor._messages import show
from fdr_accessor._report.calls import describe_argument
from fdr_accessor._report.facts import Earlier, Facts
from fdr_accessor._report.lookup import number_of
from fdr_accessor._report.words import number, told_apart
from fdr_accessor._table.record import stops_of


class _Terms(NamedTuple):
    """The words for a kind of value, and for the two sides of its threshold."""

    noun: str
    passing: str
    failing: str


_P_VALUE = _Terms("p-value", "at or below", "above")
_WATCHED = _Terms("watched p-value", "at or below", "above")
_E_VALUE = _Terms("e-value", "at least", "below")


def skipped(facts: Facts, name: str) -> Iterator[str]:
    """Explain a row that is no test."""
    guarantee = facts.result.guarantee
    if "book" in facts.result.record:
        yield f"{name} was skipped: it is blank, or came too late for its place in the book."
    else:
        yield f"{name} was skipped: it has no {_terms(facts).noun}, so it was not tested."
    yield "It got no threshold and no decision, and it cost the other tests nothing."
    yield "That says nothing about whether there is an effect."
    if "book" in facts.result.record:
        yield "Skipping late rows is safe only if being late has nothing to do with the results."
    elif guarantee.allows_stops:  # and so pending tests
        yield "If its test is still running, pass missing='pending' to keep its place."
    if guarantee.rate == "decayed FDR":
        yield guarantee.meaning


def verdict(facts: Facts, name: str) -> Iterator[str]:
    """Compare a test's value with its threshold, or say why it has no decision."""
    if facts.result.cancelled[facts.row]:
        yield f"{name} was cancelled: it has no result, and will get no decision."
        yield f"Its threshold was {number(facts.threshold)}, and what that cost stays spent."
    elif stop_reached(facts):
        yield from _stopped(facts, name)
    elif facts.has_result:
        yield from _decided(facts, name)
    elif facts.result.is_watched:
        yield from _running(facts, name)
    else:
        yield from _pending(facts, name)
    if facts.in_book("kept") == 1:
        yield "The row differs from the book's record, which stands and is what is explained here."


def passes_nothing(facts: Facts) -> bool:
    """Tell a threshold of 0, or an infinite one for e-values."""
    if facts.result.has_evalues:
        return facts.threshold == np.inf
    return facts.threshold == 0


def stop_reached(facts: Facts) -> str | None:
    """Name the limit that had stopped the testing, where it is certain that one had."""
    record = facts.result.record
    if facts.rejected or not stops_of(record) or not passes_nothing(facts):
        return None
    reached = []
    earlier = facts.earlier() or Earlier(results=0, rejections=0)
    if earlier.rejections >= number_of(record, "max_rejections"):
        reached.append("max_rejections")
    if earlier.results >= number_of(record, "max_tests"):
        reached.append("max_tests")
    # Only a stop turns down a value that meets its threshold.
    if not reached and facts.value == facts.threshold:
        reached = list(stops_of(record))
    return " or ".join(str(describe_argument(record, name)) for name in reached) or None


def _terms(facts: Facts) -> _Terms:
    if facts.result.has_evalues:
        return _E_VALUE
    if facts.result.is_watched:
        return _WATCHED
    return _P_VALUE


def _value_and_threshold(facts: Facts) -> tuple[str, str]:
    """Write both numbers. A value that was written as a bound is also quoted."""
    result = facts.result
    value, threshold = told_apart(facts.value, facts.threshold)
    cell = result.table.columns[result.value_role].cells.iloc[facts.row]
    is_bound = isinstance(cell, str) and cell.strip().startswith(("<", ">", "≤", "≥"))
    if is_bound and not result.is_watched and facts.in_book("kept") != 1:
        value += f" (written {show(cell)})"
    return value, threshold


def _stopped(facts: Facts, name: str) -> Iterator[str]:
    noun = _terms(facts).noun
    value, threshold = _value_and_threshold(facts)
    cause = f"testing had stopped, by {stop_reached(facts)}"
    if facts.has_result:
        yield f"{name} was not rejected: {cause}. Its {noun} is {value}."
    else:
        yield f"{name} has no result, and cannot be rejected: {cause}."
    yield f"After a stop the threshold is {threshold}, and no {noun} passes, whatever it is."


def _pending(facts: Facts, name: str) -> Iterator[str]:
    terms = _terms(facts)
    yield f"{name} is pending: it has no {terms.noun} yet, and so no decision."
    yield f"Its threshold is {number(facts.threshold)}."
    outlook = f"It will be rejected if its {terms.noun} is {terms.passing} that"
    if stops_of(facts.result.record):
        outlook += ", unless testing stops first"
    yield f"{outlook}."


def _decided(facts: Facts, name: str) -> Iterator[str]:
    terms = _terms(facts)
    value, threshold = _value_and_threshold(facts)
    is_open = facts.added("final") == 0 and not facts.rejected
    if facts.rejected:
        outcome = "was rejected"
    elif is_open:
        outcome = "is not rejected so far"
    else:
        outcome = "was not rejected"
    side = terms.passing if facts.rejected else terms.failing
    yield f"{name} {outcome}: its {terms.noun}, {value}, is {side} its threshold, {threshold}."

    if is_open:
        yield "The test is still open: later rejections can ease its threshold."
    if facts.result.is_watched:
        yield (
            f"It was decided at a look after {_share_passed(facts)} of its planned length. The "
            "watched p-value is larger than the ordinary one, to allow for all the other looks."
        )
    if not facts.result.has_evalues:
        yield from _as_a_single_test(facts)


def _as_a_single_test(facts: Facts) -> Iterator[str]:
    """Remark on a decision that differs from the one at alpha itself."""
    alpha = facts.result.alpha
    if facts.rejected and facts.value > alpha:
        yield (
            f"As a single test it would not pass at {alpha:g}. Many other rejections have left "
            "room for it, so alone it is weak evidence."
        )
    if not facts.rejected and facts.value <= alpha and not passes_nothing(facts):
        yield (
            f"As a single test it would pass at {alpha:g}, but among many tests some pass that "
            "by luck alone, so each must meet a threshold of its own."
        )


def _running(facts: Facts, name: str) -> Iterator[str]:
    """Say how far along a watched test is, and what its p-value would have to be."""
    progress = facts.in_book("progress")
    if np.isnan(progress):
        yield f"{name} is still running, and has not been looked at yet."
    else:
        yield (
            f"{name} is still running: at its latest look, {_share_passed(facts)} of its planned "
            "length had passed."
        )
    yield f"Its threshold is {number(facts.threshold)}."

    if progress == 0:
        yield "No p-value can win at a test's very start."
    elif progress > 0:
        needed = number(float(look_level(facts.threshold, progress)))
        yield (
            f"To win at that look, its p-value would have to be at most {needed}, both then and "
            "at the look before."
        )
        latest = _latest_p(facts)
        previous = facts.in_book("previous_p")
        if previous < 1:
            yield f"They were {latest} and {number(previous, 4)}."
        else:
            yield f"It was {latest}, and the look before, if there was one, gave 1."
    at_the_end = number(float(look_level(facts.threshold, 1.0)))
    yield f"The bar eases until the planned end, when one p-value of at most {at_the_end} wins."


def _share_passed(facts: Facts) -> str:
    """Write a watched test's progress. Short of the planned end it never reads 100%."""
    progress = facts.in_book("progress")
    if progress < 1:
        return f"{min(progress, 0.99):.0%}"
    return f"{progress:.0%}"


def _latest_p(facts: Facts) -> str:
    """Write the ordinary p-value of the look that the row shows."""
    cell = facts.result.table.columns["p"].cells.iloc[facts.row]
    if isinstance(cell, str):
        return show(cell)
    return number(float(cell), 4)
