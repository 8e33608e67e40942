"""`sample_size`: its references, the power that it promises, and its arguments."""

import numpy as np
import pandas as pd
import pytest

from fdr_accessor._core.watching import watched_p
from fdr_accessor.experiments import sample_size
from tests.experiments.support import REFERENCE, means, rates
from tests.support import quiet

RUNS = 6000
NOISE = 3 * np.sqrt(0.8 * 0.2 / RUNS)


def test_reference_cases():
    for case in pd.read_csv(REFERENCE / "sample_size.csv").to_dict("records"):
        expected = case.pop("n")
        result = sample_size(**{name: value for name, value in case.items() if pd.notna(value)})
        assert type(result) is int
        assert result == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("threshold", "sign", "alternative", "ratio", "watched"),
    [
        (0.05, 1, "greater", 1, False),
        (1e-4, -1, "less", 1, False),
        (1e-6, 1, "two-sided", 1, False),
        (0.002, 1, "greater", 2, False),
        (0.002, 1, "greater", 1, True),
        (0.002, -1, "two-sided", 1, True),
    ],
)
def test_the_power_is_as_promised(threshold, sign, alternative, ratio, watched):
    rng = np.random.default_rng(4)
    plan = {"alternative": alternative, "ratio": ratio, "watched": watched}

    n = sample_size(threshold, sign * 0.08, baseline=0.3, **plan)
    events = rng.binomial(n, 0.3 + sign * 0.08, RUNS)
    with quiet():
        of_rates = rates(n, events, ratio * n, rng.binomial(ratio * n, 0.3, RUNS), alternative)

    n = sample_size(threshold, sign * 0.5, sd=2, **plan)
    totals = []
    for users, mean in [(n, 20 + sign * 0.5), (ratio * n, 20)]:
        sd = 2 * np.sqrt(rng.chisquare(users - 1, RUNS) / (users - 1))
        totals += [users, rng.normal(mean, 2 / np.sqrt(users), RUNS), sd]
    of_means = means(*totals, alternative)

    for tests in (of_rates, of_means):
        p = watched_p(tests["p"], 1) if watched else tests["p"]
        assert 0.8 - NOISE < np.mean(p <= threshold) < 0.81 + NOISE


def test_arrays_and_series():
    thresholds = pd.Series([0.05, 0.0014], index=["web", "app"])
    result = sample_size(thresholds, 0.25, sd=1, alternative="greater")
    assert result.to_dict() == {"web": 199, "app": 472}
    grid = sample_size([[0.05], [0.0014]], [0.25, -0.25], sd=1, alternative="two-sided")
    assert grid.tolist() == [[253, 253], [524, 524]]


def test_each_arm_gets_enough_users_for_a_variance():
    assert sample_size(0.05, 100, sd=1, alternative="greater") == 2
    assert sample_size(0.05, 100, sd=1, ratio=0.1, alternative="greater") == 20


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"effect": -0.01}, ValueError, "effect=-0.01 is a fall"),
        ({"alternative": "less"}, ValueError, "effect=0.01 is a rise"),
        ({"effect": [0.01, 0]}, ValueError, "effect=0.0 is no difference"),
        ({"effect": 0.96}, ValueError, "outside 0 to 1"),
        ({"effect": 1e-30}, ValueError, "too small"),
        ({"threshold": 0}, ValueError, "threshold must be"),
        ({"threshold": [0.01, np.nan]}, ValueError, "threshold must hold .* not nan"),
        ({"threshold": ["0.01"]}, TypeError, "threshold must be"),
        ({"power": 80}, ValueError, "power must be"),
        ({"power": 0.01}, ValueError, "not above the threshold"),
        ({"ratio": 0}, ValueError, "ratio must be"),
        ({"baseline": 5}, ValueError, "baseline must be"),
        ({"baseline": None}, TypeError, "exactly one"),
        ({"sd": 1}, TypeError, "exactly one"),
        ({"watched": "yes"}, TypeError, "True or False"),
        ({"alternative": None}, ValueError, "not a direction"),
        ({"power": [0.8, 0.9], "ratio": [1, 2, 3]}, ValueError, "different lengths"),
        ({"power": pd.Series([0.8]), "ratio": pd.Series([1], ["a"])}, ValueError, "indexes"),
    ],
)
def test_bad_arguments(changes, error, message):
    given = {"threshold": 0.01, "effect": 0.01, "baseline": 0.05, "alternative": "greater"}
    with pytest.raises(error, match=message):
        sample_size(**given | changes)
