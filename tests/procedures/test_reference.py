"""Stored answers: R's onlineFDR 2.19.1, and the default schedule from a direct implementation."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support import run

FOLDER = Path(__file__).parents[1] / "reference"
INPUTS = pd.read_csv(FOLDER / "r" / "inputs.csv")
EXPECTED = pd.read_csv(FOLDER / "r" / "expected.csv")
CASES = json.loads((FOLDER / "r" / "cases.json").read_text())
DEFAULTS = pd.read_csv(FOLDER / "default_thresholds.csv")
MORE_INPUTS, MORE = (
    pd.read_csv(FOLDER / "more" / f"{name}.csv") for name in ("inputs", "expected")
)
EARN_FIRST = pd.read_csv(FOLDER / "experiments" / "earn_first.csv")
MORE_CASES = json.loads((FOLDER / "more" / "cases.json").read_text())

ROW = np.arange(1, len(INPUTS) + 1)
FORMS = {
    "rows": {},
    "batch": {"batch": "batch"},
    "lags": {"lag": "lags"},
    "time_end": {"time": "step", "end": "done"},
    "batch_horizon": {"batch": "batch", "horizon": 160},
    "s": {"s": np.maximum(0, ROW - 1 - 7 * ROW % 5)},
    "batch_time_end": {"batch": "batch", "time": "step", "end": "done"},
    "batch_lag": {"batch": "batch", "lag": 1},
    "pending": {"missing": "pending"},
}

pytestmark = pytest.mark.usefixtures("either_path")


@pytest.mark.parametrize("name", CASES)
def test_equals_r(name):
    method, options = CASES[name]["method"], {**CASES[name]["kwargs"], "infer": False}
    result = getattr(INPUTS.onlinefdr, method)(details=True, **options)
    level = result["level" if method.startswith("batch") else "threshold"]
    np.testing.assert_allclose(level, EXPECTED[f"{name}.level"], rtol=1e-9)
    assert result["rejected"].tolist() == EXPECTED[f"{name}.rejected"].astype(bool).tolist()


@pytest.mark.parametrize("name", DEFAULTS.columns)
def test_default_schedule(name):
    method, form = name.split(".")
    table = INPUTS.assign(pval=INPUTS["pval"].mask((ROW % 7 == 0) & (form == "pending")))
    result = getattr(table.onlinefdr, method)(infer=False, **FORMS[form])
    np.testing.assert_allclose(result["threshold"], DEFAULTS[name], rtol=1e-10)


@pytest.mark.parametrize("name", MORE_CASES)
def test_options_and_methods_that_r_lacks(name):
    result = run(MORE_INPUTS, MORE_CASES[name]["method"], **MORE_CASES[name]["kwargs"])
    if name in MORE:
        np.testing.assert_allclose(result["threshold"], MORE[name], rtol=1e-9)
    else:
        assert result["rejected"].tolist() == MORE[f"{name}.rejected"].astype(bool).tolist()


@pytest.mark.parametrize("name", EARN_FIRST.columns)
def test_earn_first(name):
    method, schedule, form, column = name.split(".")
    options = {"schedule": None if schedule == "default" else schedule, **FORMS[form]}
    result = run(INPUTS, method, infer=False, earn_first=True, **options)
    np.testing.assert_allclose(result[column], EARN_FIRST[name], rtol=1e-9)
