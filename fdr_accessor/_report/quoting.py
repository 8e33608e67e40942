"""Two plain sentences about a result, which its reader may quote.

The second asks at least as much as the guarantee does, and promises no more.
"""

from fdr_accessor._messages import counted
from fdr_accessor._report import standing
from fdr_accessor._report.counts import Counts, count_all
from fdr_accessor._report.lookup import number_of
from fdr_accessor._report.references import title_of
from fdr_accessor._report.result import Result
from fdr_accessor._report.words import listed, percent
from fdr_accessor._table.record import has_metadata, stops_of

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
    if not counts.discoveries:
        return "That does not show that there are no effects."
    if guarantee.status == "unproven":
        return f"{method} gives no proven bound here on how many of the discoveries are false."
    if guarantee.rate == "decayed FDR":
        return (
            f"{method} is not FDR control: it forgets old discoveries and allows a steady trickle "
            "of false ones, so where real effects are rare most discoveries can be false."
        )
    after = number_of(result.record, "after")
    if guarantee.rate == "FDX" and counts.discoveries < after and not result.is_part:
        return f"{method} promises nothing until a series of tests has {after:,} discoveries."

    sentence = f"{method} {_promise(result)}, provided that {_conditions(result, counts)}"
    for remark in _remarks(result):
        sentence += f"; {remark}"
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
        promise = f"keeps the chance of even one false one among {discoveries} at or below {alpha}"
    elif result.guarantee.rate == "FDX":
        promise = (
            f"keeps the share of false ones among {discoveries} at or below {alpha} once there "
            f"are {number_of(record, 'after'):,} or more, except with a chance of "
            f"{percent(number_of(record, 'delta'))}"
        )
    elif standing.bounds_only_mfdr(record):
        promise = (
            f"keeps the expected number of false discoveries at or below {alpha} of the expected "
            f"number of {discoveries}, where a series with none counts as one (the mFDR, not "
            "the FDR)"
        )
    else:
        promise = (
            f"keeps the share of false ones among {discoveries}, taken together, at or below "
            f"{alpha} on average (the false discovery rate)"
        )

    if "conformal" in record:
        confidence = record["conformal"]["confidence"]
        if confidence is None:
            promise += ", as an average over calibration sets too"
        else:
            promise += f", for at least {percent(confidence)} of calibration sets"
    return promise


def _conditions(result: Result, counts: Counts) -> str:
    """Say what the promise asks of the tests, and of those who ran them."""
    record = result.record
    guarantee = result.guarantee
    condition = guarantee.condition
    if has_metadata(record) and guarantee.condition_with_metadata:
        condition = guarantee.condition_with_metadata

    conditions = [condition]
    if standing.has_function_proviso(record):
        conditions.append(
            "the stopping function never lowers a limit when a p-value falls, nor raises "
            "max_rejections once it could have been reached"
        )
    if result.n_corrections:
        conditions.append(
            "each correction only restored what was planned, no test was started or cancelled "
            "because of a wrong value, and withdrawn discoveries are not used"
        )
    conditions.append(f"no result influenced {listed(_choices(result, counts), 'or')}")
    return ", and that ".join(conditions)


def _choices(result: Result, counts: Counts) -> list[str]:
    """List the choices that must have been made without regard to the results."""
    guarantee = result.guarantee
    choices = ["the settings"]
    if guarantee.states_timing and guarantee.any_stop:
        choices.append("the order of tests that start together")
    else:
        choices.append("the order and timing of the tests")
    if result.is_watched and not guarantee.any_stop:
        choices.append("the dates of the looks")
    if standing.uses(result.record, "weights"):
        choices.append("the weights")
    if counts.cancelled and not (guarantee.states_timing and guarantee.any_stop):
        choices.append("the cancellations")
    if counts.skipped or result.n_late:
        choices.append("which rows were skipped")
    if result.n_corrections:
        choices.append("which records were checked")
    if not guarantee.any_stop:
        moment = "the date of this report"
        if stops_of(result.record):
            moment += " (other than through the planned stop)"
        choices.append(moment)
    return choices


def _remarks(result: Result) -> list[str]:
    """List what a reader would otherwise take for granted."""
    remarks = []
    if result.table.by:
        remarks.append("that does not hold for the streams pooled")
    if result.guarantee.status == "our own argument" or standing.own_extensions(result.record):
        remarks.append("this rests on an argument of the software's own that is not peer reviewed")
    n_warnings = len(result.record.get("doubts", ()))
    if n_warnings:
        remarks.append(
            f"the analysis drew {counted(n_warnings, 'warning')}, which may put it in doubt"
        )
    return remarks
