"""One small CSV file as different programs save it, after a plain read_csv."""

import io
import re

import pandas as pd
import pytest

from tests.table.entry_points import accessor, assert_same_results, frame, heard

pytestmark = pytest.mark.filterwarnings("error::fdr_accessor.OnlineFDRWarning")

CSV = """\
pval,date,batch
0.0001,2024-03-14,b2
0.62,2024-03-15,b2
0.0031,2024-04-02,b10
0.2,2024-03-25,b3
0.00002,2024-04-02,b10
0.012,2024-11-05,b11
"""
SEMICOLONS = CSV.replace(",", ";").replace(".", ",")


def read(text, encoding="utf-8", **how):
    return pd.read_csv(io.BytesIO(text.encode(encoding)), **how)


def dated(form):
    return re.sub(r"\d{4}-\d\d-\d\d", lambda day: pd.Timestamp(day[0]).strftime(form), CSV)


def trailing(text):
    header, rows = text.split("\n", 1)
    return header + "\n" + rows.replace("\n", ",\n")


VARIANTS = {
    "clean": read(CSV),
    "byte-order mark": read(CSV, "utf-8-sig"),
    "byte-order mark as Latin-1": read(CSV).rename(columns={"pval": "ï»¿pval"}),
    "capitals": read(CSV.upper()),
    "spaces": read(CSV.replace(",", " , ")),
    "no-break spaces": read(CSV.replace(",", "\xa0,")),
    "Windows lines": read(CSV.replace("\n", "\r\n")),
    "semicolons and decimal commas": read(SEMICOLONS, sep=";"),
    "quoted decimal commas": read(re.sub(r"0\.(\d+)", r'"0,\1"', CSV)),
    "all as text": read(CSV, dtype=str),
    "Arrow": read(CSV, dtype_backend="pyarrow"),
    "empty rows": read(CSV.replace("b3\n", "b3\n,,\n\n , , \n") + ",,\n"),
    "empty last column": read(CSV.replace("\n", ",\n")),
    "title skipped": read("Results\n" + CSV, skiprows=1),
    "trailing separators kept in place": read(trailing(CSV), index_col=False),
    **{
        form: read(dated(form))
        for form in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", '"%B %d, %Y"', "%Y%m%d")
    },
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_clean_result(entry_point, name):
    result = entry_point(VARIANTS[name], details=True).dropna(subset="threshold")
    assert result["s"].tolist() == [0, 0, 3, 2, 3, 5]
    assert_same_results(result, accessor(read(CSV)))


@pytest.mark.parametrize("options", [{}, {"p": "pval"}])
@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (read(SEMICOLONS), "wrong separator: try sep=';'"),
        (read(CSV.replace(",", ";")), "wrong separator: try sep=';'"),
        (read(CSV.replace(",", "\t")), r"wrong separator: try sep='\t'"),
        (read("Results\n" + CSV), "wrong header row"),
        (read("Results,,\n,,\n" + CSV), "wrong header row"),
        (read(CSV.split("\n", 1)[1]), "no header row"),
        (read(trailing(CSV)), "index_col=False"),
        (read(trailing("pval,batch\n0.01,1\n0.6,1\n")), "index_col=False"),
        (read(trailing("id,pval,batch\n1,0.01,4\n2,0.6,4\n")), "index_col=False"),
        (read("pval\n0,03\n0,5\n1\n"), "decimal commas"),
        (read("id,pval\na,0,03\nb,0,5\n"), "decimal commas"),
    ],
)
def test_the_error_says_how_a_file_was_misread(entry_point, table, cause, options):
    with pytest.raises((ValueError, KeyError)) as error:
        entry_point(table, **options)
    assert cause in error.value.args[0]


@pytest.mark.parametrize(
    "text",
    ["id,pval\na,0.01\nb,0.6\n", "id,pval\n1,0.01\n2,0.6\n", "pval,power\n0.01,0.8\n0.6,0.9\n"],
)
def test_shifted_columns_that_could_be_read_draw_a_warning(entry_point, text):
    (warning,) = heard(entry_point, read(trailing(text)))[1]
    assert warning.kind == "suspect_header"
    assert "index_col=False" in warning.advice


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (frame(power=[0.8, 0.9, 0.7], p=[0.01, 0.6, 0.2], notes=None).tail(2), {}),
        (frame(effect=[1.5, 0.3], p=[0.01, 0.6], notes=None).set_axis(["a", "b"]), {}),
        (frame(power=[0.8, 0.9], p=None).set_axis(["a", "b"]), {"missing": "pending"}),
        (frame(id=["a", "b"], power=[0.8, 0.9], p=[0.01, 0.6], notes=None).set_index("id"), {}),
    ],
)
def test_an_empty_last_column_is_no_sign_of_a_shift(entry_point, table, options):
    assert heard(entry_point, table, **options)[1] == []
