"""The claim in a result follows the options, and the steps of our own arguments hold."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from fdr_accessor import OnlineFDRAccessor, Stream
from fdr_accessor._procedures.registry import METHODS
from tests.support import pvalues, quiet, run

PLANNERS = [name for name, method in METHODS.items() if method.guarantee({}).allows_stops]
OPTIONS = {name: (name, {}) for name in METHODS} | {
    "lond-arbitrary": ("lond", {"dependence": "arbitrary"}),
    "batch_prds-arbitrary": ("batch_prds", {"dependence": "arbitrary"}),
    "lord-discarding": ("lord", {"tau": 0.5}),
}
OPENINGS = {
    "FDR": ("FDR <= alpha", "mFDR <= alpha"),
    "FWER": "FWER <= alpha",
    "FDX": "With a probability of at least 1 - delta",
    "decayed FDR": "This is not FDR control",
}
METADATA = {
    "batch": {"batch": [1, 1, 2]},
    "time": {"time": [1, 1, 2]},
    "lag": {"lag": 1},
    "s": {"s": 0},
    "end": {"end": [2, 2, 3]},
    "pending": {"missing": "pending"},
}
SCHEDULES = {
    "pi": 0.1,
    "gamma": "classic",
    "horizon": 9,
    "schedule": "adaptive",
    "weights": [1, 0, 2],
    "max_threshold": 0.01,
    "one_by_one": True,
}
STOPS = {"max_tests": {"max_tests": 2}, "max_rejections": {"max_rejections": 1}}

N = 60
ROW = np.arange(1, N + 1)
ENDS = ROW + ROW * 7 % 9
FORMS = {
    "rows": {},
    "batch": {"batch": ROW // 6},
    "end": {"end": ENDS},
    "s": {"s": np.maximum(0, ROW - 1 - 7 * ROW % 5)},
    "stop": {"batch": ROW // 6, "max_rejections": 9, "max_tests": 50},
}


def each(cases):
    return pytest.mark.parametrize("options", cases.values(), ids=cases)


def claim(method, **options):
    return run(pd.Series([0.5, 0.001, 0.7]), method, **options).attrs["onlinefdr"][""]["guarantee"]


def docstring(method):
    return " ".join(getattr(OnlineFDRAccessor, method).__doc__.split())


def assert_documented(method, **options):
    for sentence in claim(method, **options).split(". "):
        assert sentence in docstring(method)


@pytest.mark.parametrize(("method", "options"), OPTIONS.values(), ids=OPTIONS)
def test_the_fields_of_a_guarantee_agree_with_its_words_and_its_method(method, options):
    guarantee, text = METHODS[method].guarantee(options), claim(method, **options)
    is_proven = guarantee.status != "unproven"
    assert text.startswith(OPENINGS[guarantee.rate] if is_proven else "No proven bound")
    assert guarantee.uses_prds == ("positive regression dependence" in text)
    assert guarantee.needs_conservative == ("discrete ones" in text)
    assert ("not FDR control" in guarantee.meaning) == ("not FDR control" in text)
    limits = run(pd.Series([0.5]), method, **options).onlinefdr.summary()["limits"].iloc[0]
    is_ours = guarantee.status == "our own argument" or guarantee.published_for_gamma
    assert is_ours == ("not peer reviewed" in limits)
    assert_documented(method, **options)
    if guarantee.allows_stops:
        assert run(pd.Series([0.0]), method, max_tests=0, **options)["rejected"].sum() == 0
    else:
        with pytest.raises(ValueError, match="max_tests"):
            claim(method, max_tests=2, **options)


@pytest.mark.parametrize("option", SCHEDULES)
def test_a_summary_says_which_options_rest_on_our_own_argument(option):
    result = run(pd.Series([0.5, 0.001, 0.7]), "saffron", **{option: SCHEDULES[option]})
    limits = result.onlinefdr.summary()["limits"].iloc[0]
    is_ours = option not in ("pi", "gamma", "horizon")
    assert (f"With the option {option}, this claim rests on our own argument" in limits) == is_ours
    assert ("Weights must not" in limits) == (option == "weights")


def test_which_methods_bound_the_fwer():
    found = {method for method in METHODS if claim(method).startswith("FWER")}
    assert found == {"alpha_spending", "fallback", "addis_spending", "addis_graph"}


def test_which_claims_allow_any_dependence():
    found = {method for method in METHODS if "any dependence" in claim(method)}
    assert found == {"alpha_spending", "fallback", "e_lond", "e_bh"}
    assert "any dependence" in claim("lond", dependence="arbitrary")


@pytest.mark.parametrize("method", PLANNERS)
@each(METADATA | STOPS)
def test_the_docstring_has_the_claim_for_metadata_and_stops(method, options):
    assert_documented(method, **options)


@pytest.mark.parametrize("method", ["lord", "saffron", "alpha_investing", "addis"])
@each({name: {name: value} for name, value in SCHEDULES.items()})
def test_the_schedule_does_not_change_the_claim(method, options):
    assert claim(method, **options) == claim(method)


@each(METADATA)
def test_addis_needs_independence_for_the_fdr_even_with_metadata(options):
    text = claim("addis", **options)
    assert text.startswith("mFDR <= alpha")
    assert " FDR <= alpha if the p-values are also independent." in text


@each({"rows": {}} | METADATA | STOPS)
def test_discarding_lord_has_the_claims_of_addis(options):
    assert claim("lord", tau=0.5, **options) == claim("addis", **options)
    assert claim("lord", tau=1, **options) == claim("saffron", **options)


@each(STOPS)
def test_addis_gives_up_the_fdr_under_a_stop(options):
    text = claim("addis", batch=[1, 1, 2], **options)
    assert text.startswith("mFDR <= alpha")
    assert " FDR <= alpha" not in text


@each(METADATA)
def test_addis_spending_needs_only_local_independence_with_metadata(options):
    assert "results that its threshold may use" in claim("addis_spending", **options)
    assert "the p-values are independent" in claim("addis_spending")


def test_metadata_found_by_name_counts_through_a_stream_too():
    table = pd.DataFrame({"p": [0.5, 0.001], "batch": [1, 1]})
    with quiet():
        results = table.onlinefdr.addis(), Stream("addis").update(table)
    for result in results:
        assert result.attrs["onlinefdr"][""]["guarantee"] == claim("addis", batch=[1, 1, 2])


@pytest.mark.parametrize("method", METHODS)
def test_by_adds_that_the_union_is_not_controlled(method):
    proviso = " This holds for each stream, not for their union."
    assert claim(method, by=np.array([1, 2, 1])) == claim(method) + proviso


@pytest.mark.parametrize("method", PLANNERS)
def test_end_adds_a_proviso_on_finishing_times(method):
    assert "Finishing times" in claim(method, end=[2, 2, 3])
    assert "Finishing times" not in claim(method, lag=1)


@pytest.mark.parametrize("method", PLANNERS)
@each(METADATA)
def test_metadata_must_not_follow_the_results(method, options):
    assert "must not depend on any test's result" in claim(method, **options)
    assert "must not depend" not in claim(method)


@pytest.mark.parametrize("limit", STOPS)
def test_a_function_as_a_limit_adds_a_proviso_where_monotonicity_matters(limit):
    options = {limit: lambda p: 2}
    found = {method for method in PLANNERS if "function as a limit" in claim(method, **options)}
    assert found == {"lord", "saffron", "alpha_investing", "lond"}
    assert "function as a limit" not in claim("lond", dependence="arbitrary", **options)


@pytest.mark.parametrize("original", [True, False])
@each(FORMS)
def test_lond_rejects_only_within_its_share_times_the_rejections(original, options):
    table = pd.Series(pvalues(N, signal=0.6, effect=4.0))
    result = run(table, "lond", gamma=np.full(N, 1 / N), original=original, details=True, **options)
    rejected = result[result["rejected"]]
    multiples = (rejected["threshold"] * N / 0.05).round(9)
    assert (multiples <= rejected["n_rejected"]).all()
    assert multiples.max() > 2


@each({name: FORMS[name] for name in ("batch", "end", "stop")})
def test_metadata_and_stops_only_lower_the_thresholds_of_fallback(options):
    table = pd.Series(pvalues(N, signal=0.6, effect=4.0))
    ratios = run(table, "fallback", **options)["threshold"] / run(table, "fallback")["threshold"]
    assert ratios.max() == 1
    assert ratios.min() < 1


@each({"default": {}, "pi": {"pi": 0.3}, "gamma": {"gamma": "classic"}})
def test_addis_is_monotone_only_below_tau(options):
    def addis(p):
        return run(pd.Series(p), "addis", alpha=0.3, **options)["threshold"]

    p = pvalues(N, signal=0.3, effect=2.0)
    before = addis(p)
    for i in np.flatnonzero(p <= 0.5):
        assert (addis(np.where(i + 1 == ROW, p / 10, p)) >= before * (1 - 1e-9)).all()
    discarded = np.argmax(p > 0.5)
    assert (addis(np.where(discarded + 1 == ROW, 0.4, p)) < before * 0.99).any()


@each({name: options for name, options in FORMS.items() if name != "stop"})
def test_the_graph_spends_alpha_and_no_more(options):
    """The last tests all cost their stakes, so nothing is left over."""
    p = np.where(ROW < 30, pvalues(N, signal=0.3), 0.4)
    result = run(pd.Series(p), "addis_graph", gamma=[0.5, 0.5] + [0] * (N - 2), **options)
    spent = result["threshold"][(p > 0.25) & (p <= 0.5)].sum() / (0.5 - 0.25)
    assert spent == pytest.approx(0.05)


@pytest.mark.parametrize(("alpha", "delta", "after"), [(0.15, 0.05, 30), (0.6, 0.3, 1)])
def test_sup_lord_spends_just_what_villes_bound_allows(alpha, delta, after):
    """With gamma = (1, 0, ...) each earning is spent at once, so the bound on V is alpha R."""
    log = -np.log(delta)
    z = brentq(lambda z: z - 1 + np.exp(-z) - log / (alpha * after), 1e-9, 50, xtol=1e-14)
    options = {"alpha": alpha, "delta": delta, "after": after, "gamma": [1] + [0] * (N - 1)}
    spent = run(pd.Series(np.zeros(N)), "sup_lord", **options)["threshold"].cumsum()
    np.testing.assert_allclose(((log + np.expm1(z) * spent) / z / ROW)[after <= ROW], alpha)
