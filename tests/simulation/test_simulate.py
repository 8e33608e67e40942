import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from fdr_accessor import OnlineFDRWarning, simulate
from fdr_accessor._messages import warn
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._simulation import studies
from tests.support import run, warns

MODELS = [simulate.blocks, simulate.autoregressive]
RUNS = 20_000
# Five standard errors of a mean, or 3.5 of a variance, of that many standard normals.
NOISE = 5 / np.sqrt(RUNS)


def by_run(table, column):
    return table[column].to_numpy().reshape(table["run"].nunique(), -1)


def assert_normal_model(table, effect, covariance):
    noise = by_run(table, "z") - effect * by_run(table, "non_null")
    assert_allclose(noise.mean(axis=0), 0, atol=NOISE)
    assert_allclose(np.cov(noise.T), covariance, atol=NOISE)
    assert_allclose(noise[1:].T @ noise[:-1] / RUNS, 0, atol=NOISE)
    assert_allclose(noise.T @ by_run(table, "non_null") / RUNS, 0, atol=NOISE)
    assert_allclose(table["p"], stats.norm.sf(table["z"]), rtol=1e-12)
    first = table.groupby("run").head(1)
    assert stats.kstest(first.loc[~first["non_null"], "p"], "uniform").pvalue > 0.001


class TestModels:
    @pytest.mark.parametrize("rho", [0, 0.3, 0.6, 1])
    def test_blocks_have_the_stated_moments(self, rho):
        table = simulate.blocks(7, signal=0.3, effect=2, batch_size=3, rho=rho, runs=RUNS)
        batch = np.array([0, 0, 0, 1, 1, 1, 2])
        assert (by_run(table, "batch") == batch).all()
        assert_normal_model(table, 2, rho * (batch == batch[:, None]) + (1 - rho) * np.eye(7))

    @pytest.mark.parametrize("rho", [-0.5, 0, 0.9])
    def test_autoregression_is_stationary_from_its_first_test(self, rho):
        table = simulate.autoregressive(6, signal=0.3, rho=rho, runs=RUNS)
        assert list(table) == ["run", "z", "p", "non_null"]
        assert_normal_model(table, 3, float(rho) ** abs(np.arange(6) - np.arange(6)[:, None]))

    @pytest.mark.parametrize("overlap", [0, 2, 9])
    def test_a_platforms_arms_are_correlated_by_the_controls_that_they_share(self, overlap):
        table = simulate.platform(6, overlap=overlap, signal=0.3, effect=2, runs=RUNS)
        assert list(table) == ["run", "lag", "z", "p", "non_null"]
        periods = [set(range(arm, arm + overlap + 1)) for arm in range(6)]
        shared = np.array([[len(a & b) / len(a) for a in periods] for b in periods])
        assert_normal_model(table, 2, (np.eye(6) + shared) / 2)
        assert (by_run(table, "lag") == np.tril(shared > 0, -1).sum(axis=1)).all()

    @pytest.mark.parametrize("name", ["arms", "overlap"])
    def test_a_platforms_bad_arguments_are_named(self, name):
        with pytest.raises(ValueError, match=f"^{name} must"):
            simulate.platform(**{name: -1})

    @pytest.mark.parametrize("model", MODELS)
    @pytest.mark.parametrize("signal", [0, 0.02, 0.06, 0.3, 1])
    def test_every_run_has_exactly_its_share_of_signal(self, model, signal):
        counts = by_run(model(signal=signal, runs=200), "non_null").sum(axis=1)
        assert set(counts) == {round(500 * signal)}

    def test_all_places_for_the_signal_are_equally_likely(self):
        truth = by_run(simulate.blocks(5, signal=0.4, runs=RUNS), "non_null")
        counts = np.unique(truth, axis=0, return_counts=True)[1]
        assert len(counts) == 10
        assert stats.chisquare(counts).pvalue > 0.001

    def test_signal_may_differ_by_test(self):
        chances = [0, 0.1, 1, 0.5, 0.9]
        truth = by_run(simulate.blocks(5, signal=chances, runs=RUNS), "non_null")
        assert_allclose(truth.mean(axis=0), chances, atol=NOISE / 2)
        assert set(truth.sum(axis=1)) == {2, 3}

    @pytest.mark.parametrize("model", [*MODELS, simulate.platform])
    def test_a_seed_fixes_each_run(self, model):
        table = model(10, runs=2, seed=4)
        assert_frame_equal(table, model(10, runs=5, seed=4).head(20))
        assert not table.equals(model(10, runs=2, seed=5))
        assert not model(10, seed=None).equals(model(10, seed=None))

    @pytest.mark.parametrize("model", MODELS)
    @pytest.mark.parametrize(
        ("name", "value", "error"),
        [
            ("n", 0, ValueError),
            ("runs", 1.5, ValueError),
            ("signal", 8, ValueError),
            ("signal", "0.1", TypeError),
            ("signal", [0.1, 0.2], ValueError),
            ("signal", [np.nan] * 500, ValueError),
            ("signal", ["a"] * 500, ValueError),
            ("effect", np.inf, ValueError),
            ("rho", -1, ValueError),
            ("rho", np.nan, ValueError),
            ("seed", -1, ValueError),
            ("seed", "one", TypeError),
        ],
    )
    def test_bad_arguments_are_named(self, model, name, value, error):
        with pytest.raises(error, match=f"^{name} must"):
            model(**{name: value})


def naive_rates(table, decide):
    false, total, found = [], [], []
    for _, one in table.groupby("run"):
        rejected, truth = np.asarray(decide(one)), one["non_null"].to_numpy()
        false.append(sum(rejected & ~truth))
        total.append(sum(rejected))
        if truth.any():
            found.append(rejected[truth].mean())
    false, floor = np.array(false), np.maximum(total, 1)
    gradient = np.array([1, -false.mean() / floor.mean()]) / floor.mean()
    return {
        "fdr": np.mean(false / floor),
        "fdr_se": stats.sem(false / floor),
        "mfdr": false.sum() / floor.sum(),
        "mfdr_se": np.sqrt(gradient @ np.cov(false, floor) @ gradient / len(false)),
        "power": np.mean(found),
        "power_se": stats.sem(found),
        "rejections": np.mean(total),
    }


def offline_bh(p):
    return stats.false_discovery_control(p) <= 0.2


@pytest.mark.slow
class TestStudy:
    @pytest.mark.parametrize("rows_at_once", [1, 200, 10**6])
    @pytest.mark.parametrize("model", MODELS)
    def test_agrees_with_a_loop_over_runs(self, model, rows_at_once, monkeypatch):
        monkeypatch.setattr(studies, "_ROWS_AT_ONCE", rows_at_once)
        options = {"alpha": 0.4, "lam": np.linspace(0.2, 0.7, 30), "gamma": np.full(40, 1 / 40)}
        methods = {"saffron": ("saffron", options), "bh": offline_bh, "flat": lambda p: 0 * p + 0.1}
        loops = {
            "saffron": lambda one: run(one, "saffron", **options)["rejected"],
            "bh": lambda one: offline_bh(one["p"]),
            "flat": lambda one: one["p"] <= 0.1,
        }
        expected = [
            {"signal": signal, "rho": 0.4, "method": label}
            | naive_rates(model(30, signal=signal, rho=0.4, runs=20, seed=3), decide)
            for signal in (0.02, 0.3)  # at 0.02 some runs have no signal
            for label, decide in loops.items()
        ]
        grid = {"signal": [0.02, 0.3], "rho": [0.4]}
        found = simulate.study(methods, grid, model=model, n=30, runs=20, seed=3)
        assert_frame_equal(found, pd.DataFrame(expected), rtol=1e-9)

    def test_score_gives_a_row_of_the_study(self):
        result = simulate.blocks(50, runs=40).onlinefdr.lord(by="run", prefix="lord_")
        scored = simulate.score(result.sample(frac=1, random_state=0), prefix="lord_")
        assert_allclose(simulate.study("lord", n=50, runs=40).loc[0, scored.index].tolist(), scored)

    @pytest.mark.parametrize("method", METHODS)
    def test_every_method_can_be_studied(self, method):
        settings = {"n": 24, "batch_size": 3, "signal": 0.5, "effect": 5, "runs": 4}
        row = simulate.study(method, extra=["fwer", "decay_fdr", "fdx"], **settings).iloc[0]
        assert row.notna().all()
        assert row["power"] > 0.4

    def test_a_list_of_wallets_is_no_value_for_each_test(self):
        options = {"schedule": [(0.5, 2, 0), (0.5, 50, 1)], "weights": [1, 3]}
        found = simulate.study({"own": ("lord", options)}, n=2, signal=0.5, runs=50)
        table = simulate.blocks(2, signal=0.5, runs=50)
        result = run(table, "lord", by="run", **options | {"weights": [1, 3] * 50})
        assert found.iloc[0, 1:].tolist() == simulate.score(result).tolist()

    def test_what_cannot_be_estimated_is_nan(self):
        row = simulate.study("lord", signal=0, runs=1).iloc[0]
        assert list(row.index[row.isna()]) == ["fdr_se", "mfdr_se", "power", "power_se"]

    def test_methods_may_depend_on_the_cell(self):
        def methods(cell):
            return {"lord": ("lord", {"pi": cell["batch_size"] / cell["n"]})}

        found = simulate.study(methods, {"batch_size": [2, 10]}, n=40, runs=30)
        alone = simulate.study({"lord": ("lord", {"pi": 0.25})}, batch_size=10, n=40, runs=30)
        assert found.iloc[1, 1:].tolist() == alone.iloc[0].tolist()

    def test_a_generator_gives_each_cell_new_numbers(self):
        found = simulate.study("lord", {"n": [50, 50]}, runs=30, seed=np.random.default_rng(0))
        assert found["power"].nunique() == 2

    def test_only_a_long_study_shows_a_bar(self, capsys, monkeypatch):
        for seconds, progress, shown in [(np.inf, True, False), (0, False, False), (0, True, True)]:
            monkeypatch.setattr(studies, "_SECONDS_BEFORE_BAR", seconds)
            simulate.study("lord", {"n": [5, 6]}, runs=4, progress=progress)
            assert ("8/8" in capsys.readouterr().err) == shown

    @pytest.mark.parametrize("effect", [6, 60])
    def test_tables_that_only_look_suspicious_draw_no_warning(self, effect):
        settings = {"n": 30, "signal": 1, "effect": effect, "runs": 2}
        with pytest.warns(OnlineFDRWarning):
            simulate.blocks(**settings).onlinefdr.lord(by="run")
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert simulate.study("lord", **settings).loc[0, "power"] == 1

    def test_a_study_leaves_the_warnings_of_other_threads_alone(self):
        def rule(p):
            assert warnings.filters == filters
            other = threading.Thread(target=warn, args=["rounded", "Another table looks rounded."])
            other.start()
            other.join()
            return p < 0.1

        with warns("rounded"):
            filters = list(warnings.filters)
            simulate.study({"mine": rule}, n=3, runs=1)

    def test_a_method_for_e_values_gets_likelihood_ratios_unless_the_model_has_its_own(self):
        def ratios(effect, name):
            def model(**settings):
                table = simulate.blocks(**settings)
                ratio = stats.norm.pdf(table["z"], effect) / stats.norm.pdf(table["z"])
                return table.assign(**{name: ratio})

            return simulate.study("e_lond", model=model, n=50, runs=40, effect=4)

        found = simulate.study("e_lond", n=50, runs=40, effect=4)
        assert_frame_equal(found, ratios(3, "e"))
        assert found.loc[0, "power"] > 0.3 > ratios(0.5, "e_value").loc[0, "power"]

    def test_a_warning_about_the_settings_comes_once(self):
        with pytest.warns(OnlineFDRWarning) as caught:
            simulate.study({"hasty": ("saffron", {"pi": 0.9})}, {"n": [60, 90]}, signal=0, runs=5)
        assert [warning.filename for warning in caught] == [__file__]
        assert caught[0].message._notice.kind == "starved"

    def test_earn_first_reaches_the_method(self):
        methods = {"plain": "saffron", "earning": ("saffron", {"earn_first": True})}
        power = simulate.study(methods, n=50, runs=100).set_index("method")["power"]
        assert power["earning"] > power["plain"]
        assert simulate.check_monotone("saffron", trials=200, earn_first=True) is None

    @pytest.mark.parametrize(
        ("arguments", "error", "message"),
        [
            ({"methods": "lrod"}, ValueError, "method must be one of"),
            ({"methods": []}, ValueError, "at least one method"),
            ({"methods": ("lord", {"pi": 0.1})}, TypeError, "methods must be a name"),
            ({"methods": {"lord": {"pi": 0.1}}}, TypeError, "A rule must be"),
            ({"methods": {"a": ("lord", {"by": "batch"})}}, ValueError, "by cannot be set"),
            ({"methods": {"a": ("lord", {"lag": [1, 2]})}}, ValueError, "lag has 2 values"),
            ({"grid": [0.1]}, TypeError, "grid must be a dict"),
            ({"grid": {"rho": 0.3}}, TypeError, "must be a list"),
            ({"grid": {"rho": []}}, ValueError, "at least one value"),
            ({"grid": {"rho": [0.3]}, "rho": 0.6}, ValueError, "cannot vary 'rho'"),
            ({"grid": {"batch_size": [0]}}, ValueError, "batch_size must"),
            ({"extra": ["fwer", "fnr"]}, ValueError, "Each of extra must be one of.*'fnr'"),
            ({"extra": True}, TypeError, "extra must be a list"),
            ({"extra": "fwer", "grid": {"fwer": [1]}}, ValueError, "cannot vary 'fwer'"),
            ({"runs": 0}, ValueError, "runs must"),
            ({"model": "blocks"}, TypeError, "model must be a function"),
            ({"model": lambda **_: simulate.blocks()}, ValueError, "runs=2, but returned 1"),
            ({"model": lambda **_: simulate.blocks()[["run"]]}, KeyError, "lacks 'non_null'"),
        ],
    )
    def test_bad_arguments(self, arguments, error, message):
        with pytest.raises(error, match=message):
            simulate.study(**{"methods": "lord", "runs": 3, **arguments})

    @pytest.mark.parametrize(
        ("spoil", "error", "message"),
        [
            (lambda table: table.drop(columns="rejected"), KeyError, "lacks 'rejected'"),
            (lambda table: table.head(0), ValueError, "must have rows"),
            (lambda table: table.assign(run=np.nan), ValueError, "must have a 'run'"),
            (lambda table: table.assign(non_null="no"), TypeError, "only True and False"),
            (lambda table: table["p"], TypeError, "must be a pandas DataFrame"),
        ],
    )
    def test_score_refuses_other_tables(self, spoil, error, message):
        with pytest.raises(error, match=message):
            simulate.score(spoil(simulate.blocks(5).onlinefdr.lord()))


@pytest.mark.slow
class TestControl:
    def test_declared_batches_keep_control_and_power(self):
        def methods(cell):
            paper = {"pi": min(1, 0.01 * cell["batch_size"])}
            return {
                f"{name} {options}": (name, options)
                for name in ("lord", "saffron")
                for options in ({}, paper)
            }

        grid = {"batch_size": [1, 50], "signal": [0, 0.08, 0.5]}
        found = simulate.study(methods, grid, rho=0.6, runs=400)
        assert len(found) == 24
        assert (found["fdr"] <= 0.05 + 3 * found["fdr_se"]).all()
        assert (found["mfdr"] <= 0.05 + 3 * found["mfdr_se"]).all()
        assert (found.loc[found["signal"] == 0.08, "power"] > 0.3).all()
        assert (found.loc[found["signal"] == 0.5, "power"] > 0.6).all()

    def test_saffron_loses_control_when_batches_are_not_declared(self):
        methods = {"declared": "saffron", "undeclared": ("saffron", {"infer": False})}
        found = simulate.study(methods, batch_size=50, rho=0.6, signal=0.08, runs=4000)
        declared, undeclared = found.itertuples()
        assert declared.fdr + 3 * declared.fdr_se < 0.05 < undeclared.fdr - 3 * undeclared.fdr_se
        assert 0.09 - 3 * undeclared.fdr_se < undeclared.fdr < 0.10 + 3 * undeclared.fdr_se


def after_a_miss(p, bonus):
    """Thresholds that are a little higher after a large p-value."""
    return 0.01 * (1 + bonus * np.append(False, p[:-1] > 0.5))


def stop_when_impressed(p):
    return (p <= 0.05) & ~np.append(False, np.minimum.accumulate(p)[:-1] < 0.001)


def assert_is_counterexample(found, decide):
    assert ((found.smaller > 0) & (found.smaller <= found.larger) & (found.larger <= 1)).all()
    assert (found.smaller < found.larger).sum() == 1
    assert decide(found.smaller).sum() == found.smaller_rejections
    assert decide(found.larger).sum() == found.larger_rejections > found.smaller_rejections


@pytest.mark.slow
class TestCheckMonotone:
    @pytest.mark.parametrize("seed", range(3))
    @pytest.mark.parametrize("options", [{}, {"gamma": "classic"}, {"batch": np.arange(20) // 5}])
    def test_addis_is_not_monotone(self, options, seed):
        assert_is_counterexample(
            simulate.check_monotone("addis", seed=seed, **options),
            lambda p: run(pd.Series(p), "addis", **options)["rejected"],
        )

    @pytest.mark.parametrize("bonus", [1, 1e-6])
    def test_even_a_slight_fall_in_a_threshold_is_found(self, bonus):
        found = simulate.check_monotone(lambda p: after_a_miss(p, bonus))
        assert_is_counterexample(found, lambda p: p <= after_a_miss(p, bonus))

    def test_a_rule_may_give_decisions(self):
        assert_is_counterexample(simulate.check_monotone(stop_when_impressed), stop_when_impressed)

    @pytest.mark.parametrize("method", ["lord", "saffron"])
    @pytest.mark.parametrize("schedule", [{}, {"pi": 0.2}, {"gamma": "classic"}])
    @pytest.mark.parametrize("metadata", [{}, {"lag": 2}, {"batch": np.arange(20) // 5}])
    @pytest.mark.parametrize("stop", [{}, {"max_rejections": 3}, {"max_tests": 12}])
    def test_lord_and_saffron_pass(self, method, schedule, metadata, stop):
        assert simulate.check_monotone(method, trials=1000, **schedule, **metadata, **stop) is None

    def test_a_limit_that_falls_with_the_p_values_is_caught(self):
        found = simulate.check_monotone("lord", max_tests=lambda p: 0 if any(p < 1e-4) else 20)
        assert found.smaller_rejections < found.larger_rejections

    @pytest.mark.parametrize("n", [1, 20])
    def test_a_monotone_function_passes(self, n):
        assert simulate.check_monotone(offline_bh, n=n, trials=300) is None

    def test_a_rule_cannot_change_the_p_values(self):
        def careless(p):
            decisions = stop_when_impressed(p)
            p[:] = 0
            return decisions

        assert_is_counterexample(simulate.check_monotone(careless), stop_when_impressed)

    def test_a_seed_fixes_the_search(self):
        first, again, other = (simulate.check_monotone("addis", seed=s).larger for s in (1, 1, 2))
        assert list(first) == list(again) != list(other)

    @pytest.mark.parametrize(
        ("rule", "options", "error", "message"),
        [
            ("e_lond", {}, ValueError, "tests e-values"),
            ("e_bh", {}, ValueError, "tests e-values"),
            ("lord", {"lam": 0.5}, TypeError, "no argument 'lam'"),
            ("lord", {"trials": 0}, ValueError, "trials must"),
            ("lord", {"batch": [1, 1, 2]}, ValueError, "a run has n=20 tests"),
            (0.05, {}, TypeError, "A rule must be"),
            (offline_bh, {"alpha": 0.1}, TypeError, "only with a method's name"),
            (lambda p: 0.05, {}, ValueError, "as many thresholds"),
            (lambda p: p * np.nan, {}, ValueError, "as many thresholds"),
            (lambda p: ["yes"] * len(p), {}, ValueError, "as many thresholds"),
        ],
    )
    def test_bad_arguments(self, rule, options, error, message):
        with pytest.raises(error, match=message):
            simulate.check_monotone(rule, **options)


def test_a_bare_rule_as_methods_gets_a_hint():
    with pytest.raises(TypeError, match="put it in a dict"):
        simulate.study(lambda p: p <= 0.05, runs=1)
