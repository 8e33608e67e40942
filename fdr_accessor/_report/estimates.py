"""The estimates of the FDP that an audit can compute, and which is a method's own."""

from collections.abc import Mapping
from typing import NamedTuple

from fdr_accessor import _checks
from fdr_accessor._arguments.settings import Settings
from fdr_accessor._core import rules
from fdr_accessor._core.per_test import PerRow
from fdr_accessor._diagnostics import audits
from fdr_accessor._report.calls import describe_argument
from fdr_accessor._report.lookup import number_of
from fdr_accessor._table.record import Record, guarantee_of


class Estimate(NamedTuple):
    """One way to estimate the share of false discoveries."""

    title: str
    method: str  # one whose FDP-hat it is
    arguments: frozenset[str]  # those of audit that ask for it
    caveat: str = ""


_DISCARDS = (
    "That theorem does not cover this estimate, which also needs null p-values that are uniform "
    "or uniformly conservative. Discrete ones are not."
)
EARN_FIRST_CAVEAT = (
    "With earn_first the claim is our own argument, under the same assumptions. It also needs "
    "that no threshold rises when a p-value rises."
)
ESTIMATES = {
    "lord": Estimate("LORD's", "lord", frozenset()),
    "saffron": Estimate("SAFFRON's", "saffron", frozenset({"lam"})),
    "addis": Estimate("ADDIS's", "addis", frozenset({"lam", "tau"}), _DISCARDS),
    "discarding_lord": Estimate("discarding LORD's", "lord", frozenset({"tau"}), _DISCARDS),
    "alpha_investing": Estimate("alpha-investing's", "alpha_investing", frozenset({"investing"})),
}
_MAY_EARN_FIRST = ("saffron", "alpha_investing")
_USUAL_ALPHA = 0.05


def asked_for(given: Mapping[str, PerRow]) -> set[str]:
    """Name those of audit's arguments that change the estimate, and were given."""
    asked = given.keys() & {"lam", "tau"}
    for flag in ("investing", "earn_first"):
        if _checks.flag(flag, given.get(flag, False)):
            asked.add(flag)
    return asked


def choose(given: Mapping[str, PerRow]) -> str:
    """Name the estimate that audit's arguments ask for."""
    asked = asked_for(given)
    names = [name for name, each in ESTIMATES.items() if each.arguments == asked - {"earn_first"}]
    if not names:
        raise ValueError("Alpha-investing's estimate has no lam or tau: leave them out.")
    if "earn_first" in asked and names[0] not in _MAY_EARN_FIRST:
        raise ValueError(
            f"earn_first has no guarantee with {ESTIMATES[names[0]].title} estimate. Pass it with "
            "lam and no tau, as in lam=0.5, or with investing=True."
        )
    return names[0]


def check_choice(record: Record, given: Mapping[str, PerRow], overspent: bool) -> None:
    """Warn where an audit judges a method by a measure that is not the method's."""
    guarantee = guarantee_of(record)
    left_out = _left_out(record, given)
    if guarantee.bounds_fdp_hat and guarantee.rate == "FDR":
        if left_out:
            title = ESTIMATES[choose(given)].title
            alpha = given.get("alpha", _USUAL_ALPHA)
            audits.warn_of_other_estimate(record["method"], title, alpha, left_out)
    elif overspent:
        audits.warn_of_no_promise(record["method"], left_out)


def _left_out(record: Record, given: Mapping[str, PerRow]) -> list[str]:
    """Write the arguments that audit lacks for the method's own measure."""
    own = _own_arguments(record)
    asked = asked_for(given)
    left_out: list[str | None] = []
    if asked <= own.keys():  # otherwise another estimate was chosen on purpose
        left_out = [written for name, written in own.items() if name not in asked]
    if "alpha" not in given and number_of(record, "alpha") != _USUAL_ALPHA:
        left_out.append(describe_argument(record, "alpha"))
    return [written for written in left_out if written]


def _own_arguments(record: Record) -> dict[str, str | None]:
    """Write the arguments that ask for a method's own estimate, by their names."""
    numbers = {}
    for name in ("lam", "tau"):
        number = number_of(record, name, default=0)
        if number:
            numbers[name] = number
    procedure = Settings(record["method"], numbers).procedure

    own: dict[str, str | None] = {}
    if procedure.rule == rules.INVESTING:
        own["investing"] = "investing=True"
    else:
        if procedure.rule == rules.ADAPTIVE:
            own["lam"] = describe_argument(record, "lam")
        if procedure.tau < 1:
            own["tau"] = describe_argument(record, "tau")
    if record["settings"].get("earn_first"):
        own["earn_first"] = "earn_first=True"
    return own
