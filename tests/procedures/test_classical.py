import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fdr_accessor import Stream
from fdr_accessor._core import exponentials, gamma
from tests import naive
from tests.cases import INVESTING, cases
from tests.support import examples, forced, pvalues, quiet, run

N = 100_000


def defaults(method, n, alpha=0.05):
    if method == "lord":
        return alpha / 10, naive.slow_gamma(n)
    return alpha / 2, naive.power_gamma(n)


@pytest.mark.parametrize("method", INVESTING)
@examples(120)
@given(data=st.data())
def test_every_form_equals_the_definition(method, data):
    case = data.draw(cases(f"{method}-classic", gaps=True))
    alpha, p = case.options["alpha"], case.table["p"].tolist()
    design = naive.design(case.table, case.options)
    level = naive.classical(p, design, naive.Rule(method), alpha, *defaults(method, 40, alpha))
    assert_allclose(case.run(missing="pending")["threshold"], level, rtol=1e-12)


@pytest.mark.parametrize("pi", [0.1, 0.6])
def test_geometric_gamma_gives_the_two_base_equations(pi):
    p, alpha, lam = pvalues(60, signal=0.6, seed=3, effect=4), 0.2, 0.05
    options = {"alpha": alpha, "w0": alpha, "gamma": lambda j: pi * (1 - pi) ** (j - 1)}
    lord, uncapped = [], []
    for t in range(len(p)):
        earned = alpha * max(1, sum(p[:t] <= lord))
        lord.append((earned - sum(lord)) * pi)
        earned = alpha * max(1, sum(p[:t] <= np.minimum(uncapped, lam)))
        spent = sum(np.array(uncapped) * (p[:t] > lam)) / (1 - lam)
        uncapped.append((earned - spent) * (1 - lam) * pi)
    assert max(uncapped) > lam
    assert_allclose(run(pd.Series(p), "lord", **options)["threshold"], lord, rtol=1e-10)
    saffron = run(pd.Series(p), "saffron", lam=lam, **options)
    assert_allclose(saffron["threshold"], np.minimum(uncapped, lam), rtol=1e-10)


def assert_direct_sum(result, method, known, w0, sequence, step):
    p, level = result["p"].to_numpy(), result["threshold"].to_numpy()
    rows = np.unique(np.r_[np.arange(0, len(p), step), np.arange(len(p) - 70, len(p))])
    rule = naive.Rule(method)
    direct = [naive.classical_at(t, p, level, known, rule, 0.05, w0, sequence) for t in rows]
    # The absolute tolerance concerns only denormal floats, which have too few digits.
    assert_allclose(level[rows], direct, rtol=1e-11, atol=1e-310)


STREAMS = {
    "dry": np.r_[np.zeros(150), pvalues(N - 150, signal=0)],
    "dense": pvalues(N, signal=0.5, effect=4),
}
SEQUENCES = {"flat": np.full(N, 1 / N), "steep": 0.5 ** np.arange(1, N + 1)}


@pytest.mark.parametrize("stream", STREAMS)
@pytest.mark.parametrize("method", ["lord", "saffron"])
@pytest.mark.parametrize("name", ["classic", *SEQUENCES])
@pytest.mark.slow
@pytest.mark.costly
def test_long_streams_equal_the_direct_sum(stream, method, name):
    w0, sequence = defaults(method, N)
    result = run(pd.DataFrame({"p": STREAMS[stream]}), method, gamma=SEQUENCES.get(name, name))
    assert_direct_sum(result, method, np.arange(N), w0, SEQUENCES.get(name, sequence), 499)


def overlapping(n, seed=1):
    """Most tests are short, some last thousands of rows, and a few never end."""
    rng = np.random.default_rng(seed)
    p = np.where(rng.random(n) < 0.001, np.nan, pvalues(n, signal=0.3, effect=4))
    return pd.DataFrame({"p": p, "time": np.arange(n)}).assign(
        until=lambda table: table["time"] + (5 * rng.pareto(0.6, n)).astype(int)
    )


@pytest.mark.parametrize("method", INVESTING)
def test_late_refunds_equal_the_direct_sum(method):
    table = overlapping(30_000)
    result = run(table, method, gamma="classic", time="time", end="until", missing="pending")
    known = table["until"].to_numpy()
    assert_direct_sum(result, method, known, *defaults(method, len(table)), 101)


def test_large_lagged_batches_equal_the_direct_sum():
    batch = np.arange(90_000) // 20_000
    table = pd.DataFrame({"p": pvalues(len(batch), 0.3, effect=6), "batch": batch})
    result = run(table, "saffron", gamma="classic", batch="batch", lag=1)
    assert_direct_sum(result, "saffron", (batch + 2) * 20_000 - 1, *defaults("saffron", N), 997)


@pytest.mark.parametrize("method", ["lord", "saffron"])
@pytest.mark.slow
def test_folded_earnings_survive_saving(method, tmp_path):
    table = overlapping(20_000).assign(team=lambda table: table["time"] % 2)
    options = {"gamma": "classic", "time": "time", "end": "until", "by": "team"}
    stream, parts = Stream(method, **options), []
    for start in range(0, len(table), 1500):
        with quiet():
            parts.append(stream.update(table[start : start + 1500]))
        stream.save(tmp_path / "state.json")
        stream = Stream.load(tmp_path / "state.json")
    whole = run(table, method, **options)
    assert_allclose(pd.concat(parts)["threshold"], whole["threshold"], rtol=1e-12)


def test_folding_is_the_same_compiled():
    table, options = overlapping(700), {"gamma": "classic", "time": "time", "end": "until"}
    with forced("python"):
        plain = run(table, "saffron", **options)
    with forced("compiled"):
        assert_array_equal(run(table, "saffron", **options)["threshold"], plain["threshold"])
    assert plain["rejected"].sum() > 4 * exponentials.BLOCK


@pytest.mark.parametrize("formula", [gamma.slow_decay, gamma.power_decay])
def test_exponentials_fit_every_age(formula):
    j = np.unique(np.r_[np.arange(1.0, 2000), np.round(np.geomspace(1, 2.0**40, 9999))])
    fitted = np.exp(-np.outer(j - 1, exponentials.RATES)) @ exponentials.fit(formula)
    assert_allclose(fitted, formula(j), rtol=2e-12)


@pytest.mark.parametrize("horizon", [5, 3_000_000])
def test_horizon_rescales_gamma(horizon):
    w0, sequence = defaults("lord", horizon)
    result = run(pd.Series([0.9] * 5), "lord", gamma="classic", horizon=horizon)
    assert_allclose(result["threshold"], w0 * sequence[:5] / sequence.sum(), rtol=1e-12)
