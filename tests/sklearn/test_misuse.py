"""Habits from scikit-learn that mislead draw a warning, and honest use draws none."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter
from sklearn.compose import ColumnTransformer
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

from fdr_accessor import ConformalPValues, LordTransformer, OnlineFDRTransformer, Stream
from fdr_accessor._diagnostics.calibration import check_independence
from tests.support import notices, pvalues, quiet, run, warns

TESTS = pd.DataFrame({"p": pvalues(120), "batch": np.arange(120) // 10})


def normal(n, seed=0):
    return np.random.default_rng(seed).normal(size=(n, 1))


class TestPrefixedMetadata:
    def columns(self, **options):
        steps = ColumnTransformer([("k", "passthrough", ["p"])], remainder="passthrough", **options)
        return steps.set_output(transform="pandas")

    def test_a_pipeline_keeps_its_numbers_and_names_the_column(self):
        pipeline = make_pipeline(self.columns(), LordTransformer("k__p"))
        with warns("prefixed_metadata") as found:
            result = pipeline.fit_transform(TESTS)
        assert "'remainder__batch'" in found[0].headline
        assert result["threshold"].equals(run(TESTS, "lord", infer=False)["threshold"])

    @pytest.mark.parametrize("role", ["batch", "time", "lag"])
    def test_the_accessor_and_a_stream_warn_too(self, role):
        table = TESTS.rename(columns={"batch": role}).add_prefix("outer__inner__")
        with warns("prefixed_metadata"):
            table.onlinefdr.lord("outer__inner__p")
        with warns("prefixed_metadata"):
            Stream("lord", p="outer__inner__p").update(table)

    def test_each_remedy_works(self):
        expected = TESTS.onlinefdr.lord()["threshold"]
        named = make_pipeline(self.columns(), LordTransformer("k__p", batch="remainder__batch"))
        plain = make_pipeline(self.columns(verbose_feature_names_out=False), LordTransformer())
        with warns():
            assert named.fit_transform(TESTS)["threshold"].equals(expected)
            assert plain.fit_transform(TESTS)["threshold"].equals(expected)
            TESTS.add_prefix("k__").onlinefdr.lord("k__p", infer=False)

    def test_columns_that_are_used_or_not_needed_pass(self):
        table = TESTS.assign(time=range(120), note="a").add_prefix("k__")
        with warns():
            table.onlinefdr.lord("k__p", batch="k__batch")
            table.onlinefdr.lord("k__p", time="k__time", by="k__batch")
            TESTS[["p"]].assign(user__time=5).onlinefdr.lord()


class TestServing:
    rows = TESTS[["p"]]

    @pytest.mark.parametrize("call", ["predict", "transform"])
    @pytest.mark.parametrize("reload", [False, True])
    def test_row_by_row_warns_at_once_and_only_once(self, call, reload):
        model = make_pipeline(LordTransformer()).fit(self.rows)
        if reload:
            model = pickle.loads(pickle.dumps(model))
        with warns("served_without_update"):
            getattr(model, call)(self.rows[:1])
        with warns():
            getattr(model, call)(self.rows[1:2])

    def test_after_a_history_one_row_may_be_a_preview(self):
        lord = LordTransformer().partial_fit(self.rows[:5])
        with warns():
            for row in range(5, 10):
                preview = lord.transform(self.rows.iloc[[row]])
                lord.predict(self.rows.iloc[[row]])
                assert_frame_equal(lord.update(self.rows.iloc[[row]]), preview)
            lord.predict(self.rows[10:11])
        with warns("served_without_update"):
            lord.predict(self.rows[11:12])

    def test_the_fifth_table_of_up_to_twenty_rows_warns(self):
        lord = LordTransformer().fit(self.rows)
        with warns():
            for first in range(4):
                lord.predict(self.rows[first : first + 20])
            for first in range(6):
                lord.predict(self.rows[first : first + 21])
        with warns("served_without_update"):
            lord.predict(self.rows[50:70])

    def test_a_table_of_one_test_passes(self):
        lord = LordTransformer()
        with warns():
            for row in range(3):
                lord.fit_predict(self.rows.iloc[[row]])


class TestLabels:
    @pytest.mark.parametrize("call", ["fit", "fit_transform"])
    @pytest.mark.parametrize("values", [(0, 1), (1, -1), (False, True), ("ok", "fraud")])
    def test_several_values_warn(self, call, values):
        y = pd.Series(values).take([0] * 199 + [1])
        with warns("labels_ignored"):
            getattr(ConformalPValues(), call)(normal(200), y)

    def test_a_pipeline_hands_them_on(self):
        pipeline = make_pipeline(ConformalPValues(), OnlineFDRTransformer())
        with warns("labels_ignored"):
            pipeline.fit(normal(200), np.arange(200) % 2)

    @pytest.mark.parametrize("y", [None, [0] * 200, [0] * 199 + [np.nan], [[1], [1, 2]]])
    def test_one_value_passes(self, y):
        with warns():
            ConformalPValues().fit(normal(200), y)


class TestAutocorrelation:
    def wandering(self, rho, sensors, minutes=1000):
        shocks = np.random.default_rng(0).normal(size=(minutes, sensors))
        shocks[1:] *= np.sqrt(1 - rho**2)
        return lfilter([1], [1, -rho], shocks, axis=0)

    @pytest.mark.parametrize("detector", [None, GaussianMixture()])
    @pytest.mark.parametrize("sensors", [1, 20])
    def test_long_memory_warns_and_differences_pass(self, detector, sensors):
        readings = self.wandering(0.999, sensors)
        with warns("calibration_autocorrelated"):
            ConformalPValues(detector).fit(readings.reshape(-1, 1))
        with warns():
            ConformalPValues(detector).fit(np.diff(readings, axis=0).reshape(-1, 1))

    def test_the_warning_begins_at_a_rank_correlation_of_one_half(self):
        with warns():
            ConformalPValues().fit(self.wandering(0.48, 1, 20_000))
        with warns("calibration_autocorrelated"):
            ConformalPValues().fit(self.wandering(0.55, 1, 20_000))

    @pytest.mark.slow
    def test_independent_scores_pass_however_tied(self):
        rng = np.random.default_rng(0)
        with notices() as found:
            for n in [80, 200, 1000] * 80:
                for scores in (rng.random(n), rng.poisson(2, n), rng.random(n) // 0.98):
                    check_independence(scores, None)
                    check_independence(scores, np.sort(rng.permutation(2 * n)[:n]))
        assert len(found) <= 1  # of 1,440


class TestAdviceAboutReadings:
    def alerts(self, history):
        return make_pipeline(ConformalPValues(), OnlineFDRTransformer("decay_lord")).fit(history)

    def test_too_few_rows_draw_one_warning(self):
        new = normal(2000, seed=1)
        new[::100] += 9
        with warns("conformal_out_of_reach"):
            self.alerts(normal(1000)).predict(new)

    @pytest.mark.parametrize("n_rows", [2000, 20_000])
    def test_a_saturated_sensor_is_not_told_to_calibrate_more(self, n_rows):
        with warns("conformal_saturated"):
            self.alerts(normal(n_rows).clip(max=2)).predict(normal(2000, seed=1).clip(max=2))

    def test_a_sensor_may_saturate_below_the_highest_score(self):
        conformal = ConformalPValues(GaussianMixture()).fit(normal(20_000).clip(max=2.5))
        new = normal(2000, seed=1).clip(min=-2.4, max=2.5)
        with warns("conformal_saturated"):
            pd.Series(conformal.transform(new)[:, 0]).onlinefdr.decay_lord()

    def test_counts_whose_tail_thins_out_are_not_saturated(self):
        rng = np.random.default_rng(0)
        with warns():
            alerts = self.alerts(rng.poisson(2, (10_000, 1)))
            for _ in range(60):
                alerts.predict(rng.poisson(2, (100, 1)))

    def test_tied_scores_under_addis_draw_one_warning_of_the_lost_guarantee(self):
        rng = np.random.default_rng(0)
        conformal = ConformalPValues().fit(rng.poisson(2, 50_000))
        tests = pd.Series(conformal.transform(rng.poisson(2, 60))[:, 0])
        with warns("conformal_discarding"):
            tests.onlinefdr.addis(horizon=60)

    def test_drift_is_not_told_to_shuffle(self):
        drifting = normal(2000, seed=1) + np.linspace(-3, 3, 2000)[:, None]
        with warns("conformal_drift"):
            self.alerts(normal(20_000)).predict(drifting)

    def test_a_shift_is_not_taken_for_a_list_of_top_hits(self):
        with warns("conformal_flood"):
            self.alerts(normal(20_000)).predict(normal(200, seed=1) + 6)

    @pytest.mark.parametrize(
        ("estimator", "advice"),
        [
            (LogisticRegression(), "predict_proba"),
            (make_pipeline(StandardScaler(), LogisticRegression()), "predict_proba"),
            (FrozenEstimator(LogisticRegression().fit([[0], [1]], [0, 1])), "predict_proba"),
            (LinearSVC(), "decision_function"),
            (LinearRegression(), "its errors"),
            (make_pipeline(StandardScaler(), LocalOutlierFactor()), "novelty=True"),
            (StandardScaler(), "Pass a detector"),
        ],
    )
    def test_an_estimator_without_scores_gets_advice_for_its_kind(self, estimator, advice):
        with pytest.raises(TypeError, match=advice) as caught:
            ConformalPValues(estimator).fit(normal(200))
        assert ("novelty" in str(caught.value)) == ("novelty" in advice)


class TestSummaries:
    @pytest.mark.parametrize("confidence", [0.9, None])
    @pytest.mark.parametrize("dropped", [0, 1])
    def test_the_confidence_reaches_the_summary(self, confidence, dropped):
        conformal = ConformalPValues(confidence=confidence).fit(pd.DataFrame(normal(500)))
        tests = conformal.transform(pd.DataFrame(normal(30, seed=1)))
        result = run(tests[dropped:], "lond")
        assert result.attrs["onlinefdr"][""]["conformal"] == {"confidence": confidence}
        assert "confidence" in repr(result.onlinefdr.summary())
        assert "conformal" not in TESTS.onlinefdr.lond().attrs["onlinefdr"][""]

    @pytest.mark.slow
    def test_the_bound_without_a_confidence_does_not_hold_for_each_calibration(self):
        rng = np.random.default_rng(0)
        is_fault = np.arange(2000) % 20 == 0
        parts = []
        for _ in range(100):
            conformal = ConformalPValues(confidence=None).fit(rng.normal(size=1000))
            parts.append(conformal.transform(rng.normal(size=2000) + 5 * is_fault)[:, 0])
        tests = pd.DataFrame({"p": np.concatenate(parts), "fit": np.repeat(range(100), 2000)})
        with quiet():
            result = tests.onlinefdr.toad(alpha=0.1, gamma="flat", horizon=2000, by="fit")
        alerts = result["rejected"].to_numpy().reshape(100, 2000)
        false_share = (alerts & ~is_fault).sum(axis=1) / alerts.sum(axis=1).clip(min=1)
        assert false_share.mean() <= 0.1 + 2 * false_share.std() / 10
        assert np.mean(false_share > 0.15) > 0.05
