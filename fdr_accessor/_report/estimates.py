"""The estimates of the FDP that an audit can compute, and which is a method's own."""

from collections.abc import Mapping
from typing import NamedTuple

from fdr_accessor import _checks
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._core import rules
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._messages import show, warn
from fdr_accessor._report.calls import describe_argument
from fdr_accessor._report.lookup import number_of
from fdr_accessor._table.record import Record, guarantee_of


class Estimate(NamedTuple):
    title: str
    method: str  # one whose FDP-hat it is
    arguments: frozenset[str]  # of audit, that ask for it
    caveat: str = ""


_DISCARDS = (
    "That theorem does not cover this estimate, which also needs null p-values that are uniform "
    "or uniformly conservative. Discrete ones are not."
)
ESTIMATES = {
    "lord": Estimate("LORD's", "lord", frozenset()),
    "saffron": Estimate("SAFFRON's", "saffron", frozenset({"lam"})),
    "addis": Estimate("ADDIS's", "addis", frozenset({"lam", "tau"}), _DISCARDS),
    "discarding_lord": Estimate("discarding LORD's", "lord", frozenset({"tau"}), _DISCARDS),
    "alpha_investing": Estimate("alpha-investing's", "alpha_investing", frozenset({"investing"})),
}
_USUAL_ALPHA = 0.05


def _asked(given: Mapping[str, PerRow]) -> set[str]:
    investing = _checks.flag("investing", given["investing"])
    return given.keys() & {"lam", "tau"} | ({"investing"} if investing else set())


def choose(given: Mapping[str, PerRow]) -> str:
    """Name the estimate that audit's arguments ask for."""
    for name, estimate in ESTIMATES.items():
        if estimate.arguments == _asked(given):
            return name
    raise ValueError("Alpha-investing's estimate has no lam or tau: leave them out.")


def _own_arguments(record: Record) -> dict[str, str | None]:
    """Write the arguments that ask for a method's own estimate."""
    numbers = {n: given for n in ("lam", "tau") if (given := number_of(record, n, 0))}
    procedure = Settings(record["method"], numbers).procedure
    if procedure.rule == rules.INVESTING:
        return {"investing": "investing=True"}
    names = ["lam"] * (procedure.rule == rules.ADAPTIVE) + ["tau"] * (procedure.tau < 1)
    return {name: describe_argument(record, name) for name in names}


def check_choice(record: Record, given: Mapping[str, PerRow], overspent: bool) -> None:
    """Warn where an audit judges a method by a measure that is not the method's."""
    method, guarantee = record["method"], guarantee_of(record)
    own, asked = _own_arguments(record), _asked(given)
    # Another estimate altogether was chosen on purpose.
    left_out = [own[name] for name in own if name not in asked] if asked <= own.keys() else []
    if "alpha" not in given and number_of(record, "alpha") != _USUAL_ALPHA:
        left_out.append(describe_argument(record, "alpha"))
    advice = f"For the method's own measure, pass {', '.join(filter(None, left_out))}."
    if guarantee.bounds_fdp_hat and guarantee.rate == "FDR":
        if left_out:
            warn(
                "audit_of_other_estimate",
                f"These thresholds are {method}'s, but this audit holds them to "
                f"{ESTIMATES[choose(given)].title} estimate and alpha = "
                f"{show(given.get('alpha', _USUAL_ALPHA))}.",
                advice,
            )
    elif overspent:
        warn(
            "audit_without_promise",
            f"{method} makes no promise to keep an audit's estimate within alpha, so overspending "
            "here is no fault.",
            f"summary() says what it does promise. {advice if left_out else ''}",
        )


def check_unrecorded(column: str, given: Mapping[str, PerRow]) -> None:
    """Warn of overspending by the default estimate, beside a column that holds another."""
    if not _asked(given):
        warn(
            "audit_without_record",
            f"This audit uses LORD's estimate, which is not what column {show(column)} holds.",
            "If a method set these thresholds, pass its lam, tau or investing=True, its alpha "
            "and its metadata.",
        )
