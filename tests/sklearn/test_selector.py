"""The selector tests features in column order, as the accessor tests rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse, stats
from sklearn.feature_selection import SelectFdr, chi2, f_classif, mutual_info_classif
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from fdr_accessor import OnlineFDRSelector, simulate
from fdr_accessor._procedures.registry import METHODS
from tests.support import run

Y = np.arange(200) % 2
INFORMATIVE = np.arange(40) % 5 == 0
X = np.random.default_rng(0).standard_normal((200, 40)) + np.outer(Y, INFORMATIVE)


@pytest.mark.parametrize("method", [name for name in METHODS if METHODS[name].values == "p"])
def test_agrees_with_the_accessor(method):
    params = {"alpha": 0.03, "batch": np.arange(40) // 8, "prefix": "x_"}
    selector = OnlineFDRSelector(method=method, params=params).fit(X, Y)
    scores, pvalues = f_classif(X, Y)
    expected = run(pd.Series(pvalues), method, **params)
    assert_array_equal(selector.scores_, scores)
    assert_array_equal(selector.pvalues_, pvalues)
    assert_array_equal(selector.thresholds_, expected["x_threshold"])
    assert_array_equal(selector.transform(X), X[:, expected["x_rejected"]])
    assert selector.get_support()[INFORMATIVE].all()


def test_one_batch_with_the_whole_budget_is_select_fdr():
    params = {"alpha": 0.3, "gamma": [1.0], "batch": np.zeros(40)}
    selector = OnlineFDRSelector(method="batch_bh", params=params).fit(X, Y)
    assert_array_equal(selector.get_support(), SelectFdr(alpha=0.3).fit(X, Y).get_support())


def test_later_features_change_no_earlier_threshold():
    few, many = (OnlineFDRSelector().fit(X[:, :n], Y) for n in (15, 40))
    assert_array_equal(few.thresholds_, many.thresholds_[:15])


def test_a_feature_without_a_pvalue_is_no_test():
    def scores(X, y):
        return np.ones(3), [1e-9, np.nan, 1e-9]

    selector = OnlineFDRSelector(scores).fit(X[:, :3], Y)
    assert selector.get_support().tolist() == [True, False, True]
    assert np.isnan(selector.thresholds_[1])


def test_names_pipeline_and_pickle():
    frame = pd.DataFrame(X).add_prefix("gene")
    pipeline = make_pipeline(OnlineFDRSelector(method="lond"), LogisticRegression()).fit(frame, Y)
    pipeline = pickle.loads(pickle.dumps(pipeline))
    assert pipeline[0].get_feature_names_out().tolist() == frame.columns[INFORMATIVE].tolist()
    assert pipeline.score(frame, Y) > 0.85
    assert OnlineFDRSelector.__module__ == "fdr_accessor._sklearn.selector"  # named by pickles


def test_sparse_counts():
    counts = np.floor(np.exp(X))
    dense, packed = (OnlineFDRSelector(chi2).fit(x, Y) for x in (counts, sparse.csr_array(counts)))
    assert_array_equal(packed.get_support(), dense.get_support())
    assert dense.get_support().any()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "e_lond"}, ValueError, "takes e-values"),
        ({"score_func": "f_classif"}, TypeError, "must be a function"),
        ({"score_func": mutual_info_classif}, ValueError, r"must return \(scores, pvalues\)"),
        ({"score_func": lambda X, y: ([1, 1], [0.1, 7])}, ValueError, "row 'b': 7"),
        ({"alpha": 0}, ValueError, "alpha must be"),
        ({"alpha": 0.1, "params": {"alpha": 0.1}}, ValueError, "alpha is given twice"),
        ({"params": {"alpha": 5}}, ValueError, "alpha must be"),
        ({"params": {"batch": [1, 1, 2]}}, ValueError, "batch has 3 values"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        OnlineFDRSelector(**options).fit(pd.DataFrame(X[:, :2], columns=["a", "b"]), Y)


def test_params_take_a_schedule_and_weights_but_no_tuning():
    X = np.random.default_rng(0).normal(size=(40, 6))
    y, params = X[:, 1] > 0, {"schedule": "adaptive", "weights": [0, 3, 1, 1, 2, 1]}
    selector = OnlineFDRSelector(params=params).fit(X, y)
    expected = pd.Series(selector.pvalues_).onlinefdr.saffron(**params)
    assert selector.thresholds_.tolist() == expected["threshold"].tolist()
    assert (selector.thresholds_[0], selector.get_support()[1]) == (0, True)
    with pytest.raises(ValueError, match="tune"):
        OnlineFDRSelector(params={"schedule": "auto"}).fit(X, y)


def test_a_grid_search_reaches_alpha():
    pipeline = make_pipeline(OnlineFDRSelector(params={"lam": 0.4}), LogisticRegression())
    search = GridSearchCV(pipeline, {"onlinefdrselector__alpha": [0.2]}, cv=2).fit(X, Y)
    selector = search.best_estimator_[0]
    expected = run(pd.Series(selector.pvalues_), "saffron", alpha=0.2, lam=0.4)
    assert_array_equal(selector.thresholds_, expected["threshold"])
    assert selector.params == {"lam": 0.4}


@pytest.mark.slow
def test_correlated_features_break_the_default_but_not_its_remedies():
    features = simulate.blocks(500, batch_size=50, rho=0.8, runs=2000)
    features["p"] = 2 * stats.norm.sf(features["z"].abs())
    first = features[:500]

    def rates(method, **params):
        """Test all the runs in one call, which the selector agrees with."""
        selector = OnlineFDRSelector(lambda X, y: (first["z"], first["p"]), method, params)
        selector.fit(np.zeros((2, 500)), [0, 1])
        if "batch" in params:
            params = {"batch": "batch"}
        result = run(features, method, by="run", infer=False, **params)
        assert_array_equal(selector.thresholds_, result["threshold"][:500])
        return simulate.score(result)

    default = rates("saffron")
    assert default["fdr"] > 0.05 + 3 * default["fdr_se"]
    assert rates("saffron", batch=first["batch"].to_numpy())[["fdr", "mfdr"]].max() < 0.05
    assert rates("lond", dependence="arbitrary")["fdr"] < 0.05
