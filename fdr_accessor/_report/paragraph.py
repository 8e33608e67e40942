"""A text on the methods, in whole sentences that an author can paste into a paper or a protocol.

In it "we" are those authors, so an argument of ours is called the package's.
"""

import importlib
from collections.abc import Iterator
from typing import NamedTuple

from fdr_accessor._core.guarantees import MFDR
from fdr_accessor._messages import counted
from fdr_accessor._report import calls, references, standing
from fdr_accessor._report.conditions import conditions_on_conduct, conditions_on_tests
from fdr_accessor._report.counts import count_all
from fdr_accessor._report.lookup import describe_source, number_of
from fdr_accessor._report.result import Result
from fdr_accessor._report.words import listed, percent
from fdr_accessor._table.record import Record

_PACKAGES_OWN = "an argument in the package's manual, which is model-written and not peer reviewed"
_FDR = "the false discovery rate (FDR), which is the expected share of false discoveries"
_FWER = "the familywise error rate (FWER), which is the probability of any false discovery"


class MethodsParagraph(NamedTuple):
    """The text, with a blank line between its paragraphs, and a citation of each source."""

    text: str
    references: list[str]


def methods_paragraph(result: Result) -> MethodsParagraph:
    """Say how the tests were judged, what is claimed, and on which assumptions."""
    paragraphs = [[*_procedure(result), *_tests(result)], _guarantee(result), _intervals(result)]
    joined = [" ".join(sentences) for sentences in paragraphs]
    text = "\n\n".join(paragraph for paragraph in joined if paragraph)
    return MethodsParagraph(text, references.cited_in(text))


def interval_sentence(result: Result) -> str:
    """Say in plain words what the table's intervals promise; nothing if it has none."""
    claim = result.interval_claim
    if claim is None:
        return ""
    intervals = "all the intervals"
    if result.table.by:
        intervals += " of each stream"
    elif result.is_part:
        intervals += " of the whole series"

    alpha = percent(result.alpha)
    if claim.covers_all:
        promise = f"The chance that any interval misses its true effect is at most {alpha}"
        if result.table.by:
            promise += " in each stream"
    else:
        promise = (
            f"On average, at most {alpha} of {intervals}, taken together, miss their true effect"
        )
    if claim.is_ours:
        promise += " (by an argument that is not peer reviewed)"
    ordinary = f"ordinary {percent(1 - result.alpha)} intervals"
    text = (
        f"{promise}, provided that {claim.condition}. They are not {ordinary}, and their side "
        "must have been chosen in advance."
    )
    has_loose_thresholds = (result.threshold[result.rejected] > result.alpha).any()
    if claim.level == "threshold" and has_loose_thresholds:
        text += (
            f" Those with a threshold above {result.alpha:.12g} can be narrower than {ordinary}."
        )
    return text


def _procedure(result: Result) -> Iterator[str]:
    """Say what was run, so that a reader could run it again."""
    record = result.record
    origin = references.origin_of(record)
    method = origin.title
    if origin.sources:
        method += f" ({'; '.join(origin.sources)})"
    n_tests = result.book_tests or count_all(result).tests
    yield (
        f"We judged {counted(n_tests, 'test')} with the online multiple testing procedure "
        f"{method}, at the level {result.alpha:.12g}."
    )

    # The package imports the reports, so they cannot import it at the top of a file.
    version = importlib.import_module("fdr_accessor").__version__
    arguments = [f"alpha={result.alpha:.12g}", *calls.setting_arguments(record)]
    metadata = calls.describe_metadata(record)
    if metadata:
        arguments.append(metadata)
    yield (
        f"We used the method {record['method']} of the Python package fdr-accessor, version "
        f"{version}, with the arguments {', '.join(arguments)}."
    )
    if calls.uses_default_schedule(record):
        yield "The level was spent on the package's default schedule, which is its own design."
    if not metadata and result.is_from_book:
        yield "Each threshold could use the results that were in when its test was planned."
    elif not metadata:
        yield "The tests ran in row order, and each threshold could use every earlier result."
    if "by" in record["columns"]:
        columns = describe_source(record, "by").removeprefix("[").removesuffix("]")
        yield f"Each value of {columns} was a separate stream of tests, with that level of its own."


def _tests(result: Result) -> Iterator[str]:
    """Describe the tests, and whatever was left out or changed."""
    counts = count_all(result)
    if result.alternative == "two-sided":
        yield "The tests were two-sided."
    elif result.alternative:
        yield f"The tests were one-sided, with the alternative '{result.alternative}'."
    if result.is_watched:
        yield (
            "Running tests were looked at repeatedly, and judged by a boundary of O'Brien and "
            "Fleming's shape, which two looks in a row had to cross before the planned end. A "
            "result could inform other thresholds only after its test's planned end."
        )
    if "conformal" in result.record:
        yield "The p-values were conformal (Bates et al. 2023)."

    if result.is_part and result.book_tests:
        yield f"This report shows {counts.tests:,} of the tests."
    elif result.is_part:
        yield "These tests continue a longer series, and the guarantee is for the whole of it."
    if counts.cancelled:
        yield f"We cancelled {counted(counts.cancelled, 'test')} without a decision."
    if result.n_late:
        yield f"We left out {counted(result.n_late, 'row')} for being late."
    elif counts.skipped:
        yield f"We left out {counted(counts.skipped, 'row')} without a result."
    if result.n_corrections:
        yield (
            f"We made {counted(result.n_corrections, 'correction')} to the record, and replayed "
            f"all decisions. That the replayed decisions keep the guarantee rests on "
            f"{_PACKAGES_OWN}."
        )


def _guarantee(result: Result) -> Iterator[str]:
    """State the guarantee with its assumptions, and say on whose authority."""
    record = result.record
    guarantee = result.guarantee
    if guarantee.status == "unproven":
        yield "For this analysis there is no proven bound on the number of false discoveries."
        yield guarantee.why_unproven
        return

    claim = f"{_promise(result)}, provided that {conditions_on_tests(result)}"
    if guarantee.source:
        claim += f" ({guarantee.source})"
    yield f"{claim}."
    if "conformal" in record:
        yield _over_calibration_sets(record["conformal"]["confidence"])
    if guarantee.alternative_claim:
        yield guarantee.alternative_claim
    yield f"We also assume that {', and that '.join(conditions_on_conduct(result))}."
    if result.table.by:
        yield "The bound holds for each stream, and not for the streams pooled."
    if guarantee.rate != "FWER":
        yield "The bound is for all the discoveries together, and not for a subset of them."

    if guarantee.status == "our own argument":
        yield f"This guarantee rests on {_PACKAGES_OWN}."
    extensions = standing.own_extensions(record)
    if extensions:
        yield f"That it holds with {listed(extensions)} rests on {_PACKAGES_OWN}."
    elif guarantee.status == "published theorem" and _has_own_schedule(record):
        yield f"That the schedule meets the theorem's conditions rests on {_PACKAGES_OWN}."


def _has_own_schedule(record: Record) -> bool:
    """Tell a schedule that departs from the paper's fixed share of the wealth."""
    has_horizon = standing.uses(record, "pi") and standing.uses(record, "horizon")
    return has_horizon or calls.uses_default_schedule(record)


def _promise(result: Result) -> str:
    """Name the error rate, and its bound."""
    record = result.record
    alpha = f"{result.alpha:.12g}"
    rate = result.guarantee.rate
    if rate == "decayed FDR":
        return (
            "This is not FDR control. With each discovery shrunk by the factor decay at every "
            f"later test, the expected number of false ones is at most {alpha} times the sum of "
            "eta and the expected number of all discoveries"
        )
    if rate == "FDX":
        return (
            f"Except with a probability of {number_of(record, 'delta'):.12g}, the share of false "
            f"discoveries is at most {alpha} at every stage with {number_of(record, 'after'):,} "
            "or more discoveries"
        )
    if rate == "FWER":
        return f"The procedure keeps {_FWER}, at or below {alpha}"
    if standing.quotes_mfdr(record):
        return f"The procedure keeps {MFDR}, at or below {alpha}"
    return f"The procedure keeps {_FDR}, at or below {alpha}"


def _over_calibration_sets(confidence: float | None) -> str:
    if confidence is None:
        return "That is an average over calibration sets too."
    return f"That holds for at least {percent(confidence)} of calibration sets."


def _intervals(result: Result) -> Iterator[str]:
    """Say how the intervals were made, and what they promise."""
    claim = result.interval_claim
    if claim is None:
        return
    if claim.level == "share":
        level = "alpha times the share of its stream's tests that were discoveries"
    else:
        level = "its test's threshold"
    sentence = f"Each discovery has a confidence interval whose chance of missing is {level}"
    if result.is_watched:
        sentence += ", over all the looks together"
    if claim.source:
        sentence += f" (after {claim.source})"
    yield f"{sentence}."
    yield interval_sentence(result)
