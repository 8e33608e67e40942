"""Programs written against a release keep working, with the same numbers, and its pickles open."""

import json
import pickle
from pathlib import Path

import pytest

from tests.release.programs import pickled, plain, programs, signatures

FROZEN = Path(__file__).parent / "5523492"
SIGNATURES, RESULTS, PICKLES = (
    json.loads((FROZEN / f"{name}.json").read_text())
    for name in ("signatures", "results", "pickles")
)
# A later release may warn of more, and scikit-learn warns of any pickle from another version.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_kept(now, then, where="result"):
    """Demand what was there. Only a mapping may have gained entries."""
    if isinstance(then, dict):
        for name in then:
            assert_kept(now[name], then[name], f"{where}[{name!r}]")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for place, pair in enumerate(zip(now, then, strict=True)):
            assert_kept(*pair, f"{where}[{place}]")
    elif isinstance(then, float):
        # Logarithms and least squares differ in the last digits between machines.
        assert now == pytest.approx(then, rel=1e-11, abs=0), where
    else:
        assert now == then, where


def assert_signatures_kept(frozen):
    def positional(parameters):
        return [each for each in parameters if each[1].startswith("POSITIONAL")]

    current = signatures()
    for name, then in frozen.items():
        now = current[name]
        assert positional(now)[: len(positional(then))] == positional(then), name
        assert [each for each in then if each not in now] == [], name
        new = [each for each in now if each not in then and not each[1].startswith("VAR")]
        assert [each for each in new if each[2] == "_empty"] == [], name


def test_signatures_only_gain_optional_arguments():
    assert_signatures_kept(SIGNATURES)


@pytest.mark.parametrize("name", RESULTS)
def test_results_stay(name):
    assert_kept(plain(programs()[name]()), RESULTS[name])


@pytest.mark.parametrize("name", PICKLES)
def test_pickles_open_and_work(name):
    loaded = pickle.loads((FROZEN / f"{name}.pickle").read_bytes())
    assert_kept(plain(pickled()[name][1](loaded)), PICKLES[name])
