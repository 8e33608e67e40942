"""The FDR of watched tests, beside that of stopping at the first plain p-value that passes."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from fdr_accessor import Logbook
from tests.logbook.books import WATCHED
from tests.support import quiet, run

pytestmark = [pytest.mark.usefixtures("hasty"), pytest.mark.slow]
ALPHA = 0.2
PROGRAMMES, EXPERIMENTS, VARIANTS, DAYS = 150, 6, 2, 20
TRAFFIC = {
    "even": np.ones(DAYS),
    "fading": 0.85 ** np.arange(DAYS),
    "weekly": 1 + 0.8 * np.sin(np.arange(DAYS) * 2 * np.pi / 7),
}


def simulate(rng, traffic, effects):
    """Experiments that start a week apart, whose variants share a control. Larger is better."""
    shape = (PROGRAMMES, EXPERIMENTS, VARIANTS)
    effect = rng.choice(effects, shape)
    information = np.cumsum(traffic) / traffic.sum()
    noise = rng.standard_normal((PROGRAMMES, EXPERIMENTS, VARIANTS + 1, DAYS))
    arms = np.cumsum(noise * np.sqrt(traffic / traffic.sum()), axis=-1)
    difference = (arms[:, :, 1:] - arms[:, :, :1]) / np.sqrt(2)
    z = difference / np.sqrt(information) + effect[..., np.newaxis] * np.sqrt(information)
    programme, experiment, _, day = np.indices(z.shape).reshape(4, -1)
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(effect.size), DAYS),
            "programme": programme,
            "start": 7 * experiment,
            "end": 7 * experiment + DAYS,
            "day": 7 * experiment + day + 1,
            "p": ndtr(-z).ravel(),
            "is_null": np.repeat(effect.ravel() <= 0, DAYS),
        }
    )


def false_shares(result):
    wins = result.groupby("programme")["rejected"].sum()
    false_wins = (result["rejected"] & result["is_null"]).groupby(result["programme"]).sum()
    return false_wins / np.maximum(wins, 1)


@pytest.mark.parametrize(
    ("method", "traffic", "effects"),
    [
        ("lord", "even", [0]),
        ("lord", "fading", [-3, 0, 0, 0, 0, 0, 0, 4]),
        ("lond", "weekly", [0]),
    ],
)
def test_watching_keeps_the_fdr_where_peeking_does_not(method, traffic, effects, path):
    table = simulate(np.random.default_rng(0), TRAFFIC[traffic], effects)
    options = {
        "alpha": ALPHA,
        "by": "programme",
        "horizon": EXPERIMENTS * VARIANTS,
    }
    with quiet(), Logbook(path, method, **WATCHED, **options) as book:
        watched = book.sync(table)
    # A test that stops at the first look to pass its threshold is rejected if its least p-value is.
    least = table.loc[table.groupby("id")["p"].idxmin()]
    peeked = run(least, method, time="start", end="end", **options)

    kept, lost = false_shares(watched), false_shares(peeked)
    assert kept.mean() + 2 * kept.sem() < ALPHA < lost.mean() - 2 * lost.sem()
    if max(effects) > 0:
        assert watched["rejected"][~watched["is_null"]].mean() > 0.7
