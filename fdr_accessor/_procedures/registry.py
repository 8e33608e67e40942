"""Every method by name. No other file tests a method's name or class."""

from fdr_accessor._core import guarantees as claims
from fdr_accessor._core.contract import Method
from fdr_accessor._procedures import batch, classical, counting, decay, lord, toad

# The columns that details=True adds.
_WEALTH = ("stage", "s", "wealth", "n_rejected")
_LEVEL = ("stage", "s", "n_rejected", "level")
_STAGE = ("stage", "n_rejected")
# The columns that a method always adds if a decision can come late.
_LATE = ("rejected_at", "final")

# The sentences with which `explain` says how a threshold is set.
_BUDGET = "Each test is paid for out of a budget, and rejections add to that budget."
_SHARE = "Each test gets a fixed share of alpha, by its place in the order of testing."
_GROWS = f"{_SHARE} The share is multiplied as earlier tests are rejected."
_BATCH = (
    "The p-values of a batch are judged together, by Benjamini-Hochberg: the more small ones it "
    "has, the higher its threshold. Earlier batches set how much it may spend."
)
_OPEN = (
    f"{_SHARE} The share is multiplied by the number of rejections, and until a test's deadline "
    "later rejections count too."
)
_FADES = "Each rejection raises the thresholds after it, and that fades with every further test."
_CHEAP = "A test whose p-value is at most lam costs nothing."
_DISCARD = "A test whose p-value is at most lam, or above tau, costs nothing."

METHODS: dict[str, Method] = {
    "lord": Method(lord.lord, claims.of_lord, _BUDGET, details=_WEALTH, gained=("tau",)),
    "saffron": Method(
        lord.saffron,
        claims.of_earning,
        f"{_BUDGET} {_CHEAP}",
        details=_WEALTH,
        gained=("earn_first",),
    ),
    "alpha_investing": Method(
        lord.alpha_investing,
        claims.of_earning,
        f"{_BUDGET} A rejection costs nothing.",
        details=_WEALTH,
        gained=("earn_first",),
    ),
    "addis": Method(lord.addis, claims.ADDIS, f"{_BUDGET} {_DISCARD}", details=_WEALTH),
    "lond": Method(counting.lond, claims.of_lond, _GROWS),
    "alpha_spending": Method(counting.alpha_spending, claims.ALPHA_SPENDING, _SHARE),
    "fallback": Method(
        counting.fallback, claims.FAMILYWISE, f"{_SHARE} A rejected test hands its threshold on."
    ),
    "addis_spending": Method(counting.AddisSpending, claims.ADDIS_SPENDING, f"{_SHARE} {_DISCARD}"),
    "batch_bh": Method(batch.batch_bh, claims.BATCH_INDEPENDENT, _BATCH, details=_LEVEL),
    "batch_prds": Method(
        batch.batch_prds, claims.of_batch_prds, _BATCH, details=_LEVEL, gained=("dependence",)
    ),
    "batch_storey_bh": Method(
        batch.batch_storey_bh, claims.BATCH_INDEPENDENT, _BATCH, details=_LEVEL
    ),
    "toad": Method(toad.toad, claims.TOAD, _OPEN, outputs=_LATE, details=_STAGE),
    "e_lond": Method(counting.e_lond, claims.E_LOND, _GROWS, values="e", details=_LEVEL),
    "e_bh": Method(toad.e_bh, claims.E_BH, _OPEN, values="e", outputs=_LATE, details=_STAGE),
    "sup_lord": Method(classical.sup_lord, claims.SUP_LORD, _BUDGET, details=_WEALTH),
    "addis_graph": Method(
        classical.addis_graph, claims.ADDIS_GRAPH, f"{_SHARE} {_DISCARD} Its share is handed on."
    ),
    "decay_lord": Method(decay.decay_lord, claims.DECAY, _FADES),
    "decay_saffron": Method(decay.decay_saffron, claims.DECAY, f"{_FADES} {_CHEAP}"),
}
