"""A methods paragraph, for a paper or a protocol."""

import importlib
from collections.abc import Iterator
from typing import NamedTuple

from fdr_accessor._core.guarantees import FIXED_ORDER, OWN
from fdr_accessor._messages import counted
from fdr_accessor._report import references, standing
from fdr_accessor._report.calls import describe_metadata, describe_settings, uses_default_schedule
from fdr_accessor._report.counts import count_all
from fdr_accessor._report.limits import book_notes
from fdr_accessor._report.lookup import describe_source
from fdr_accessor._report.result import Result
from fdr_accessor._report.words import listed

# What a reader of the claim needs to know, by the word that the claim uses.
_DEFINITIONS = {
    "FDR <=": "the false discovery rate (FDR) is the expected share of false discoveries",
    "mFDR <=": "the mFDR is the expected number of false discoveries over the expected number "
    "of discoveries, where a series with none counts as one",
    "FWER <=": "the familywise error rate (FWER) is the chance of any false discovery",
}


class MethodsParagraph(NamedTuple):
    """The paragraph, and the full citation of each source that it names."""

    text: str
    references: list[str]


def methods_paragraph(result: Result) -> MethodsParagraph:
    """Say how the tests were judged, what is claimed, and on which assumptions."""
    sentences = [*_procedure(result), *book_notes(result), *_claims(result)]
    text = " ".join(sentences)
    return MethodsParagraph(text, references.cited_in(text))


def _procedure(result: Result) -> Iterator[str]:
    """Say what was run, so that a reader could run it again."""
    record = result.record
    counts = count_all(result)
    origin = references.origin_of(record)
    # The package imports the reports, so they cannot import it at the top of a file.
    version = importlib.import_module("fdr_accessor").__version__
    method = origin.title
    if origin.sources:
        method += f" ({'; '.join(origin.sources)})"
    yield (
        f"We judged {counted(counts.tests, 'test')} with the online multiple testing procedure "
        f"{method} at alpha = {result.alpha:.12g}, using the function {record['method']} of the "
        f"Python package fdr-accessor (version {version} wrote this report)."
    )
    settings = describe_settings(record)
    if settings:
        yield f"The settings were {settings}."
    if uses_default_schedule(record):
        yield "That schedule is the package's own: a weighted mean of three ways to spend alpha."
    metadata = describe_metadata(record)
    if metadata:
        yield f"The results that each threshold could use were set by {metadata}."
    elif result.is_from_book:
        yield "Each threshold could use the results that were in when its test was planned."
    else:
        yield "The tests ran in row order, and each threshold could use every earlier result."
    if "by" in record["columns"]:
        yield f"Each value of {describe_source(record, 'by')} was a stream with its own alpha."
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
    if "conformal" in record:
        yield "The p-values were conformal (Bates et al. 2023)."
    if counts.skipped:
        yield f"We left out {counted(counts.skipped, 'row')} that got no threshold."


def _claims(result: Result) -> Iterator[str]:
    """State the guarantee with its assumptions, and say on whose authority."""
    record = result.record
    guarantee = result.guarantee
    claim = record["guarantee"]
    yield f"The guarantee is as follows. {claim}"
    definitions = [meaning for word, meaning in _DEFINITIONS.items() if word in claim]
    if definitions:
        yield f"Here {'; '.join(definitions)}."
    if guarantee.status == "unproven":
        return

    if not standing.has_groups(record) or standing.order_matters_in_groups(record):
        yield FIXED_ORDER
    if standing.uses(record, "weights"):
        yield "Nor may the weights depend on any result."
    if not (guarantee.any_stop or guarantee.states_timing):
        yield "The claim is for a stage or a stopping rule that was fixed in advance."
    if guarantee.status == "our own argument":
        yield OWN
    extensions = standing.own_extensions(record)
    if extensions:
        yield f"With {listed(extensions)}: {OWN}"
    if result.interval_claim:
        yield f"For the intervals: {result.interval_claim.claim}"
    if standing.is_own_argument(record) or result.interval_claim or result.n_corrections:
        # In a paper, "our" would otherwise be read as its authors'.
        yield "Arguments that are called ours are the package's, and stand in its manual."
