"""A guarantee's conditions in plain words, for the sentences to quote and the methods text.

Each can follow "provided that". Together they ask at least as much as the guarantee does.
"""

from fdr_accessor._report import standing
from fdr_accessor._report.counts import count_all
from fdr_accessor._report.result import Result
from fdr_accessor._report.words import listed
from fdr_accessor._table.record import has_metadata, stops_of


def conditions_on_tests(result: Result) -> str:
    """Say what the guarantee asks of the p-values or e-values."""
    guarantee = result.guarantee
    condition = guarantee.condition
    allows_positive = guarantee.uses_prds and "conformal" not in result.record
    if guarantee.condition_with_metadata:
        if has_metadata(result.record):
            condition = guarantee.condition_with_metadata
        else:
            allows_positive = False
    if allows_positive and result.alternative not in ("greater", "less"):
        condition += ", which need not hold for correlated two-sided tests"
    return condition


def conditions_on_conduct(result: Result) -> list[str]:
    """List what the guarantee asks of those who ran the tests."""
    conditions = []
    if standing.has_function_proviso(result.record):
        conditions.append(
            "the stopping function never lowers a limit when a p-value falls, nor raises "
            "max_rejections once it could have been reached"
        )
    if result.n_corrections:
        conditions.append(
            "each correction only restored what was planned, no test was started or cancelled "
            "because of a wrong value, and withdrawn discoveries are not used"
        )
    conditions.append(f"no result influenced {listed(_choices(result), 'or')}")
    return conditions


def _choices(result: Result) -> list[str]:
    """List the choices that must have been made without regard to the results."""
    guarantee = result.guarantee
    counts = count_all(result)
    choices = ["the settings"]
    if guarantee.states_timing:  # which may then follow whatever is known
        choices.append("the order of tests that start together")
    else:
        choices.append("the order and timing of the tests")
        if counts.cancelled:
            choices.append("the cancellations")
    if standing.uses(result.record, "weights"):
        choices.append("the weights")
    if counts.skipped or result.n_late:
        choices.append("which rows were skipped")
    if result.n_corrections:
        choices.append("which records were checked")
    # A sentence that cites a theorem asks for all that the theorem does.
    if guarantee.any_stop_is_ours or not (guarantee.any_stop or guarantee.states_timing):
        moment = "the date of this report"
        if stops_of(result.record):
            moment += " (other than through the planned stop)"
        choices.append(moment)
    return choices
