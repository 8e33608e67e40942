"""The words of the warnings from the scikit-learn classes, `audit` and `next_threshold`."""

import numpy as np
import pandas as pd
import pytest

from fdr_accessor import ConformalPValues, LordTransformer
from fdr_accessor._diagnostics import audits, calibration, pipelines
from tests.support import notices

SCORES = np.random.default_rng(0).normal(size=(1000, 1))
NEW = np.random.default_rng(1).normal(size=(300, 1))
TABLE = pd.DataFrame({"p": [0.001, 0.6], "batch": [1, 1]})


def rank_and_test(new, method="lond", history=SCORES, confidence=0.95):
    conformal = ConformalPValues(confidence=confidence).fit(history)
    p = conformal.fit_transform(history) if new is None else conformal.transform(new)
    getattr(pd.Series(p[:, 0]).onlinefdr, method)()


WORDS = {
    "prefixed_metadata": (
        lambda: TABLE.add_prefix("k__").onlinefdr.lord("k__p"),
        "Pass batch='k__batch', or give the ColumnTransformer verbose_feature_names_out=False.",
    ),
    "served_without_update": (
        lambda: LordTransformer().fit(TABLE).predict(TABLE[:1]),
        "To spend one budget over many calls, use update(X).",
    ),
    "tuned_on_these_rows": (
        lambda: pipelines.check_tuned_rows(np.array([0.1, 0.2]), np.array([0.1, 0.2, 0.3])),
        "X holds 2 of the 3 distinct p-values that fit tuned",
    ),
    "columns_by_position": (pipelines.warn_of_columns_by_position, "taken by position"),
    "labels_ignored": (lambda: calibration.check_labels([0, 1]), "y has several values (0, 1)"),
    "times_as_features": (
        lambda: calibration.check_times(pd.DataFrame({"time": [1]})),
        "takes the times in 'time' as features",
    ),
    "few_calibration_rows": (
        lambda: ConformalPValues().fit(SCORES[:30]),
        "With 30 calibration rows no p-value is below 0.116",
    ),
    "calibration_autocorrelated": (
        lambda: ConformalPValues().fit(np.tile(SCORES[:20], (50, 1))),
        "scores 20 rows apart have a rank correlation of 1.00",
    ),
    "fitted_rows_again": (calibration.warn_of_fitted_rows, "pass only new rows"),
    "new_gaps": (
        lambda: calibration.check_gaps(pd.DataFrame({"b": [0, None]}), np.array([False])),
        "Column 'b' has missing values (row 1: nan), and had none in fit.",
    ),
    "conformal_of_fitted_rows": (
        lambda: rank_and_test(None),
        "Fit on normal rows, then predict on new",
    ),
    "conformal_discarding": (lambda: rank_and_test(NEW, "addis"), "call of addis has no guarantee"),
    "conformal_dependent": (lambda: rank_and_test(NEW, "lord", confidence=None), "or use lond"),
    "conformal_floor_missed": (
        lambda: rank_and_test([[0], [9]], "batch_bh", history=SCORES[:100]),
        "1 of 2 tests had 0.0362, the smallest p-value that 100 calibration rows can give",
    ),
    "conformal_out_of_reach": (
        lambda: rank_and_test([[9]]),
        "0.00268, needs 1,377 calibration rows",
    ),
    "conformal_saturated": (
        lambda: rank_and_test(NEW.clip(max=1), history=SCORES.clip(max=1)),
        "More calibration rows will not help.",
    ),
    "conformal_drift": (lambda: rank_and_test(np.sort(NEW, axis=0)), "as when readings drift"),
    "conformal_flood": (lambda: rank_and_test(NEW + 9), "If normal running has changed"),
    "audit_of_edited_result": (lambda: audits.warn_of_edited_result("lord"), "as lord returned"),
    "audit_of_partial_stream": (lambda: audits.warn_of_partial_stream(True), "book.history()"),
    "audit_of_other_estimate": (
        lambda: TABLE.onlinefdr.saffron(earn_first=True).onlinefdr.audit(),
        "For the method's own measure, pass lam=0.5, earn_first=True.",
    ),
    "audit_without_promise": (lambda: audits.warn_of_no_promise("toad", []), "toad makes no"),
    "audit_without_record": (
        lambda: audits.warn_of_unrecorded_estimate("fdp_hat"),
        "not what column 'fdp_hat' holds",
    ),
    "next_on_edited_result": (audits.warn_of_rows_as_they_stand, "next_threshold('saffron')"),
    "next_leaves_out_options": (
        lambda: TABLE.onlinefdr.lord(alpha=0.01).onlinefdr.next_threshold("lord"),
        "the result of lord with alpha=0.01, which this call leaves out",
    ),
    "next_of_other_method": (
        lambda: TABLE.onlinefdr.lord().onlinefdr.next_threshold(alpha=0.01),
        "result of lord, but with options and no method next_threshold gives saffron's",
    ),
    "next_without_record": (lambda: audits.warn_of_lost_record("saffron"), "lost its record"),
    "next_of_book_rows": (lambda: audits.warn_of_book_as_table("lord"), "book.next_threshold()"),
}


@pytest.mark.parametrize("kind", WORDS)
def test_wording(kind):
    call, words = WORDS[kind]
    with notices() as found:
        call()
    (text,) = [notice.text for notice in found if notice.kind == kind]
    assert words in text
