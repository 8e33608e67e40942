"""Two plain sentences about a result, which its reader may quote.

The second asks at least as much as the guarantee does, and promises no more.
"""

from fdr_accessor._messages import counted
from fdr_accessor._report import standing
from fdr_accessor._report.conditions import conditions_on_conduct, conditions_on_tests
from fdr_accessor._report.counts import Counts, count_all
from fdr_accessor._report.lookup import number_of
from fdr_accessor._report.references import title_of
from fdr_accessor._report.result import Result
from fdr_accessor._report.words import listed, percent

FINDINGS = {
    "greater": "that the variant is higher than control",
    "less": "that the variant is lower than control",
    "two-sided": "that the variant differs from control, in either direction",
}


def quotable_sentences(result: Result) -> list[str]:
    """Say what was found, and what may be claimed of it."""
    counts = count_all(result)
    return [_what_was_found(result, counts), _what_may_be_claimed(result, counts)]


def _what_was_found(result: Result, counts: Counts) -> str:
    if not counts.tests:
        return "This table has no tests."
    tests = counted(counts.tests, "test")
    if result.is_part:
        tests += " from a longer series"

    finding = FINDINGS.get(result.alternative or "")
    if counts.discoveries:
        verb = "is a discovery" if counts.discoveries == 1 else "are discoveries"
        sentence = f"Of {tests}, {counts.discoveries:,} {verb}"
        if finding:
            sentence += f", with evidence {finding}"
    else:
        sentence = f"Of {tests}, none is a discovery"
        if finding:
            sentence += f" with enough evidence {finding}"

    undecided = []
    if counts.running:
        verb = "is" if counts.running == 1 else "are"
        undecided.append(f"{counts.running:,} {verb} still running")
    if counts.cancelled:
        verb = "was" if counts.cancelled == 1 else "were"
        undecided.append(f"{counts.cancelled:,} {verb} cancelled")
    if undecided:
        sentence += f"; {listed(undecided)}"
    return f"{sentence}."


def _what_may_be_claimed(result: Result, counts: Counts) -> str:
    guarantee = result.guarantee
    method = f"The method ({title_of(result.record)})"
    if guarantee.rate == "decayed FDR":
        return (
            f"{method} is not FDR control: it forgets old discoveries and allows a steady trickle "
            "of false ones, so where real effects are rare most discoveries can be false."
        )
    if not counts.discoveries:
        return "That does not show that there are no effects."
    if guarantee.status == "unproven":
        return f"{method} gives no proven bound here on how many of the discoveries are false."
    after = number_of(result.record, "after")
    if guarantee.rate == "FDX" and counts.discoveries < after and not result.is_part:
        return f"{method} promises nothing until a series of tests has {after:,} discoveries."

    authority = title_of(result.record)
    if standing.is_own_argument(result.record):
        authority += ", by an argument that is not peer reviewed"
    conditions = [conditions_on_tests(result), *conditions_on_conduct(result)]
    provisos = ", and that ".join(conditions)
    sentence = f"{_promise(result)} ({authority}), provided that {provisos}"
    if result.table.by:
        sentence += "; that does not hold for the streams pooled"
    n_warnings = len(result.record.get("doubts", ()))
    if n_warnings:
        sentence += f"; the analysis drew {counted(n_warnings, 'warning')}, which may bear on that"
    return f"{sentence}."


def _promise(result: Result) -> str:
    """Say which error is bounded, and among which discoveries."""
    record = result.record
    alpha = percent(result.alpha)
    if result.table.by:
        discoveries = "all the discoveries of each stream"
    elif result.is_part:
        discoveries = "all the discoveries of the whole series"
    else:
        discoveries = "all the discoveries"

    if result.guarantee.rate == "FWER":
        promise = f"The chance of any false discovery is at most {alpha}"
        if result.table.by:
            promise += " in each stream"
    elif result.guarantee.rate == "FDX":
        promise = (
            f"Except with a chance of {percent(number_of(record, 'delta'))}, at most {alpha} of "
            f"{discoveries} are false once there are {number_of(record, 'after'):,} or more"
        )
    elif standing.quotes_mfdr(record):
        promise = (
            f"The expected number of false discoveries is at most {alpha} of the expected number "
            f"of {discoveries}, where a series with none counts as one"
        )
    else:
        promise = f"On average, at most {alpha} of {discoveries}, taken together, are false"

    if "conformal" not in record:
        return promise
    confidence = record["conformal"]["confidence"]
    if confidence is None:
        return f"{promise}, as an average over calibration sets too"
    return f"{promise}, for at least {percent(confidence)} of calibration sets"
