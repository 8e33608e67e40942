"""saved/ holds files of format version 1, and its folders those of later ones. All must go on.

Never rewrite one, nor change the table or a recipe. To add a file, add a recipe and run
`python -m tests.saving.test_saved_files`, which writes only those that are absent.
"""

import datetime as dt
import json
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

from fdr_accessor import Stream
from fdr_accessor._procedures.registry import METHODS
from tests.cases import FORGETTING, STEP_UP
from tests.support import quiet, run

FOLDER = Path(__file__).with_name("saved")
LABELS = [
    'naïve "☃"\n',
    2**70,
    0.1,
    float("inf"),
    True,
    ("a", (2, None)),
    pd.Timestamp("2024-03-01 12:00:00.000000001"),
    pd.Timestamp("2024-10-27 01:30", tz="UTC").tz_convert("Europe/London"),
    dt.datetime(1, 2, 3, 4, 5),
    dt.date(2024, 3, 2),
    dt.time(9, 30),
    pd.Timedelta(1500, "ns"),
    dt.timedelta(days=200_000),
    pd.Period("2024-03", "M"),
    pd.Interval(0, 2.5),
    Decimal("1.10"),
    UUID(int=7),
    b"\x00\xff",
]


def telescoping(j):
    return 1 / (j * (j + 1))


def rising_limit(p):
    return 20 + 2 * np.sum(p < 0.001)


RECIPES = {
    "rows": ("lord", {}),
    "s": ("saffron", {"s": "before", "pi": "share", "lam": "guess"}),
    "lag": ("alpha_investing", {"lag": 3, "pi": 0.1, "horizon": 100}),
    "lags": ("addis", {"lag": "lags"}),
    "end": ("lord", {"end": "done", "gamma": "classic"}),
    "batch": ("lond", {"batch": "number", "dependence": "arbitrary", "max_tests": 25}),
    "batch_labels": ("alpha_spending", {"batch": "label", "lag": 1, "gamma": [0.02] * 50}),
    "batch_ordered": ("batch_prds", {"batch": "phase"}),
    "time": ("fallback", {"time": "start"}),
    "time_text": ("e_lond", {"time": "written", "lag": 1}),
    "time_end": ("saffron", {"time": "start", "end": "finish", "gamma": "classic"}),
    "time_numbers": ("addis_spending", {"time": "hours", "end": "until"}),
    "batch_time": ("addis", {"batch": "label", "time": "zoned", "gamma": "classic"}),
    "batch_time_end": ("lord", {"batch": "number", "time": "start", "end": "finish"}),
    "delay": ("saffron", {"time": "start", "lag": pd.Timedelta(days=2)}),
    "delays": ("saffron", {"time": "start", "end": "finish", "lag": "delay"}),
    "inferred": ("batch_storey_bh", {"infer": True}),
    "by": ("batch_bh", {"batch": "number", "by": ["team", "site"]}),
    "toad": ("toad", {"alpha": 0.015, "deadline": 20, "gamma": [0.02] * 50}),
    "functions": ("saffron", {"gamma": telescoping, "max_tests": rising_limit}),
    "stopped": ("saffron", {"by": "team", "max_rejections": 3}),
    "labels": ("saffron", {"by": "odd", "batch": "odd_batch"}),
    "long": ("saffron", {"gamma": "classic", "lag": 2}),
}
SINCE_VERSION_2 = {
    "adaptive": ("saffron", {"schedule": "adaptive", "weights": "guess", "max_threshold": 0.02}),
    "one_by_one": (
        "lord",
        {"batch": "label", "by": "team", "one_by_one": True, "schedule": [(1, 9, 0.1)], "tau": 0.5},
    ),
    "labels_2": ("saffron", {"by": "odd", "batch": "odd_batch", "max_tests": rising_limit}),
    "e_bh": ("e_bh", {"deadline": 20, "gamma": "flat", "horizon": 50}),
    "sup_lord": ("sup_lord", {"after": 6, "lag": 2}),
    "addis_graph": ("addis_graph", {"time": "start", "end": "finish"}),
    "decay_lord": ("decay_lord", {"batch": "number"}),
    "decay_saffron": ("decay_saffron", {"lag": 3}),
}
SINCE_VERSION_3 = {
    "earn_first": ("saffron", {"earn_first": True, "time": "start", "end": "finish"}),
    "earn_first_by": ("alpha_investing", {"earn_first": True, "by": "team", "lag": 2}),
}
RECIPES |= SINCE_VERSION_2 | SINCE_VERSION_3
VERSIONS = dict.fromkeys(SINCE_VERSION_2, 2) | dict.fromkeys(SINCE_VERSION_3, 3)


def made_up_table(n):
    """Groups of four rows, from arithmetic alone: a generator's numbers may change."""
    i = np.arange(n)
    group, place = i // 4, i % 4
    p = (i * 7919 % 1009 + 1) / 1010 / np.where(i % 3, np.where(i % 5, 1, 200), 10**5)
    start = pd.Timestamp("2024-02-28") + pd.to_timedelta(group, "D")
    columns = {
        "p": p,
        "e": np.where(i == 21, np.inf, 1 / p),
        "exp": [f"exp-{k}" for k in i],
        "before": np.maximum(4 * group - 2, 0),
        "lags": place + 1,
        "done": i + 1 + np.array([5, 1, 0, 0])[place],
        "number": group,
        "label": [f"b{g * 7 % 101}" for g in group],
        "phase": pd.Categorical.from_codes(group, [f"q{-g}" for g in range(n // 4)], ordered=True),
        "start": start,
        "finish": start + pd.to_timedelta(place, "D"),
        "zoned": start.tz_localize("Asia/Tokyo"),
        "written": start.strftime("%d/%m/%Y"),
        "hours": group / 2,
        "until": group / 2 + place / 4,
        "delay": pd.to_timedelta(12 * (i % 3), "h"),
        "share": 0.1 + group % 2 / 10,
        "guess": 0.3 + place / 10,
        "team": [("a", "b", None)[k % 7 % 3] for k in i],
        "site": i % 2,
        "odd": pd.Series([LABELS[k % len(LABELS)] for k in i], dtype=object),
        "odd_batch": pd.Series([LABELS[g % len(LABELS)] for g in group], dtype=object),
    }
    return pd.DataFrame(columns)


class Recipe:
    """A stream's options, the rows before it was saved, and the rows after."""

    def __init__(self, name):
        self.version = VERSIONS.get(name, 1)
        folder = FOLDER if self.version == 1 else FOLDER / str(self.version)
        self.path = folder / f"{name}.json"
        self.method, options = RECIPES[name]
        self.options = {"infer": False, **options}
        self.functions = {key: value for key, value in options.items() if callable(value)}
        self.cut = 600 if name == "long" else 24
        self.id = "odd" if name == "labels" else "exp"
        table = made_up_table(self.cut + 20)
        if name == "inferred":
            table = table[["p", "exp"]].assign(batch=table["label"])
        if self.method not in STEP_UP + FORGETTING:
            self.options["missing"] = "pending"
            waiting = range(6, 24) if name == "labels" else [self.cut - 7, self.cut - 2]
            table.loc[waiting, ["p", "e", "finish", "until"]] = None
        self.table, self.rest = table, table[self.cut :]

    def begin(self):
        stream = Stream(self.method, **self.options)
        with quiet():
            for first in range(0, self.cut, 12):
                stream.update(self.table[first : first + 12], id=self.id)
        return stream

    def load(self):
        return Stream.load(self.path, **self.functions)

    def finish(self, stream):
        """Report every pending result, then send the other rows."""
        end = "2024-03-06" if self.options.get("lag") == "delay" else None
        with quiet():
            for id, p in zip(stream.pending.index, [1e-9, 0.9] * 9, strict=False):
                stream.observe(id, 1 / p if self.method == "e_lond" else p, end=end)
            return stream.update(self.rest)


def stream_by_stream(state):
    """Lay the tables out as version 1 did."""
    used = dict.fromkeys(("items", "waiting", "batch_labels", "history"), 0)
    for k in range(len(state["streams"]["key"])):
        stream = {name: column[k] for name, column in state["streams"].items()}
        for table in ("tally", "totals"):
            stream[table] = {name: column[k] for name, column in state[table].items()}
        if stream["totals"].get("modes") == 0:
            stream["totals"]["modes"] = [0] * 128
        for table, start in used.items():
            used[table] += stream[table]
            stream[table] = {
                name: cells[start : used[table]] for name, cells in state[table].items()
            }
        yield stream | {
            "batch_labels": stream["batch_labels"]["label"],
            "history": stream["history"]["value"],
        }


def keeps(new, old):
    """Tell whether every old field is in the new document, which may have more."""
    if isinstance(old, dict):
        return all(name in new and keeps(new[name], value) for name, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(keeps, new, old))
    return new == old


each_file = pytest.mark.parametrize("name", RECIPES)


def test_there_is_a_file_for_every_method_and_a_recipe_for_every_file():
    assert {method for method, _ in RECIPES.values()} == set(METHODS)
    assert {path.stem for path in FOLDER.rglob("*.json")} == set(RECIPES)


@each_file
def test_the_file_opens_whole(name, tmp_path):
    recipe = Recipe(name)
    recipe.load().save(tmp_path / "again.json")
    new, old = (json.loads(path.read_bytes()) for path in (tmp_path / "again.json", recipe.path))
    assert old.pop("version") == recipe.version
    old.pop("checksum", None)  # it changes with any field that is added
    assert keeps(new | {"streams": list(stream_by_stream(new["state"]))}, old)


@each_file
def test_the_file_continues_to_the_thresholds_of_one_call(name):
    recipe = Recipe(name)
    stream, whole = recipe.load(), run(recipe.table, recipe.method, **recipe.options)
    waiting = whole[: recipe.cut].query("p.isna()")
    if name != "stopped":  # there, the stop has cancelled them since
        expected = dict(zip(waiting[recipe.id], waiting["threshold"], strict=True))
        assert len(stream.pending) == len(expected)
        assert_allclose(sorted(stream.pending), sorted(expected.values()), rtol=1e-9)
    with quiet():
        rest = stream.update(recipe.rest)
    assert_allclose(rest["threshold"], whole["threshold"][recipe.cut :], rtol=1e-9)
    assert rest["rejected"].equals(whole["rejected"][recipe.cut :])


@each_file
def test_the_file_takes_its_pending_results_like_a_stream_never_saved(name):
    recipe = Recipe(name)
    loaded, live = recipe.load(), recipe.begin()
    assert_series_equal(loaded.pending, live.pending, rtol=1e-9, atol=0)
    assert_frame_equal(recipe.finish(loaded), recipe.finish(live), rtol=1e-9, atol=0)
    assert_frame_equal(loaded.late_rejections, live.late_rejections, rtol=1e-9, atol=0)
    assert repr(loaded) == repr(live)


@pytest.mark.parametrize("name", ["lag", "adaptive"])
def test_an_older_file_gets_the_default_of_an_option_that_it_lacks(name, tmp_path):
    recipe = Recipe(name)
    assert b"earn_first" not in recipe.path.read_bytes()
    recipe.load().save(tmp_path / "again.json")
    saved = json.loads((tmp_path / "again.json").read_bytes())
    assert (saved["version"], saved["options"]["earn_first"]) == (3, False)


@pytest.mark.parametrize("name", ["adaptive", "earn_first"])
def test_the_checksum_of_every_signed_version_is_verified(name, tmp_path):
    content = Recipe(name).path.read_bytes()
    (tmp_path / "edited.json").write_bytes(content.replace(b'"alpha":0.05', b'"alpha":0.06'))
    with pytest.raises(ValueError, match="checksum"):
        Stream.load(tmp_path / "edited.json")


def test_a_current_document_must_have_every_option():
    pickled = Recipe("earn_first").load().__getstate__()
    del pickled["document"]["options"]["earn_first"]
    with pytest.raises(ValueError, match="'earn_first' is missing"):
        Stream().__setstate__(pickled)


if __name__ == "__main__":
    for absent in map(Recipe, RECIPES):
        if not absent.path.exists():
            absent.begin().save(absent.path)
