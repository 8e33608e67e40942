"""Each claim, simulated for the very rate that it bounds, on tables that come close to breaking it.

Where a table is a worst case, a lower bound shows that the test would notice overspending.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fdr_accessor import simulate
from tests.support import quiet, run

ALPHA = 0.05
N, RUNS = 40, 3000
WEIGHTS = np.resize([0.0, 0.3, 1.0, 8.0, 1.0, 0.1, 2.0], N)
PAPER = ["lord", "saffron", "alpha_investing"]
OPTIONS = {
    "adaptive": {"schedule": "adaptive"},
    "weights": {"weights": WEIGHTS, "horizon": N},
    "pi": {"weights": WEIGHTS, "pi": 0.4, "max_threshold": 0.02},
    "all": {
        "schedule": [(0.6, 0.5, 0), (0.4, 10, 1)],
        "weights": WEIGHTS,
        "max_threshold": 0.03,
        "one_by_one": True,
        "horizon": N,
    },
}
DECAY = {"decay": 0.9, "eta": 0.8, "alpha": 0.2, "gamma": 0.7 * 0.3 ** np.arange(N)}
SUP = {"alpha": 0.3, "after": 10, "delta": 0.1, "gamma": 0.5 ** np.arange(1, 161)}
FORGETTING = {"decay_lord": {}, "decay_saffron": {"lam": 0.15}}
DISCARDING = {"addis": {}, "lord": {"tau": 0.5}}


def assert_within(found, rate, bound=ALPHA, reaches=0.0):
    """Every estimate keeps its bound, and the highest reaches this share of it."""
    estimates, errors = np.atleast_1d(found[rate], found[f"{rate}_se"])
    assert (estimates <= bound + 3 * errors).all(), found
    assert estimates.max() > reaches * bound, found


def study(method, options, grid, **settings):
    rules = {k: (method, each) for k, each in enumerate(options)}
    with quiet():
        return simulate.study(rules, grid, **{"runs": RUNS, "progress": False, **settings})


def dependent(kind, signal=0.0, n=N, *, runs=RUNS, seed=0):
    """Independent batches of 8, whose nulls are uniform and as dependent as `kind` says.

    "apart" spreads a batch evenly over (0, 1), so that at most one of its p-values is small.
    "conservative" nulls are independent, and larger than uniform. Effects have p = 0.
    """
    table = simulate.blocks(n, signal=signal, batch_size=8, runs=runs, seed=seed, effect=0)
    first = table.groupby(["run", "batch"])["p"].transform("first")
    nulls = {
        "independent": table["p"],
        "conservative": stats.norm.sf(table["z"] - 0.5),
        "identical": first,
        "apart": (first + table.index % 8 / 8) % 1,
    }
    return table.assign(p=np.where(table["non_null"], 0, nulls[kind]))


def table_of(values, non_null, name="p"):
    """Make a table from a matrix with a row for each run."""
    runs, n = values.shape
    truth = np.broadcast_to(non_null, values.shape).ravel()
    return pd.DataFrame({"run": np.arange(runs * n) // n, name: values.ravel(), "non_null": truth})


def estimate(name, values):
    return {name: np.mean(values), f"{name}_se": stats.sem(values)}


@pytest.mark.slow
class TestOptions:
    @pytest.mark.parametrize("method", PAPER)
    def test_the_fdr_holds_on_pure_nulls_and_correlated_batches(self, method):
        grid = {"signal": [0, 0.15], "rho": [0, 0.7]}
        found = study(method, OPTIONS.values(), grid, n=N, batch_size=5, effect=4, runs=2000)
        assert_within(found, "fdr", reaches=0.8)
        assert_within(found, "mfdr", reaches=0.8)

    @pytest.mark.parametrize("method", PAPER)
    def test_the_fdr_holds_on_a_platform_with_a_stop(self, method):
        options = [OPTIONS["all"] | {"max_rejections": 3}]
        found = study(method, options, {"signal": [0, 0.15]}, model=simulate.platform, arms=N)
        assert_within(found, "fdr", reaches=0.5)

    @pytest.mark.parametrize("method", PAPER)
    @pytest.mark.parametrize("name", OPTIONS)
    def test_no_search_finds_a_rule_that_is_not_monotone(self, method, name):
        row = np.arange(1, N + 1)
        forms = [{}, {"batch": row // 6, "max_rejections": 9}, {"end": row + row * 7 % 9}]
        for seed, form in enumerate(forms):
            options = {"alpha": 0.3, **OPTIONS[name], **form}
            with quiet():
                assert (
                    simulate.check_monotone(method, n=N, trials=250, seed=seed, **options) is None
                )

    @pytest.mark.parametrize("method", DISCARDING)
    @pytest.mark.parametrize("name", OPTIONS)
    def test_a_rule_that_discards_is_monotone_below_tau(self, method, name):
        rng = np.random.default_rng(0)
        p = rng.random((200, N)) ** rng.choice([1, 8], (200, N))
        lower = np.where(p <= 0.5, p * rng.choice([1, 1, 0.3, 1e-3], p.shape), p)
        options = {"alpha": 0.3, "lag": 2, "one_by_one": True} | DISCARDING[method] | OPTIONS[name]
        if "weights" in options:
            options["weights"] = np.tile(WEIGHTS, len(p))
        before, after = (
            run(table_of(each, False), method, by="run", **options)["threshold"]
            for each in (p, lower)
        )
        assert (after >= before * (1 - 1e-9)).all()
        assert (after > before).any()


@pytest.mark.slow
class TestDiscarding:
    @pytest.mark.parametrize("method", DISCARDING)
    def test_the_fdr_holds_for_independent_tests_with_or_without_metadata(self, method):
        options = [{"infer": False, "pi": 0.5}, {"gamma": "classic"}, OPTIONS["all"]]
        options = [DISCARDING[method] | each for each in options]
        grid = {"kind": ["independent", "conservative"], "signal": [0, 0.15]}
        found = study(method, options, grid, model=dependent, runs=2000)
        assert_within(found, "fdr", reaches=0.8)

    @pytest.mark.parametrize("method", DISCARDING)
    def test_the_mfdr_holds_under_any_dependence_in_a_batch_and_a_stop(self, method):
        options = [DISCARDING[method] | {"pi": 0.9, "max_rejections": 5}]
        grid = {"kind": ["identical", "apart"], "signal": [0, 0.15]}
        assert_within(study(method, options, grid, model=dependent), "mfdr", reaches=0.6)

    @pytest.mark.parametrize("method", ["addis_graph", "addis_spending"])
    def test_the_fwer_holds_under_any_dependence_in_a_batch(self, method):
        grid = {"kind": ["identical", "apart", "conservative"], "signal": [0, 0.3]}
        found = study(
            method, [{"gamma": [1 / 8] * 8 + [0] * (N - 8)}], grid, model=dependent, extra="fwer"
        )
        assert_within(found, "fwer", reaches=0.6)

    def test_the_graphs_fwer_holds_on_a_platform(self):
        options = [{"gamma": 0.5 ** np.arange(1, N + 1)}]
        grid = {"overlap": [0, 3]}
        settings = {"model": simulate.platform, "arms": N, "signal": 0, "extra": "fwer"}
        assert_within(study("addis_graph", options, grid, **settings), "fwer", reaches=0.8)


@pytest.mark.parametrize("method", FORGETTING)
@pytest.mark.slow
class TestDecay:
    @pytest.mark.parametrize("kind", ["identical", "apart"])
    def test_the_ratio_of_means_holds_under_any_dependence_in_a_batch(self, method, kind):
        found = []
        for signal in (0, 0.2):
            result = run(dependent(kind, signal), method, by="run", **DECAY, **FORGETTING[method])
            shrunk = result["rejected"] * np.tile(0.9 ** np.arange(N)[::-1], RUNS)
            false, total = (
                each.groupby(result["run"]).sum() for each in (shrunk * ~result["non_null"], shrunk)
            )
            # E[V] <= alpha (E[R] + eta), with the random terms on one side.
            found.append(estimate("excess", false - 0.2 * total))
        assert_within(pd.DataFrame(found), "excess", 0.2 * 0.8, reaches=0.6)

    def test_the_mean_ratio_holds_for_independent_tests(self, method):
        options = [DECAY | FORGETTING[method], DECAY | {"infer": False}]
        settings = {"model": dependent, "kind": "independent", "extra": "decay_fdr"}
        found = study(method, options, {"signal": [0, 0.2]}, **settings)
        assert_within(found, "decay_fdr", 0.2, reaches=0.5)

    def test_it_is_not_fdr_control(self, method):
        found = study(method, [{}], {}, n=4000, signal=0, runs=100)
        assert found["fdr"].item() > 0.5


@pytest.mark.slow
def test_decay_lord_gives_a_false_alarm_about_every_2000_null_tests():
    found = study("decay_lord", [{}], {}, n=20_000, signal=0, runs=20)
    assert found["rejections"].item() == pytest.approx(10, rel=0.2)


@pytest.mark.slow
class TestSupLord:
    def test_the_false_share_rarely_exceeds_alpha_at_any_stage(self):
        options = [SUP | {"infer": False}, SUP]
        settings = {"model": dependent, "kind": "independent", "n": 160, "extra": "fdx"}
        found = study("sup_lord", options, {"signal": [0.07, 0.25]}, runs=1000, **settings)
        assert_within(found, "fdx", 0.1, reaches=0.15)

    def test_declaring_a_batch_excuses_no_dependence(self):
        options = [SUP | {"gamma": np.full(16, 1 / 16).tolist() + [0] * 144}]
        settings = {"model": dependent, "kind": "identical", "n": 160, "extra": "fdx"}
        found = study("sup_lord", options, {}, signal=0.1, runs=1000, **settings).iloc[0]
        assert found["fdx"] - 3 * found["fdx_se"] > 0.1


@pytest.mark.slow
class TestAnyDependence:
    @staticmethod
    def at_the_worst_stop(result):
        """Estimate the FDR of someone who stops at the stage with the largest false share."""
        found = result[result["rejected"]]
        stage = found.get("rejected_at", found.index)
        counts = (~found["non_null"]).groupby([found["run"], stage]).agg(["sum", "size"])
        so_far = counts.groupby("run").cumsum()
        worst = (so_far["sum"] / so_far["size"]).groupby("run").max()
        return estimate("fdr", worst.reindex(result["run"].unique(), fill_value=0))

    @pytest.mark.parametrize(
        ("method", "options", "size"),
        [("e_bh", {}, 1), ("e_bh", {}, 6), ("e_bh", {"deadline": 2}, 3), ("e_lond", {}, 1)],
    )
    def test_e_values_hold_at_the_worst_stop(self, method, options, size):
        """At most one set of nulls has e-values, just large enough. Sure effects follow them."""
        chance = 0.2 * size / N
        chosen = np.random.default_rng(0).random((RUNS, 1)) // chance
        e = np.where(chosen == np.arange(N) // size, (1 + 1e-9) / chance, 0)
        non_null = np.arange(N) >= 36
        table = table_of(np.where(non_null, 1e9, e), non_null, "e")
        result = run(table, method, by="run", alpha=0.2, gamma="flat", horizon=N, **options)
        assert_within(self.at_the_worst_stop(result), "fdr", 0.2, reaches=0.8)
        assert simulate.score(result)["fdr"] < 0.7 * 0.2

    def test_lond_holds_at_the_worst_stop(self):
        options = {"dependence": "arbitrary", "gamma": [0.25] * 4 + [0] * 4, "infer": False}
        table = dependent("apart", n=8, runs=10_000)
        table["non_null"] = table.index % 8 >= 4
        table.loc[table["non_null"], "p"] = 0
        result = run(table, "lond", by="run", **options)
        assert_within(self.at_the_worst_stop(result), "fdr", reaches=0.5)

    @pytest.mark.parametrize("effects", [0, 3])
    def test_batches_hold_where_a_plain_step_does_worst(self, effects):
        """With the chance n c / k, k of a batch's n nulls have the p-value k c, the others 1."""
        rng, n, alpha, gamma = np.random.default_rng(0), 12, 0.2, [1 / 3] * 3
        k = np.arange(1, n + 1)
        batch = np.repeat([0, 1, 2], [effects, n, n])

        def fdr(dependence, divisor):
            c = alpha * gamma[1] * (n + effects) / n**2 / divisor * (1 - 1e-9)
            size = rng.choice(n + 1, (RUNS, 2, 1), p=[1 - np.sum(n * c / k), *(n * c / k)])
            p = np.where(rng.random((RUNS, 2, n)).argsort() < size, size * c, 1)
            table = table_of(np.c_[np.zeros((RUNS, effects)), p.reshape(RUNS, -1)], batch == 0)
            table["batch"] = np.tile(batch, RUNS)
            options = {"alpha": alpha, "gamma": gamma, "dependence": dependence}
            return simulate.score(run(table, "batch_prds", by="run", **options))

        # Two of the three shares go to nulls.
        assert_within(fdr("arbitrary", np.sum(1 / k)), "fdr", 2 / 3 * alpha, reaches=0.55)
        assert fdr("positive", 1)["fdr"] > alpha


@pytest.mark.parametrize("method", ["batch_bh", "batch_storey_bh"])
@pytest.mark.slow
def test_the_unproven_batch_methods_stay_under_alpha_on_ordinary_z_tests(method):
    found = study(method, [{}], {"signal": [0, 0.1, 0.5]}, n=100, batch_size=10, runs=500)
    assert_within(found, "fdr", reaches=0.5)
