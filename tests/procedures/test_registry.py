"""A new method is one file and one line of the registry, and no other file knows its name."""

import ast
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fdr_accessor
from fdr_accessor import Logbook, OnlineFDRAccessor, OnlineFDRTransformer, Stream
from fdr_accessor._core.contract import Method, Outcome, Procedure
from fdr_accessor._core.guarantees import E_LOND
from fdr_accessor._core.rules import E_VALUE, Rule
from fdr_accessor._procedures.registry import METHODS


class Halving(Procedure):
    """A toy for e-values: test t gets the level alpha * ratio ** t."""

    def __init__(self, ratio, alpha=0.05, horizon=None):
        super().__init__(alpha, horizon, Rule(E_VALUE))
        self.ratio = ratio

    def run(self, memory, agenda, tests):
        tests.level[agenda.first[0] :] = self.alpha * self.ratio ** agenda.places()
        return Outcome(memory)


class WithHalving(OnlineFDRAccessor):
    def halving(self, e=None, *, ratio, alpha=0.05, horizon=None, **shared):
        return self._call("halving", locals())


@pytest.fixture
def declared(monkeypatch):
    monkeypatch.setitem(METHODS, "halving", Method(Halving, E_LOND, "Each level halves.", "e"))


TABLE = pd.DataFrame({"id": [*"abc"], "p": [1.0, 0.0, 0.0], "e": [50.0, 50.0, 500.0]})
EXPECTED = [[40, True], [80, False], [160, True]]


def decisions(result):
    return result[["threshold", "rejected"]].to_numpy().tolist()


def test_a_toy_method_reaches_every_entry_point(declared, tmp_path):
    result = WithHalving(TABLE).halving(ratio=0.5)
    assert decisions(result) == EXPECTED
    summary = result.onlinefdr.summary().iloc[0]
    assert summary[["method", "column", "rejections"]].tolist() == ["halving", "'e'", 2]
    assert "e-value" in result.onlinefdr.explain(1)
    assert (
        decisions(OnlineFDRTransformer("halving", {"ratio": 0.5}).fit_transform(TABLE)) == EXPECTED
    )

    stream = Stream("halving", ratio=0.5)
    assert stream.test(50.0)
    stream.plan(["b"])
    stream.save(tmp_path / "state.json")
    stream = Stream.load(tmp_path / "state.json")
    assert stream.observe("b", 50.0)[:2] == (80, False)
    assert decisions(stream.update(TABLE[2:])) == EXPECTED[2:]
    with Logbook(tmp_path / "tests.db", "halving", ratio=0.5) as book:
        assert decisions(book.sync(TABLE)) == EXPECTED


def test_a_required_argument_is_asked_for_and_troubles_no_other_method(declared):
    with pytest.raises(TypeError, match="halving needs ratio="):
        Stream("halving")
    result = TABLE.onlinefdr.lord(details=True)
    result.attrs = {}
    assert np.array_equal(result.onlinefdr.lord()["threshold"], result["threshold"])


def test_no_other_file_compares_anything_with_a_methods_name():
    found = [
        f"{path.name}:{node.lineno}"
        for path in Path(fdr_accessor.__path__[0]).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(isinstance(part, ast.Constant) and part.value in METHODS for part in ast.walk(node))
    ]
    assert found == []
