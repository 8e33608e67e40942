"""A call's warnings, what its logbook adds, and what its guarantee does not cover.

The limits follow from the method and its options, never from the recorded wording of the claim,
so a result that an earlier release made gets today's.
"""

from collections.abc import Iterator

import numpy as np

from fdr_accessor._core.guarantees import FIXED_ORDER, OURS, OWN
from fdr_accessor._messages import counted
from fdr_accessor._report import standing
from fdr_accessor._report.counts import count_all
from fdr_accessor._report.result import Result
from fdr_accessor._report.words import listed

_NO_SUBSET = (
    "The guarantee is for all the rejections together. No subset of them has it: not one "
    "direction, team, metric or period."
)
_ONE_SIDED = "Only one-sided p-values speak of wins, since any other rejection may be a loss."
_ORDER_IN_GROUPS = (
    "The order of the rows matters inside a batch or time too, and must not depend on any "
    "test's result. Entering the winners first can take the error rate far above alpha."
)
_DECLARE = (
    "Tests may depend on each other only within a declared batch, time or lag. For positive "
    "dependence that reaches further, such as a factor common to all tests, use lond."
)
_CEILING = (
    "max_threshold saves budget and spends it later, so in a lean period most rejections can be "
    "false. To speak of one period, give it its own budget with by=, fixed in advance."
)
_WEIGHTS = "Weights must not depend on these tests' results, or on the data behind them."
_DELAYS = (
    "Finishing times that follow the results are outside the guarantee, as when small p-values "
    "report first, or a rejection delays or cancels another test."
)
_WAITED = "For the FDR, which tests are pending or cancelled must not depend on any result."
_TRAFFIC = (
    "Traffic that speeds up during a test can take the error rate above alpha. Start a test's "
    "clock after any ramp."
)
_SHARED_CONTROL = (
    "Tests that share a control or users are not independent, and a test that was sized by its "
    "threshold depends on earlier results. Only the mFDR is then proven; lond keeps the FDR."
)
_DISCRETE = "With discrete p-values, as from small counts, the error rate can be far above alpha."
_BOUNDED = (
    "fdp_hat <= alpha is only one of the guarantee's conditions. The table cannot show whether "
    "the p-values meet the others."
)
_NOT_BOUNDED = "This method makes no promise that fdp_hat stays under alpha."
_NO_ESTIMATE = (
    "Here fdp_hat shows how much of the budget is in use. It does not estimate the false share, "
    "and can be near alpha with no rejection at all."
)


def warnings_of(result: Result) -> list[str]:
    """List the headlines of the warnings that the call gave."""
    return list(result.record.get("doubts", ()))


def book_notes(result: Result) -> list[str]:
    """List what a logbook or a stream knows beyond the counts of this table."""
    counts = count_all(result)
    notes = []
    if result.book_tests is not None and result.book_tests > counts.tests:
        notes.append(
            f"The book has {counted(result.book_tests, 'test')}, and this table shows "
            f"{counts.tests:,} of them. The guarantee is for the whole book."
        )
    elif result.is_part:
        notes.append(
            "These rows continue a stream, and the guarantee is for all its tests together."
        )
    n_kept = int(np.sum(result.book_figure("kept") == 1))
    if n_kept:
        notes.append(
            f"Rows that differ from the book's record, which stands: {n_kept:,}. The counts are "
            "those of the record."
        )
    if counts.cancelled:
        notes.append(
            f"The pending tests include {counted(counts.cancelled, 'cancelled test')}. A cancelled "
            "test gets no decision, and its cost stays spent."
        )
    if result.n_late:
        notes.append(
            f"The book skipped {counted(result.n_late, 'late row')}. The guarantee holds only if "
            "being late had nothing to do with the results."
        )
    if result.n_corrections:
        notes.append(
            f"The book has had {counted(result.n_corrections, 'correction')}. The guarantee is for "
            "the replayed decisions alone, so a withdrawn rejection must be withdrawn in practice "
            "too. A correction must only restore what the plan defined, the choice of records to "
            "check must not depend on their results, and for the FDR no start or cancellation "
            "may have followed from a wrong value. That is our own argument."
        )
    return notes


def limits_of(result: Result) -> list[str]:
    """List the limits that apply to a call, with those about its own rows first."""
    limits = [*_of_these_rows(result)]
    if result.guarantee.status == "unproven":
        limits.append(result.guarantee.why_unproven)
    else:
        limits += _of_the_scope(result)
        limits += _of_the_design(result)
        limits += _of_the_pvalues(result)
    limits.append(_of_fdp_hat(result))
    limits += _of_the_status(result)
    return limits


def _of_these_rows(result: Result) -> Iterator[str]:
    """Say what in this table is weaker than it looks."""
    counts = count_all(result)
    if counts.streams > 1:
        yield (
            f"Each of the {counts.streams:,} streams has its own alpha, so their false "
            "discoveries add up: pooled, they may be far more than that share."
        )
    if counts.above_alpha:
        yield (
            f"Rejections with a p-value above alpha: {counts.above_alpha:,} of "
            f"{counts.discoveries:,}. Other rejections paid for them, so alone they are weak "
            "evidence."
        )
    final = result.added("final")
    if final is not None and (final == 0).any():
        n_open = np.count_nonzero(final == 0)
        yield f"Tests still open, which later ones may turn into rejections: {n_open:,}."


def _of_the_scope(result: Result) -> Iterator[str]:
    """Say which rejections the claim is about, and at which moment."""
    guarantee = result.guarantee
    if guarantee.rate == "decayed FDR":
        yield guarantee.meaning

    sentences = []
    if guarantee.rate != "FWER":  # which bounds the chance of an error in every subset too
        sentences.append(_NO_SUBSET)
    if result.alternative not in ("greater", "less") and not result.has_evalues:
        sentences.append(_ONE_SIDED)
    if sentences:
        yield " ".join(sentences)

    if not (guarantee.any_stop or guarantee.states_timing):
        subject = "The guarantee"
        if guarantee.any_stop_if_declared:
            subject = "With dependence that is not declared, the guarantee"
        moment = "a stage fixed in advance"
        if guarantee.allows_stops:
            moment += ", or a stop by max_rejections or max_tests"
        yield f"{subject} is for {moment}, not for stopping when the results look good."
    if standing.uses(result.record, "max_threshold") and guarantee.needs_declaring:
        yield _CEILING


def _of_the_design(result: Result) -> Iterator[str]:
    """Say what must not depend on the results."""
    record = result.record
    if not standing.has_groups(record):
        yield FIXED_ORDER
    elif standing.order_matters_in_groups(record):
        yield _ORDER_IN_GROUPS
    if standing.uses(record, "weights"):
        yield _WEIGHTS
    if result.is_watched:
        yield _TRAFFIC
        return
    if standing.uses(record, "end") or record["settings"]["missing"] == "pending":
        yield _DELAYS
    if result.is_from_book and record["waited"]:
        yield _WAITED


def _of_the_pvalues(result: Result) -> Iterator[str]:
    """Name the kinds of p-values that break the claim's assumptions."""
    guarantee = result.guarantee
    if guarantee.needs_declaring:
        yield _DECLARE
    if guarantee.quotes_mfdr:
        yield _SHARED_CONTROL
    if guarantee.uses_prds:
        yield (
            "Correlated two-sided tests need not be positively dependent in this sense; "
            f"{guarantee.without_prds}."
        )
    if guarantee.needs_conservative:
        yield _DISCRETE


def _of_fdp_hat(result: Result) -> str:
    if result.guarantee.rate == "decayed FDR":
        return _NO_ESTIMATE
    if result.guarantee.bounds_fdp_hat:
        return _BOUNDED
    return _NOT_BOUNDED


def _of_the_status(result: Result) -> Iterator[str]:
    """Say where the claim rests on no published theorem."""
    if result.guarantee.status == "our own argument":
        yield OWN
    extensions = standing.own_extensions(result.record)
    if extensions:
        yield f"With {listed(extensions)}, this claim rests on {OURS}."
