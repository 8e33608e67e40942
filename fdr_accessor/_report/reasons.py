"""The second paragraph of an explanation: why the threshold is what it is."""

from collections.abc import Iterator

import numpy as np

from fdr_accessor._arguments.settings import Settings
from fdr_accessor._cells.numbers import read_numbers
from fdr_accessor._messages import counted, show
from fdr_accessor._procedures.batch import Batch
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._report import standing
from fdr_accessor._report.calls import describe_settings
from fdr_accessor._report.facts import Facts
from fdr_accessor._report.lookup import number_of, sources
from fdr_accessor._report.references import is_discarding_lord
from fdr_accessor._report.verdicts import passes_nothing, stop_reached
from fdr_accessor._report.words import number
from fdr_accessor._table.record import stops_of

# The settings that make a batch's step differ from its budget.
_OF_THE_STEP = ("dependence", "lam")


def reasons(facts: Facts) -> Iterator[str]:
    """Say how the method sets thresholds, and what it knew when it set this one."""
    result = facts.result
    record = result.record
    settings = [f"alpha={result.alpha:g}", describe_settings(record)]
    described = ", ".join(part for part in settings if part)
    yield f"Why this threshold: the method is {record['method']} ({described})."
    if stop_reached(facts):
        yield "The limit had been reached by this test's turn, and a stop is final."
        return

    yield METHODS[record["method"]].why
    if is_discarding_lord(record):
        yield "A test whose p-value is above tau costs nothing."
    if standing.uses(record, "earn_first"):
        yield "With earn_first, even the first rejection adds to the budget."
    if result.is_watched:
        yield "A win counts for other tests only after its planned end, however soon it comes."
    if result.table.streams is not None:
        key = result.table.keys[result.table.streams[facts.row]]
        yield (
            f"This row is in the stream {show(key)}, which is tested on its own: only that "
            "stream's tests count here."
        )
    yield from _earlier_results(facts)
    yield from _budget_and_deadline(facts)
    yield from _group(facts)
    yield from _own_settings(facts)


def _earlier_results(facts: Facts) -> Iterator[str]:
    """Say what had happened by the time the threshold was set."""
    past = facts.past
    if not np.isnan(past.stage):
        yield f"This is result {past.stage:,.0f} of {past.stream_results:,.0f}."

    if not np.isnan(past.usable_results):
        yield from _usable_results(facts)
    elif not np.isnan(past.stream_rejections) and not standing.plans_ahead(facts.result.record):
        yield f"Together they have {counted(int(past.stream_rejections), 'rejection')} so far."
    elif facts.result.is_from_book:
        yield "Its threshold draws on the results that it was allowed to use when it was set."
    else:
        yield from _earlier_in_the_table(facts)


def _usable_results(facts: Facts) -> Iterator[str]:
    """Count the results that the threshold could draw on, and those that it could not."""
    past = facts.past
    usable = counted(int(past.usable_results), "earlier result")
    if not past.usable_results:
        usable = "no earlier result"
    elif not np.isnan(past.usable_rejections):
        usable += f", with {counted(int(past.usable_rejections), 'rejection')}"
    yield f"Its threshold could draw on {usable}."

    # The tests of its own group are spoken of later.
    group = facts.group()
    group_size = int(group.rows.sum()) if group else 1
    unusable = past.stage - 1 - past.usable_results
    if not unusable >= group_size:  # also where the test has no stage yet
        return
    if facts.result.is_from_book:
        yield (
            f"Another {unusable:,.0f} came before its own, but after its threshold was set, or "
            "from tests that the metadata rules out."
        )
    else:
        yield (
            f"The metadata rules out {unusable:,.0f} more that came before its own, as it does "
            "for tests that run side by side."
        )


def _earlier_in_the_table(facts: Facts) -> Iterator[str]:
    """Say what the table shows, where the call could not be made again."""
    earlier = facts.earlier()
    if earlier is None:
        return
    place = "before it" if facts.has_result else "so far"
    if earlier.results:
        yield (
            f"This table has {counted(earlier.results, 'result')} {place}, with "
            f"{counted(earlier.rejections, 'rejection')}."
        )
    else:
        yield f"This table has no result {place}."


def _budget_and_deadline(facts: Facts) -> Iterator[str]:
    wealth = facts.past.wealth
    if wealth > 0:
        sentence = f"The budget then stood at {number(wealth)}"
        if facts.threshold < wealth / 2:
            sentence += ", of which a test gets only a part"
        yield f"{sentence}."

    rejected_at = facts.added("rejected_at")
    stage = facts.added("stage") if np.isnan(facts.past.stage) else facts.past.stage
    if rejected_at > stage:
        yield (
            f"It was rejected only at test {rejected_at:,.0f}, once later results had eased its "
            "threshold."
        )
    elif facts.added("final") == 1 and not facts.rejected:
        yield "Its deadline has passed, so the decision is final."


def _group(facts: Facts) -> Iterator[str]:
    """Speak of the tests that were planned together with this one."""
    result = facts.result
    group = facts.group()
    if group and group.rows.sum() > 1:
        where = " in this table" if result.book_tests and result.is_part else ""
        yield f"It is one of {group.rows.sum():,} tests{where} with the same {group.role}."
    if not standing.judges_batches(result.record):
        return
    if not np.isnan(facts.past.level):
        yield from _batch_level(facts)
    if facts.threshold == 0 and not facts.rejected:
        yield "No p-value in the batch was small enough to pass, and then the threshold shows as 0."


def _batch_level(facts: Facts) -> Iterator[str]:
    """Give the level at which the batch's Benjamini-Hochberg step ran."""
    result = facts.result
    record = result.record
    budget = facts.past.level
    group = facts.group()
    shows_part_of_book = result.is_from_book and result.is_part
    if standing.has_groups(record) and (group is None or shows_part_of_book):
        # The level depends on all the batch's p-values, and some may not be at hand.
        yield f"Its batch had a budget of {number(budget)}, from which the step's level follows."
        return

    # Without metadata, each row is a batch.
    rows = np.flatnonzero(group.rows) if group else np.array([facts.row])
    options = {name: given for name, given in record["settings"].items() if name in _OF_THE_STEP}
    procedure = Settings(record["method"], options).procedure
    assert isinstance(procedure, Batch)
    level = procedure.step_level(budget, result.table.values[rows])
    sentence = f"Its batch was tested at the level {number(level)}"
    if len(rows) > 1:
        sentence += f", and had {counted(int(result.rejected[rows].sum()), 'rejection')}"
    yield f"{sentence}."
    if level == budget:
        return
    if "lam" in options:
        purpose = "for the estimated share of the batch's tests that have no effect"
    else:
        purpose = "to allow any dependence inside the batch"
    yield f"That is the batch's budget, adjusted {purpose}."


def _own_settings(facts: Facts) -> Iterator[str]:
    """Name a weight, a ceiling or an empty budget that set this test's threshold."""
    record = facts.result.record
    weight = _weight(facts)
    if weight == 0:
        yield "Its weight is 0, so it got none of the budget: only a p-value of 0 passes."
        return
    if not np.isnan(weight):
        yield f"Its weight is {weight:g}, where 1 is ordinary and more gets more of the budget."
    if np.isclose(facts.threshold, number_of(record, "max_threshold"), rtol=1e-9, atol=0):
        yield "Its threshold is the highest that max_threshold allows."
    if passes_nothing(facts) and not standing.judges_batches(record):
        cause = "it got nothing to spend"
        if stops_of(record) and not facts.rejected:
            cause = f"testing had stopped, or {cause}"
        yield f"A threshold of {facts.threshold:g} means that {cause}."


def _weight(facts: Facts) -> float:
    """Read the row's weight; NaN if the call had no column of weights."""
    try:
        columns = sources(facts.result.frame, facts.result.record, "weights")
        if columns:
            return float(read_numbers(columns[0])[facts.row])
    except ValueError:  # the column was dropped or changed since
        pass
    return np.nan
