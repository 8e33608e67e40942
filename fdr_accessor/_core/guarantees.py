"""What each method controls, and when. Docstrings, attrs and reports all quote this file.

docs/guarantees.md gives the source of each statement, or the argument for it.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

Rate = Literal["FDR", "FWER", "FDX", "decayed FDR"]
Status = Literal["published theorem", "our own argument", "unproven"]

OURS = "our own argument for this package, which is model-written and not peer reviewed"
OWN = f"This claim rests on {OURS}."

_FUNCTION_AS_LIMIT = (
    "With a function as a limit, FDR control also needs that no limit falls when a p-value "
    "falls, and that max_rejections does not rise once it could have been reached."
)
_FIXED_DESIGN = "Batches, lags and starting times must not depend on any test's result."
_FIXED_ENDS = "Finishing times, and which tests are pending, must not depend on any test's result."
FIXED_ORDER = "The order of the rows must not depend on any test's result."
_EACH_STREAM = "This holds for each stream, not for their union."


class IntervalClaim(NamedTuple):
    """What the intervals of a method's discoveries promise."""

    # An interval misses with the chance of its test's threshold, or of alpha times the share of
    # the stream's tests that were rejected.
    level: Literal["threshold", "share"]
    claim: str
    condition: str  # in plain words that follow "provided that"
    source: str = ""  # of a published theorem that the claim builds on
    covers_all: bool = False  # it bounds the chance of any miss, and not the share that miss
    is_ours: bool = True


class Guarantee(NamedTuple):
    """A claim for a plain sequence of tests, and what it becomes in other cases."""

    plain: str
    # What a rejection means and does not mean, for someone who is no statistician.
    meaning: str
    # What the claim asks of the tests, in plain words that follow "provided that".
    condition: str = "the method's assumptions hold"
    condition_with_metadata: str | None = None
    source: str = ""  # of the published theorem
    # A second claim under other conditions, as a sentence for a paper.
    alternative_claim: str = ""
    with_metadata: str | None = None
    with_stop: str | None = None
    proviso: str = ""  # what follows the claim in every case
    rate: Rate = "FDR"
    # The status of the plain claim. A published one may owe its options to our own arguments.
    status: Status = "published theorem"
    why_unproven: str = ""
    # Whether the claim needs that lower p-values never give fewer rejections, stops included.
    needs_monotone: bool = False
    # Whether the rule keeps fdp_hat within alpha, whatever the p-values are.
    bounds_fdp_hat: bool = False
    # Whether the claim holds under max_rejections and max_tests, and however one stops.
    allows_stops: bool = True
    any_stop: bool = False
    # Whether the published theorem is for a fixed stage, and only our argument allows any stop.
    any_stop_is_ours: bool = False
    # Whether the claim speaks of PRDS, and what is left of it otherwise.
    uses_prds: bool = False
    without_prds: str = "this method then has no guarantee"
    # Whether the metadata must declare all dependence, and whether any stop is allowed if it does.
    needs_declaring: bool = False
    any_stop_if_declared: bool = False
    # Whether null p-values must be uniformly conservative, which discrete ones are not.
    needs_conservative: bool = False
    # Whether the claim holds for conformal p-values that share their calibration rows.
    survives_sharing: bool = False
    # Whether the claim says itself what starts and ends may depend on.
    states_timing: bool = False
    # Whether the plain words speak of the mFDR, because the FDR asks more than such tests give.
    quotes_mfdr: bool = False
    # Whether the published theorem covers metadata, and whether it is for `gamma` alone.
    published_for_metadata: bool = False
    published_for_gamma: bool = False
    # The claims for tests that are watched while they run, and for intervals, if there are any.
    watched: "Guarantee | None" = None
    intervals: IntervalClaim | None = None

    def state(self, *, metadata: bool, stop: bool, adaptive: bool, by: bool, ends: bool) -> str:
        """Give the claim for one call.

        `adaptive` says that a stop is a function, and `ends` that the call has finishing times
        or pending tests.
        """
        if stop and self.with_stop:
            sentences = [self.with_stop]
        elif metadata and self.with_metadata:
            sentences = [self.with_metadata]
        else:
            sentences = [self.plain]

        if adaptive and self.needs_monotone:
            sentences.append(_FUNCTION_AS_LIMIT)
        if metadata and not self.states_timing:
            sentences.append(_FIXED_DESIGN)
        if ends and not self.states_timing:
            sentences.append(_FIXED_ENDS)
        if by:
            sentences.append(_EACH_STREAM)
        if self.proviso:
            sentences.append(self.proviso)
        return " ".join(sentences)

    def describe(self) -> str:
        """Give the claim in every case, for a docstring."""
        sentences = [self.plain]
        if self.status == "our own argument":
            sentences.append(OWN)
        if self.published_for_gamma:
            sentences.append("The published theorem is for gamma, without metadata or stops.")
            sentences.append("The other cases rest on our own argument.")
        if self.with_metadata:
            sentences.append(f"With metadata: {self.with_metadata}")
        if self.with_stop:
            sentences.append(f"With a stop: {self.with_stop}")
        if not self.states_timing:
            sentences += [FIXED_ORDER, _FIXED_DESIGN, _FIXED_ENDS]
        return " ".join(sentences)


# Phrases that several claims share.

_FEW_FALSE = (
    "If the method's assumptions hold, on average at most a share alpha of all the rejections "
    "are false, which does not tell you whether any one of them is."
)
FEW_FALSE_IN_RATIO = (
    "If the method's assumptions hold, the expected number of false rejections is at most a share "
    "alpha of the expected number of all rejections, where a stream with none counts as one."
)
_NONE_FALSE = (
    "If the method's assumptions hold, the chance that even one rejection is false is at most "
    "alpha, which says nothing about how large an effect is."
)

_LOCAL = (
    "each null p-value is independent of all the results that its threshold may use, taken together"
)
_FRESH = "each null test's data are independent of all that was known when it was planned"
_PRDS = "PRDS, positive regression dependence on a subset"
_POSITIVE = f"FDR <= alpha if the p-values are independent or positively dependent ({_PRDS})"
_ANY = "under any dependence"
_ORDER = "with the order of the tests fixed in advance"
_CONSERVATIVE = (
    "the null p-values are uniform or uniformly conservative (discrete ones, as from exact or "
    "permutation tests, are not covered)"
)
_INDEPENDENT = f"the p-values are independent and {_CONSERVATIVE}"

# The same conditions in plain words. Each asks at least as much as the claim that it stands for.
_IF_VALID = "each p-value is valid"
_IF_INDEPENDENT = "the p-values are valid and independent"
_IF_LOCAL = (
    "the p-values are valid, each is independent of all the results that its threshold could "
    "use, and any other dependence is positive (conditional PRDS)"
)
_IF_POSITIVE = "the p-values are valid, and independent or positively dependent (PRDS)"
_IF_CONSERVATIVE = (
    "the p-values are independent, and uniform or uniformly conservative where there is no effect"
)


_IF_ONLY_LOCAL = (
    "If each null p-value is merely independent of all the results that its threshold could use"
)
MFDR = (
    "the marginal false discovery rate (mFDR), which is the expected number of false discoveries "
    "over the expected number of all discoveries, where a series with none counts as one"
)


# Intervals. The FCR is the mean share of the reported intervals that miss.

_VALID_ESTIMATES = (
    "Each estimate must be normal, or Student's t, around its true effect, and the side of the "
    "intervals must be fixed in advance."
)
_FRESH_DATA = "each test's data are independent of all that was known when it was planned"
_IF_NORMAL = "each estimate is close to normal around its true effect"
_IF_SEPARATE = (
    f"{_IF_NORMAL}, the tests are independent (arms that share a control are not), and no result "
    "influenced their number, their timing or the date of this report"
)
_FCR = "FCR <= alpha (the mean share of the intervals that miss)"

_LORD_INTERVALS = IntervalClaim(
    "threshold",
    f"E[misses] / E[max(R, 1)] <= alpha for the R intervals if {_FRESH_DATA}; {_FCR} at a date "
    "fixed in advance if the tests are also independent, and their timing ignores the results. "
    f"Arms that share a control have no proof of the FCR. {_VALID_ESTIMATES} After Weinstein and "
    f"Ramdas 2020; for our schedules and metadata it is {OURS}.",
    _IF_SEPARATE,
    source="Weinstein and Ramdas 2020",
)
_LOND_INTERVALS = IntervalClaim(
    "threshold",
    f"{_FCR} if {_FRESH_DATA}. {_VALID_ESTIMATES} This is {OURS}.",
    f"{_IF_NORMAL}, and {_FRESH_DATA}",
)
_SIMULTANEOUS_INTERVALS = IntervalClaim(
    "threshold",
    f"With a probability of at least 1 - alpha all the intervals cover at once, {_ANY} "
    f"(Bonferroni). {_VALID_ESTIMATES}",
    _IF_NORMAL,
    source="Bonferroni's inequality",
    covers_all=True,
    is_ours=False,
)
_SHARE_INTERVALS = IntervalClaim(
    "share",
    f"{_FCR} if the tests are independent, and neither their number, their timing nor the date "
    "of the report depends on the results. Arms that share a control have no proof of the FCR. "
    f"An interval may include 0, and it changes as the stream grows. {_VALID_ESTIMATES} "
    f"Benjamini and Yekutieli 2005; that it applies to this method is {OURS}.",
    _IF_SEPARATE,
    source="Benjamini and Yekutieli 2005",
)


# Tests that are watched while they run.

_EVEN_DATA = (
    "This needs unrounded p-values of z-tests on all the data so far, and data that arrive "
    "evenly. It is exact for normal data, and approximate in large samples otherwise."
)
_IF_WATCHED = (
    "each test's p-values are valid, and its data are plentiful, arrive evenly and are "
    "independent of all that was known when it was planned"
)


def _when_watched(intervals: IntervalClaim) -> IntervalClaim:
    """Extend a claim on intervals to whichever look decides each test."""
    return intervals._replace(
        claim=f"{intervals.claim} That the intervals cover at whichever look decides a test "
        f"needs the conditions for watching, and is {OURS}.",
        condition=f"the tests meet the conditions for watching, {intervals.condition}",
        is_ours=True,
    )


_WATCHED_LORD = Guarantee(
    f"mFDR <= alpha, however often the tests are looked at, if {_FRESH}; starts and "
    "cancellations may depend on anything known. FDR <= alpha at a date fixed in advance if "
    "also the tests are independent, starts, planned ends, the dates of the looks and "
    "cancellations ignore the results, and each test that runs to its planned end is looked at "
    f"then. {_EVEN_DATA}",
    FEW_FALSE_IN_RATIO,
    _IF_WATCHED,
    alternative_claim=(
        "The false discovery rate has the same bound at a date fixed in advance if the tests are "
        "also independent, no result influenced their starts, planned ends, looks or "
        "cancellations, and each test that ran to its planned end was looked at then."
    ),
    status="our own argument",
    needs_monotone=True,
    bounds_fdp_hat=True,
    allows_stops=False,
    states_timing=True,
    quotes_mfdr=True,
    intervals=_when_watched(_LORD_INTERVALS),
)
_AT_ANY_MOMENT = (
    f"at any moment, however often the tests are looked at, if {_FRESH}; starts and "
    f"cancellations may depend on anything known. {_EVEN_DATA}"
)
_WATCHED_LOND = Guarantee(
    f"FDR <= alpha {_AT_ANY_MOMENT}",
    _FEW_FALSE,
    _IF_WATCHED,
    status="our own argument",
    allows_stops=False,
    any_stop=True,
    states_timing=True,
    intervals=_when_watched(_LOND_INTERVALS),
)
_WATCHED_SPENDING = _WATCHED_LOND._replace(
    plain=f"FWER <= alpha {_AT_ANY_MOMENT}",
    meaning=_NONE_FALSE,
    rate="FWER",
    intervals=_when_watched(_SIMULTANEOUS_INTERVALS),
)


# LORD, SAFFRON and alpha-investing.

FISHER = Guarantee(
    f"mFDR <= alpha if {_LOCAL}; FDR <= alpha if the p-values are also independent or "
    f"positively dependent (conditional {_PRDS}). Fisher 2022, Theorems 1 to 3.",
    _FEW_FALSE,
    _IF_INDEPENDENT,
    condition_with_metadata=_IF_LOCAL,
    source="Fisher 2022, Theorems 1 to 3",
    alternative_claim=f"{_IF_ONLY_LOCAL}, the same bound holds for {MFDR}.",
    needs_monotone=True,
    bounds_fdp_hat=True,
    uses_prds=True,
    without_prds="mFDR control does not need that",
    needs_declaring=True,
    published_for_metadata=True,
    intervals=_SHARE_INTERVALS,
)
LORD = FISHER._replace(watched=_WATCHED_LORD, intervals=_LORD_INTERVALS)
EARN_FIRST = FISHER._replace(
    plain=f"FDR <= alpha if {_LOCAL}, and the p-values are independent or positively dependent "
    f"(conditional {_PRDS}). With the first condition alone, E[V] / (E[R] + 1) <= alpha for V "
    "false among R rejections, which is weaker than mFDR control.",
    source="",
    alternative_claim=(
        f"{_IF_ONLY_LOCAL}, the expected number of false discoveries is at most alpha times one "
        "more than the expected number of all discoveries."
    ),
    status="our own argument",
    without_prds="the weaker bound does not need that",
)


# The methods that discard large p-values.

_ADDIS_MFDR = f"mFDR <= alpha if {_CONSERVATIVE} and {_LOCAL}"
ADDIS = Guarantee(
    f"FDR <= alpha if {_INDEPENDENT}. Tian and Ramdas 2019.",
    _FEW_FALSE,
    _IF_CONSERVATIVE,
    source="Tian and Ramdas 2019",
    with_metadata=f"{_ADDIS_MFDR}; FDR <= alpha if the p-values are also independent.",
    with_stop=f"{_ADDIS_MFDR}. No claim on the FDR.",
    bounds_fdp_hat=True,
    needs_conservative=True,
    published_for_gamma=True,
    intervals=_SHARE_INTERVALS,
)


def _discarding_fwer(source: str) -> Guarantee:
    """Give the claim that addis_spending and addis_graph share."""
    return Guarantee(
        f"FWER <= alpha if {_INDEPENDENT}. {source}.",
        _NONE_FALSE,
        _IF_CONSERVATIVE,
        source=source,
        with_metadata=f"FWER <= alpha if {_CONSERVATIVE} and {_LOCAL}. {source}.",
        rate="FWER",
        any_stop=True,
        needs_conservative=True,
    )


ADDIS_SPENDING = _discarding_fwer("Tian and Ramdas 2021")
ADDIS_GRAPH = _discarding_fwer("Fischer, Bofill Roig and Brannath 2023")


# The methods with fixed shares of alpha.

LOND = Guarantee(
    f"{_POSITIVE}, {_ORDER}. It also holds, at any stop, if {_LOCAL}, however the other tests "
    "depend on each other.",
    _FEW_FALSE,
    _IF_POSITIVE,
    alternative_claim=f"{_IF_ONLY_LOCAL}, the bound holds too, and at any stop.",
    status="our own argument",
    needs_monotone=True,
    uses_prds=True,
    without_prds="the FDR bound holds all the same if the metadata declares their dependence",
    any_stop_if_declared=True,
    survives_sharing=True,
    watched=_WATCHED_LOND,
    intervals=_LOND_INTERVALS,
)
LOND_ARBITRARY = Guarantee(
    f"FDR <= alpha {_ANY}, {_ORDER}.",
    _FEW_FALSE,
    _IF_VALID,
    source="Javanmard and Montanari 2015",
    any_stop=True,
    any_stop_is_ours=True,
    survives_sharing=True,
    watched=_WATCHED_LOND,
    intervals=_LOND_INTERVALS,
)
E_LOND = Guarantee(
    f"FDR <= alpha {_ANY}, for valid e-values, {_ORDER}. Xu and Ramdas 2024.",
    _FEW_FALSE,
    "each e-value is valid",
    source="Xu and Ramdas 2024",
    any_stop=True,
)
E_BH = Guarantee(
    f"FDR <= alpha {_ANY}, at whichever stage you stop, if each null e-value as entered has a "
    f"mean of at most 1, {_ORDER}. Fischer, Xu and Ramdas 2024.",
    _FEW_FALSE,
    "each e-value is valid as it was entered",
    source="Fischer, Xu and Ramdas 2024",
    allows_stops=False,
    any_stop=True,
)
TOAD = Guarantee(
    f"{_POSITIVE} across all tests, whatever their batches, with the order and the deadlines "
    "fixed in advance.",
    _FEW_FALSE,
    _IF_POSITIVE,
    status="our own argument",
    needs_monotone=True,
    allows_stops=False,
    uses_prds=True,
    survives_sharing=True,
)

FAMILYWISE = Guarantee(
    f"FWER <= alpha {_ANY}, {_ORDER}.",
    _NONE_FALSE,
    _IF_VALID,
    source="Tian and Ramdas 2021",
    rate="FWER",
    any_stop=True,
    survives_sharing=True,
    intervals=_SHARE_INTERVALS,
)
ALPHA_SPENDING = FAMILYWISE._replace(
    published_for_metadata=True, watched=_WATCHED_SPENDING, intervals=_SIMULTANEOUS_INTERVALS
)


# The batch methods.

BATCH_INDEPENDENT = Guarantee(
    "No proven bound on the FDR. The theorems of Zrnic et al. 2020, for independent p-values, "
    "need a rule under which a lower p-value never gives fewer rejections. This rule is not "
    "monotone in that sense, and its FDR exceeds alpha in constructed cases. batch_prds has a "
    "proven bound.",
    "The method aims to keep the share of false rejections near alpha on average, but no proof "
    "says that it does, and it does not tell you whether any one rejection is false.",
    status="unproven",
    why_unproven=(
        "This rule is not monotone, so no theorem bounds its FDR, even for independent p-values. "
        "For a proven bound use batch_prds."
    ),
    allows_stops=False,
)
BATCH_PRDS = Guarantee(
    f"FDR <= alpha at the end of each batch if the p-values are positively dependent ({_PRDS}) "
    "within batches and independent across them. Zrnic et al. 2020.",
    _FEW_FALSE,
    _IF_INDEPENDENT,
    condition_with_metadata=(
        "the p-values are valid, the batches are independent of each other, and any dependence "
        "inside a batch is positive (PRDS)"
    ),
    source="Zrnic et al. 2020",
    allows_stops=False,
    uses_prds=True,
    needs_declaring=True,
    published_for_metadata=True,
    intervals=_SHARE_INTERVALS,
)
BATCH_ARBITRARY = Guarantee(
    f"FDR <= alpha at the end of each batch {_ANY} within batches, if each null p-value is "
    "independent of all the earlier batches, taken together.",
    _FEW_FALSE,
    "the p-values are valid, and the batches are independent of each other",
    status="our own argument",
    allows_stops=False,
    intervals=_SHARE_INTERVALS,
)


# The methods that bound something other than the FDR or the FWER.

DECAY = Guarantee(
    "This is not FDR control: old rejections are forgotten. Count V false among R rejections, "
    f"each shrunk by decay at every later test. E[V] / (E[R] + eta) <= alpha if {_LOCAL}; "
    "E[V / (R + eta)] <= alpha if the p-values are also independent.",
    "This is not FDR control: false alarms are held to a share of the recent alarms plus a steady "
    "trickle, so where real effects are rare most alarms can be false.",
    _IF_INDEPENDENT,
    rate="decayed FDR",
    status="our own argument",
    needs_monotone=True,
    bounds_fdp_hat=True,
    allows_stops=False,
)
SUP_LORD = Guarantee(
    "With a probability of at least 1 - delta, the share of false rejections is <= alpha at "
    "every stage with `after` or more rejections, however you stop, if each null p-value is "
    "independent of all earlier results, taken together, even those in its own batch or lag. "
    "Xu and Ramdas 2021.",
    "If the method's assumptions hold, then except with a chance of delta at most a share alpha "
    "of the rejections are false once there are `after` of them, and nothing is promised before.",
    _IF_INDEPENDENT,
    source="Xu and Ramdas 2021",
    rate="FDX",
    any_stop=True,
)


def of_lord(options: Mapping[str, object]) -> Guarantee:
    """Give LORD's guarantee, or ADDIS's if it discards."""
    if options.get("tau", 1) == 1:
        return LORD
    return ADDIS


def of_earning(options: Mapping[str, object]) -> Guarantee:
    """Give the guarantee of SAFFRON or of alpha-investing."""
    if options.get("earn_first"):
        return EARN_FIRST
    return FISHER


def of_lond(options: Mapping[str, object]) -> Guarantee:
    """Give LOND's guarantee for the dependence that was declared."""
    if options.get("dependence") == "arbitrary":
        return LOND_ARBITRARY
    return LOND


def of_batch_prds(options: Mapping[str, object]) -> Guarantee:
    """Give the guarantee of batch_prds for the dependence that was declared."""
    if options.get("dependence") == "arbitrary":
        return BATCH_ARBITRARY
    return BATCH_PRDS


def for_conformal(guarantee: Guarantee, confidence: float | None) -> Guarantee:
    """Give what is left of a guarantee when the p-values come from ConformalPValues."""
    if guarantee.status == "unproven":
        return guarantee
    if guarantee.needs_conservative:
        return _withdrawn(
            guarantee,
            "Conformal p-values are not uniformly conservative, which this method needs.",
            "Use lord without tau, or saffron.",
        )
    if confidence is None and not guarantee.survives_sharing:
        return _withdrawn(
            guarantee,
            "With confidence=None, conformal p-values depend on each other through their "
            "calibration rows, which this method does not allow.",
            "Give ConformalPValues a confidence, or use lond.",
        )

    condition = "the rows are independent, and the normal ones are like the calibration rows"
    if confidence is None:
        scope = (
            "so the bound is also an average over calibration sets, and one fit can be well "
            "above it"
        )
    else:
        scope = (
            f"so the claim holds, given the calibration rows, with a probability of at least "
            f"{confidence:.12g}"
        )
        if guarantee.rate in ("FDR", "FWER"):
            scope += f", and the {guarantee.rate} overall is within alpha + {1 - confidence:.12g}"
    return guarantee._replace(
        condition=condition,
        condition_with_metadata=None,
        alternative_claim="",
        proviso=f"The p-values are conformal, with confidence={confidence}, {scope}. That needs "
        f"that {condition}.",
        status="our own argument",
    )


def _withdrawn(guarantee: Guarantee, cause: str, advice: str) -> Guarantee:
    """Give the statement for a call whose p-values break its method's assumptions."""
    return Guarantee(
        f"No proven bound on any error rate. {cause}",
        f"No guarantee holds for these p-values. {cause}",
        rate=guarantee.rate,
        status="unproven",
        why_unproven=f"{cause} {advice}",
        bounds_fdp_hat=guarantee.bounds_fdp_hat,
        allows_stops=guarantee.allows_stops,
        states_timing=True,
    )
