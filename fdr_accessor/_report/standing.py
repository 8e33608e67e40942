"""What a call's options mean for its claim. Every report asks here, so that they all agree."""

from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._table.record import (
    FUNCTION,
    Record,
    arguments,
    guarantee_of,
    has_metadata,
    stops_of,
)

# That these keep a published theorem's conditions is argued in docs/guarantees.md.
_OWN_OPTIONS = ("max_threshold", "one_by_one", "schedule", "weights")


def uses(record: Record, name: str) -> bool:
    """Tell whether the call had this option, as a column or as a value other than None or False."""
    return name in record["columns"] or bool(record["settings"].get(name))


def judges_batches(record: Record) -> bool:
    """Tell a method whose threshold is a cut-off that a whole batch arrives at."""
    declared = METHODS[record["method"]]
    return declared.values == "p" and "level" in declared.details


def plans_ahead(record: Record) -> bool:
    """Tell whether each threshold is set before its own test's value is known."""
    revises = "final" in METHODS[record["method"]].outputs
    return not (revises or judges_batches(record))


def has_groups(record: Record) -> bool:
    """Tell whether batches or times, and not the rows alone, set the order of the tests."""
    given = arguments(record)
    return "batch" in given or "time" in given


def order_matters_in_groups(record: Record) -> bool:
    """Tell whether a test's place among those planned with it can change a decision."""
    if judges_batches(record):
        return False
    return uses(record, "gamma") or uses(record, "one_by_one") or bool(stops_of(record))


def quotes_mfdr(record: Record) -> bool:
    """Tell whether plain words must speak of the mFDR, as where a stop loses the FDR's bound."""
    guarantee = guarantee_of(record)
    lost_by_stop = bool(stops_of(record)) and guarantee.with_stop is not None
    return lost_by_stop or guarantee.quotes_mfdr


def is_own_argument(record: Record) -> bool:
    """Tell whether the claim, or its extension to this call, has no published theorem."""
    return guarantee_of(record).status == "our own argument" or bool(own_extensions(record))


def has_function_proviso(record: Record) -> bool:
    """Tell whether the claim makes demands on a function that was given as a limit."""
    return FUNCTION in stops_of(record).values() and guarantee_of(record).needs_monotone


def own_extensions(record: Record) -> list[str]:
    """List the parts of a call to which only our own argument extends a published theorem."""
    guarantee = guarantee_of(record)
    if guarantee.status != "published theorem":
        return []
    options = [name for name in _OWN_OPTIONS if uses(record, name)]
    if uses(record, "gamma") and "one_by_one" in options:
        options.remove("one_by_one")  # gamma plans the tests singly anyway
    extensions = [f"the option {name}" for name in options]
    if guarantee.published_for_gamma and not (uses(record, "gamma") or uses(record, "schedule")):
        extensions.append("a schedule other than gamma")
    if has_metadata(record) and not guarantee.published_for_metadata:
        extensions.append("metadata")

    stops = stops_of(record)
    # Fisher's theorem covers a stop, but neither one inside a group nor our final one.
    is_plain_stop = not has_metadata(record) and FUNCTION not in stops.values()
    if stops and not (guarantee.published_for_metadata and is_plain_stop):
        extensions.append("a stop")
    return extensions
