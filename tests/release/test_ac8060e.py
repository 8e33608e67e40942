"""Programs and command lines written against ac8060e keep their numbers, and its files open."""

import json
import pickle
from pathlib import Path

import pytest

from fdr_accessor import Stream
from tests.release import commands_ac8060e as commands
from tests.release import logbooks_ac8060e as logbooks
from tests.release.programs import plain
from tests.release.programs_ac8060e import go_on, pickled, programs
from tests.release.test_release import assert_kept, assert_signatures_kept

FROZEN = Path(__file__).parent / "ac8060e"
COMPILING = ("tune", "auto with fit")
# A later release may warn of more, and scikit-learn warns of any pickle from another version.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def frozen(name):
    return json.loads((FROZEN / f"{name}.json").read_text())


RESULTS = frozen("results")
PICKLES = frozen("pickles")
STREAMS = frozen("streams")
LOGBOOKS = frozen("logbooks")
COMMANDS = frozen("commands")
ABBREVIATIONS = [(flag, each) for flag, short in frozen("abbreviations").items() for each in short]


def test_signatures_only_gain_optional_arguments():
    assert_signatures_kept(frozen("signatures"))


@pytest.mark.parametrize("name", [name for name in RESULTS if name not in COMPILING])
def test_results_stay(name):
    result = programs()[name]()
    assert_kept(plain(result), RESULTS[name])


@pytest.mark.parametrize("name", PICKLES)
def test_pickles_open_and_work_without_tblib(name):
    content = (FROZEN / f"{name}.pickle").read_bytes()
    assert b"tblib" not in content
    _, use = pickled()[name]
    result = use(pickle.loads(content))
    assert_kept(plain(result), PICKLES[name])


@pytest.mark.parametrize("name", STREAMS)
def test_saved_streams_load_and_go_on(name):
    stream = Stream.load(FROZEN / "streams" / f"{name}.json")
    assert_kept(plain(go_on(stream)), STREAMS[name])


@pytest.mark.parametrize("name", LOGBOOKS)
def test_new_logbooks_give_the_same_numbers(name, tmp_path):
    written = logbooks.write(name, tmp_path / "new.db")
    assert_kept(plain(written), LOGBOOKS[name]["written"])


@pytest.mark.parametrize("name", LOGBOOKS)
def test_logbooks_open_and_go_on(name, tmp_path):
    resumed = logbooks.resume(name, FROZEN / "logbooks" / f"{name}.db", tmp_path)
    assert_kept(plain(resumed), LOGBOOKS[name]["resumed"])


@pytest.mark.parametrize("name", COMMANDS)
def test_commands_keep_their_status_and_tables(name):
    outcome = commands.run(commands.JOBS[name])
    assert_kept(plain(outcome), COMMANDS[name])


@pytest.mark.parametrize(("flag", "abbreviation"), ABBREVIATIONS)
def test_abbreviations_keep_their_meaning(flag, abbreviation):
    outcome = commands.run_abbreviated(flag, abbreviation)
    assert_kept(plain(outcome), COMMANDS[flag])


# Last, because once one kernel is compiled the others soon are too.
@pytest.mark.slow
@pytest.mark.parametrize("name", COMPILING)
def test_results_that_need_tuning_stay(name):
    result = programs()[name]()
    assert_kept(plain(result), RESULTS[name])
