"""online-fdr 1.0 beside us. Each disagreement has a test that says where it comes from."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from online_fdr import p_values as peer
from online_fdr.e_values import EBH, ELond, e_bh
from online_fdr.p_values.spending.functions import LordThree

from tests.support import pvalues, run

N = 300
ROW = np.arange(1, N + 1)
CLASSIC = {"gamma": "classic"}

ONE_BY_ONE = {
    "lord": (lambda: peer.LordPlusPlus(0.05, 0.005), "lord", CLASSIC),
    "lord_w0": (lambda: peer.LordPlusPlus(0.2, 0.15), "lord", CLASSIC | {"alpha": 0.2, "w0": 0.15}),
    "discard": (
        lambda: peer.LordDiscard(0.05, 0.006, 0.25),
        "lord",
        CLASSIC | {"w0": 0.006 / 0.25, "tau": 0.25},
    ),
    "decay": (lambda: peer.LORDMemoryDecay(0.05), "decay_lord", {"eta": 0.5}),
    "decay_fast": (
        lambda: peer.LORDMemoryDecay(0.1, 0.9, 1.0),
        "decay_lord",
        {"alpha": 0.1, "decay": 0.9},
    ),
    "saffron": (lambda: peer.Saffron(0.05, 0.025, 0.5), "saffron", CLASSIC),
    "saffron_capped": (
        lambda: peer.Saffron(0.3, 0.2, 0.1),
        "saffron",
        CLASSIC | {"alpha": 0.3, "w0": 0.2, "lam": 0.1},
    ),
    "alpha_investing": (lambda: peer.Gai(0.05, 0.025), "alpha_investing", CLASSIC),
    "addis": (lambda: peer.Addis(0.05, 0.025, 0.25, 0.5), "addis", CLASSIC),
    "addis_capped": (
        lambda: peer.Addis(0.3, 0.1, 0.1, 0.8),
        "addis",
        CLASSIC | {"alpha": 0.3, "w0": 0.1, "lam": 0.1, "tau": 0.8},
    ),
    "lond": (lambda: peer.Lond(0.05), "lond", {}),
    "lond_max": (lambda: peer.Lond(0.05, original=False), "lond", {"original": False}),
    "lond_any": (lambda: peer.Lond(0.05, dependent=True), "lond", {"dependence": "arbitrary"}),
    "alpha_spending": (lambda: peer.AlphaSpending(0.05, LordThree(N)), "alpha_spending", {}),
    "bonferroni": (
        lambda: peer.AlphaSpending(0.05, peer.Bonferroni(N)),
        "alpha_spending",
        {"gamma": "flat", "horizon": N},
    ),
    "fallback": (lambda: peer.OnlineFallback(0.05), "fallback", {}),
}

BY_BATCH = {
    "bh": (lambda: peer.BatchBH(0.05), "batch_bh", {}),
    "bh_poly": (
        lambda: peer.BatchBHOfficial(0.05, gamma_profile="poly"),
        "batch_bh",
        {"gamma": lambda j: 0.6079271388115668 / j**2},
    ),
    "prds": (lambda: peer.BatchPRDS(0.05), "batch_prds", {}),
    "storey": (lambda: peer.BatchStoreyBH(0.05, 0.5), "batch_storey_bh", {}),
    "storey_lam": (lambda: peer.BatchStoreyBH(0.05, 0.8), "batch_storey_bh", {"lam": 0.8}),
}


@pytest.fixture(params=[0.08, 0.4], ids=["sparse", "dense"])
def p(request):
    """Give p-values, some of them exactly at the ends and at the values of lam and tau."""
    values = pvalues(N, signal=request.param, effect=4.5)
    values[[7, 40, 90, 130, 170, 220]] = 0.0, 1.0, 0.5, 0.25, 0.1, 0.8
    return values


@pytest.fixture
def ends():
    return ROW + np.random.default_rng(1).integers(0, 12, N)


def ours(p, method, **options):
    return run(pd.DataFrame({"p": p}), method, details=True, **options)


def one_by_one(procedure, values):
    rows = [(procedure.test_one(float(value)), procedure.last_test_level) for value in values]
    return pd.DataFrame(rows, columns=["rejected", "threshold"])


def overlapping(procedure, p, ends):
    """Start a test at each step, and then finish those that end at it."""
    thresholds, rejected = [], np.zeros(len(p), dtype=bool)
    for step in range(1, max(ends) + 1):
        if step <= len(p):
            thresholds.append(procedure.start_test(step).test_level)
        for i in np.flatnonzero(np.equal(ends, step)).tolist():
            rejected[i] = procedure.finish_test(i + 1, float(p[i]))
    return pd.DataFrame({"rejected": rejected, "threshold": thresholds})


def by_batch(procedure, p, batches):
    rows = []
    for batch in np.unique(batches):
        decisions = procedure.test_batch(p[batches == batch].tolist())
        state = procedure.last_test_level, procedure.last_rejection_threshold
        rows += [(decision, *state) for decision in decisions]
    return pd.DataFrame(rows, columns=["rejected", "level", "threshold"])


def assert_alike(result, theirs, column="threshold"):
    np.testing.assert_allclose(result[column], theirs[column], rtol=1e-9)
    assert result["rejected"].tolist() == theirs["rejected"].tolist()


@pytest.mark.parametrize("name", ONE_BY_ONE)
def test_one_by_one(name, p):
    make, method, options = ONE_BY_ONE[name]
    result = ours(p, method, **options)
    assert_alike(result, one_by_one(make(), p))
    assert result["rejected"].sum() > 2
    if name.endswith("capped"):
        assert result["threshold"].max() == pytest.approx(options["lam"])


def test_e_lond(p):
    e = 0.2 * np.maximum(p, 1e-30) ** -0.8
    result = run(pd.DataFrame({"e": e}), "e_lond", details=True)
    theirs = one_by_one(ELond(0.05), e)
    assert_alike(result, theirs.rename(columns={"threshold": "level"}), "level")
    np.testing.assert_allclose(result["threshold"], 1 / theirs["threshold"], rtol=1e-9)
    assert result["rejected"].any()


def test_e_bh(p):
    e = 0.2 * np.maximum(p, 1e-30) ** -0.8
    rejected = run(pd.DataFrame({"e": e}), "e_bh", gamma="flat", horizon=N)["rejected"].tolist()
    assert rejected == e_bh(e.tolist(), 0.05) == EBH(0.05).test_batch(e.tolist())
    assert sum(rejected) > 2


def test_decay_differs_under_a_lag():
    """The peer does not shrink an earning while it waits, so it can spend more than it has."""
    lag, p = 300, np.r_[np.zeros(200), np.ones(500)]
    mine = ours(p, "decay_lord", eta=0.5, lag=lag)
    theirs = one_by_one(peer.LORDMemoryDecay(0.05, l=lag), p)
    base = one_by_one(peer.LORDMemoryDecay(0.05), np.ones(len(p)))["threshold"]
    earned = (theirs["threshold"] - base) * 0.99**lag
    np.testing.assert_allclose(mine["threshold"], base + earned, rtol=1e-9)

    def spent(result):
        age = np.subtract.outer(np.arange(len(p)), np.arange(len(p)))
        shrunk = np.tril(0.99 ** abs(age))
        return (shrunk @ result["threshold"] / (shrunk @ result["rejected"] + 0.5)).max()

    assert spent(mine) <= 0.05 < spent(theirs)


@pytest.mark.parametrize("name", BY_BATCH)
def test_batches(name, p):
    make, method, options = BY_BATCH[name]
    batches = np.sort(np.random.default_rng(2).integers(0, 25, N))
    result = ours(p, method, batch=batches, **options)
    theirs = by_batch(make(), p, batches)
    assert_alike(result, theirs, "level")
    assert result["rejected"].sum() > 2
    # For Storey-BH the peer reports the largest rejected p-value, and we the cut-off above it.
    if method == "batch_storey_bh":
        result["threshold"] = pd.Series(p * result["rejected"]).groupby(batches).transform("max")
    assert_alike(result, theirs)


def test_storey_bh_differs_at_a_level_of_one_or_more():
    """The peer caps adjusted p-values at 1, so such a level rejects everything in the batch."""
    p, batches = np.r_[np.full(100, 1e-6), 0.9], np.r_[np.zeros(100), 1]
    result = ours(p, "batch_storey_bh", batch=batches).iloc[-1]
    theirs = by_batch(peer.BatchStoreyBH(0.05, 0.5), p, batches).iloc[-1]
    assert result["level"] == pytest.approx(theirs["level"], rel=1e-9)
    null_share = (1 + 1) / (1 - 0.5)
    assert 1 < result["level"] < 0.9 * null_share
    assert theirs["rejected"]
    assert not result["rejected"]


def test_overlapping_saffron(p, ends):
    result = ours(p, "saffron", end=ends, **CLASSIC)
    assert_alike(result, overlapping(peer.SaffronAsync(), p, ends))
    assert result["rejected"].sum() > 2


def test_overlapping_addis_agrees_apart_from_two_differences(p, ends):
    """No p-value lies in (tau * lam, lam], and every test that could be rejected ends at once."""
    p = np.where((p > 0.125) & (p <= 0.25), 0.3, p)
    ends = np.where(p <= 0.125, ROW, ends)
    result = ours(p, "addis", end=ends, **CLASSIC)
    assert_alike(result, overlapping(peer.AddisAsync(), p, ends))
    assert result["rejected"].sum() > 2


def test_overlapping_addis_differs_in_which_stakes_return():
    """AddisAsync returns a stake up to tau * lam. Its own Addis does so up to lam, as we do."""
    p = [0.2, 0.9]
    result = ours(p, "addis", end=[1, 2], **CLASSIC)
    assert_alike(result, one_by_one(peer.Addis(0.05, 0.025, 0.25, 0.5), p))
    ratios = overlapping(peer.AddisAsync(), p, [1, 2])["threshold"] / result["threshold"]
    np.testing.assert_allclose(ratios, [1, 2**-1.6])


def test_overlapping_addis_differs_in_when_an_earning_starts_to_age():
    """AddisAsync counts from the rejected test's start. We count from its end, as for SAFFRON."""
    p, ends = [1e-6, 0.4, 0.9], [2, 2, 3]
    scale, gamma = (0.5 - 0.25) * 0.025, 0.4374901658 / np.array([1, 2]) ** 1.6
    mine = ours(p, "addis", end=ends, **CLASSIC)["threshold"].iloc[-1]
    theirs = overlapping(peer.AddisAsync(), p, ends)["threshold"].iloc[-1]
    assert mine == pytest.approx(scale * (gamma[1] + gamma[0]))
    assert theirs == pytest.approx(scale * (gamma[1] + gamma[1]))


def test_both_differences_make_the_peers_overlapping_addis_stricter(p, ends):
    mine = ours(p, "addis", end=ends, **CLASSIC)["threshold"]
    ratios = overlapping(peer.AddisAsync(), p, ends)["threshold"] / mine
    assert ratios.max() == pytest.approx(1)
    assert ratios.min() < 0.5


@pytest.mark.parametrize("wait", [0, 10, N, ROW * 7 % 40], ids=["0", "10", "all", "mixed"])
def test_toad(p, wait):
    """The peer's deadlines are stages and ours are waits. Its two calls differ in their weights."""
    deadlines = (ROW + wait).tolist()
    evenly = ours(p, "toad", deadline=wait, gamma="flat", horizon=N)
    assert evenly["rejected"].tolist() == peer.Toad.run_finite(p.tolist(), deadlines)

    live, rejected_at = peer.Toad(0.05), {}
    for stage, (value, deadline) in enumerate(zip(p.tolist(), deadlines, strict=True), 1):
        live.add_test(value, deadline)
        rejected_at = {
            i - 1: stage for i, yes in live.current_decisions.items() if yes
        } | rejected_at
    assert ours(p, "toad", deadline=wait)["rejected_at"].dropna().to_dict() == rejected_at
    assert len(rejected_at) > 2


def test_toad_differs_at_a_tie():
    """The peer rejects below the threshold only. Its own LOND also rejects at it, as we do."""
    options = {"alpha": 0.25, "weights": [0.5]}
    assert ours([0.125], "toad", alpha=0.25, gamma=[0.5])["rejected"].tolist() == [True]
    assert peer.Toad.run_finite([0.125], [1], **options) == [False]
    assert peer.Toad.run_finite([float(np.nextafter(0.125, 0))], [1], **options) == [True]
    first_level = one_by_one(peer.Lond(0.05), [1.0])["threshold"].item()
    assert peer.Lond(0.05).test_one(first_level)


def test_a_rejection_can_lower_a_later_threshold_of_lord_three():
    def last_threshold(middle):
        p = np.r_[np.zeros(50), np.ones(50), middle, np.ones(50), 0, 1]
        return one_by_one(peer.LordThree(0.05, 0.005, 0.045), p)["threshold"].iloc[-1]

    assert last_threshold(0.0) < 0.95 * last_threshold(1.0)


def test_lond_rejects_all_that_dependent_lord_does(p):
    procedure = peer.LordDependent(0.05, 0.005, 0.045)
    xi = np.array([procedure.seq.calc_gamma(j) for j in ROW])
    gamma = xi * 0.045 * np.cumsum(1 / ROW) / 0.05
    mine, theirs = ours(p, "lond", dependence="arbitrary", gamma=gamma), one_by_one(procedure, p)
    assert (mine["threshold"] >= theirs["threshold"]).all()
    assert theirs["rejected"].any()


def test_a_prior_weight_hardly_raises_a_threshold_of_weighted_gai(p):
    procedure, ratios = peer.WeightedGaiPlusPlus(0.05), []
    for value in p:
        procedure.test_one(float(value), prior_weight=100)
        ratios.append(procedure.last_rejection_threshold / procedure.last_test_level)
    assert max(ratios) == pytest.approx(1 / (1 - 0.05))


def test_batch_by_exceeds_alpha_on_batches_of_identical_nulls():
    """Such a batch is rejected whole if p <= level / H_n. Until one is, its p changes no level."""

    def levels(null):
        p, batches = np.r_[np.zeros(50), np.full(3000, null)], np.arange(3050) // 50
        result = by_batch(peer.BatchBY(0.05), p, batches)
        assert result["rejected"].sum() == 50
        return result["level"].to_numpy()[50::50]

    unspent = levels(1.0)
    cut_offs = unspent / np.sum(1 / np.arange(1, 51))
    np.testing.assert_array_equal(unspent, levels(cut_offs.max() * 1.001))
    # One rejected batch makes half of the rejections false.
    assert (1 - np.prod(1 - cut_offs)) / 2 > 0.1


def test_the_naive_test_corrects_nothing(p):
    assert one_by_one(peer.NaiveTest(0.05), p)["rejected"].tolist() == (p <= 0.05).tolist()


def test_the_manual_places_every_procedure_of_the_peer():
    page = (Path(__file__).parents[2] / "docs" / "translation.md").read_text(encoding="utf-8")
    assert [name for name in peer.__all__ if f"`{name}" not in page] == ["AsyncTestLevel"]


def test_addis_spending_uses_no_result_inside_its_lag():
    """One discarded result and one unknown leave the second share, whatever the unknown is."""
    for second in (0.1, 0.3, 0.9):
        third = ours([0.9, second, 0.9], "addis_spending", lag=[0, 1, 1])["threshold"].iloc[-1]
        assert third == pytest.approx(0.05 * (0.5 - 0.25) * 0.4374901658 / 2**1.6)
