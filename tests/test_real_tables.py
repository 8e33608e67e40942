"""Published tables, straight from read_csv."""

import pandas as pd
import pytest
from scipy.stats import false_discovery_control, norm

from tests.table.entry_points import ENTRY_POINTS, accessor, assert_same_results, heard, kinds

each_entry_point = pytest.mark.parametrize("entry_point", ENTRY_POINTS.values(), ids=ENTRY_POINTS)


@each_entry_point
@pytest.mark.parametrize(
    ("name", "column", "missing"),
    [
        ("asos_tests.csv", "pval", 15),
        ("geo_five_studies.csv.gz", "pvalue", 0),
        ("plink2_glm.tsv", "P", 7),
        ("recovery_trial.csv", "pval", 0),
        ("upworthy_tests.csv", "pval", 1),
    ],
)
def test_a_whole_table_draws_a_warning_only_for_its_gaps(
    real_data, entry_point, name, column, missing
):
    table = pd.read_csv(real_data / name, sep="\t" if name.endswith(".tsv") else ",")
    result, notices = heard(entry_point, table)
    expected = ["skipped_rows"] if missing and entry_point is accessor else []
    assert [notice.kind for notice in notices] == expected
    assert all(f" {missing} of " in notice.headline for notice in notices)
    assert result["threshold"].isna().sum() == missing
    assert result["rejected"].equals(table[column] <= result["threshold"])
    assert result["rejected"].any()


@pytest.mark.parametrize("key", [None, "Log2FC", "size", "padj"])
def test_five_studies_as_they_are_and_as_people_save_them(real_data, key):
    table = pd.read_csv(real_data / "geo_five_studies.csv.gz")
    table["size"] = -table["Log2FC"].abs()
    table["padj"] = table.groupby("study")["pvalue"].transform(false_discovery_control)
    found = kinds(accessor, table.sort_values(key) if key else table, by="study")
    assert found == (["sorted"] if key else [])


@each_entry_point
def test_top_hits_draw_a_warning_and_the_decoys_are_passed_over(real_data, entry_point):
    table = pd.read_csv(real_data / "deseq2_top_hits.csv")
    result, (notice,) = heard(entry_point, table)
    assert notice.kind == "top_hits"
    assert_same_results(result, heard(entry_point, table[["pvalue"]])[0])


@each_entry_point
@pytest.mark.parametrize(
    ("method", "rejections"), [("lord", 1281), ("saffron", 1629), ("alpha_investing", 1487)]
)
def test_upworthy_week_by_week(real_data, entry_point, method, rejections):
    table = pd.read_csv(real_data / "upworthy_tests.csv")
    result = entry_point(table, method, batch="test_week", missing="skip")
    assert (result["threshold"].count(), result["rejected"].sum()) == (3823, rejections)


@each_entry_point
@pytest.mark.parametrize("method", ["lord", "saffron"])
def test_recovery_needs_no_arguments(real_data, entry_point, method):
    result = entry_point(pd.read_csv(real_data / "recovery_trial.csv"), method)
    assert result.attrs["onlinefdr"][""]["columns"] == {"p": "pval", "lag": "lag"}
    found = result.loc[result["rejected"], "treatment"].str.lower().tolist()
    assert found == ["dexamethasone", "casirivimab-imdevimab", "high-dose steroids"]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("asos_tests.csv", {"batch": "experiment_id"}),
        ("asos_tests.csv", {"time": "duration_days"}),
        ("geo_five_studies.csv.gz", {"batch": "study"}),
        ("plink2_glm.tsv", {}),
        ("upworthy_tests.csv", {"batch": "test_week"}),
        ("upworthy_tests.csv", {"time": "start"}),
    ],
)
def test_honest_tables_show_no_snapshots_restarts_or_ties(real_data, name, options):
    table = pd.read_csv(real_data / name, sep="\t" if name.endswith(".tsv") else ",")
    assert kinds(accessor, table, "addis", missing="skip", **options) == []


@pytest.mark.parametrize("dtype", [None, str])
def test_real_snapshots_draw_a_warning_and_their_last_looks_none(real_data, dtype):
    looks = pd.read_csv(real_data / "asos_snapshots.csv.gz").dropna()
    variance = looks["variance_c"] / looks["count_c"] + looks["variance_t"] / looks["count_t"]
    looks["p"] = norm.sf((looks["mean_t"] - looks["mean_c"]) / variance**0.5)
    last = looks.drop_duplicates(["experiment_id", "variant_id", "metric_id"], keep="last")
    if dtype:
        looks, last = looks.astype(dtype), last.astype(dtype)
    options = {"missing": "skip", "max_threshold": 0.05}
    assert "repeated_tests" in kinds(accessor, looks, "lord", **options)
    assert kinds(accessor, last, "lord", **options) == []
