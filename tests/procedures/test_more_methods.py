"""The methods that forget, SupLORD, ADDIS-Graph, e-BH and batches under any dependence."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

from fdr_accessor import Stream
from tests import naive
from tests.cases import FORGETTING, FORMS, IN_ORDER, random_table
from tests.support import pvalues, run, warns

OWN = 0.3 * 0.7 ** np.arange(400)


def tables(form):
    for seed in range(4):
        table, options = random_table(np.random.default_rng(seed), 25), FORMS[form]
        yield table, naive.design(table, options), {"infer": False, "alpha": 0.3, **options}


def either_gamma(classic):
    return ("classic", classic(400)), (OWN, OWN)


@pytest.mark.parametrize("form", IN_ORDER)
@pytest.mark.parametrize("method", FORGETTING)
def test_decay_equals_the_definition(method, form):
    rule = naive.Rule(method.removeprefix("decay_"))
    classic = naive.slow_gamma if rule.method == "lord" else naive.power_gamma
    for table, design, options in tables(form):
        for gamma, terms in either_gamma(classic):
            result = run(table, method, decay=0.97, eta=0.7, gamma=gamma, **options)
            expected = naive.decay(table["p"].tolist(), design, rule, 0.3, 0.97, 0.7, terms)
            assert_allclose(result[["threshold", "fdp_hat"]].T, expected, rtol=1e-9)
            assert result["fdp_hat"].max() <= 0.3


def test_decay_on_a_long_stream_equals_the_direct_sum():
    n, lag, delta = 12_000, 200, 0.99999
    p = pvalues(n, 0.01, effect=5)
    result = run(pd.Series(p), "decay_lord", decay=delta, lag=lag)
    gamma, found = naive.slow_gamma(n), np.flatnonzero(result["rejected"])
    for t in (150, 5000, n - 1):
        usable = found[found < t - lag]
        earned = delta ** (t - usable) @ gamma[t - usable - lag - 1]
        expected = 0.05 * (max(gamma[t], 1 - delta) + earned)
        assert result["threshold"][t] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("method", FORGETTING)
def test_the_saved_state_of_decay_does_not_grow(method, tmp_path):
    stream, sizes = Stream(method, lag=3), []
    for n in (500, 20_000):
        stream.update(pd.Series(pvalues(n)))
        stream.save(tmp_path / "state.json")
        sizes.append((tmp_path / "state.json").stat().st_size)
    assert sizes[1] < 1.2 * sizes[0]


def test_decay_keeps_its_floor_after_a_quiet_spell():
    result = run(pd.Series([1e-9] + [0.9] * 9000), "decay_lord")
    assert result["threshold"].iloc[-1] == pytest.approx(0.05 * 0.01, rel=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"max_tests": 3},
        {"missing": "pending"},
        {"s": [0, 1, 0]},
        {"end": [3, 2, 3]},
        {"time": [1, 2, 3], "end": [9, 4, 5]},
        {"time": [1, 2, 3], "end": [1, 2, None]},
    ],
)
def test_decay_refuses_what_is_not_in_order(options):
    with pytest.raises(ValueError, match="lord or saffron"):
        run(pd.Series([0.1, 0.2, None if "time" in options else 0.3]), "decay_lord", **options)


def test_a_stream_that_forgets_refuses_pending_and_overtaking_tests():
    stream = Stream("decay_lord", end="end")
    stream.update(pd.DataFrame({"p": [0.1], "end": [5]}))
    before = pickle.dumps(stream)
    for call in (lambda: stream.plan(["a"]), lambda: stream.test(0.1)):
        with pytest.raises(ValueError, match="in order"):
            call()
    assert pickle.dumps(stream) == before


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.slow
def test_sup_lord_and_addis_graph_equal_their_definitions(form):
    for table, design, options in tables(form):
        p = table["p"].tolist()
        for gamma, terms in either_gamma(naive.slow_gamma):
            result = run(table, "sup_lord", delta=0.4, after=3, gamma=gamma, **options)
            expected = naive.sup_lord(p, design, 0.3, 0.4, 3, terms)
            assert_allclose(result["threshold"], expected, rtol=1e-9)
        for gamma, terms in either_gamma(naive.power_gamma):
            result = run(table, "addis_graph", lam=0.01, tau=0.6, gamma=gamma, **options)
            expected = naive.addis_graph(p, design, 0.3, 0.01, 0.6, terms)
            assert_allclose(result["threshold"], expected, rtol=1e-9)


@pytest.mark.parametrize("method", ["addis_graph", "saffron", "decay_saffron"])
@pytest.mark.parametrize("gamma", ["classic", "flat"])
def test_exponentials_equal_the_direct_sum(method, gamma):
    p, terms = (
        pd.Series(pvalues(900, 0.4)),
        naive.power_gamma(900) if gamma != "flat" else [1] * 900,
    )
    built_in, direct = (run(p, method, gamma=g, horizon=900, lag=5) for g in (gamma, terms))
    assert_allclose(built_in["threshold"], direct["threshold"], rtol=1e-10)


def test_sup_lord_warns_when_it_starts_too_poor():
    for call in (
        lambda: Stream("sup_lord", after=2),
        lambda: pd.Series([0.3]).onlinefdr.sup_lord(after=2),
    ):
        with warns("small_start"):
            call()
    # The warning starts where alpha * after falls under a quarter of ln(1 / delta), 0.7489.
    with warns("small_start"):
        Stream("sup_lord", after=5, alpha=0.1497)
    with warns():
        assert Stream("sup_lord", after=5, alpha=0.1498).next_threshold() > 0


@pytest.mark.parametrize("seed", range(8))
def test_e_bh_equals_toads_step_on_the_reciprocals(seed):
    rng = np.random.default_rng(seed)
    e, waits = (
        rng.choice([0, 0.5, 1, 9, 90, 900, np.inf], 30) * rng.uniform(1, 2, 30),
        rng.integers(0, 9, 30),
    )
    table, gamma = pd.DataFrame({"e": e}), OWN[:30] if seed % 2 else np.full(30, 1 / 30)
    result = run(table, "e_bh", alpha=0.4, gamma=gamma, deadline=waits)
    expected = naive.toad([1 / x if x else np.inf for x in e], waits, 0.4, gamma)
    assert result["rejected_at"].to_numpy(object, na_value=None).tolist() == expected
    assert result["rejected"].equals(result["e"] >= result["threshold"])
    now, lond = run(table, "e_bh", deadline=0), run(table, "e_lond")
    assert_allclose(now["threshold"], lond["threshold"], rtol=1e-15)


def test_e_bh_is_not_capped_at_one_and_reports_late_rejections():
    stream = Stream("e_bh", alpha=0.9, gamma=[0.9, 0.1])
    assert [stream.test(0.7).rejected, stream.test(50.0).rejected] == [False, True]
    late = stream.late_rejections.iloc[0].to_dict()
    assert late == pytest.approx({"stage": 1, "e": 0.7, "threshold": 1 / 1.62, "rejected_at": 2})


def test_arbitrary_batches_are_benjamini_yekutieli_at_each_level():
    table = pd.DataFrame({"p": pvalues(90, 0.4), "batch": np.arange(90) // 15})
    result, total = run(table, "batch_prds", dependence="arbitrary", alpha=0.3), 0
    for share, (_, batch) in zip(naive.power_gamma(6), result.groupby("batch"), strict=True):
        level = 0.3 * share * (15 + total) / 15
        expected = false_discovery_control(batch["p"], method="by") <= level
        assert batch["rejected"].tolist() == expected.tolist()
        total += expected.sum()
    assert total > 10
