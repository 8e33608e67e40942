"""Live calls on streams that are kept apart give what the whole state would."""

import copy
import pickle
import subprocess
import sys
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from fdr_accessor import OnlineFDRWarning, Stream
from fdr_accessor._calls import stream_cache
from fdr_accessor._engine import arrivals, live
from fdr_accessor._engine.state import enrol
from fdr_accessor._saving import document
from tests.support import pvalues


@pytest.mark.parametrize(
    ("options", "calls"),
    [({"lag": 2}, 300), ({"batch": "week", "lag": 1}, 300), ({"gamma": "classic"}, 900)],
    ids=str,
)
@pytest.mark.slow
def test_every_call_leaves_the_state_of_the_plain_engine(options, calls, monkeypatch):
    monkeypatch.setattr(stream_cache, "_FEW", 1)
    stream, rng = Stream("saffron", by="team", **options), np.random.default_rng(0)
    settings, state, pending = stream._settings, stream._state, []
    for call, p in enumerate(pvalues(calls, 0.7, effect=5).tolist()):
        if pending and rng.random() < 0.4:
            id = pending.pop(rng.integers(len(pending)) if rng.random() < 0.3 else 0)
            seen = arrivals.observe(settings, state, [id], np.array([p]))
            state = seen.state
            assert stream.observe(id, p).threshold == seen.threshold.item()
            continue
        team, ids = str(rng.choice(["a", "b", "c"], p=[0.8, 0.1, 0.1])), [call] * (call % 2)
        state, (k,) = enrol(settings, state, [team])
        sizes, values = np.arange(len(state.keys)) == k, np.array([np.nan if ids else p])
        state, _, results, _ = live.add_group(
            settings, state, sizes * 1, values, np.array(ids, object)
        )
        got = stream.plan(ids, by=team).item() if ids else stream.test(p, by=team).threshold
        assert got == results["threshold"].item()
        pending += ids
        if call % 50 == 1:
            ours, plain = (document.write(settings, s)["state"] for s in (stream._state, state))
            for tables in (ours, plain):
                del tables["streams"]["fresh"]  # it counts only where rows have ends
            assert ours == plain
    assert "gamma" not in options or ours["totals"]["settled"][0] > 0


def test_a_decision_is_true_when_rejected():
    stream = Stream("lord")
    assert [bool(stream.test(p)) for p in (1.0, 0.0)] == [False, True]
    stream.plan(["a"])
    threshold, rejected, _ = decision = stream.observe("a", 0.9)
    assert threshold > 0
    assert not (rejected or decision)


@pytest.mark.parametrize("id", ["caf\udce9", ("caf\udce9", 1), Decimal(3), 2**70], ids=ascii)
def test_any_id_that_plan_takes_can_be_listed_saved_and_observed(id):
    stream = Stream("lord", by="team")
    assert stream.plan([id], by=id).index.tolist() == [id]
    stream = copy.deepcopy(stream)
    assert stream.pending.index.tolist() == stream.next_threshold().index.tolist() == [id]
    assert stream.observe(id, 0.0)


def test_what_could_not_be_saved_or_held_changes_nothing():
    stream = Stream("lord")
    with pytest.raises(TypeError, match="600 digits"):
        stream.plan([10**5000])
    for call in (lambda: stream.next_threshold(10**15), lambda: stream.plan(range(10**15))):
        with pytest.raises(ValueError, match="at most 100,000,000"):
            call()
    assert repr(stream) == repr(Stream("lord"))


@pytest.mark.parametrize("kind", [pl.DataFrame, pa.table])
def test_update_gives_other_frames_back_in_kind(kind):
    columns = {"p": [0.001, 0.5, 0.002], "batch": [1, 1, 2]}
    result, expected = (Stream("lord").update(make(columns)) for make in (kind, pd.DataFrame))
    assert type(result) is type(kind(columns))
    assert np.asarray(result["threshold"]).tolist() == expected["threshold"].tolist()


AFTER_COMPILE = """
import warnings, numpy as np, pandas as pd
from numba.core import event
from fdr_accessor import Stream
from fdr_accessor._arrays import compiler
from tests.support import pvalues

warnings.simplefilter("ignore")
Stream("saffron", by="team", time="start", end="finish").compile()
compiler.PATIENCE = -1
def stall(*arguments):
    raise SystemExit(f"compiled {arguments[0]}")
compiler._compile = stall
with event.install_recorder("numba:compiler_lock") as waits:
    stream = Stream("saffron", by="team", time="start", end="finish")
    rows = np.arange(3000)
    times = {"start": rows, "finish": rows + 5}
    stream.update(pd.DataFrame({"p": pvalues(3000), "team": rows % 3, **times}))
    for k, p in enumerate(pvalues(30)):
        stream.test(p, by=k % 5), stream.plan([k, -1 - k], by=k % 5), stream.observe(k, p)
        stream.next_threshold(2), stream.pending
    plain = Stream("saffron")
    plain.test(0.1), plain.plan(["a"]), plain.test(0.2), plain.update(pd.Series(pvalues(99)))
assert not waits.buffer
"""


@pytest.mark.slow
def test_after_compile_no_call_waits_for_the_compiler():
    subprocess.run([sys.executable, "-c", AFTER_COMPILE], check=True, cwd=Path(__file__).parents[2])


def test_a_warning_that_is_an_error_changes_nothing():
    stream = Stream("lord", pi=0.9, alpha=0.9)
    stream.plan(["a"])
    before = pickle.dumps(stream)
    with pytest.raises(OnlineFDRWarning):
        stream.observe("a", 0.7)
    assert pickle.dumps(stream) == before


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("by", ["day", ["day", "site"]], ids=str)
def test_a_day_and_its_midnight_are_one_stream_and_one_id(by, way):
    first, second = [date(2024, 3, 5), pd.Timestamp("2024-03-05")][::way]
    stream = Stream("lord", pi=0.5, by=by, missing="pending")
    stream.update(pd.DataFrame({"day": [first], "site": 1, "p": None}), id="day")
    assert stream.test(0.5, by=second if by == "day" else (second, 1)).threshold == 0.0125
    later = stream.update(pd.DataFrame({"day": [second], "site": 1, "p": 0.5}))
    assert later["threshold"].item() == 0.00625
    assert stream.observe(second, 0.5).threshold == 0.025


@pytest.mark.parametrize("options", [{}, {"gamma": "classic"}, {"max_rejections": 2}], ids=str)
def test_tests_spread_over_many_streams_equal_one_table(options):
    rows = pd.DataFrame({"p": pvalues(900, 0.5), "key": np.arange(900) * 7 % 150})
    stream = Stream(by="key", **options)
    stream.update(rows[:140])
    held, before = stream._state, document.write(stream._settings, stream._state)
    found = [stream.test(p, by=key) for p, key in rows[140:800].itertuples(index=False)]
    result = pd.concat([pd.DataFrame(found), stream.update(rows[800:]).iloc[:, 2:]])
    expected = rows.onlinefdr.saffron(by="key", **options).iloc[140:, 2:]
    assert result.to_numpy().tolist() == expected.to_numpy().tolist()
    assert document.write(stream._settings, held) == before
