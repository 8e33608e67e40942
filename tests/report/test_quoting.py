"""What a reader may quote says no more than the guarantee, for every method and option."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import fdr_accessor
from fdr_accessor import ConformalPValues, Stream
from fdr_accessor._procedures.registry import METHODS
from fdr_accessor._report.paragraph import interval_sentence, methods_paragraph
from fdr_accessor._report.quoting import quotable_sentences
from fdr_accessor._report.references import CITATIONS, ORIGINS
from fdr_accessor._report.result import read_result
from tests.support import quiet, run

DOCS = Path(__file__).parents[2] / "docs"

P = np.tile([1e-9, 0.6, 1e-8, 0.35], 3) * np.linspace(1, 1.2, 12)
TESTS = pd.DataFrame({"p": P, "e": 1 / P, "week": np.arange(12) // 4, "team": [*"ab"] * 6})
TESTS = TESTS.assign(done=TESTS["week"] + 1, w=1.5)

# The opening of each kind of promise, and the words by which the guarantee must back it.
PROMISES = {
    "FDR": ("On average, at most 10% of all the discoveries", r"\bFDR <= alpha"),
    "mFDR": ("The expected number of false discoveries is at most 10%", "mFDR <= alpha"),
    "FWER": ("The chance of any false discovery is at most 10%", "FWER <= alpha"),
    "FDX": ("Except with a chance of 20%, at most 10% of", "at least 1 - delta"),
    "decay": ("is not FDR control", "not FDR control"),
    "none": ("gives no proven bound", "No proven bound"),
}


class Claim(NamedTuple):
    """A row of the table in guarantees.md."""

    promise: str
    condition: str = ""
    any_stop: bool = False
    is_ours: bool = False


INDEPENDENT = "valid and independent"
CONSERVATIVE = "independent, and uniform or uniformly conservative"
POSITIVE = "independent or positively dependent (PRDS)"
CLAIMS = {
    "lord": Claim("FDR", INDEPENDENT),
    "saffron": Claim("FDR", INDEPENDENT),
    "alpha_investing": Claim("FDR", INDEPENDENT),
    "saffron earn_first": Claim("FDR", INDEPENDENT, is_ours=True),
    "alpha_investing earn_first": Claim("FDR", INDEPENDENT, is_ours=True),
    "addis": Claim("FDR", CONSERVATIVE, is_ours=True),
    "addis classic": Claim("FDR", CONSERVATIVE),
    "lord discarding": Claim("FDR", CONSERVATIVE, is_ours=True),
    "lond": Claim("FDR", POSITIVE, is_ours=True),
    "lond arbitrary": Claim("FDR", "each p-value is valid"),  # published for a fixed stage
    "toad": Claim("FDR", POSITIVE, is_ours=True),
    "e_lond": Claim("FDR", "each e-value is valid", any_stop=True),
    "e_bh": Claim("FDR", "each e-value is valid", any_stop=True),
    "batch_prds": Claim("FDR", INDEPENDENT),
    "batch_prds arbitrary": Claim("FDR", "batches are independent", is_ours=True),
    "batch_bh": Claim("none"),
    "batch_storey_bh": Claim("none"),
    "alpha_spending": Claim("FWER", "each p-value is valid", any_stop=True),
    "fallback": Claim("FWER", "each p-value is valid", any_stop=True),
    "addis_spending": Claim("FWER", CONSERVATIVE, any_stop=True),
    "addis_graph": Claim("FWER", CONSERVATIVE, any_stop=True),
    "sup_lord": Claim("FDX", INDEPENDENT, any_stop=True),
    "decay_lord": Claim("decay"),
    "decay_saffron": Claim("decay"),
}
VARIANTS = {
    "earn_first": {"earn_first": True},
    "classic": {"gamma": "classic"},
    "discarding": {"tau": 0.5},
    "arbitrary": {"dependence": "arbitrary"},
}
OPTIONS = {
    "batch": {"batch": "week"},
    "overlap": {"time": "week", "end": "done"},
    "by": {"by": "team"},
    "stop": {"max_rejections": 5},
    "function": {"max_tests": lambda seen: 10},
    "one_by_one": {"batch": "week", "one_by_one": True},
    "schedule": {"schedule": "adaptive", "weights": "w", "max_threshold": 0.05},
}


def call(name, table=TESTS, **options):
    method, _, variant = name.partition(" ")
    if method == "sup_lord":
        options = {"delta": 0.2, "after": 2, **options}
    return run(table, method, alpha=0.1, **VARIANTS.get(variant, {}), **options)


def quote(result):
    return quotable_sentences(read_result(result, None))


def promise_of(result):
    """Name the one kind of promise that is quoted, which the guarantee must back."""
    sentence = quote(result)[1]
    (kind,) = [kind for kind, (opening, _) in PROMISES.items() if opening in sentence]
    assert re.search(PROMISES[kind][1], result.onlinefdr.summary()["guarantee"].iloc[0])
    return kind


def test_every_method_has_a_claim_and_a_published_name():
    assert {name.split()[0] for name in CLAIMS} == set(METHODS) == set(ORIGINS)


@pytest.mark.parametrize("name", CLAIMS)
def test_a_plain_call_quotes_its_row_of_the_guarantees(name):
    claim = CLAIMS[name]
    result = call(name)
    found, claimed = quote(result)
    assert found == "Of 12 tests, 6 are discoveries."
    assert promise_of(result) == claim.promise
    assert claim.condition in claimed
    assert ("not peer reviewed" in claimed) == claim.is_ours
    if claim.condition:
        assert "no result influenced the settings" in claimed
        assert "the order and timing of the tests" in claimed
        assert ("the date of this report" in claimed) != claim.any_stop
    else:
        assert "%" not in claimed


@pytest.mark.parametrize("name", CLAIMS)
def test_every_option_that_a_method_takes_is_reflected(name):
    claim = CLAIMS[name]
    accepted = {}
    for label, options in OPTIONS.items():
        try:
            accepted[label] = call(name, **options)
        except (TypeError, ValueError):  # the method refuses the option
            continue
    assert {"batch", "by"} <= accepted.keys()

    for label, result in accepted.items():
        sentence = quote(result)[1]
        row = result.onlinefdr.summary().iloc[0]
        loses_fdr = claim[:2] == ("FDR", CONSERVATIVE) and label in ("stop", "function")
        assert promise_of(result) == ("mFDR" if loses_fdr else claim.promise)
        if not claim.condition:
            continue
        assert ("each stream" in sentence) == ("streams pooled" in sentence) == (label == "by")
        assert ("the weights" in sentence) == (label == "schedule")
        assert ("stopping function" in sentence) == ("function as a limit" in row["guarantee"])
        assert ("not peer reviewed" in sentence) == ("not peer reviewed" in row["limits"])
        # Dependence may be allowed only where the guarantee allows it, and of the same kind.
        assert ("PRDS)" in sentence.partition("provided")[2]) <= ("PRDS" in row["guarantee"])
        if "conditional PRDS" in row["guarantee"] and "PRDS" in sentence:
            assert "conditional PRDS" in sentence
            assert "independent of all the results that its threshold could use" in sentence


@pytest.mark.parametrize("name", CLAIMS)
def test_no_discovery_promises_nothing(name):
    found, claimed = quote(call(name, TESTS.assign(p=0.6, e=1.0)))
    assert found == "Of 12 tests, none is a discovery."
    is_decay = CLAIMS[name].promise == "decay"
    assert ("not FDR control" if is_decay else "does not show that there are no") in claimed


def test_sup_lord_promises_nothing_before_enough_discoveries():
    assert promise_of(call("sup_lord", after=6)) == "FDX"
    assert "promises nothing until" in quote(call("sup_lord", after=7))[1]


@pytest.mark.parametrize(
    ("sides", "words"),
    [
        ("greater", ["higher than control"]),
        ("less", ["lower than control"]),
        ("two-sided", ["differs"]),
        (["greater", "less"] * 6, []),
        (["greater", None] * 6, []),
        ("placebo", []),
    ],
)
def test_a_direction_is_named_only_as_the_table_has_it(sides, words):
    result = call("lord", TESTS.assign(alternative=sides))
    for text in (" ".join(quote(result)), result.onlinefdr.explain(0)):
        assert re.findall("higher than control|lower than control|differs", text) == words
    limits = result.onlinefdr.summary()["limits"].item()
    assert ("Only one-sided" in limits) != (sides in ("greater", "less"))


def test_the_side_of_one_column_says_nothing_of_another():
    result = call("lord", TESTS.assign(alternative="greater", split_p=P), p="split_p")
    assert "control" not in " ".join(quote(result))


def test_running_tests_skipped_rows_and_warnings_are_mentioned():
    table = TESTS.assign(p=[*P[:-2], None, None])
    assert quote(call("lord", table, missing="pending"))[0].endswith("; 2 are still running.")
    assert "which rows were skipped" in quote(call("lord", table, missing="skip"))[1]
    assert "warning" not in quote(call("lord", table, missing="skip"))[1]
    assert "drew 1 warning" in quote(call("lord", table))[1]


def test_a_later_part_of_a_stream_is_not_given_the_streams_guarantee():
    stream = Stream("lord", p="p")
    assert "series" not in " ".join(quote(stream.update(TESTS)))
    later = stream.update(TESTS)
    assert "all the discoveries of the whole series" in quote(later)[1]
    assert "These rows continue a stream" in later.onlinefdr.summary()["limits"].item()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("confidence", "method", "promise", "words"),
    [
        (0.9, "saffron", "FDR", "for at least 90% of calibration sets"),
        (0.9, "addis", "none", ""),
        (None, "saffron", "none", ""),
        (None, "lond", "FDR", "as an average over calibration sets"),
    ],
)
def test_conformal_p_values_change_the_claim(confidence, method, promise, words):
    normal = pd.DataFrame({"x": np.random.default_rng(0).normal(size=6000)})
    with quiet():
        step = ConformalPValues(confidence=confidence).fit(normal)
        p = np.asarray(step.transform(pd.DataFrame({"x": [50.0, 0.1, 60.0]})))[:, 0]
    result = call(method, pd.DataFrame({"p": p}))
    assert promise_of(result) == promise
    assert words in quote(result)[1]
    if words:
        assert f"confidence={confidence}" in result.onlinefdr.summary()["guarantee"].item()


PROSE = {
    "FDR": "keeps the false discovery rate",
    "mFDR": "keeps the marginal false discovery rate",
    "FWER": "keeps the familywise error rate",
    "FDX": "Except with a probability of 0.2",
    "decay": "is not FDR control",
    "none": "no proven bound",
}


@pytest.mark.parametrize("name", CLAIMS)
def test_the_methods_text_has_the_call_the_quoted_claim_and_its_sources(name):
    results = [call(name, batch="week")]
    if name in ("addis", "lord"):
        results.append(call(name, batch="week", max_rejections=5))
    for result in results:
        text, references = methods_paragraph(read_result(result, None))
        for part in (fdr_accessor.__version__, "alpha=0.1", "batch='week'"):
            assert part in text
        assert [kind for kind, words in PROSE.items() if words in text] == [promise_of(result)]
        limits = result.onlinefdr.summary()["limits"].item()
        is_ours = "not peer reviewed" in limits or "default schedule" in text
        assert ("not peer reviewed" in text) == is_ours
        assert not re.search(r"<=|E\[|\bour\b", text)
        years = set(re.findall(r"\b20\d\d\b", text))
        assert years
        assert years == {re.search(r"\((\d{4})\)", citation)[1] for citation in references}


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("alpha_spending", {"gamma": "flat", "horizon": 12, "one_by_one": True}),
        ("lord", {"gamma": "classic", "one_by_one": True}),
        ("saffron", {"pi": 0.1}),
    ],
)
def test_some_recipes_for_overlapping_tests_need_no_argument_of_ours(method, options):
    result = read_result(call(method, time="week", end="done", **options), None)
    text = " ".join([*quotable_sentences(result), methods_paragraph(result).text])
    assert "argument" not in text.replace("with the arguments", "")


@pytest.mark.parametrize("name", ["saffron", "lond", "toad", "batch_prds"])
@pytest.mark.parametrize("side", ["greater", "two-sided", "unknown"])
def test_two_sided_tests_are_told_that_they_may_miss_the_condition(name, side):
    sentence = quote(call(name, TESTS.assign(alternative=side), batch="week"))[1]
    assert ("need not hold for correlated two-sided tests" in sentence) == (side != "greater")


@pytest.mark.parametrize(
    ("method", "promise", "needs_independence"),
    [
        ("lord", "On average, at most 10% of all the intervals", True),
        ("saffron", "On average, at most 10% of all the intervals", True),
        ("lond", "On average, at most 10% of all the intervals", False),
        ("alpha_spending", "The chance that any interval misses its true effect is at most", False),
    ],
)
def test_the_sentence_on_intervals(method, promise, needs_independence):
    result = call(method, TESTS.assign(estimate=6.0, se=1.0))
    assert interval_sentence(read_result(result, None)) == ""
    sentence = interval_sentence(read_result(result.onlinefdr.intervals(), None))
    assert sentence.startswith(promise)
    assert ("arms that share a control are not" in sentence) == needs_independence
    assert ("not peer reviewed" in sentence) == (method != "alpha_spending")


def test_the_manual_lists_every_citation():
    page = " ".join((DOCS / "references.md").read_text(encoding="utf-8").split())
    page = re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", page)
    assert [citation for citation in CITATIONS.values() if citation not in page] == []


@pytest.mark.parametrize(
    ("options", "is_ours"),
    [
        ({}, True),
        ({"pi": 0.1, "horizon": 20}, True),
        ({"pi": 0.1}, False),
        ({"gamma": "flat", "horizon": 20, "w0": 0.1, "time": "week", "end": "done"}, False),
    ],
)
def test_the_methods_text_says_whether_the_schedule_is_a_published_one(options, is_ours):
    text, _ = methods_paragraph(read_result(call("lord", **options), None))
    assert ("not peer reviewed" in text) == is_ours
