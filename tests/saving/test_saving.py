"""Saving loses nothing, and loading refuses what no stream could have written."""

import contextlib
import copy
import datetime as dt
import json
import os
import pickle
import re
import stat
import subprocess
import sys
import tracemalloc
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import Stream
from tests.saving.test_saved_files import FOLDER, LABELS, Recipe, rising_limit, telescoping
from tests.support import forced, pvalues, quiet

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs modes, links and signals")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state.json"


def saved(name):
    return json.loads((FOLDER / f"{name}.json").read_bytes())


def refusal(path, content):
    path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    with pytest.raises(ValueError, match=r"^Cannot load '.*state\.json': ") as caught:
        Stream.load(path)
    return str(caught.value)


# Saves once for each line of a save, in a fork that is killed at that line.
KILLER = """
import os, signal, sys
from fdr_accessor import Stream

def die_at(line):
    def trace(frame, event, argument):
        nonlocal line
        if frame.f_code.co_name != "save":
            return None
        line -= 1
        if line < 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return trace
    return trace

old, new = Stream("lord"), Stream("lord")
new.plan(range(200))  # more than a write buffer holds
for line in range(200):
    path = f"{sys.argv[1]}/{line:03}.json"
    old.save(path)
    if not (child := os.fork()):
        sys.settrace(die_at(line))
        new.save(path)
        os._exit(0)
    if not os.WIFSIGNALED(os.waitpid(child, 0)[1]):
        break
"""


@posix_only
@pytest.mark.slow
def test_a_process_killed_while_saving_leaves_the_old_file_or_the_new(tmp_path):
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", KILLER, tmp_path], check=True, cwd=root)
    *killed, finished = (len(Stream.load(p).pending) for p in sorted(tmp_path.glob("*.json")))
    assert finished == 200
    assert set(killed) == {0, 200}
    assert killed == sorted(killed)


def test_a_full_disk_leaves_the_old_file_and_no_litter(path, monkeypatch):
    def full(handle):
        raise OSError("No space left on device")

    Stream("lord").save(path)
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        Stream("saffron").save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@posix_only
def test_saving_keeps_a_link_and_the_file_s_permissions(path, tmp_path):
    Stream("lord").save(path)
    path.chmod(0o600)
    (link := tmp_path / "link.json").symlink_to(path)
    Stream("lond").save(link)
    assert link.is_symlink()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert "lond" in repr(Stream.load(path))


@posix_only
def test_saving_replaces_nothing_but_a_file(path, tmp_path):
    os.mkfifo(path)
    for target in (path, tmp_path):
        with pytest.raises(OSError, match="not a regular file"):
            Stream("lord").save(target)
    assert path.is_fifo()
    with pytest.raises(FileNotFoundError, match="no folder"):
        Stream("lord").save(tmp_path / "absent" / "state.json")


REPEATED_HOUR = [
    dt.datetime(2024, 10, 27, 1, 30, fold=fold, tzinfo=ZoneInfo("Europe/London")) for fold in (0, 1)
]


@pytest.mark.parametrize(
    "label",
    [*LABELS, *REPEATED_HOUR, np.float32(0.1), np.datetime64("2024-03-01"), (1, np.nan), "\ud800"],
    ids=ascii,
)
def test_a_label_means_the_same_after_loading(label, path):
    cell = pd.Series([label], dtype=object)
    row = pd.DataFrame({"p": np.nan, "key": cell, "n": 1})
    stream = Stream("lord", by="key", missing="pending")
    stream.update(row, id="key")
    stream.save(path)
    stream = Stream.load(path)
    stream.observe(label, 0.5)
    stream.update(row.assign(p=0.5))
    stream.test(0.5, by=label)
    assert "1 stream, 3 tests" in repr(stream)


def test_keys_that_would_be_saved_alike_are_one_stream(path):
    stream = Stream("lord", pi=0.5, by="key")
    result = stream.update(pd.DataFrame({"p": 0.5, "key": [(1, None), (1, np.nan)]}))
    assert result["threshold"].tolist() == [0.025, 0.0125]
    stream.save(path)
    assert repr(Stream.load(path)) == repr(stream)


def test_a_batch_is_still_closed_after_loading(path):
    row = pd.DataFrame({"p": 0.5, "batch": [(1, np.nan)]})
    stream = Stream("lord")
    stream.update(row)
    stream.save(path)
    with pytest.raises(ValueError, match="already planned"):
        Stream.load(path).update(row)


@pytest.mark.slow
def test_every_truncation_is_refused(path):
    content = (FOLDER / "rows.json").read_bytes().rstrip()
    for length in range(len(content)):
        assert "cut short" in refusal(path, content[:length])


@pytest.mark.parametrize(
    "content",
    [b"p,batch\n0.1,1\n", b"\x89PNG\r\n\x1a\n\x00", b"null", b"[1]", b"{}", b'{"format": "x"}'],
)
def test_a_foreign_file_is_refused(content, path):
    assert "not a saved" in refusal(path, content)


def test_a_newer_version_says_to_upgrade(path):
    assert "upgrade" in refusal(path, {"format": "fdr-accessor stream", "version": 4})


@pytest.mark.parametrize("depth", [40, 400, 900, 200_000])
def test_absurd_nesting_is_refused(depth, path):
    label = '{"tuple": [' * depth + "]}" * depth
    text = json.dumps(saved("rows")).replace('"exp-17"', label)
    assert "nested" in refusal(path, text.encode())
    assert "nested" in refusal(path, b"[" * 200_000)


def changed(document, place, value):
    document = parent = copy.deepcopy(document)
    for step in place[:-1]:
        parent = parent[step]
    if value is ...:
        del parent[place[-1]]
    else:
        parent[place[-1]] = value
    return document


@pytest.mark.parametrize(
    ("place", "value", "reason"),
    [
        (("totals", "wealth", 0), -0.01, "wealth is -0.01"),
        (("totals", "wealth", 0), float("nan"), "NaN"),
        (("totals", "wealth", 0), 50, "more wealth"),
        (("totals", "wealth"), ..., "'wealth' is missing"),
        (("tally", "rejections"), 23, "more rejections"),
        (("tests",), 25, "more tests"),
        (("rows",), 24.5, "rows is 24.5"),
        (("waiting", "id", 0), "exp-22", "pending tests"),
        (("waiting", "level", 0), 7, "level"),
    ],
)
def test_an_impossible_value_is_named(place, value, reason, path):
    path.write_text(json.dumps(changed(saved("rows"), ("streams", 0, *place), value)))
    with pytest.raises(ValueError, match=f"Cannot load.*{reason}"):
        Stream.load(path)


def test_a_lost_option_is_not_replaced_by_its_default(path):
    assert "'alpha' is missing" in refusal(path, changed(saved("rows"), ("options", "alpha"), ...))


def places(node, above=()):
    """Give the way to each field, and to the first entry of each list."""
    steps = node if isinstance(node, dict) else [0] if isinstance(node, list) and node else []
    for step in steps:
        yield (*above, step)
        yield from places(node[step], (*above, step))


MUTATIONS = [..., None, True, -1, 0, 0.5, 7, 1e300, 10**400, "x", [], [[1]], {}, {"function": {}}]


@pytest.mark.parametrize("name", ["delays", "long", "by", "toad", "functions", "time_text"])
@pytest.mark.slow
@pytest.mark.costly
def test_a_file_with_any_field_changed_is_refused_or_works(name, path):
    recipe, document, outcomes = Recipe(name), saved(name), set()
    recipe.path, recipe.rest = path, recipe.rest[:4]
    for place in places(document):
        for value in MUTATIONS:
            path.write_text(json.dumps(changed(document, place, value)))
            try:
                stream = recipe.load()
            except ValueError as error:
                clear = ("Cannot load", "This stream has a function", "load takes", "The function")
                assert str(error).startswith(clear), (place, value)
                assert not re.search("object|indices|unhashable|unpack", str(error)), (place, value)
                assert len(str(error)) < 500 + len(str(path))
                outcomes.add("refused")
                continue
            # With other settings, or a later clock, a sound stream may refuse these rows.
            may_refuse = place[0] in ("options", "reading") or place[-1] == "last"
            excused = contextlib.suppress(*[ValueError, KeyError] * may_refuse)
            with forced("python"), excused:  # only uncompiled kernels check their indices
                assert (recipe.finish(stream)["threshold"] >= 0).all(), (place, value)
                outcomes.add("continued")
    assert outcomes == {"refused", "continued"}


def test_loading_runs_no_code(path, tmp_path):
    witness = tmp_path / "witness"

    class Touch:
        def __reduce__(self):
            return Path.touch, (witness,)

    refusal(path, pickle.dumps(Touch()))
    source = f"open({str(witness)!r}, 'w')"
    for place in [("method",), ("options", "gamma"), ("options", "max_tests")]:
        for value in (source, {"eval": source}, {"py/object": "os.system"}):
            refusal(path, changed(saved("rows"), place, value))
    path.write_text(json.dumps(changed(saved("rows"), ("options", "p"), source)))
    with pytest.raises(KeyError, match="not a column"):
        Stream.load(path).update(pd.DataFrame({"p": [0.1]}))
    assert not witness.exists()


@pytest.mark.parametrize(
    ("functions", "reason"),
    [
        ({}, r"load\(path, gamma=the_same_function, max_tests=the_same_function\)"),
        ({"gamma": telescoping}, "a function as 'max_tests', and a function cannot be saved"),
        ({"gamma": telescoping, "max_tests": 20}, "Pass it again"),
        ({"gamma": lambda j: 0.1**j, "max_tests": rising_limit}, r"gamma\(1\) is 0.1, but was 0.5"),
        ({"gamma": str, "max_tests": rising_limit}, "not the one"),
        ({"gamma": telescoping, "max_tests": rising_limit, "alpha": 0.1}, "cannot be changed"),
    ],
)
def test_functions_must_be_passed_again(functions, reason):
    with pytest.raises(ValueError, match=reason):
        Stream.load(FOLDER / "functions.json", **functions)


def test_a_gamma_that_rounds_otherwise_on_this_machine_is_the_same(path):
    Stream("lond", gamma=telescoping).save(path)
    stream = Stream.load(path, gamma=lambda j: np.nextafter(telescoping(j), 0))
    assert stream.next_threshold() == pytest.approx(0.025)


def test_an_error_in_gamma_is_not_blamed_on_the_file(path):
    Stream("lond", gamma=telescoping).save(path)
    with pytest.raises(ZeroDivisionError):
        Stream.load(path, gamma=lambda j: 1 / (j - 1))


def entries(node):
    if isinstance(node, dict | list):
        return 1 + sum(map(entries, node.values() if isinstance(node, dict) else node))
    return 1


@pytest.mark.parametrize(
    ("method", "options"),
    [("lord", {"pi": 0.01}), ("saffron", {}), ("alpha_investing", {"lag": 3}), ("addis", {})],
)
@pytest.mark.slow
def test_a_million_tests_leave_no_more_state_than_a_hundred(method, options, path):
    p, stream, sizes = pvalues(10**6), Stream(method, **options), []
    with quiet():
        for bulk, single in ((p[:50], p[50:100]), (p[100:-100], p[-100:])):
            stream.update(pd.Series(bulk))
            for value in single:
                stream.test(value)
            stream.save(path)
            sizes.append(entries(json.loads(path.read_bytes())))
    assert "1,000,000 tests" in repr(stream)
    assert sizes[1] <= sizes[0]


@pytest.mark.parametrize(
    ("name", "place", "value", "reason"),
    [
        ("rows", ("tally", "stopped"), 1, "reached no limit"),
        ("stopped", ("tally", "rejections"), 1, "reached no limit"),
        ("long", ("waiting", "stake", 0), 40, "more wealth"),
        ("long", ("totals", "wealth"), 40, "more wealth"),
        ("long", ("totals", "open"), 7, "no flag"),
        ("rows", ("waiting", "quick_stake"), [0.3, 0.3], "more wealth"),
        ("rows", ("totals", "starved"), 0.5, "no flag"),
        ("by", ("items", "charge", 0), 1000, "more than alpha"),
        ("by", ("totals", "batches"), 1000, "do not add up"),
        ("toad", ("items", "rejected_at", 0), 99, "impossible stage"),
        ("rows", ("tally", "rejections"), 20, "do not add up"),
        ("rows", ("totals", "rejections"), 20, "do not add up"),
    ],
)
def test_parts_that_no_stream_could_have_together_are_refused(name, place, value, reason, path):
    assert reason in refusal(path, changed(saved(name), ("streams", 0, *place), value))


@pytest.mark.slow
def test_no_flipped_bit_changes_a_stream(path):
    stream = Stream("saffron", by="team")
    stream.test(0.001, by="a")
    stream.plan(["x"], by="a")
    stream.save(path)
    content, expected, refused = path.read_bytes(), pickle.dumps(Stream.load(path)), 0
    for bit in range(0, 8 * len(content), 7):
        damaged = bytearray(content)
        damaged[bit // 8] ^= 1 << bit % 8
        path.write_bytes(damaged)
        try:
            loaded = Stream.load(path)
        except ValueError:
            refused += 1
        else:  # as when the 17th digit of a number changes, but not the number
            assert pickle.dumps(loaded) == expected
    assert refused > len(content)


def test_the_checksum_allows_another_layout_of_the_same_values(path):
    document = saved("2/adaptive")
    path.write_text(json.dumps(dict(reversed(document.items())), indent=2), encoding="utf-16")
    assert repr(Stream.load(path)) == repr(Stream.load(FOLDER / "2" / "adaptive.json"))
    assert "checksum" in refusal(path, changed(document, ("options", "alpha"), 0.06))
    assert "checksum" in refusal(path, changed(document, ("checksum",), ...))


@pytest.mark.parametrize("name", ["one_by_one", "decay_saffron", "e_bh"])
def test_a_pickle_with_any_field_changed_is_refused_or_can_be_saved_again(name, path):
    document, outcomes = saved(f"2/{name}"), set()
    for place in places(document["state"], ("state",)):
        for value in (..., None, -1, 0.5, 7, [[1]]):
            stream = Stream.__new__(Stream)
            try:
                stream.__setstate__({"document": changed(document, place, value), "functions": {}})
            except ValueError as error:
                assert not re.search("object|indices|unhashable|unpack", str(error)), (place, value)
                outcomes.add("refused")
                continue
            assert repr(copy.deepcopy(stream)) == repr(stream)
            outcomes.add("loaded")
    assert outcomes == {"refused", "loaded"}


def test_a_newer_option_is_required_of_a_newer_file():
    document = changed(saved("2/adaptive"), ("options", "weights"), ...)
    with pytest.raises(ValueError, match="'weights' is missing"):
        Stream.__new__(Stream).__setstate__({"document": document, "functions": {}})


def test_a_huge_foreign_file_is_refused_unread(path):
    with path.open("wb") as file:
        file.truncate(2**30)
    tracemalloc.start()
    with pytest.raises(ValueError, match="not a saved fdr-accessor stream"):
        Stream.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


def test_a_long_name_in_wide_characters_can_be_saved(tmp_path):
    Stream("lond").save(tmp_path / ("检" * 75))
    assert "lond" in repr(Stream.load(tmp_path / ("检" * 75)))


@posix_only
def test_saving_asks_for_the_old_owner_and_group_and_bears_a_refusal(path, monkeypatch):
    def refuse(file, owner, group):
        asked.append((owner, group))
        raise PermissionError

    Stream("lord").save(path)
    asked, old = [], path.stat()
    monkeypatch.setattr(os, "chown", refuse)
    Stream("lond").save(path)
    assert asked == [(-1, old.st_gid), (old.st_uid, -1)]
    assert "lond" in repr(Stream.load(path))


def test_saving_waits_for_a_reader_on_windows(path, monkeypatch):
    answers, replace = [PermissionError, PermissionError], os.replace

    def busy(*paths):
        if answers:
            raise answers.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", busy)
    Stream("lond").save(path)
    assert "lond" in repr(Stream.load(path))
